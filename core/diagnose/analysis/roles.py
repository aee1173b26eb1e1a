"""What each step is for, as far as its state tells: the table that the replay judges fragments by."""

from collections import Counter
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...raster.colors import is_known
from ...scene import Draw, Origin, Scene
from ...scene.state import Func, StencilOp
from ..exact.projections import Projections, direction, func_sign, range_sign

ROLE = np.dtype(
    [
        ("depth_sign", "f8"),  # 1 if window depth grows with distance, or else -1
        ("scale", "f8"),  # with no perspective, distance = scale * z / w + origin
        ("origin", "f8"),
        ("layer", "i4"),  # distances compare only within a layer: one lens, depth range and viewport
        ("look", "i4"),  # equal for surfaces that look the same
        ("offset", "i4"),  # equal for equal polygon offsets; 0 for none
        *((name, "?") for name in ("perspective", "opaque", "colors", "backdrop", "expects_to_show")),
    ],
    align=True,
)

MIRRORED = {Func.LESS: Func.GREATER, Func.LEQUAL: Func.GEQUAL, Func.GREATER: Func.LESS, Func.GEQUAL: Func.LEQUAL}
OR_EQUAL = {Func.LESS: Func.LEQUAL, Func.GREATER: Func.GEQUAL}


def offset_of(draw: Draw) -> tuple[float, float]:
    """The polygon offset that has an effect. Where a shader writes the depth, its bias stands for the units."""
    if draw.state.shader_depth:
        return 0.0, draw.state.shader_bias
    return draw.state.offset if draw.mesh.indices.shape[1] == 3 else (0.0, 0.0)


def tests(draw: Draw) -> bool:
    return draw.state.test and draw.state.func is not Func.ALWAYS


def tests_stencil(draw: Draw) -> bool:
    faces = (draw.state.stencil_of(back) for back in (False, True))
    return any(face and face.func not in (Func.ALWAYS, Func.NEVER) for face in faces)


def marks_stencil(draw: Draw) -> bool:
    faces = filter(None, (draw.state.stencil_of(back) for back in (False, True)))
    return any(it.write & 255 and {it.fail, it.depth_fail, it.depth_pass} != {StencilOp.KEEP} for it in faces)


def look_alike(one: Draw, other: Draw) -> bool:
    """Whether it makes no difference to the picture which of two faces wins."""
    # Faces of one draw with no colour of its own are told apart by their shading, which lines and points lack.
    known = one.color is not None or (one is other and one.mode.corners < 3)
    return known and not one.patterned and (one.color, one.material) == (other.color, other.material)


def told_by_color(scene: Scene, one: Draw, other: Draw) -> bool:
    """Whether their colours, place by place, settle if a fight shows. Plain ones must be shaded alike too."""
    if scene.origin is Origin.CAPTURE or not all(is_known(it) and it.state.color_mask for it in (one, other)):
        return False
    return bool(one.base_color_texture or other.base_color_texture) or (
        scene.origin is Origin.MODEL and one.material == other.material
    )


def role_table(scene: Scene, lenses: Projections) -> NDArray[Any]:
    draws = scene.draws()
    # Where no lens says which way depth runs, the funcs are taken to be right, or else the clear.
    votes = Counter[int]()
    for number, draw in draws:
        if number not in lenses.of:
            state = draw.state
            votes[func_sign(state.func) * range_sign(state)] += 1 + len(draws) * (state.test and state.mask)
    if not (votes[1] or votes[-1]):
        votes[-1] = sum(clear.value == 0 for _, clear in scene.clears())
    assumed = -1 if votes[-1] > votes[1] else 1

    layers: dict[Any, int] = {}
    looks: dict[Any, int] = {}
    offsets = {(0.0, 0.0): 0}
    table: list[tuple[Any, ...]] = [(1.0, 0.0, 0.0, -1, -1, 0, False, False, False, False, False)] * len(scene.steps)
    occludes = writes_before = False
    for number, draw in draws:
        state, lens = draw.state, lenses.of.get(number)
        towards = direction(lens) if lens else assumed
        scale, origin = float(towards), 0.0
        if lens and lens.orthographic:
            a, b = lens.depth_terms(scene.framebuffer.clip)
            scale, origin = 1 / a, -b / a
        depth_sign = towards * range_sign(state)
        if state.range[0] == state.range[1]:
            depth_sign = func_sign(state.func) or depth_sign
        if state.shader_depth:
            depth_sign = 1
        # A pass that draws only where it is hidden, over a scene that is tested rightly, is an x-ray.
        x_ray = occludes and func_sign(state.func) == -depth_sign and not state.mask
        writes = state.test and state.mask
        table[number] = (
            depth_sign,
            0.0 if lens and not lens.orthographic else scale,
            origin,
            -2 - number if x_ray else layers.setdefault((id(lens), *sorted(state.range), state.viewport), len(layers)),
            looks.setdefault(number if draw.color is None else (draw.color, draw.material, draw.texture), len(looks)),
            offsets.setdefault(offset_of(draw), len(offsets)),
            lens is not None and not lens.orthographic,
            not draw.blended,
            state.color_mask,
            not (writes or writes_before) and number != draws[-1][0] and _surrounds_the_eye(scene, number, draw),
            not x_ray,
        )
        writes_before |= writes
        occludes |= writes and func_sign(state.func) == depth_sign
    return np.array(table, ROLE)


def _surrounds_the_eye(scene: Scene, number: int, draw: Draw) -> bool:
    """As a sky box does, which is drawn first and small, and is meant to be covered by all that is farther."""
    model, view, projection = scene.exact_matrices[number]
    points = draw.mesh.positions
    if not len(points):
        return False
    with np.errstate(all="ignore"):
        matrix = (projection @ view @ model)[[0, 1, 3]]
        sample = points[:: len(points) // 4096 + 1]
        clip = sample @ matrix[:, : points.shape[1]].T + (matrix[:, 3] if points.shape[1] == 3 else 0)
        low, high = clip.min(axis=0), clip.max(axis=0)
        return bool((np.minimum(-low, high) > 0.2 * (high - low)).all())
