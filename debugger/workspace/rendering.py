"""Renders and paints the two panes. Everything here runs on a worker thread."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.errors import DepthscopeError
from ...core.results.document import Captured, GpuReadback, View, ViewMode
from ...core.results.frames import Backend, Driver, OffsetUnits
from ...core.scene import Scene
from ..gpu import GpuBackend, describe_substitutions, for_readback_comparison
from ..pictures import Legend, Picture, Side, paint
from .backends import PaneSource
from .render_result import RenderResult


@dataclass(frozen=True)
class RenderRequest:
    """Everything that determines what the backends render."""

    scene: Scene
    up_to: int | None
    sample: int
    jitter_phase: int | None
    panes: tuple[PaneSource, PaneSource]
    providers: tuple[Backend | GpuReadback | None, ...]
    """For each pane, the backend or readback that provides its buffers. None if the backend has not started."""
    drivers: dict[PaneSource, Driver]
    captured: Captured | None

    def same_scene_as(self, other: RenderRequest) -> bool:
        """Return whether the two differ at most in which sources the panes show."""
        return replace(other, panes=self.panes, providers=self.providers, drivers=self.drivers) == self


@dataclass(frozen=True, eq=False)
class PaintStyle:
    """Everything that determines how the rendered buffers become pictures."""

    view: View
    highlight: NDArray[np.int32] | None
    levels: tuple[float, float] | None
    offset_units: OffsetUnits

    def same_as(self, other: PaintStyle) -> bool:
        return self.view == other.view and self.highlight is other.highlight and self.levels == other.levels


class PaintedPanes(NamedTuple):
    result: RenderResult
    pictures: dict[PaneSource, Picture]
    legend: Legend


def render_and_paint(
    request: RenderRequest, style: PaintStyle, last_request: RenderRequest | None, last_result: RenderResult | None
) -> PaintedPanes:
    """Paint both panes, and render only what `last_result` does not already have."""
    result = last_result
    if result is None or request != last_request:
        same_scene = last_request is not None and request.same_scene_as(last_request)
        result = _render(request, last_result if same_scene else None)
    if not result.sides:
        return PaintedPanes(result, {}, Legend(""))
    comparison = result.compare() if style.view.mode is ViewMode.DIFFERENCE else None
    painting = paint(
        list(result.sides.values()),
        style.view,
        classes=comparison.classes if comparison else None,
        z_fighting=result.z_fighting(style.offset_units) if style.view.z_fighting_overlay else None,
        highlight=style.highlight,
        levels=style.levels,
        outlined=None if style.view.mode is ViewMode.PASS_FAIL else style.view.step,
    )
    pictures = dict(zip(result.sides, painting.pictures, strict=True))
    if PaneSource.GPU in pictures and (
        text := describe_substitutions(result.requested_scene.framebuffer, result.scene.framebuffer)
    ):
        pictures[PaneSource.GPU] = replace(
            pictures[PaneSource.GPU], note=f"{text} {pictures[PaneSource.GPU].note}".strip()
        )
    return PaintedPanes(result, pictures, painting.legend)


def _render(request: RenderRequest, reusable: RenderResult | None) -> RenderResult:
    """Render each pane. `reusable` is an earlier result for the same scene, whose sides need no second render."""
    requested_scene = reusable.requested_scene if reusable else _scene_to_render(request)
    shows_readback = PaneSource.READBACK in request.panes
    sides: dict[PaneSource, Side] = {}
    errors: dict[PaneSource, str] = {}

    # The driver may not have the requested format. The CPU core then uses the driver's, unless a readback fixes it.
    scene = gpu_scene = requested_scene
    if gpu := next((provider for provider in request.providers if isinstance(provider, GpuBackend)), None):
        try:
            if shows_readback:
                gpu_scene = for_readback_comparison(gpu, requested_scene)
            else:
                scene = gpu_scene = gpu.with_actual_framebuffer(requested_scene)
        except DepthscopeError as error:
            errors[PaneSource.GPU] = str(error)

    for source, provider in zip(request.panes, request.providers, strict=True):
        if provider is None or source in errors:
            continue
        pane_scene = gpu_scene if source is PaneSource.GPU else scene
        if source is PaneSource.CPU and shows_readback:
            from ...core.raster import CpuBackend

            provider = CpuBackend(request.drivers[PaneSource.READBACK].offset_units)  # match the readback's driver
        earlier = reusable.sides.get(source) if reusable else None
        if earlier and (earlier.source, earlier.scene.framebuffer) == (provider, pane_scene.framebuffer):
            sides[source] = earlier
            continue
        try:
            sides[source] = _render_side(pane_scene, provider, request.captured)
        except DepthscopeError as error:
            errors[source] = str(error)
    return RenderResult(scene, request.panes, sides, errors, request.drivers, requested_scene)


def _render_side(scene: Scene, provider: Backend | GpuReadback, captured: Captured | None) -> Side:
    frame = None if isinstance(provider, GpuReadback) else provider.render(scene)
    picture = captured.picture if captured else None
    same_size = picture is not None and (picture.shape[1], picture.shape[0]) == scene.framebuffer.size
    return Side(scene, provider, frame, picture if same_size else None)


def _scene_to_render(request: RenderRequest) -> Scene:
    scene = request.scene if request.up_to is None else request.scene.up_to(request.up_to)
    scene = scene.at_sample(min(request.sample, scene.framebuffer.samples - 1))
    if request.jitter_phase is None:
        return scene
    from ...core.diagnose import jitter_camera

    return jitter_camera(scene, request.jitter_phase)
