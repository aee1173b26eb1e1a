"""A thread that owns an OpenGL context, and runs jobs from other threads with that context current."""

import atexit
import queue
import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any, TypeVar

from ...core.errors import MissingSystemError
from ...core.runtime.progress import Cancelled

Result = TypeVar("Result")
ContextFactory = Callable[[], Callable[[], None]]
"""Creates a context and makes it current on the calling thread. It returns a function that releases the context."""

_HAS_EGL = sys.platform not in ("win32", "darwin")
_REMEDIES = {
    "win32": "Install your graphics card's driver from its maker; in a virtual machine, turn on 3D acceleration.",
    "darwin": "Run Depthscope from a desktop session; in a virtual machine, turn on 3D acceleration.",
}
_LINUX_REMEDY = (
    "Install your graphics card's driver, or Mesa: `sudo apt install libegl1 libgl1 libgl1-mesa-dri` on Debian and "
    "Ubuntu, `sudo dnf install mesa-libEGL mesa-libGL mesa-dri-drivers` on Fedora."
)


class GlThread:
    """A thread with an OpenGL 3.3 context, in the core profile unless `compatibility` is true.

    The driver is loaded when the first job arrives. The context comes from Qt if this object is created on the GUI
    thread of a Qt application with a display, and from EGL otherwise. It is closed when the process exits.
    """

    def __init__(self, compatibility: bool = False) -> None:
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        self._closing = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(
            target=self._run_jobs, args=(_context_factories(compatibility),), name="depthscope-opengl", daemon=True
        )
        self._thread.start()
        atexit.register(self.close)  # this is registered after Qt's handler, so it runs before Qt shuts down

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Queue `work`. If no context can be created, the future raises MissingSystemError."""
        future: Future[Result] = Future()
        with self._lock:
            if self._closing or not self._thread.is_alive():
                raise MissingSystemError(
                    "the OpenGL context is closed, or belongs to the parent of this forked process."
                )
            self._jobs.put((future, partial(work, *arguments)))
        return future

    def call(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Run `work` with the context current, and wait for it."""
        return self.submit(work, *arguments).result()

    def checkpoint(self) -> None:
        """Raise Cancelled if the thread is closing. Long jobs call this often, so that they do not delay exit."""
        if self._closing:
            raise Cancelled

    def close(self) -> None:
        """Cancel the queued jobs, and wait for the running one: exiting while the driver is busy crashes."""
        with self._lock:
            self._closing = True
            self._jobs.put(None)
        self._thread.join()
        atexit.unregister(self.close)

    def _run_jobs(self, factories: list[ContextFactory]) -> None:
        release = None
        while job := self._jobs.get():
            future, work = job
            try:
                self.checkpoint()
                release = release or _create_context(factories)
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
            del job, future, work  # an idle thread must not keep a frame alive
        if release:
            release()


def _context_factories(compatibility: bool) -> list[ContextFactory]:
    """Return the ways to create a context, best first. The part that needs Qt's GUI thread is done here."""
    factories: list[ContextFactory] = []
    if "PySide6.QtGui" in sys.modules or not _HAS_EGL:
        from . import qt

        if not _HAS_EGL and threading.current_thread() is threading.main_thread():
            qt.start_application()
        if surface := qt.offscreen_surface(compatibility):
            factories.append(partial(qt.make_current, surface))
    if _HAS_EGL:
        factories.append(partial(_from_egl, compatibility))
    return factories


def _create_context(factories: list[ContextFactory]) -> Callable[[], None]:
    reasons = []
    for factory in factories:
        try:
            return factory()
        except Exception as error:  # a missing library can raise almost any type of exception
            reasons.append(str(error) if isinstance(error, RuntimeError) else "its libraries could not be loaded")
    raise no_opengl_error(reasons)


def _from_egl(compatibility: bool) -> Callable[[], None]:
    from . import egl

    return egl.make_current(compatibility)


def no_opengl_error(reasons: list[str]) -> MissingSystemError:
    cause = "; ".join(reasons) or "it must first be opened from the main thread, on Qt's native platform"
    remedy = _REMEDIES.get(sys.platform, _LINUX_REMEDY)
    return MissingSystemError(f"OpenGL 3.3 is not available: {cause}. {remedy} The CPU core works without OpenGL.")
