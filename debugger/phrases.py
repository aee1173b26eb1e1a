"""Wording that the terminal output and the reports share."""

NOTHING_FOUND_IN_DOUBTFUL_FRAME = "nothing was found, but the captured frame is doubtful, so that proves nothing"
