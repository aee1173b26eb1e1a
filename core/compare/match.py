"""How closely the CPU's replay of a capture matches the depth buffer that was read back from the program."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..raster import CpuBackend
from ..raster.cpu import render_depth
from ..results.document import GpuReadback
from ..scene import Scene
from ..scene.caveats import Caveat
from ..scene.formats import DepthFormat
from . import Comparison, Difference, without_color_only_draws
from .masks import dilate

Counts = Mapping[str, int]
"""The number of pixels in each class: "identical", "rounding", "edge" and "unexplained"."""

_SAMPLE_PIXELS = 1 << 19
"""A sample of about this many pixels gives a match to within a few hundredths of a percent."""
_UNMODELLED_MARGIN = 2
"""In pixels. A smooth or wide line may be this much wider, on each side, than the replay draws it."""
_EXACT_CAVEATS = {Caveat.MULTISAMPLING, Caveat.POST_PROCESS}
"""The caveats that do not make a draw's replayed depth differ from the readback."""
_MAX_UNEXPLAINED_FRACTION, _MIN_MATCHING_FRACTION = 0.01, 0.9
"""Beyond either limit, the match is poor. The second is looser because every line and outline counts as an edge."""


def count_differences(scene: Scene, readback: GpuReadback, row_step: int = 1) -> Counts:
    """Replay a scene, and compare the result with the program's readback.

    With a `row_step`, only every so many rows are compared, and each stands for that many.
    """
    return count_classes(classify(scene, readback, row_step), row_step)


def classify(
    scene: Scene, readback: GpuReadback, row_step: int = 1, only: NDArray[np.bool_] | None = None
) -> NDArray[np.uint8]:
    """The `Difference` at each pixel of every `row_step`th row. Those outside the mask `only` count as identical."""
    units = readback.driver.offset_units
    if readback.step is None:
        frame = render_depth(scene := without_color_only_draws(scene), units)
    else:
        frame = CpuBackend(units).render(scene)
    return Comparison(scene, frame, readback, readback.driver, row_step, only).classes[::row_step]


def count_classes(classes: NDArray[np.uint8], row_step: int) -> Counts:
    return {kind.name.lower(): row_step * int(np.count_nonzero(classes == kind.value)) for kind in Difference}


def sample_row_step(scene: Scene) -> int:
    """The `row_step` at which a sample of a large frame is compared. An odd step meets no pattern of tiles."""
    return math.ceil(math.prod(scene.framebuffer.size) / _SAMPLE_PIXELS) | 1


def matching_fraction(counts: Counts) -> float:
    """The fraction of the pixels that are identical, or that differ only by rounding."""
    return (counts["identical"] + counts["rounding"]) / sum(counts.values())


def matching_fraction_where_modelled(scene: Scene, readback: GpuReadback) -> float | None:
    """The `matching_fraction` of the pixels that are away from all draws with a feature that is not modelled.

    It is None if no such draw writes depth, or if those draws cover the whole frame.
    """
    unmodelled = [draw for _, draw in scene.draws() if set(draw.caveats) - _EXACT_CAVEATS and draw.state.mask]
    if not unmodelled:
        return None
    untested = tuple(replace(draw, state=replace(draw.state, test=False, color_mask=True)) for draw in unmodelled)
    covered = CpuBackend().render(replace(scene, steps=untested)).step >= 0
    classes = classify(scene, readback)[~dilate(covered, _UNMODELLED_MARGIN)]
    return float(np.mean(classes <= Difference.ROUNDING)) if classes.size else None


def match_text(scene: Scene, readback: GpuReadback | None, counts: Counts | None) -> str:
    """For the user: how well the replay of one render target matches, or why it could not be checked."""
    if not scene.draws():
        return "This target has no draw calls. It is only cleared or copied into."
    if readback is None or counts is None:
        if scene.framebuffer.depth is DepthFormat.NONE:
            return "This target has no depth buffer to compare the replay with."
        return "The program's own depth buffer could not be read, so the replay is unchecked."
    fraction = matching_fraction(counts)
    if fraction == 1 and not any(draw.state.test and draw.state.mask for _, draw in scene.draws()):
        return "No draw writes depth, so the replay could not be checked against the program's depth buffer."
    if fraction == 1 and np.ptp(readback.depth) == 0:
        return "The depth buffer is uniform at the end of this frame, so the replay could not be checked against it."
    text = f"The replay matches the program's own depth within rounding on {format_percent(fraction)} of pixels"
    if fraction == 1:
        return f"{text}."
    text += f" (differences at edges: {counts['edge']:,}; unexplained: {counts['unexplained']:,})."
    if (where_modelled := matching_fraction_where_modelled(scene, readback)) is not None:
        text += f" Away from the draws that are not modelled, it matches on {format_percent(where_modelled)}."
    return text


def poor_match_warning(counts: Counts) -> str | None:
    """A warning for the user, if the match is too poor for the findings to be relied on."""
    fraction, unexplained = matching_fraction(counts), counts["unexplained"] / sum(counts.values())
    if unexplained <= _MAX_UNEXPLAINED_FRACTION and fraction >= _MIN_MATCHING_FRACTION:
        return None
    return (
        f"The replay matches the program's own depth poorly: on {format_percent(fraction)} of pixels. "
        "Findings may be missing or wrong."
    )


def format_percent(fraction: float) -> str:
    """With up to three decimals. It rounds down, so that only a perfect match shows as 100%."""
    return f"{math.floor(fraction * 100_000) / 1000:g}%"
