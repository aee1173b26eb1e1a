"""Jitters the depth mapping in the running program, and measures which pixels change colour."""

import numpy as np

from ....core.diagnose.causes import RULES
from ....core.diagnose.probes import JITTERS
from ....core.results.findings import Finding
from ....core.results.live import FlickerResult, LiveResults
from .patch import CannotPatchError
from .pictures import Mask, box_sums, differences, image_of, mask_of
from .session import PatchSession

_CROP_SHAPE = 240, 320


def measure_flicker(session: PatchSession, findings: list[Finding]) -> LiveResults:
    """Only `z_fights`, `flicker_mask`, `jitter_crops` and `remarks` of the result are set."""
    z_fights = [finding for finding in findings if RULES[finding.cause].family and finding.where is not None]
    if not z_fights:
        return LiveResults()
    unpatched = session.unpatched_picture()
    jittered = [session.jittered_picture(fraction) for fraction in JITTERS]
    if any(session.is_disturbed(picture, unpatched) for picture in jittered):
        raise CannotPatchError("jittering depth disturbs other passes of this program")
    moving = session.motion(unpatched, session.unpatched_picture())
    flickering = np.logical_or.reduce([differences(unpatched, picture) for picture in jittered]) & ~moving

    results = []
    for finding in z_fights:
        pixels = mask_of([finding], unpatched.shape)
        if (pixels & moving).sum() <= pixels.sum() / 2:
            results.append(FlickerResult(finding.cause, finding.names, int(np.count_nonzero(flickering & pixels))))

    remarks = ("Flicker was not measured where the scene moves.",) if len(results) < len(z_fights) else ()
    crops = ()
    if flickering.any():
        crop = _densest_crop(flickering)
        crops = tuple(image_of(picture[crop]) for picture in (unpatched, *jittered))
    return LiveResults(z_fights=tuple(results), flicker_mask=image_of(flickering), jitter_crops=crops, remarks=remarks)


def _densest_crop(mask: Mask) -> tuple[slice, slice]:
    height, width = np.minimum(_CROP_SHAPE, mask.shape)
    sums = box_sums(box_sums(mask, height // 2, 0), width // 2, 1)
    centres = np.argwhere(sums == sums.max())
    y, x = np.clip(centres[len(centres) // 2] - (height // 2, width // 2), 0, np.subtract(mask.shape, (height, width)))
    return slice(y, y + height), slice(x, x + width)
