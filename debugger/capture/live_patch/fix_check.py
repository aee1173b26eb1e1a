"""Puts one fix into the program, and says whether it cures its finding there."""

import numpy as np

from ....core.diagnose.baseline import matching_findings
from ....core.diagnose.causes import RULES
from ....core.errors import InputError
from ....core.results.findings import Finding, Fix, Severity
from ....core.results.live import LiveFixResult
from .acne import shadow_patch
from .patch import CannotPatchError, Patch, patch_of
from .pictures import Mask, differing, edges, grown, image_of, mask_of
from .session import PatchSession

_LEFT, _SPOILED, _FEW = 0.05, 0.02, 24
"""A cure may leave that part of the pixels, and change that part more elsewhere. So few pixels never count."""


def patch_for(bench: PatchSession, fix: Fix) -> Patch:
    stripes = bench.part.live_results and bench.part.live_results.stripes
    if stripes and fix.trial is stripes.trial:
        return shadow_patch(bench.whole, stripes)
    return patch_of(bench.part.scene, fix.scene)


def check_fix_live(bench: PatchSession, finding: Finding, fix: Fix) -> LiveFixResult:
    try:
        return _measured(bench, finding, fix)
    except (CannotPatchError, InputError) as error:
        why = str(error).partition("\n")[0].rstrip(".")
        return LiveFixResult(
            finding.cause, finding.names, fix.kind, fix.summary, f"It cannot be put into the program: {why}."
        )


def _measured(bench: PatchSession, finding: Finding, fix: Fix) -> LiveFixResult:
    patch, before, earlier = patch_for(bench, fix), bench.plain(), bench.findings
    if bench.moved(before).any():
        before, earlier = bench.examined(None)
    try:
        after, later = bench.examined(patch)
    finally:
        moved = bench.moved(before, bench.plain())

    def own(findings: list[Finding]) -> list[Finding]:
        return [
            it
            for it in matching_findings(finding, findings, bench.findings)
            if Severity.ERROR is it.severity or finding.severity is it.severity
        ]

    if not own(earlier):
        raise CannotPatchError("the scene has moved on, and no longer shows this finding")
    was, left = (sum(it.pixels for it in own(findings)) for findings in (earlier, later))
    where, changed = mask_of([finding, *own(earlier)], before.shape), differing(before, after) & ~moved
    # A depth buffer of ours may have its samples elsewhere in the pixel.
    blurred = edges(before) if bench.part.scene.framebuffer.samples > 1 else False
    spoiled = int(np.count_nonzero(changed & ~(grown(where | _meant(bench, fix), 2) | blurred)))
    new = [
        it for it in later if it.severity is Severity.ERROR and not matching_findings(it, [*earlier, *bench.findings])
    ]
    idle = where.any() and not (moved & where).any() and not differing(before, after, 0)[where].any()

    faults = []
    if left > max(_LEFT * was, min(_FEW, was - 1)) or (own(later) and not was):
        faults.append(f"it does not cure this: {left:,} of {was:,} pixels are left")
    elif idle and not RULES[finding.cause].family:
        faults, left = [f"it changes none of the {was:,} pixels"], was
    if spoiled > max(_SPOILED * was, _FEW):
        faults.append(f"it spoils {spoiled:,} other pixels")
    faults += [f"it brings a new error ({it.cause})" for it in new[:1] if not moved.any()]
    shown = f"{np.count_nonzero(changed):,} pixels of its picture change"
    words = f"In the program, {' and '.join(faults)}."
    words = words if faults else f"Proven in the program: {was:,} pixels before, {left:,} after, and {shown}."
    if moved.any():
        words += f" The scene moves, so colours were compared on the {1 - moved.mean():.0%} of it that stood still."
    about = finding.cause, finding.names, fix.kind, fix.summary
    return LiveFixResult(*about, words, (was, left), bool(faults), image_of(before), image_of(after))


def _meant(bench: PatchSession, fix: Fix) -> Mask:
    """Where the replay shows another surface with the fix."""
    before, after = (bench.replay(it) for it in (bench.part.scene, fix.scene))
    numbers = {it.calls[0]: number for number, it in enumerate(bench.part.scene.steps) if it.calls}
    sources = np.array([*(numbers.get(it.calls[0], -2) if it.calls else -2 for it in fix.scene.steps), -1])
    return (before.step != sources[after.step]) | (before.primitive != after.primitive)
