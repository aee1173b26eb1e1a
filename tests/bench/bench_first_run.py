"""A command with no compiled kernel in the cache, against the same command again."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from support import repairs
from timing import Row

from depthscope import resources


def rows():
    with tempfile.TemporaryDirectory() as name:
        model = repairs.planted(repairs.decal, folder := Path(name))
        for number, (what, words, most) in enumerate(
            (
                ("check of the poster", ["check", resources.FIRST_EXAMPLE], 6),
                ("check of a small model", ["check", model], 6),
            )
        ):
            seconds, environment = [], os.environ | {"DEPTHSCOPE_CACHE": str(folder / str(number))}
            for _ in range(2):
                start, command = time.perf_counter(), [sys.executable, "-m", "depthscope.debugger", *words]
                assert subprocess.run(command, env=environment, capture_output=True).returncode < 2
                seconds.append(time.perf_counter() - start)
            first, later = seconds
            figure = f"{first / later:.1f}× ({first:.1f} s, {later:.1f} s)"
            yield Row(f"a first {what}, against a later one", figure, f"at most {most}×", first <= most * later)
