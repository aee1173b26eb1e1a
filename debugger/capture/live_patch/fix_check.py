"""Patches one fix into the program, and measures whether it works there."""

from dataclasses import replace

import numpy as np

from ....core.compare.masks import dilate
from ....core.diagnose.baseline import matching_findings
from ....core.diagnose.causes import RULES
from ....core.diagnose.fixes.apply import apply_edits
from ....core.diagnose.fixes.blending import reblended_draws
from ....core.diagnose.probes import JITTERS, jitter_edits
from ....core.errors import InputError
from ....core.results.edits import OffsetShadowPass
from ....core.results.findings import Finding, Fix, Severity
from ....core.results.live import LiveFixResult
from .acne import shadow_patch
from .depth_reads import check_read_fix, read_fix_patch
from .measuring import reason_of
from .patch import CannotPatchError, Patch
from .pictures import EDGE_MARGIN, Mask, Picture, differences, edges, image_of, mask_of
from .readers import patch_with_readers
from .session import PatchSession, Trial

_MAX_LEFT = 0.05
"""The fraction of a finding's pixels that a fix may leave."""
_MAX_SPOILED = 0.02
"""The pixels that a fix may change elsewhere, as a fraction of the finding's."""
_NEGLIGIBLE_PIXELS = 24
_MIN_STILL = 0.5
"""A fix is called proven only if this fraction of its pixels, and of the whole picture, stood still."""


def patch_for(session: PatchSession, fix: Fix) -> Patch:
    match fix.edits:
        case [OffsetShadowPass(added=added)]:
            return shadow_patch(session.document, added)
        case edits:
            return read_fix_patch(session, fix) or patch_with_readers(session.document, session.target, edits)


def check_fix_live(session: PatchSession, finding: Finding, fix: Fix) -> LiveFixResult:
    try:
        return check_read_fix(session, finding, fix) or _measure(session, finding, fix)
    except (CannotPatchError, InputError) as error:
        message = f"This fix cannot be patched into {session.place}: {reason_of(error)}."
        return LiveFixResult(finding.cause, finding.names, fix.kind, fix.action, message)


def _trial(session: PatchSession, fix: Fix, is_z_fight: bool) -> Trial:
    """Several findings may have the same fix, such as one near plane. The program draws with it only once."""
    patch = patch_for(session, fix)
    if known := next(
        (it for it in session.trials if it.is_z_fight == is_z_fight and it.patch.does_the_same(patch)), None
    ):
        return known
    before, findings_before = session.unpatched_picture(), session.findings
    if session.motion(before).any():
        before, findings_before = session.check_frame(None)
    try:
        after, findings_after = session.check_frame(patch)
        flickering = _flicker(session, is_z_fight, fix, before, after)
    finally:
        moving = session.motion(before, session.unpatched_picture())  # this also takes the patch out
    session.trials.append(
        Trial(patch, is_z_fight, (before, after), (findings_before, findings_after), flickering, moving)
    )
    return session.trials[-1]


def _measure(session: PatchSession, finding: Finding, fix: Fix) -> LiveFixResult:
    trial = _trial(session, fix, bool(RULES[finding.cause].family))
    (before, after), (findings_before, findings_after) = trial.pictures, trial.findings
    (flickering_before, flickering_after), moving = trial.flickering, trial.moving

    # The program's picture may have made an error of what the replay alone takes for a note.
    is_error = any(each.severity is Severity.ERROR for each in matching_findings(finding, session.findings))

    def same_problem(findings: list[Finding]) -> list[Finding]:
        matches = matching_findings(finding, findings, session.findings)
        return [match for match in matches if match.severity is Severity.ERROR or not is_error]

    problem_before, problem_after = same_problem(findings_before), same_problem(findings_after)
    if not problem_before:
        raise CannotPatchError("the scene has moved on, and no longer shows this finding")
    pixels_before, pixels_after = (sum(each.pixels for each in problem) for problem in (problem_before, problem_after))
    affected, changed = mask_of([finding, *problem_before], before.shape), differences(before, after) & ~moving

    failures = []
    allowed = max(_MAX_LEFT * pixels_before, min(_NEGLIGIBLE_PIXELS, pixels_before - 1))
    still = affected & ~moving
    is_certain = np.count_nonzero(still) >= _MIN_STILL * np.count_nonzero(affected) and moving.mean() <= _MIN_STILL
    # The right surface may have won a z-fight by luck. Then the fix shows in the frames with other rounding.
    changed |= flickering_before & ~flickering_after & still
    if pixels_after > allowed or (problem_after and not pixels_before):
        failures.append(f"it does not work: {pixels_after:,} of {pixels_before:,} pixels are left")
    elif (flickering := int(np.count_nonzero(flickering_after & still))) > allowed:
        failures.append(f"it does not work: {flickering:,} of {pixels_before:,} pixels still flicker")
        pixels_after = flickering
    elif is_certain and not (changed[affected].any() if affected.any() else changed.any()):
        failures.append(f"it visibly changes none of the {pixels_before:,} pixels")
        pixels_after = pixels_before

    may_change = dilate(affected | _intended_changes(session, fix), EDGE_MARGIN)
    if session.target.scene.framebuffer.samples > 1:  # a replacement depth buffer may have other sample positions
        may_change |= edges(before)
    spoiled = int(np.count_nonzero(changed & ~may_change))
    if spoiled > max(_MAX_SPOILED * pixels_before, _NEGLIGIBLE_PIXELS):
        failures.append(f"it spoils {spoiled:,} other pixels")

    known = [*findings_before, *session.findings]
    new_errors = [
        each for each in findings_after if each.severity is Severity.ERROR and not matching_findings(each, known)
    ]
    if new_errors and not moving.any():
        failures.append(f"it brings a new error ({new_errors[0].cause})")

    if failures:
        message = f"In {session.place}, {' and '.join(failures)}."
    elif is_certain:
        effect = f"changes {np.count_nonzero(changed):,} pixels of the picture, and leaves {pixels_after:,} affected"
        message = f"Proven in {session.place}. There it {effect}."
    else:
        message = f"Not proven, although the replay of the patched program has {pixels_after:,} affected pixels left."
    if moving.any():
        message += f" The scene moves, so colours were compared only in the {1 - moving.mean():.0%} that stood still."
    labels, pixels = (finding.cause, finding.names, fix.kind, fix.action), (pixels_before, pixels_after)
    return LiveFixResult(*labels, message, pixels, bool(failures), image_of(before), image_of(after), bool(is_certain))


def _flicker(session: PatchSession, is_z_fight: bool, fix: Fix, before: Picture, after: Picture) -> tuple[Mask, Mask]:
    """The pixels that change colour with the rounding of depth, without the fix and with it."""
    if not is_z_fight or session.is_disturbed(session.jittered_picture(JITTERS[1]), before):
        return (nothing := np.zeros(before.shape[:2], bool)), nothing
    fixed = apply_edits(session.target.scene, fix.edits).scene
    jittered_fix = replace(fix, edits=(*fix.edits, *jitter_edits(fixed, JITTERS[1])))
    with_fix = differences(after, session.picture(patch_for(session, jittered_fix)))
    return differences(before, session.jittered_picture(JITTERS[1])), with_fix


def _intended_changes(session: PatchSession, fix: Fix) -> Mask:
    """Where the replay shows another surface with the fix than without it."""
    result = apply_edits(session.target.scene, fix.edits)
    before, after = session.replay(session.target.scene), session.replay(result.scene)
    original_numbers = np.array([*map(result.original_number, range(len(result.scene.steps))), -1])
    changed = (before.step != original_numbers[after.step]) | (before.primitive != after.primitive)
    return changed | np.isin(original_numbers[after.step], reblended_draws(result))
