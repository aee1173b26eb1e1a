"""A fix as changes to a program's calls, worked out from the scene before it and the scene after it.

A change has some of these keys, which `agents/recorder/live_patch.js` puts in:

    test, func, mask, clamp, cull, turn, range, offset, clip, stencilWrite    state, for the length of the call
    skip                  the draw is not made
    shader                z (its terms in z, w and 1), cutoff, define, log, bias
    clear, clearFirst     a clear of ours: after this one, or before the frame's first draw that has it
    source, copy          this draw's depth is copied before the frame's first draw that has `copy`, of that size
    storage               a depth buffer of ours takes the target's place
"""

import json
from collections import Counter, defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from ....core.diagnose.exact.projections import Projections, projections_of
from ....core.gl import constants as gl
from ....core.gl.enums import ENUMS
from ....core.scene import Clear, Draw, Load, Scene, Step
from ....core.scene.caveats import Caveat
from ....core.scene.formats import DepthFormat
from ....core.scene.state import Clip, Cull
from .call import Call

Record = dict[str, Any]
_NUMBERS = count(1)
_CULLS = {Cull.NONE: 0, Cull.BACK: gl.GL_BACK, Cull.FRONT: gl.GL_FRONT, Cull.BOTH: gl.GL_FRONT_AND_BACK}
_DEPTH24_STENCIL8, _DEPTH32F, _DEPTH32F_STENCIL8 = 0x88F0, 0x8CAC, 0x8CAD


class CannotPatchError(Exception):
    """The text says why, to follow "It cannot be put into the program:"."""


class _Where(NamedTuple):
    surface: int
    place: str
    views: tuple[str, ...]

    def covers(self, call: Call) -> bool:
        there = (call.surface, call.place) == (self.surface, self.place)
        return there and (call.place == "window" or _view(call) in self.views)


@dataclass(eq=False)
class Patch:
    changes: dict[Call, Record] = field(default_factory=dict)
    rules: dict[_Where, Record] = field(default_factory=dict)
    """The change for `all` calls there, and for `tested` draws that were not captured."""
    attributes: Record = field(default_factory=dict)
    """What a page's canvas must be made with, from the page's start."""
    number: int = field(default_factory=_NUMBERS.__next__)

    def __or__(self, other: "Patch") -> "Patch":
        """Both. Where they differ, this one holds."""
        changes, rules = _merged(self.changes, other.changes), _merged(self.rules, other.rules)
        return Patch(changes, rules, other.attributes | self.attributes)

    def message(self, calls: Iterable[Call]) -> Record:
        """`calls` are all of the frame's. A family whose members all get what the rules give is left out."""
        families: dict[tuple[str, int], list[Call]] = defaultdict(list)
        for call in sorted(set(calls), key=lambda it: it.order):
            families[call.kind, call.who].append(call)
        kinds: Record = defaultdict(dict)
        for number, ((kind, who), family) in enumerate(families.items()):
            changes = [self.changes.get(call, {}) for call in family]
            if all(change == self._usual(call) for call, change in zip(family, changes, strict=True)):
                continue
            values = defaultdict(dict)
            alike = all(change == changes[0] for change in changes)
            for name, value in (trait for call in family if not alike for trait in call.traits.items()):
                values[name][value] = 1
            seen = {name: them for name, them in values.items() if len(them) > 1}
            members = [
                {"change": change, "traits": {name: it for name, it in call.traits.items() if name in seen}}
                for call, change in zip(family[: 1 if alike else None], changes, strict=False)
            ]
            kinds[kind][who] = {"number": number, "members": members, "seen": seen}
        rules = [where._asdict() | rule for where, rule in self.rules.items()]
        return {"id": self.number, "kinds": kinds, "rules": rules, "attributes": self.attributes or None}

    def _usual(self, call: Call) -> Record:
        rules = (it for where, it in self.rules.items() if where.covers(call))
        return {key: value for rule in rules if call.tested for key, value in rule.get("tested", {}).items()}


def _view(call: Call) -> str:
    return "{},{}".format(*call.view)


def _merged(first: dict, second: dict) -> dict:
    both = {key: _merged(it, second[key]) for key, it in first.items() if isinstance(second.get(key), dict)}
    return second | first | both


def patch_of(before: Scene, after: Scene) -> Patch:
    """`before` is a target as it was captured, with its calls. Raises CannotPutIn."""
    olds = {step.calls[0]: (number, step) for number, step in enumerate(before.steps) if _is_a_call(step)}
    pairs = [(olds[step.calls[0]], (number, step)) for number, step in enumerate(after.steps) if _is_a_call(step)]
    _refuse_what_calls_cannot_do(before, after, [number for (number, _), _ in pairs])
    patch, lenses = Patch(), projections_of(after)
    by_call = patch.changes
    for (_, old), (number, new) in pairs:
        if isinstance(old, Draw) and isinstance(new, Draw):
            change = _draw_change(before, old, after, new) | _shader_change(before, old, after, new, lenses, number)
        else:
            assert isinstance(old, Clear) and isinstance(new, Clear)
            change = _clear_change(old, new)
        by_call |= {call: dict(change) for call in old.calls}

    calls = [call for _, step in olds.values() for call in step.calls]
    draws = [call for _, step in olds.values() if isinstance(step, Draw) for call in step.calls]
    if not draws:
        raise CannotPatchError("its target has no draw that can be known again")
    first = _first(before, after)
    for _, draw in after.draws():
        for call in draw.calls if _is_a_call(draw) and (draw.state.test or draw.state.stencil) else ():
            by_call[call] |= first
    for step in after.steps:
        if isinstance(step, Draw) and Caveat.NOT_COPIED in step.caveats and not step.hidden:
            by_call |= {call: {"source": True} for call in step.calls}

    place, rule = draws[0].place, {}
    tested = Counter(json.dumps(by_call[call]) for call in draws if call.tested)
    # What most draws get is meant for those too that come into view later.
    if tested and (commonest := tested.most_common(1)[0])[1] > max(tested.total() / 2, 1) and commonest[0] != "{}":
        usual = json.loads(commonest[0])
        if commonest[1] == tested.total() or usual.keys() & {"clip"} or "z" in usual.get("shader", ()):
            rule["tested"] = usual
    if storage := _storage(before, after):
        if place == "window" and before.engine and not after.framebuffer.depth.is_float:
            patch.attributes = {"depth": True} | ({"stencil": True} if after.framebuffer.stencil else {})
        elif place == "window":
            rule["all"] = storage
        else:
            for change in [*(by_call[call] for call in calls), rule.setdefault("tested", {})]:
                change |= storage
    if rule:
        patch.rules[_Where(draws[0].surface, place, tuple(sorted(set(map(_view, draws)))))] = rule
    if not (any(by_call.values()) or rule or patch.attributes):
        raise CannotPatchError("it changes no call that the program makes")
    return patch


def _is_a_call(step: Step) -> bool:
    return bool(step.calls) and not (isinstance(step, Draw) and Caveat.NOT_COPIED in step.caveats)


def _refuse_what_calls_cannot_do(before: Scene, after: Scene, order: list[int]) -> None:
    was, now = before.camera, after.camera
    if was and now and (was.eye, was.target, was.matrices) != (now.eye, now.target, now.matrices):
        raise CannotPatchError("it changes arithmetic that the program has done before it calls OpenGL")
    if len(set(order)) < len(order):
        raise CannotPatchError("it splits a mesh, and a call is changed only as a whole")
    if order != sorted(order):
        raise CannotPatchError("it changes the order of the draws, and a call that is passing cannot be held back")


def _draw_change(before: Scene, old: Draw, after: Scene, new: Draw) -> Record:
    if new.hidden:
        return {"skip": True}
    was, now = old.state, new.state
    fill = ENUMS[f"GL_POLYGON_OFFSET_{now.polygon_mode.name}"]
    clip = gl.GL_ZERO_TO_ONE if after.clip_of(now) is Clip.ZERO_TO_ONE else gl.GL_NEGATIVE_ONE_TO_ONE
    values = {
        **{key: getattr(now, key) for key in ("test", "mask", "clamp")},
        "func": int(now.func),
        "range": list(now.range),
        "offset": [*now.offset, fill],
        "cull": _CULLS[now.cull],
    }
    change = {key: value for key, value in values.items() if getattr(was, key) != getattr(now, key)}
    change |= {"turn": True} if was.front != now.front else {}
    change |= {"clip": clip} if before.clip_of(was) is not after.clip_of(now) else {}
    return change | ({"stencilWrite": True} if was.stencil != now.stencil else {})


def _shader_change(before: Scene, old: Draw, after: Scene, new: Draw, lenses: Projections, number: int) -> Record:
    if new.hidden:
        return {}
    was, now = old.state, new.state
    log = after.log_far(now)
    if was.shader_depth and not now.shader_depth:
        raise CannotPatchError("it takes the logarithmic depth out of the shaders")
    edit = {
        "z": _z_terms(before, old, after, new, lenses, number),
        "cutoff": now.alpha_cutoff if was.alpha_cutoff is None else None,
        "define": Caveat.UNDEFINED in set(old.caveats) - set(new.caveats),
        "log": log if log != before.log_far(was) else None,
        "bias": now.shader_bias - was.shader_bias,
    }
    return {"shader": edit} if (edit := {key: value for key, value in edit.items() if value}) else {}


def _z_terms(before: Scene, old: Draw, after: Scene, new: Draw, lenses: Projections, number: int) -> list[float] | None:
    """z = p z + q w + r. Under perspective p is 0, since the old z has lost the digits that the fix is for."""
    ours, theirs = old.mesh.positions, new.mesh.positions
    same_place = np.array_equal(old.model, new.model, equal_nan=True) and len(old.mesh) == len(new.mesh)
    relensed = same_place and new.mesh is not old.mesh and ours.shape[1] == 4 and number in lenses.of
    if relensed and np.array_equal(ours[:, [0, 1, 3]], theirs[:, [0, 1, 3]], equal_nan=True):
        return [0.0, *lenses.of[number].depth_terms(after.clip_of(new.state))]
    if not same_place or new.mesh is not old.mesh:
        raise CannotPatchError("it changes a mesh's vertices, which lie in the program's own buffers")
    if new.projection != old.projection:
        assert new.projection
        return [*new.projection[2][2:], 0.0]  # a captured draw's own is the identity
    if old.projection is not None or not (before.camera and after.camera):
        return None
    (a, b), (c, d) = (it.camera.depth_terms(it.framebuffer.clip) for it in (before, after) if it.camera)
    if (a, b) == (c, d):
        return None
    return [c / a, d - b * c / a, 0.0] if after.camera.orthographic else [0.0, c, d]


def _clear_change(old: Clear, new: Clear) -> Record:
    if new.hidden:
        raise CannotPatchError("it takes a clear out")
    was, now = old.state, new.state
    whole = was.scissor != now.scissor
    depth = new.value if new.depth and now.mask and (whole or not was.mask or old.value != new.value) else None
    stencil = new.stencil if was.stencil != now.stencil else None
    return {} if depth is None and stencil is None else {"clear": {"depth": depth, "stencil": stencil, "whole": whole}}


def _first(before: Scene, after: Scene) -> Record:
    """What comes before the first tested draw: a clear that the program never makes, or a copy of depth."""
    known = [it for it in before.steps if isinstance(it, Clear) and not it.calls]
    added = [it for it in after.steps if isinstance(it, Clear) and not (it.calls or it.hidden or it in known)]
    added = [it for it in added if not isinstance(it, Load)]
    depth = next((it.value for it in added if it.depth), None)
    stencil = next((it.stencil for it in added if it.stencil is not None), None)
    change: Record = {"clearFirst": {"depth": depth, "stencil": stencil, "whole": True}} if added else {}
    sources = (draw.calls for _, draw in after.draws() if Caveat.NOT_COPIED in draw.caveats)
    return change | ({"copy": list(calls[0].view)} if (calls := next(sources, None)) else {})


def _storage(before: Scene, after: Scene) -> Record:
    was, now = before.framebuffer, after.framebuffer
    if (was.depth, was.stencil, was.depth_size) == (now.depth, now.stencil, now.depth_size):
        return {}
    floats = now.depth is DepthFormat.D32F
    kind = (_DEPTH32F_STENCIL8 if now.stencil else _DEPTH32F) if floats else _DEPTH24_STENCIL8
    return {"storage": {"format": kind, "stencil": now.stencil or not floats, "least": was.depth_size and now.size}}
