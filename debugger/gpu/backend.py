"""The process's single GPU backend. Any thread may call it, and the work runs on the thread that owns the context."""

from __future__ import annotations

import threading
from concurrent.futures import Future
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from ...core.errors import MissingSystemError
from ...core.results.frames import Driver, Fragment, Frame, OverdrawCounts
from ...core.scene import Framebuffer, Scene
from ...core.scene.state import Rect
from .context import GlThread, no_opengl_error

if TYPE_CHECKING:
    from .renderer import Renderer


class GpuBackend:
    """A `Backend` whose results are all read back from OpenGL. Calls from several threads run one at a time.

    A scene that this driver cannot draw raises a DepthscopeError, and the backend stays usable.
    """

    def __init__(self) -> None:
        self._thread = GlThread()
        self._lock = threading.Lock()
        self._actual_framebuffers: dict[Framebuffer, Framebuffer] = {}
        self._start_up: Future[tuple[Renderer, Driver]] | None = None

    @property
    def driver(self) -> Driver:
        return self._started()[1]

    def render(self, scene: Scene) -> Frame:
        return self._thread.call(self._renderer.render, scene)

    def steps_within(self, scene: Scene, rect: Rect) -> NDArray[np.int32]:
        return self._thread.call(self._renderer.steps_within, scene, rect)

    def count_overdraw(self, scene: Scene, step: int | None = None) -> OverdrawCounts:
        """Count the fragments of all steps, or of one step as it is drawn after the steps before it."""
        return self._thread.call(self._renderer.count_overdraw, scene, step)

    def history(self, scene: Scene, x: int, y: int) -> list[Fragment]:
        """Return every fragment of a pixel, in order. A pixel outside the framebuffer raises InputError."""
        scene.framebuffer.check_pixel(x, y)
        return self._thread.call(self._renderer.history, scene, int(x), int(y))

    def with_actual_framebuffer(self, scene: Scene) -> Scene:
        """Return the scene with the depth format and sample positions that this driver really provides for it.

        A driver may substitute another format. Its frames and histories are then those of the returned scene, so that
        is the scene to give the CPU core for a comparison.
        """
        requested = scene.framebuffer
        # The answer does not depend on the size, so ask once for a 1x1 framebuffer.
        one_pixel = replace(requested, size=(1, 1), sample=0)
        if one_pixel not in self._actual_framebuffers:
            self._actual_framebuffers[one_pixel] = self._thread.call(self._renderer.actual_framebuffer, one_pixel)
        actual = replace(self._actual_framebuffers[one_pixel], size=requested.size, sample=requested.sample)
        same = (actual.depth, actual.positions) == (requested.depth, requested.positions)
        return scene if same else replace(scene, framebuffer=actual)

    def depth_bits(self, scene: Scene) -> int:
        """Return the number of depth bits that the driver really provides for this scene."""
        return self._thread.call(self._renderer.depth_bits, scene)

    def reported_subpixel_bits(self) -> int:
        """Return GL_SUBPIXEL_BITS. `driver.subpixel_bits` is the measured number if that is larger."""
        return self._thread.call(self._renderer.reported_subpixel_bits)

    def object_count(self) -> int:
        """Ask the driver how many OpenGL objects exist. Tests use this to find leaks."""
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
            # These are imported here so that PyOpenGL is loaded on the context's thread, not the caller's.
            from .driver import describe_driver
            from .renderer import Renderer

            renderer = Renderer(self._thread.checkpoint)
            driver = describe_driver(renderer)
            renderer.state_cache.offset_units = driver.offset_units
            return renderer, driver
        except Exception as error:
            raise no_opengl_error(
                [f"a context was created, but drawing with it failed ({str(error).strip()})"]
            ) from error


def for_readback_comparison(gpu: GpuBackend, scene: Scene) -> Scene:
    """Return `gpu.with_actual_framebuffer(scene)`, for a comparison with a readback from another GPU.

    Raise MissingSystemError if this driver substitutes the depth format, because codes of two formats do not compare.
    """
    actual = gpu.with_actual_framebuffer(scene)
    if actual.framebuffer.depth is not scene.framebuffer.depth:
        raise MissingSystemError(
            f"this driver stores {scene.framebuffer.depth} as {actual.framebuffer.depth}, so its depths cannot be "
            "compared with the recorded ones. Compare the recording with the CPU instead."
        )
    return actual


def describe_substitutions(requested: Framebuffer, actual: Framebuffer) -> str:
    """Describe how the driver's framebuffer differs from the requested one. Return "" if it does not."""
    sentences = []
    if actual.depth is not requested.depth:
        name = f"{requested.depth} with a stencil" if requested.stencil else requested.depth
        storage = "32-bit floats" if actual.depth.is_float else f"{actual.depth.bits} bits"
        sentences.append(f"This driver stores {name} as {storage}, so the CPU and the GPU both use {actual.depth}.")
    if actual.samples != requested.samples:
        sentences.append(
            f"This driver provides {actual.samples} samples when asked for {requested.samples}, "
            f"so the CPU and the GPU both use {actual.samples}."
        )
    return " ".join(sentences)


_lock = threading.Lock()
_backend: GpuBackend | None = None


def start_gpu() -> GpuBackend:
    """Create the backend without loading the driver. This never fails.

    A Qt application calls this first on its GUI thread, because Qt can create the context's surface only there.
    """
    global _backend
    with _lock:
        if _backend is None:
            _backend = GpuBackend()
        return _backend


def open_gpu() -> GpuBackend:
    """Return the backend, ready to draw. Without a usable OpenGL, raise MissingSystemError with what to install."""
    backend = start_gpu()
    backend._started()
    return backend
