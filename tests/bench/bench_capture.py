"""How much the capture agent slows a program: while it waits, and in the frame that it captures."""

import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import Row

from depthscope.debugger.capture import Request, capture


def frame_times(*arguments, **request):
    """Frame times by the program's own clock. With `request` options it runs under a capture, and otherwise alone."""
    with tempfile.TemporaryDirectory() as folder:
        script = Path(__file__).with_name("captured_load.py")
        command = sys.executable, str(script), str(log := Path(folder, "log")), *map(str, arguments)
        if request:
            capture(Request(command, **request))
        else:
            subprocess.run(command, check=True)
        return [float(line) for line in log.read_text().split()]


def rows():
    for draws, per_draw in (2000, 500), (200, 10):
        alone = frame_times(draws, per_draw, 5)[2:]
        ready_at = time.monotonic() + 8
        waiting = frame_times(
            draws, per_draw, 60, ready=lambda ready_at=ready_at: time.monotonic() > ready_at, steered=True
        )
        speed = statistics.median(alone) / statistics.median(waiting[2 : len(waiting) // 2])
        yield Row(f"speed until the frame is requested, {draws:,} draws", f"{speed:.0%}", "at least 80%", speed >= 0.8)
        if draws == 2000:
            slowdown = max(frame_times(draws, per_draw, 60, frame=3)[3:]) / statistics.median(alone)
            yield Row(
                "capturing 2,000 draws and 1,000,000 triangles",
                f"{slowdown:.0f}× the frame's time",
                "at most 50×",
                slowdown <= 50,
            )
    alone, on_splash = frame_times(200, 10, 5, "flat")[2:], frame_times(200, 10, 9.5, "flat", timeout=60)[:-1]
    speed = statistics.mean(alone) / statistics.mean(on_splash)
    yield Row(
        "speed on a splash screen of 200 draws, while a 3D scene is awaited",
        f"{speed:.0%}",
        "at least 80%",
        speed >= 0.8,
    )
