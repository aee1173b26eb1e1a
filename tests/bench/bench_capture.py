"""What the agent costs a program: while it waits, and in the frame that it takes."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import Row

from depthscope.debugger.capture import Request, capture


def frame_times(*words, **request):
    """The program's own clock, alone or with those options of a capture."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("captured_load.py")
        command = sys.executable, str(script), str(log := Path(folder, "log")), *map(str, words)
        capture(Request(command, **request)) if request else subprocess.run(command, check=True)
        return [float(line) for line in log.read_text().split()]


def rows():
    for draws, each in (2000, 500), (200, 10):
        alone = frame_times(draws, each, 5)[2:]
        due = time.monotonic() + 8
        waiting = frame_times(draws, each, 60, ready=lambda due=due: time.monotonic() > due, steered=True)
        kept = statistics.median(alone) / statistics.median(waiting[2 : len(waiting) // 2])
        yield Row(f"speed until the frame is asked for, {draws:,} draws", f"{kept:.0%}", "at least 80%", kept >= 0.8)
        if draws == 2000:
            taken = max(frame_times(draws, each, 60, frame=3)[3:]) / statistics.median(alone)
            yield Row(
                "taking 2,000 draws and 1,000,000 triangles",
                f"{taken:.0f}× the frame's time",
                "at most 50×",
                taken <= 50,
            )
    alone, watched = frame_times(200, 10, 5, "flat")[2:], frame_times(200, 10, 9.5, "flat", timeout=60)[:-1]
    kept = statistics.mean(alone) / statistics.mean(watched)
    yield Row("speed on a splash of 200 draws, while a 3D scene is awaited", f"{kept:.0%}", "at least 80%", kept >= 0.8)
