"""Runs the trials, and keeps what came of them."""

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
from .expected import Expected, expected
from .rules import BUFFERS, Rule, rules
from .trial import Patch, Trial

Holding = Callable[[Scene], Scene]
"""As `GpuBackend.holding`."""


class Verdict(StrEnum):
    PASS = "pass"
    DEVIATION = "deviation"
    UNSUPPORTED = "unsupported"


@dataclass(frozen=True)
class Outcome:
    """One rule in one format. A deviation has a scene that shows it, and the pixel to look at."""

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
class Format:
    """A depth format as the driver was measured to have it."""

    depth: DepthFormat
    bits: int
    rounding: str
    """How a depth becomes a code: "nearest", "down", "up" or "irregular"; "none" for floats."""
    offset_unit: float
    """In codes."""
    held: DepthFormat
    """The format that the driver really gives. All else here is of that one."""


@dataclass(frozen=True)
class Checkup:
    driver: Driver
    reported_subpixel_bits: int
    formats: tuple[Format, ...]
    outcomes: tuple[Outcome, ...]

    @property
    def deviations(self) -> list[Outcome]:
        return [outcome for outcome in self.outcomes if outcome.verdict is Verdict.DEVIATION]


def examine(gpu: GpuBackend, progress: Progress = silent) -> Checkup:
    formats = []
    for depth in BUFFERS:
        scene = Scene(framebuffer=Framebuffer((1, 1), depth))
        held = gpu.holding(scene).framebuffer.depth
        formats.append(
            Format(
                depth, gpu.depth_bits(scene), rounding(gpu, depth, gpu.holding), gpu.driver.offset_units.of(held), held
            )
        )
    outcomes = try_rules(gpu, gpu.driver, progress, gpu.holding)
    return Checkup(gpu.driver, gpu.reported_subpixel_bits(), tuple(formats), outcomes)


def try_rules(
    backend: Backend, driver: Driver, progress: Progress = silent, holding: Holding = lambda scene: scene
) -> tuple[Outcome, ...]:
    work = [(rule, depth) for rule in rules() for depth in rule.formats]
    outcomes = []
    for done, (rule, depth) in enumerate(work):
        progress("Trying the depth rules", done / len(work))
        outcomes.append(_try_rule(backend, driver, rule, depth, holding))
    return tuple(outcomes)


def rounding(backend: Backend, asked: DepthFormat, holding: Holding = lambda scene: scene) -> str:
    """Draw depths a quarter and three quarters of the way between two codes, where float32 has bits to spare."""
    if (depth := holding(Trial(()).scene(asked)).framebuffer.depth).is_float:
        return "none"
    state = State(test=True, func=Func.ALWAYS, range=(0, 2.0 ** (16 - depth.bits)))
    codes = np.arange(1000, 1016)
    strips = [
        Patch("", (code + part) / 2**16, state, rect=(x, y, 1, 1))
        for y, part in enumerate((0.25, 0.75))
        for x, code in enumerate(codes.tolist())
    ]
    raised = backend.render(holding(Trial(tuple(strips)).scene(asked))).depth[:2, : len(codes)] - codes
    patterns = {"nearest": [[0], [1]], "down": [[0], [0]], "up": [[1], [1]]}
    return next((name for name, pattern in patterns.items() if (raised == pattern).all()), "irregular")


def save_deviations(checkup: Checkup, folder: Path) -> list[Path]:
    """Write each deviation's scene into `folder`, which is made if need be."""
    scenes = {folder / outcome.file_name: outcome.scene for outcome in checkup.deviations if outcome.scene}
    try:
        if scenes:
            folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"this folder cannot be made: {error.strerror}. Name another.", folder) from None
    for path, scene in scenes.items():
        write_scene(scene, path)
    return list(scenes)


def _try_rule(backend: Backend, driver: Driver, rule: Rule, depth: DepthFormat, holding: Holding) -> Outcome:
    if rule.needs_clip_control and not driver.clip_control:
        return Outcome(rule.name, depth, Verdict.UNSUPPORTED, "This driver has no glClipControl.")
    for trial in rule.trials:
        try:
            frame = backend.render(scene := holding(trial.scene(depth)))
        except MissingSystemError as error:
            return Outcome(rule.name, depth, Verdict.UNSUPPORTED, str(error))
        held = scene.framebuffer
        if fault := _fault(scene, frame, expected(trial, held.depth, driver.offset_units, held.positions[held.sample])):
            (x, y), message = fault[0], f"Sample {held.sample}: " * (held.samples > 1) + fault[1]
            scene = replace(scene, title=f"{rule.name}, {depth.value}: see pixel ({x}, {y})")
            return Outcome(rule.name, depth, Verdict.DEVIATION, message, scene, (x, y))
    return Outcome(rule.name, depth, Verdict.PASS)


def _fault(scene: Scene, frame: Frame, allowed: Expected) -> tuple[tuple[int, int], str] | None:
    """The worst pixel and what is wrong with it, if any is."""
    codes = frame.depth.astype(np.float64)
    excess = np.nan_to_num(np.maximum(np.maximum(allowed.low - codes, codes - allowed.high), 0), nan=np.inf)
    stencil = allowed.stencil if frame.stencil is None else frame.stencil
    wrong = allowed.settled & ((frame.step != allowed.step) | (excess > 0) | (stencil != allowed.stencil))
    if not wrong.any():
        return None
    y, x = map(int, np.unravel_index(np.where(wrong, excess, -1).argmax(), wrong.shape))
    if excess[y, x] > 0:
        text = scene.framebuffer.depth.code_text
        low, high = text(allowed.low[y, x]), text(allowed.high[y, x])
        fact = f"holds {text(codes[y, x])}; the specification allows {low if low == high else f'{low} to {high}'}"
    elif stencil[y, x] != allowed.stencil[y, x]:
        fact = f"has the stencil {stencil[y, x]}; by the specification it has {allowed.stencil[y, x]}"
    else:
        shown, wanted = (
            f'"{scene.steps[n].name}"' if 0 <= n < len(scene.steps) else "nothing"
            for n in (frame.step[y, x], allowed.step[y, x])
        )
        fact = f"shows {shown}; by the specification it shows {wanted}"
    return (x, y), f"Pixel ({x}, {y}) {fact}. Wrong pixels: {wrong.sum():,} of {wrong.size:,}."
