"""Converts a watched run to JSON, and to text for a terminal."""

from ...core.results.document import Document
from ...core.results.findings import Finding
from ...core.results.watched import WatchedFinding, WatchedRun
from ..phrases import describe_coverage
from .streams import escape_controls
from .terminal import JsonObject


def run_json(run: WatchedRun) -> JsonObject:
    keys = "seconds", "frames_drawn", "frames_examined", "longest_gap", "longest_stall", "ending", "approach"
    frames = [{"time": it.time, "number": it.number, "reason": it.reason} for it in run.moments]
    return {key: getattr(run, key) for key in keys} | {"frames": frames}


def sighting_json(finding: Finding) -> JsonObject:
    """The keys that a finding gains in a run."""
    if not isinstance(finding, WatchedFinding):
        return {}
    return {"seen": [list(interval) for interval in finding.seen], "frame": finding.frame, "time": finding.time}


def describe_run(document: Document) -> list[str]:
    """Sentences on how much of the run was examined. There are none for any other document."""
    if not (run := document.watched):
        return []
    sentences = describe_coverage(run)
    limits = document.fix_limits()
    if run.tracks and run.approach:
        sentences.append(run.approach)
    elif run.tracks and limits.nearest_in_run and not limits.is_nearest_unknown:
        sentences.append("A near plane clips nothing in the examined frames. What passed between them is not known.")
    return list(filter(None, sentences))


def frame_table(run: WatchedRun) -> list[str]:
    rows = [
        f"{index:<5}  {it.time:>7.1f} s  {it.number:>9,}  {escape_controls(it.reason)}"
        for index, it in enumerate(run.moments)
    ]
    return [
        f"frame  {'time':>9}  {'number':>9}  kept as",
        *rows,
        "Commands use frame 0 unless --frame chooses another.",
    ]
