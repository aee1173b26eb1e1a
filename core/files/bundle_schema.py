"""The records in a bundle's manifest, as they are stored. docs/bundle-format.md describes them.

They are separate from the runtime records so that renaming one of those cannot change the format. A field's key in
the manifest is its name here, unless `field(name=...)` gives another. Never change a key. A new field needs a default,
and readers ignore keys that they do not know.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Annotated, Any, Literal

from msgspec import UNSET, Meta, Struct, UnsetType, field

from ..results.depth_reads import Contents, Encoding
from ..results.document import ViewMode
from ..scene.mesh import Mode
from ..scene.passes import DepthLoad
from ..scene.state import Clip
from ..scene.texture import Image

Int = Annotated[int, Meta(ge=-(2**63 - 1), le=2**63 - 1)]
"""JSON's integers have no limit, but ours end up in int64 arrays."""
ArrayIndex = Int
"""An index into the manifest's `arrays`."""
ArrayType = Literal["float64", "float32", "int32", "uint32"]
IntPair = tuple[Int, Int]

StoreImage = Callable[[Image], int]
"""Adds an image to the bundle that is being written, and returns its array index."""
LoadImage = Callable[[int], Image]


class StoredArray(Struct):
    dtype: ArrayType = field(name="type")
    shape: Annotated[tuple[Annotated[int, Meta(ge=0, lt=2**32)], ...], Meta(min_length=1, max_length=2)]


class StoredMesh(Struct):
    mode: Mode
    positions: ArrayIndex
    indices: ArrayIndex
    faces: ArrayIndex | None = None
    uv: ArrayIndex | None = None
    alpha: ArrayIndex | None = None
    sizes: ArrayIndex | None = None


class StoredView(Struct):
    mode: ViewMode = ViewMode.SHADED
    region: tuple[float, float, float, float] | None = None
    step: Int | None = None
    up_to: Int | None = None
    eye_distance: bool = False
    z_fighting_overlay: bool = field(name="contested", default=False)
    sample: Int = 0
    wireframe: bool = False


# What the sender's GPU, or a captured program's, was measured to hold.


class StoredOffsetUnits(Struct):
    d16: float = 2.0
    d24: float = 2.0
    d32f: float = 1.0


class StoredDriver(Struct):
    renderer: str
    vendor: str = ""
    version: str = ""
    subpixel_bits: Int = 8
    clip_control: bool = True
    offset_units: StoredOffsetUnits = field(default_factory=StoredOffsetUnits)
    coverage_shift: Annotated[float, Meta(ge=0, le=1.5)] | UnsetType = UNSET


class StoredFragment(Struct):
    step: Int
    name: str
    primitive: Int
    incoming: Int | float | None
    stored: Int | float | None
    after: Int | float | None
    test: bool
    func: str
    result: Literal["pass", "fail"]
    written: bool
    reason: Literal["discard", "stencil", "depth"] | None = None
    stencil_before: Int | None = None
    stencil_after: Int | None = None


class StoredHistory(Struct):
    pixel: IntPair
    rows: tuple[StoredFragment, ...]


class StoredReadback(Struct):
    driver: StoredDriver
    depth: ArrayIndex
    step: ArrayIndex | None = None
    primitive: ArrayIndex | None = None
    histories: tuple[StoredHistory, ...] = ()
    stencil: ArrayIndex | None = None
    sample: Int = 0


# What was measured by patching a running program.


class StoredLiveFix(Struct):
    cause: str
    names: tuple[str, ...]
    kind: str
    summary: str
    outcome: str = field(name="words")
    pixel_counts: IntPair | None = field(name="pixels", default=None)
    failed: bool = field(name="fails", default=False)
    before: ArrayIndex | None = None
    after: ArrayIndex | None = None
    certain: bool | UnsetType = UNSET


class StoredFlicker(Struct):
    cause: str
    names: tuple[str, ...]
    flickering_pixels: Int = field(name="flickering")
    visible: bool = field(name="shows", default=True)


class StoredAcne(Struct):
    target: str
    mask: ArrayIndex = field(name="marks")
    extra_offset: tuple[float, float] = field(name="more")
    total_offset: tuple[float, float] = field(name="offset")
    fix_result: StoredLiveFix = field(name="trial")


class StoredVisibility(Struct):
    subject: str
    image: ArrayIndex
    supersampling: Annotated[float, Meta(ge=1)] | UnsetType = UNSET


class StoredLiveResults(Struct):
    fix_results: tuple[StoredLiveFix, ...] = field(name="trials", default=())
    flicker_results: tuple[StoredFlicker, ...] = field(name="fights", default=())
    flicker_mask: ArrayIndex | None = field(name="flicker", default=None)
    perturbed_images: tuple[ArrayIndex, ...] = field(name="nudged", default=())
    acne: StoredAcne | None = field(name="stripes", default=None)
    fixed_image: ArrayIndex | None = field(name="fixed", default=None)
    notes: tuple[str, ...] = field(name="remarks", default=())
    visibility: tuple[StoredVisibility, ...] | UnsetType = UNSET
    includes_proof: bool | UnsetType = UNSET


# The shaders that sample depth.


class StoredDepthMapping(Struct):
    encoding: Encoding
    near: float
    far: float | None
    depths: tuple[float, float] = (0.0, 1.0)
    clip: Clip = Clip.NEGATIVE_ONE_TO_ONE
    from_near: bool = False


class StoredConversion(Struct):
    number: Int
    line: Int
    text: str
    slope: float
    intercept: float
    numerator: float | None


class StoredShader(Struct):
    lines: tuple[tuple[Int, str], ...] = ()
    uniforms: Annotated[tuple[tuple[str, tuple[float, ...]], ...], Meta(max_length=96)] = ()
    conversions: Annotated[tuple[StoredConversion, ...], Meta(max_length=32)] | None = None
    response: tuple[tuple[float, float], ...] = ()
    shades_picture: bool = False
    unmeasured: str = ""


class StoredDepthRead(Struct):
    reader: Int
    reader_name: str
    draw: str
    draws: Int
    texture: str
    contents: Contents
    sampler: str = ""
    source: tuple[str, ...] = ()
    size: IntPair | None = None
    is_shadow_map: bool = False
    only_depth: float | None = None
    writer: Int | None = None
    writer_name: str = ""
    mappings: Annotated[tuple[StoredDepthMapping, ...], Meta(max_length=4)] = ()
    distances: tuple[float, float] | None = None
    shader: StoredShader = field(default_factory=StoredShader)
    missed: str = ""
    missed_is_read: bool = False
    cleared_by: str = ""
    is_refused: bool = False


# A capture's render targets and passes.


class StoredCopy(Struct):
    source: str
    buffers: tuple[str, ...]
    before_step: Int


class StoredPlacement(Struct):
    scale: tuple[float, float] = (1.0, 1.0)
    offset: tuple[float, float] = (0.0, 0.0)


class StoredTarget(Struct):
    name: str
    attachments: tuple[tuple[str, IntPair], ...] = ()
    copies: tuple[StoredCopy, ...] = ()
    picture: ArrayIndex | None = None
    is_presented: bool = field(name="leads", default=False)
    placement: StoredPlacement | None = None
    overwritten: bool = False
    live_results: StoredLiveResults | UnsetType | None = field(name="tried", default=UNSET)
    near_at_most: Annotated[float, Meta(gt=0)] | UnsetType = UNSET
    depth_readers: tuple[str, ...] | UnsetType = UNSET
    depth_reads: tuple[StoredDepthRead, ...] | UnsetType = UNSET
    nearest_in_run: Annotated[float, Meta(gt=0)] | UnsetType = UNSET
    is_nearest_unknown: bool | UnsetType = UNSET


class StoredPassRead(Struct):
    source: Int
    buffer: Literal["depth", "color"]


class StoredPass(Struct):
    name: str
    size: IntPair
    draws: Int
    depth_load: DepthLoad
    reads: tuple[StoredPassRead, ...] = ()
    target: str = ""
    steps: IntPair = (0, 0)
    path_to_screen: tuple[Int, ...] | None = field(name="route", default=None)
    placement: StoredPlacement | None = None
    depth: ArrayIndex | None = None
    color: ArrayIndex | None = None


class StoredFrame(Struct):
    api: str
    passes: tuple[StoredPass, ...]
    warnings: tuple[str, ...] = field(name="doubts", default=())


# A watched run.

Seconds = Annotated[float, Meta(ge=0, le=1e12)]
Count = Annotated[int, Meta(ge=0, le=2**63 - 1)]
Marks = tuple[Annotated[tuple[str, ...], Meta(min_length=1)], ...]


class StoredMoment(Struct):
    time: Seconds
    number: Count
    reason: str = ""


class StoredTrack(Struct):
    rank: Count
    marks: Marks
    seen: tuple[tuple[Seconds, Seconds], ...]
    frame: Count
    main_marks: Marks = ()
    mean_pixels: Annotated[float, Meta(ge=0, le=1e12)] = 0.0


class StoredRun(Struct):
    moments: tuple[StoredMoment, ...]
    tracks: tuple[StoredTrack, ...] = ()
    seconds: Seconds = 0.0
    frames_drawn: Count = 0
    frames_examined: Count = 0
    longest_gap: Seconds = 0.0
    longest_stall: Seconds | None = 0.0
    ending: str = ""
    remarks: tuple[str, ...] = ()
    doubts: tuple[str, ...] = ()
    approach: str = ""


# The top level.


class StoredDocument(Struct):
    scene: dict[str, Any]
    """The keys of a scene file, which `scene_reader` checks."""
    view: StoredView = field(default_factory=StoredView)
    pins: tuple[IntPair, ...] = ()
    notes: str = ""
    targets: tuple[StoredDocument, ...] = ()
    captured: StoredTarget | UnsetType = UNSET
    frame: StoredFrame | UnsetType = UNSET
    readback: StoredReadback | UnsetType = field(name="sender", default=UNSET)
    watched: StoredRun | UnsetType = UNSET
    other_frames: tuple[StoredDocument, ...] | UnsetType = UNSET


class Manifest(Struct):
    """The manifest without the keys that name its format and version, which `bundle_archive` handles."""

    document: StoredDocument
    meshes: tuple[StoredMesh, ...]
    arrays: tuple[StoredArray, ...]
