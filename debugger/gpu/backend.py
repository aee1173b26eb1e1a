"""The process's one GPU back end: the door from any thread to the thread that owns the context."""

from __future__ import annotations

import threading
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING

from ...core.errors import MissingSystemError
from ...core.results.frames import Driver, Fragment, Frame, OverdrawCounts
from ...core.scene import Framebuffer, Scene
from .context import GlThread, no_opengl

if TYPE_CHECKING:
    from .renderer import Renderer


class GpuBackend:
    """A `Backend` whose every figure is read back from OpenGL. Calls from several threads take turns.

    A scene that this driver cannot draw raises a DepthscopeError, and the back end stays usable.
    """

    def __init__(self) -> None:
        self._thread = GlThread()
        self._lock = threading.Lock()
        self._held: dict[Framebuffer, Framebuffer] = {}
        self._start_up: Future[tuple[Renderer, Driver]] | None = None

    @property
    def driver(self) -> Driver:
        return self._started()[1]

    def render(self, scene: Scene) -> Frame:
        return self._thread.call(self._renderer.render, scene)

    def count_overdraw(self, scene: Scene, step: int | None = None) -> OverdrawCounts:
        """Count the fragments of one step, drawn in its place in the frame, or of all steps."""
        return self._thread.call(self._renderer.count_overdraw, scene, step)

    def history(self, scene: Scene, x: int, y: int) -> list[Fragment]:
        """Every fragment of that pixel, in order. A pixel outside the framebuffer raises InputError."""
        scene.framebuffer.check_pixel(x, y)
        return self._thread.call(self._renderer.history, scene, int(x), int(y))

    def holding(self, scene: Scene) -> Scene:
        """The scene with the depth format and the samples that this driver really gives it.

        Frames and histories are of that scene, so it is the one to compare the CPU core on.
        """
        wanted = scene.framebuffer
        # Asked of a single pixel, and only once.
        small = replace(wanted, size=(1, 1), sample=0)
        if small not in self._held:
            self._held[small] = self._thread.call(self._renderer.holding, small)
        held = replace(self._held[small], size=wanted.size, sample=wanted.sample)
        same = (held.depth, held.positions) == (wanted.depth, wanted.positions)
        return scene if same else replace(scene, framebuffer=held)

    def depth_bits(self, scene: Scene) -> int:
        """The size of the depth buffer that the driver really gives this scene."""
        return self._thread.call(self._renderer.depth_bits, scene)

    def reported_subpixel_bits(self) -> int:
        """GL_SUBPIXEL_BITS. `driver` has the measured number where that is larger."""
        return self._thread.call(self._renderer.reported_subpixel_bits)

    def object_count(self) -> int:
        """How many OpenGL objects are alive, by the driver's own word. For finding leaks."""
        return self._thread.call(self._renderer.object_count)

    @property
    def _renderer(self) -> Renderer:
        return self._started()[0]

    def _started(self) -> tuple[Renderer, Driver]:
        with self._lock:
            self._start_up = self._start_up or self._thread.submit(self._start)
        return self._start_up.result()

    def _start(self) -> tuple[Renderer, Driver]:
        try:
            # Imported here, so that loading PyOpenGL costs the caller's thread nothing.
            from .driver import describe
            from .renderer import Renderer

            renderer = Renderer(self._thread.checkpoint)
            return renderer, describe(renderer)
        except Exception as error:
            raise no_opengl([f"there is a context, but it cannot draw ({str(error).strip()})"]) from error


def beside_a_recording(gpu: GpuBackend, scene: Scene) -> Scene:
    """`holding`, for a scene that was measured elsewhere. Codes of two formats cannot stand side by side."""
    held = gpu.holding(scene)
    if held.framebuffer.depth is not scene.framebuffer.depth:
        cause = f"this driver holds {scene.framebuffer.depth} as {held.framebuffer.depth}"
        raise MissingSystemError(f"{cause}, so it cannot be set beside the recording. Set it beside the CPU.")
    return held


def held_text(wanted: Framebuffer, held: Framebuffer) -> str:
    """What `holding` changed, in plain words; empty if there is nothing to tell."""
    said = []
    if held.depth is not wanted.depth:
        what = f"{wanted.depth} with a stencil" if wanted.stencil else wanted.depth
        real = "32-bit floats" if held.depth.is_float else f"{held.depth.bits} bits"
        said.append(f"This driver holds {what} as {real}, so both sides are drawn and compared in {held.depth}.")
    if held.samples != wanted.samples:
        said.append(f"This driver gives {held.samples} samples for {wanted.samples}, so both sides have those.")
    return " ".join(said)


_lock = threading.Lock()
_backend: GpuBackend | None = None


def start_gpu() -> GpuBackend:
    """Do the little that needs Qt's GUI thread, without failing. A Qt application calls this there, first."""
    global _backend
    with _lock:
        if _backend is None:
            _backend = GpuBackend()
        return _backend


def open_gpu() -> GpuBackend:
    """The process's back end, ready to draw. With no usable OpenGL, MissingSystemError says what to install."""
    backend = start_gpu()
    backend._started()
    return backend
