"""Checks the shaders of a capture that sample depth, and says which of them were examined."""

from collections import defaultdict
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..results.depth_readers import recorded_reads, unrecorded_readers
from ..results.depth_reads import Contents, DepthRead
from ..results.document import Document
from ..results.findings import Cause, Finding, Fix, Severity
from ..results.pixel_rows import PixelRows
from .analysis.depth_conversion import converts_perspective, converts_rightly, misreading
from .analysis.noticeable import VISIBLE_DIFFERENCE
from .analysis.read_suspect import ReadSuspect, Verdict
from .analysis.thresholds import SMALL_AREA
from .causes import RULES
from .causes.depth_read_mismatch import DepthReadMismatch
from .causes.depth_read_stale import DepthReadStale
from .formatting import counted, list_names
from .messages import with_fixes, with_live_results

_RULES = [rule for rule in RULES.values() if isinstance(rule, DepthReadStale | DepthReadMismatch)]
_MAX_NAMES = 4
_PROOF = "The replay runs no shader, so only the program can verify it: capture with --prove."


@dataclass(frozen=True)
class ReadProblem:
    """The reads of one texture that share a mistake."""

    cause: Cause
    suspects: tuple[ReadSuspect, ...]

    @property
    def subject(self) -> str:
        """The subject of its `VisibilityMap`."""
        first = self.suspects[0].read
        return f"{self.cause} in pass {first.reader}: {first.sampler}, {first.draw}"

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(dict.fromkeys(suspect.read.draw for suspect in self.suspects))[:_MAX_NAMES]


def read_problems(target: Document) -> list[ReadProblem]:
    groups: dict[tuple[Cause, str, object], list[ReadSuspect]] = defaultdict(list)
    for read in (target.captured and target.captured.depth_reads) or ():
        suspects = [(rule.cause, it) for rule in _RULES if (it := rule.suspect(read, target.scene.api))]
        # Missing faces do not excuse a wrong conversion, as a missing depth does.
        for cause, suspect in suspects if read.contents is Contents.CULLED else suspects[:1]:
            groups[cause, read.texture, suspect.mistake].append(suspect)
    return [ReadProblem(cause, tuple(suspects)) for (cause, _, _), suspects in groups.items()]


def with_read_findings(findings: list[Finding], target: Document) -> list[Finding]:
    """Add those of the frame's reads of depth to the findings of its main target."""
    found = filter(None, (_finding(problem, target) for problem in read_problems(target)))
    return sorted([*findings, *found], key=lambda finding: finding.rank)


def _visible_pixels(problem: ReadProblem, target: Document) -> NDArray[np.intp] | None:
    """The pixels that a cure changes in the program's picture, or None if that was not measured."""
    maps = target.live_results.visibility if target.live_results else ()
    pixels = next((each.image.pixels for each in maps if each.subject == problem.subject), None)
    return None if pixels is None else np.flatnonzero((pixels[..., 0] > VISIBLE_DIFFERENCE) & (pixels[..., 3] > 0))


def _steps(problem: ReadProblem, target: Document) -> tuple[int, ...]:
    """The step of each name, if each is in this target and its pass and name single it out. Otherwise none."""
    passes, steps = target.frame.passes if target.frame else (), []
    for name in problem.names:
        reader = next(suspect.read.reader for suspect in problem.suspects if suspect.read.draw == name)
        if not (target.captured and 0 <= reader < len(passes) and passes[reader].target == target.captured.name):
            return ()
        start, end = passes[reader].steps
        draws = ((number, draw.name) for number, draw in target.scene.draws() if start <= number < end)
        if len(found := [number for number, own in draws if f"{own} ".startswith(f"{name} ")]) != 1:
            return ()
        steps += found
    return tuple(steps)


def _finding(problem: ReadProblem, target: Document) -> Finding | None:
    first, where, (width, height) = problem.suspects[0], _visible_pixels(problem, target), target.scene.framebuffer.size
    is_visible = where is not None and len(where) >= SMALL_AREA
    verdict = first.if_unmeasured if where is None else first.if_visible if is_visible else first.if_invisible
    if verdict is Verdict.NOTHING:
        return None
    sentences = [first.message]
    if others := sum(suspect.read.draws for suspect in problem.suspects) - 1:
        sentences.append(f"The same holds for {counted(others, 'other draw')}.")
    if first.read.shader.lines:
        sentences.append("The sampler is used on line {}: `{}`".format(*first.read.shader.lines[0]) + ".")
    if where is None:
        sentences.append("How many pixels it changes was not measured.")
    elif not is_visible:
        sentences.append("In this view, curing it alone does not visibly change the program's picture.")
    if verdict is Verdict.QUESTION and first.cures:
        sentences.append("Is that intended?")
    count = 0 if where is None else len(where)
    y, x = divmod(int(where[count // 2]), width) if where is not None and count else (height // 2, width // 2)
    finding = Finding(
        cause=problem.cause,
        severity=Severity.ERROR if verdict is Verdict.ERROR else Severity.NOTE,
        names=problem.names,
        pixels=count,
        pixel=(x, y),
        message=" ".join(sentences),
        where=None if where is None else where.astype(np.int32),
        steps=_steps(problem, target),
        source=first.read.source,
        api=target.scene.api,
        rows=PixelRows.of(target.scene),
        visible=None if where is None else count,
        is_question=verdict is Verdict.QUESTION,
    )
    fixes = [Fix(cure.kind, cure.summary, count, 0, target.scene, _PROOF, cure.code) for cure in first.cures]
    finding, fixes = with_live_results(finding, fixes, target.live_results)
    fixes = [replace(fix, proof=fix.live_result.message) if fix.live_result else fix for fix in fixes]
    return with_fixes(finding, fixes)


def unexamined_readers(document: Document) -> list[str]:
    """The passes that sample the depth of a view, and of which it is not known what they make of it."""
    names = (read.reader_name for read in recorded_reads(document) if _why_unexamined(read))
    return list(dict.fromkeys([*names, *unrecorded_readers(document)]))


def describe_readers(document: Document) -> list[str]:
    """Sentences on which passes sample depth, and how far each was examined."""
    names: dict[str, list[str]] = defaultdict(list)
    for read in recorded_reads(document):
        reason = _why_unexamined(read)
        names[f"not examined, because {reason}" if reason else _how_examined(read)].append(read.reader_name)
    for name in unrecorded_readers(document):
        names["not examined, because there is no record of the shader for this frame. Capture it again"].append(name)
    return [
        f"""Depth that {list_names(f'"{name}"' for name in passes)} sample{"s" * (len(set(passes)) == 1)}: {how}."""
        for how, passes in names.items()
    ]


def _why_unexamined(read: DepthRead) -> str:
    if read.is_shadow_map or not read.contents.is_of_this_frame:
        return ""
    if read.shader.conversions is None:
        return read.shader.unmeasured
    return "" if read.mappings else "the planes and the convention that wrote it are not known"


def _how_examined(read: DepthRead) -> str:
    if read.contents is Contents.FEEDBACK:
        return "it is the draw's own attachment"
    if read.is_shadow_map:
        when = "this frame wrote" if read.writer is not None else "this frame has not drawn into"
        return f"a shadow map or a placeholder, which {when}. The look-up was not examined"
    if read.only_depth is not None and read.writer is None:
        return "it is empty"
    if not read.contents.is_of_this_frame:
        return "it is from an earlier frame, so its planes were not compared"
    if misreading(read):
        return "fed known depths, the shader computes other distances than the true ones"
    if converts_rightly(read):
        return "fed known depths, the shader computes the true distance"
    if converts_perspective(read):
        return "fed known depths, the shader converts it as a perspective depth, which it is not"
    return "fed known depths, the shader makes no perspective conversion, so there were no planes to compare"
