"""The render passes that share a depth buffer, as one Scene in clip coordinates."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import groupby, takewhile
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from ....core.results.document import Copy
from ....core.scene import USUAL_POSITIONS, Clear, Draw, Framebuffer, Handle, Load, LoadSource, Origin, Scene, Step
from ....core.scene.caveats import Caveat
from ....core.scene.formats import DepthFormat
from ....core.scene.matrices import rows
from ....core.scene.mesh import Mesh, Mode
from ....core.scene.state import Clip, PolygonMode, State
from ....core.scene.texture import Image
from .. import schema
from ..live_patch.call import Call, calls_of
from . import geometry, images, naming
from .coverage_masks import MaskBudget, with_coverage
from .cross_pass import fills_screen
from .pass_graph import draws_of
from .states import clear_state, draw_state, typical_color

Value = TypeVar("Value")
IDENTITY = rows(np.eye(4))
_LONG_RUN = 16
"""More glBegin blocks than this, alike and from one line, are one model that is drawn face by face."""
_FAR_OUT = 200
_LOADED = {LoadSource.EARLIER_FRAME: Caveat.LEFT_OVER, LoadSource.COPY: Caveat.COPIED}


@dataclass
class FrameContext:
    """What the scenes of one frame share."""

    frame: schema.Frame
    budget: MaskBudget = field(default_factory=MaskBudget)

    @cached_property
    def calls(self) -> dict[int, Call]:
        return calls_of(self.frame)

    def calls_of(self, commands: Iterable[schema.Clear | schema.Draw]) -> tuple[Call, ...]:
        return tuple(self.calls[id(it.signature)] for it in commands if it.signature)


@dataclass(frozen=True)
class BuiltScene:
    scene: Scene
    copies: tuple[Copy, ...]
    ranges: list[tuple[int, int]]
    """The steps of each pass."""


@dataclass
class _Batch:
    """The commands that make one step."""

    render_pass: int
    commands: list[Any]
    places: list[str]


def build_scene(
    passes: list[schema.RenderPass], context: FrameContext, depth_size: tuple[int, int] | None
) -> BuiltScene:
    target, draws = passes[0].target, [draw for it in passes for draw in draws_of(it)]
    clip = _commonest((Clip(it.state.clip_range) for it in draws), Framebuffer.clip)
    has_stencil = any(it.target.has_stencil for it in passes)
    framebuffer = Framebuffer(target.size, DepthFormat(target.depth_format), clip, has_stencil, depth_size=depth_size)
    builder = _Builder(passes, context, with_samples(framebuffer, target.sample_positions))
    batches = [it for number, record in enumerate(passes) for it in _batches(number, record, context.frame)]
    named = [it for it in batches if it.places]
    prefixes = ("clear " * isinstance(it.commands[0], schema.Clear) for it in named)
    names = iter(naming.step_names(list(zip(prefixes, (it.places for it in named), strict=True))))
    ends = [0] * len(passes)
    for batch in batches:
        builder.add(batch, next(names) if batch.places else "")
        ends[batch.render_pass] = len(builder.steps)
    ends = np.maximum.accumulate(ends).tolist()
    is_opengl = "GL" in context.frame.api
    scene = Scene(
        tuple(builder.steps),
        builder.framebuffer,
        state=builder.common,
        origin=Origin.CAPTURE,
        unit="",
        engine=context.frame.engine,
        upper_left=is_opengl and bool(draws) and draws[-1].state.y_down,
    )
    return BuiltScene(scene, tuple(builder.copies), list(zip([0, *ends], ends, strict=False)))


def with_samples(framebuffer: Framebuffer, positions: Sequence[tuple[float, float]]) -> Framebuffer:
    usual = not positions or tuple(positions) == USUAL_POSITIONS[4]
    return replace(framebuffer, samples=len(positions) or 1, sample_positions=() if usual else tuple(positions))


def matrices_of(draw: schema.Draw) -> NDArray[np.float64]:
    """[matrices, 16]."""
    with np.errstate(invalid="ignore"):
        return np.frombuffer(draw.matrices.data if draw.matrices else b"", "<f4").astype(np.float64).reshape(-1, 16)


def _commonest(values: Iterable[Value], otherwise: Value) -> Value:
    return next((value for value, _ in Counter(values).most_common(1)), otherwise)


def _batches(number: int, record: schema.RenderPass, frame: schema.Frame) -> Iterator[_Batch]:
    """Pieces of one model are joined, and so are draws in a row whose vertices could not be read."""

    def places(command: schema.Clear | schema.Draw | schema.Copy) -> list[str]:
        return [] if isinstance(command, schema.Copy) else naming.places_of(command, frame.callers[command.caller])

    def likeness(it: schema.Clear | schema.Draw | schema.Copy) -> object:
        if not isinstance(it, schema.Draw) or it.coverage or (it.geometry and it.batch_key is None):
            return object()
        color = typical_color(it)[0] if it.state.blend else None
        return places(it), it.state, it.unmodelled, color[3] if color else 255, it.geometry and it.batch_key

    def counts(it: schema.Clear | schema.Draw | schema.Copy) -> bool:
        clears_stencil = isinstance(it, schema.Clear) and it.stencil is not None and record.target.has_stencil
        return not isinstance(it, schema.Clear) or it.depth is not None or clears_stencil

    for _, group in groupby(filter(counts, record.commands), likeness):
        run = list(group)
        first = run[0]
        is_one = isinstance(first, schema.Draw) and (not first.geometry or frame.callers[first.caller].toolkit)
        for commands in [run] if is_one or len(run) > _LONG_RUN else ([it] for it in run):
            yield _Batch(number, commands, places(commands[0]))


class _Builder:
    def __init__(self, passes: list[schema.RenderPass], context: FrameContext, framebuffer: Framebuffer) -> None:
        self._passes, self._context, self.framebuffer = passes, context, framebuffer
        states = (draw_state(draw.state, framebuffer) for it in passes for draw in draws_of(it))
        self.common = _commonest(states, State())
        self.copies: list[Copy] = []
        self.steps: list[Step] = list(self._loads())
        self._stencil_is_known = any(isinstance(it, Load) and not it.depth for it in self.steps)
        self._scene_colors: list[schema.Attachment] | None = None
        """The attachments into which the latest geometry was drawn."""

    def _loads(self) -> Iterator[Load]:
        """What the buffers held before the first step."""
        opening = self._passes[: next((n for n, it in enumerate(self._passes) if draws_of(it)), 0) + 1]
        copied = [it for record in opening for it in record.commands if isinstance(it, schema.Copy)]
        image = next((it.initial_depth for it in opening if it.initial_depth), None)
        state = replace(self.common, mask=True, scissor=None, stencil=None)
        if image and self.framebuffer.depth.bits:
            depth = self.framebuffer.depth
            source = LoadSource.COPY if any(it.depth for it in copied) else LoadSource.EARLIER_FRAME
            value, image = _contents(depth.to_depths(images.codes(image, depth)))
            yield Load(value, state, f"depth {_LOADED[source]}", source=source, image=image)
        for record in self._passes if self.framebuffer.stencil else ():
            before_draws = takewhile(lambda it: not isinstance(it, schema.Draw), record.commands)
            if any(isinstance(it, schema.Clear) and _sets_stencil(it, self.framebuffer) for it in before_draws):
                break
            if record.initial_stencil:
                source = LoadSource.COPY if any(it.stencil for it in copied) else LoadSource.EARLIER_FRAME
                value, image = _contents(images.words(record.initial_stencil) & 255)
                yield Load(
                    name=f"stencil {_LOADED[source]}", stencil=int(value), depth=False, source=source, image=image
                )
                break

    def add(self, batch: _Batch, name: str) -> None:
        first = batch.commands[0]
        if isinstance(first, schema.Copy):
            present = {"color": first.color, "depth": first.depth, "stencil": first.stencil}
            source = first.color or first.depth
            buffers = tuple(buffer for buffer, it in present.items() if it)
            self.copies.append(Copy(naming.image_name(source) if source else "", buffers, len(self.steps)))
        elif isinstance(first, schema.Clear):
            stencil = first.stencil & 255 if first.stencil is not None and self.framebuffer.stencil else None
            self._stencil_is_known |= stencil is not None
            state, calls = clear_state(first, self.common, self.framebuffer), self._context.calls_of([first])
            value = 1.0 if first.depth is None else first.depth
            self.steps.append(Clear(value, state, name, stencil=stencil, depth=first.depth is not None, calls=calls))
        else:
            colors = self._passes[batch.render_pass].target.colors
            self.steps += [self._in_picture(it, first, colors) for it in self._draws(batch.commands, name)]

    def _draws(self, commands: list[schema.Draw], name: str) -> Iterator[Draw]:
        """One for each kind of primitive."""
        first, frame = commands[0], self._context.frame
        caller, state = frame.callers[first.caller], draw_state(first.state, self.framebuffer)
        by_mode = defaultdict(list)
        for mesh in [mesh for it in commands for mesh in geometry.meshes(it)] or [Mesh.of([])]:
            by_mode[mesh.mode].append(geometry.without_seams(mesh) if caller.call == "glCallList" else mesh)
        # Surfaces of one plain colour look the same. Any other may differ from all, and from place to place.
        colors = list(map(typical_color, commands))
        is_plain = set(colors) == {(colors[0][0], True)}
        handle = frame.engine and caller.handle
        for mode, parts in by_mode.items():
            filled = mode is Mode.TRIANGLES and state.polygon_mode is PolygonMode.FILL
            draw = Draw(
                name if len(by_mode) == 1 else f"{name} {mode}",
                geometry.joined(parts),
                state,
                projection=IDENTITY,
                color=next((color for color, _ in colors if color), None),
                material="" if is_plain else f"{'texture or shading' if filled else 'draw'} {len(self.steps)}",
                caveats=self._caveats(first),
                handles=(Handle(frame.engine, handle.name, handle.nth, tuple(handle.path), handle.slot, handle.alone),)
                if handle
                else (),
                lines=naming.lines_of(caller),
                world_magnitude=_reach(first, parts[0]),
                calls=self._context.calls_of(commands),
            )
            if first.coverage:
                draw = with_coverage(draw, first.coverage, first.writes_depth, self.framebuffer, self._context.budget)
            yield draw

    def _caveats(self, draw: schema.Draw) -> tuple[Caveat, ...]:
        tests_stencil = self.framebuffer.stencil and any(it.compare != "always" for it in draw.state.stencil or ())
        found = {
            **dict.fromkeys(map(naming.text, draw.unmodelled), True),
            "offset clamp": any(draw.state.depth_bias[:2]) and draw.state.depth_bias[2],
            "geometry not recorded": draw.geometry is None,
            "stencil left from before": tests_stencil and not self._stencil_is_known,
        }
        return tuple(Caveat(words) for words, applies in found.items() if applies)

    def _in_picture(self, draw: Draw, command: schema.Draw, colors: list[schema.Attachment]) -> Draw:
        """A quad over the whole view hides the scene only if it paints over the same image with something else."""
        if not fills_screen(draw):
            self._scene_colors = colors if draw.state.color_mask and len(draw.mesh) else self._scene_colors
            return draw
        if not (draw.state.color_mask and self.framebuffer.depth.bits) or self._scene_colors is None:
            return draw
        if not command.samples and any(it in colors for it in self._scene_colors):
            return draw
        return replace(draw, state=replace(draw.state, color_mask=False), caveats=(*draw.caveats, Caveat.POST_PROCESS))


def _sets_stencil(clear: schema.Clear, framebuffer: Framebuffer) -> bool:
    state = clear_state(clear, State(), framebuffer)
    return clear.stencil is not None and state.scissor is None and state.stencil is None


def _contents(values: NDArray[Any]) -> tuple[float, Image | None]:
    """A buffer's commonest value, and the buffer as an image unless it is uniform."""
    distinct, counts = np.unique(values[:: len(values) // 256 + 1], return_counts=True)
    commonest = float(distinct[counts.argmax()])
    return commonest, None if (values == commonest).all() else Image.of_floats(values)


def _reach(draw: schema.Draw, mesh: Mesh) -> float:
    """The largest translation among its matrices, if that is far beyond it and none places it before the eye."""
    matrices = np.nan_to_num(matrices_of(draw).reshape(-1, 4, 4), posinf=0, neginf=0)
    w = np.nan_to_num(mesh.positions[:: len(mesh.positions) // 256 + 1, -1])
    if not (len(matrices) and len(w) and (w != 1).any()):
        return 0.0
    reach, affine = float(np.abs(matrices[:, 3, :3]).max()), ~matrices[:, :3, 3].any(axis=1)
    ahead = -matrices[affine, 3, 2]
    placed = ((ahead >= w.min() - np.ptp(w)) & (ahead <= w.max() + np.ptp(w)) & (ahead != 0)).any()
    return reach if reach > _FAR_OUT * np.abs(w).max() and not placed else 0.0
