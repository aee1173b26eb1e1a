"""Loading a model: time and memory from 200,000 to 2,000,000 triangles, and from 500 to 5,000 parts.

Each load runs in a fresh process, on a worker thread. The main thread stands in for the window's, and records
its longest stall.
DEPTHSCOPE_FORMATS selects some of the formats by file name, such as "model.obj text.stl".
"""

import json
import os
import resource
import subprocess
import sys
import tempfile
import threading
import time
from pathlib import Path

import numpy as np
from timing import Row

from depthscope.core.files.models import read_model

sys.path.insert(0, str(Path(__file__).parents[1]))
from support.models import WRITERS, Gltf

MAX_GROWTH = 13
"""The most that ten times the input may cost. It is above 10 because the larger load fits the caches worse."""


def terrain(triangles):
    columns, rows = 1001, triangles // 2000 + 1
    x, y = np.meshgrid(np.arange(columns), np.arange(rows))
    positions = np.stack([x, y, np.random.default_rng(1).random(x.shape).round(5)], axis=-1).reshape(-1, 3)
    corner = (y * columns + x)[:-1, :-1].reshape(-1, 1)
    offsets = np.array([0, 1, columns + 1, 0, columns + 1, columns])
    return positions.tolist(), (corner + offsets).reshape(-1, 3).tolist()


def many_parts(count):
    gltf = Gltf()
    for number in range(count):
        gltf.part(name=f"part {number}", translation=[number, 0, 0])
    return gltf.glb()


def cpu_seconds():
    return sum(sum(resource.getrusage(who)[:2]) for who in (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))


def status_bytes(key):
    """A field of /proc/self/status. Unlike getrusage's, its peak memory is not inherited from the parent process."""
    lines = Path("/proc/self/status").read_text().splitlines()
    return 1024 * next(int(line.split()[1]) for line in lines if line.startswith(key))


def measure(path):
    report_times, longest, resident = [time.perf_counter()], 0.0, status_bytes("VmRSS")
    worker = threading.Thread(target=read_model, args=(path, lambda *_: report_times.append(time.perf_counter())))
    threading.excepthook = lambda _: os._exit(1)
    start, last = cpu_seconds(), time.perf_counter()
    worker.start()
    while worker.is_alive():
        time.sleep(0.005)
        longest, last = max(longest, time.perf_counter() - last), time.perf_counter()
    return {
        "time": cpu_seconds() - start,
        "memory": status_bytes("VmHWM") - resident,
        "longest_stall": longest,
        "longest_report_gap": float(np.diff([*report_times, last]).max()),
    }


def measure_in_new_process(folder, name, content):
    path = Path(folder, name)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return json.loads(subprocess.check_output([sys.executable, __file__, path]))


def growth(what, small, large):
    slower, larger = large["time"] / small["time"], large["memory"] / small["memory"]
    figure = (
        f"{slower:.1f}× the time ({large['time']:.1f} s), {larger:.1f}× the memory ({large['memory'] >> 20} MiB); "
        f"longest stall {large['longest_stall']:.2f} s, longest wait to cancel {large['longest_report_gap']:.2f} s"
    )
    return Row(what, figure, f"at most {MAX_GROWTH}× each", max(slower, larger) <= MAX_GROWTH)


def rows():
    meshes = terrain(200_000), terrain(2_000_000)
    with tempfile.TemporaryDirectory() as folder:
        for name in os.environ.get("DEPTHSCOPE_FORMATS", "").split() or WRITERS:
            note = " (the child process's memory is not counted)" if name.endswith(".fbx") else ""
            loads = [measure_in_new_process(folder, name, WRITERS[name](*mesh)) for mesh in meshes]
            yield growth(f"{name}: 2,000,000 triangles against 200,000{note}", *loads)
        loads = [measure_in_new_process(folder, "parts.glb", many_parts(count)) for count in (500, 5000)]
        yield growth("parts.glb: 5,000 parts against 500", *loads)


if __name__ == "__main__":
    print(json.dumps(measure(Path(sys.argv[1]))))
