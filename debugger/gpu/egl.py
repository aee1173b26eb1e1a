"""Creates a windowless OpenGL context with EGL. EGL needs no display, and reports failure instead of aborting."""

import ctypes
import os
from collections.abc import Callable, Iterator
from typing import Any

from OpenGL import EGL, error
from OpenGL.EGL.EXT.device_enumeration import eglQueryDevicesEXT

# The EGL_PLATFORM_* enums.
_X11, _WAYLAND, _SURFACELESS, _DEVICE = 0x31D5, 0x31D8, 0x31DD, 0x313F
_MAX_DEVICES = 16


def make_current(compatibility: bool) -> Callable[[], None]:
    """Give this thread a context, and return a function that releases it. On failure, raise RuntimeError."""
    reason = "EGL found no driver"
    for platform, native in _platforms():
        try:
            display = EGL.eglGetPlatformDisplay(platform, native, None)
            if not (display and EGL.eglInitialize(display, None, None)):
                continue
            reason = "EGL's driver does not offer OpenGL 3.3"
            if release := _make_current_on(display, compatibility):
                return release
        except error.Error:
            continue
    raise RuntimeError(reason)


def _platforms() -> Iterator[tuple[int, Any]]:
    """Yield (platform, native display) pairs to try. The desktop's comes first, because the user's programs use it."""
    if os.environ.get("WAYLAND_DISPLAY"):
        yield _WAYLAND, None
    if os.environ.get("DISPLAY"):
        yield _X11, None
    yield _SURFACELESS, None
    # On a server, a vendor's driver may support only the device platform.
    devices, count = (ctypes.c_void_p * _MAX_DEVICES)(), ctypes.c_int()
    try:
        eglQueryDevicesEXT(len(devices), ctypes.cast(devices, ctypes.POINTER(EGL.EGLDeviceEXT)), ctypes.pointer(count))
    except error.Error:
        return
    for device in devices[: count.value]:
        yield _DEVICE, ctypes.c_void_p(device)


def _make_current_on(display: Any, compatibility: bool) -> Callable[[], None] | None:
    EGL.eglBindAPI(EGL.EGL_OPENGL_API)
    config, found = EGL.EGLConfig(), ctypes.c_int()
    wanted = _attributes({EGL.EGL_RENDERABLE_TYPE: EGL.EGL_OPENGL_BIT, EGL.EGL_SURFACE_TYPE: 0})
    EGL.eglChooseConfig(display, wanted, ctypes.pointer(config), 1, ctypes.pointer(found))
    if not found.value:
        return None
    profile = (
        EGL.EGL_CONTEXT_OPENGL_COMPATIBILITY_PROFILE_BIT if compatibility else EGL.EGL_CONTEXT_OPENGL_CORE_PROFILE_BIT
    )
    version = {EGL.EGL_CONTEXT_MAJOR_VERSION: 3, EGL.EGL_CONTEXT_MINOR_VERSION: 3}
    attributes = _attributes({**version, EGL.EGL_CONTEXT_OPENGL_PROFILE_MASK: profile})
    context = EGL.eglCreateContext(display, config, EGL.EGL_NO_CONTEXT, attributes)
    if not (context and EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, context)):
        return None

    def release() -> None:
        # The display is not terminated: every context of the process shares it.
        EGL.eglMakeCurrent(display, EGL.EGL_NO_SURFACE, EGL.EGL_NO_SURFACE, EGL.EGL_NO_CONTEXT)
        EGL.eglDestroyContext(display, context)

    return release


def _attributes(pairs: dict[Any, Any]) -> Any:
    words = [int(word) for pair in pairs.items() for word in pair]
    return (ctypes.c_int * (len(words) + 1))(*words, EGL.EGL_NONE)
