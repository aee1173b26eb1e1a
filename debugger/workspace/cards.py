"""What the cards in the Findings dock say: the findings, the answer for one pixel, and a notice."""

from collections import Counter
from dataclasses import dataclass, replace
from enum import StrEnum

from ...core.diagnose.formatting import count_pixels, counted, list_surfaces
from ...core.diagnose.headline import OFFSCREEN, cause_title, headline, with_short_names
from ...core.results.document import Document
from ...core.results.finding_target import frame_of_finding, target_of
from ...core.results.findings import Finding, Fix, Severity
from ...core.results.pixel_rows import PixelRows
from ...core.results.watched import WatchedFinding
from ...core.scene import Origin
from ..phrases import describe_sightings
from .diagnosis import Diagnosis
from .why import Answer

_NOTHING_FOUND = (
    "No z-fighting or depth-state errors were found in this view. If a pixel looks wrong, right-click it to ask why."
)


class Tone(StrEnum):
    """A card's colour. The first three are in the order of `Finding.rank`."""

    ERROR = "error"
    QUESTION = "question"
    NOTE = "note"
    GOOD = "good"


@dataclass(frozen=True, eq=False)
class Card:
    tone: Tone
    title: str
    sentence: str
    facts: str = ""
    """A line of its pass, its times and its size."""
    status: str = ""
    """ "new", "same" or "gone" after Capture again."""
    evidence: str = ""
    fixes: tuple[Fix, ...] = ()
    finding: Finding | None = None
    """For an answer, the listed finding that has the same cause at its pixel, if there is one."""
    is_answer: bool = False

    @property
    def is_listed(self) -> bool:
        """Whether it is one of the current findings, which can be selected."""
        return bool(self.finding) and not self.is_answer

    @property
    def spoken(self) -> str:
        """All that a closed card shows, for a screen reader."""
        kind = " ".join(filter(None, (self.status, self.tone if self.is_listed else "")))
        return " ".join(filter(None, (kind and f"{kind}:", f"{self.title}.", self.sentence, self.facts)))


def tone_of(finding: Finding) -> Tone:
    return list(Tone)[finding.rank]


def finding_cards(diagnosis: Diagnosis) -> list[Card]:
    """The findings in their order, and after Capture again those that are gone."""
    document, cards = diagnosis.document, []
    for number, (finding, status) in enumerate(diagnosis.changes or [(it, "") for it in diagnosis.findings], 1):
        title, sentence = cause_title(finding), headline(finding)
        if status == "gone":
            cards.append(Card(Tone.GOOD, title, sentence, status=status))
            continue
        is_model = document.scene.origin is Origin.MODEL
        is_counted = finding.pixels or (diagnosis.is_complete and finding.where is not None)
        seen = finding.seen if isinstance(finding, WatchedFinding) else ()
        facts = [describe_sightings(seen).rstrip(".") if seen else "", _pass_name(document, finding)]
        facts.append(_size(finding) if is_counted else "")
        title = f"{number}. {title}" if is_model else title  # as on the model's markers
        evidence = _evidence(finding, is_model)
        line = " · ".join(filter(None, facts))
        cards.append(Card(tone_of(finding), title, sentence, line, status, evidence, finding.fixes, finding))
    return cards


def answer_card(answer: Answer, diagnosis: Diagnosis) -> Card:
    explanation, scene, (x, y) = answer.explanation, answer.target.scene, answer.pixel
    facts = "Why is this wrong? · pixel {}, {}".format(*PixelRows.of(scene).pixel(answer.pixel))
    facts += " · with the previewed fix" * answer.is_of_preview
    if explanation is None:
        title = "Not explained" if answer.error else "Looking at the pixel…"
        return Card(Tone.NOTE, title, answer.error, facts, is_answer=True)
    names = [scene.steps[number].name for number in (explanation.shown, explanation.nearest) if number is not None]
    card = Card(
        Tone.GOOD, "No depth problem found here", with_short_names(explanation.sentence, names), facts, is_answer=True
    )
    if explanation.cause is None:
        is_nearest = explanation.shown == explanation.nearest
        return card if is_nearest else replace(card, tone=Tone.NOTE, title="The nearest surface is not seen")
    index = y * scene.framebuffer.size[0] + x
    same_cause = (it for it in diagnosis.findings_here if it.cause is explanation.cause and not answer.is_of_preview)
    same_view = (it for it in same_cause if it.camera in (None, scene.camera))
    finding = next((it for it in same_view if it.where is not None and index in it.where), None)
    # A model's finding has a camera of its own, so it is known by its parts.
    in_model = (it for it in diagnosis.findings_here if it.camera and it.cause is explanation.cause)
    finding = finding or next((it for it in in_model if set(names) <= set(it.names)), None)
    own = Finding(explanation.cause, Severity.ERROR, tuple(names), 1, answer.pixel, explanation.sentence, api=scene.api)
    card = replace(card, tone=Tone.ERROR, title=cause_title(own), sentence=headline(own), evidence=own.message)
    return replace(card, fixes=explanation.fixes, finding=finding)


def notice_card(diagnosis: Diagnosis) -> Card | None:
    """Why the findings may be wrong or missing, or else that there are none."""
    if diagnosis.error and not diagnosis.findings:
        return Card(Tone.QUESTION, "Not checked", diagnosis.error)
    scope = "" if diagnosis.findings or not diagnosis.is_current else diagnosis.scope_summary
    if doubts := _doubts(diagnosis.document):
        return Card(Tone.QUESTION, "The capture may be unreliable", " ".join(doubts), evidence=scope)
    if diagnosis.findings or not diagnosis.is_current:
        return None
    return Card(Tone.GOOD, "No findings", _NOTHING_FOUND, evidence=scope)


def summary(diagnosis: Diagnosis) -> str:
    """The line over the cards."""
    if not diagnosis.is_current:
        if diagnosis.error:
            return "Not checked"
        return "From the last check" if diagnosis.preview_fix else "Checking…"
    tones = Counter(map(tone_of, diagnosis.findings))
    text = ", ".join(counted(tones[tone], tone) for tone in Tone if tones[tone])
    if not diagnosis.is_complete:
        return f"{text} so far: {'stopped' if diagnosis.error else 'still checking…'}"
    if _doubts(diagnosis.document):
        return f"{text or 'No findings'}, but the capture may be unreliable"
    statuses = Counter(status for _, status in diagnosis.changes)
    changes = ", ".join(f"{statuses[status]} {status}" for status in ("new", "same", "gone") if statuses[status])
    return (text or "✓ No findings") + (f" ({changes})" if changes else "")


def fix_evidence(fix: Fix) -> str:
    """What the fix does to the finding's pixels, and how that was verified."""
    effect = f"With the fix, {fix.pixels_after:,} of {counted(fix.pixels_before, 'pixel')} remain."
    sentences = effect if fix.pixels_before else "", fix.live_result.message if fix.live_result else "", fix.proof
    return " ".join(dict.fromkeys(filter(None, sentences)))


def _size(finding: Finding) -> str:
    if finding.pixels and finding.visible == finding.pixels:
        return counted(finding.pixels, "visible pixel")
    return count_pixels(finding.pixels, finding.visible)


def _doubts(document: Document) -> tuple[str, ...]:
    return (*(document.watched.doubts if document.watched else ()), *(document.frame.doubts if document.frame else ()))


def _pass_name(document: Document, finding: Finding) -> str:
    """Empty if the frame has only one pass. A target may hold several, and the finding is in that of its last draw."""
    frame = frame_of_finding(document, finding)
    passes = [it for it in frame.frame.passes if it.draws] if frame.frame else []
    if len(passes) < 2 and not frame.targets:
        return ""
    own, step = [it for it in passes if it.target == finding.target], max(finding.steps, default=-1)
    found = next((it for it in own if it.steps[0] <= step < it.steps[1]), next(iter(own), None))
    name = found.name if found else finding.target or target_of(document, finding).scene.title
    return f"in {name}" + " (off-screen)" * finding.message.startswith(OFFSCREEN)


def _evidence(finding: Finding, is_model: bool) -> str:
    surfaces = "\n".join(f"• {line}" for line in list_surfaces([each.summary for each in finding.surfaces]))
    location = [f"Cause: {finding.cause}."]
    if isinstance(finding, WatchedFinding):
        location.append(f"Its worst frame is at {finding.time:.1f} s.")
    if finding.position and is_model:
        location.append(f"Position: ({', '.join(f'{coordinate:.4g}' for coordinate in finding.position)}).")
    if finding.camera:
        location.append("Selecting this finding moves the camera to where it is visible.")
    return "\n".join(filter(None, (finding.fact, surfaces, " ".join(location))))
