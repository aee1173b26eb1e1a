"""Runs every rule's test cases on the driver, and collects the results."""

import re
from collections.abc import Callable
from dataclasses import dataclass, replace
from enum import StrEnum
from pathlib import Path

import numpy as np

from ....core.errors import InputError, MissingSystemError
from ....core.files.scene_writer import write_scene
from ....core.results.frames import Backend, Driver, Frame
from ....core.runtime.progress import Progress, silent
from ....core.scene import Framebuffer, Scene
from ....core.scene.formats import DepthFormat
from ....core.scene.state import Func, State
from ..backend import GpuBackend
from .cases import PlaneRect, RuleCase
from .expected import ExpectedFrame, expected
from .rules import DEPTH_FORMATS, SpecRule, rules

ToActualScene = Callable[[Scene], Scene]
"""Gives a scene the framebuffer that the driver really provides, as `GpuBackend.with_actual_framebuffer` does."""


class Verdict(StrEnum):
    PASS = "pass"
    DEVIATION = "deviation"
    UNSUPPORTED = "unsupported"


@dataclass(frozen=True)
class RuleOutcome:
    """The result of one rule in one format. A deviation comes with a scene that shows it, and a pixel to inspect."""

    rule: str
    depth: DepthFormat
    verdict: Verdict
    message: str = ""
    scene: Scene | None = None
    pixel: tuple[int, int] | None = None

    @property
    def file_name(self) -> str:
        return f"{re.sub(r'[^a-z0-9]+', '-', self.rule.lower())}-{self.depth.value}.toml"


@dataclass(frozen=True)
class MeasuredFormat:
    """What was measured about the driver's implementation of a depth format."""

    depth: DepthFormat
    bits: int
    rounding: str
    """How a depth becomes a code: "nearest", "down", "up" or "irregular"; "none" for floats."""
    offset_unit: float
    """The size of one polygon offset unit, in codes."""
    held: DepthFormat
    """The format that the driver really provides when asked for `depth`. The measurements are of this format."""


@dataclass(frozen=True)
class Checkup:
    driver: Driver
    reported_subpixel_bits: int
    formats: tuple[MeasuredFormat, ...]
    outcomes: tuple[RuleOutcome, ...]

    @property
    def deviations(self) -> list[RuleOutcome]:
        return [outcome for outcome in self.outcomes if outcome.verdict is Verdict.DEVIATION]


def examine(gpu: GpuBackend, progress: Progress = silent) -> Checkup:
    formats = []
    for depth in DEPTH_FORMATS:
        scene = Scene(framebuffer=Framebuffer((1, 1), depth))
        held = gpu.with_actual_framebuffer(scene).framebuffer.depth
        formats.append(
            MeasuredFormat(
                depth,
                gpu.depth_bits(scene),
                measure_rounding(gpu, depth, gpu.with_actual_framebuffer),
                gpu.driver.offset_units.of(held),
                held,
            )
        )
    outcomes = check_rules(gpu, gpu.driver, progress, gpu.with_actual_framebuffer)
    return Checkup(gpu.driver, gpu.reported_subpixel_bits(), tuple(formats), outcomes)


def check_rules(
    backend: Backend, driver: Driver, progress: Progress = silent, to_actual: ToActualScene = lambda scene: scene
) -> tuple[RuleOutcome, ...]:
    work = [(rule, depth) for rule in rules() for depth in rule.formats]
    outcomes = []
    for done, (rule, depth) in enumerate(work):
        progress("Checking the depth rules", done / len(work))
        outcomes.append(_check_rule(backend, driver, rule, depth, to_actual))
    return tuple(outcomes)


def measure_rounding(backend: Backend, asked: DepthFormat, to_actual: ToActualScene = lambda scene: scene) -> str:
    """Measure how the driver rounds, by drawing depths 1/4 and 3/4 of the way from one code to the next.

    The depths are close to 0, where float32 is much more precise than a code.
    """
    if (depth := to_actual(RuleCase(()).scene(asked)).framebuffer.depth).is_float:
        return "none"
    state = State(test=True, func=Func.ALWAYS, range=(0, 2.0 ** (16 - depth.bits)))
    codes = np.arange(1000, 1016)
    surfaces = [
        PlaneRect("", (code + fraction) / 2**16, state, rect=(x, y, 1, 1))
        for y, fraction in enumerate((0.25, 0.75))
        for x, code in enumerate(codes.tolist())
    ]
    rounded_up = backend.render(to_actual(RuleCase(tuple(surfaces)).scene(asked))).depth[:2, : len(codes)] - codes
    patterns = {"nearest": [[0], [1]], "down": [[0], [0]], "up": [[1], [1]]}
    return next((name for name, pattern in patterns.items() if (rounded_up == pattern).all()), "irregular")


def save_deviations(checkup: Checkup, folder: Path) -> list[Path]:
    """Write each deviation's scene into `folder`, which is created if necessary. Return the files' paths."""
    scenes = {folder / outcome.file_name: outcome.scene for outcome in checkup.deviations if outcome.scene}
    try:
        if scenes:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"this folder cannot be created: {error.strerror}. Choose another.", folder) from None
    for path, scene in scenes.items():
        write_scene(scene, path)
    return list(scenes)


def _check_rule(
    backend: Backend, driver: Driver, rule: SpecRule, depth: DepthFormat, to_actual: ToActualScene
) -> RuleOutcome:
    if rule.needs_clip_control and not driver.clip_control:
        return RuleOutcome(rule.name, depth, Verdict.UNSUPPORTED, "This driver has no glClipControl.")
    for case in rule.cases:
        try:
            frame = backend.render(scene := to_actual(case.scene(depth)))
        except MissingSystemError as error:
            return RuleOutcome(rule.name, depth, Verdict.UNSUPPORTED, str(error))
        actual = scene.framebuffer
        allowed = expected(case, actual.depth, driver.offset_units, actual.positions[actual.sample])
        if deviation := _worst_deviation(scene, frame, allowed):
            (x, y), message = deviation
            if actual.samples > 1:
                message = f"Sample {actual.sample}: {message}"
            scene = replace(scene, title=f"{rule.name}, {depth.value}: see pixel ({x}, {y})")
            return RuleOutcome(rule.name, depth, Verdict.DEVIATION, message, scene, (x, y))
    return RuleOutcome(rule.name, depth, Verdict.PASS)


def _worst_deviation(scene: Scene, frame: Frame, allowed: ExpectedFrame) -> tuple[tuple[int, int], str] | None:
    """Return the wrong pixel with the largest depth error and a message about it, or None if no pixel is wrong."""
    codes = frame.depth.astype(np.float64)
    excess = np.nan_to_num(np.maximum(np.maximum(allowed.low - codes, codes - allowed.high), 0), nan=np.inf)
    stencil = allowed.stencil if frame.stencil is None else frame.stencil
    wrong = allowed.is_determined & ((frame.step != allowed.step) | (excess > 0) | (stencil != allowed.stencil))
    if not wrong.any():
        return None
    y, x = map(int, np.unravel_index(np.where(wrong, excess, -1).argmax(), wrong.shape))
    if excess[y, x] > 0:
        text = scene.framebuffer.depth.code_text
        low, high = text(allowed.low[y, x]), text(allowed.high[y, x])
        fact = f"has depth {text(codes[y, x])}; the specification allows {low if low == high else f'{low} to {high}'}"
    elif stencil[y, x] != allowed.stencil[y, x]:
        fact = f"has stencil value {stencil[y, x]}; the specification requires {allowed.stencil[y, x]}"
    else:
        shown, wanted = (
            f'"{scene.steps[n].name}"' if 0 <= n < len(scene.steps) else "nothing"
            for n in (frame.step[y, x], allowed.step[y, x])
        )
        fact = f"shows {shown}; the specification requires {wanted}"
    return (x, y), f"Pixel ({x}, {y}) {fact}. Wrong pixels: {wrong.sum():,} of {wrong.size:,}."
