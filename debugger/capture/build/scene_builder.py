"""Builds one Scene, in clip coordinates, from the render passes that share a depth buffer."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, pairwise
from typing import Any, TypeVar

import msgspec
import numpy as np
from numpy.typing import NDArray

from ....core.diagnose.analysis.libraries import library_handles
from ....core.diagnose.analysis.materials import material_handle
from ....core.diagnose.analysis.roles import ADDITIVE
from ....core.diagnose.analysis.strokes import STROKE_HANDLE
from ....core.results.document import Copy
from ....core.scene import (
    STANDARD_SAMPLE_POSITIONS,
    Api,
    Clear,
    Draw,
    Framebuffer,
    Handle,
    Load,
    LoadSource,
    Origin,
    Scene,
    Step,
)
from ....core.scene.caveats import Caveat
from ....core.scene.formats import DepthFormat
from ....core.scene.matrices import rows
from ....core.scene.mesh import Mesh, Mode
from ....core.scene.numbers import finite
from ....core.scene.state import Clip, PolygonMode, ShaderDepth, State
from ....core.scene.texture import Image
from .. import schema
from ..live_patch.call import Call, calls_of
from . import geometry, images, naming
from .coverage_masks import MaskBudget, with_coverage
from .device_rules import measured_offset_units
from .dual_transparency import idle_second_halves
from .pass_graph import commands_before_draws, draws_of
from .states import blended_material, clear_state, draw_state, typical_color

Value = TypeVar("Value")
IDENTITY = rows(np.eye(4))
_MAX_SEPARATE_DRAWS = 16
"""More matching glBegin blocks than this from one line of code are one model, drawn face by face."""
_LARGE_TRANSLATION = 200
"""A translation of this many times the draw's distance from the eye costs its positions about 8 of their 24 bits."""
_SAMPLE_COUNT = 256
"""About this many vertices, or rows of pixels, are enough for an estimate."""
_ADDITIVE_BLENDS = ("one", "one"), ("src-alpha", "one")
_LOAD_NAMES = {LoadSource.EARLIER_FRAME: Caveat.LEFT_OVER, LoadSource.COPY: Caveat.COPIED}


@dataclass
class FrameContext:
    """What the scenes of one frame share."""

    frame: schema.Frame
    mask_budget: MaskBudget = field(default_factory=MaskBudget)

    def __post_init__(self) -> None:
        if self.api is Api.WEBGPU:
            self.mask_budget.formulas = []
            if (bits := self.frame.driver.subpixel_bits) < 8:
                self.mask_budget.snapping = 0.5 / 2**bits

    @cached_property
    def api(self) -> Api:
        return Api.named(self.frame.api)

    @cached_property
    def _calls(self) -> dict[int, Call]:
        return calls_of(self.frame)

    def calls_of(self, commands: Iterable[schema.Clear | schema.Draw]) -> tuple[Call, ...]:
        """Return what a live patch needs to find these commands again."""
        return tuple(self._calls[id(command.signature)] for command in commands if command.signature)


@dataclass(frozen=True)
class BuiltScene:
    scene: Scene
    copies: tuple[Copy, ...]
    step_ranges: list[tuple[int, int]]
    """For each pass, the number of its first step and the number after its last."""


@dataclass
class _Batch:
    """The commands that become one step. They are one clear, one copy, or several draws."""

    pass_index: int
    commands: list[Any]
    call_sites: list[str]
    """As `naming.call_sites` returns them. Empty for a copy."""
    idle_repeats: list[schema.Draw] = field(default_factory=list)
    """Later draws of the same surface that can show nothing. They make no step, but a live patch changes them too."""


def build_scene(
    passes: list[schema.RenderPass], context: FrameContext, depth_size: tuple[int, int] | None
) -> BuiltScene:
    """`depth_size` is the size of the depth attachment if that is smaller than the target."""
    frame, target = context.frame, passes[0].target
    draws = [draw for render_pass in passes for draw in draws_of(render_pass)]
    clip = _most_common((Clip(draw.state.clip_range) for draw in draws), Framebuffer.clip)
    has_stencil = any(render_pass.target.has_stencil for render_pass in passes)
    framebuffer = Framebuffer(target.size, DepthFormat(target.depth_format), clip, has_stencil, depth_size=depth_size)
    if context.api is not Api.OPENGL:
        units, is_vulkan = measured_offset_units(frame.driver), context.api is Api.VULKAN
        framebuffer = replace(framebuffer, offset_units=units, rectangular_lines=is_vulkan)
    builder = _StepBuilder(passes, context, with_samples(framebuffer, target.sample_positions))

    batches = [batch for index, render_pass in enumerate(passes) for batch in _batches(index, render_pass, frame)]
    sites = [
        ("clear " if isinstance(batch.commands[0], schema.Clear) else "", batch.call_sites)
        for batch in batches
        if batch.call_sites
    ]
    names = iter(naming.step_names(sites))
    pass_ends = [0] * len(passes)
    for batch in batches:
        builder.add(batch, next(names) if batch.call_sites else "")
        pass_ends[batch.pass_index] = len(builder.steps)
    pass_ends = np.maximum.accumulate(pass_ends).tolist()  # a pass without steps ends where the one before it does

    scene = Scene(
        _sharing_states(builder.steps),
        builder.framebuffer,
        state=builder.common_state,
        origin=Origin.CAPTURE,
        unit="",
        engine=frame.engine,
        api=context.api,
        upper_left="GL" in frame.api and bool(draws) and draws[-1].state.y_down,
    )
    return BuiltScene(scene, tuple(builder.copies), list(pairwise([0, *pass_ends])))


def with_samples(framebuffer: Framebuffer, positions: Sequence[tuple[float, float]]) -> Framebuffer:
    """Return the framebuffer with a sample at each position. With no positions it has a single sample."""
    is_default = not positions or tuple(positions) == STANDARD_SAMPLE_POSITIONS[4]
    return replace(framebuffer, samples=len(positions) or 1, sample_positions=() if is_default else tuple(positions))


def matrices_of(draw: schema.Draw) -> NDArray[np.float64]:
    """Return the matrices among the draw's uniforms, with shape [matrices, 16]."""
    with np.errstate(invalid="ignore"):
        return np.frombuffer(draw.matrices.data if draw.matrices else b"", "<f4").astype(np.float64).reshape(-1, 16)


def _most_common(values: Iterable[Value], default: Value) -> Value:
    return next((value for value, _ in Counter(values).most_common(1)), default)


def _batches(pass_index: int, render_pass: schema.RenderPass, frame: schema.Frame) -> Iterator[_Batch]:
    """Group the faces of one model, and consecutive draws whose vertices could not be read. Skip color-only clears."""

    def call_sites(command: schema.Command) -> list[str]:
        return [] if isinstance(command, schema.Copy) else naming.call_sites(command, frame.callers[command.caller])

    def grouping_key(command: schema.Command) -> object:
        if not isinstance(command, schema.Draw) or command.coverage or (command.geometry and command.batch_key is None):
            return object()  # equal to no other key
        color = typical_color(command)[0] if command.state.blend else None
        alpha = color[3] if color else 255
        return call_sites(command), command.state, command.unmodelled, alpha, command.geometry and command.batch_key

    second_halves = idle_second_halves(render_pass, frame)
    idle = set(map(id, second_halves.values()))

    def batch_of(commands: list[schema.Command]) -> _Batch:
        repeats = [second_halves[id(command)] for command in commands if id(command) in second_halves]
        return _Batch(pass_index, commands, call_sites(commands[0]), repeats)

    def is_relevant(command: schema.Command) -> bool:
        if not isinstance(command, schema.Clear):
            return id(command) not in idle
        return command.depth is not None or (command.stencil is not None and render_pass.target.has_stencil)

    for _, group in groupby(filter(is_relevant, render_pass.commands), grouping_key):
        commands = list(group)
        first = commands[0]
        always_merges = isinstance(first, schema.Draw) and (not first.geometry or frame.callers[first.caller].toolkit)
        if always_merges or len(commands) > _MAX_SEPARATE_DRAWS:
            yield batch_of(commands)
        else:
            yield from (batch_of([command]) for command in commands)


def _sharing_states(steps: list[Step]) -> tuple[Step, ...]:
    """Steps with equal states get the same object, which the rasteriser then converts only once."""
    states: dict[State, State] = {}
    shared = (states.setdefault(step.state, step.state) for step in steps)
    return tuple(it if it.state is state else replace(it, state=state) for it, state in zip(steps, shared, strict=True))


class _StepBuilder:
    def __init__(self, passes: list[schema.RenderPass], context: FrameContext, framebuffer: Framebuffer) -> None:
        self._passes, self._context, self.framebuffer = passes, context, framebuffer
        self._states: dict[bytes, State] = {}
        self.common_state = _most_common((self._state_of(draw) for it in passes for draw in draws_of(it)), State())
        self.copies: list[Copy] = []

        first_drawing = next((index for index, render_pass in enumerate(passes) if draws_of(render_pass)), 0)
        opening_passes = passes[: first_drawing + 1]
        opening_commands = [command for render_pass in opening_passes for command in render_pass.commands]
        opening_copies = [command for command in opening_commands if isinstance(command, schema.Copy)]
        depth_load = self._depth_load(opening_passes, was_copied=any(copy.depth for copy in opening_copies))
        stencil_load = self._stencil_load(was_copied=any(copy.stencil for copy in opening_copies))
        self.steps: list[Step] = [load for load in (depth_load, stencil_load) if load is not None]
        self._stencil_is_known = stencil_load is not None
        self._geometry_colors: list[schema.Attachment] | None = None
        """The color attachments into which geometry was last drawn."""

    def _state_of(self, draw: schema.Draw) -> State:
        if (key := msgspec.msgpack.encode(draw.state)) not in self._states:
            self._states[key] = draw_state(draw.state, self.framebuffer, self._context.api)
        return self._states[key]

    def _depth_load(self, opening_passes: list[schema.RenderPass], was_copied: bool) -> Load | None:
        """Return the step that loads what the depth buffer held before the first draw, if the agent read that."""
        initial = next((render_pass.initial_depth for render_pass in opening_passes if render_pass.initial_depth), None)
        depth_format = self.framebuffer.depth
        if not initial or not depth_format.bits:
            return None
        source = LoadSource.COPY if was_copied else LoadSource.EARLIER_FRAME
        value, image = _value_and_image(depth_format.to_depths(images.codes(initial, depth_format)))
        state = replace(self.common_state, mask=True, scissor=None, stencil=None)
        return Load(value, state, f"depth {_LOAD_NAMES[source]}", source=source, image=image)

    def _stencil_load(self, was_copied: bool) -> Load | None:
        """Return the step that loads the stencil buffer, if the agent read it before any clear replaced it."""
        if not self.framebuffer.stencil:
            return None
        for render_pass in self._passes:
            if any(_replaces_stencil(command, self.framebuffer) for command in commands_before_draws(render_pass)):
                return None
            if render_pass.initial_stencil:
                source = LoadSource.COPY if was_copied else LoadSource.EARLIER_FRAME
                value, image = _value_and_image(images.words(render_pass.initial_stencil) & 255)
                name = f"stencil {_LOAD_NAMES[source]}"
                return Load(name=name, stencil=int(value), depth=False, source=source, image=image)
        return None

    def add(self, batch: _Batch, name: str) -> None:
        first = batch.commands[0]
        if isinstance(first, schema.Copy):
            self._add_copy(first)
        elif isinstance(first, schema.Clear):
            self._add_clear(first, name)
        else:
            colors = self._passes[batch.pass_index].target.colors
            self.steps += [self._mark_post_process(draw, first, colors) for draw in self._draws(batch, name)]

    def _add_copy(self, copy: schema.Copy) -> None:
        copied = {"color": copy.color, "depth": copy.depth, "stencil": copy.stencil}
        buffers = tuple(buffer for buffer, is_copied in copied.items() if is_copied)
        source = copy.color or copy.depth
        self.copies.append(Copy(naming.image_name(source) if source else "", buffers, len(self.steps)))

    def _add_clear(self, clear: schema.Clear, name: str) -> None:
        stencil = clear.stencil & 255 if clear.stencil is not None and self.framebuffer.stencil else None
        self._stencil_is_known |= stencil is not None
        step = Clear(
            1.0 if clear.depth is None else clear.depth,
            clear_state(clear, self.common_state, self.framebuffer),
            name,
            stencil=stencil,
            depth=clear.depth is not None,
            calls=self._context.calls_of([clear]),
        )
        self.steps.append(step)

    def _draws(self, batch: _Batch, name: str) -> Iterator[Draw]:
        """Yield one Draw for each kind of primitive that the commands draw."""
        commands: list[schema.Draw] = batch.commands
        first, frame = commands[0], self._context.frame
        caller, state = frame.callers[first.caller], self._state_of(first)
        meshes_by_mode = defaultdict(list)
        for mesh in [mesh for command in commands for mesh in geometry.meshes(command)] or [Mesh.of([])]:
            is_display_list = caller.call == "glCallList"
            meshes_by_mode[mesh.mode].append(geometry.without_degenerate_triangles(mesh) if is_display_list else mesh)
        # Two draws of one flat color look the same where they overlap. Any other draw gets a material of its own.
        colors = list(map(typical_color, commands))
        has_flat_color = set(colors) == {(colors[0][0], True)}
        handles = ()
        if frame.engine and (handle := caller.handle):
            handles = (Handle(frame.engine, handle.name, handle.nth, tuple(handle.path), handle.slot, handle.alone),)
            if handle.shared_material is not None:
                handles += (material_handle(handle.shared_material),)
        elif library := caller.library:
            handles = library_handles(library.name, library.expression, library.view)
            handles += (STROKE_HANDLE,) if library.is_stroke else ()

        for mode, meshes in meshes_by_mode.items():
            is_filled = mode is Mode.TRIANGLES and state.polygon_mode is PolygonMode.FILL
            material = "" if has_flat_color else f"{'texture or shading' if is_filled else 'draw'} {len(self.steps)}"
            material = blended_material(material, commands)
            draw = Draw(
                name if len(meshes_by_mode) == 1 else f"{name} {mode}",
                geometry.concatenate(meshes),
                state,
                projection=IDENTITY,
                color=next((color for color, _ in colors if color), None),
                material=f"{material} {ADDITIVE}".strip() if first.state.blend in _ADDITIVE_BLENDS else material,
                caveats=self._caveats(first),
                handles=handles,
                lines=naming.source_lines(caller),
                world_magnitude=_world_magnitude(first, meshes[0]),
                calls=self._context.calls_of([*commands, *batch.idle_repeats]),
            )
            if first.coverage:
                budget = self._context.mask_budget
                draw = with_coverage(draw, first.coverage, first.writes_depth, self.framebuffer, budget, first)
            elif first.log_depth:
                far, bias = first.log_depth
                draw = replace(
                    draw, state=replace(state, shader_depth=ShaderDepth.LOG, shader_far=far, shader_bias=bias)
                )
            yield draw

    def _caveats(self, draw: schema.Draw) -> tuple[Caveat, ...]:
        slope_bias, constant_bias, bias_clamp = draw.state.depth_bias
        tests_stencil = self.framebuffer.stencil and any(face.compare != "always" for face in draw.state.stencil or ())
        applies = {
            **dict.fromkeys(map(naming.sanitize, draw.unmodelled), True),
            "offset clamp": (slope_bias or constant_bias) and bias_clamp and self._context.api is Api.OPENGL,
            "geometry not recorded": draw.geometry is None,
            "stencil left from before": tests_stencil and not self._stencil_is_known,
        }
        return tuple(Caveat(name) for name in applies if applies[name])

    def _mark_post_process(self, draw: Draw, command: schema.Draw, colors: list[schema.Attachment]) -> Draw:
        """Turn off the color of a post-processing draw, which would otherwise hide the whole scene.

        That is a full-screen draw which follows geometry, and samples an earlier pass or draws into another image.
        """
        if not geometry.fills_screen(draw):
            if draw.state.color_mask and len(draw.mesh):
                self._geometry_colors = colors
            return draw
        if not (draw.state.color_mask and self.framebuffer.depth.bits) or self._geometry_colors is None:
            return draw
        if not command.samples and any(image in colors for image in self._geometry_colors):
            return draw
        return replace(draw, state=replace(draw.state, color_mask=False), caveats=(*draw.caveats, Caveat.POST_PROCESS))


def _replaces_stencil(command: schema.Command, framebuffer: Framebuffer) -> bool:
    if not isinstance(command, schema.Clear) or command.stencil is None:
        return False
    state = clear_state(command, State(), framebuffer)
    return state.scissor is None and state.stencil is None


def _value_and_image(values: NDArray[Any]) -> tuple[float, Image | None]:
    """Return a buffer's most common value, and the buffer as an image unless it is uniform."""
    distinct, counts = np.unique(values[:: len(values) // _SAMPLE_COUNT + 1], return_counts=True)
    most_common = float(distinct[counts.argmax()])
    return most_common, None if (values == most_common).all() else Image.of_floats(values)


def _world_magnitude(draw: schema.Draw, mesh: Mesh) -> float:
    """Return the largest translation in the draw's matrices, if that is large enough to cost precision. Otherwise 0."""
    matrices = finite(matrices_of(draw).reshape(-1, 4, 4), posinf=0, neginf=0)  # column-major
    distances = finite(mesh.positions[:: len(mesh.positions) // _SAMPLE_COUNT + 1, -1])
    if not (len(matrices) and len(distances) and (distances != 1).any()):
        return 0.0
    translation = float(np.abs(matrices[:, 3, :3]).max())
    if translation <= _LARGE_TRANSLATION * np.abs(distances).max():
        return 0.0
    # An affine matrix that moves the origin to about the draw's own distance is a model-view matrix that the program
    # multiplied itself. The shader then never adds the large numbers.
    is_affine = ~matrices[:, :3, 3].any(axis=1)
    origin_distances, margin = -matrices[is_affine, 3, 2], np.ptp(distances)
    is_near_draw = (origin_distances >= distances.min() - margin) & (origin_distances <= distances.max() + margin)
    return 0.0 if (is_near_draw & (origin_distances != 0)).any() else translation
