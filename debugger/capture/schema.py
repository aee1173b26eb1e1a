"""The format in which every agent reports to the host, which is the Depthscope process. It assumes no graphics API.

An agent sends a `Status` while the program runs, and a `Frame` for each frame that it has recorded. Both are JSON. A
frame comes with one block of bytes, the payload, into which its `Blob`s point. msgspec validates every value,
because a page's own scripts run beside the agent and could have changed anything.

Enumerations use WebGPU's names. `agents/schema.d.ts` is generated from this file, and the JavaScript agents are
type-checked against it. Run `python packaging/agent_types.py` after a change.
"""

import math
from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, field

from ...core.limits import MAX_CAPTURE_PASSES, MAX_CAPTURE_STEPS, MAX_SAMPLES, MAX_SIDE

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
LogDepth = tuple[Annotated[float, Meta(gt=0, le=1e39)], Annotated[float, Meta(ge=-1, le=1)]]
"""far and bias in the depth log2(1 + w) / log2(1 + far) + bias."""
Content = Literal["nothing", "flat", "layers", "scene"]
"""What a frame draws: nothing, flat geometry, flat geometry under the depth test, or geometry that has depth."""


class MalformedError(ValueError):
    """A message does not follow the schema. The error's text names the field."""


class Blob:
    """A range of the payload. On the wire it is [offset, length]."""

    def __init__(self, data: bytes | memoryview) -> None:
        self.data = data

    def __len__(self) -> int:
        return len(self.data)


class Message(msgspec.Struct, forbid_unknown_fields=True):
    pass


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)


class Image(Message):
    """Pixels that were read back. The first row is at the frame's `origin`."""

    size: Size
    format: Literal["rgba8", "unorm16", "unorm24", "unorm32", "float32", "uint32"]
    """unorm24 is stored in the low 24 bits of a 32-bit word. uint32 holds stencil values."""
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
    """The name of the texture or buffer, such as "texture 3". It is unique in the frame."""
    subresource: Text = ""
    """The face, layer and level, if the resource has several images."""
    label: Text = ""
    """The program's own name for the resource."""


class Target(Message):
    """The attachments that a render pass draws into."""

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
    """Empty if the API does not report them."""
    attachment_sizes: dict[Text, Size] = field(default_factory=dict)
    """The size of each attachment, by its slot: "depth", "stencil", "color 0" and so on, or "window"."""
    presented: bool = False
    """The target is a window, a canvas or a swapchain image."""
    label: Text = ""

    def __post_init__(self) -> None:
        _require((self.depth is None) == (self.depth_format == "none"), "depth and depth_format disagree")


class StackFrame(Message):
    function: Text
    file: Text
    """A path or a URL. If `line` is 0, this is an address in a binary."""
    line: Count = 0
    column: Count = 0
    function_start: tuple[Count, Count] | None = None
    """The line and column at which the function begins. They are used to look up its name in a source map."""


class Handle(Message):
    """Tells generated code how to find an object in an engine. `core.scene.Handle` describes the fields."""

    name: Text
    nth: Count
    path: Annotated[list[Count], Meta(max_length=256)]
    slot: Count | Text | None
    alone: bool
    shared_material: Count | None = None
    """The engine's number for the material, if other objects use it too."""


class LibraryObject(Message):
    """The library through which a desktop program draws, and how the program's code reaches what is drawn."""

    name: Literal["Ursina", "Panda3D", "pyqtgraph", "PyVista", "VTK", "vispy", "LOVE", "pygfx"]
    expression: Text = ""
    """A Python expression for the object, such as `window.walls[3]`. Empty if there is none."""
    view: Text = ""
    """The same for what holds the near and far planes: a view, a renderer or a lens."""
    is_stroke: bool = False
    """The object is lines or points, even if its draw has triangles."""


class Caller(Message):
    """The code that made an API call."""

    call: Text
    """The name of the API function."""
    stack: Annotated[list[StackFrame], Meta(max_length=256)] = field(default_factory=list)
    """Innermost first."""
    object_name: Text = ""
    """The engine's name for the object that is drawn."""
    object_kind: Text = ""
    handle: Handle | None = None
    library: LibraryObject | None = None
    toolkit: bool = False
    """The call came from inside GLU or GLUT."""


class CallSignature(Message):
    """Identifies the same call in another frame. `agents/recorder/draw_signature.js` describes the fields."""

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
    """The winding as it appears in the picture."""
    viewport: Rect
    scissor: Rect | None
    color_write: bool
    blend: tuple[BlendFactor, BlendFactor] | None = None
    """The source and destination factors for color."""
    stencil: tuple[StencilFace, StencilFace] | None = None
    """Front, then back."""
    polygon_mode: Literal["fill", "line", "point"] = "fill"
    line_width: Real = 1.0
    """The width that the driver draws, which may be less than the program requested."""
    point_size: Real = 1.0


class Geometry(Message):
    """Vertices as they leave the last stage before the rasterizer."""

    topology: Topology
    vertices: Blob
    """Each vertex starts with x, y, z and w as float32. The instances follow one another."""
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
        """The number of vertices drawn, counting every instance and every use of an index."""
        return self.vertex_count if self.indices is None else len(self.indices) // self.index_size * self.instances

    def __post_init__(self) -> None:
        _require(self.vertex_count % self.instances == 0, "the instances differ in length")
        _require(self.vertex_count or self.instances == 1, "there are instances but no vertices")
        _require(len(self.indices or b"") % self.index_size == 0, "the last index is incomplete")
        _require(self.point_sizes is None or len(self.point_sizes) == 4 * self.vertex_count, "a point has no size")


class CoverageMask(Message):
    """The nearest fragments of a draw that was repeated in isolation.

    Only some runs of pixels are sent. In all other pixels the fragment shader changed nothing.
    """

    box: tuple[Count, Count, Side, Side]
    runs: Blob
    """A start and a length as uint32 for each run. Pixels are numbered row by row within the box."""
    shaded: Blob
    """For each pixel of the runs, the float32 depth that the draw wrote with its own fragment shader."""
    rasterized: Blob | None
    """The same depths, with no discard and no shader-written depth. None if they would be equal to `shaded`."""
    colors: Blob | None
    """The RGBA8 color of each pixel, if the draw is blended and has transparent texels."""
    greater_wins: bool
    """The buffer was cleared to 0, and kept the greatest depth."""

    def __post_init__(self) -> None:
        others = [blob for blob in (self.rasterized, self.colors) if blob is not None]
        _require(len(others) == 1 and len(others[0]) == len(self.shaded), "the pixel arrays do not match")
        _require(len(self.runs) % 8 == 0, "the last run is incomplete")
        runs = memoryview(self.runs.data).cast("I").tolist()
        end = pixel_count = 0
        for start, length in zip(runs[::2], runs[1::2], strict=True):
            _require(start >= end, "the runs are out of order")
            end = start + length
            pixel_count += length
        fits = end <= self.box[2] * self.box[3] and 4 * pixel_count == len(self.shaded)
        _require(fits, "the runs do not fit the box")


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
    """The enclosing debug groups, outermost first."""
    signature: CallSignature | None = None


class DepthRead(Message):
    """A sampler that has a depth texture, or that has no real texture and may be meant for depth."""

    sampler: Text
    texture: Attachment
    size: tuple[Count, Count] | None
    """None if it has no texture, or one black texel."""
    compares: bool
    """It is a shadow sampler."""
    shader: Count | None
    """An index into the frame's `depth_shaders`. None if the frame has too many."""


class Draw(Message, tag="draw"):
    caller: Count
    state: PipelineState
    geometry: list[Geometry] | None
    """None if the vertices could not be read."""
    groups: Annotated[list[Text], Meta(max_length=64)] = field(default_factory=list)
    labels: Annotated[list[Text], Meta(max_length=8)] = field(default_factory=list)
    """The object labels of the draw's program or pipeline, and of its vertex array."""
    samples: Annotated[list[Text], Meta(max_length=256)] = field(default_factory=list)
    """The resources that the draw's shaders sample. Only those that this frame has written are listed."""
    depth_reads: Annotated[list[DepthRead], Meta(max_length=32)] = field(default_factory=list)
    """A draw that was refused for sampling its own depth attachment has these, and an empty `geometry`."""
    matrices: Blob | None = None
    """The 4×4 float32 matrices among the draw's uniforms."""
    thumbnail: Blob | None = None
    """RGBA8 pixels of the draw in isolation, without blending. Uncovered pixels are (1, 2, 3, 255)."""
    coverage: CoverageMask | None = None
    writes_depth: bool = False
    """The fragment shader writes the depth."""
    depth_uniforms: Annotated[list[Real], Meta(max_length=16)] = field(default_factory=list)
    """Some scalar uniforms of such a shader, among which the far plane of its formula may be."""
    log_depth: LogDepth | None = None
    """The formula of that depth, if it was not measured because the host had given one."""
    unmodelled: Annotated[list[Text], Meta(max_length=32)] = field(default_factory=list)
    """The features that the draw uses and that were not measured. Each is a value of `core.scene.caveats.Caveat`."""
    batch_key: Count | None = None
    """Equal for draws that may be faces of one model, such as glBegin blocks with the same matrix and texture."""
    signature: CallSignature | None = None

    def __post_init__(self) -> None:
        _require(len(self.matrices or b"") % 64 == 0 and len(self.thumbnail or b"") % 4 == 0, "a blob is incomplete")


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


Command = Clear | Draw | Copy


class RenderPass(Message):
    """Consecutive commands on one target. A clear of the whole depth buffer after a draw begins a new pass."""

    target: Target
    commands: Annotated[list[Command], Meta(max_length=MAX_CAPTURE_STEPS)]
    label: Text = ""
    initial_depth: Image | None = None
    """The depth buffer before the first draw. None if it follows from the frame's earlier clears and draws."""
    initial_stencil: Image | None = None
    final_depth: Image | None = None
    """None if the pass wrote no depth, or the buffer could not be read."""
    final_color: Image | None = None

    def __post_init__(self) -> None:
        formats = {image.format for image in (self.initial_depth, self.final_depth) if image}
        _require(not formats & {"rgba8", "uint32"}, "a depth image has no depth format")
        _require(not self.initial_stencil or self.initial_stencil.format == "uint32", "the stencil is not uint32")
        _require(not self.final_color or self.final_color.format == "rgba8", "a color image is not rgba8")


class ShaderLine(Message):
    number: Count
    text: Text


class Uniform(Message):
    name: Text
    values: Annotated[list[Real], Meta(min_length=1, max_length=16)]


class Division(Message):
    """A division in a fragment shader, whose divisor depends on the depth that the shader reads."""

    number: Count
    """Its place among the shader's divisions."""
    line: Count
    text: Text
    divisors: Blob
    """A float32 for each depth. It is 0 where the shader did not get that far."""
    quotients: Blob | None
    """Likewise, or z for a vector. None if it does not depend on the depth, or was not measured."""


class DepthResponse(Message):
    """What a shader computed when its whole depth texture held one depth, for each of several depths."""

    depths: Annotated[list[Fraction], Meta(min_length=2, max_length=64)]
    colors: Blob
    """For each depth, the same few pixels as RGBA float32."""
    divisions: Annotated[list[Division], Meta(max_length=32)] | None
    """None if the shader could not be edited to show them."""

    def __post_init__(self) -> None:
        blobs = [blob for it in self.divisions or () for blob in (it.divisors, it.quotients) if blob is not None]
        _require(all(len(blob) == 4 * len(self.depths) for blob in blobs), "a depth has no value")
        _require(len(self.colors) % (16 * len(self.depths)) == 0, "a depth has no color")


class DepthShader(Message):
    """The shader behind a `DepthRead`, at the first of its draws in a pass."""

    lines: Annotated[list[ShaderLine], Meta(max_length=6)]
    """The lines that use the sampler."""
    uniforms: Annotated[list[Uniform], Meta(max_length=96)]
    only_depth: Fraction | None = None
    """The one depth that the texture holds throughout. None if it holds several, or was not read."""
    response: DepthResponse | None = None
    unmeasured: Text = ""
    """Why there is no `response`."""


class ComputeRead(Message):
    """A compute pass that is given a depth texture."""

    after: Count
    """How many of the frame's passes come before it."""
    label: Text
    caller: Count
    texture: Attachment
    size: Size


class Driver(Message):
    renderer: Text
    vendor: Text = ""
    version: Text = ""
    subpixel_bits: Annotated[int, Meta(ge=1, le=32)] = 8
    clip_control: bool = True
    bias_units: tuple[Real, Real, Real] | None = None
    """The measured size of one unit of depth bias in d16, d24 and d32f. See `core.results.frames.OffsetUnits`."""


class PatchReport(Message):
    """What a live patch did in one frame."""

    id: Count = 0
    count: Count = 0
    """How many calls the live patch changed."""
    refusals: Annotated[list[Text], Meta(max_length=4)] = field(default_factory=list)
    """The reason for each change that the driver or the agent could not make."""


class Readback(Message):
    """The picture that a program without a window reads back for itself."""

    source: Attachment
    image: Image

    def __post_init__(self) -> None:
        _require(self.image.format == "rgba8", "a color image is not rgba8")


class CulledObject(Message):
    """The bounding sphere of an object that an engine did not draw, because it lies beyond the near or far plane."""

    name: Text
    center: tuple[Real, Real, Real]
    """In eye space, where the camera looks along -z."""
    radius: Annotated[float, Meta(gt=0, le=1e39)]
    x_row: tuple[Real, Real, Real, Real]
    y_row: tuple[Real, Real, Real, Real]
    """Those two rows of the projection matrix."""
    orthographic: bool
    near: Real
    far: Real


class Frame(Message):
    version: Literal[1]
    api: Text
    origin: Literal["bottom-left", "top-left"]
    """The corner from which the API counts pixels."""
    driver: Driver
    number: Count | None
    passes: Annotated[list[RenderPass], Meta(max_length=MAX_CAPTURE_PASSES)]
    callers: Annotated[list[Caller], Meta(max_length=MAX_CAPTURE_STEPS)]
    readback: Readback | None = None
    engine: Literal[
        "",
        "WebGL",
        "three.js",
        "Babylon.js",
        "react-three-fiber",
        "A-Frame",
        "PlayCanvas",
        "deck.gl",
        "MapLibre",
        "Cesium",
    ] = ""
    surface_name: Text = ""
    """The id of a canvas."""
    patch: PatchReport = field(default_factory=PatchReport)
    notes: Annotated[list[Text], Meta(max_length=16)] = field(default_factory=list)
    """Sentences for the user about how the frame was measured."""
    culled: Annotated[list[CulledObject], Meta(max_length=64)] = field(default_factory=list)
    depth_shaders: Annotated[list[DepthShader], Meta(max_length=256)] = field(default_factory=list)
    compute_reads: Annotated[list[ComputeRead], Meta(max_length=64)] = field(default_factory=list)
    gauged: tuple[Fraction, Fraction] | None = None
    """The least and the greatest depth that the stream's gauge read in this frame."""

    def __post_init__(self) -> None:
        commands = (command for render_pass in self.passes for command in render_pass.commands)
        has_callers = all(isinstance(command, Copy) or command.caller < len(self.callers) for command in commands)
        has_callers &= all(read.caller < len(self.callers) for read in self.compute_reads)
        _require(has_callers, "a caller is missing")
        draws = (it for render_pass in self.passes for it in render_pass.commands if isinstance(it, Draw))
        shaders = (read.shader for draw in draws for read in draw.depth_reads if read.shader is not None)
        _require(max(shaders, default=-1) < len(self.depth_shaders), "a shader is missing")


class Recording(Message):
    """The summary of a recorded frame. The host chooses among summaries, and decodes only the frame that it chooses."""

    id: Count
    stream: Count
    number: Count
    content: Content
    primitives: Count
    """The number of primitives of the 3D scene, in the target that has the most."""
    whole: bool
    """The frame was recorded from its start to its end."""
    presented: bool
    """The frame was shown in a window or a canvas, or the program read it back."""
    ended_by: Literal["present", "next frame", "exit", "nothing"]
    loads_depth: bool
    """The frame tests against depth or stencil values from an earlier frame."""
    streak: Count
    """How many frames came directly before this one, without a pause."""
    request: Count
    """The number of the host's request that the recording answers, or 0."""
    short_side: Count | None = None
    """The shorter side in pixels of the target for which that is largest."""
    blank: bool = False
    """The frame only clears, and its stream has never drawn."""
    drew_at_ms: Count = 0
    """The time of its first draw, in milliseconds since 1970."""
    pictures_only: bool = False
    """It has no draws."""


class GaugeReading(Message):
    """What has been read so far from a grid of the depth buffer, at the end of every frame of a watched stream."""

    frames: Count
    least: Fraction
    greatest: Fraction
    """Only the one that is nearer to the eye is exact."""
    failure: Literal["unreadable", "moved", "too fast"] | None
    """Why a frame was missed. No later one is measured."""
    is_behind: bool
    """The program has come to rest, and its last frames cannot be read until it draws again."""


class Stream(Message):
    """The frames of one thread or one canvas."""

    id: Count
    frames: Count
    calls: Count
    """The number of draws, clears and copies so far."""
    draws: Count
    open: bool
    """The current frame has a draw, and has not ended."""
    last_load: Count
    """The last frame that loaded a shader or a texture, or had more depth-tested geometry than any before it."""
    last_change: Count
    """The last frame that loaded something, changed its amount of geometry greatly, or began with different state."""
    last_difference: Count
    """The last frame whose draws differed at all from those of the frame before it."""
    gauge: GaugeReading | None = None


class Status(Message):
    version: Literal[1]
    agent: Count
    """A random id. It changes when a page navigates to another address and so gets a new agent."""
    contexts: Count
    loads: Count
    """Counts compiled shaders, and textures that raised the number of live textures to a new peak."""
    uploads: Count
    """Counts the frames, and the pauses between frames, in which much data was uploaded."""
    streams: Annotated[list[Stream], Meta(max_length=1024)]
    recordings: Annotated[list[Recording], Meta(max_length=1024)]
    """The recordings that are new since the last status."""
    unreached: Annotated[list[Literal["WebGPU", "Vulkan", "Vulkan pass"]], Meta(max_length=3)]
    """The features that the program has used and that this agent cannot record."""
    too_large: bool
    """A frame exceeded the limits."""
    fault: Text | None
    """The agent's stack trace, if it has failed."""
    stopped: bool
    """The agent has restored the program's state, and may be unloaded."""
    stalled_ms: Count = 0
    """For how long recordings have held the program up so far."""
    save_presses: Count = 0
    """How often the user has pressed the key that saves a frame, in a page."""


def decode_status(text: str | bytes) -> Status:
    return _decode(text, Status, None)


def decode_frame(text: str | bytes, payload: bytes | bytearray | memoryview) -> Frame:
    """Decode and validate a frame. Its blobs are views of the payload, and their total size may not exceed it."""
    return _decode(text, Frame, _BlobDecoder(payload))


class _BlobDecoder:
    """The msgspec hook that turns [offset, length] into a Blob."""

    def __init__(self, payload: bytes | bytearray | memoryview) -> None:
        self.payload = memoryview(payload).toreadonly()
        self._bytes_left = len(payload)

    def __call__(self, _type: type, value: Any) -> Blob:
        _require(isinstance(value, list) and list(map(type, value)) == [int, int], "a blob is [offset, length]")
        offset, length = value
        self._bytes_left -= length
        is_inside = min(offset, length, self._bytes_left) >= 0 and offset + length <= len(self.payload)
        _require(is_inside, "a blob is outside the payload")
        return Blob(self.payload[offset : offset + length])


def _decode(text: str | bytes, message_type: Any, hook: Any) -> Any:
    try:
        return msgspec.json.decode(text, type=message_type, dec_hook=hook)
    except (msgspec.DecodeError, RecursionError, UnicodeError, TypeError) as error:
        raise MalformedError(str(error)[:300]) from None
