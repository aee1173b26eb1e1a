"""What kernels read, beside the table of steps, for the draws that do more than test depth."""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..runtime.jit import inline
from ..scene import Draw, Scene
from ..scene.texture import CoverageMaskKind, Image, Texture, Wrap
from .steps import Record

Stages = tuple[NDArray[np.float32], NDArray[np.uint8], NDArray[np.float32], NDArray[np.float32]]
"""Each corner's values; the textures' alpha; the clip planes; the footprints.

A scene that needs none of it has None in its place, and numba compiles its kernels without those branches.
"""


@inline
def size_of_point(stages: Stages, step: Record, primitive: int) -> float:
    return np.float64(stages[0][step.values + primitive, 3]) if step.sized else step.point_size


def stages_of(scene: Scene, steps: NDArray[Any]) -> Stages | None:
    """Also writes into `steps` where each draw's rows are."""
    drawn = steps["fill"]
    wide = np.where(drawn == 2, steps["line_width"], steps["point_size"]) != 1
    strokes = (drawn > 0) & (drawn < 3) & (wide | steps["multisampled"] | (drawn != steps["corners"]))
    for number in np.flatnonzero((steps["corners"] == 1) & (steps["end"] > steps["first"])).tolist():
        if isinstance(draw := scene.steps[number], Draw) and draw.point_sizes is not None:
            steps["sized"][number], steps["point_size"][number] = True, draw.point_sizes.max()
    if not (steps["staged"].any() or steps["sized"].any() or strokes.any()):
        return None

    values, planes = [np.zeros((0, 4), np.float32)], [np.zeros((0, 4), np.float32)]
    value_starts: dict[object, int] = {}
    texel_starts: dict[Image, int] = {}
    coverage_masks: dict[Texture, int] = {}
    value_count = texel_count = plane_count = measured_count = 0
    for number in np.flatnonzero((steps["staged"] | steps["sized"]) & (steps["end"] > steps["first"])).tolist():
        draw, step = scene.steps[number], steps[number]
        if isinstance(draw, Draw) and draw.state.clip_planes:
            planes.append(draw.own_clip_planes())
            step["planes"], step["plane_count"] = plane_count, len(planes[-1])
            plane_count += len(planes[-1])
        if not (isinstance(draw, Draw) and (step["reads_alpha"] or step["sized"])):
            continue
        if (key := (draw.mesh, draw.color and draw.color[3], not draw.coverage_mask)) not in value_starts:
            values.append(draw.corner_values())
            value_starts[key], value_count = value_count, value_count + len(values[-1])
        step["values"], texture = value_starts[key], draw.texture
        if found := draw.coverage_mask:
            if found not in coverage_masks:
                coverage_masks[found], measured_count = measured_count, measured_count + found.depths.size
            step["texels"], step["measured"] = coverage_masks[found], 1 + (found.measured is CoverageMaskKind.DEPTH)
            step["texture_height"], step["texture_width"] = found.depths.shape
        elif texture and texture.alpha is not None:
            if texture.image not in texel_starts:
                texel_starts[texture.image], texel_count = texel_count, texel_count + texture.alpha.size
            step["texels"], step["nearest"] = texel_starts[texture.image], texture.nearest
            step["texture_height"], step["texture_width"] = texture.alpha.shape
            step["wrap_u"], step["wrap_v"] = map(list(Wrap).index, texture.wrap)
    return np.concatenate(values), _texels(tuple(texel_starts)), np.concatenate(planes), _depths(tuple(coverage_masks))


@lru_cache(maxsize=2)
def _texels(images: tuple[Image, ...]) -> NDArray[np.uint8]:
    return np.concatenate([np.zeros(0, np.uint8), *(np.ravel(image.alpha) for image in images)])  # pyright: ignore


@lru_cache(maxsize=2)
def _depths(coverage_masks: tuple[Texture, ...]) -> NDArray[np.float32]:
    return np.concatenate([np.zeros(0, np.float32), *(np.ravel(it.depths) for it in coverage_masks)])
