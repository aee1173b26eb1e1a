"""Makes the same calls on the state machine and on a real compatibility context.

The driver is reached through ctypes: PyOpenGL would read the error flag after every call, and so clear it.
"""

import ctypes
import ctypes.util
import sys
from functools import cache

import numpy as np

from depthscope.core.gl import Context
from depthscope.core.scene.formats import DepthFormat
from support.legacy_gl import on_legacy_context

SIZE = (96, 64)
_TAKES_DOUBLES = ("glDepthRange", "glClearDepth", "glFrustum", "glOrtho", "gluPerspective", "gluLookAt", "gluOrtho2D")
_QUERY_TYPES = {"glGetBooleanv": ctypes.c_ubyte, "glGetIntegerv": ctypes.c_int, "glGetFloatv": ctypes.c_float}
_QUERY_TYPES["glGetDoublev"] = ctypes.c_double


@cache
def _library(name):
    """`name` is "GL" or "GLU"."""
    names = {"win32": {"GL": "opengl32", "GLU": "glu32"}[name], "darwin": "OpenGL"}
    return ctypes.CDLL(ctypes.util.find_library(names.get(sys.platform, name)) or f"lib{name}")


def _driver_function(name):
    library = _library("GLU" if name.startswith("glu") else "GL")
    if sys.platform != "win32" or hasattr(library, name):
        return getattr(library, name)
    # opengl32.dll exports only OpenGL 1.1.
    library.wglGetProcAddress.restype = ctypes.c_void_p
    address = library.wglGetProcAddress(name.encode())
    assert address, f"the driver has no {name}"
    return ctypes.CFUNCTYPE(None)(address)


def _call_driver(name, *arguments):
    """Make one call on the driver. A Python float is passed as GLfloat or GLdouble, whichever the call takes."""
    function = _driver_function(name)
    if name in _QUERY_TYPES:
        answers = []
        for sentinel in (7, 9):  # ask twice: a slot that the query does not write differs between the two
            slots = (_QUERY_TYPES[name] * 16)(*[sentinel] * 16)
            function(*arguments, slots)
            answers.append(list(slots))
        return tuple(one for one, other in zip(*answers, strict=True) if one == other) or None
    float_type = ctypes.c_double if name in _TAKES_DOUBLES or name.endswith(("d", "dv")) else ctypes.c_float
    arguments = [v.ctypes if isinstance(v, np.ndarray) else v for v in arguments]
    converted = [
        (float_type * len(v))(*v) if isinstance(v, list) else float_type(v) if isinstance(v, float) else v
        for v in arguments
    ]
    function.restype = {"glGetError": ctypes.c_uint, "glIsEnabled": ctypes.c_bool}.get(name)
    return function(*converted)


def on_driver(calls, depth="d24"):
    """Make the calls on the driver. Return each call's result, RGB as [h, w, 3], and window depth as [h, w]."""

    def work(GL):
        results = [_call_driver(*call) for call in calls]
        _call_driver("glEnd")
        _call_driver("glGetError")
        colors = np.frombuffer(GL.glReadPixels(0, 0, *SIZE, GL.GL_RGB, GL.GL_UNSIGNED_BYTE), np.uint8)
        depths = np.zeros(SIZE[::-1], np.float32)
        if depth != "none":
            _call_driver("glReadPixels", 0, 0, *SIZE, int(GL.GL_DEPTH_COMPONENT), int(GL.GL_FLOAT), depths.ctypes)
        return results, colors.reshape(*SIZE[::-1], 3), depths

    return on_legacy_context(work, SIZE, DepthFormat(depth))


def on_machine(calls, depth="d24"):
    """Make the calls on the state machine. Return each call's result, and the recorded scene."""
    context = Context(SIZE, depth)
    results = [getattr(context, name)(*arguments) for name, *arguments in calls]
    return results, context.scene()


def picture(scene, backend):
    """Render a recorded scene. Return its RGB and window depth, in the same form as `on_driver`."""
    frame = backend.render(scene)
    colors = [(getattr(step, "color", None) or (255, 255, 255))[:3] for step in scene.steps]
    return np.array([*colors, (0, 0, 0)], np.uint8)[frame.step], scene.framebuffer.depth.to_depths(frame.depth)
