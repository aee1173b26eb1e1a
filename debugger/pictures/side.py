"""One side of the comparison: a scene, and what one back end or one recording says of it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.results.document import GpuReadback, Pixel
from ...core.results.findings import Finding
from ...core.results.frames import Backend, Fragment, Frame, OverdrawCounts
from ...core.scene import Origin, Scene

_MOST_LAYERS = 3


class Side:
    """Measures on demand, and keeps what it measured, so that a change of mode draws nothing again.

    `scene` is drawn as it is: apply a view's `up_to` first. Give `frame` if it has been rendered already.
    """

    def __init__(
        self,
        scene: Scene,
        source: Backend | GpuReadback,
        frame: Frame | None = None,
        own: NDArray[np.uint8] | None = None,
    ) -> None:
        self.own = own
        """Of a capture: the picture that the program showed."""
        self.scene = scene
        self.source = source
        self._frame = frame
        self._tally: tuple[int | None, OverdrawCounts] | None = None
        self._beneath: list[Frame] | None = None

    @property
    def buffers(self) -> Frame | GpuReadback:
        """The depth codes and, unless this is a capture's own buffer, the winners."""
        if isinstance(self.source, GpuReadback):
            return self.source
        if self._frame is None:
            self._frame = self.source.render(self.scene)
        return self._frame

    def count_overdraw(self, step: int | None) -> OverdrawCounts | None:
        """None for a recording, which holds only the end of the frame."""
        if isinstance(self.source, GpuReadback):
            return None
        kept = self._tally
        if kept is None or kept[0] != step:
            kept = self._tally = step, self.source.count_overdraw(self.scene, step)
        return kept[1]

    def history(self, x: int, y: int) -> list[Fragment] | None:
        """None for a pixel whose history a recording does not hold."""
        if isinstance(self.source, GpuReadback):
            recorded = self.source.histories.get((x, y))
            return None if recorded is None else list(recorded)
        return self.source.history(self.scene, x, y)

    def beneath(self) -> list[Frame]:
        """The frames that lie under the see-through steps, from the top down. Empty if there are none.

        Each is this side's own render with more of them colourless. Past a few they are taken off all at once.
        """
        if self._beneath is None:
            self._beneath = self._peel()
        return self._beneath

    def _peel(self) -> list[Frame]:
        glass = [number for number, draw in self.scene.draws() if draw.blended and draw.state.color_mask]
        if not glass or isinstance(self.source, GpuReadback):
            return []
        steps, frames = list(self.scene.steps), []
        for layer in [[number] for number in reversed(glass)] if len(glass) <= _MOST_LAYERS else [glass]:
            for number in layer:
                steps[number] = replace(steps[number], state=replace(steps[number].state, color_mask=False))
            frames.append(self.source.render(replace(self.scene, steps=tuple(steps))))
        return frames


def telling_pixel(finding: Finding, sides: Sequence[Side]) -> Pixel:
    """In a model, the one nearest its own at which the sides have other winners, or else at a stripe's edge."""
    frames = [it for side in sides if (it := side.buffers).step is not None and it.primitive is not None]
    if not frames or finding.where is None or sides[0].scene.origin is not Origin.MODEL:
        return finding.pixel
    width, where = sides[0].scene.framebuffer.size[0], finding.where[finding.where < frames[0].depth.size - 1]
    steps, primitives = ([np.ravel(getattr(it, key)) for it in frames] for key in ("step", "primitive"))
    winners = steps if len(finding.steps) > 1 else primitives
    striped = (winners[0][where] != winners[0][where + 1]) & np.isin(where + 1, where)
    for places in (where[winners[0][where] != winners[-1][where]], where[striped]):
        if len(places):
            y, x = np.divmod(places, width)
            nearest = np.hypot(x - finding.pixel[0], y - finding.pixel[1]).argmin()
            return int(x[nearest]), int(y[nearest])
    return finding.pixel
