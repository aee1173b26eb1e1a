"""What a capture recorded about the shaders that sample a depth texture."""

import math
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..scene.state import Clip


class Contents(StrEnum):
    """What a depth texture holds when a draw samples it."""

    WRITTEN = "written"
    """The depth of an earlier draw of the frame, or a copy of it."""
    REDRAWN = "redrawn"
    """Only what was drawn after a clear of depth alone. The picture also has the draws before that."""
    CULLED = "culled"
    """The depth of a pass that draws the view again, but culls back faces that the view shows."""
    CLEARED = "cleared"
    """No surface has been drawn since it was cleared."""
    FEEDBACK = "feedback"
    """It is the draw's own depth attachment, in a way that the API forbids or leaves undefined."""
    WRITTEN_LATER = "written-later"
    """The frame writes it only after this draw, so it holds what the previous frame left."""
    UNWRITTEN = "unwritten"
    """Nothing in the frame writes it."""
    MISSING = "missing"
    """The sampler has no texture, or the black texel that an engine binds for one that was never drawn into."""

    @property
    def is_of_this_frame(self) -> bool:
        """Whether it has surfaces that an earlier pass of the frame drew."""
        return self in (Contents.WRITTEN, Contents.REDRAWN, Contents.CULLED)


_CONTENTS = {
    Contents.WRITTEN: "a copy of an earlier frame's depth",
    Contents.CLEARED: "no surface since it was cleared",
    Contents.FEEDBACK: "the draw's own attachment: a feedback loop",
    Contents.WRITTEN_LATER: "what the previous frame left",
    Contents.UNWRITTEN: "nothing that this frame wrote",
    Contents.MISSING: "nothing: it is no texture, or one black texel",
}


class Encoding(StrEnum):
    PERSPECTIVE = "perspective"
    ORTHOGRAPHIC = "orthographic"
    LOGARITHMIC = "logarithmic"


@dataclass(frozen=True)
class DepthMapping:
    """How a pass turned distances into the depths that it stored."""

    encoding: Encoding
    near: float
    far: float | None
    """None is infinity, or for an orthographic depth means that the planes are not known."""
    depths: tuple[float, float] = (0.0, 1.0)
    """The window depths at the near and at the far plane. A logarithmic depth has the first of them at the eye."""
    clip: Clip = Clip.NEGATIVE_ONE_TO_ONE
    """The range that its projection was made for."""
    from_near: bool = False
    """A logarithmic depth is linear in log2(distance) from the near plane on, and not in log2(1 + distance)."""

    @property
    def reversed(self) -> bool:
        return self.depths[0] > self.depths[1]

    @property
    def has_planes(self) -> bool:
        return self.encoding is Encoding.PERSPECTIVE or self.far is not None

    def linear_terms(self) -> tuple[float, float]:
        """a and b such that a * depth + b is 1 / distance, the distance or log2(1 + distance), by the encoding."""
        near, far = np.float64(self.near), np.float64(math.inf if self.far is None else self.far)
        with np.errstate(all="ignore"):
            start, end = {
                Encoding.PERSPECTIVE: (1 / near, 1 / far),
                Encoding.ORTHOGRAPHIC: (near, far),
                Encoding.LOGARITHMIC: np.log2([near, far] if self.from_near else [1, 1 + far]),
            }[self.encoding]
            slope = (end - start) / (self.depths[1] - self.depths[0])
            return float(slope), float(start - slope * self.depths[0])

    def distance(self, depth: ArrayLike) -> NDArray[np.float64]:
        a, b = self.linear_terms()
        with np.errstate(all="ignore"):
            linear = a * np.asarray(depth, np.float64) + b
            if self.encoding is Encoding.PERSPECTIVE:
                return 1 / np.maximum(linear, 0)
            return linear if self.encoding is Encoding.ORTHOGRAPHIC else np.exp2(linear) - (not self.from_near)

    def describe(self) -> str:
        if not self.has_planes:
            return f"an {self.encoding} projection whose planes are not known"
        far = "infinity" if self.far is None else f"{self.far:g}"
        words = [f"near {self.near:g}", f"far {far}", f"{'reversed ' * self.reversed}{self.encoding}"]
        if self.encoding is not Encoding.LOGARITHMIC:
            words.append(f"clip range {self.clip.bottom:g} to 1")
            if sorted(self.depths) != [0, 1]:
                words.append("depths {:g} to {:g}".format(*self.depths))
        return ", ".join(words)


@dataclass(frozen=True)
class Conversion:
    """A division in a shader whose divisor was measured to be `slope` * depth + `intercept`."""

    number: int
    """Its place among the shader's divisions."""
    line: int
    text: str
    slope: float
    intercept: float
    numerator: float | None
    """None if it depends on the depth too, as in a division by w."""


@dataclass(frozen=True)
class ReadingShader:
    """A shader that samples depth, and what it did with known depths."""

    lines: tuple[tuple[int, str], ...] = ()
    """The number and the text of the lines that use the sampler."""
    uniforms: tuple[tuple[str, tuple[float, ...]], ...] = ()
    conversions: tuple[Conversion, ...] | None = None
    """None if its divisions were not measured."""
    response: tuple[tuple[float, float], ...] = ()
    """Rising depths, each with how far the output has moved since depth 0, in levels of 255."""
    shades_picture: bool = False
    """Whether depth changes a picture's colours, and is not just passed on."""
    unmeasured: str = ""
    """Why its divisions were not measured."""


@dataclass(frozen=True)
class DepthRead:
    """The draws of one pass that sample one depth texture through one sampler of one shader."""

    reader: int
    """The number of their pass."""
    reader_name: str
    draw: str
    """The name of the first of them."""
    draws: int
    texture: str
    contents: Contents
    sampler: str = ""
    source: tuple[str, ...] = ()
    """The first draw's call stack, as "file:line"."""
    size: tuple[int, int] | None = None
    is_shadow_map: bool = False
    only_depth: float | None = None
    """The one depth that the texture was measured to hold throughout."""
    writer: int | None = None
    """The number of the pass that drew what the texture holds."""
    writer_name: str = ""
    mappings: tuple[DepthMapping, ...] = ()
    """The writer's, the most used first. Empty if they are not known."""
    distances: tuple[float, float] | None = None
    """Between these lie nearly all of the writer's pixels."""
    shader: ReadingShader = ReadingShader()
    missed: str = ""
    """The pass whose depth the draws do not get, although it is that of their view."""
    missed_is_read: bool = False
    """Whether another shader does sample that depth."""
    cleared_by: str = ""
    """The clear that erased that depth from this texture."""
    is_refused: bool = False
    """Whether the API refuses the draws for being a feedback loop."""
    calls: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    """The draws' calls, for patching a program that is still running. Not saved."""
    offer: tuple[Any, str] | None = field(default=None, compare=False, repr=False)
    """A call at which a patch can get the missed depth, and whether as its "buffer" or as a "copy". Not saved."""
    culling_calls: tuple[Any, ...] = field(default=(), compare=False, repr=False)
    """The writer's calls that cull faces which the view draws. Not saved."""

    def describe_contents(self) -> str:
        if self.writer is None or self.contents is Contents.FEEDBACK:
            return _CONTENTS.get(self.contents, "")
        planes = self.mappings[0].describe() if self.mappings else "planes not known"
        culled = ", without back faces that the view shows" if self.contents is Contents.CULLED else ""
        return f"the depth of pass {self.writer} ({planes}){culled}"
