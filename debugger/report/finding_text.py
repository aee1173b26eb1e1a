"""What a report says of a finding, in the order of reading. Each fact is in one field only."""

from dataclasses import dataclass

from ...core.diagnose.causes import RULES
from ...core.diagnose.causes.rule import Family
from ...core.diagnose.formatting import count_pixels, list_surfaces
from ...core.diagnose.headline import cause_title, first_sentence, headline, short_names, with_short_names
from ...core.diagnose.wrong_pixel import Evidence, ProgramPicture
from ...core.results.finding_target import target_name
from ...core.results.findings import Finding, Fix, Severity
from ...core.results.pixel_rows import PixelRows
from ...core.results.watched import WatchedFinding
from ...core.scene import Api, Origin, Scene
from ..workspace.fix_code import Code, code_in, own_engine
from . import wording
from .data import ReportData

_MAX_SOURCE_LINES = 3
_REPAIR = "To change the model itself instead, run `depthscope fix` on it."
_NO_FIX = "No fix ", "Not every fix "


@dataclass(frozen=True)
class FixText:
    label: str
    """It says "proven" only of a fix that was seen to work in the program."""
    standing: str
    """How far the fix was tried."""
    action: str
    code: Code | None
    evidence: str
    fails: bool


@dataclass(frozen=True)
class FindingText:
    number: int
    """Its place in the list of `check`, counted from 1."""
    kind: str
    """ "Error", "Question" or "Note"."""
    title: str
    cause: str
    """One sentence, followed by the finding's question if it has one."""
    place: str
    """Its pixel, its frame and target, and the lines of the program that draw it."""
    fixes: tuple[FixText, ...]
    no_fix: str
    """Why there is none, if that is known."""
    details: str
    surfaces: tuple[str, ...]

    @property
    def heading(self) -> str:
        return f"{self.kind}: {self.title}"


def finding_text(report: ReportData, finding: Finding) -> FindingText:
    names = [*finding.names, *(name for row in finding.surfaces for name in (*row.names, *row.against))]
    sentences, cause = _sentences(finding), headline(finding)
    # Whatever comes before the cause says why the finding is only a note.
    start = next((n for n, it in enumerate(sentences) if with_short_names(it, finding.names) == cause), 0) + 1
    questions = [it for it in sentences[start:] if it.endswith("?")]
    details = [it for it in sentences[start:] if it not in questions]
    # The account of a search for fixes ends the message.
    search = next((n for n, it in enumerate(details) if it.startswith(_NO_FIX) and not finding.fixes), len(details))
    extent = f"{count_pixels(finding.pixels, finding.visible)} (cause: {finding.cause})."
    return FindingText(
        number=report.findings.index(finding) + 1,
        kind="Error" if finding.severity is Severity.ERROR else "Question" if finding.is_question else "Note",
        title=cause_title(finding),
        cause=with_short_names(" ".join([*sentences[:start], *questions]), names),
        place=" ".join(_place(report, finding, names)),
        fixes=tuple(_fix_text(report, finding, fix, names) for fix in finding.fixes),
        no_fix=" ".join(details[search:]),
        details=with_short_names(" ".join([extent, *details[:search]]), names),
        surfaces=tuple(with_short_names(it, names) for it in list_surfaces([it.summary for it in finding.surfaces])),
    )


def _sentences(finding: Finding) -> list[str]:
    sentences, text = [], finding.fact
    while text:
        sentences.append(first_sentence(text, finding.names))
        text = text[len(sentences[-1]) :].lstrip()
    return sentences


def _place(report: ReportData, finding: Finding, names: list[str]) -> list[str]:
    target, sentences = report.target_of(finding), [_pixel_sentence(report, finding, names)]
    if isinstance(finding, WatchedFinding):
        sentences.insert(0, f"It is worst at {finding.time:.1f} s.")
    if finding.target != target_name(report.checked, report.checked.kept_frames[0]):
        sentences.append(f'It is in the render target "{finding.target}".')
    camera = finding.camera or target.scene.camera
    if camera and not report.is_in_view(finding) and (finding.camera or target.scene.origin is not Origin.CAPTURE):
        sentences.append(f"It is seen from {wording.camera_pose(camera)}.")
    if finding.source:
        sentences.append(f"Drawn at {', '.join(finding.source[:_MAX_SOURCE_LINES])}.")
    return [sentence for sentence in sentences if sentence]


def _pixel_sentence(report: ReportData, finding: Finding, names: list[str]) -> str:
    if not finding.pixels:
        return ""
    target, (x, y) = report.target_of(finding), report.pixel_of(finding)
    position = PixelRows.of(target.scene).full_text((x, y))
    pixel = f"Pixel {position}"
    if not target.captured:
        return f"At pixel {position}."
    match ProgramPicture(target).evidence_at(finding, (x, y)):
        case Evidence.MEASURED:
            return f"{pixel} is wrong in the program's own picture{', unless this is intended' * finding.is_question}."
        case Evidence.COLOR:
            victim, culprit = map(short_names(names).get, finding.names[:2])
            return f"""{pixel} has the colour of "{culprit}" in the program's own picture, where "{victim}" belongs."""
        case Evidence.JITTER:
            return f"{pixel} flickers in the program. In this frame it may happen to be right."
        case None:
            return f"{pixel} shows it in the replay. It is not known to be wrong in the program's own picture."


def _fix_text(report: ReportData, finding: Finding, fix: Fix, names: list[str]) -> FixText:
    scene, result = report.target_of(finding).scene, fix.live_result
    in_program = result.message if result else ""
    is_replayed = scene.api is Api.VULKAN
    if fix.proven:
        place = "RenderDoc's replay of the program's frame" if is_replayed else "the running program"
        label, standing = "Proven fix", f"It was patched into {place}, and worked there."
    elif fix.proven is False:
        label = "Fails in RenderDoc's replay" if is_replayed else "Fails in the program"
        standing, in_program = in_program, ""
    elif not fix.edits:  # the replay verifies only a fix that edits the scene
        label, standing, in_program = "Fix to try", in_program or fix.proof, ""
    elif scene.origin is Origin.CAPTURE:
        tried = "Trying it in the program settled nothing" if result else "It was not tried in the program"
        label, standing = "Verified fix", f"It works in the replay. {tried}."
    else:
        label, standing = (
            "Verified fix",
            _REPAIR if _can_be_repaired(finding, scene) and fix is finding.fixes[0] else "",
        )
    engine = report.engine or own_engine(scene)
    code = code_in(fix, engine)
    if not code and (report.engine or (engine and fix.code and scene.origin is Origin.CAPTURE)):
        standing = f"{standing} There is no {engine} code for it.".lstrip()
    if not (code or report.engine) and fix.code:
        code = Code(*fix.code[0])  # that of the library under it, or of the graphics API
    evidence = " ".join(it for it in dict.fromkeys((in_program, fix.proof)) if it and it not in standing)
    action = with_short_names(f"{fix.summary.rstrip('.')}.", names)
    return FixText(label, standing, action, code, evidence, fails=fix.proven is False)


def _can_be_repaired(finding: Finding, scene: Scene) -> bool:
    is_coplanar = RULES[finding.cause].family is Family.COPLANAR
    return scene.origin is Origin.MODEL and is_coplanar and finding.severity is Severity.ERROR
