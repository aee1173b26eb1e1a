"""How closely the CPU core's replay of a capture matches the program's own depth buffer."""

import math
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from ..raster import CpuBackend
from ..results.document import GpuReadback
from ..scene import Scene
from ..scene.caveats import Caveat
from ..scene.formats import DepthFormat
from . import Comparison, Difference, compare

Counts = Mapping[str, int]
"""Pixels that are identical, and that differ by rounding, at an edge, or unexplained."""
_REACH = 2
"""Pixels by which a smooth or wide line may be wider, on each side, than the core draws it."""
_MOST_UNEXPLAINED, _LEAST_SHARE = 0.01, 0.9
"""Beyond either, the match is poor. Edges have the wider margin, since every line and outline counts among them."""


def measure(scene: Scene, readback: GpuReadback) -> Counts:
    return _comparison(scene, readback).counts


def _comparison(scene: Scene, readback: GpuReadback) -> Comparison:
    return compare(scene, CpuBackend(readback.driver.offset_units).render(scene), readback, readback.driver)


def modelled_share(scene: Scene, readback: GpuReadback) -> float | None:
    """`share`, of the pixels that no draw with a caveat comes near. None if that is all of them, or none."""
    exact = {Caveat.MULTISAMPLING, Caveat.POST_PROCESS}
    marked = [draw for _, draw in scene.draws() if set(draw.caveats) - exact and draw.state.mask]
    if not marked:
        return None
    untested = tuple(replace(draw, state=replace(draw.state, test=False, color_mask=True)) for draw in marked)
    near = CpuBackend().render(replace(scene, steps=untested)).step >= 0
    for _ in range(_REACH):
        near[1:] |= near[:-1].copy()
        near[:-1] |= near[1:].copy()
        near[:, 1:] |= near[:, :-1].copy()
        near[:, :-1] |= near[:, 1:].copy()
    classes = _comparison(scene, readback).classes[~near]
    return float(np.mean(classes <= Difference.ROUNDING)) if classes.size else None


def share(counts: Counts) -> float:
    """The part of the pixels that match within rounding."""
    return (counts["identical"] + counts["rounding"]) / sum(counts.values())


def match_text(scene: Scene, readback: GpuReadback | None, counts: Counts | None) -> str:
    if not scene.draws():
        return "Nothing is drawn into it: it only takes a copy."
    if readback is None or counts is None:
        if scene.framebuffer.depth is DepthFormat.NONE:
            return "It has no depth buffer to compare the replay with."
        return "The program's own depth buffer could not be read, so the replay is unchecked."
    if not any(draw.state.test and draw.state.mask for _, draw in scene.draws()) and share(counts) == 1:
        return "No draw writes depth, so the replay could not be checked against the program's depth buffer."
    if share(counts) == 1 and np.ptp(readback.depth) == 0:
        return "The depth buffer is uniform at the end of this frame, so the replay could not be checked against it."
    text = f"The replay matches the program's own depth within rounding on {percent(share(counts))} of pixels"
    if share(counts) == 1:
        return f"{text}."
    text += f" ({counts['edge']:,} differ at an edge, {counts['unexplained']:,} otherwise)"
    away = modelled_share(scene, readback)
    return f"{text}." if away is None else f"{text}, and on {percent(away)} away from draws that are not modelled."


def match_doubt(counts: Counts) -> str | None:
    """A sentence, if the match is too poor for the findings to be relied on."""
    unexplained = counts["unexplained"] / sum(counts.values())
    if unexplained <= _MOST_UNEXPLAINED and share(counts) >= _LEAST_SHARE:
        return None
    return (
        f"The replay matches the program's own depth poorly: on {percent(share(counts))} of pixels. "
        "Findings may be missing or wrong."
    )


def percent(part: float) -> str:
    return f"{math.floor(part * 100_000) / 1000:g}%"  # never rounded up to a perfect match
