"""The depth view mode. Its colours span only the depths that were drawn, so the picture is never all white."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.diagnose.vocabulary import words_of
from ...core.scene import Scene
from ...core.scene.formats import DepthFormat
from . import palette
from .eye_distance import DepthMapping, depth_mapping
from .legend import Legend, LegendEntry, Painting, Picture, Ramp
from .side import Side

_HISTOGRAM_BINS = 128
_MAX_RANGE_SAMPLES = 50_000
"""The automatic range is estimated from at most this many pixels, to keep painting quick."""
_OUTLIER_PERCENT = 0.5
"""The automatic range leaves out this percentage of the pixels at each end."""


def written_pixels(side: Side) -> NDArray[np.bool_]:
    """Return a mask of the pixels whose depth is not a clear value."""
    depth_format, codes = side.scene.framebuffer.depth, side.buffers.depth
    clear_values = {clear.value for _, clear in side.scene.clears() if clear.state.mask}
    is_cleared = np.zeros(codes.shape, np.bool_)
    for value in clear_values or {1.0}:
        code = depth_format.to_codes(value)
        is_cleared |= codes == code
        if 0 < value < 1 and not depth_format.is_float:
            is_cleared |= codes == code - 1  # some drivers truncate the clear value where others round it
    return ~is_cleared


def paint_depth(sides: Sequence[Side], eye_distance: bool, levels: tuple[float, float] | None) -> Painting:
    """Paint depth codes, or distances from the eye. `levels` replaces the automatic range of the colours."""
    scene = sides[0].scene
    depth_format = scene.framebuffer.depth
    if depth_format is DepthFormat.NONE:
        blank = Picture(palette.lookup([palette.BACKGROUND], np.zeros_like(sides[0].buffers.depth)), "No depth buffer.")
        return Painting((blank,) * len(sides), Legend("Depth: this framebuffer has no depth buffer"))

    mappings = _steps_by_mapping(scene) if eye_distance else {}
    values = [_distances(side, mappings) if mappings else side.buffers.depth.astype(np.float64) for side in sides]
    masks = [written_pixels(side) & np.isfinite(value) for side, value in zip(sides, values, strict=True)]
    written_values = [value[mask] for value, mask in zip(values, masks, strict=True)]
    are_integers = not mappings and not depth_format.is_float
    automatic_range = _automatic_range(np.concatenate(written_values), are_integers)
    low, high = levels if levels and levels[0] < levels[1] else automatic_range
    pictures = tuple(_ramp_picture(value, mask, low, high) for value, mask in zip(values, masks, strict=True))

    if mappings:
        title = "Eye distance"
        low_text, high_text = (f"{end:.5g} {scene.unit}".strip() for end in (low, high))
    else:
        title = f"Depth, {words_of(scene).format_of(scene.framebuffer)} codes"
        low_text, high_text = depth_format.code_text(low), depth_format.code_text(high)
        if eye_distance:
            title += " (eye distance is not known for this projection)"
    edges, histograms = _histograms(written_values, *automatic_range, are_integers)
    ramp = Ramp(palette.DEPTH_RAMP, low, high, low_text, high_text, edges, histograms)
    return Painting(pictures, Legend(title, (LegendEntry(palette.BACKGROUND, "cleared"),), ramp))


def _ramp_picture(values: NDArray[np.float64], mask: NDArray[np.bool_], low: float, high: float) -> Picture:
    """Colour the values in `mask` along the ramp from `low` to `high`. All other pixels are background."""
    colors = np.vstack([palette.DEPTH_RAMP, np.array([palette.BACKGROUND], np.uint8)])
    last_ramp_index = len(palette.DEPTH_RAMP) - 1
    ramp_index = np.clip((values - low) * (last_ramp_index / (high - low)), 0, last_ramp_index)
    index = np.where(mask, ramp_index, last_ramp_index + 1).astype(np.intp)
    note = "" if mask.any() else "Nothing was written: the whole buffer holds the clear value."
    return Picture(palette.lookup(colors, index), note)


def _histograms(
    values_by_side: Sequence[NDArray[np.float64]], low: float, high: float, are_integers: bool
) -> tuple[NDArray[np.float64], tuple[NDArray[np.int64], ...]]:
    """Return the edges of the bins, and each side's counts. A value outside the range goes to the nearest bin."""
    if are_integers:
        # Every bin gets the same whole number of codes. Otherwise the histogram shows a comb that is not in the buffer.
        code_count = high - low + 1
        bin_width = float(np.ceil(code_count / _HISTOGRAM_BINS))
        bin_count, start = int(np.ceil(code_count / bin_width)), low - 0.5
    else:
        bin_width, bin_count, start = (high - low) / _HISTOGRAM_BINS, _HISTOGRAM_BINS, low
    edges = start + bin_width * np.arange(bin_count + 1, dtype=np.float64)
    bins = (np.clip((values - start) / bin_width, 0, bin_count - 1).astype(np.intp) for values in values_by_side)
    return edges, tuple(np.bincount(indices, minlength=bin_count) for indices in bins)


def _automatic_range(values: NDArray[np.float64], are_integers: bool) -> tuple[float, float]:
    """Return a range that holds all values but the outliers. Its two ends always differ."""
    if not len(values):
        return 0.0, 1.0
    samples = values[:: len(values) // _MAX_RANGE_SAMPLES + 1]
    low, high = np.percentile(samples, (_OUTLIER_PERCENT, 100 - _OUTLIER_PERCENT), method="nearest")
    if low == high:
        low, high = values.min(), values.max()
    if low == high:
        # All values are equal, so any margin that the legend's labels can show will do.
        margin = 1.0 if are_integers else abs(low) * 1e-3 or 1e-6
        low, high = low - margin, high + margin
    return float(low), float(high)


def _steps_by_mapping(scene: Scene) -> dict[DepthMapping, list[int]]:
    """Group the draws by their depth mapping. Leave out mappings with no inverse, such as that of near = 0."""
    groups: dict[DepthMapping, list[int]] = {}
    for step, _ in scene.draws():
        if mapping := depth_mapping(scene, step):
            groups.setdefault(mapping, []).append(step)
    return {
        mapping: steps for mapping, steps in groups.items() if np.isfinite(mapping.distance(sum(mapping.range) / 2))
    }


def _distances(side: Side, mappings: dict[DepthMapping, list[int]]) -> NDArray[np.float64]:
    """Return each pixel's eye distance through its winner's mapping. With no winner, use the commonest mapping."""
    window_depth = side.scene.framebuffer.depth.to_depths(side.buffers.depth)
    commonest, *others = sorted(mappings, key=lambda mapping: -len(mappings[mapping]))
    distances = commonest.distance(window_depth)
    if side.buffers.step is not None:
        for mapping in others:
            pixels = np.isin(side.buffers.step, mappings[mapping])
            distances[pixels] = mapping.distance(window_depth[pixels])
    return distances
