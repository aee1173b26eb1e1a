"""Finds the draws that one capture names by their code or by a catch-all name, and a later one names better."""

from collections import Counter, defaultdict
from collections.abc import Hashable

from ..results.document import Document
from ..scene import Draw, Origin
from .draw_names import is_named_by_code, stable_name


def former_names(new: Document, old: Document) -> dict[str, set[str]]:
    """For each new name, the stable names that its draw may have had in `old`.

    A draw that has appeared may be one that has gone, if both have as many primitives of one kind. That does not
    depend on the camera. An object's own name or label that changes is never matched: it is another object.
    """
    old_draws, new_draws = _draws(old), _draws(new)
    old_identities = Counter(map(_identity, old_draws))
    shape_counts = Counter(name for name, _ in old_identities)
    fewer = old_identities - Counter(map(_identity, new_draws))
    gone: dict[Hashable, set[tuple[str, tuple[str, ...]]]] = defaultdict(set)
    for draw in old_draws:
        name = stable_name(draw.name)
        # A name that draws of several shapes share belongs to no one object, and neither does its line.
        is_shared = shape_counts[name] > 1
        if _identity(draw) in fewer and (is_shared or is_named_by_code(draw.name)):
            gone[_shape(draw)].add((name, () if is_shared else draw.lines))
    former: dict[str, set[str]] = defaultdict(set)
    for draw in new_draws:
        if stable_name(draw.name) not in shape_counts:
            former[draw.name] |= {name for name, lines in gone[_shape(draw)] if not _is_other_code(draw, lines)}
    return dict(former)


def _draws(document: Document) -> list[Draw]:
    scenes = (target.scene for target in (document, *document.targets))
    return [draw for scene in scenes if scene.origin is Origin.CAPTURE for _, draw in scene.draws()]


def _shape(draw: Draw) -> Hashable:
    return draw.mesh.mode, len(draw.mesh)


def _identity(draw: Draw) -> tuple[str, Hashable]:
    return stable_name(draw.name), _shape(draw)


def _is_other_code(draw: Draw, old_lines: tuple[str, ...]) -> bool:
    """Whether the draw is named by another line of the same file, as one function of a program is from the next."""
    if not (draw.lines and old_lines and is_named_by_code(draw.name)):
        return False
    line, old_line = draw.lines[0], old_lines[0]
    return line != old_line and line.rpartition(":")[0] == old_line.rpartition(":")[0]
