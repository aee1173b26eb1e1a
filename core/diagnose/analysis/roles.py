"""What each step is for, as far as its state tells. The replay judges fragments by this table."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...raster.colors import has_known_colors
from ...scene import Draw, Origin, Scene
from ...scene.state import Func, StencilOp
from ...scene.texture import CoverageMaskKind
from ..exact.projections import Projections, depth_direction, func_sign, range_sign


class _Role(NamedTuple):
    """One row of the table. The defaults are those of a clear or a hidden step."""

    depth_sign: float = 1.0
    """1 if window depth grows with distance, or else -1."""
    scale: float = 0.0
    origin: float = 0.0
    """Without perspective, distance = scale * z / w + origin."""
    layer: int = -1
    """Draws share a layer if they share a projection, a depth range and a viewport. Only their distances compare."""
    look: int = -1
    """Equal for surfaces that look the same."""
    offset: int = 0
    """Equal for equal polygon offsets, and 0 for none."""
    perspective: bool = False
    opaque: bool = False
    colors: bool = False
    """Whether the colour mask is on."""
    backdrop: bool = False
    """A sky box that writes no depth, and that every later draw is meant to cover."""
    expects_to_show: bool = False
    """False for an x-ray pass, which draws only where it is hidden."""


ROLE = np.dtype(
    [(name, {float: "f8", int: "i4", bool: "?"}[kind]) for name, kind in _Role.__annotations__.items()], align=True
)

REVERSED_FUNC = {Func.LESS: Func.GREATER, Func.LEQUAL: Func.GEQUAL, Func.GREATER: Func.LESS, Func.GEQUAL: Func.LEQUAL}
OR_EQUAL = {Func.LESS: Func.LEQUAL, Func.GREATER: Func.GEQUAL}

ADDITIVE = "additive"
"""The `material` of a draw ends in this word if its colour is added to what is behind it."""

_EYE_INSIDE_BY = 0.2
"""A backdrop extends past the eye by at least this fraction of its size on every side. It is a convention: a sky box
that follows the camera gives 0.5, and a floor gives 0."""


def offset_of(draw: Draw) -> tuple[float, float]:
    """The polygon offset that takes effect. If the shader writes depth, its bias is returned as the units."""
    if draw.state.shader_depth:
        return 0.0, draw.state.shader_bias
    return draw.state.offset if draw.mesh.indices.shape[1] == 3 else (0.0, 0.0)


def is_depth_tested(draw: Draw) -> bool:
    return draw.state.test and draw.state.func is not Func.ALWAYS


def writes_depth(draw: Draw) -> bool:
    """OpenGL writes no depth while the depth test is disabled."""
    return draw.state.test and draw.state.mask


def has_measured_depth(draw: Draw) -> bool:
    """Whether a captured draw's fragment shader writes a depth of its own, which follows no known formula."""
    return bool(draw.coverage_mask and draw.coverage_mask.measured is CoverageMaskKind.DEPTH)


def is_additive(draw: Draw) -> bool:
    return draw.material.endswith(ADDITIVE)


def passes_ties(func: Func) -> bool:
    return func in (Func.EQUAL, Func.LEQUAL, Func.GEQUAL, Func.ALWAYS)


def is_stencil_tested(draw: Draw) -> bool:
    faces = (draw.state.stencil_of(back) for back in (False, True))
    return any(face and face.func not in (Func.ALWAYS, Func.NEVER) for face in faces)


def writes_stencil(draw: Draw) -> bool:
    faces = filter(None, (draw.state.stencil_of(back) for back in (False, True)))
    return any(face.write and {face.fail, face.depth_fail, face.depth_pass} != {StencilOp.KEEP} for face in faces)


def look_alike(one: Draw, other: Draw) -> bool:
    """Whether the picture is the same whichever of the two draws wins."""
    # A draw with no colour of its own is shaded by the viewer, so its faces differ. Its lines and points do not.
    has_one_color = one.color is not None or (one is other and one.mode.corners < 3)
    return has_one_color and not one.patterned and (one.color, one.material) == (other.color, other.material)


def flat_color_difference(one: Draw, other: Draw) -> int | None:
    """The largest difference in any channel, for two draws of one material that each have one colour. Else None."""
    if one.color is None or other.color is None or one.patterned or other.patterned or one.material != other.material:
        return None
    return max(abs(own - others) for own, others in zip(one.color, other.color, strict=True))


def colors_are_comparable(scene: Scene, one: Draw, other: Draw) -> bool:
    """Whether comparing the two draws' base colours, pixel by pixel, tells if a z-fight between them is visible.

    That needs a texture, or else a model whose two parts are shaded with the same material.
    """
    if scene.origin is Origin.CAPTURE or not all(
        has_known_colors(draw) and draw.state.color_mask for draw in (one, other)
    ):
        return False
    is_textured = bool(one.base_color_texture or other.base_color_texture)
    return is_textured or (scene.origin is Origin.MODEL and one.material == other.material)


def role_table(scene: Scene, projections: Projections) -> NDArray[Any]:
    """Return a ROLE for each step."""
    draws, assumed_direction = scene.draws(), _assumed_direction(scene, projections)
    layers: dict[Any, int] = {}
    looks: dict[Any, int] = {}
    offsets: dict[tuple[float, ...], int] = {(0.0, 0.0): 0}
    table = [_Role()] * len(scene.steps)
    has_written_depth = has_occluder = False
    for number, draw in draws:
        state, projection = draw.state, projections.of.get(number)
        is_perspective = projection is not None and not projection.orthographic
        direction = depth_direction(projection) if projection else assumed_direction
        scale, origin = 0.0 if is_perspective else float(direction), 0.0
        if projection and projection.orthographic:
            a, b = projection.depth_terms(scene.framebuffer.clip)
            scale, origin = 1 / a, -b / a

        depth_sign = direction * range_sign(state)
        if state.range[0] == state.range[1]:
            depth_sign = func_sign(state.func) or depth_sign
        if state.shader_depth:
            depth_sign = 1

        # An x-ray pass reverses the func and writes no depth, in a scene that is otherwise tested correctly.
        is_x_ray = has_occluder and func_sign(state.func) == -depth_sign and not state.mask
        may_be_backdrop = not (writes_depth(draw) or has_written_depth) and number != draws[-1][0]
        layer_key = id(projection), *sorted(state.range), state.viewport
        look_key = number if draw.color is None else (draw.color, draw.material, draw.texture)
        offset = offset_of(draw)
        is_clamped = any(offset) and state.offset_clamp and not state.shader_depth
        table[number] = _Role(
            depth_sign=depth_sign,
            scale=scale,
            origin=origin,
            layer=-2 - number if is_x_ray else layers.setdefault(layer_key, len(layers)),
            look=looks.setdefault(look_key, len(looks)),
            offset=offsets.setdefault((*offset, state.offset_clamp) if is_clamped else offset, len(offsets)),
            perspective=is_perspective,
            opaque=not draw.blended,
            colors=state.color_mask,
            backdrop=may_be_backdrop and _surrounds_the_eye(scene, number, draw),
            expects_to_show=not is_x_ray,
        )
        has_written_depth |= writes_depth(draw)
        has_occluder |= writes_depth(draw) and func_sign(state.func) == depth_sign
    return np.array(table, ROLE)


def _assumed_direction(scene: Scene, projections: Projections) -> int:
    """The direction of depth for draws with no known projection: assume that their funcs are right, or the clear."""
    draws, votes = scene.draws(), Counter[int]()
    for number, draw in draws:
        if number not in projections.of:
            # One draw that writes depth outvotes all that do not.
            votes[func_sign(draw.state.func) * range_sign(draw.state)] += 1 + len(draws) * writes_depth(draw)
    if not (votes[1] or votes[-1]):
        votes[-1] = sum(clear.value == 0 for _, clear in scene.clears())
    return -1 if votes[-1] > votes[1] else 1


def _surrounds_the_eye(scene: Scene, number: int, draw: Draw) -> bool:
    model, view, projection = scene.exact_matrices[number]
    points = draw.mesh.positions
    if not len(points):
        return False
    with np.errstate(all="ignore"):
        to_clip_xyw = (projection @ view @ model)[[0, 1, 3]]
        sample = points[:: len(points) // 4096 + 1]
        clip = sample @ to_clip_xyw[:, : points.shape[1]].T + (to_clip_xyw[:, 3] if points.shape[1] == 3 else 0)
        low, high = clip.min(axis=0), clip.max(axis=0)
        return bool((np.minimum(-low, high) > _EYE_INSIDE_BY * (high - low)).all())
