"""Helpers that capture the test programs, and checks that many capture tests share."""

import os
import subprocess
import sys
from functools import cache
from pathlib import Path

import numpy as np

from depthscope.core.compare import Difference, compare
from depthscope.core.compare.match import count_differences, matching_fraction
from depthscope.core.raster import CpuBackend
from depthscope.core.scene.mesh import Mode
from depthscope.debugger.capture import Request, capture

PROGRAMS = Path(__file__).parents[1] / "debugger" / "capture" / "programs"


def pyrender_python():
    """Return the interpreter that has pyrender, and with it PyOpenGL 3.1.0."""
    assert "DEPTHSCOPE_PYRENDER_PYTHON" in os.environ, "run the tests with `python packaging/dev.py test`"
    return os.environ["DEPTHSCOPE_PYRENDER_PYTHON"]


def take(*command, **options):
    """Capture a frame of the command. `options` are fields of `Request`."""
    return capture(Request(tuple(map(str, command)), **{"timeout": 60, **options}))


def program(name):
    return PROGRAMS / f"{name}.py"


@cache
def shared_capture(name):
    """Capture a test program with the default options, once for all tests that only read the result."""
    return take(program(name))


def run_uncaptured(script, output, python=sys.executable):
    """Run a test program without capturing it, and return the arrays that it saves."""
    subprocess.run([python, script], env={**os.environ, "WITNESS": str(output), "ONCE": "1"}, check=True)
    return np.load(output)


def line_of(script, text):
    """Return "file:line" for the only line of the script that contains the text."""
    (number,) = (number for number, line in enumerate(script.read_text().splitlines(), 1) if text in line)
    return f"{script.name}:{number}"


def draws(document):
    return [draw for _, draw in document.scene.draws()]


def matched(document):
    """Return the share of pixels whose replay matches the program's depth. A uniform buffer would match too easily."""
    assert len(np.unique(document.readback.depth)) > 1
    return matching_fraction(count_differences(document.scene, document.readback))


def assert_matches_except_for_lines(document):
    """A driver may move a line's fragments, as llvmpipe does in a window. The rest must match within rounding."""
    scene, cpu = document.scene, CpuBackend(document.readback.driver.offset_units)
    frame = cpu.render(scene)
    classes = compare(scene, frame, document.readback, document.readback.driver).classes
    triangles = np.isin(frame.step, [number for number, draw in scene.draws() if draw.mesh.mode is Mode.TRIANGLES])
    assert not (classes == Difference.UNEXPLAINED).any()
    assert np.mean(classes[triangles] <= Difference.ROUNDING) >= 0.999
