"""The GL console without its window: applies calls to an open scene, one entry at a time."""

import copy
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ...errors import InputError
from ...gl import constants as gl
from ...gl.camera_recognition import RecognizedCamera, recognize_camera
from ...gl.enums import POLYGON_OFFSET_CAPABILITIES, enum_name
from ...gl.gl_state import CLIP_OF_DEPTH_MODE
from ...gl.recording import RecordedClear
from ...gl.scene_builder import build_steps, view_dependence_warnings
from ...gl.transform import IDENTITY, Transform
from ...scene import Clear, Draw, Scene, Step
from ...scene.state import Clip, State
from .dispatcher import CallDispatcher, QueryResult
from .interpreter import Interpreter
from .list_context import GL_METHODS
from .values import Value

MAX_ENTRY_LENGTH = 200_000
"""In characters. It is far below a file's limit, because the window waits while an entry is interpreted."""

# Prefixes of call names.
_STATE_CALLS = (
    *("glEnable", "glDisable", "glDepth", "glClearDepth", "glPolygonOffset", "glClipControl", "glCullFace"),
    *("glFrontFace", "glColorMask", "glViewport", "glScissor", "glStencil", "glAlphaFunc", "glLineWidth"),
    *("glPointSize", "glPolygonMode"),
)
_PROJECTION_CALLS = ("gluPerspective", "glFrustum", "glOrtho", "gluOrtho2D")
_RAW_MATRIX_CALLS = ("glLoadMatrix", "glMultMatrix", "glLoadTransposeMatrix", "glMultTransposeMatrix")

_ENUM_VALUED_QUERIES = (
    *(gl.GL_DEPTH_FUNC, gl.GL_CULL_FACE_MODE, gl.GL_FRONT_FACE, gl.GL_CLIP_ORIGIN, gl.GL_CLIP_DEPTH_MODE),
    *(gl.GL_MATRIX_MODE, gl.GL_POLYGON_MODE, gl.GL_STENCIL_FUNC, gl.GL_ALPHA_TEST_FUNC),
)
_CAMERA_RTOL, _CAMERA_ATOL = 1e-9, 1e-12
"""Two camera matrices this close are the same. The values are above float64's rounding and below float32's."""


class EditScope(Enum):
    """Which existing steps an entry's state calls change. A step's index in place of this means only that step."""

    EVERY_STEP = "every"
    NEW_STEPS = "new"


@dataclass(frozen=True)
class EntryResult:
    scene: Scene
    answers: tuple[str, ...]
    """The results of the entry's queries, followed by a description of what changed."""
    warnings: tuple[str, ...]


class ConsoleSession:
    """Keeps the GL state that a scene lacks between entries: the matrix stacks, an open glBegin and the error flag."""

    def __init__(self) -> None:
        self._dispatcher = _ConsoleDispatcher()
        self._variables: dict[str, Value] = {}

    @property
    def in_begin(self) -> bool:
        return self._dispatcher.in_begin

    def apply(self, text: str, scene: Scene, scope: EditScope | int) -> EntryResult:
        """Apply one entry. If it draws or clears, it adds steps. If not, it changes the camera and the steps in scope.

        If the entry cannot be read, InputError is raised and none of it is applied.
        """
        if len(text) > MAX_ENTRY_LENGTH:
            raise InputError("this is too long for the console. Save it as a .gl file, and open that.")
        dispatcher, variables = copy.copy(self._dispatcher), dict(self._variables)
        dispatcher.is_single_line = "\n" not in text.strip()
        dispatcher.synchronize(scene, scope)
        try:
            Interpreter(text, dispatcher, variables).run()
            result = dispatcher.apply_to(scene, scope)
        except InputError as error:
            raise InputError(error.cause, place=None if dispatcher.is_single_line else error.place) from None
        self._dispatcher, self._variables = dispatcher, variables
        return result


class _StateInScope(NamedTuple):
    """The part of a scene that the console's GL state mirrors, and that its queries report."""

    state: State
    clear_value: float
    clip: Clip


class _ConsoleDispatcher(CallDispatcher):
    def __init__(self) -> None:
        super().__init__()
        self.is_single_line = False
        self._size_is_specified = True
        # The scene's state and camera after the last entry. If the scene now differs, it was edited elsewhere.
        self._last_state: _StateInScope | None = None
        self._last_camera_key: object = None
        self._camera_transform = Transform()
        """The scene's camera, as the matrix stacks expressed it."""
        self._state_before_entry = self._gl_state

    @property
    def in_begin(self) -> bool:
        return self._begin_block is not None

    @property
    def _called_names(self) -> list[str]:
        return [name for name, _ in self.call_log or ()]

    def describe_line(self, line: int) -> str:
        return "" if self.is_single_line else super().describe_line(line)

    def synchronize(self, scene: Scene, scope: EditScope | int) -> None:
        """Prepare for an entry, and adopt any edits that were made to the scene outside the console."""
        self._framebuffer, self._recording, self._visible_draws, self.call_log = scene.framebuffer, [], {}, []
        current = _state_in_scope(scene, scope)
        keeps_own_state = self._last_state and scope is EditScope.NEW_STEPS
        if not self._begin_block and current != self._last_state and not keeps_own_state:
            gl_state = self._gl_state.with_step_state(current.state, current.clip)
            self._gl_state = replace(gl_state, clear_value=current.clear_value)
        if not self._begin_block and _camera_key(scene) != self._last_camera_key:
            self._load_camera(scene)
        self._state_before_entry = self._gl_state

    def _load_camera(self, scene: Scene) -> None:
        """Put the scene's camera into every entry of the matrix stacks. Model matrices are kept."""
        camera, transform, stacks = scene.camera, Transform(), self._matrix_stacks
        if camera:
            projection = camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip)
            near_far = (camera.far, camera.near) if camera.reversed else (camera.near, camera.far)
            transform = Transform(projection, near_far, (camera.eye, camera.target, camera.up))
        self._camera_transform, self._last_camera_key = transform, _camera_key(scene)
        stacks[gl.GL_PROJECTION] = tuple(replace(transform, look_at_args=None) for _ in stacks[gl.GL_PROJECTION])
        stacks[gl.GL_MODELVIEW] = tuple(
            Transform(look_at_args=transform.look_at_args, model=entry.model) for entry in stacks[gl.GL_MODELVIEW]
        )

    def apply_to(self, scene: Scene, scope: EditScope | int) -> EntryResult:
        """Apply the entry that has just been interpreted to the scene."""
        answers = [_describe_query(query) for query in self.query_results]
        if (framebuffer := self._framebuffer) != scene.framebuffer:
            scene = replace(scene.resized(self.size), framebuffer=framebuffer)
            stencil = ", with a stencil" if framebuffer.stencil else ""
            samples = f", {framebuffer.samples} samples" if framebuffer.samples > 1 else ""
            answers.append(f"The framebuffer is {self.size[0]}x{self.size[1]}, {framebuffer.depth}{stencil}{samples}.")

        adds_steps = any(
            not isinstance(entry, RecordedClear) or entry.depth or scene.framebuffer.stencil
            for entry in self._recording
        )
        if adds_steps:
            count_before, scene = len(scene.steps), self._with_new_steps(scene)
            answers.append(f"Added {_count_steps(len(scene.steps) - count_before)}.")
        elif self.call_log and scope is not EditScope.NEW_STEPS and not self._begin_block:
            edited = self._with_state_calls(scene, scope)
            if changed := sum(new is not old for new, old in zip(edited.steps, scene.steps, strict=True)):
                answers.append(f"Changed {_count_steps(changed)}.")
            scene = self._with_new_camera(edited)
            if scene.camera != edited.camera:
                answers.append("Changed the camera.")

        if not self._begin_block:
            sets_offset = any(self._gl_state.offset) and any("PolygonOffset" in name for name in self._called_names)
            if sets_offset and not self._gl_state.enabled & POLYGON_OFFSET_CAPABILITIES:
                answers.append("The offset does nothing until glEnable(GL_POLYGON_OFFSET_FILL).")
            if self.call_log and not (answers or self._warnings or self._skipped):
                answers.append("No existing draw call changed. The new state applies to what you draw next.")
            self._last_state = _state_in_scope(scene, scope)
        return EntryResult(scene, tuple(answers), self.with_skipped_calls(tuple(dict.fromkeys(self._warnings))))

    def _with_new_steps(self, scene: Scene) -> Scene:
        """Append the recorded steps. The first draw in a scene also gives it a camera and a common state."""
        for message, location in view_dependence_warnings(self._recording):
            self._warn(message, location)
        if self.has_drawn and not any(isinstance(step, Draw) for step in scene.steps):
            recorded = self.scene()
            scene = _with_clip(scene, recorded.framebuffer.clip)
            scene = replace(scene, steps=scene.steps + recorded.steps, camera=recorded.camera, state=recorded.state)
            self._camera_transform, self._last_camera_key = self._current_transform, _camera_key(scene)
            return scene
        recognized, names = self._recognize_scene_camera(scene), [step.name for step in scene.steps]
        steps = build_steps(self._recording, scene.framebuffer, self._camera_transform, recognized, names)
        return replace(scene, steps=scene.steps + steps)

    def _recognize_scene_camera(self, scene: Scene) -> RecognizedCamera | None:
        """Return the camera in `_camera_transform`, or None if that differs from the scene's camera."""
        recognized = recognize_camera(self._camera_transform, scene.framebuffer.clip) if scene.camera else None
        if recognized is None or scene.camera is None:
            return None
        from_stacks = recognized.camera.projection(1.0, recognized.clip) @ recognized.camera.view()
        from_scene = scene.camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip) @ scene.camera.view()
        return recognized if np.allclose(from_stacks, from_scene, _CAMERA_RTOL, _CAMERA_ATOL) else None

    def _with_state_calls(self, scene: Scene, scope: EditScope | int) -> Scene:
        """Change each step in scope as if the entry's state calls came just before it."""
        calls = [(name, values) for name, values in self.call_log or () if name.startswith(_STATE_CALLS)]
        size, clip = scene.framebuffer.size, scene.framebuffer.clip
        if self._gl_state.origin != self._state_before_entry.origin:
            self._warn("the origin of glClipControl applies only to what you draw next.")

        @cache
        def after_calls(state: State, clear_value: float) -> tuple[State, float]:
            """Replay the calls on a scratch context that starts in `state`, and keep only the fields that change."""
            scratch = CallDispatcher()
            scratch._framebuffer = scene.framebuffer
            before = replace(self._state_before_entry, origin=gl.GL_LOWER_LEFT).with_step_state(state, clip)
            scratch._gl_state = replace(before, clear_value=clear_value)
            for name, values in calls:
                GL_METHODS[name](scratch, *values)
            after = replace(scratch._gl_state, origin=gl.GL_LOWER_LEFT)
            old, new = before.to_step_state(size, clip), after.to_step_state(size, clip)
            changes = {key: value for key, value in vars(new).items() if value != getattr(old, key)}
            return replace(state, **changes), after.clear_value

        def edited(step: Step) -> Step:
            if isinstance(step, Clear):
                state, value = after_calls(step.state, step.value)
                return step if (state, value) == (step.state, step.value) else replace(step, state=state, value=value)
            state = after_calls(step.state, 1.0)[0]
            return step if state == step.state else replace(step, state=state)

        edits_all = scope is EditScope.EVERY_STEP
        steps = tuple(edited(step) if edits_all or scope == index else step for index, step in enumerate(scene.steps))
        return replace(scene, steps=steps, state=after_calls(scene.state, 1.0)[0] if edits_all else scene.state)

    def _with_new_camera(self, scene: Scene) -> Scene:
        """If the entry set a projection or a view, make that the scene's camera."""
        names, transform = self._called_names, self._current_transform
        sets_view = "gluLookAt" in names
        sets_projection = any(name.startswith(_PROJECTION_CALLS) for name in names) or (
            any(name.startswith(_RAW_MATRIX_CALLS) for name in names)
            and transform.projection is not self._camera_transform.projection
        )
        if not (sets_view or sets_projection):
            return scene
        recognized = recognize_camera(transform, CLIP_OF_DEPTH_MODE[self._gl_state.depth_mode])
        view_is_combined = sets_view and not np.array_equal(transform.model, IDENTITY)
        if recognized is None or recognized.mirror is not IDENTITY or view_is_combined:
            self._warn(
                "the product of the matrices is not an ordinary camera, so the scene's camera is unchanged. "
                "To replace it, call glMatrixMode and glLoadIdentity first."
            )
            return scene
        camera = recognized.camera
        if old := scene.camera:
            kept: dict[str, Any] = {} if sets_view else {"eye": old.eye, "target": old.target, "up": old.up}
            if not sets_projection:
                kept["aspect"] = old.aspect
            camera = replace(camera, matrices=old.matrices, **kept)
        scene = replace(_with_clip(scene, recognized.clip), camera=camera)
        look_at_args = camera.eye, camera.target, camera.up
        self._camera_transform = Transform(transform.projection, transform.near_far, look_at_args)
        self._last_camera_key = _camera_key(scene)
        return scene


def _state_in_scope(scene: Scene, scope: EditScope | int) -> _StateInScope:
    step = scene.steps[scope] if isinstance(scope, int) else None
    clear_values = (clear.value for clear in (step, *scene.steps) if isinstance(clear, Clear) and clear.depth)
    return _StateInScope(step.state if step else scene.state, next(clear_values, 1.0), scene.framebuffer.clip)


def _camera_key(scene: Scene) -> object:
    """Return a value that changes whenever the scene's projection or view does."""
    return scene.camera, scene.camera and (scene.framebuffer.aspect, scene.framebuffer.clip)


def _with_clip(scene: Scene, clip: Clip) -> Scene:
    """Change the framebuffer's default clip range, without changing the range in effect for any step."""
    if clip is scene.framebuffer.clip:
        return scene

    def with_own_clip(state: State) -> State:
        return replace(state, clip=None if scene.clip_of(state) is clip else scene.clip_of(state))

    steps = tuple(replace(step, state=with_own_clip(step.state)) for step in scene.steps)
    return replace(scene.with_framebuffer(clip=clip), steps=steps, state=with_own_clip(scene.state))


def _count_steps(count: int) -> str:
    """The window lists steps as "draw calls", clears included."""
    return "1 draw call" if count == 1 else f"{count:,} draw calls"


def _describe_query(query: QueryResult) -> str:
    def describe(value: float) -> str:
        if isinstance(value, bool):
            return f"GL_{str(value).upper()}"
        if query.name == "glGetError" or query.arguments[0] in _ENUM_VALUED_QUERIES:
            return enum_name(value) if value else "GL_NO_ERROR"
        return repr(value + 0).removesuffix(".0")

    subject = enum_name(query.arguments[0]) if query.arguments else f"{query.name}()"
    values = query.value if isinstance(query.value, tuple) else (query.value,)
    return f"{subject} is {', '.join(map(describe, values))}"
