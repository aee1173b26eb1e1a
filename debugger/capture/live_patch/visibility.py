"""Measures what each suspect does to the program's final picture, by making the other surface win there."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce

import numpy as np
from numpy.typing import NDArray

from ....core.compare.masks import dilate
from ....core.diagnose.analysis.diagnostic import Diagnostic, merge
from ....core.diagnose.analysis.noticeable import VISIBLE_DIFFERENCE
from ....core.diagnose.analysis.thresholds import LARGE_AREA
from ....core.diagnose.causes import RULES
from ....core.diagnose.probes import JITTERS, Probe, cure_probes, make_probe, other_winner
from ....core.diagnose.visibility import Changes, subject_of, visibility_map
from ....core.results.live import Z_FIGHTS, VisibilityMap
from .from_edits import patch_of
from .halos import Excused, excused_pixels
from .patch import CannotPatchError, Patch
from .pictures import EDGE_MARGIN, Mask, Picture, color_change
from .session import PatchSession
from .z_fight_probes import Winners

_MIN_DECIDED = 0.5
"""A probe says something about a suspect only if it gives at least this fraction of its pixels to another surface."""


class NotMeasuredError(Exception):
    """Its text gives the reason, to follow "was not measured:"."""


def suspects_by_subject(session: PatchSession) -> dict[str, list[Diagnostic]]:
    """The diagnostics that have pixels, for each subject that has a question, or what may be an error."""
    groups: dict[str, list[Diagnostic]] = {}
    for diagnostic in session.analysis.diagnostics:
        if len(diagnostic.pairs):
            groups.setdefault(subject_of(session.analysis, diagnostic), []).append(diagnostic)
    # What the replay takes for invisible is not worth a further run of the program.
    is_cheap = session.program.draws_continuously and not session.program.reruns
    return {
        subject: group
        for subject, group in groups.items()
        if any(each.is_error or each.is_question or (each.harmless and is_cheap) for each in group)
    }


@dataclass(frozen=True, eq=False)
class Probed:
    """The program's pictures under the probes of one subject."""

    subject: str
    suspects: list[Diagnostic]
    decided: Mask
    """Where the probes give the pixel to different surfaces."""
    right: Picture
    """The picture in which every victim wins."""
    wrong: tuple[Picture, ...] = ()
    """Pictures in which the culprits are made to win."""
    jittered: tuple[Picture, ...] = ()
    excused: Excused | None = None


def probe_program(session: PatchSession, subject: str, suspects: list[Diagnostic]) -> Probed:
    """Raises NotMeasuredError or CannotPatchError."""
    if not (session.target.captured and session.target.captured.placement):
        raise NotMeasuredError("it is not known where this target lies in the final picture")
    if subject != Z_FIGHTS:
        cure, decided, cured = _first_cure(
            session, [it for it in suspects if it.is_error or it.is_question or it.harmless]
        )
        excused = (
            excused_pixels(session, suspects, cure.edits, cured) if RULES[suspects[0].cause].may_make_halos else None
        )
        return Probed(subject, suspects, decided, cured, excused=excused)
    winners = session.z_fight_probes.winners
    with ThreadPoolExecutor(1, "depthscope-probes") as thread:
        decided = thread.submit(session.z_fight_probes.decided)
        right, wrong, *jittered = session.in_few_frames(lambda: _z_fight_pictures(session, winners))
    return Probed(subject, suspects, decided.result(), right, (wrong,), tuple(jittered))


def _z_fight_pictures(session: PatchSession, winners: Winners) -> list[Picture]:
    """With the victims winning, with the culprits winning, and then with jitter."""
    # Patches take two frames each until one has changed the picture, so the one that changes more goes first.
    if winners.victims_show_more:
        wrong, right = _picture_with(session, winners.culprits_win), _picture_with(session, winners.victims_win)
    else:
        right, wrong = _picture_with(session, winners.victims_win), _picture_with(session, winners.culprits_win)
    # Each picture of a program that draws on demand takes a further run.
    return [right, wrong, *map(session.jittered_picture, JITTERS[1:2] if session.program.reruns else JITTERS[1:])]


def visibility_of(session: PatchSession, probed: Probed, unpatched: Picture) -> VisibilityMap:
    """`unpatched` was drawn after the probes, and shows what has moved meanwhile. Raises NotMeasuredError."""
    jittered = [picture for picture in probed.jittered if not session.is_disturbed(picture, unpatched)]
    from_right, flicker = _largest_change(probed.right, unpatched, *jittered), _largest_change(unpatched, *jittered)
    change = np.maximum(from_right, _largest_change(probed.right, *probed.wrong))
    if probed.jittered and not jittered:  # then nothing shows that a tie is stable
        from_right = flicker = change
    still = ~session.motion(unpatched)
    changed, expected = (change > VISIBLE_DIFFERENCE) & still, dilate(probed.decided, EDGE_MARGIN)
    # A later pass may move the picture, as a lens distortion does. Then no change can be traced to its suspect.
    if np.count_nonzero(changed & ~expected) > max(np.count_nonzero(changed & expected), LARGE_AREA):
        raise NotMeasuredError("the program's picture changes in other places than the replay")

    if excused := probed.excused:
        change, from_right = change * ~excused.opaque, from_right * ~(excused.opaque | excused.thin)

    measured = np.zeros_like(still)
    for member in _members(probed.suspects):
        if probed.decided.reshape(-1)[member.pixels].mean() >= _MIN_DECIDED:
            measured.reshape(-1)[member.pixels] = True
    return visibility_map(probed.subject, Changes(change, from_right, flicker), measured & still, session.supersampling)


def _largest_change(picture: Picture, *others: Picture) -> NDArray[np.uint8]:
    return reduce(np.maximum, (color_change(picture, other) for other in others), np.zeros(picture.shape[:2], np.uint8))


def _picture_with(session: PatchSession, patch: Patch | None) -> Picture:
    return session.picture(patch) if patch else session.unpatched_picture()


def _first_cure(session: PatchSession, suspects: list[Diagnostic]) -> tuple[Probe, Mask, Picture]:
    """The first cure that can be patched in, the pixels that it gives to another surface, and its picture.

    If none cures all the suspects, one for the errors alone will do.
    """
    errors = [each for each in suspects if each.is_error]
    for suspect in map(merge, [suspects, errors] if 0 < len(errors) < len(suspects) else [suspects]):
        uncured = make_probe(session.analysis, [], [suspect]).frame
        for probe in cure_probes(session.analysis, suspect):
            if (decided := other_winner(uncured, probe.frame)).reshape(-1)[suspect.pixels].mean() >= _MIN_DECIDED:
                with suppress(CannotPatchError):
                    patch = patch_of(session.target.scene, probe.edits) if probe.edits else None
                    return probe, decided, _picture_with(session, patch)
    raise NotMeasuredError("no change that would give its pixels to the right surface can be patched into the program")


def _members(suspects: list[Diagnostic]) -> Iterator[Diagnostic]:
    return (member for suspect in suspects for member in suspect.members if len(member.pairs))
