"""Starts both backends in the background, since the CPU core may need compiling and OpenGL may be missing."""

from __future__ import annotations

import threading
from enum import StrEnum
from typing import TYPE_CHECKING

from ...core.errors import DepthscopeError
from ...core.results.frames import Backend, OffsetUnits
from ...core.runtime.progress import Progress
from ...core.scene import Clear, Draw, Framebuffer, Scene
from ...core.scene.mesh import shape
from .jobs import Jobs
from .signals import Signal

if TYPE_CHECKING:
    from ..gpu import GpuBackend
_CPU_HEAD_START_SECONDS = 1.5
"""How long OpenGL's start waits for the CPU core's first picture.

Imports take turns under the GIL, so starting both at once only delays that picture. The wait is limited because a
first launch spends much longer compiling.
"""


class PaneSource(StrEnum):
    """Where a pane's picture comes from."""

    CPU = "cpu"
    GPU = "gpu"
    READBACK = "sender"
    """The document's readback: the GPU of whoever sent the bundle, or a captured program's depth buffer."""

    @property
    def label(self) -> str:
        return "Sender's GPU" if self is PaneSource.READBACK else self.name


class Backends:
    def __init__(self, jobs: Jobs) -> None:
        self.changed: Signal[[]] = Signal()
        self.cpu: Backend | None = None
        """None until it is compiled. It uses the GPU's polygon offset units once the GPU has started."""
        self.gpu: GpuBackend | None = None
        """None until it has started. It stays None if `gpu_error` is set."""
        self.gpu_error = ""
        """Why there is no OpenGL, and what to install."""
        self.first_picture = threading.Event()
        """Set by the viewer when it has its first picture. OpenGL's start waits for this."""
        self._jobs = jobs
        self._started = False

    @property
    def ready(self) -> bool:
        """Whether the CPU core has started, and OpenGL has either started or failed."""
        return self.cpu is not None and (self.gpu is not None or bool(self.gpu_error))

    @property
    def offset_units(self) -> OffsetUnits:
        return self.gpu.driver.offset_units if self.gpu else OffsetUnits()

    def start(self) -> None:
        if not self._started:
            self._started = True
            self._jobs.submit("start cpu", _start_cpu, self._cpu_started, title="Starting the CPU core")
            self._jobs.submit("start gpu", self._open_gpu, self._gpu_started, self._gpu_failed)

    def _open_gpu(self, _progress: Progress) -> GpuBackend:
        self.first_picture.wait(_CPU_HEAD_START_SECONDS)
        from ..gpu import open_gpu

        return open_gpu()

    def _cpu_started(self, cpu: Backend) -> None:
        self.cpu = cpu
        self._share_offset_units()

    def _gpu_started(self, gpu: GpuBackend) -> None:
        self.gpu = gpu
        self._share_offset_units()

    def _gpu_failed(self, error: Exception) -> None:
        expected = isinstance(error, DepthscopeError)
        self.gpu_error = str(error) if expected else f"OpenGL could not be started: {error!r}"
        self.changed.emit()
        if not expected:
            self._jobs.failed.emit(error)

    def _share_offset_units(self) -> None:
        if self.cpu and self.offset_units != OffsetUnits():
            from ...core.raster import CpuBackend

            self.cpu = CpuBackend(self.offset_units)
        self.changed.emit()


def _start_cpu(progress: Progress) -> Backend:
    """Create the CPU core, and render a tiny scene so that its kernels are loaded or compiled."""
    from ...core.raster import CpuBackend

    progress("Starting the CPU core", None)
    cpu = CpuBackend()
    cpu.render(Scene((Clear(), Draw("", shape("quad"))), Framebuffer((4, 4))))
    return cpu
