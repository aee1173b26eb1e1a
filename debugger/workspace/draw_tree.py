"""Arranges the steps of all passes as a tree, and splits a step's name into what differs and where it comes from."""

from __future__ import annotations

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum, auto
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from ...core.diagnose.draw_names import is_named_by_code
from ...core.diagnose.formatting import described_name, without_serial
from ...core.scene import Clear, Draw, Load, Origin, Scene, Step
from .descriptions import Descriptions
from .document_model import DocumentModel

_GROUP_SEPARATOR = " / "
_PLACE = re.compile(r"[^() ][^()]{0,200}(:\d+|\+0x[0-9a-f]+)")
_MIN_RUN = 4
"""A convention. Fewer consecutive draws of one name are as easy to read as one row that folds them."""


class NameParts(NamedTuple):
    group: str
    """The debug group that the name begins with."""
    title: str
    serial: str
    """Such as " #2"."""
    origin: str
    """The source line, and the function through which the title drew."""


@lru_cache(maxsize=32768)
def name_parts(name: str) -> NameParts:
    """Take apart a name from `capture.build.naming`, such as "scene pass / road (fog.py:98) #2"."""
    plain = without_serial(name)
    if not name.startswith(plain):
        plain = name
    site, _, caller = plain.partition(" from ")
    (title, place), (outer_title, outer_place) = _split_site(site), _split_site(caller)
    if caller and not (place or outer_place or _PLACE.match(caller)):
        return NameParts("", plain, name[len(plain) :], "")  # a label in prose, such as "light from above"
    group, _, label = title.rpartition(_GROUP_SEPARATOR)
    if caller and not title.startswith("clear "):
        # A caller is in the name only because it tells this draw from the others of its site.
        label, place = outer_title, " · ".join(filter(None, (outer_place, f"through {label}")))
    elif caller:
        place = outer_place or caller
    return NameParts(group, label, name[len(plain) :], place)


def _split_site(site: str) -> tuple[str, str]:
    title, bracket, place = site.removesuffix(")").rpartition(" (")
    return (title, place) if bracket and site.endswith(")") and _PLACE.fullmatch(place) else (site, "")


def _parts_of(scene: Scene, step: Step) -> NameParts:
    return name_parts(step.name) if scene.origin is Origin.CAPTURE else NameParts("", step.name, "", "")


class Kind(Enum):
    ROOT = auto()
    PASS = auto()
    DEBUG_GROUP = auto()
    RUN = auto()
    """Consecutive draws that differ only in their serial numbers."""
    STEP = auto()


@dataclass(eq=False)
class Node:
    kind: Kind
    name: str = ""
    target: int = 0
    pass_number: int | None = None
    steps: tuple[int, ...] = ()
    """The steps of its target that it holds, or that it is."""
    children: list[Node] = field(default_factory=list)
    parent: Node | None = None
    row: int = 0

    def __post_init__(self) -> None:
        for row, child in enumerate(self.children):
            child.parent, child.row = self, row

    def walk(self) -> Iterator[Node]:
        """Yield all nodes under this one, in the order in which they are listed."""
        for child in self.children:
            yield child
            yield from child.walk()


class Branch(NamedTuple):
    """The steps of one pass that are listed. Equal branches give equal trees."""

    pass_number: int | None
    name: str
    target: int
    steps: tuple[tuple[int, str, str], ...]
    """Each step's number, its debug group, and the title that it shares with others if it has a serial number."""


def listed_branches(model: DocumentModel, descriptions: Descriptions, search: str) -> list[Branch]:
    """List the steps whose number, name, description, caveats or pass contain every word of `search`."""
    layout, words = model.layout, search.casefold().split()

    def branch(pass_number: int | None, name: str, target: int) -> Branch:
        scene, steps = model.scene_of(target), []
        count = len(scene.steps)
        for number in range(count) if pass_number is None else layout.steps_of(pass_number, count):
            step = scene.steps[number]
            if words:
                label = described_name(step.name, descriptions.of(step.name, target))
                text = f"{number} {label} {caveats_text(step)} {name.rstrip('0123456789# ')}".casefold()
                if not all(word in text for word in words):
                    continue
            parts = _parts_of(scene, step)
            group = parts.group if isinstance(step, Draw) and parts.group != name else ""
            steps.append((number, group, parts.title if parts.serial and not words else ""))
        return Branch(pass_number, name, target, tuple(steps))

    if len(layout.passes) < 2:
        return [branch(None, "", 0)]
    branches = (branch(number, each.name, layout.target_numbers[number]) for number, each in enumerate(layout.passes))
    return [each for each in branches if each.steps or not words]


def build_tree(branches: list[Branch]) -> Node:
    """A document with one pass or none has no rows for passes."""
    if len(branches) == 1 and branches[0].pass_number is None:
        return Node(Kind.ROOT, children=_rows_of(branches[0]))
    return Node(Kind.ROOT, children=[_holder(Kind.PASS, each.name, each, _rows_of(each)) for each in branches])


def _holder(kind: Kind, name: str, branch: Branch, children: list[Node]) -> Node:
    steps = tuple(step for child in children for step in child.steps)
    return Node(kind, name, branch.target, branch.pass_number, steps, children)


def _rows_of(branch: Branch) -> list[Node]:
    rows: list[Node] = []
    for group, members in groupby(branch.steps, lambda step: step[1]):
        inner: list[Node] = []
        for title, run in groupby(members, lambda step: step[2]):
            leaves = [Node(Kind.STEP, "", branch.target, branch.pass_number, (number,)) for number, _, _ in run]
            folds = title and len(leaves) >= _MIN_RUN and not is_named_by_code(title)
            inner += [_holder(Kind.RUN, title, branch, leaves)] if folds else leaves
        rows += [_holder(Kind.DEBUG_GROUP, group, branch, inner)] if group else inner
    return rows


def step_texts(scene: Scene, number: int, description: str) -> tuple[str, str]:
    """Return the words that tell a step from its neighbours, and the rest of what a row says of it."""
    step = scene.steps[number]
    parts = _parts_of(scene, step)
    description = description.replace(" surface,", ",")  # nearly every row would have that word
    title, details = parts.title + parts.serial, [parts.origin, description]
    if description and is_named_by_code(parts.title):  # such as glDrawElements, which all of its neighbours are too
        title, details = description, [parts.origin or title]
    if not details[0] and isinstance(step, Draw) and step.lines and step.lines[0] not in title:
        details[0] = step.lines[0]
    return title, " · ".join(filter(None, details))


def caveats_text(step: Step) -> str:
    return ", ".join(step.caveats) if isinstance(step, Draw) else ""


def size_text(step: Step) -> str:
    """Return a draw's primitive count, such as "12 tris", or the values that a clear writes."""
    if isinstance(step, Load) and step.image:
        return "image"
    if isinstance(step, Clear):
        values = [f"to {step.value:g}"] if step.depth else []
        if step.stencil is not None:
            values.append(f"stencil {step.stencil}")
        return ", ".join(values)
    primitives = step.mesh.mode.replace("triangles", "tris")
    return f"1 {primitives.removesuffix('s')}" if len(step.mesh) == 1 else f"{len(step.mesh):,} {primitives}"
