"""A first run against a later one: of a wheel, which comes with kernels, and of a checkout, which has none."""

import os
import shutil
import subprocess
import sys
import tempfile
import time
import zipfile
from pathlib import Path
from unittest.mock import patch

from bench_window import probe
from support import repairs
from timing import Row

from depthscope import resources

ROOT = Path(__file__).parents[2]


def rows():
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        model = repairs.planted(repairs.decal, folder)
        probe(folder, "launch")  # compiles Python's own bytecode, as an install would have
        # Each of these gives a list of times. The target applies to the first.
        measurements = (
            ("check of the poster", lambda: [time_check(resources.FIRST_EXAMPLE)], 6),
            ("check of a small model", lambda: [time_check(model)], 6),
            ("launch to the first picture, and to both", lambda: [line["at"] for line in probe(folder, "launch")], 3),
        )
        for install, python_path in ("wheel", unpacked_wheel(folder)), ("checkout", ""):
            for what, measure, max_ratio in measurements:
                cache = tempfile.mkdtemp(dir=folder)
                with patch.dict(os.environ, DEPTHSCOPE_CACHE=cache, PYTHONPATH=str(python_path)):
                    times = list(zip(measure(), measure(), strict=True))
                figure = "; ".join(f"{first / later:.1f}× ({first:.1f} s, {later:.1f} s)" for first, later in times)
                figure += f"; {len(list(Path(cache).rglob('*.nbc')))} kernels compiled"
                first, later = times[0]
                yield Row(f"{install}: a first {what}", figure, f"at most {max_ratio}×", first <= max_ratio * later)


def time_check(path):
    start, command = time.perf_counter(), [sys.executable, "-m", "depthscope.debugger", "check", path]
    assert subprocess.run(command, cwd=path.parent, capture_output=True).returncode < 2
    return time.perf_counter() - start


def unpacked_wheel(folder):
    shutil.copytree(ROOT, folder / "source", ignore=shutil.ignore_patterns(".*", "__pycache__", "build", "dist"))
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", folder, folder / "source"]
    subprocess.run(build, check=True, capture_output=True)
    with zipfile.ZipFile(next(folder.glob("*.whl"))) as wheel:
        wheel.extractall(folder / "site")
    return folder / "site"
