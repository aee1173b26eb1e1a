"""Pictures of the depth buffer, ranged over what was drawn so that they are never all white."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.scene import Scene
from ...core.scene.formats import DepthFormat
from . import palette
from .distance import Lens, LogLens, lens_of
from .legend import Legend, Painting, Picture, Ramp, Swatch
from .side import Side

_BINS = 128
_SAMPLE = 50_000
_OUTLIERS = 0.5
"""The percentage of pixels at each end that the automatic range leaves out."""


def written(side: Side) -> NDArray[np.bool_]:
    """The pixels that hold something other than the cleared value."""
    scene = side.scene
    clears = [clear.value for _, clear in scene.clears() if clear.state.mask]
    codes = side.buffers.depth
    holds_clear = np.zeros(codes.shape, np.bool_)
    for value in {*clears} or {1.0}:
        code = scene.framebuffer.depth.to_codes(value)
        holds_clear |= codes == code
        if 0 < value < 1 and not scene.framebuffer.depth.is_float:
            holds_clear |= codes == code - 1  # some drivers truncate
    return ~holds_clear


def paint_depth(sides: Sequence[Side], eye_distance: bool, levels: tuple[float, float] | None) -> Painting:
    scene = sides[0].scene
    depth = scene.framebuffer.depth
    if depth is DepthFormat.NONE:
        empty = Picture(palette.lookup([palette.BACKGROUND], np.zeros_like(sides[0].buffers.depth)), "No depth buffer.")
        return Painting((empty,) * len(sides), Legend("Depth: this framebuffer has no depth buffer"))

    lenses = _lenses(scene) if eye_distance else {}
    values = [_distances(side, lenses) if lenses else side.buffers.depth.astype(np.float64) for side in sides]
    shown = [written(side) & np.isfinite(value) for side, value in zip(sides, values, strict=True)]
    drawn = [value[mask] for value, mask in zip(values, shown, strict=True)]
    whole = not lenses and not depth.is_float
    automatic = _automatic_range(np.concatenate(drawn), whole)
    low, high = levels if levels and levels[0] < levels[1] else automatic

    pictures = []
    colors = np.vstack([palette.DEPTH_RAMP, np.array([palette.BACKGROUND], np.uint8)])
    for value, mask in zip(values, shown, strict=True):
        index = np.where(mask, np.clip((value - low) * (255 / (high - low)), 0, 255), 256).astype(np.intp)
        note = "" if mask.any() else "Nothing was written: the whole buffer holds the cleared value."
        pictures.append(Picture(palette.lookup(colors, index), note))

    # Whole codes get bins of whole codes, or the histogram would show a comb that is not in the buffer.
    span = automatic[1] - automatic[0]
    width = np.ceil((span + 1) / _BINS) if whole else span / _BINS
    bins = int(np.ceil((span + 1) / width)) if whole else _BINS
    edges = automatic[0] - 0.5 * whole + float(width) * np.arange(bins + 1, dtype=np.float64)
    histograms = tuple(
        np.bincount(np.clip((part - edges[0]) / width, 0, bins - 1).astype(np.intp), minlength=bins) for part in drawn
    )
    texts = [f"{end:.5g} {scene.unit}".strip() if lenses else depth.code_text(end) for end in (low, high)]
    title = "Eye distance" if lenses else f"Depth, {depth} codes"
    if eye_distance and not lenses:
        title += " (eye distance is not known for this projection)"
    ramp = Ramp(palette.DEPTH_RAMP, low, high, texts[0], texts[1], edges, histograms)
    return Painting(tuple(pictures), Legend(title, (Swatch(palette.BACKGROUND, "cleared"),), ramp))


def _automatic_range(values: NDArray[np.float64], whole: bool) -> tuple[float, float]:
    if not len(values):
        return 0.0, 1.0
    low, high = np.percentile(values[:: len(values) // _SAMPLE + 1], (_OUTLIERS, 100 - _OUTLIERS), method="nearest")
    if low == high:
        low, high = values.min(), values.max()
    if low == high:
        margin = 1.0 if whole else abs(low) * 1e-3 or 1e-6
        low, high = low - margin, high + margin
    return float(low), float(high)


def _lenses(scene: Scene) -> dict[Lens | LogLens, list[int]]:
    """The steps that look through each lens, without the lenses that tell nothing (near = 0, a flat range)."""
    found: dict[Lens | LogLens, list[int]] = {}
    for number, _ in scene.draws():
        if lens := lens_of(scene, number):
            found.setdefault(lens, []).append(number)
    return {lens: steps for lens, steps in found.items() if np.isfinite(lens.distance(sum(lens.range) / 2))}


def _distances(side: Side, lenses: dict[Lens | LogLens, list[int]]) -> NDArray[np.float64]:
    """Through the lens of each pixel's winner, or else the one that most steps use."""
    window = side.scene.framebuffer.depth.to_depths(side.buffers.depth)
    usual, *others = sorted(lenses, key=lambda lens: -len(lenses[lens]))
    distances = usual.distance(window)
    if side.buffers.step is not None:
        for lens in others:
            won = np.isin(side.buffers.step, lenses[lens])
            distances[won] = lens.distance(window[won])
    return distances
