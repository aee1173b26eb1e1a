"""An OpenGL context with no window, from Qt: the surface is made on the GUI thread, the context on its owner's."""

import sys
from collections.abc import Callable

from PySide6.QtCore import QThread
from PySide6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext, QSurfaceFormat

_WITHOUT_OPENGL = ("offscreen", "minimal", "vnc", "linuxfb")


def offscreen_surface(compatibility: bool) -> QOffscreenSurface | None:
    """None unless this is the GUI thread of an application whose platform can have OpenGL."""
    application = QGuiApplication.instance()
    if not isinstance(application, QGuiApplication) or QThread.currentThread() != application.thread():
        return None
    if application.platformName() in _WITHOUT_OPENGL:
        return None
    profiles = QSurfaceFormat.OpenGLContextProfile
    wanted = QSurfaceFormat()
    wanted.setRenderableType(QSurfaceFormat.RenderableType.OpenGL)
    wanted.setVersion(3, 3)
    wanted.setProfile(profiles.CompatibilityProfile if compatibility else profiles.CoreProfile)
    wanted.setOption(QSurfaceFormat.FormatOption.DeprecatedFunctions)  # wide lines are among them
    surface = QOffscreenSurface(parent=application, screen=None)
    surface.setFormat(wanted)
    surface.create()
    return surface


def start_application() -> None:
    """Start Qt for a command on a system with no EGL. It is a QApplication so that reports can draw with it."""
    from PySide6.QtWidgets import QApplication

    if QApplication.instance() is None:
        QApplication(sys.argv[:1])


def make_current(surface: QOffscreenSurface) -> Callable[[], None]:
    """Give this thread a context, and return what releases it. Raises RuntimeError with the reason."""
    import shiboken6

    context = QOpenGLContext()
    context.setFormat(surface.requestedFormat())

    def release() -> None:
        if QGuiApplication.instance() is not None:  # else the platform that owned the context is gone
            context.doneCurrent()
            shiboken6.delete(context)

    if not (surface.isValid() and context.create() and context.makeCurrent(surface)):
        release()
        raise RuntimeError("Qt could not make a context")
    got = context.format()
    if context.isOpenGLES() or (got.majorVersion(), got.minorVersion()) < (3, 3):
        kind = "OpenGL ES" if context.isOpenGLES() else "OpenGL"
        release()
        raise RuntimeError(f"the driver offers only {kind} {got.majorVersion()}.{got.minorVersion()}")
    return release
