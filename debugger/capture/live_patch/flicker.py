"""Nudges the depth mapping in the program, and sees which pixels change colour."""

from dataclasses import replace

import numpy as np

from ....core.diagnose.causes import RULES
from ....core.diagnose.fixes.edits import setting, with_states
from ....core.results.findings import Finding, Severity
from ....core.results.live import FlickerResult, LiveResults
from ....core.scene import Scene
from ....core.scene.state import Func, State
from .patch import patch_of
from .pictures import Mask, differing, image_of, mask_of, window_sums
from .session import PatchSession

_NUDGES = 0.0007, 0.0019, 0.0031
"""The parts by which the depth range is shortened at its near end. No order changes, but all rounding does."""
_CROP = 240, 320
_MOST_DOUBTED = 4


def flicker_of(bench: PatchSession, findings: list[Finding]) -> LiveResults:
    """Only `fights`, `flicker`, `nudged` and `remarks` are filled."""
    fights = [it for it in findings if RULES[it.cause].family and it.where is not None]
    if not fights:
        return LiveResults()
    scene, plain = bench.part.scene, bench.plain()
    nudged = [bench.picture(patch_of(scene, _nudged(scene, by))) for by in _NUDGES]
    moved = bench.moved(plain, bench.plain())
    marks = np.logical_or.reduce([differing(plain, it) for it in nudged]) & ~moved
    measured, doubted = [], 0
    for found in fights:
        where = mask_of([found], plain.shape)
        if (where & moved).sum() > where.sum() / 2:
            continue
        count, shows = int(np.count_nonzero(marks & where)), True
        decisive = len(found.steps) == 2 and not found.pairs and not (where & moved).any()
        if not count and found.severity is Severity.ERROR and decisive and (doubted := doubted + 1) <= _MOST_DOUBTED:
            # A fight may yet be steady under a nudge, and flicker as the camera moves. So each side is made to win.
            sides = (setting(scene, [max(found.steps)], func=func) for func in (Func.ALWAYS, Func.NEVER))
            first, second = (plain if it == scene else bench.picture(patch_of(scene, it)) for it in sides)
            shows = bool(differing(first, second, 3)[where].any())
        measured.append(FlickerResult(found.cause, found.names, count, shows))
    remarks = ("Flicker was not measured where the scene moves.",) * (len(measured) < len(fights))
    frames = tuple(image_of(it[_busiest(marks)]) for it in (plain, *nudged)) if marks.any() else ()
    return LiveResults(fights=tuple(measured), flicker=image_of(marks), nudged=frames, remarks=remarks)


def _nudged(scene: Scene, by: float) -> Scene:
    step = 2.0**-24 * 500 * by

    def nudged(state: State) -> State:
        if state.shader_depth:
            return replace(state, shader_bias=state.shader_bias + step)
        (low, high), greater = state.range, state.func in (Func.GREATER, Func.GEQUAL)
        shift = by * (high - low)
        return replace(state, range=(low, high - shift) if greater == (high > low) else (low + shift, high))

    return with_states(scene, [n for n, draw in scene.draws() if draw.state.test and draw.calls], nudged)


def _busiest(marks: Mask) -> tuple[slice, slice]:
    height, width = np.minimum(_CROP, marks.shape)
    sums = window_sums(window_sums(marks, height // 2, 0), width // 2, 1)
    middle = np.argwhere(sums == sums.max())
    y, x = np.clip(middle[len(middle) // 2] - (height // 2, width // 2), 0, np.subtract(marks.shape, (height, width)))
    return slice(y, y + height), slice(x, x + width)
