"""Code to copy for a fix, worked out from the scene before it and the scene after it.

An engine is offered only if it has a setting for every change.
"""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import takewhile
from typing import Any

import numpy as np

from ...scene import Clear, Draw, Scene, Step, load_source
from ...scene.camera import Matrices
from ...scene.caveats import Caveat
from ...scene.formats import DepthFormat
from ...scene.mesh import Mesh
from ..analysis.roles import MIRRORED
from .engines import ENGINES, WebGl
from .engines.engine import Engine, Lines, NoSettingError, is_reversed
from .engines.text import listed, literal

_NOT_CALLS = ("shader_depth", "shader_far", "shader_bias", "clip_planes")
"""Keys of the state whose code comes with that of the shader, or of a move."""

Pairs = list[tuple[Step | None, Step | None]]
Draws = list[tuple[Draw, Draw]]


def snippets(before: Scene, after: Scene) -> tuple[tuple[str, str], ...]:
    """(engine, code), as `Fix.code` holds them. A page gets its own engine's, or WebGL's where that has none."""
    pairs, found = _pairs(before, after), {}
    for kind in [it for it in ENGINES if not before.engine or it.name in (before.engine, WebGl.name)]:
        with suppress(NoSettingError):
            if code := "\n\n".join("\n".join(lines) for lines in _changes(kind(before, after), pairs) if lines):
                found[kind.name] = code
    return tuple(found.items())[: 1 if before.engine else None]


def _changes(engine: Engine, pairs: Pairs) -> Iterator[Lines]:
    was, now = engine.before.framebuffer, engine.after.framebuffer
    draws = [(old, new) for old, new in pairs if isinstance(old, Draw) and isinstance(new, Draw)]
    pieces = _pieces(pairs)
    if now.clip is not was.clip:
        yield engine.clip_control(now.clip)
    if now.depth not in (was.depth, DepthFormat.NONE):
        yield engine.depth_format(now.depth)
    yield from _buffers(engine, pairs, draws)
    yield from _projection(engine, draws)
    yield from _clears(engine, pairs)
    for old, new in pieces:
        yield engine.remark(f"Move {_faces(new)} of {literal(old.name)} to a mesh named {literal(new.name)}.")
    yield from _shader_depth(engine, draws + pieces)
    yield from _states(engine, draws + pieces)
    yield from _placement(engine, draws)
    yield from _removals(engine, pairs, [it for it in draws if all(it[0] is not whole for whole, _ in pieces)])
    yield from _order(engine, draws)


def _pairs(before: Scene, after: Scene) -> Pairs:
    """Each step that is drawn with what it was, in the new order; then those that are gone."""
    old, new = ([step for step in scene.steps if not step.hidden and _is_a_call(step)] for scene in (before, after))
    partner: dict[int, int] = {}
    # Names need not be unique, so the surest likeness is tried first.
    for key in (id, lambda step: (step.name, id(getattr(step, "mesh", None))), lambda step: (step.name, type(step))):
        taken, waiting = set(partner.values()), defaultdict(list)
        for place in reversed(range(len(old))):
            if place not in taken:
                waiting[key(old[place])].append(place)
        for place, step in enumerate(new):
            if place not in partner and waiting[key(step)]:
                partner[place] = waiting[key(step)].pop()
    gone = sorted(set(range(len(old))) - set(partner.values()))
    kept: Pairs = [(old[partner[place]] if place in partner else None, step) for place, step in enumerate(new)]
    return kept + [(old[place], None) for place in gone]


def _pieces(pairs: Pairs) -> list[tuple[Draw, Draw]]:
    """Each new draw with the one that it was split from, which it follows."""
    whole, pieces = None, []
    for old, new in pairs:
        whole = old or whole
        if old is None and isinstance(whole, Draw) and isinstance(new, Draw):
            pieces.append((whole, new))
    return pieces


def _faces(draw: Draw, without: Draw | None = None) -> str:
    """The file's numbers of the draw's faces."""

    def numbers(mesh: Mesh) -> np.ndarray:
        return np.arange(len(mesh)) if mesh.faces is None else mesh.faces

    faces = np.setdiff1d(numbers(draw.mesh), numbers(without.mesh) if without else np.zeros(0, np.int32)).tolist()
    return f"face{'s' * (len(faces) > 1)} {listed(faces, most=20)} (counted from 0)" if faces else "the repeats"


def _buffers(engine: Engine, pairs: Pairs, draws: Draws) -> Iterator[Lines]:
    was, now = engine.before.framebuffer, engine.after.framebuffer
    if was.depth_size and not now.depth_size:
        yield engine.depth_size(*now.size)
    if now.stencil and not was.stencil:
        yield engine.stencil_buffer()
    for old, new in pairs:
        if isinstance(new, Clear) and new.stencil is not None and not (old and old.state.stencil == new.state.stencil):
            yield engine.clear_stencil(new.stencil)
    if _stand_ins(engine.after, Caveat.NOT_COPIED) > _stand_ins(engine.before, Caveat.NOT_COPIED):
        yield engine.copy_depth()
    if defined := [new for old, new in draws if Caveat.UNDEFINED in set(old.caveats) - set(new.caveats)]:
        yield engine.define_depth(defined)


def _stand_ins(scene: Scene, caveat: Caveat) -> int:
    return sum(caveat in draw.caveats for _, draw in scene.draws())


def _is_a_call(step: Step) -> bool:
    """Other steps stand for what a captured buffer held."""
    return load_source(step) is None


def _projection(engine: Engine, draws: Draws) -> Iterator[Lines]:
    own: dict[Any, list[Draw]] = defaultdict(list)
    for old, new in draws:
        if new.projection is not None and new.projection != old.projection:
            own[new.projection[2]].append(new)
    for row, group in own.items():
        yield engine.own_projection(group, row)

    before, after = engine.before, engine.after
    if not ((was := before.camera) and (camera := after.camera)):
        return
    planes = {key: getattr(camera, key) for key in ("near", "far") if getattr(camera, key) != getattr(was, key)}
    if planes or camera.reversed != was.reversed or after.framebuffer.clip is not before.framebuffer.clip:
        yield engine.projection(planes)
    if (was.matrices, camera.matrices) == (Matrices.SEPARATE, Matrices.COMBINED):
        yield engine.combine_matrices()


def _clears(engine: Engine, pairs: Pairs) -> Iterator[Lines]:
    for old, new in pairs:
        if not (isinstance(new, Clear) and new.depth):
            continue
        was = old if isinstance(old, Clear) else None
        unmasked = new.state.mask and not (was and was.state.mask)
        unscissored = was is not None and was.state.scissor is not None and new.state.scissor is None
        unscissored &= engine.before.framebuffer.depth_size == engine.after.framebuffer.depth_size
        if not (unmasked or unscissored or (was and was.value != new.value)):
            continue
        forward = 1 - new.value if is_reversed(engine.after) else new.value
        same = was and forward == (1 - was.value if is_reversed(engine.before) else was.value)
        yield engine.clear(
            new.value, None if same and not (unmasked or unscissored) else forward, unmasked, unscissored
        )


def _states(engine: Engine, draws: Draws) -> Iterator[Lines]:
    groups: dict[tuple[Any, Any], list[Draw]] = defaultdict(list)
    reversals = is_reversed(engine.before), is_reversed(engine.after)
    for old, new in draws:
        # A footprint's cutoff and an attachment's crop are no calls of the program's.
        if old.coverage_mask and not new.coverage_mask:
            old = replace(old, state=replace(old.state, alpha_cutoff=None))
        if engine.before.framebuffer.depth_size != engine.after.framebuffer.depth_size:
            old = replace(old, state=replace(old.state, scissor=new.state.scissor))
        changed = _changed(vars(old.state), vars(new.state))
        forward = _changed(_forward(old, reversals[0]), _forward(new, reversals[1]))
        if changed or forward:
            groups[changed, forward].append(new)
    for (changed, forward), group in groups.items():
        yield engine.state(None if len(group) == len(draws) > 1 else group, dict(changed), dict(forward))


def _shader_depth(engine: Engine, draws: Draws) -> Iterator[Lines]:
    log_far = engine.after.log_far
    if fars := [log_far(new.state) for old, new in draws if log_far(old.state) != log_far(new.state)]:
        yield engine.log_depth(fars[0])
    biased: dict[float, list[Draw]] = defaultdict(list)
    for old, new in draws:
        if new.state.shader_depth and new.state.shader_bias != old.state.shader_bias:
            biased[new.state.shader_bias].append(new)
    for bias, group in biased.items():
        yield engine.depth_bias(group, bias)


def _changed(old: dict[str, Any], new: dict[str, Any]) -> tuple[tuple[str, Any], ...]:
    return tuple((key, value) for key, value in new.items() if value != old[key] and key not in _NOT_CALLS)


def _forward(draw: Draw, reverse: bool) -> dict[str, Any]:
    """The state as engines take it: as if depth grew with distance, since they turn it round themselves."""
    state = draw.state
    if reverse == (state.range[0] > state.range[1]):
        return vars(state)
    return vars(state) | {"func": MIRRORED.get(state.func, state.func), "offset": tuple(-x for x in state.offset)}


def _placement(engine: Engine, draws: Draws) -> Iterator[Lines]:
    was, camera = engine.before.camera, engine.after.camera
    if was and camera and was.eye != camera.eye:
        origin = tuple(np.subtract(was.eye, camera.eye).tolist())
        yield engine.recentre(origin, any(old.mesh is not new.mesh for old, new in draws))
        return
    for place, (old, new) in enumerate(draws):
        same_mesh = old.mesh is new.mesh or len(new.mesh) < len(old.mesh)
        if not (same_mesh and np.array_equal(old.model, new.model, equal_nan=True)):
            twins = (it for _, it in draws[:place] if it.mesh is new.mesh and np.array_equal(it.model, new.model))
            yield engine.same_vertices(new, next(twins, None))


def _removals(engine: Engine, pairs: Pairs, draws: Draws) -> Iterator[Lines]:
    if gone := [old for old, new in pairs if isinstance(old, Draw) and new is None]:
        yield engine.remove(gone)
    if any(isinstance(old, Clear) and new is None for old, new in pairs):
        yield engine.drop_clear()
    for old, new in draws:
        if len(new.mesh) < len(old.mesh):
            faces = _faces(old, without=new)
            yield engine.remark(f"Delete {faces} from {literal(new.name)}, and export the model again.")


def _order(engine: Engine, draws: Draws) -> Iterator[Lines]:
    places = {id(step): place for place, step in enumerate(engine.before.steps)}
    latest, passed, later = -1, None, []
    for old, new in draws:
        if places[id(old)] < latest:
            later.append((new, passed))
        else:
            latest, passed = places[id(old)], new
    ahead = [new for _, new in takewhile(lambda pair: not later or pair[1] is not later[0][0], draws)]
    if later and not any(draw.state.mask or draw.blended for draw in ahead):
        yield engine.draw_first(ahead)
    elif later:
        yield engine.reorder([draw for draw, _ in later], later[-1][1])
