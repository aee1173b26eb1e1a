"""`depthscope check`: the findings of many files, for people and for CI."""

import argparse
import sys
from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from ...core.errors import DepthscopeError, InputError, MissingSystemError, explained
from ...core.runtime.pool import thread_count
from ...core.runtime.progress import Progress, silent
from ..opening import open_document
from .batch import files_in, in_processes
from .common import add_json, add_overrides, overridden, print_json, tell_warnings, terminal_progress, warn
from .findings import Entry, add_code, counted, finding_entry, finding_lines, plain, tally, wrapped


@dataclass
class Outcome:
    """What checking one file gave. It holds no scene, since it passes between processes."""

    file: str
    findings: list[Entry] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    """Why a capture's findings cannot be relied on."""
    error: str | None = None
    status: int = 0
    examined: str = ""
    main: str | None = None
    """The name of a capture's main target."""
    no_gpu: str = ""
    """Why the fixes were tried on the CPU alone."""


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("files", type=Path, nargs="+", metavar="FILE", help="files, or folders to search for them")
    parser.add_argument(
        "--against",
        type=Path,
        metavar="OLD",
        help="an earlier file or folder: tell what is new, the same or gone, and fail only for a new error",
    )
    add_json(parser)
    add_code(parser)
    parser.add_argument("--jobs", type=int, metavar="N", help="files to check at once (default: one for each core)")
    add_overrides(parser)


def run(arguments: argparse.Namespace) -> int:
    if arguments.jobs is not None and arguments.jobs < 1:
        raise InputError("it must be 1 or more.", place="--jobs")
    entries, old = files_in(arguments.files), arguments.against
    if old and not old.exists():
        raise InputError("there is no such file or folder. Check the name.", old)
    if old and not old.is_dir() and len(entries) > 1:
        raise InputError("several files need a folder that holds their earlier selves, by name.", old, "--against")
    done: dict[int, Outcome] = {}
    printed, warned = 0, False
    with closing(_outcomes(entries, arguments)) as outcomes:
        for place, outcome in outcomes:
            done[place] = outcome
            if len(entries) > 1:
                result = "not checked" if outcome.error else _verdict(outcome)
                print(f"[{len(done)}/{len(entries)}] {plain(outcome.file)}: {result}", file=sys.stderr)
            if outcome.no_gpu and not warned:
                warned = True
                warn(f"fixes were tried on the CPU alone. {outcome.no_gpu}")
            # Results keep the order of the files, whichever finishes first.
            while printed in done:
                _tell(done[printed], arguments, alone=len(entries) == 1)
                printed += 1

    results = [done[place] for place in range(len(entries))]
    if arguments.json:
        print_json({"files": list(map(_entry, results))})
    elif len(results) > 1:
        failed = sum(outcome.error is not None for outcome in results)
        found = tally([finding for outcome in results for finding in outcome.findings])
        checked = [f"{counted(len(results) - failed, 'file')} checked: {found}."] * (failed < len(results))
        doubtful = sum(bool(outcome.doubts) for outcome in results)
        checked += [f"{counted(doubtful, 'frame')} cannot be relied on."] * bool(doubtful)
        print(*checked, *[f"{counted(failed, 'file')} could not be checked."] * bool(failed))
    statuses = {outcome.status for outcome in results}
    return 2 if 2 in statuses else max(statuses)


def _entry(outcome: Outcome) -> Entry:
    """Doubts lead the warnings too, so that a script which reads only those does not miss them."""
    entry = {key: getattr(outcome, key) for key in ("file", "doubts", "findings", "warnings", "examined")}
    return entry | {"warnings": outcome.doubts + outcome.warnings} | ({"error": outcome.error} if outcome.error else {})


def _verdict(outcome: Outcome) -> str:
    if outcome.doubts and not outcome.findings:
        return "nothing was found, but in a doubtful frame that proves nothing"
    return tally(outcome.findings) + ", in a doubtful frame" * bool(outcome.doubts)


def _tell(outcome: Outcome, arguments: argparse.Namespace, *, alone: bool) -> None:
    for doubt in outcome.doubts:
        print(
            f"{plain(outcome.file)}: doubtful: {plain(doubt)}",
            file=sys.stderr if arguments.json else sys.stdout,
            flush=True,
        )
    tell_warnings(plain(outcome.file), map(plain, outcome.warnings), arguments)
    if outcome.error:
        print(f"depthscope: {outcome.error}", file=sys.stderr)
    elif not arguments.json and (outcome.findings or alone):
        blocks = [f"{plain(outcome.file)}: {_verdict(outcome)}"]
        for entry in outcome.findings:
            blocks.append("\n".join(finding_lines(entry, outcome.file, arguments.code, outcome.main)).rstrip())
        if not outcome.status:
            blocks.append("\n".join(wrapped(f"{outcome.examined} `depthscope why` tells each draw's fate.", "  ")))
        print("\n\n".join(blocks), end="\n" if alone else "\n\n", flush=True)


def _outcomes(entries: list[Path | InputError], arguments: argparse.Namespace) -> Generator[tuple[int, Outcome]]:
    places = {entry: place for place, entry in enumerate(entries) if isinstance(entry, Path)}
    for place, entry in enumerate(entries):
        if isinstance(entry, InputError):
            yield place, Outcome(entry.file or "", error=str(entry), status=2)
    jobs = min(arguments.jobs or thread_count(), len(places))
    if jobs <= 1:
        for file, place in places.items():
            yield place, check_file(file, arguments, terminal_progress())
        return
    for file, outcome in in_processes(partial(check_file, arguments=arguments), list(places), jobs):
        died = f"{file}: the process that checked it died, perhaps for lack of memory. Try --jobs 1."
        yield places[file], outcome or Outcome(str(file), error=died, status=2)


def _earlier(file: Path, arguments: argparse.Namespace) -> Path | None:
    """In a folder, it lies where the file does in the folder that was searched. None for a file that is new."""
    if not arguments.against.is_dir():
        return arguments.against
    searched = (it for it in arguments.files if it.is_dir() and file.is_relative_to(it))
    earlier = arguments.against / file.relative_to(next(searched, file.parent))
    return earlier if earlier.is_file() else None


def check_file(file: Path, arguments: argparse.Namespace, progress: Progress = silent) -> Outcome:
    """Never raises for a bad file: the others must still be checked."""
    outcome = Outcome(str(file))
    try:
        from ...core.extract.render_pass import doubts_of

        document = open_document(file, progress)
        outcome.doubts, document = list(doubts_of(document)), overridden(document, arguments)
        outcome.warnings = [
            *dict.fromkeys(warning for it in document.presented_targets for warning in it.scene.warnings)
        ]

        from ...core.diagnose import DrawExplainer, check_document
        from ...core.diagnose.baseline import against
        from ..gpu import open_gpu

        try:
            gpu = open_gpu()
        except MissingSystemError as error:
            gpu, outcome.no_gpu = None, str(error)
        findings = check_document(document, gpu=gpu, progress=progress)
        outcome.findings = list(map(finding_entry, findings))
        if arguments.against:
            earlier = _earlier(file, arguments)
            old = earlier and overridden(open_document(earlier, progress), arguments)
            told = against(findings, check_document(old, gpu=gpu, progress=progress) if old else [])
            outcome.findings = [finding_entry(found) | {"status": status.value} for found, status in told]
            if old and old.live_results and not document.live_results:
                outcome.warnings.append("it was captured without --prove, so what only that shows may not be gone.")
        outcome.examined = DrawExplainer(document.scene).examined()
        if others := len(document.targets):
            outcome.examined += f" Examined its {counted(others, 'other target')} too, but for filters and shadow maps."
        if document.live_results:
            outcome.examined += "".join(f" {remark}" for remark in document.live_results.remarks)
        elif document.targets:
            outcome.examined += " `capture --prove` looks for shadow acne."
        outcome.main = document.captured.name if document.captured else None
        outcome.status = int(
            any((it["severity"], it.get("status", "new")) == ("error", "new") for it in outcome.findings)
        )
    except Exception as raised:
        error = explained(raised) or DepthscopeError(f"a fault in Depthscope: {raised!r}. Report it, with the file.")
        outcome.error = str(error) if getattr(error, "file", None) else f"{file}: {error}"
        outcome.status = error.exit_status
    return outcome
