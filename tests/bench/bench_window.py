"""The window: launch to first picture, the longest stall of its thread, and growth over edits and reloads.

Each measurement is a process of its own (window_probe.py), under Xvfb where there is no display.
"""

import json
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
from timing import Row, median_round
from workloads import triangles

from depthscope import resources

PROBE = Path(__file__).with_name("window_probe.py")


def probe(folder, *words):
    """Run a probe. Return each JSON line that it prints, with the seconds since its start as `at`."""
    command = [sys.executable, str(PROBE), *map(str, words)]
    if sys.platform == "linux" and not (os.environ.get("DISPLAY") or os.environ.get("WAYLAND_DISPLAY")):
        command = ["xvfb-run", "-a", "-s", "-screen 0 1366x768x24", *command]
    with tempfile.TemporaryDirectory(dir=folder) as settings:
        environment = os.environ | {"DEPTHSCOPE_SETTINGS": settings, "PYTHONPYCACHEPREFIX": str(folder / "bytecode")}
        environment.pop("PYTHONDONTWRITEBYTECODE", None)  # warm means that neither side compiles its Python again
        with subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True) as process:
            lines = [json.loads(line) | {"at": time.perf_counter()} for line in process.stdout]
    if process.returncode:
        raise RuntimeError(f"{' '.join(command)} ended with {process.returncode}")
    # The first line is printed before any import, which leaves out the start of Xvfb and of Python on both sides.
    return [line | {"at": line["at"] - lines[0]["at"]} for line in lines[1:]]


def launch_rows(folder):
    probe(folder, "launch")  # compiles
    runs = [(probe(folder, "bare"), probe(folder, "launch")) for _ in range(11)]
    first, bare, both = median_round([(ours[0]["at"], theirs[0]["at"], ours[1]["at"]) for theirs, ours in runs])
    what = "launch to first picture, against a bare pyqtgraph window"
    yield Row(what, f"{first / bare:.2f}× ({first:.2f} s, {bare:.2f} s)", "at most 2.5×", first <= 2.5 * bare)
    yield Row("launch to both pictures, against the same", f"{both / bare:.2f}× ({both:.2f} s)")


def write_stl(path, count):
    records = np.zeros(count, [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attributes", "<u2")])
    records["corners"] = triangles(count, 4).steps[1].mesh.positions.reshape(-1, 3, 3)
    path.write_bytes(bytes(80) + np.uint32(count).tobytes() + records.tobytes())


def stall_rows(folder):
    write_stl(folder / "large.stl", 1_000_000)
    rounds = probe(folder, "stall", resources.FIRST_EXAMPLE, folder / "large.stl")
    small, large = (statistics.median(max(each[size].values()) for each in rounds) for size in ("small", "large"))
    what = "longest stall of the window's thread, 1,000,000 triangles against the example"
    yield Row(what, f"{large / small:.2f}× ({large:.0f} ms, {small:.0f} ms)", "at most 2×", large <= 2 * small)
    for size, name, stall in (("small", "the example", small), ("large", "1,000,000 triangles", large)):
        frame = statistics.median(each[f"{size} frame"] for each in rounds)
        what = f"that stall against the drawing of one frame: {name}"
        yield Row(what, f"{stall / frame:.2f}× ({stall:.0f} ms, {frame:.0f} ms)", "at most 1×", stall <= frame)
    for phase in rounds[0]["small"]:
        small, large = (statistics.median(each[size][phase] for each in rounds) for size in ("small", "large"))
        yield Row(f"of that, while {phase}", f"{large / small:.2f}× ({large:.0f} ms, {small:.0f} ms)")


def growth_rows(folder):
    _, before, after = probe(folder, "growth", shutil.copy(resources.FIRST_EXAMPLE, folder))
    grown = {key: after[key] - before[key] for key in before}
    what = "growth over 500 edits and 50 reloads"
    # One picture kept for each edit would be 600 MB, and one object for each would be 550.
    memory = f"{grown['resident'] / 1e6:+.1f} MB of {before['resident'] / 1e6:.0f}"
    yield Row(f"{what}: resident memory", memory, "none (under 2%)", grown["resident"] < 0.02 * before["resident"])
    yield Row(f"{what}: Python objects", f"{grown['python']:+,}", "none (under 50)", grown["python"] < 50)
    for key, kind in (("qt", "Qt objects"), ("gl", "GL objects")):
        yield Row(f"{what}: {kind}", f"{grown[key]:+,} of {before[key]:,}", "none", grown[key] <= 0)


def rows():
    with tempfile.TemporaryDirectory() as name:
        for part in (launch_rows, stall_rows, growth_rows):
            yield from part(Path(name))
