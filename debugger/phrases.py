"""Wording that the terminal output and the reports share."""

from collections.abc import Sequence

from ..core.diagnose.formatting import counted, join_words
from ..core.results.watched import WatchedRun

NOTHING_FOUND_IN_DOUBTFUL_FRAME = "nothing was found, but the captured frame is doubtful, so that proves nothing"
_MAX_LISTED_TIMES = 5


def describe_coverage(run: WatchedRun) -> list[str]:
    """Sentences on how much of a watched run was examined."""
    return [
        f"Examined {run.frames_examined:,} of {counted(run.frames_drawn, 'frame')} in {run.seconds:.1f} s.",
        f"The longest time without one was {run.longest_gap:.1f} s, so something briefer may have been missed.",
        run.ending,
        *run.remarks,
    ]


def describe_sightings(seen: Sequence[Sequence[float]]) -> str:
    """A sentence on when in a run a finding was seen. `seen` must not be empty."""
    times = ["–".join(dict.fromkeys(f"{time:.1f}" for time in span)) + " s" for span in seen[:_MAX_LISTED_TIMES]]
    if more := len(seen) - len(times):
        times.append(counted(more, "more time"))
    return f"Seen at {join_words(times)}."
