"""Turns a fix's edits into code to copy. An engine is offered only if it has a setting for every edit."""

from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import IntEnum, auto
from typing import Any, assert_never

import numpy as np
from numpy.typing import NDArray

from ...results import edits
from ...results.document import NO_LIMITS, FixLimits
from ...results.edits import Edit, StateValues
from ...scene import Clear, Draw, Scene, Step, load_source
from ...scene.state import State
from ..analysis.roles import REVERSED_FUNC
from ..vocabulary import VOCABULARIES, effective_state
from .apply import EditedScene, draw_at, layer_draws
from .candidate import changed_values
from .engines import engines_for
from .engines.engine import ClearChange, Engine, Lines, NoSettingError, list_names
from .engines.text import list_literals, literal
from .reader_advice import advice_for_readers

_SHADER_KEYS = ("shader_depth", "shader_far", "shader_near", "shader_bias")
"""Keys of the state that are set in a shader's source, and not by a call."""


class _Section(IntEnum):
    """The order of the code: what is set up once, then what each frame does, then what each draw does."""

    CLIP_CONTROL = auto()
    BUFFERS = auto()
    PROJECTION = auto()
    CLEARS = auto()
    SPLIT = auto()
    SHADER_DEPTH = auto()
    STATE = auto()
    GEOMETRY = auto()
    ORDER = auto()
    READERS = auto()


@dataclass
class _StepChange:
    """What all of a fix's edits do to one step. It is written once, however many edits contribute."""

    step: Step
    values: dict[str, Any] = field(default_factory=dict)
    clear_value: float | None = None
    is_added: bool = False

    @property
    def new_state(self) -> State:
        return replace(self.step.state, **self.values)


def code_for(result: EditedScene, limits: FixLimits = NO_LIMITS) -> tuple[tuple[str, str], ...]:
    """Return (engine, code) pairs, for the engines that `engines_for` chooses."""
    history = result.history()
    if not history:
        return ()
    original = history[0][0].scene
    code, for_readers = {}, advice_for_readers(result, limits.depth_readers)
    engines, only_first = engines_for(original)
    for engine in engines:
        with suppress(NoSettingError):
            if text := _CodeWriter(engine(original, result.scene, limits)).write(history, for_readers):
                code[engine.name] = text
    return tuple(code.items())[: 1 if only_first else None]


class _CodeWriter:
    def __init__(self, engine: Engine) -> None:
        self._engine = engine
        self._blocks: list[tuple[_Section, Lines]] = []
        self._changes: dict[tuple[int, int], _StepChange] = {}
        """By original step number and layer."""
        self._camera_planes: dict[str, float] | None = None

    def write(self, history: list[tuple[EditedScene, Edit, Scene]], for_readers: list[str]) -> str:
        for before, edit, after in history:
            self._read(before, edit, after)
            if isinstance(edit, edits.AddDepthPrePass) and self._engine.pre_pass_sets_func:
                for number in edit.steps:
                    self._change_of(before, number).values.pop("func", None)
        if self._camera_planes is not None:
            self._add(_Section.PROJECTION, self._engine.projection(self._camera_planes))
        changes = [change for _, change in sorted(self._changes.items())]
        for change in changes:
            if isinstance(change.step, Clear):
                self._write_clear(change.step, change)
        draws = [(change.step, change) for change in changes if isinstance(change.step, Draw)]
        self._write_shader_depth(draws)
        self._write_states(draws)
        self._add(_Section.READERS, [line for text in for_readers for line in self._engine.comment(text)])
        blocks = sorted(self._blocks, key=lambda block: block[0])
        return "\n\n".join("\n".join(lines) for _, lines in blocks if lines)

    def _add(self, section: _Section, lines: Lines) -> None:
        self._blocks.append((section, lines))

    def _read(self, before: EditedScene, edit: Edit, after: Scene) -> None:
        engine, scene = self._engine, before.scene
        match edit:
            case edits.SetState(steps, values):
                for number in _calls(scene, steps):
                    self._change_of(before, number).values |= values
            case edits.SetClearValue(step, value):
                for number in _calls(scene, (step,)):
                    self._change_of(before, number).clear_value = value
            case edits.AddClear(clear, replaces):
                self._changes[before.original_number(-1 if replaces is None else replaces), 0] = _StepChange(
                    clear, is_added=True
                )
            case edits.SetProjection():
                if edit.clip not in (None, scene.framebuffer.clip):
                    self._add(_Section.CLIP_CONTROL, engine.pass_scope())
                    self._add(_Section.CLIP_CONTROL, engine.clip_control(after.framebuffer.clip))
                self._write_z_rows(scene, after, edit.steps)
                self._write_clip_z(scene, after, edit)
                if edit.is_scene_camera:
                    self._camera_planes = (self._camera_planes or {}) | edit.moved_planes
            case edits.RemapClipZ(steps):
                self._write_z_rows(scene, after, steps)
            case edits.CombineMatrices():
                self._add(_Section.PROJECTION, engine.combine_matrices())
            case edits.Recentre(origin):
                moves_vertices = any(draw.mesh is not draw_at(after, number).mesh for number, draw in scene.draws())
                self._add(_Section.GEOMETRY, engine.recentre(origin, moves_vertices))
            case edits.SetDepthFormat(depth):
                self._add(_Section.BUFFERS, engine.depth_format(depth))
            case edits.AddStencilBuffer():
                self._add(_Section.BUFFERS, engine.stencil_buffer())
            case edits.ResizeDepthAttachment():
                self._add(_Section.BUFFERS, engine.depth_size(*scene.framebuffer.size))
            case edits.CopyDepth():
                self._add(_Section.BUFFERS, engine.copy_depth())
            case edits.DefineFragDepth(steps):
                self._add(_Section.BUFFERS, engine.define_depth(_draws(scene, steps)))
            case edits.RemoveFragDepth(steps):
                output = VOCABULARIES[engine.api or scene.api].frag_depth
                text = f"In the fragment shader of {list_names(_draws(scene, steps))}, remove what writes {output}."
                self._add(_Section.SHADER_DEPTH, engine.comment(text))
            case edits.OffsetShadowPass(offset):
                self._add(_Section.STATE, engine.shadow_offset(*offset))
            case edits.InvertLoadedDepth():
                pass  # The earlier pass that wrote this depth is reversed by the same code.
            case edits.SkipSteps(steps):
                if skipped := _draws(scene, steps):
                    self._add(_Section.GEOMETRY, engine.remove(skipped))
                for number in _calls(scene, steps):
                    if isinstance(clear := scene.steps[number], Clear):
                        self._add(_Section.CLEARS, engine.keep_depth(clear))
            case edits.MakeOpaque(steps):
                self._add(_Section.STATE, engine.make_opaque(_draws(scene, steps)))
            case edits.AddDepthPrePass(steps):
                self._add(_Section.ORDER, engine.depth_pre_pass(_draws(scene, steps)))
            case edits.SortPrimitives(step):
                self._add(_Section.ORDER, engine.sort_primitives(draw_at(scene, step)))
            case edits.DrawFirst(steps):
                self._add(_Section.ORDER, engine.draw_first(_draws(scene, steps)))
            case edits.DrawAfter(steps, last):
                self._add(_Section.ORDER, engine.draw_after(_draws(scene, steps), draw_at(scene, last)))
            case edits.RemovePrimitives(step, removed):
                draw = draw_at(scene, step)
                faces = _describe_faces(np.setdiff1d(_face_numbers(draw), _face_numbers(draw)[~removed]))
                text = f"Delete {faces} from {literal(draw.name)}, and export the model again."
                self._add(_Section.GEOMETRY, engine.comment(text))
            case edits.SplitIntoLayers(step):
                self._write_split(before.original_number(step), draw_at(scene, step), edit)
            case edits.MatchVertices(step, source):
                self._add(_Section.GEOMETRY, engine.match_vertices(draw_at(scene, step), draw_at(scene, source)))
            case _:
                assert_never(edit)

    def _change_of(self, before: EditedScene, number: int) -> _StepChange:
        return self._changes.setdefault((before.original_number(number), 0), _StepChange(before.scene.steps[number]))

    def _write_z_rows(self, before: Scene, after: Scene, steps: tuple[int, ...]) -> None:
        """Write the new z row for draws that have a projection matrix of their own."""
        by_row: dict[tuple[float, ...], list[Draw]] = defaultdict(list)
        for number in sorted(_calls(before, steps)):
            draw = draw_at(after, number)
            if draw.projection is not None and draw.projection != draw_at(before, number).projection:
                by_row[draw.projection[2]].append(draw)
        for row, draws in by_row.items():
            self._add(_Section.PROJECTION, self._engine.projection_z_row(draws, row))

    def _write_clip_z(self, before: Scene, after: Scene, edit: edits.SetProjection) -> None:
        """Write the new z for draws whose vertices are clip coordinates."""
        by_terms: dict[tuple[float, float], list[Draw]] = defaultdict(list)
        for number in sorted(_calls(before, edit.steps)):
            if (draw := draw_at(after, number)).mesh is not draw_at(before, number).mesh:
                by_terms[edit.new.depth_terms(edit.clip or before.clip_of(draw.state))].append(draw)
        for (a, b), draws in by_terms.items():
            self._add(_Section.PROJECTION, self._engine.clip_z(draws, a, b))

    def _write_split(self, original_number: int, draw: Draw, edit: edits.SplitIntoLayers) -> None:
        for layer, part in layer_draws(draw, edit).items():
            if layer:
                faces = _describe_faces(np.unique(_face_numbers(part)))
                text = f"Move {faces} of {literal(draw.name)} to a mesh named {literal(part.name)}."
                self._add(_Section.SPLIT, self._engine.comment(text))
                change = _StepChange(replace(part, state=draw.state), dict(edit.values[layer]))
                self._changes[original_number, layer] = change

    def _write_clear(self, clear: Clear, change: _StepChange) -> None:
        engine = self._engine
        if clear.stencil is not None and (change.is_added or "stencil" in change.values):
            self._add(_Section.BUFFERS, engine.clear_stencil(clear.stencil))
        value = clear.value if change.clear_value is None else change.clear_value
        unmasks = change.new_state.mask and (change.is_added or not clear.state.mask)
        if clear.depth and (unmasks or value != clear.value):
            forward_value = 1 - value if engine.is_reversed else value
            was_the_same = forward_value == (1 - clear.value if engine.was_reversed else clear.value)
            only_reversed = was_the_same and not unmasks
            self._add(_Section.CLEARS, engine.clear(ClearChange(value, forward_value, only_reversed, unmasks)))

    def _write_shader_depth(self, draws: list[tuple[Draw, _StepChange]]) -> None:
        log_far = self._engine.after.log_far
        new_fars = [log_far(it.new_state) for draw, it in draws if log_far(it.new_state) != log_far(draw.state)]
        if new_fars:
            self._add(_Section.SHADER_DEPTH, self._engine.log_depth(new_fars[0]))
        by_bias: dict[float, list[Draw]] = defaultdict(list)
        for draw, change in draws:
            if "shader_bias" in change.values and change.new_state.shader_depth:
                by_bias[change.values["shader_bias"]].append(draw)
        for bias, biased in by_bias.items():
            self._add(_Section.SHADER_DEPTH, self._engine.depth_bias(biased, bias))

    def _write_states(self, draws: list[tuple[Draw, _StepChange]]) -> None:
        engine = self._engine
        groups: dict[tuple[Any, Any], list[Draw]] = defaultdict(list)
        for draw, change in draws:
            old, new = (
                effective_state(state, engine.api or engine.before.api) for state in (draw.state, change.new_state)
            )
            values = _without_shader_keys(changed_values(old, new))
            forward = changed_values(_forward(old, engine.was_reversed), _forward(new, engine.is_reversed))
            if values:
                groups[values, _without_shader_keys(forward)].append(draw)
        draw_count = sum(load_source(draw) is None for _, draw in engine.after.draws())
        for (values, forward), group in groups.items():
            is_every_draw = len(group) == draw_count > 1
            self._add(_Section.STATE, engine.state(None if is_every_draw else group, dict(values), dict(forward)))


def _calls(scene: Scene, steps: tuple[int, ...]) -> Iterator[int]:
    """Those of the steps that the program makes as calls. The others are hidden, or model a buffer's contents."""
    return (n for n in steps if not scene.steps[n].hidden and load_source(scene.steps[n]) is None)


def _draws(scene: Scene, steps: tuple[int, ...]) -> list[Draw]:
    return [step for number in _calls(scene, steps) if isinstance(step := scene.steps[number], Draw)]


def _without_shader_keys(values: StateValues) -> tuple[tuple[str, Any], ...]:
    return tuple((key, value) for key, value in values.items() if key not in _SHADER_KEYS)


def _forward(state: State, is_reversed: bool) -> State:
    """The state as it would be if depth grew with distance. Engines take that form, and reverse it themselves."""
    if is_reversed == (state.range[0] > state.range[1]):
        return state
    return replace(state, func=REVERSED_FUNC.get(state.func, state.func), offset=(-state.offset[0], -state.offset[1]))


def _face_numbers(draw: Draw) -> NDArray[Any]:
    """For each primitive, the number of its face in the user's file."""
    return np.arange(len(draw.mesh)) if draw.mesh.faces is None else draw.mesh.faces


def _describe_faces(faces: NDArray[Any]) -> str:
    if not len(faces):
        return "the repeated triangles"
    return f"{'face' if len(faces) == 1 else 'faces'} {list_literals(faces.tolist(), most=20)} (counted from 0)"
