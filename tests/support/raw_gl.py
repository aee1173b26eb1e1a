"""Makes the same calls on the state machine and on a real compatibility context.

The driver is reached through ctypes: PyOpenGL would read the error flag after every call, and so clear it.
"""

import ctypes
import ctypes.util
from functools import cache

import numpy as np

from depthscope.core.gl import Context
from depthscope.core.scene.formats import DepthFormat
from support.legacy_gl import on_legacy_context

SIZE = (96, 64)
_DOUBLES = ("glDepthRange", "glClearDepth", "glFrustum", "glOrtho", "gluPerspective", "gluLookAt", "gluOrtho2D")
_RESULTS = {"glGetBooleanv": ctypes.c_ubyte, "glGetIntegerv": ctypes.c_int, "glGetFloatv": ctypes.c_float}
_RESULTS["glGetDoublev"] = ctypes.c_double


@cache
def _library(name):
    return ctypes.CDLL(ctypes.util.find_library(name) or f"lib{name}")


def _real(name, *arguments):
    """Python's floats become GLfloat or GLdouble as the call wants them, and its ints stay ints."""
    function = getattr(_library("GLU" if name.startswith("glu") else "GL"), name)
    if name in _RESULTS:
        answers = []
        for filling in (7, 9):  # a slot that was not written keeps its filling
            slots = (_RESULTS[name] * 16)(*[filling] * 16)
            function(*arguments, slots)
            answers.append(list(slots))
        return tuple(one for one, other in zip(*answers, strict=True) if one == other) or None
    real = ctypes.c_double if name in _DOUBLES or name.endswith(("d", "dv")) else ctypes.c_float
    arguments = [v.ctypes if isinstance(v, np.ndarray) else v for v in arguments]
    converted = [
        (real * len(v))(*v) if isinstance(v, list) else real(v) if isinstance(v, float) else v for v in arguments
    ]
    function.restype = {"glGetError": ctypes.c_uint, "glIsEnabled": ctypes.c_bool}.get(name)
    return function(*converted)


def on_driver(calls, depth="d24"):
    """(each call's result, RGB [h, w, 3], window depth [h, w])."""

    def work(GL):
        results = [_real(*call) for call in calls]
        _real("glEnd")
        _real("glGetError")
        colors = np.frombuffer(GL.glReadPixels(0, 0, *SIZE, GL.GL_RGB, GL.GL_UNSIGNED_BYTE), np.uint8)
        depths = np.zeros(SIZE[::-1], np.float32)
        if depth != "none":
            _real("glReadPixels", 0, 0, *SIZE, int(GL.GL_DEPTH_COMPONENT), int(GL.GL_FLOAT), depths.ctypes)
        return results, colors.reshape(*SIZE[::-1], 3), depths

    return on_legacy_context(work, SIZE, DepthFormat(depth))


def on_machine(calls, depth="d24"):
    """(each call's result, the scene)."""
    context = Context(SIZE, depth)
    results = [getattr(context, name)(*arguments) for name, *arguments in calls]
    return results, context.scene()


def picture(scene, backend):
    """(RGB, window depth) of the recorded scene, as `on_driver` gives them."""
    frame = backend.render(scene)
    colors = [(getattr(step, "color", None) or (255, 255, 255))[:3] for step in scene.steps]
    return np.array([*colors, (0, 0, 0)], np.uint8)[frame.step], scene.framebuffer.depth.to_depths(frame.depth)
