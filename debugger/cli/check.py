"""`depthscope check`: the findings of one file or many, for people and for CI."""

import argparse
import sys
from collections.abc import Generator, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ...core.diagnose.formatting import counted
from ...core.errors import DepthscopeError, InputError, MissingSystemError, user_error
from ...core.results.document import Document
from ...core.runtime.pool import thread_count
from ...core.runtime.progress import Progress, silent
from ..opening import open_document
from ..phrases import NOTHING_FOUND_IN_DOUBTFUL_FRAME
from .batch import find_files, run_in_processes
from .findings import (
    add_code_option,
    change_json,
    count_findings,
    finding_json,
    finding_lines,
    is_new_error,
)
from .input_file import add_frame_option, add_override_options, apply_overrides, print_file_warnings, select_frame
from .near_limit import add_near_limit_option
from .overlapped_start import open_and_import
from .result_files import add_result_file_options, check_result_files, write_result_files
from .streams import escape_controls
from .terminal import JsonObject, add_json_option, print_json, terminal_progress, warn, wrapped
from .watched_run import describe_run, run_json
from .wildcards import expand, one_path

_EXIT_BAD_INPUT = InputError.exit_status


@dataclass
class FileResult:
    """The result of checking one file. It holds no scene, because it is sent between processes."""

    file: str
    findings: list[JsonObject] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """The reasons why a capture's findings may be missing or wrong."""
    error: str | None = None
    """Why the file could not be checked."""
    exit_status: int = 0
    examined: str = ""
    """Sentences on what the check covered and what it left out."""
    unexamined_readers: list[str] = field(default_factory=list)
    """The passes of a capture that sample depth in a way that was not examined."""
    main_target: str | None = None
    """The name of a capture's main render target."""
    no_gpu_reason: str = ""
    """Why the fixes were verified only on the CPU."""
    side_files: list[Path] = field(default_factory=list)
    """The other files that were read for it and its baseline, such as a model's buffers."""
    watched: JsonObject | None = None
    """How much of a watched run was examined, and its kept frames."""

    @property
    def needs_scope(self) -> bool:
        """Whether the printed result says what was examined. A plain list of errors does not."""
        return bool(not self.exit_status or self.unexamined_readers or self.watched)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="files to check, or folders to search")
    parser.add_argument(
        "--against",
        type=one_path,
        metavar="OLD",
        help="compare with an earlier version of the file or folder: mark each finding as new, same or gone, "
        "and fail only for an error that is new or has grown by half",
    )
    add_json_option(parser)
    add_result_file_options(parser)
    add_code_option(parser)
    add_near_limit_option(parser)
    parser.add_argument("--jobs", type=int, metavar="N", help="how many files to check at once (default: one per core)")
    add_frame_option(parser)
    add_override_options(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError("the number of jobs must be 1 or more.", place="--jobs")
    arguments.files = [match for path in arguments.files for match in expand(path)]
    entries, baseline = find_files(arguments.files), arguments.against
    if baseline and not baseline.exists():
        raise InputError("there is no such file or folder. Check the name.", baseline)
    if baseline and not baseline.is_dir() and len(entries) > 1:
        cause = "to compare several files, give a folder that holds their earlier versions under the same names."
        raise InputError(cause, baseline, "--against")
    check_result_files(arguments, (entry for entry in (*entries, baseline) if isinstance(entry, Path)))

    results = _check_and_print(entries, arguments)
    files = [_result_json(result) for result in results]
    check_result_files(arguments, (path for result in results for path in result.side_files))
    write_result_files(arguments, files)
    if arguments.json:
        print_json({"files": files})
    elif len(results) > 1:
        print(_totals(results))
    statuses = {result.exit_status for result in results}
    return _EXIT_BAD_INPUT if _EXIT_BAD_INPUT in statuses else max(statuses)


def _check_and_print(entries: Sequence[Path | InputError], arguments: argparse.Namespace) -> list[FileResult]:
    """Check all files. Progress is printed as each one finishes, but results are printed in the order of the files."""
    finished: dict[int, FileResult] = {}
    next_to_print, has_warned_of_gpu = 0, False
    with closing(_check_files(entries, arguments)) as results:
        for index, result in results:
            finished[index] = result
            if len(entries) > 1:
                verdict = "not checked" if result.error else _verdict(result)
                print(f"[{len(finished)}/{len(entries)}] {escape_controls(result.file)}: {verdict}", file=sys.stderr)
            if result.no_gpu_reason and not has_warned_of_gpu:
                has_warned_of_gpu = True
                warn(f"fixes were verified on the CPU alone. {result.no_gpu_reason}")
            while next_to_print in finished:
                _print_result(finished[next_to_print], arguments, is_only_file=len(entries) == 1)
                next_to_print += 1
    return [finished[index] for index in range(len(entries))]


def _result_json(result: FileResult) -> JsonObject:
    entry = {
        "file": result.file,
        "doubts": result.doubts,
        "findings": result.findings,
        "warnings": result.doubts + result.warnings,  # so that a script which reads only warnings sees the doubts
        "examined": result.examined,
        "unexamined_readers": result.unexamined_readers,
    }
    entry |= {"watched": result.watched} if result.watched else {}
    return entry | {"error": result.error} if result.error else entry


def _totals(results: Sequence[FileResult]) -> str:
    failed = sum(result.error is not None for result in results)
    sentences = []
    if checked := len(results) - failed:
        findings = [finding for result in results for finding in result.findings]
        sentences.append(f"{counted(checked, 'file')} checked: {count_findings(findings)}.")
    if doubtful := sum(bool(result.doubts) for result in results):
        sentences.append(f"The results for {counted(doubtful, 'captured frame')} are doubtful.")
    if failed:
        sentences.append(f"{counted(failed, 'file')} could not be checked.")
    return " ".join(sentences)


def _verdict(result: FileResult) -> str:
    if not result.doubts:
        count = len(result.unexamined_readers)
        readers = f", but {count:,} {'pass reads' if count == 1 else 'passes read'} depth unexamined" if count else ""
        return count_findings(result.findings) + readers
    if result.watched:
        return f"{count_findings(result.findings)}, but the run is doubtful"
    if not result.findings:
        return NOTHING_FOUND_IN_DOUBTFUL_FRAME
    return f"{count_findings(result.findings)}, but the captured frame is doubtful"


def _print_result(result: FileResult, arguments: argparse.Namespace, *, is_only_file: bool) -> None:
    file = escape_controls(result.file)
    doubt_stream = sys.stderr if arguments.json else sys.stdout
    for doubt in result.doubts:
        print(f"{file}: doubtful: {escape_controls(doubt)}", file=doubt_stream, flush=True)
    print_file_warnings(file, map(escape_controls, result.warnings), arguments)
    if result.error:
        print(f"depthscope: {result.error}", file=sys.stderr)
    elif not arguments.json and (result.findings or result.unexamined_readers or is_only_file):
        blocks = [f"{file}: {_verdict(result)}"]
        for finding in result.findings:
            blocks.append("\n".join(finding_lines(finding, result.file, arguments.code, result.main_target)).rstrip())
        if result.needs_scope:
            hint = "`depthscope why` explains why each draw is visible or not."
            blocks.append("\n".join(wrapped(f"{result.examined} {hint}", "  ")))
        print("\n\n".join(blocks), end="\n" if is_only_file else "\n\n", flush=True)


def _check_files(
    entries: Sequence[Path | InputError], arguments: argparse.Namespace
) -> Generator[tuple[int, FileResult]]:
    """Yield each entry's index and result, in the order in which they finish."""
    for index, entry in enumerate(entries):
        if isinstance(entry, InputError):
            yield index, FileResult(entry.file or "", error=str(entry), exit_status=_EXIT_BAD_INPUT)
    indices = {entry: index for index, entry in enumerate(entries) if isinstance(entry, Path)}
    process_count = min(arguments.jobs or thread_count(), len(indices))
    if process_count <= 1:
        for file, index in indices.items():
            yield index, check_file(file, arguments, terminal_progress())
        return
    for file, result in run_in_processes(partial(check_file, arguments=arguments), list(indices), process_count):
        died = f"{file}: the process that was checking this file died, perhaps for lack of memory. Try --jobs 1."
        yield indices[file], result or FileResult(str(file), error=died, exit_status=_EXIT_BAD_INPUT)


def check_file(file: Path, arguments: argparse.Namespace, progress: Progress = silent) -> FileResult:
    """Check one file. An error goes into the result and is not raised, so that the other files are still checked."""
    result = FileResult(str(file))
    try:
        _fill_result(result, file, arguments, progress)
    except Exception as raised:
        error = user_error(raised) or DepthscopeError(
            f"Depthscope has a bug: {raised!r}. Please report it, and attach this file."
        )
        result.error = str(error) if getattr(error, "file", None) else f"{file}: {error}"
        result.exit_status = error.exit_status
    return result


def _fill_result(result: FileResult, file: Path, arguments: argparse.Namespace, progress: Progress) -> None:
    document = open_and_import(file, progress)
    from ...core.extract.render_pass import capture_doubts

    if arguments.kept_frame is not None:
        document = select_frame(document, arguments.kept_frame, file)
    result.watched = document.watched and run_json(document.watched)
    result.side_files += document.scene.files
    result.doubts = list(capture_doubts(document))
    document = apply_overrides(document, arguments)
    warnings = (warning for target in document.presented_targets for warning in target.scene.warnings)
    result.warnings = list(dict.fromkeys(warnings))

    # These imports are slow, so a file that cannot be opened is reported before them.
    from ...core.diagnose import check_document
    from ...core.diagnose.baseline import compare_checks
    from ...core.diagnose.depth_reads import unexamined_readers
    from ..gpu import open_gpu

    try:
        gpu = open_gpu()
    except MissingSystemError as error:
        gpu, result.no_gpu_reason = None, str(error)
    findings = check_document(document, gpu=gpu, progress=progress, near_at_most=arguments.near_at_most)
    result.findings = [finding_json(finding) for finding in findings]
    if arguments.against:
        baseline_file = _baseline_file(file, arguments)
        baseline = baseline_file and apply_overrides(open_document(baseline_file, progress), arguments)
        baseline_findings = check_document(baseline, gpu=gpu, progress=progress) if baseline else []
        result.side_files += baseline.scene.files if baseline else ()
        changes = compare_checks(document, findings, baseline or document, baseline_findings)
        result.findings = [change_json(change) for change in changes]
        if baseline and _was_proven(baseline) and not _was_proven(document):
            result.warnings.append(
                "only the earlier capture was made with --prove. A finding that needs it may be listed as gone "
                "although it is still there."
            )
    result.unexamined_readers = unexamined_readers(document)
    result.main_target = document.captured.name if document.captured else None
    result.exit_status = int(any(map(is_new_error, result.findings)))
    if result.needs_scope or arguments.json or arguments.junit:
        result.examined = _examined_text(document)


def _was_proven(document: Document) -> bool:
    return bool(document.live_results and document.live_results.includes_proof)


def _baseline_file(file: Path, arguments: argparse.Namespace) -> Path | None:
    """Return the earlier version of `file`, or None if the file is new. In a folder it has the same relative path."""
    if not arguments.against.is_dir():
        return arguments.against
    searched_folders = (path for path in arguments.files if path.is_dir() and file.is_relative_to(path))
    earlier = arguments.against / file.relative_to(next(searched_folders, file.parent))
    return earlier if earlier.is_file() else None


def _examined_text(document: Document) -> str:
    from ...core.diagnose import DrawExplainer, describe_readers
    from ...core.diagnose.targets import checked_targets

    sentences = describe_run(document) or [DrawExplainer(document.scene).describe_scope()]
    if document.targets:
        checked, total = len(checked_targets(document)), 1 + len(document.targets)
        sentences.append(f"Checked {checked} of {total} render targets.")
        if checked < total:
            sentences.append("Shadow maps, post-processing passes and overwritten targets are skipped.")
    sentences += describe_readers(document)
    if document.live_results:
        sentences += document.live_results.remarks
    if document.targets and not _was_proven(document):
        sentences.append("To look for shadow acne, capture with --prove.")
    return " ".join(sentences)
