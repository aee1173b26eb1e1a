"""What the code generators of web libraries have in common."""

import math
from collections.abc import Mapping
from itertools import takewhile

from ....results.document import NO_LIMITS, FixLimits
from ....scene import Clear, Draw, Handle, Scene, Step
from .engine import Engine, NoSettingError
from .text import number


class PageLibrary(Engine):
    """A library that gets code only for a page that was seen to use it, since only then are its objects known."""

    def __init__(self, before: Scene, after: Scene, limits: FixLimits = NO_LIMITS) -> None:
        if before.engine != self.name:
            raise NoSettingError
        super().__init__(before, after, limits)

    def handle(self, draw: Draw) -> Handle:
        handle = super().handle(draw)
        if handle.engine != self.name:  # a part of a draw, which is no object of the library
            raise NoSettingError
        return handle

    def plane_values(self, planes: dict[str, float]) -> dict[str, str]:
        """The planes as code. These libraries have no infinite plane."""
        if not all(map(math.isfinite, planes.values())):
            raise NoSettingError
        return {key: number(value) for key, value in planes.items()}


def draws_between(scene: Scene, clear: Clear) -> tuple[list[Draw], list[Draw]]:
    """The draws before and after a clear, as far as the next clear of depth on each side. The nearest come first."""

    def until_clear(steps: tuple[Step, ...]) -> list[Draw]:
        kept = takewhile(lambda step: not (isinstance(step, Clear) and step.depth), steps)
        return [step for step in kept if isinstance(step, Draw)]

    place = next((place for place, step in scene.clears() if step is clear or step.name == clear.name != ""), None)
    if place is None:
        raise NoSettingError
    return until_clear(scene.steps[:place][::-1]), until_clear(scene.steps[place + 1 :])


def boolean(value: object) -> str:
    return "true" if value else "false"


def object_literal(properties: Mapping[str, str]) -> str:
    return f"{{ {', '.join(f'{name}: {value}' for name, value in properties.items())} }}"
