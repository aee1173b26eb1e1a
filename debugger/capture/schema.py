"""The one format in which every agent reports to the host. It assumes no graphics API.

An agent sends a `Status` as the program runs, and a `Frame` for each frame that it has recorded. Both are JSON. A
frame comes with one block of bytes, the payload, into which its `Blob`s point. msgspec checks every value, since a
page's own scripts run beside its agent and may have changed anything.

Enumerations use WebGPU's words. `agents/schema.d.ts` is generated from this file, so that the JavaScript agents are
type-checked against it: run `python packaging/agent_types.py` after a change.
"""

import math
from functools import partial
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field

from ...core.limits import MAX_CAPTURE_PASSES, MAX_CAPTURE_STEPS, MAX_SAMPLES, MAX_SIDE

VERSION = 1

Count = Annotated[int, Meta(ge=0, lt=2**53)]
Word = Annotated[int, Meta(ge=-(2**31), lt=2**32)]
Byte = Annotated[int, Meta(ge=0, le=255)]
Real = Annotated[float, Meta(ge=-1e39, le=1e39)]
Fraction = Annotated[float, Meta(ge=0, le=1)]
Text = Annotated[str, Meta(max_length=2048)]
Side = Annotated[int, Meta(ge=1, le=MAX_SIDE)]
Size = tuple[Side, Side]
Rect = tuple[Word, Word, Word, Word]
"""x, y, width and height in pixels, counted from the frame's `origin`."""
Compare = Literal["never", "less", "equal", "less-equal", "greater", "not-equal", "greater-equal", "always"]
StencilOperation = Literal[
    "keep", "zero", "replace", "invert", "increment-clamp", "decrement-clamp", "increment-wrap", "decrement-wrap"
]
BlendFactor = Literal["zero", "one", "src-alpha", "one-minus-src-alpha", "dst", "one-minus-dst", "other"]
Topology = Literal[
    "point-list",
    "line-list",
    "line-loop",
    "line-strip",
    "triangle-list",
    "triangle-strip",
    "triangle-fan",
    "line-list-adjacency",
    "line-strip-adjacency",
    "triangle-list-adjacency",
    "triangle-strip-adjacency",
]
Content = Literal["nothing", "flat", "layers", "scene"]
"""What a frame draws: nothing, flat geometry, flat geometry under the depth test, or geometry that has depth."""


class MalformedError(ValueError):
    """A message does not follow the schema. The text names the place."""


class Blob:
    """A range of the payload. On the wire it is [offset, length]."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.data = data

    def __len__(self) -> int:
        return len(self.data)


class Message(msgspec.Struct, forbid_unknown_fields=True):
    pass


def _require(condition: object, fault: str) -> None:
    if not condition:
        raise ValueError(fault)


class Image(Message):
    """Pixels that were read back. The first row is at the frame's `origin`."""

    size: Size
    format: Literal["rgba8", "unorm16", "unorm24", "unorm32", "float32", "uint32"]
    """unorm24 is the low 24 bits of a word. uint32 holds stencil values."""
    data: Blob
    stride: Annotated[int, Meta(ge=2, le=16)] = 4
    """Bytes from one pixel to the next."""
    widened: bool = False
    """The depths come from a buffer with more bits than the target's."""

    def __post_init__(self) -> None:
        _require(self.stride >= {"unorm16": 2, "unorm24": 3}.get(self.format, 4), "the stride is too short")
        _require(len(self.data) == self.stride * math.prod(self.size), "the data does not fit the size")


class Attachment(Message):
    """One image of a texture or a renderbuffer, or a window's own buffer."""

    resource: Text
    """Its name, which is unique in the frame: "texture 3"."""
    subresource: Text = ""
    """Its face, layer and level, where the resource has several images."""
    label: Text = ""
    """The program's own name for the resource."""


class Target(Message):
    size: Size
    colors: Annotated[list[Attachment], Meta(max_length=16)]
    """The color attachments that are drawn into."""
    depth: Attachment | None = None
    depth_format: Literal["none", "d16", "d24", "d32f"] = "none"
    has_stencil: bool = False
    samples: Annotated[int, Meta(ge=1, le=64)] = 1
    sample_positions: Annotated[list[tuple[Fraction, Fraction]], Meta(max_length=MAX_SAMPLES)] = field(
        default_factory=list
    )
    """Empty if the API does not tell them."""
    attachment_sizes: dict[Text, Size] = field(default_factory=dict)
    """By slot: "depth", "stencil", "color 0" and so on, or "window"."""
    presented: bool = False
    """It is a window, a canvas or a swapchain image."""
    label: Text = ""

    def __post_init__(self) -> None:
        _require((self.depth is None) == (self.depth_format == "none"), "depth and depth_format disagree")


class StackFrame(Message):
    function: Text
    file: Text
    """A path or a URL; or, where there is no line, a place in a binary."""
    line: Count = 0
    column: Count = 0
    function_start: tuple[Count, Count] | None = None
    """The line and column at which the function begins, by which a source map gives its name."""


class Handle(Message):
    """How code for an engine finds an object. `core.scene.Handle` describes the fields."""

    name: Text
    nth: Count
    path: Annotated[list[Count], Meta(max_length=256)]
    slot: Count | None
    alone: bool


class Caller(Message):
    """Who made a call."""

    call: Text
    """The name of the API function."""
    stack: Annotated[list[StackFrame], Meta(max_length=256)] = field(default_factory=list)
    """Innermost first."""
    object_name: Text = ""
    """The engine's name for the object that is drawn."""
    object_kind: Text = ""
    handle: Handle | None = None
    toolkit: bool = False
    """The call came from inside GLU or GLUT."""


class CallSignature(Message):
    """What an agent recognises a call by in another frame. `agents/recorder/recognition.js` describes the fields."""

    kind: Text
    who: Count
    place: Literal["window", "offscreen"]
    surface: Count
    view: tuple[Word, Word]
    traits: Annotated[list[tuple[Count, Count]], Meta(max_length=512)]


class StencilFace(Message):
    compare: Compare
    reference: Word
    read_mask: Byte
    write_mask: Byte
    fail: StencilOperation
    depth_fail: StencilOperation
    depth_pass: StencilOperation


class PipelineState(Message):
    depth_test: bool
    depth_compare: Compare
    depth_write: bool
    depth_range: tuple[Real, Real]
    depth_bias: tuple[Real, Real, Real]
    """The slope factor, the constant and the clamp. All are 0 where the bias is off."""
    depth_clamp: bool
    clip_range: Literal["negative_one_to_one", "zero_to_one"]
    y_down: bool
    """Whether clip-space y points towards the bottom of the picture."""
    cull: Literal["none", "back", "front", "both"]
    front_face: Literal["ccw", "cw"]
    """As the picture shows it."""
    viewport: Rect
    scissor: Rect | None
    color_write: bool
    blend: tuple[BlendFactor, BlendFactor] | None = None
    """The source and destination factors for color."""
    stencil: tuple[StencilFace, StencilFace] | None = None
    """Front, then back."""
    polygon_mode: Literal["fill", "line", "point"] = "fill"
    line_width: Real = 1.0
    """The width that the driver draws, which may be less than was asked for."""
    point_size: Real = 1.0


class Geometry(Message):
    """Vertices as they leave the last stage before the rasterizer."""

    topology: Topology
    vertices: Blob
    """Each starts with x, y, z and w as float32. There is one run of them for each instance."""
    stride: Annotated[int, Meta(ge=16, le=4096)] = 16
    space: Literal["clip", "window"] = "clip"
    """In window space, x, y and z have been divided by w and mapped by the viewport and the depth range."""
    instances: Annotated[int, Meta(ge=1, lt=2**32)] = 1
    indices: Blob | None = None
    index_size: Literal[1, 2, 4] = 4
    base_vertex: Annotated[int, Meta(ge=-(2**32), le=2**32)] = 0
    restart_index: Count | None = None
    point_sizes: Blob | None = None
    """A float32 for each vertex, where the shader sets the size."""

    @property
    def vertex_count(self) -> int:
        return max(0, (len(self.vertices) - 16) // self.stride + 1)

    @property
    def corner_count(self) -> int:
        """How many vertices are drawn, with every instance and every use of an index counted."""
        return self.vertex_count if self.indices is None else len(self.indices) // self.index_size * self.instances

    def __post_init__(self) -> None:
        _require(self.vertex_count % self.instances == 0, "the instances are not of one length")
        _require(self.vertex_count or self.instances == 1, "there are instances but no vertices")
        _require(len(self.indices or b"") % self.index_size == 0, "the last index is cut short")
        _require(self.point_sizes is None or len(self.point_sizes) == 4 * self.vertex_count, "a point has no size")


class CoverageMask(Message):
    """The nearest fragments of a draw by itself. Only runs of pixels are sent: in the rest there is nothing to tell."""

    box: tuple[Count, Count, Side, Side]
    runs: Blob
    """A start and a length as uint32 for each run. Pixels are numbered row by row within the box."""
    shaded: Blob
    """For each pixel of the runs, the float32 depth that the draw's own fragment shader left."""
    rasterized: Blob | None
    """The same with nothing discarded and no depth written by the shader. None if that is no different."""
    colors: Blob | None
    """RGBA8, where the draw blends and has texels that are clear."""
    greater_wins: bool
    """The buffer was cleared to 0, and kept the greatest depth."""

    def __post_init__(self) -> None:
        others = [it for it in (self.rasterized, self.colors) if it is not None]
        _require(len(others) == 1 and len(others[0]) == len(self.shaded), "the pixels do not pair up")
        _require(len(self.runs) % 8 == 0, "the last run is cut short")
        runs, end, total = memoryview(self.runs.data).cast("I").tolist(), 0, 0
        for start, length in zip(runs[::2], runs[1::2], strict=True):
            _require(start >= end, "the runs are out of order")
            end, total = start + length, total + length
        _require(end <= self.box[2] * self.box[3] and 4 * total == len(self.shaded), "the runs do not fit the box")


class Clear(Message, tag="clear"):
    caller: Count
    """An index into the frame's `callers`."""
    depth: Real | None
    stencil: Word | None
    color: bool
    depth_write: bool = True
    stencil_write_mask: Byte = 255
    scissor: Rect | None = None
    groups: Annotated[list[Text], Meta(max_length=64)] = field(default_factory=list)
    """The debug groups around it, outermost first."""
    signature: CallSignature | None = None


class Draw(Message, tag="draw"):
    caller: Count
    state: PipelineState
    geometry: list[Geometry] | None
    """None if the vertices could not be read."""
    groups: Annotated[list[Text], Meta(max_length=64)] = field(default_factory=list)
    labels: Annotated[list[Text], Meta(max_length=8)] = field(default_factory=list)
    """Of its program or pipeline, and of its vertex array."""
    samples: Annotated[list[Text], Meta(max_length=256)] = field(default_factory=list)
    """The resources that its shaders sample, of those that the frame has written."""
    matrices: Blob | None = None
    """The 4×4 float32 matrices among its uniforms."""
    thumbnail: Blob | None = None
    """RGBA8 pixels of the draw by itself, unblended. Those that it does not cover are (1, 2, 3, 255)."""
    coverage: CoverageMask | None = None
    writes_depth: bool = False
    """Its fragment shader writes the depth."""
    unmodelled: Annotated[list[Text], Meta(max_length=32)] = field(default_factory=list)
    """What it does that was not measured, in the words of `core.caveats`."""
    batch_key: Count | None = None
    """Equal for draws that may be faces of one model, as glBegin blocks under one matrix and texture are."""
    signature: CallSignature | None = None

    def __post_init__(self) -> None:
        _require(len(self.matrices or b"") % 64 == 0 and len(self.thumbnail or b"") % 4 == 0, "a blob is cut short")


class Copy(Message, tag="copy"):
    """A blit, a resolve or a copy into the pass's target."""

    color: Attachment | None
    depth: Attachment | None
    """The sources. Either is None if that buffer is not copied."""
    stencil: bool
    source_rect: Rect
    destination_rect: Rect
    """A negative width or height mirrors the image."""
    groups: Annotated[list[Text], Meta(max_length=64)] = field(default_factory=list)


class RenderPass(Message):
    """Commands in a row on one target. A clear of the whole depth buffer after a draw begins a new pass."""

    target: Target
    commands: Annotated[list[Clear | Draw | Copy], Meta(max_length=MAX_CAPTURE_STEPS)]
    label: Text = ""
    initial_depth: Image | None = None
    """What the buffer held before the first draw, unless the frame's clears and draws account for that."""
    initial_stencil: Image | None = None
    final_depth: Image | None = None
    """None if the pass wrote no depth, or the buffer could not be read."""
    final_color: Image | None = None

    def __post_init__(self) -> None:
        depths = [it for it in (self.initial_depth, self.final_depth) if it]
        _require(all(it.format not in ("rgba8", "uint32") for it in depths), "a depth image holds no depths")
        _require(not self.initial_stencil or self.initial_stencil.format == "uint32", "a stencil is no uint32")
        _require(not self.final_color or self.final_color.format == "rgba8", "a color image is no rgba8")


class Driver(Message):
    renderer: Text
    vendor: Text = ""
    version: Text = ""
    subpixel_bits: Annotated[int, Meta(ge=1, le=32)] = 8
    clip_control: bool = True
    bias_units: tuple[Real, Real, Real] | None = None
    """One unit of depth bias, as measured in d16, d24 and d32f. `core.backend.OffsetUnits` has the units."""


class PatchReport(Message):
    id: Count = 0
    count: Count = 0
    """How many calls the live patch changed."""
    refusals: Annotated[list[Text], Meta(max_length=4)] = field(default_factory=list)


class Readback(Message):
    """The picture that a program with no window reads for itself."""

    source: Attachment
    image: Image

    def __post_init__(self) -> None:
        _require(self.image.format == "rgba8", "a color image is no rgba8")


class Frame(Message):
    version: Literal[1]
    api: Text
    origin: Literal["bottom-left", "top-left"]
    """Where the API counts pixels from."""
    driver: Driver
    number: Count | None
    passes: Annotated[list[RenderPass], Meta(max_length=MAX_CAPTURE_PASSES)]
    callers: Annotated[list[Caller], Meta(max_length=MAX_CAPTURE_STEPS)]
    readback: Readback | None = None
    engine: Literal["", "WebGL", "three.js", "Babylon.js"] = ""
    surface_name: Text = ""
    """The id of a canvas."""
    patch: PatchReport = field(default_factory=PatchReport)
    notes: Annotated[list[Text], Meta(max_length=16)] = field(default_factory=list)
    """Sentences on how the frame was measured."""

    def __post_init__(self) -> None:
        commands = (it for render_pass in self.passes for it in render_pass.commands)
        _require(all(isinstance(it, Copy) or it.caller < len(self.callers) for it in commands), "a caller is missing")


class Recording(Message):
    """A frame that an agent has recorded, in brief. The host chooses by these, and decodes only the one it takes."""

    id: Count
    stream: Count
    number: Count
    content: Content
    primitives: Count
    """Of the 3D scene, in the target that has most."""
    whole: bool
    """It was recorded from its start to its end."""
    presented: bool
    """It was shown in a window or a canvas, or read back."""
    ended_by: Literal["present", "next frame", "exit", "nothing"]
    loads_depth: bool
    """It tests against depth or stencil that an earlier frame left."""
    streak: Count
    """How many frames came before it with no pause."""
    request: Count
    """The request of the host's that it answers, or 0."""


class Stream(Message):
    """One thread's frames, or one canvas's. The `last_` fields are frame numbers."""

    id: Count
    frames: Count
    calls: Count
    """Draws, clears and copies so far."""
    draws: Count
    open: bool
    """A frame has drawn, and has not ended."""
    last_load: Count
    """A shader or a texture was loaded, or the tested geometry grew beyond any earlier frame's."""
    last_change: Count
    """That, or the geometry or the state changed by much."""
    last_difference: Count
    """The draws differed at all from those of the frame before."""
    last_depth_clear: Count | None


class Status(Message):
    version: Literal[1]
    agent: Count
    """Tells one agent from the next, as when a page goes to another address."""
    contexts: Count
    loads: Count
    """Shaders compiled, and textures made beyond the most that there have been."""
    uploads: Count
    """Frames, and pauses between them, in which much data was uploaded."""
    streams: Annotated[list[Stream], Meta(max_length=1024)]
    recordings: Annotated[list[Recording], Meta(max_length=1024)]
    """Those that are new since the last status."""
    unreached: Annotated[list[Literal["WebGPU", "worker", "Vulkan"]], Meta(max_length=3)]
    """What the program has used that this agent cannot record."""
    too_large: bool
    """A frame was past the limits."""
    fault: Text | None
    """The agent failed. This is its stack trace."""
    stopped: bool
    """The agent has left the program as it found it, and may be unloaded."""


def decode_status(text: str | bytes) -> Status:
    return _decoded(text, Status, None)


def decode_frame(text: str | bytes, payload: bytes | bytearray) -> Frame:
    """The frame's blobs are views of the payload. Together they may be no longer than it is."""
    return _decoded(text, Frame, partial(_blob, memoryview(payload).toreadonly(), [len(payload)]))


def _blob(payload: memoryview, unused: list[int], _kind: type, value: Any) -> Blob:
    _require(isinstance(value, list) and [type(it) for it in value] == [int, int], "a blob is [offset, length]")
    offset, length = value
    unused[0] -= length
    _require(min(offset, length, unused[0]) >= 0 and offset + length <= len(payload), "a blob is outside the payload")
    return Blob(payload[offset : offset + length])


def _decoded(text: str | bytes, kind: Any, hook: Any) -> Any:
    try:
        return msgspec.json.decode(text, type=kind, dec_hook=hook)
    except (msgspec.DecodeError, RecursionError, UnicodeError, TypeError) as error:
        raise MalformedError(str(error)[:300]) from None
