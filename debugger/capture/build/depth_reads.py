"""Follows each depth buffer through a frame, to say what it holds whenever a draw samples it."""

import math
from collections import Counter, defaultdict
from dataclasses import dataclass, field, replace
from functools import cache, cached_property

import numpy as np
from numpy.typing import NDArray

from ....core.diagnose.analysis.depth_conversion import converts_perspective
from ....core.diagnose.analysis.thresholds import SMALL_AREA
from ....core.diagnose.exact.projections import projections_of
from ....core.results.depth_reads import Contents, DepthMapping, DepthRead, Encoding, ReadingShader
from ....core.scene import Draw, Scene
from ....core.scene.camera import Camera
from ....core.scene.state import ShaderDepth
from .. import schema
from . import naming
from .geometry import screen_rect
from .pass_graph import draws_of
from .redrawn_depth import ViewDraws, final_depths, packs_depth
from .scene_builder import FrameContext
from .shader_response import reading_shader
from .states import covers_target
from .target import CapturedTarget

_MAX_MAPPINGS = 4
_ASPECT_TOLERANCE = 0.02
"""A texture at a fraction of the view's size has the view's aspect ratio to within this, after rounding."""
_SMALLEST_FRACTION = 8
"""No effect uses depth at less than an eighth of the view's width. A smaller texture is a placeholder."""
_MOST_PIXELS = 2, 98
"""The percentiles of distance between which a scene is said to lie."""
_FARTHER = 1.01
"""A surface is another one if its distance is greater by this factor. Rounding and jitter stay below it."""
_MAX_COMPARED_DRAWS = 2048
_NOT_RECORDED = "its shader was not recorded"
_PACKED = "the depth is packed into a colour texture"


@dataclass(eq=False)
class _Depth:
    """What some draws left in a depth buffer. A copy of the buffer holds the same."""

    last_draw: schema.Draw | None = None
    """None if the frame did not draw it."""
    erased_by: schema.Clear | None = None
    samplers: set[tuple[str, ...]] = field(default_factory=set)
    """The samplers through which other passes read it."""


@dataclass(frozen=True)
class _Buffer:
    depth: _Depth | None = None
    erased: _Depth | None = None
    """What it held before the last clear."""
    keeps_picture: bool = False
    """Whether the colours that were drawn with `erased` are still there."""


@dataclass
class _Sampling:
    """One read, with the state of the frame at its first draw."""

    draws: list[schema.Draw]
    resource: str
    read: schema.DepthRead | None
    buffer: _Buffer | None
    is_feedback: bool
    view: _Depth | None
    """The latest depth of the main target."""
    view_was_erased_by: schema.Clear | None
    read_with: list[_Depth | None]
    """What all of the draw's samplers get."""
    is_packed: bool = False


class DepthReadFinder:
    def __init__(
        self, context: FrameContext, passes: list[schema.RenderPass], names: list[str], targets: list[CapturedTarget]
    ) -> None:
        """`passes` are those of the frame once its clears are merged. The first of `targets` is the main one."""
        self._context, self._frame, self._passes, self._names = context, context.frame, passes, names
        self._main = targets[0]
        self._target_of = {number: target for target in targets for number in target.pass_numbers}
        self._pass_of = {id(draw): number for number, record in enumerate(passes) for draw in draws_of(record)}
        self._buffers: dict[str, _Buffer] = {}
        self._view: _Depth | None = None
        self._samplings: dict[tuple[object, ...], _Sampling] = {}
        self._painters: dict[str, schema.Draw | None] = {}
        """For each colour image, the last surface that was drawn into it."""
        self._writing, self._is_packed = cache(self._describe_writing), cache(self._packs_view)
        self._culling = cache(self._find_culling)

    def reads(self, first_number: int) -> tuple[DepthRead, ...]:
        """In the whole capture, the first pass has the number `first_number`."""
        if any(draw.depth_reads or draw.samples for record in self._passes for draw in draws_of(record)):
            # Merging moves a clear to the next draw on its buffer, which may be after a read.
            for record in self._frame.passes:
                for command in record.commands:
                    self._follow(command, record.target)
        return tuple(filter(_wants_depth, (self._read(it, first_number) for it in self._samplings.values())))

    def _follow(self, command: schema.Command, target: schema.Target) -> None:
        if isinstance(command, schema.Draw):
            self._note_reads(command, target)
            self._note_packed_reads(command)
        if target.colors:
            self._follow_color(command, target)
        if not target.depth:
            return
        resource = target.depth.resource
        buffer = self._buffers.get(resource, _Buffer())
        if isinstance(command, schema.Copy):
            if command.depth:
                self._buffers[resource] = self._buffers.get(command.depth.resource) or _Buffer(_Depth())
        elif isinstance(command, schema.Clear):
            # One image of a texture that has several says nothing about the others.
            is_whole = covers_target(command.scissor, target.size) and not target.depth.subresource
            if command.depth is not None and command.depth_write and (is_whole or not buffer.depth):
                if buffer.depth:
                    buffer.depth.erased_by = buffer.depth.erased_by or command
                    buffer = _Buffer(None, buffer.depth, bool(target.colors))
                self._buffers[resource] = buffer
            if command.color and resource in self._buffers:
                self._buffers[resource] = replace(buffer, keeps_picture=False)
        elif _draws_surface(command, target):
            # A draw after a read, or into a copy, must not change what was read or copied.
            depth = _Depth(command, samplers=buffer.depth.samplers if buffer.depth else set())
            self._buffers[resource] = replace(buffer, depth=depth)
            if self._target_of.get(self._pass_of[id(command)]) is self._main:
                self._view = depth

    def _note_reads(self, draw: schema.Draw, target: schema.Target) -> None:
        described = {read.texture.resource for read in draw.depth_reads}
        bare = [name for name in draw.samples if name in self._buffers and name not in described]
        reads = [*((read.texture.resource, read) for read in draw.depth_reads), *((name, None) for name in bare)]
        depths = [self._buffers.get(resource, _Buffer()).depth for resource, _ in reads]
        for (resource, read), depth in zip(reads, depths, strict=True):
            is_attached = bool(target.depth and target.depth.resource == resource and not target.depth.subresource)
            if depth and not is_attached:
                depth.samplers.add(self._sampler_key(read))
            writes = draw.state.depth_test and draw.state.depth_write
            is_feedback = bool(read) and is_attached and (writes or self._is_refused(draw))
            key = self._pass_of[id(draw)], resource, read and (read.sampler, read.shader), is_feedback
            if sampling := self._samplings.get(key):
                sampling.draws.append(draw)
            else:
                buffer, erased_by = self._buffers.get(resource), self._view and self._view.erased_by
                sampling = _Sampling([draw], resource, read, buffer, is_feedback, self._view, erased_by, depths)
                self._samplings[key] = sampling

    def _follow_color(self, command: schema.Command, target: schema.Target) -> None:
        resource = target.colors[0].resource
        if isinstance(command, schema.Draw):
            if target.depth and _draws_surface(command, target):
                self._painters[resource] = command
            elif (it := self._painters.get(resource)) and self._pass_of[id(it)] != self._pass_of[id(command)]:
                self._painters[resource] = None
        elif isinstance(command, schema.Copy) and command.color:
            self._painters[resource] = self._painters.get(command.color.resource)
        elif command.color:
            self._painters[resource] = None

    def _note_packed_reads(self, draw: schema.Draw) -> None:
        number = self._pass_of[id(draw)]
        for resource in draw.samples:
            if (painter := self._painters.get(resource)) and self._is_packed(self._pass_of[id(painter)]):
                first = _Sampling([], resource, None, _Buffer(_Depth(painter)), False, None, None, [], is_packed=True)
                self._samplings.setdefault((number, resource), first).draws.append(draw)

    @cached_property
    def _view_draws(self) -> ViewDraws:
        return ViewDraws(draw for number in self._main.pass_numbers for draw in self._surfaces(number))

    def _surfaces(self, number: int) -> list[schema.Draw]:
        record = self._passes[number]
        return [draw for draw in draws_of(record) if _draws_surface(draw, record.target)]

    def _repeats(self, number: int) -> list[tuple[schema.Draw, schema.Draw]]:
        """The draws of another target's pass that repeat one of the view, each with that one."""
        draws = [] if self._target_of.get(number) is self._main else self._surfaces(number)[:_MAX_COMPARED_DRAWS]
        return [(draw, original) for draw in draws if (original := self._view_draws.original_of(draw))]

    def _packs_view(self, number: int) -> bool:
        is_other_target = self._target_of.get(number) is not self._main
        return is_other_target and packs_depth(self._passes[number]) and bool(self._repeats(number))

    def _find_culling(self, number: int) -> tuple[int, list[schema.Draw]] | None:
        """The view's pass and this pass's draws, if they cull back faces that it draws, and the depths show it."""
        pairs = [it for it in self._repeats(number) if _culls_more(it[0].state, it[1].state)]
        if not pairs:
            return None
        view = max(self._pass_of[id(original)] for _, original in pairs)
        own, seen = self._distances(number), self._distances(view)
        if own is None or seen is None:
            return None
        rows, columns = (((np.arange(a) + 0.5) * b / a).astype(int) for a, b in zip(own.shape, seen.shape, strict=True))
        seen = seen[np.ix_(rows, columns)]
        is_farther = own > np.maximum(seen * _FARTHER, seen / _FARTHER)
        # Passes of other sizes or sample counts differ along every edge.
        is_inside = is_farther[1:, 1:] & is_farther[:-1, 1:] & is_farther[1:, :-1] & is_farther[:-1, :-1]
        return (view, [draw for draw, _ in pairs]) if np.count_nonzero(is_inside) >= SMALL_AREA else None

    def _distances(self, number: int) -> NDArray[np.float64] | None:
        mappings, depths = self._writing(number)[0], final_depths(self._passes[number])
        return mappings[0].distance(depths) if mappings and mappings[0].has_planes and depths is not None else None

    def _sampler_key(self, read: schema.DepthRead | None) -> tuple[str, ...]:
        """The sampler's name and its lines, which are the same wherever one shader is used."""
        lines = self._frame.depth_shaders[read.shader].lines if read and read.shader is not None else []
        return read.sampler if read else "", *(line.text for line in lines)

    def _is_refused(self, feedback_draw: schema.Draw) -> bool:
        return feedback_draw.geometry == [] or self._frame.api.startswith("WebGL")

    def _contents(self, sampling: _Sampling) -> Contents:
        if sampling.is_feedback:
            return Contents.FEEDBACK
        if sampling.read and not sampling.read.size:
            return Contents.MISSING
        if not (buffer := sampling.buffer):
            return Contents.WRITTEN_LATER if sampling.resource in self._buffers else Contents.UNWRITTEN
        if not buffer.depth:
            return Contents.CLEARED
        return Contents.REDRAWN if buffer.keeps_picture else Contents.WRITTEN

    def _read(self, sampling: _Sampling, first_number: int) -> DepthRead:
        draw, read = sampling.draws[0], sampling.read
        number, caller = self._pass_of[id(draw)], self._frame.callers[draw.caller]
        shader = self._frame.depth_shaders[read.shader] if read and read.shader is not None else None
        is_seen = bool(draw.state.blend) or self._passes[number].target.presented
        unmeasured = ReadingShader(unmeasured=_PACKED if sampling.is_packed else _NOT_RECORDED)
        result = DepthRead(
            reader=first_number + number,
            reader_name=self._names[number],
            draw=self._name_of(draw),
            draws=len(sampling.draws),
            texture=naming.sanitize((read and read.texture.label) or sampling.resource),
            contents=self._contents(sampling),
            sampler=naming.sanitize(read.sampler) if read else "",
            source=naming.source_lines(caller),
            size=read.size if read else None,
            is_shadow_map=bool(read and (read.compares or (read.size and not self._fits_view(read.size)))),
            only_depth=shader.only_depth if shader else None,
            shader=reading_shader(shader, is_seen=is_seen) if shader else unmeasured,
            is_refused=sampling.is_feedback and self._is_refused(draw),
            calls=self._context.calls_of(sampling.draws),
        )
        if (depth := sampling.buffer and sampling.buffer.depth) and depth.last_draw:
            writer = self._pass_of[id(depth.last_draw)]
            mappings, distances = self._writing(writer)
            result = replace(result, writer=first_number + writer, writer_name=self._names[writer])
            result = replace(result, mappings=mappings, distances=distances)
            if self._target_of.get(writer) is self._main and not (read and read.compares):
                result = replace(result, is_shadow_map=False)
            if result.contents is Contents.WRITTEN and not result.is_shadow_map and (culling := self._culling(writer)):
                calls = self._context.calls_of(culling[1])
                return replace(result, contents=Contents.CULLED, missed=self._names[culling[0]], culling_calls=calls)
        return self._with_missed_depth(result, sampling)

    def _with_missed_depth(self, read: DepthRead, sampling: _Sampling) -> DepthRead:
        """Name the depth of the view that the draw could have had, if it does not get that."""
        if read.contents in (Contents.WRITTEN, Contents.FEEDBACK) or read.is_shadow_map or not sampling.read:
            return read
        erased = sampling.buffer and sampling.buffer.erased
        missed, clear = (erased, erased.erased_by) if erased else (sampling.view, sampling.view_was_erased_by)
        if not (missed and missed.last_draw):
            return read
        # A shader that also gets that depth wants another one here: the previous frame's, or that of a layer.
        if any(it and it.samplers is missed.samplers for it in sampling.read_with):
            return read
        # So does one that has read it before, as in a view that is drawn in several ranges of distance.
        if erased and self._sampler_key(sampling.read) in missed.samplers:
            return read
        calls = self._context.calls_of([clear or missed.last_draw])
        return replace(
            read,
            missed=self._names[self._pass_of[id(missed.last_draw)]],
            missed_is_read=bool(missed.samplers),
            cleared_by=self._name_of(clear) if erased and clear else "",
            offer=(calls[0], "copy" if clear else "buffer") if calls else None,
        )

    def _name_of(self, command: schema.Draw | schema.Clear) -> str:
        return naming.call_sites(command, self._frame.callers[command.caller])[0]

    def _fits_view(self, size: tuple[int, int]) -> bool:
        """Whether a texture has the shape of the main target. A square one must have its size too."""
        (width, height), view = size, self._main.scene.framebuffer.size
        if width == height or width * _SMALLEST_FRACTION < view[0]:
            return size == view
        return abs(width * view[1] - height * view[0]) <= _ASPECT_TOLERANCE * width * view[1]

    def _describe_writing(self, number: int) -> tuple[tuple[DepthMapping, ...], tuple[float, float] | None]:
        """The mappings of a pass's depth, and the distances of its surfaces."""
        record, scene = self._passes[number], self._target_of[number].document.scene
        mappings = depth_mappings(scene) or (
            (DepthMapping(Encoding.ORTHOGRAPHIC, 0.0, None),) if _is_flat(scene) else ()
        )
        surfaces = self._surfaces(number)
        is_logarithmic = bool(mappings) and mappings[0].encoding is Encoding.LOGARITHMIC
        if not mappings or (2 * sum(draw.writes_depth for draw in surfaces) > len(surfaces) and not is_logarithmic):
            return (), None
        if (depths := final_depths(record, step=2)) is None:
            return mappings, None
        distances = mappings[0].distance(depths[(depths > 0) & (depths < 1)])
        if not len(distances := distances[np.isfinite(distances)]):
            return mappings, None
        nearest, farthest = np.percentile(distances, _MOST_PIXELS).tolist()
        return mappings, (nearest, farthest)


def _wants_depth(read: DepthRead) -> bool:
    return read.contents is not Contents.MISSING or "depth" in read.sampler.lower() or converts_perspective(read)


def _culls_more(state: schema.PipelineState, original: schema.PipelineState) -> bool:
    """A pass that culls the front faces, or turns them round, wants the depth of the back ones."""
    return (state.cull, original.cull) == ("back", "none") and state.front_face == original.front_face


def _draws_surface(draw: schema.Draw, target: schema.Target) -> bool:
    """Whether it writes depth, and is not the quad of a post-processing pass."""
    if not (draw.state.depth_test and draw.state.depth_write) or draw.geometry == []:
        return False
    rect = screen_rect(draw) if draw.samples and not draw.writes_depth else None
    return not (rect and covers_target((round(rect[0]), round(rect[1]), round(rect[2]), round(rect[3])), target.size))


def _is_flat(scene: Scene) -> bool:
    """Whether it has no perspective: w is 1 throughout."""
    positions = (draw.mesh.positions for _, draw in scene.draws() if draw.state.test and draw.state.mask)
    are_flat = [(each[:, 3:] == 1).all() for each in positions if len(each)]
    return scene.camera is None and bool(are_flat) and all(are_flat)


def depth_mappings(scene: Scene) -> tuple[DepthMapping, ...]:
    """Of the draws that write depth, the most used first. As in finding the camera, a larger draw counts for more."""
    uses: dict[DepthMapping, float] = defaultdict(float)
    for number, camera in projections_of(scene).of.items():
        draw = scene.steps[number]
        if isinstance(draw, Draw) and draw.state.test and draw.state.mask and (it := _mapping(scene, draw, camera)):
            uses[it] += math.sqrt(len(draw.mesh))
    return tuple(mapping for mapping, _ in Counter(uses).most_common(_MAX_MAPPINGS))


def _mapping(scene: Scene, draw: Draw, camera: Camera) -> DepthMapping | None:
    state, drawn_with = draw.state, scene.clip_of(draw.state)
    made_for = scene.framebuffer.clip if camera is scene.camera else drawn_with
    if state.shader_depth:
        far = state.shader_far or camera.far
        if state.shader_depth is not ShaderDepth.LOG or math.isinf(far):
            return None
        return DepthMapping(Encoding.LOGARITHMIC, camera.near, far, clip=made_for)
    low, high = state.range
    if low == high or not (camera.orthographic or camera.near > 0):
        return None
    start = low + (high - low) * (made_for.bottom - drawn_with.bottom) / (1 - drawn_with.bottom)
    encoding = Encoding.ORTHOGRAPHIC if camera.orthographic else Encoding.PERSPECTIVE
    far = camera.far if math.isfinite(camera.far) else None
    return DepthMapping(encoding, camera.near, far, (high, start) if camera.reversed else (start, high), made_for)
