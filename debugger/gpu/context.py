"""A thread that owns an OpenGL context, and runs there whatever any other thread hands it."""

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
Maker = Callable[[], Callable[[], None]]
"""Makes a context current on the calling thread, and returns what releases it."""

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
    """An OpenGL 3.3 context, core unless `compatibility`. The driver is loaded when the first work comes.

    Made on the GUI thread of a Qt application with a display, it takes the context from Qt; otherwise from EGL.
    It is closed when the process exits.
    """

    def __init__(self, compatibility: bool = False) -> None:
        self._jobs: queue.SimpleQueue[tuple[Future[Any], Callable[[], Any]] | None] = queue.SimpleQueue()
        self._closing = False
        self._lock = threading.Lock()
        self._thread = threading.Thread(
            target=self._serve, args=(_makers(compatibility),), name="depthscope-opengl", daemon=True
        )
        self._thread.start()
        atexit.register(self.close)  # registered after Qt's own handler, so it runs while Qt is still there

    def submit(self, work: Callable[..., Result], *arguments: Any) -> Future[Result]:
        """Queue `work`. With no context, its future raises MissingSystemError."""
        future: Future[Result] = Future()
        with self._lock:
            if self._closing or not self._thread.is_alive():
                raise MissingSystemError("the OpenGL context is closed, or belongs to the process that forked this.")
            self._jobs.put((future, partial(work, *arguments)))
        return future

    def call(self, work: Callable[..., Result], *arguments: Any) -> Result:
        """Run `work` with the context current, and wait for it."""
        return self.submit(work, *arguments).result()

    def checkpoint(self) -> None:
        """Long work calls this now and then, so that it does not hold up the process's exit."""
        if self._closing:
            raise Cancelled

    def close(self) -> None:
        """Wait for the job in hand, since a process that exits under a busy driver crashes, and drop the rest."""
        with self._lock:
            self._closing = True
            self._jobs.put(None)
        self._thread.join()
        atexit.unregister(self.close)

    def _serve(self, makers: list[Maker]) -> None:
        release = None
        while job := self._jobs.get():
            future, work = job
            try:
                self.checkpoint()
                release = release or _first_context(makers)
                future.set_result(work())
            except BaseException as error:
                future.set_exception(error)
            del job, future, work  # an idle thread must not keep a frame alive
        if release:
            release()


def _makers(compatibility: bool) -> list[Maker]:
    """The ways to a context, best first. What must happen on Qt's GUI thread happens here."""
    makers: list[Maker] = []
    if "PySide6.QtGui" in sys.modules or not _HAS_EGL:
        from . import qt

        if not _HAS_EGL and threading.current_thread() is threading.main_thread():
            qt.start_application()
        if surface := qt.offscreen_surface(compatibility):
            makers.append(partial(qt.make_current, surface))
    if _HAS_EGL:
        makers.append(partial(_from_egl, compatibility))
    return makers


def _first_context(makers: list[Maker]) -> Callable[[], None]:
    reasons = []
    for maker in makers:
        try:
            return maker()
        except Exception as error:  # a missing library shows as almost any error, depending on who looked for it
            reasons.append(str(error) if isinstance(error, RuntimeError) else "its libraries could not be loaded")
    raise no_opengl(reasons)


def _from_egl(compatibility: bool) -> Callable[[], None]:
    from . import egl

    return egl.make_current(compatibility)


def no_opengl(reasons: list[str]) -> MissingSystemError:
    why = "; ".join(reasons) or "it must first be opened from the main thread, on Qt's native platform"
    remedy = _REMEDIES.get(sys.platform, _LINUX_REMEDY)
    return MissingSystemError(f"OpenGL 3.3 is not available: {why}. {remedy} The CPU side works without it.")
