"""The changes to a scene that fixes are made of. Nothing here knows whether they help."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ...scene import Clear, Load, Scene, Step
from ...scene.formats import DepthFormat
from ...scene.state import Clip, State
from ...scene.texture import Image
from ..analysis.roles import MIRRORED
from ..exact.projections import Projections, direction, in_clip_space, with_projection


@dataclass(frozen=True, eq=False)
class CandidateFix:
    """A fix that has yet to be tried."""

    kind: str
    summary: str
    scene: Scene
    sources: tuple[int, ...] | None = None
    """For each step, the number that it had before (-1 for a new clear); None if no step has moved."""

    def source(self, number: int) -> int:
        return number if self.sources is None or number < 0 else self.sources[number]

    def then(self, other: CandidateFix) -> CandidateFix:
        """This, followed by a remedy for the scene that it makes."""
        sources = tuple(self.source(other.source(number)) for number in range(len(other.scene.steps)))
        summary = f"{self.summary}, and {other.summary[0].lower()}{other.summary[1:]}"
        return CandidateFix(f"{self.kind}+{other.kind}", summary, other.scene, sources)


Remedies = Iterator[CandidateFix]


def with_steps(scene: Scene, changed: Mapping[int, Step]) -> Scene:
    return replace(scene, steps=tuple(changed.get(number, step) for number, step in enumerate(scene.steps)))


def with_states(scene: Scene, numbers: Iterable[int], change: Callable[[State], State]) -> Scene:
    """Change the state of those steps. If they are all of the draws, the common state follows."""
    chosen = set(numbers)
    states = {state: change(state) for state in {scene.steps[number].state for number in chosen}}
    if chosen >= {number for number, _ in scene.draws()} and scene.state in states:
        chosen |= {number for number, step in enumerate(scene.steps) if step.state == scene.state}
        scene = replace(scene, state=states[scene.state])
    return with_steps(scene, {n: replace(scene.steps[n], state=states[scene.steps[n].state]) for n in chosen})


def setting(scene: Scene, numbers: Iterable[int], **keys: Any) -> Scene:
    return with_states(scene, numbers, lambda state: replace(state, **keys))


def arranged(kind: str, summary: str, scene: Scene, steps: Iterable[tuple[int, Step]]) -> CandidateFix:
    """A remedy that moves or adds steps. Each is given with the number that it came from."""
    sources, ordered = zip(*steps, strict=True)
    return CandidateFix(kind, summary, replace(scene, steps=ordered), sources)


def starts_cleared(scene: Scene) -> bool:
    """Whether depth is cleared before the first draw."""
    clears, draws = scene.clears(), scene.draws()
    return bool(clears) and not (draws and draws[0][0] < clears[0][0])


def cleared_first(kind: str, summary: str, scene: Scene, value: float) -> CandidateFix:
    """The remedy `scene`, starting with a clear to `value` unless it has one before its first draw."""
    if starts_cleared(scene) or value == 1:
        return CandidateFix(kind, summary, scene)
    clear = Clear(value, replace(scene.state, mask=True, scissor=None))
    return arranged(kind, summary, scene, [(-1, clear), *enumerate(scene.steps)])


def rounded(value: float, *, up: bool, figures: int = 2) -> float:
    """A number that people would type, on the safe side of `value`."""
    if value == 0 or not math.isfinite(value):
        return value
    unit = 10.0 ** (math.floor(math.log10(abs(value))) - figures + 1)
    return float(f"{(math.ceil if up else math.floor)(value / unit) * unit:.{figures + 1}g}")


def reversed_float(scene: Scene, projections: Projections, depth_sign: int, summary: str) -> CandidateFix:
    """Reversed d32f with clip control. `depth_sign` says which way window depth runs now."""
    assert projections.main
    members, turn = set(projections.members()), direction(projections.main) > 0
    before, scene = (
        scene,
        with_projection(scene, projections, Clip.ZERO_TO_ONE, reversed=projections.main.far > projections.main.near),
    )

    def state_for(state: State) -> State:
        state = replace(state, shader_depth=None, shader_bias=0.0)
        if depth_sign < 0:
            return replace(state, clip=None, range=(min(state.range), max(state.range)))
        func, offset = MIRRORED.get(state.func, state.func), (0.0 - state.offset[0], 0.0 - state.offset[1])
        return replace(state, clip=None, func=func, offset=offset, range=(1 - max(state.range), 1 - min(state.range)))

    steps: list[Step] = []
    for number, step in enumerate(scene.steps):
        if isinstance(step, Clear):
            step = replace(step, value=1 - step.value if depth_sign > 0 and step.depth else step.value)
            if isinstance(step, Load) and step.image and depth_sign > 0 and step.depth:
                step = replace(step, image=Image.of_floats(1 - step.image.floats))
        elif number not in members and (step.projection is not None or scene.camera is None):
            # A sky or a dial with a projection of its own keeps its place in the depth range.
            bottom, change = before.clip_of(step.state).bottom, np.eye(4)
            change[2, 2:] = np.array((-1, 1) if turn else (1, -bottom)) / (1 - bottom)
            step = in_clip_space(step, change)
        steps.append(replace(step, state=state_for(step.state)))
    scene = replace(scene, steps=tuple(steps), state=state_for(scene.state)).with_framebuffer(depth=DepthFormat.D32F)
    return cleared_first("reversed-depth", summary, scene, 0.0)
