"""The vertex attributes, textures and clip planes of the draws that need more than the depth test."""

from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import inline
from ..scene import Draw, Scene
from ..scene.texture import CoverageMaskKind, Image, Texture, Wrap
from .records import Record
from .step_table import CLEAR, DEPTH_MASK, HOLE_MASK, LINE, POINT, TRIANGLE

_POINT_SIZE_COLUMN = 3


class ShaderData(NamedTuple):
    """The data of all draws, packed end to end. A draw's STEP record says where its part of each array starts.

    Kernels get None instead if the scene has only filled triangles, thin lines and one-pixel points, and none of
    them needs more than the depth test. numba then compiles the kernels without the branches for the rest.
    """

    attributes: NDArray[np.float32]
    """[corners, 4]: see `Draw.corner_values`."""
    texel_alphas: NDArray[np.uint8]
    """Each texture has one more column and one more row, which repeat its first."""
    clip_planes: NDArray[np.float32]
    """[planes, 4], in the object space of their draw."""
    mask_depths: NDArray[np.float32]
    """The texels of the coverage masks."""


@inline
def point_size_of(shader_data: ShaderData, step: Record, primitive: int) -> float:
    if step.per_point_size:
        return np.float64(shader_data.attributes[step.attribute_start + primitive, _POINT_SIZE_COLUMN])
    return step.point_size


@inline
def texture_pitch(step: Record) -> int:
    """The length of a row of the step's texture in `texel_alphas`."""
    return step.texture_width + 1


def shader_data_of(scene: Scene, steps: NDArray[Any]) -> ShaderData | None:
    """Pack the scene's shader data, and write into `steps` where each draw's part is."""
    has_primitives = steps["end_primitive"] > steps["first_primitive"]
    needs_general_setup = _has_general_lines_or_points(steps)
    for number in np.flatnonzero((steps["corners"] == POINT) & has_primitives).tolist():
        if isinstance(draw := scene.steps[number], Draw) and draw.point_sizes is not None:
            steps["per_point_size"][number] = True
            steps["point_size"][number] = draw.point_sizes.max()
    needs_data = steps["full_pipeline"] | steps["per_point_size"]
    if not (needs_data.any() or needs_general_setup):
        return None

    packer = _Packer()
    for number in np.flatnonzero(needs_data & has_primitives).tolist():
        draw, step = scene.steps[number], steps[number]
        if not isinstance(draw, Draw):
            continue
        if draw.state.clip_planes:
            packer.add_clip_planes(draw, step)
        if step["reads_alpha"] or step["per_point_size"]:
            packer.add_attributes(draw, step)
            packer.add_texture(draw, step)
    return packer.packed()


def _has_general_lines_or_points(steps: NDArray[Any]) -> bool:
    """Whether any lines or points are wide, multisampled, rectangles, or the outline of a triangle."""
    drawn_as = steps["drawn_as"]
    is_line_or_point = (drawn_as > CLEAR) & (drawn_as < TRIANGLE)
    is_wide = np.where(drawn_as == LINE, steps["line_width"], steps["point_size"]) != 1
    is_area = np.where(drawn_as == LINE, steps["rectangular_lines"], steps["multisampled"])
    return bool((is_line_or_point & (is_wide | is_area | (drawn_as != steps["corners"]))).any())


class _Packer:
    """Collects the arrays of a ShaderData. Draws that share a mesh or a texture share its part of them."""

    def __init__(self) -> None:
        self._attributes = [np.zeros((0, 4), np.float32)]
        self._clip_planes = [np.zeros((0, 4), np.float32)]
        self._attribute_starts: dict[object, int] = {}
        self._image_starts: dict[Image, int] = {}
        self._mask_starts: dict[Texture, int] = {}
        self._attribute_count = self._clip_plane_count = self._alpha_count = self._mask_depth_count = 0

    def add_clip_planes(self, draw: Draw, step: Record) -> None:
        planes = draw.model_space_clip_planes()
        step["clip_plane_start"], step["clip_plane_count"] = self._clip_plane_count, len(planes)
        self._clip_planes.append(planes)
        self._clip_plane_count += len(planes)

    def add_attributes(self, draw: Draw, step: Record) -> None:
        key = draw.mesh, draw.color and draw.color[3], not draw.coverage_mask  # all that `corner_values` depends on
        if key not in self._attribute_starts:
            self._attribute_starts[key] = self._attribute_count
            self._attributes.append(draw.corner_values())
            self._attribute_count += len(self._attributes[-1])
        step["attribute_start"] = self._attribute_starts[key]

    def add_texture(self, draw: Draw, step: Record) -> None:
        if mask := draw.coverage_mask:
            if mask not in self._mask_starts:
                self._mask_starts[mask] = self._mask_depth_count
                self._mask_depth_count += mask.depths.size
            step["texel_start"] = self._mask_starts[mask]
            step["mask_kind"] = DEPTH_MASK if mask.measured is CoverageMaskKind.DEPTH else HOLE_MASK
            step["texture_height"], step["texture_width"] = mask.depths.shape
        elif (texture := draw.texture) and texture.alpha is not None:
            if texture.image not in self._image_starts:
                self._image_starts[texture.image] = self._alpha_count
                self._alpha_count += (texture.alpha.shape[0] + 1) * (texture.alpha.shape[1] + 1)
            step["texel_start"], step["nearest"] = self._image_starts[texture.image], texture.nearest
            step["texture_height"], step["texture_width"] = texture.alpha.shape
            step["wrap_u"], step["wrap_v"] = map(list(Wrap).index, texture.wrap)

    def packed(self) -> ShaderData:
        return ShaderData(
            np.concatenate(self._attributes),
            _packed_alphas(tuple(self._image_starts)),
            np.concatenate(self._clip_planes),
            _packed_mask_depths(tuple(self._mask_starts)),
        )


# Textures are large, and edits of a scene seldom change them. So the last results of packing them are cached.
@lru_cache(maxsize=2)
def _packed_alphas(images: tuple[Image, ...]) -> NDArray[np.uint8]:
    bordered = (np.pad(image.alpha, (0, 1), "wrap").ravel() for image in images)  # pyright: ignore
    return np.concatenate([np.zeros(0, np.uint8), *bordered])


@lru_cache(maxsize=2)
def _packed_mask_depths(masks: tuple[Texture, ...]) -> NDArray[np.float32]:
    return np.concatenate([np.zeros(0, np.float32), *(np.ravel(mask.depths) for mask in masks)])
