"""Wording that the terminal output, the reports and the legends share."""

NOTHING_FOUND_IN_DOUBTFUL_FRAME = "nothing was found, but the captured frame is doubtful, so that proves nothing"


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 pixel" or "2,048 pixels"."""
    return f"{count:,} {noun}" if count == 1 else f"{count:,} {noun}s"
