"""Finds the pixels at which blending in the order of drawing gives another colour than blending from back to front.

A layer's *share* of a pixel is its alpha, times what all the layers that are blended after it let through. The layer
that loses the most share to the order is the victim, and the one that gains the most is the culprit.
"""

import math
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...raster.colors import colors_of, has_known_colors
from ...raster.fragment import PASSED
from ...raster.records import concatenate_records, select_records
from ...scene import Draw, Origin, Scene
from ...scene.blending import Blending, blending_of, material_without_blending
from ...scene.state import Func
from .fragment_pairs import Pairs, is_coplanar, make_fragment_ids, make_pairs
from .frame_analysis import FrameAnalysis
from .noticeable import VISIBLE_DIFFERENCE
from .roles import is_additive, is_depth_tested, is_stencil_tested

PLAIN_CHANGE = 2 * VISIBLE_DIFFERENCE
"""In levels of 255. A smaller change is seen only with the right picture beside it. It is a convention."""
_MAX_FRAGMENTS = 1_500_000
"""This bounds the time and the memory. Beyond it, one pixel is examined for each block of several."""
_UNKNOWN_DIFFERENCE = 64
"""In levels of 255: how much two surfaces are taken to differ if they are lit or textured in an unknown way. It is a
convention, about the difference between the lit side of a solid and its shaded side."""
_LEAST_CLARITY = 1e-6
"""What an opaque layer is taken to let through, so that it has a logarithm."""

_LAYER = np.dtype([("pixel", "i8"), ("stack", "i8"), ("step", "i4"), ("primitive", "i4"), ("depth", "f8")])
"""A blended fragment. Those of one pixel whose depths compare have the same `stack`. A smaller `depth` is nearer."""


class Misblended(NamedTuple):
    """Each array has one element for each pixel that the order changes visibly."""

    pairs: Pairs
    share: NDArray[np.float64]
    """How much of the pixel's colour the victim loses, from 0 to 1."""
    change: NDArray[np.float64]
    """An estimate of the change of colour, in levels of 255."""


def is_blended_over(scene: Scene, draw: Draw) -> bool:
    """Whether a draw is known to be blended over what is behind it, which is the one way in which order matters."""
    if scene.origin in (Origin.CAPTURE, Origin.MODEL):
        return blending_of(draw) is not None
    return (draw.blended or blending_of(draw) is not None) and not is_additive(draw)


def is_blended_without_depth(scene: Scene, draw: Draw) -> bool:
    """Whether a draw is tested against depth, but leaves none for later draws to be tested against."""
    return is_blended_over(scene, draw) and is_depth_tested(draw) and not draw.state.mask


def find_misblended(analysis: FrameAnalysis) -> Misblended | None:
    scene = analysis.scene
    numbers = [number for number in analysis.tested_draws if _takes_part(analysis, number)]
    unwritten = [
        n for n in numbers if not analysis.draw(n).state.mask and analysis.draw(n).state.func is not Func.EQUAL
    ]
    if not unwritten or not (overlapping := _overlapping(scene, analysis, numbers)).any():
        return None
    stride = math.ceil(math.sqrt(_fragments_within(analysis, numbers, overlapping) / _MAX_FRAGMENTS))
    examined = np.zeros_like(overlapping)
    examined[::stride, ::stride] = overlapping[::stride, ::stride]
    layers = _layers(analysis, numbers, analysis.cpu.fragments(scene, examined))
    if not len(layers):
        return None

    colors, is_known = _colors(analysis, layers)
    alpha = colors[:, 3] / 255
    by_distance = np.lexsort((-layers["depth"], layers["stack"]))
    lost = -_shares(layers["stack"], alpha)
    lost[by_distance] += _shares(layers["stack"][by_distance], alpha[by_distance])
    near, far = _largest_in_stack(layers["stack"], lost), _largest_in_stack(layers["stack"], -lost)

    difference = np.abs(colors[near, :3] - colors[far, :3]).max(axis=1)
    difference = np.where(is_known[near] & is_known[far], difference, np.maximum(difference, _UNKNOWN_DIFFERENCE))
    # A captured cut-out's alpha is the share of it that is solid. What counts is the change where both are.
    solid = np.where(np.isin(layers["step"], _captured_cut_outs(analysis, numbers)), np.maximum(alpha, 1 / 255), 1)
    change = difference * np.minimum(lost[near] / (solid[near] * solid[far]), 1)

    skies = analysis.shapes.skies(np.unique(layers["step"][near[change > VISIBLE_DIFFERENCE]]).tolist())
    kept = (change > VISIBLE_DIFFERENCE) & (near < far) & np.isin(layers["step"][near], list({*unwritten} - {*skies}))
    ids = make_fragment_ids(layers["step"], layers["primitive"])
    pairs = make_pairs(ids[near[kept]], ids[far[kept]], layers["pixel"][near[kept]])
    if not len(pairs):
        return None
    metrics = analysis.measure(pairs)
    is_apart = ~is_coplanar(metrics) & (metrics["gap"] > 0) & (metrics["depth_delta"] > metrics["margin"])
    found = Misblended(select_records(pairs, is_apart), lost[near[kept]][is_apart], change[kept][is_apart])
    return _spread(found, overlapping, stride) if len(found.pairs) else None


def _takes_part(analysis: FrameAnalysis, number: int) -> bool:
    """A sky, an x-ray pass and a draw that the stencil test places are meant to be seen out of order."""
    draw, role = analysis.draw(number), analysis.roles[number]
    if not is_blended_over(analysis.scene, draw):
        return False
    is_placed_by_depth = is_depth_tested(draw) and not is_stencil_tested(draw) and not analysis.has_wrong_func(number)
    is_ordinary = role["colors"] and role["expects_to_show"] and not role["backdrop"]
    return is_placed_by_depth and bool(is_ordinary)


def _overlapping(scene: Scene, analysis: FrameAnalysis, numbers: list[int]) -> NDArray[np.bool_]:
    """The pixels at which those draws have two fragments or more."""
    return analysis.cpu.count_overdraw(replace(scene, steps=tuple(map(analysis.draw, numbers)))).covered > 1


def _fragments_within(analysis: FrameAnalysis, numbers: list[int], pixels: NDArray[np.bool_]) -> float:
    """An estimate: all the fragments of those draws, and the others in proportion."""
    counts = analysis.fragment_counts
    return float(1 + counts[numbers].sum() + (counts.sum() - counts[numbers].sum()) * pixels.mean())


def _layers(analysis: FrameAnalysis, numbers: list[int], fragments: NDArray[Any]) -> NDArray[Any]:
    """The fragments of those draws that no opaque one is drawn over. Each stack is in the order of drawing."""
    scene, roles = analysis.scene, analysis.roles
    (width, height), depth_format = scene.framebuffer.size, scene.framebuffer.depth
    fragments = select_records(fragments, (fragments["outcome"] == PASSED) & roles["colors"][fragments["step"]])
    steps, pixels = fragments["step"], fragments["y"].astype(np.int64) * width + fragments["x"]
    is_layer = np.isin(steps, numbers)
    covers, last_opaque = roles["opaque"][steps] & ~is_layer, np.full(width * height, -1, np.int32)
    np.maximum.at(last_opaque, pixels[covers], steps[covers])
    is_layer &= steps > last_opaque[pixels]

    # Depths compare only within one layer of the view, and between two clears.
    sections = np.searchsorted([number for number, _ in scene.clears()], np.arange(len(roles)))
    groups = np.unique(np.column_stack([sections, roles["layer"]]), axis=0, return_inverse=True)[1].reshape(-1)
    layers, steps = np.zeros(np.count_nonzero(is_layer), _LAYER), steps[is_layer]
    layers["pixel"], layers["step"], layers["primitive"] = pixels[is_layer], steps, fragments["primitive"][is_layer]
    layers["stack"] = layers["pixel"] * len(roles) + groups[steps]
    depths = depth_format.to_depths(fragments["incoming"][is_layer].view(depth_format.dtype))
    layers["depth"] = depths * roles["depth_sign"][steps]
    return layers[np.argsort(layers["stack"], kind="stable")]


def _colors(analysis: FrameAnalysis, layers: NDArray[Any]) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Each layer's colour and alpha from 0 to 255, and whether that is the colour which a person sees."""
    scene, colors, is_known = analysis.scene, np.zeros((len(layers), 4)), np.zeros(len(layers), np.bool_)
    by_step = np.argsort(layers["step"], kind="stable")
    for rows in np.split(by_step, np.flatnonzero(np.diff(layers["step"][by_step])) + 1):
        draw = analysis.draw(number := int(layers["step"][rows[0]]))
        colors[rows] = colors_of(scene, number, layers["pixel"][rows].astype(np.intp), layers["primitive"][rows])
        if scene.origin is Origin.CAPTURE:
            is_known[rows] = not material_without_blending(draw)
        else:  # every viewer lights a model
            is_known[rows] = has_known_colors(draw) and scene.origin is not Origin.MODEL
    return colors, is_known


def _captured_cut_outs(analysis: FrameAnalysis, numbers: list[int]) -> list[int]:
    draws = ((number, analysis.draw(number)) for number in numbers if not analysis.draw(number).state.mask)
    return [number for number, draw in draws if blending_of(draw) is Blending.CUT_OUT and not draw.base_color_texture]


def _shares(stacks: NDArray[np.int64], alpha: NDArray[np.float64]) -> NDArray[np.float64]:
    """Each layer's share of its pixel, if each stack is blended in the order given."""
    absorbed = np.cumsum(np.log(np.maximum(1 - alpha, _LEAST_CLARITY)))
    ends = np.flatnonzero(np.diff(stacks, append=-1))
    return alpha * np.exp(np.repeat(absorbed[ends], np.diff(ends, prepend=-1)) - absorbed)


def _largest_in_stack(stacks: NDArray[np.int64], values: NDArray[np.float64]) -> NDArray[np.intp]:
    """For each stack, the index of its largest value."""
    return np.lexsort((values, stacks))[np.flatnonzero(np.diff(stacks, append=-1))]


def _spread(found: Misblended, overlapping: NDArray[np.bool_], stride: int) -> Misblended:
    """Let each pixel that was examined stand for the others of its block at which layers overlap."""
    if stride == 1:
        return found
    (height, width), parts, sources = overlapping.shape, [], []
    rows, columns = np.divmod(found.pairs["pixel"], width)
    for up, right in np.ndindex(stride, stride):
        inside = np.flatnonzero((rows + up < height) & (columns + right < width))
        sources.append(inside[overlapping[rows[inside] + up, columns[inside] + right]])
        parts.append(select_records(found.pairs, sources[-1]))
        parts[-1]["pixel"] += up * width + right
    source = np.concatenate(sources)
    return Misblended(concatenate_records(parts, found.pairs.dtype), found.share[source], found.change[source])
