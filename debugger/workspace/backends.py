"""Starts the two back ends in the background: the CPU core may have to be compiled, and OpenGL may be missing."""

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

_CPU_HEAD_START = 1.5
"""Seconds. Imports take turns under the GIL, so two at once only delay the first picture; a compilation is longer."""


class Source(StrEnum):
    """What a pane can show."""

    CPU = "cpu"
    GPU = "gpu"
    SENDER = "sender"
    """A bundle's sender's GPU, or a captured program's own depth buffer."""

    @property
    def label(self) -> str:
        return "Sender's GPU" if self is Source.SENDER else self.name


class Backends:
    def __init__(self, jobs: Jobs) -> None:
        self.changed: Signal[[]] = Signal()
        self.cpu: Backend | None = None
        """None until it is compiled. Its offset units are the GPU's, once that has started."""
        self.gpu: GpuBackend | None = None
        """None until it has started, and for ever if `gpu_problem` is set."""
        self.gpu_problem = ""
        """Why there is no OpenGL, and what to install."""
        self.first_picture = threading.Event()
        """Set by whoever paints it: OpenGL gives way until then."""
        self._jobs = jobs
        self._started = False

    @property
    def settled(self) -> bool:
        """Both have started, or OpenGL has failed to."""
        return self.cpu is not None and (self.gpu is not None or bool(self.gpu_problem))

    @property
    def offset_units(self) -> OffsetUnits:
        return self.gpu.driver.offset_units if self.gpu else OffsetUnits()

    def start(self) -> None:
        if not self._started:
            self._started = True
            self._jobs.submit("start cpu", _warm_cpu, self._cpu_started, title="Starting the CPU core")
            self._jobs.submit("start gpu", self._open_gpu, self._gpu_started, self._gpu_failed)

    def _open_gpu(self, _progress: Progress) -> GpuBackend:
        self.first_picture.wait(_CPU_HEAD_START)
        from ..gpu import open_gpu

        return open_gpu()

    def _cpu_started(self, cpu: Backend) -> None:
        self.cpu = cpu
        self._pair()

    def _gpu_started(self, gpu: GpuBackend) -> None:
        self.gpu = gpu
        self._pair()

    def _gpu_failed(self, error: Exception) -> None:
        expected = isinstance(error, DepthscopeError)
        self.gpu_problem = str(error) if expected else f"OpenGL could not be started: {error!r}"
        self.changed.emit()
        if not expected:
            self._jobs.failed.emit(error)

    def _pair(self) -> None:
        if self.cpu and self.offset_units != OffsetUnits():
            from ...core.raster import CpuBackend

            self.cpu = CpuBackend(self.offset_units)
        self.changed.emit()


def _warm_cpu(progress: Progress) -> Backend:
    from ...core.raster import CpuBackend

    progress("Starting the CPU core", None)
    cpu = CpuBackend()
    cpu.render(Scene((Clear(), Draw("", shape("quad"))), Framebuffer((4, 4))))
    return cpu
