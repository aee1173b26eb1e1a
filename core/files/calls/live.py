"""Applies calls to a scene that is already there, an entry at a time: the console without its window."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import Enum
from functools import cache
from typing import Any

import numpy as np

from ...errors import InputError
from ...gl import constants as gl
from ...gl.enums import ENUMS, OFFSETS, enum_name
from ...gl.lens import Recognised, recognise
from ...gl.record import Cleared
from ...gl.settings import CLIPS
from ...gl.steps import steps_of, view_warnings
from ...gl.transform import IDENTITY, Transform
from ...scene import Clear, Draw, Scene, Step
from ...scene.state import Clip, State
from .listed import METHODS
from .player import SPELLINGS, Player
from .program import Program
from .values import Value

MAX_ENTRY = 200_000
"""Characters. An entry is read while the user waits."""
WORDS = tuple(sorted({*SPELLINGS.values(), *ENUMS}, key=str.lower))
"""For completion."""
_SWITCHES = "DEPTH_TEST POLYGON_OFFSET_FILL CULL_FACE DEPTH_CLAMP SCISSOR_TEST STENCIL_TEST ALPHA_TEST BLEND"
_FUNCS = "LESS LEQUAL EQUAL GEQUAL GREATER NOTEQUAL ALWAYS NEVER"
_QUERIES = "DEPTH_FUNC DEPTH_RANGE DEPTH_WRITEMASK DEPTH_CLEAR_VALUE DEPTH_BITS VIEWPORT PROJECTION_MATRIX"
ARGUMENTS: dict[str, Sequence[str]] = {
    call: [f"GL_{word}" for word in words.split()]
    for call, words in {
        **dict.fromkeys(("glEnable", "glDisable", "glIsEnabled"), _SWITCHES),
        **dict.fromkeys(("glGetIntegerv", "glGetFloatv", "glGetDoublev", "glGetBooleanv"), _QUERIES),
        **dict.fromkeys(("glDepthFunc", "glStencilFunc", "glAlphaFunc"), _FUNCS),
        "glStencilOp": "KEEP ZERO REPLACE INCR DECR INVERT INCR_WRAP DECR_WRAP",
        "glDepthMask": "FALSE TRUE",
        "glClear": "DEPTH_BUFFER_BIT COLOR_BUFFER_BIT",
        "glCullFace": "BACK FRONT FRONT_AND_BACK",
        "glFrontFace": "CCW CW",
        "glClipControl": "LOWER_LEFT UPPER_LEFT",
        "glMatrixMode": "PROJECTION MODELVIEW",
        "glBegin": "TRIANGLES QUADS POLYGON TRIANGLE_STRIP TRIANGLE_FAN QUAD_STRIP LINES LINE_STRIP LINE_LOOP POINTS",
    }.items()
}
"""The words that are likely as a call's first argument."""

_SETS_STATE = (
    *("glEnable", "glDisable", "glDepth", "glClearDepth", "glPolygonOffset", "glClipControl", "glCullFace"),
    *("glFrontFace", "glColorMask", "glViewport", "glScissor", "glStencil", "glAlphaFunc", "glLineWidth"),
    *("glPointSize", "glPolygonMode"),
)
_SETS_LENS = ("gluPerspective", "glFrustum", "glOrtho", "gluOrtho2D")
_LOADS = ("glLoadMatrix", "glMultMatrix", "glLoadTransposeMatrix", "glMultTransposeMatrix")
_ANSWERED_BY_ENUM = (
    *(gl.GL_DEPTH_FUNC, gl.GL_CULL_FACE_MODE, gl.GL_FRONT_FACE, gl.GL_CLIP_ORIGIN, gl.GL_CLIP_DEPTH_MODE),
    *(gl.GL_MATRIX_MODE, gl.GL_POLYGON_MODE, gl.GL_STENCIL_FUNC, gl.GL_ALPHA_TEST_FUNC),
)


class Reach(Enum):
    """Which of the steps that are already there an entry changes. A step's number means that one alone."""

    EVERY_STEP = "every"
    NEW_STEPS = "new"


@dataclass(frozen=True)
class Outcome:
    scene: Scene
    answers: tuple[str, ...]
    """What the queries gave, and what was done."""
    warnings: tuple[str, ...]


class LiveCalls:
    """Keeps what a scene does not (matrix stacks, an open glBegin, the error flag) from one entry to the next."""

    def __init__(self) -> None:
        self._player = _LivePlayer()
        self._variables: dict[str, Value] = {}

    @property
    def in_begin(self) -> bool:
        return self._player.in_begin

    def apply(self, text: str, scene: Scene, reach: Reach | int) -> Outcome:
        """An entry that draws or clears adds steps. Any other changes the steps in `reach`, and the camera.

        If it cannot be read, InputError is raised and none of it is applied.
        """
        if len(text) > MAX_ENTRY:
            raise InputError("this is too long for the console. Save it as a .gl file, and open that.")
        player, variables = copy.copy(self._player), dict(self._variables)
        player.one_line = "\n" not in text.strip()
        player.follow(scene, reach)
        try:
            Program(text, player, variables).run()
            outcome = player.applied(scene, reach)
        except InputError as error:
            raise InputError(error.cause, place=None if player.one_line else error.place) from None
        self._player, self._variables = player, variables
        return outcome


class _LivePlayer(Player):
    def __init__(self) -> None:
        super().__init__()
        self.one_line = False
        self._sized = True
        self._basis: object = None
        """The state, and below it the camera, as last seen. If the scene has others, it was edited by other means."""
        self._seen: object = None
        self._main = Transform()
        """The scene's camera as the stacks had it."""
        self._settings_before = self._settings

    @property
    def in_begin(self) -> bool:
        return self._begun is not None

    def locate(self, line: int) -> str:
        return "" if self.one_line else super().locate(line)

    def follow(self, scene: Scene, reach: Reach | int) -> None:
        self._framebuffer, self._record, self._shown, self.made = scene.framebuffer, [], {}, []
        basis = _basis(scene, reach)
        if not self._begun and basis != self._basis and not (self._basis and reach is Reach.NEW_STEPS):
            self._settings = replace(self._settings.showing(basis[0], basis[2]), clear_value=basis[1])
        if not self._begun and _view(scene) != self._seen:
            self._load_camera(scene)
        self._settings_before = self._settings

    def _load_camera(self, scene: Scene) -> None:
        camera, main = scene.camera, Transform()
        if camera:
            lens = camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip)
            planes = (camera.far, camera.near) if camera.reversed else (camera.near, camera.far)
            main = Transform(lens, planes, (camera.eye, camera.target, camera.up))
        self._main, self._seen = main, _view(scene)
        self._stacks[gl.GL_PROJECTION] = tuple(replace(main, look=None) for _ in self._stacks[gl.GL_PROJECTION])
        self._stacks[gl.GL_MODELVIEW] = tuple(
            Transform(look=main.look, model=entry.model) for entry in self._stacks[gl.GL_MODELVIEW]
        )

    def applied(self, scene: Scene, reach: Reach | int) -> Outcome:
        done = [_answer(*answer) for answer in self.answers]
        if self._framebuffer != scene.framebuffer:
            scene, now = replace(scene.resized(self.size), framebuffer=self._framebuffer), self._framebuffer
            more = ", with a stencil" * now.stencil + f", {now.samples} samples" * (now.samples > 1)
            done.append(f"The framebuffer is {self.size[0]}x{self.size[1]}, {now.depth}{more}.")
        if any(not isinstance(it, Cleared) or it.depth or scene.framebuffer.stencil for it in self._record):
            count, scene = len(scene.steps), self._extended(scene)
            done.append(f"Added {_steps(len(scene.steps) - count)}.")
        elif self.made and reach is not Reach.NEW_STEPS and not self._begun:
            restated = self._restated(scene, reach)
            if changed := sum(new is not old for new, old in zip(restated.steps, scene.steps, strict=True)):
                done.append(f"Changed {_steps(changed)}.")
            scene = self._with_camera(restated)
            if scene.camera != restated.camera:
                done.append("Changed the camera.")
        waits = any(name == "glPolygonOffset" for name, _ in self.made or ()) and not self._begun
        if waits and any(self._settings.offset) and not self._settings.enabled & OFFSETS:
            done.append("The offset does nothing until glEnable(GL_POLYGON_OFFSET_FILL).")
        if self.made and not (done or self._begun or self._warnings or self._skipped):
            done.append("No step is changed. It holds for what you draw next.")
        self._basis = _basis(scene, reach) if not self._begun else self._basis
        return Outcome(scene, tuple(done), self.remarks(tuple(dict.fromkeys(self._warnings))))

    def _extended(self, scene: Scene) -> Scene:
        for message, place in view_warnings(self._record):
            self._warn(message, place)
        if self.has_drawn and not any(isinstance(step, Draw) for step in scene.steps):
            fresh = self.scene()
            scene = _with_clip(scene, fresh.framebuffer.clip)
            scene = replace(scene, steps=scene.steps + fresh.steps, camera=fresh.camera, state=fresh.state)
            self._main, self._seen = self._current, _view(scene)
            return scene
        seen = self._recognised(scene)
        steps = steps_of(self._record, scene.framebuffer, self._main, seen, [step.name for step in scene.steps])
        return replace(scene, steps=scene.steps + steps)

    def _recognised(self, scene: Scene) -> Recognised | None:
        """The scene's camera, if `_main` is still that."""
        seen = recognise(self._main, scene.framebuffer.clip) if scene.camera else None
        if seen is None or scene.camera is None:
            return None
        lens, view = seen.camera.projection(1.0, seen.clip), seen.camera.view()
        wanted = scene.camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip)
        same = np.allclose(lens @ view, wanted @ scene.camera.view(), rtol=1e-9, atol=1e-12)
        return seen if same else None

    def _restated(self, scene: Scene, reach: Reach | int) -> Scene:
        """As if the entry's state calls stood just before each step in reach."""
        calls = [(name, values) for name, values in self.made or () if name.startswith(_SETS_STATE)]
        size, clip = scene.framebuffer.size, scene.framebuffer.clip
        if self._settings.origin != self._settings_before.origin:
            self._warn("the origin of glClipControl holds only for what you draw next.")

        @cache
        def after(state: State, value: float) -> tuple[State, float]:
            trial = Player()
            trial._framebuffer = scene.framebuffer
            before = replace(self._settings_before, origin=gl.GL_LOWER_LEFT).showing(state, clip)
            trial._settings = replace(before, clear_value=value)
            for name, values in calls:
                METHODS[name](trial, *values)
            old, new = before.state(size, clip), replace(trial._settings, origin=gl.GL_LOWER_LEFT).state(size, clip)
            changes = {key: now for key, now in vars(new).items() if now != getattr(old, key)}
            return replace(state, **changes), trial._settings.clear_value

        def restated(step: Step) -> Step:
            if isinstance(step, Clear):
                state, value = after(step.state, step.value)
                return step if (state, value) == (step.state, step.value) else replace(step, state=state, value=value)
            state = after(step.state, 1.0)[0]
            return step if state == step.state else replace(step, state=state)

        every = reach is Reach.EVERY_STEP
        steps = tuple(restated(step) if every or reach == number else step for number, step in enumerate(scene.steps))
        return replace(scene, steps=steps, state=after(scene.state, 1.0)[0] if every else scene.state)

    def _with_camera(self, scene: Scene) -> Scene:
        names = [name for name, _ in self.made or ()]
        aims = "gluLookAt" in names
        loads = any(name.startswith(_LOADS) for name in names) and self._current.lens is not self._main.lens
        if not (aims or loads or any(name.startswith(_SETS_LENS) for name in names)):
            return scene
        now = self._current
        seen = recognise(now, CLIPS[self._settings.depth_mode])
        if seen is None or seen.mirror is not IDENTITY or (aims and not np.array_equal(now.model, IDENTITY)):
            remedy = "To replace it, call glMatrixMode and glLoadIdentity first."
            self._warn(f"the matrices multiply to no plain camera, so the scene keeps its own. {remedy}")
            return scene
        camera = seen.camera
        if old := scene.camera:
            kept: dict[str, Any] = {} if aims else {"eye": old.eye, "target": old.target, "up": old.up}
            if not any(name.startswith(_SETS_LENS) for name in names) and not loads:
                kept["aspect"] = old.aspect
            camera = replace(camera, matrices=old.matrices, **kept)
        scene = replace(_with_clip(scene, seen.clip), camera=camera)
        self._main = Transform(now.lens, now.planes, (camera.eye, camera.target, camera.up))
        self._seen = _view(scene)
        return scene


def _basis(scene: Scene, reach: Reach | int) -> tuple[State, float, Clip]:
    """The state, the clear value and the clip range that queries should find."""
    step = scene.steps[reach] if isinstance(reach, int) else None
    value = next((each.value for each in (step, *scene.steps) if isinstance(each, Clear) and each.depth), 1.0)
    return step.state if step else scene.state, value, scene.framebuffer.clip


def _view(scene: Scene) -> object:
    return scene.camera, scene.camera and (scene.framebuffer.aspect, scene.framebuffer.clip)


def _with_clip(scene: Scene, clip: Clip) -> Scene:
    """The framebuffer takes that clip range, and each step keeps the one that it has."""
    if clip is scene.framebuffer.clip:
        return scene

    def kept(state: State) -> State:
        return replace(state, clip=None if scene.clip_of(state) is clip else scene.clip_of(state))

    steps = tuple(replace(step, state=kept(step.state)) for step in scene.steps)
    return replace(scene.with_framebuffer(clip=clip), steps=steps, state=kept(scene.state))


def _steps(count: int) -> str:
    return f"{count:,} step{'s' * (count != 1)}"


def _answer(name: str, asked: list[Any], answer: Any) -> str:
    def shown(value: float) -> str:
        if isinstance(value, bool):
            return f"GL_{str(value).upper()}"
        if name == "glGetError" or asked[0] in _ANSWERED_BY_ENUM:
            return enum_name(value) if value else "GL_NO_ERROR"
        return repr(value + 0).removesuffix(".0")

    values = answer if isinstance(answer, tuple) else (answer,)
    return f"{enum_name(asked[0]) if asked else name + '()'} is {', '.join(map(shown, values))}"
