"""A scene together with what a bug report adds to it: the view, the pins, the notes and the sender's GPU."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scene import Scene
from ..scene.passes import CapturedFrame, Placement
from .frames import Driver, Fragment
from .live import LiveResults

Pixel = tuple[int, int]


class ViewMode(StrEnum):
    SHADED = "shaded"
    OBJECTS = "objects"
    DEPTH = "depth"
    PASS_FAIL = "pass-fail"
    OVERDRAW = "overdraw"
    DIFFERENCE = "difference"
    STENCIL = "stencil"


@dataclass(frozen=True)
class View:
    """How the two pictures are shown."""

    mode: ViewMode = ViewMode.SHADED
    region: tuple[float, float, float, float] | None = None
    """x, y, width and height in pixels; None is the whole frame."""
    step: int | None = None
    """The chosen step."""
    up_to: int | None = None
    """The last step that is drawn; None is all."""
    eye_distance: bool = False
    """Depth mode shows eye distance, not codes."""
    contested: bool = False
    """The contested overlay is on."""
    sample: int = 0
    wireframe: bool = False


@dataclass(frozen=True, eq=False)
class GpuReadback:
    """What a GPU elsewhere, or a captured program's own, was measured to hold at the end of the frame."""

    driver: Driver
    depth: NDArray[Any]
    step: NDArray[np.int32] | None = None
    """None, with `primitive`, for a capture: a program's own buffers do not say who won."""
    primitive: NDArray[np.int32] | None = None
    histories: Mapping[Pixel, tuple[Fragment, ...]] = field(default_factory=dict)
    stencil: NDArray[np.uint8] | None = None
    sample: int = 0


@dataclass(frozen=True)
class Copy:
    """A blit or a resolve into a target."""

    source: str
    buffers: tuple[str, ...]
    """Of "color", "depth" and "stencil"."""
    before_step: int


@dataclass(frozen=True, eq=False)
class Captured:
    """What else is known of a captured target."""

    name: str
    attachments: tuple[tuple[str, tuple[int, int]], ...] = ()
    """Each one's size, as "depth", "stencil", "color 0" and so on, or "window"."""
    copies: tuple[Copy, ...] = ()
    picture: NDArray[np.uint8] | None = None
    """[height, width, 3], with row 0 at the bottom: its part of the final picture if it has a `placement`, and else
    its own colour attachment."""
    is_presented: bool = False
    """Whether it holds the 3D picture of a window or a canvas."""
    live_results: LiveResults | None = None
    placement: Placement | None = None
    """In the final picture. Only a target that `is_presented` has one."""
    overwritten: bool = False
    """It was cleared again before anything had read it."""
    match: Mapping[str, int] | None = None
    """What `core.compare.match.measure` gave as it was captured. Bundles do not keep it."""


@dataclass(frozen=True, eq=False)
class Document:
    """What opening any file gives. Only bundles and captures fill more than `scene`."""

    scene: Scene
    view: View = field(default_factory=View)
    pins: tuple[Pixel, ...] = ()
    notes: str = ""
    readback: GpuReadback | None = None
    """Measured on `scene` as it is here; it says nothing of an edited scene."""
    targets: tuple[Document, ...] = ()
    """A captured frame's other targets (shadow maps, filters), each named by its scene's title."""
    captured: Captured | None = None
    frame: CapturedFrame | None = None
    """The render passes of a capture. Those in `targets` have none of their own."""

    @property
    def live_results(self) -> LiveResults | None:
        return self.captured.live_results if self.captured else None

    @property
    def presented_targets(self) -> list[Document]:
        """Itself, and each other target that holds a window's or a canvas's 3D picture."""
        return [self, *(it for it in self.targets if it.captured and it.captured.is_presented)]
