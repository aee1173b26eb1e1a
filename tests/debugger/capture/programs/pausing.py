"""Lets a test pause a program between two frames. `support.captures.attach_between_frames` is the other half."""

import os
import time


def pause_if_asked():
    """If the file that PAUSE_FILE names exists, rename it to confirm, and wait until the test has deleted it."""
    request = os.environ.get("PAUSE_FILE")
    if request and os.path.exists(request):
        os.rename(request, confirmation := f"{request}.confirmed")
        while os.path.exists(confirmation):
            time.sleep(0.05)
