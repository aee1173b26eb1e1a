"""Programs to capture, and what the capture tests ask of every result."""

import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from depthscope.core.compare import Difference, compare
from depthscope.core.compare.match import measure, share
from depthscope.core.raster import CpuBackend
from depthscope.core.scene.mesh import Mode
from depthscope.debugger.capture import Request, capture

PROGRAMS = Path(__file__).parents[1] / "debugger" / "capture" / "programs"


def old_python():
    """The interpreter that has pyrender, and with it PyOpenGL 3.1.0."""
    assert "DEPTHSCOPE_PYRENDER_PYTHON" in os.environ, "run the tests with `python packaging/dev.py test`"
    return os.environ["DEPTHSCOPE_PYRENDER_PYTHON"]


def take(*command, **options):
    return capture(Request(tuple(map(str, command)), **{"timeout": 60, **options}))


def program(name):
    return PROGRAMS / f"{name}.py"


def alone(script, witness, python=sys.executable):
    """What a program saves when nothing captures it."""
    subprocess.run([python, script], env={**os.environ, "WITNESS": str(witness), "ONCE": "1"}, check=True)
    return np.load(witness)


def line_of(script, text):
    """The name of the draw that this text makes."""
    (number,) = (number for number, line in enumerate(script.read_text().splitlines(), 1) if text in line)
    return f"{script.name}:{number}"


def draws(document):
    return [draw for _, draw in document.scene.draws()]


def matched(document):
    """The part of the pixels that match within rounding. A buffer of one value would match too easily."""
    assert len(np.unique(document.readback.depth)) > 1
    return share(measure(document.scene, document.readback))


def assert_matches_but_for_lines(document):
    """A driver may move a line's fragments, which llvmpipe does in a window. All else must be within rounding."""
    scene, cpu = document.scene, CpuBackend(document.readback.driver.offset_units)
    frame = cpu.render(scene)
    classes = compare(scene, frame, document.readback, document.readback.driver).classes
    triangles = np.isin(frame.step, [number for number, draw in scene.draws() if draw.mesh.mode is Mode.TRIANGLES])
    assert not (classes == Difference.UNEXPLAINED).any()
    assert np.mean(classes[triangles] <= Difference.ROUNDING) >= 0.999
