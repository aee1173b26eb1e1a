"""A document: a scene, plus what a bug report or a capture adds to it, such as pins, notes and a GPU readback."""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scene import Scene
from ..scene.passes import CapturedFrame, Placement
from .depth_reads import DepthRead
from .frames import Driver, Fragment
from .live import LiveResults
from .watched import WatchedRun

Pixel = tuple[int, int]
_ATTACHMENT = re.compile(r"(texture|renderbuffer) \d")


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
    """x, y, width and height in pixels; None means the whole frame."""
    step: int | None = None
    """The selected step."""
    up_to: int | None = None
    """The last step that is drawn; None means all of them."""
    eye_distance: bool = False
    """Whether the depth mode shows distances from the eye instead of depth codes."""
    z_fighting_overlay: bool = False
    """Whether Z-fighting pixels are highlighted."""
    sample: int = 0
    wireframe: bool = False


@dataclass(frozen=True, eq=False)
class GpuReadback:
    """The buffers at the end of the frame, read from the GPU of a bundle's sender or of a captured program."""

    driver: Driver
    depth: NDArray[Any]
    step: NDArray[np.int32] | None = None
    """`step` and `primitive` are None for a capture, because a program's buffers do not record which draw won."""
    primitive: NDArray[np.int32] | None = None
    histories: Mapping[Pixel, tuple[Fragment, ...]] = field(default_factory=dict)
    stencil: NDArray[np.uint8] | None = None
    sample: int = 0


@dataclass(frozen=True)
class Copy:
    """A blit or a resolve into a target."""

    source: str
    buffers: tuple[str, ...]
    """Any of "color", "depth" and "stencil"."""
    before_step: int


@dataclass(frozen=True)
class FixLimits:
    """What a fix must respect in the user's program, beyond the frame that is checked."""

    near_at_most: float | None = None
    """How close the camera comes to things, if the user said so. No fix may put the near plane beyond it."""
    depth_readers: tuple[str, ...] = ()
    """The names of the later passes whose shaders sample this depth, and so depend on what its values mean."""
    depth_attachment: str = ""
    """ "texture" or "renderbuffer", if the depth buffer is known to be one. It is not saved."""
    nearest_in_run: float | None = None
    """The farthest near plane that clips nothing in the measured frames of a watched run. No user's limit lifts it."""
    is_nearest_unknown: bool = False
    """Whether `near_at_most` only keeps the plane where it is, because the view moved between those frames."""


NO_LIMITS = FixLimits()


@dataclass(frozen=True, eq=False)
class Captured:
    """What a capture recorded about one render target, apart from its scene and its readback."""

    name: str
    attachments: tuple[tuple[str, tuple[int, int]], ...] = ()
    """The name and size of each attachment. Names are "depth", "stencil", "color 0" and so on, or "window"."""
    copies: tuple[Copy, ...] = ()
    picture: NDArray[np.uint8] | None = None
    """[height, width, 3], with row 0 at the bottom. With a `placement`, this is the target's part of the final
    picture. Otherwise it is the target's own colour attachment."""
    is_presented: bool = False
    """Whether the target holds the 3D picture of a window or a canvas."""
    live_results: LiveResults | None = None
    placement: Placement | None = None
    """Where the target appears in the final picture. Only a presented target has a placement."""
    overwritten: bool = False
    """Whether the target was cleared again before anything read it."""
    match: Mapping[str, int] | None = None
    """How well the replay matched the readback at capture time, from `compare.match.measure`. Not saved."""
    fix_limits: FixLimits = NO_LIMITS
    depth_reads: tuple[DepthRead, ...] | None = None
    """All of the frame's, in the main target of each window or canvas. None if they were not recorded."""


@dataclass(frozen=True, eq=False)
class Document:
    """The result of opening any file. Only bundles and captures set more than `scene`."""

    scene: Scene
    view: View = field(default_factory=View)
    pins: tuple[Pixel, ...] = ()
    notes: str = ""
    readback: GpuReadback | None = None
    """Valid for `scene` exactly as it is here, and not for an edited copy."""
    targets: tuple[Document, ...] = ()
    """A captured frame's other targets (shadow maps, filters), each named by its scene's title."""
    captured: Captured | None = None
    frame: CapturedFrame | None = None
    """The render passes of a capture. The documents in `targets` do not have their own."""
    watched: WatchedRun | None = None
    """The run that this is the worst frame of."""
    other_frames: tuple[Document, ...] = ()
    """The other frames that were kept of that run."""

    @property
    def kept_frames(self) -> list[Document]:
        """Each frame of a watched run as a capture of its own, beginning with this one."""
        return [replace(self, watched=None, other_frames=()) if self.watched else self, *self.other_frames]

    @property
    def live_results(self) -> LiveResults | None:
        return self.captured.live_results if self.captured else None

    def fix_limits(self, near_at_most: float | None = None) -> FixLimits:
        """`near_at_most` overrides the limit that was given at capture."""
        limits = self.captured.fix_limits if self.captured else NO_LIMITS
        # A target is named after its depth attachment.
        if self.captured and self.scene.framebuffer.depth.bits and (kind := _ATTACHMENT.match(self.captured.name)):
            limits = replace(limits, depth_attachment=kind[1])
        if not near_at_most:
            return limits
        near_at_most = min(near_at_most, limits.nearest_in_run or near_at_most)
        return replace(limits, near_at_most=near_at_most, is_nearest_unknown=False)

    @property
    def presented_targets(self) -> list[Document]:
        """This document, followed by each other target that holds the 3D picture of a window or a canvas."""
        return [self, *(target for target in self.targets if target.captured and target.captured.is_presented)]
