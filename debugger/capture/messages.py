"""Messages that more than one backend shows."""

from ...core import limits

FRAME_TOO_LARGE = (
    f"the frame exceeds a limit: {limits.MAX_CAPTURE_BYTES >> 20} MiB of vertices, {limits.MAX_CAPTURE_STEPS:,} draws "
    f"and clears, or {limits.MAX_CAPTURE_PASSES:,} render passes. Show less of the scene."
)
RAISE_TIMEOUT = "If it needs more time, raise --timeout."


def agent_failure(details: object) -> str:
    return f"the capture agent failed. This is a bug in Depthscope, so please report it:\n{details}"


def skipped_frame_warnings(requested: int, captured: int) -> tuple[str, ...]:
    """Return a warning if `--frame` asked for another frame than was captured. Frame 0 means "the first that draws"."""
    if requested in (0, captured):
        return ()
    return (f"frame {requested:,} had no draw call or was missed, so frame {captured:,} was captured instead.",)
