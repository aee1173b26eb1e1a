"""Jitters the depth mapping in the running program, and measures which pixels change colour."""

from dataclasses import replace

import numpy as np

from ....core.diagnose.causes import RULES
from ....core.diagnose.fixes.candidate import change_state, set_state
from ....core.results.findings import Finding, Severity
from ....core.results.live import FlickerResult, LiveResults
from ....core.scene import Scene
from ....core.scene.state import Func, State
from .from_edits import patch_of
from .patch import Patch
from .pictures import Mask, Picture, box_sums, differences, image_of, mask_of
from .session import PatchSession

_JITTERS = 0.0007, 0.0019, 0.0031
"""The fractions by which the depth range is shortened at its near end. All rounding changes, and no true order does."""
_BIAS_PER_JITTER = 500 * 2.0**-24
"""A depth that a shader writes ignores the range, so it gets a bias instead: from 0.35 to 1.55 codes of 24 bits."""
_CROP_SHAPE = 240, 320
_MAX_FORCED_WINNERS = 4
_SAME_COLOR = 3
"""In levels of 255."""


def measure_flicker(session: PatchSession, findings: list[Finding]) -> LiveResults:
    """Only `z_fights`, `flicker_mask`, `jitter_crops` and `remarks` of the result are set."""
    z_fights = [finding for finding in findings if RULES[finding.cause].family and finding.where is not None]
    if not z_fights:
        return LiveResults()
    unpatched = session.unpatched_picture()
    jittered = [session.picture(_jitter_patch(session.target.scene, fraction)) for fraction in _JITTERS]
    moving = session.motion(unpatched, session.unpatched_picture())
    flickering = np.logical_or.reduce([differences(unpatched, picture) for picture in jittered]) & ~moving

    results, forced = [], 0
    for finding in z_fights:
        pixels = mask_of([finding], unpatched.shape)
        if (pixels & moving).sum() > pixels.sum() / 2:
            continue
        count, is_visible = int(np.count_nonzero(flickering & pixels)), True
        # A z-fight that holds still under jitter may yet flicker when the camera moves.
        can_force = len(finding.steps) == 2 and not finding.pairs and not (pixels & moving).any()
        if not count and finding.severity is Severity.ERROR and can_force and forced < _MAX_FORCED_WINNERS:
            is_visible, forced = _winner_matters(session, unpatched, max(finding.steps), pixels), forced + 1
        results.append(FlickerResult(finding.cause, finding.names, count, is_visible))

    remarks = ("Flicker was not measured where the scene moves.",) if len(results) < len(z_fights) else ()
    crops = ()
    if flickering.any():
        crop = _densest_crop(flickering)
        crops = tuple(image_of(picture[crop]) for picture in (unpatched, *jittered))
    return LiveResults(z_fights=tuple(results), flicker_mask=image_of(flickering), jitter_crops=crops, remarks=remarks)


def _winner_matters(session: PatchSession, unpatched: Picture, later_step: int, pixels: Mask) -> bool:
    """Make the later draw always win, then always lose, and compare the two pictures."""
    scene = session.target.scene
    edit_lists = (set_state(scene, [later_step], func=func) for func in (Func.ALWAYS, Func.NEVER))
    wins, loses = (session.picture(patch_of(scene, edits)) if edits else unpatched for edits in edit_lists)
    return bool(differences(wins, loses, _SAME_COLOR)[pixels].any())


def _jitter_patch(scene: Scene, fraction: float) -> Patch:
    def jitter(state: State) -> State:
        if state.shader_depth:
            return replace(state, shader_bias=state.shader_bias + _BIAS_PER_JITTER * fraction)
        start, end = state.range
        shift, near_is_at_end = fraction * (end - start), (state.func in (Func.GREATER, Func.GEQUAL)) == (end > start)
        return replace(state, range=(start, end - shift) if near_is_at_end else (start + shift, end))

    tested = [number for number, draw in scene.draws() if draw.state.test and draw.calls]
    return patch_of(scene, change_state(scene, tested, jitter))


def _densest_crop(mask: Mask) -> tuple[slice, slice]:
    height, width = np.minimum(_CROP_SHAPE, mask.shape)
    sums = box_sums(box_sums(mask, height // 2, 0), width // 2, 1)
    centres = np.argwhere(sums == sums.max())
    y, x = np.clip(centres[len(centres) // 2] - (height // 2, width // 2), 0, np.subtract(mask.shape, (height, width)))
    return slice(y, y + height), slice(x, x + width)
