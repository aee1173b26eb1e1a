"""One side of a comparison: a scene, with what one backend or one readback measured of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.results.document import GpuReadback, Pixel
from ...core.results.findings import Finding
from ...core.results.frames import Backend, Fragment, Frame, OverdrawCounts
from ...core.scene import Origin, Scene

_MAX_BLENDED_LAYERS = 3
"""Each layer costs a render of the whole scene. With more blended draws than this, they all form one layer."""


class Side:
    """Measures on demand and caches the results, so that a change of view mode renders nothing again.

    The whole of `scene` is drawn, so apply a view's `up_to` first. Pass `frame` if it is already rendered.
    """

    def __init__(
        self,
        scene: Scene,
        source: Backend | GpuReadback,
        frame: Frame | None = None,
        program_picture: NDArray[np.uint8] | None = None,
    ) -> None:
        self.scene = scene
        self.source = source
        self.program_picture = program_picture
        """The picture that the program showed, if the scene is a capture."""
        self._frame = frame
        self._last_overdraw: tuple[int | None, OverdrawCounts] | None = None
        self._layers: list[Frame] | None = None

    @property
    def buffers(self) -> Frame | GpuReadback:
        """The depth codes and the winners. The readback of a captured program has no winners."""
        if isinstance(self.source, GpuReadback):
            return self.source
        if self._frame is None:
            self._frame = self.source.render(self.scene)
        return self._frame

    def count_overdraw(self, step: int | None) -> OverdrawCounts | None:
        """Count the fragments of one step, or of all. A readback holds only the end of the frame, so it gives None."""
        if isinstance(self.source, GpuReadback):
            return None
        cached = self._last_overdraw
        if cached is None or cached[0] != step:
            cached = self._last_overdraw = step, self.source.count_overdraw(self.scene, step)
        return cached[1]

    def history(self, x: int, y: int) -> list[Fragment] | None:
        """Return a pixel's fragments, or None if this side is a readback that did not record them."""
        if isinstance(self.source, GpuReadback):
            recorded = self.source.histories.get((x, y))
            return None if recorded is None else list(recorded)
        return self.source.history(self.scene, x, y)

    def layers_under_blending(self) -> list[Frame]:
        """Return the frames that lie under the blended draws, from the top down. The last has only opaque winners.

        Each frame is rendered with the colour mask of one more blended draw turned off.
        """
        if self._layers is None:
            self._layers = self._render_layers()
        return self._layers

    def _render_layers(self) -> list[Frame]:
        blended = [step for step, draw in self.scene.draws() if draw.blended and draw.state.color_mask]
        if not blended or isinstance(self.source, GpuReadback):
            return []
        layers = [[step] for step in reversed(blended)] if len(blended) <= _MAX_BLENDED_LAYERS else [blended]
        steps, frames = list(self.scene.steps), []
        for layer in layers:
            for step in layer:
                steps[step] = replace(steps[step], state=replace(steps[step].state, color_mask=False))
            frames.append(self.source.render(replace(self.scene, steps=tuple(steps))))
        return frames


def clearest_pixel(finding: Finding, sides: Sequence[Side]) -> Pixel:
    """Return the pixel that best shows a finding. Unless the scene is a model, that is `finding.pixel`.

    In a model it is the finding's nearest pixel at which the sides have different winners. If the sides agree, it is
    the nearest pixel at the edge of a z-fighting stripe.
    """
    frames = [side.buffers for side in sides if side.buffers.step is not None and side.buffers.primitive is not None]
    if not frames or finding.where is None or sides[0].scene.origin is not Origin.MODEL:
        return finding.pixel
    # A draw that fights itself has one step, so only the winning primitives differ.
    winners = [np.asarray(frame.step if len(finding.steps) > 1 else frame.primitive).ravel() for frame in frames]
    first, last = winners[0], winners[-1]
    pixels = finding.where[finding.where < first.size - 1]  # flat indices that have a next pixel
    sides_differ = first[pixels] != last[pixels]
    at_stripe_edge = (first[pixels] != first[pixels + 1]) & np.isin(pixels + 1, pixels)
    for candidates in (pixels[sides_differ], pixels[at_stripe_edge]):
        if len(candidates):
            y, x = np.divmod(candidates, sides[0].scene.framebuffer.size[0])
            nearest = np.hypot(x - finding.pixel[0], y - finding.pixel[1]).argmin()
            return int(x[nearest]), int(y[nearest])
    return finding.pixel
