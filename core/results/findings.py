"""The results of a diagnosis, as plain records for the window, the command line and the reports."""

from dataclasses import dataclass, field
from enum import StrEnum
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..scene import Api, Scene
from ..scene.camera import Camera
from .edits import Edit, SetProjection
from .live import LiveFixResult
from .pixel_rows import PixelRows


class Cause(StrEnum):
    """Each has a file in `diagnose.causes`. They are asked to explain a conflict in this order, most specific first."""

    heading: str
    """The cause in a few words, for the top of a card or a report."""

    def __new__(cls, value: str, heading: str = "") -> "Cause":
        cause = str.__new__(cls, value)
        cause._value_, cause.heading = value, heading
        return cause

    NEAR_ZERO = "near-zero", "Near plane at 0 or less"
    CLIPPED = "clipped", "Clipped away"
    CLIP_RANGE = "clip-range", "Wrong clip range"
    ATTACHMENT_SIZE = "attachment-size", "Depth attachment too small"
    DEPTH_NOT_COPIED = "depth-not-copied", "Depth not copied"
    DEPTH_UNDEFINED = "depth-undefined", "Undefined gl_FragDepth"
    DEPTH_MIXED = "depth-mixed", "Two kinds of depth mixed"
    FUNC_DIRECTION = "func-direction", "Wrong depth function"
    CLEAR_MASKED = "clear-masked", "Depth clear masked"
    NOT_CLEARED = "not-cleared", "Depth not cleared"
    NO_DEPTH_BUFFER = "no-depth-buffer", "No depth buffer"
    BLEND_ORDER = "blend-order", "Blended in the wrong order"
    TEST_DISABLED = "test-disabled", "Depth test bypassed"
    CLEARED_BETWEEN = "cleared-between", "Depth cleared between draws"
    DEPTH_REMAPPED = "depth-remapped", "Depth does not follow distance"
    OVERLAY_TESTED = "overlay-tested", "Overlay is depth-tested"
    STENCIL_REJECTS = "stencil-rejects", "Stencil test goes wrong"
    MASK_WRITES_DEPTH = "mask-writes-depth", "Stencil mask writes depth"
    BACKGROUND_WRITES_DEPTH = "background-writes-depth", "Background hides the scene"
    INSIDE_OUT = "inside-out", "Drawn inside out"
    DUPLICATE = "duplicate", "Drawn twice"
    EQUAL_MISMATCH = "equal-mismatch", "Pre-pass depth not matched"
    CLEAR_VALUE = "clear-value", "Wrong clear value"
    FAR_PLANE_TIE = "far-plane-tie", "Tie at the far plane"
    TRANSPARENT_WRITES_DEPTH = "transparent-writes-depth", "Transparency writes depth"
    OFFSET = "offset", "Wrong polygon offset"
    COPLANAR = "coplanar", "Coplanar surfaces"
    LARGE_COORDINATES = "large-coordinates", "Coordinates too large"
    REVERSED_NO_CLIP_CONTROL = "reversed-no-clip-control", "Reversed-Z without clip control"
    PRECISION = "precision", "Too little depth precision"
    SHADOW_ACNE = "shadow-acne", "Shadow acne"
    DEPTH_READ_STALE = "depth-read-stale", "Shader reads stale depth"
    DEPTH_READ_MISMATCH = "depth-read-mismatch", "Shader misreads depth"
    UNSEEN = "unseen", "Draw is not visible"


class Severity(StrEnum):
    ERROR = "error"
    NOTE = "note"


@dataclass(frozen=True, eq=False)
class Fix:
    """A change that has been verified to work."""

    kind: str
    """A label such as "near-plane". What the fix does is in `edits`."""
    summary: str
    pixels_before: int
    pixels_after: int
    scene: Scene = field(repr=False)
    """The scene that was checked, with this fix applied."""
    proof: str = ""
    """How it was verified: the viewpoints, and the pixel counts on the CPU and the GPU."""
    code: tuple[tuple[str, str], ...] = ()
    """(engine, code to copy) for each engine that has the setting."""
    live_result: LiveFixResult | None = field(default=None, repr=False)
    """Its result in the captured program itself, if it was patched in there."""
    edits: tuple[Edit, ...] = field(default=(), repr=False)
    """The changes that turn the checked scene into `scene`."""
    consequences: str = ""
    """The sentences that end `summary`: what the fix would clip in other frames, and which shaders must follow it."""

    @property
    def action(self) -> str:
        """The summary without its consequences, for a list."""
        return self.summary.removesuffix(f". {self.consequences}")

    @property
    def proven(self) -> bool | None:
        """Whether it worked in the captured program. None if it was not tried there."""
        result = self.live_result
        return not result.fails if result and result.pixels and (result.fails or result.is_certain) else None

    @property
    def near(self) -> float | None:
        """The new near plane, if the fix moves it."""
        moved = [edit.moved_planes for edit in self.edits if isinstance(edit, SetProjection)]
        return next((planes["near"] for planes in reversed(moved) if "near" in planes), None)


class SurfacePair(NamedTuple):
    cause: Cause
    """What it would be reported as by itself."""
    names: tuple[str, ...]
    pixels: int | None = None


@dataclass(frozen=True)
class Surfaces:
    """Those surfaces of a merged finding that have like names, or one material."""

    names: tuple[str, ...]
    """The surfaces that should be visible, most affected first."""
    against: tuple[str, ...]
    """The surfaces in their way."""
    severity: Severity
    pixels: int
    visible: int | None
    summary: str
    pairs: tuple[SurfacePair, ...] = field(repr=False)
    is_folded: bool = False
    """Whether they are a note that is listed under an error. The error's pixels and fixes leave them out."""


@dataclass(frozen=True, eq=False)
class Finding:
    cause: Cause
    severity: Severity
    names: tuple[str, ...]
    pixels: int
    pixel: tuple[int, int]
    """A good pixel to inspect, from the bottom left in every API."""
    message: str
    fixes: tuple[Fix, ...] = ()
    """Least invasive first."""
    steps: tuple[int, ...] = ()
    """The step numbers of `names`."""
    where: NDArray[np.int32] | None = field(default=None, repr=False)
    """All affected pixels, each as y * width + x."""
    camera: Camera | None = None
    """Set when the scene's own view does not show it: `pixels`, `pixel` and `where` are as this camera sees them."""
    distance: float | None = None
    """From the eye. It is in scene units, like the three lengths below."""
    gap: float | None = None
    buffer_step: float | None = None
    """The depth buffer's resolution at that distance."""
    safe_gap: float | None = None
    position: tuple[float, float, float] | None = None
    """The point in the scene that `pixel` shows."""
    source: tuple[str, ...] = ()
    """The "file:line" of the code that made the draws, innermost first."""
    target: str | None = None
    """The name of the captured target that it is in."""
    pairs: tuple[tuple[str, ...], ...] = ()
    """The names of each pair of surfaces, if the finding merges several."""
    color_change: float | None = None
    """By how many levels of 255 its pixels change, on average, when the other surface wins. None if not known."""
    visible: int | None = None
    """How many pixels of the program's own final picture it changes. None if that was not measured."""
    surfaces: tuple[Surfaces, ...] = ()
    """Most visible first. It is empty if the finding has only one pair of surfaces."""
    fixes_cut_short: bool = False
    """Whether some fixes were not tried, because the work of a check is bounded."""
    is_question: bool = False
    """Whether it is a note on something that a person would see, and that only the author can call right or wrong."""
    begins_at: float | None = None
    """The distance from which a `precision` z-fight begins, if its surfaces are seen face-on and in perspective."""
    is_foretold: bool = False
    """Whether it is a note on surfaces that do not z-fight in this view, but will from `begins_at`."""
    api: Api = Api.OPENGL
    rows: PixelRows = field(default_factory=PixelRows, repr=False)
    """Converts `pixel` to how that API counts it."""

    @property
    def rank(self) -> int:
        """Errors are read first, then questions, then the other notes."""
        return 0 if self.severity is Severity.ERROR else 1 if self.is_question else 2

    @property
    def fact(self) -> str:
        """The message without the best fix, which ends it."""
        return self.message.rsplit(self.fixes[0].summary, 1)[0].rstrip() if self.fixes else self.message
