"""Describes a captured draw by what a person sees of it: "large red surface, lower left".

A description is never part of a name, because it changes when the camera moves. It is added to text that is shown.
"""

import math
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..raster import CpuBackend
from ..results.document import Document
from ..results.findings import Finding
from ..results.frames import OffsetUnits
from ..scene import Draw, Scene
from ..scene.caveats import Caveat
from ..scene.mesh import Mode
from ..scene.state import Cull
from .color_names import name_colors
from .draw_explainer import DrawExplanation
from .draw_names import vague_names
from .exact.projections import clip_positions
from .formatting import with_descriptions

Pixels = NDArray[np.intp]
"""Each is y * width + x."""

_SIZES = (0.1, "large"), (0.01, "medium"), (0.0005, "small"), (0.0, "tiny")
"""Each word, and the share of the picture from which it is used. They are conventions."""
_PLACES = ("lower left", "bottom", "lower right"), ("left", "centre", "right"), ("upper left", "top", "upper right")
_WIDE_SPREAD = 0.25
"""The standard deviation of pixels that lie evenly over 7/8 of the picture's side, as a fraction of that side."""
_SAMPLE_POSITIONS = np.arange(1, 65) * (math.sqrt(5) - 1) / 2 % 1
"""Where among a draw's pixels its colour is read. Steps of the golden ratio never fall into line with its rows."""
_MIN_INNER_SHARE = 0.2
"""With fewer pixels off its edges, a draw is thin or speckled, and the picture mixes its colour with others."""
_SKETCH_SIDE = 320
"""A hidden draw is measured in a picture no longer than this. A small one still has dozens of pixels there."""


class _Extent(NamedTuple):
    """Points of a draw, from 0 to 1 across the picture, and the share of the picture that it covers."""

    x: NDArray[np.float64]
    y: NDArray[np.float64]
    share: float


class Appearances:
    """The draws of one captured target, as they were captured. Everything is measured on demand, and once."""

    def __init__(self, target: Document) -> None:
        self._scene, captured = target.scene, target.captured
        self._backend = CpuBackend(target.readback.driver.offset_units if target.readback else OffsetUnits())
        # A scene that was given another camera has lost its readback, and its draws are no longer where they were.
        is_as_captured = target.readback or not (target.scene.camera and target.scene.framebuffer.depth.bits)
        self.picture = captured.picture if captured and is_as_captured else None
        """The program's own, with row 0 at the bottom."""
        scale = captured.placement.scale if captured and captured.placement else (1, 1)
        self.flips = scale[0] < 0, scale[1] < 0
        """Whether x and y are reversed on the screen."""
        self._is_captured = captured is not None
        self._descriptions: dict[str, str] = {}

    @cached_property
    def _vague_names(self) -> dict[str, int]:
        return vague_names(self._scene) if self._is_captured else {}

    def description(self, name: str) -> str:
        """Empty if the name says enough."""
        if name not in self._descriptions and name in self._vague_names:
            self._descriptions[name] = self._describe(self._vague_names[name])
        return self._descriptions.get(name, "")

    def explain(self, text: str) -> str:
        """Add its description after the first mention of each quoted name."""
        return with_descriptions(text, self.description)

    def explain_finding(self, finding: Finding) -> Finding:
        """Its names stay as they are, and so do its fixes, which are matched with those tried in the program."""
        fact = finding.fact
        surfaces = tuple(replace(each, summary=self.explain(each.summary)) for each in finding.surfaces)
        return replace(finding, message=self.explain(fact) + finding.message[len(fact) :], surfaces=surfaces)

    def explain_draw(self, explanation: DrawExplanation) -> DrawExplanation:
        return replace(explanation, sentence=self.explain(explanation.sentence))

    def seen_pixels(self, number: int) -> Pixels:
        """Where the draw is on top, or lies under nothing but blended draws."""
        return max(self._pixels_in_layers(number), key=len)

    def footprint(self, number: int) -> Pixels:
        """Where the draw would be with nothing in its way."""
        return self._covered(self._alone(number))

    def _alone(self, number: int) -> Scene:
        draw = self._draw(number)
        state = replace(draw.state, test=False, stencil=None, scissor=None, cull=Cull.NONE, color_mask=True, clamp=True)
        return replace(self._scene, steps=(replace(draw, state=state),))

    def _covered(self, alone: Scene) -> Pixels:
        """A draw that discards every fragment is shown by its whole primitives."""
        pixels, draw = np.flatnonzero(self._backend.render(alone).step >= 0), alone.steps[0]
        if not len(pixels) and isinstance(draw, Draw) and draw.texture:
            return self._covered(alone.with_step(0, texture=None, color=None))
        return pixels

    def _pixels_in_layers(self, number: int) -> list[Pixels]:
        return [layer.pixels_of(number) for layer in self._layers]

    @cached_property
    def _blended(self) -> set[int]:
        return {number for number, draw in self._scene.draws() if draw.blended}

    @cached_property
    def _winners(self) -> NDArray[np.int32]:
        return self._backend.render(self._scene).step

    @cached_property
    def _layers(self) -> list["_Runs"]:
        """With and then without the blended draws."""
        scene, blended = self._scene, self._blended
        under_blending = [self._backend.render(_without_color(scene, blended)).step] if blended else []
        return [_Runs(steps.ravel()) for steps in (self._winners, *under_blending)]

    def _draw(self, number: int) -> Draw:
        draw = self._scene.steps[number]
        assert isinstance(draw, Draw)
        return draw

    def _describe(self, number: int) -> str:
        draw = self._draw(number)
        if Caveat.POST_PROCESS in draw.caveats:
            return "full-screen effect"
        if not len(draw.mesh):
            return ""
        is_surface = draw.mode is Mode.TRIANGLES
        layers = self._pixels_in_layers(number) if is_surface else []
        color = next(filter(None, map(self._color_in_picture, layers)), "")
        # A few scattered pixels, as a z-fight leaves them, do not show how large the draw is.
        extent = _extent(max(layers, key=len), self._scene) if color else self._extent_alone(number)
        if not draw.state.color_mask:
            color = "invisible"
        elif not color:
            # Its own colour was measured in the program too, by drawing it alone.
            color = self._color_of_blend(number, extent) or (name_colors([draw.color]) if draw.color else "")
        size = next(word for least, word in _SIZES if extent.share >= least) if is_surface and len(extent.x) else ""
        words = filter(None, (size, color, "surface" if is_surface else draw.mode.value))
        return f"{' '.join(words)}, {self._place(extent)}"

    def _extent_alone(self, number: int) -> _Extent:
        alone, size = self._alone(number), self._scene.framebuffer.size
        width, height = (math.ceil(side * min(_SKETCH_SIDE / max(size), 1)) for side in size)
        sketch = alone.resized((width, height))
        if len(pixels := self._covered(sketch)):
            return _extent(pixels, sketch)
        # It is smaller than a pixel of the sketch, or seen edge on, or out of view.
        draw = self._draw(number)
        x, y, _, w = clip_positions(self._scene, number, draw.mesh.positions).T
        in_view = (np.abs(x) < w) & (np.abs(y) < w)
        left, bottom, across, up = np.divide(self._scene.viewport_of(draw.state), (*size, *size))
        x, y = ((each[in_view] / w[in_view] + 1) / 2 for each in (x, y))
        return _Extent(left + across * x, bottom + up * y, 0.0)

    def _color_in_picture(self, pixels: Pixels) -> str:
        if self.picture is None or not len(pixels):
            return ""
        width = self._scene.framebuffer.size[0]
        samples = _sample(pixels)
        neighbours = samples[:, None] + (-width, -1, 1, width)
        is_own = pixels[np.searchsorted(pixels, neighbours).clip(max=len(pixels) - 1)] == neighbours
        inner = samples[is_own.all(axis=1)]
        if len(inner) < _MIN_INNER_SHARE * len(samples):
            return ""
        return name_colors(self.picture[inner // width, inner % width].tolist())

    def _color_of_blend(self, number: int, extent: _Extent) -> str:
        """The colour of a blended surface that lies under other blended ones, and is seen only together with them."""
        draw = self._draw(number)
        if self.picture is None or not (draw.blended and draw.mode is Mode.TRIANGLES and len(extent.x)):
            return ""
        samples, (width, height) = _sample(np.arange(len(extent.x))), self._scene.framebuffer.size
        x = (extent.x[samples] * width).astype(np.intp).clip(0, width - 1)
        y = (extent.y[samples] * height).astype(np.intp).clip(0, height - 1)
        is_mixed = [top > number and top in self._blended for top in self._winners[y, x].tolist()]
        return name_colors(self.picture[y, x][is_mixed].tolist()) if 2 * sum(is_mixed) > len(samples) else ""

    def _place(self, extent: _Extent) -> str:
        if not len(extent.x):
            return "out of view"
        if min(extent.x.std(), extent.y.std()) > _WIDE_SPREAD:
            return "all over"
        middle = zip((extent.x.mean(), extent.y.mean()), self.flips, strict=True)
        column, row = (int(np.clip(3 * (1 - at if flips else at), 0, 2)) for at, flips in middle)
        return _PLACES[row][column]


class _Runs:
    """A frame's runs of pixels that show one step, sorted by that step. There are far fewer of them than pixels."""

    def __init__(self, steps: NDArray[np.int32]) -> None:
        starts = np.append(0, np.flatnonzero(steps[1:] != steps[:-1]) + 1)
        order = np.argsort(steps[starts], kind="stable")
        self._starts, self._lengths = starts[order], np.diff(starts, append=len(steps))[order]
        self._steps = steps[self._starts]

    def pixels_of(self, step: int) -> Pixels:
        """In ascending order."""
        own = slice(*np.searchsorted(self._steps, np.array([step, step + 1], self._steps.dtype)))
        starts, lengths = self._starts[own], self._lengths[own]
        return np.arange(lengths.sum()) + np.repeat(starts - (np.cumsum(lengths) - lengths), lengths)


def _sample(pixels: Pixels) -> Pixels:
    return pixels[(_SAMPLE_POSITIONS * len(pixels)).astype(np.intp)]


def _extent(pixels: Pixels, scene: Scene) -> _Extent:
    width, height = scene.framebuffer.size
    x, y = pixels + 0.5, pixels / width  # a draw may fill the picture, so the rest works in place
    x -= np.floor(y, out=y) * width
    y += 0.5
    return _Extent(np.divide(x, width, out=x), np.divide(y, height, out=y), len(pixels) / (width * height))


def _without_color(scene: Scene, numbers: set[int]) -> Scene:
    steps = (
        replace(step, state=replace(step.state, color_mask=False)) if number in numbers else step
        for number, step in enumerate(scene.steps)
    )
    return replace(scene, steps=tuple(steps))
