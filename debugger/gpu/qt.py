"""Creates a windowless OpenGL context with Qt: the surface on the GUI thread, and the context on its own thread."""

import sys
from collections.abc import Callable

from PySide6.QtCore import QThread
from PySide6.QtGui import QGuiApplication, QOffscreenSurface, QOpenGLContext, QSurfaceFormat

_WITHOUT_OPENGL = ("offscreen", "minimal", "vnc", "linuxfb")


def offscreen_surface(compatibility: bool) -> QOffscreenSurface | None:
    """Create a surface. Return None if this is not the GUI thread, or if Qt's platform has no OpenGL."""
    application = QGuiApplication.instance()
    if not isinstance(application, QGuiApplication) or QThread.currentThread() != application.thread():
        return None
    if application.platformName() in _WITHOUT_OPENGL:
        return None
    profiles = QSurfaceFormat.OpenGLContextProfile
    requested = QSurfaceFormat()
    requested.setRenderableType(QSurfaceFormat.RenderableType.OpenGL)
    requested.setVersion(3, 3)
    requested.setProfile(profiles.CompatibilityProfile if compatibility else profiles.CoreProfile)
    requested.setOption(QSurfaceFormat.FormatOption.DeprecatedFunctions)  # wide lines are deprecated
    surface = QOffscreenSurface(parent=application, screen=None)
    surface.setFormat(requested)
    surface.create()
    return surface


def start_application() -> None:
    """Start Qt for a command on a system without EGL. It is a QApplication, because reports need one to draw."""
    from PySide6.QtWidgets import QApplication

    if QApplication.instance() is None:
        QApplication(sys.argv[:1])


def make_current(surface: QOffscreenSurface) -> Callable[[], None]:
    """Give this thread a context, and return a function that releases it. On failure, raise RuntimeError."""
    import shiboken6

    context = QOpenGLContext()
    context.setFormat(surface.requestedFormat())

    def release() -> None:
        if QGuiApplication.instance() is not None:  # otherwise Qt has already shut down its platform
            context.doneCurrent()
            shiboken6.delete(context)

    if not (surface.isValid() and context.create() and context.makeCurrent(surface)):
        release()
        raise RuntimeError("Qt could not make a context")
    actual = context.format()
    if context.isOpenGLES() or (actual.majorVersion(), actual.minorVersion()) < (3, 3):
        kind = "OpenGL ES" if context.isOpenGLES() else "OpenGL"
        release()
        raise RuntimeError(f"the driver offers only {kind} {actual.majorVersion()}.{actual.minorVersion()}")
    return release
