"""Turns the clears and draws of one frame into steps, target by target."""

from __future__ import annotations

from . import state
from .gl import Profile, UnavailableError, context, floats, get, gl
from .pixels import see_through_color
from .positions import record_positions
from .programs import Programs
from .targets import Target, target_key

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_EAGER_PIXELS = 40_000_000
"""A toolkit may destroy its buffers unseen, so depth is read after every step until this much has been read."""


class Recorder:
    def __init__(self, programs: Programs) -> None:
        self.programs = programs
        self.profiles: dict[int, Profile] = {}
        self.targets: dict[tuple[Any, ...], Target] = {}
        self.draws = 0
        self.pixels_read = 0

    def profile(self) -> Profile:
        key = context()
        if key not in self.profiles:
            self.profiles[key] = Profile()
        return self.profiles[key]

    def key(self) -> tuple[Any, ...]:
        return target_key(get(gl.DRAW_FRAMEBUFFER_BINDING))

    def before_clear(self, key: tuple[Any, ...], places: list[str], value: float) -> Target:
        target, clear = self._target(key), state.clear_state()
        x, y, width, height = clear["scissor"] or (0, 0, *target.size)
        if clear["mask"] and x <= 0 and y <= 0 and x + width >= target.size[0] and y + height >= target.size[1]:
            target.known = True
        self._load(target)
        target.steps.append({"kind": "clear", "places": places, "value": value, "state": clear})
        return target

    def before_draw(self, key: tuple[Any, ...]) -> Target:
        target = self._target(key)
        self._load(target)
        return target

    def after_draw(self, target: Target, places: list[str], mode: int | None, again: Callable[[], Any]) -> None:
        """`again` makes the same call. With no `mode` it must not be made again."""
        profile = target.profile
        shading = self.programs.in_use(profile, mode)
        step = {"kind": "draw", "places": places, "state": state.draw_state(), "batches": [], "matrices": []}
        step.update(fill=state.fill_mode(), flip=state.y_points_down(), color=None, look=None)
        step["state"]["color_mask"] &= target.takes_color()
        caveats = ["multisampling"] if target.samples > 1 and not target.positions else []
        try:
            if mode is None:
                raise UnavailableError("no vertices")
            step["batches"], step["matrices"] = record_positions(shading, mode, again)
        except UnavailableError:
            caveats.append("geometry not recorded")
        if step["batches"] and step["state"]["color_mask"] and not get(gl.TRANSFORM_FEEDBACK_BUFFER_ACTIVE):
            step["color"] = see_through_color(profile, again)
        shapes = {batch["shape"] for batch in step["batches"]}
        step["caveats"] = caveats + shading.caveats
        step["caveats"] += state.caveats(profile, shapes, shading.sized_points, target.stencil_bits)
        if not shading.stages and profile.fixed_function:
            step["look"] = (*floats(gl.MODELVIEW_MATRIX, 16), *floats(gl.CURRENT_COLOR, 4), get(gl.TEXTURE_BINDING_2D))
        if step["batches"] or "geometry not recorded" in caveats:
            target.steps.append(step)
            target.color |= step["state"]["color_mask"]
            self.draws += bool(step["batches"])
        self.changed(target)

    def changed(self, target: Target) -> None:
        target.unread = True
        if self.pixels_read < _EAGER_PIXELS:
            self.pixels_read += target.size[0] * target.size[1]
            target.settle()

    def overwritten(self) -> None:
        """Depth is about to be copied into the bound target. Later draws, if any, start from what it holds then."""
        if target := self.targets.get(self.key()):
            target.settle()
            target.known = False

    def settle(self) -> None:
        for target in self.targets.values():
            target.settle()

    def reset(self) -> None:
        self.targets, self.draws, self.pixels_read = {}, 0, 0

    def record(self, number: int, notes: list[str]) -> dict[str, Any]:
        targets = list(self.targets.values())
        records = [target.record() for target in targets]
        return {
            "api": "OpenGL",
            "driver": targets[-1].profile.driver,
            "number": number,
            "notes": notes,
            "targets": records,
        }

    def _target(self, key: tuple[Any, ...]) -> Target:
        target = self.targets[key] = self.targets.pop(key, None) or Target(key, self.profile())
        target.touch()
        return target

    def _load(self, target: Target) -> None:
        if not target.known:
            target.known = True
            if depth := target.read():
                target.steps.append({"kind": "load", "places": [], "depth": depth})
