"""Compares a CPU frame with a GPU frame, and classifies the difference at each pixel (see docs/comparison.md)."""

from dataclasses import replace
from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..raster.coverage import Box
from ..results.document import GpuReadback
from ..results.frames import Driver, Frame
from ..runtime.pool import parallel
from ..scene import Scene
from .classifier import (
    CPU_BY_COVERAGE,
    GOAL_ITEMS,
    GOAL_PRIMITIVE,
    GOAL_STENCIL,
    GOAL_STEP,
    GOAL_WORD,
    GPU_BY_COVERAGE,
    GPU_BY_ROUNDING,
    QUESTIONS,
    UNKNOWN,
    Classifier,
    Reachability,
)
from .reachable_states import HIGHEST, LOWEST
from .tolerance import ALPHA_TO_COVERAGE, NEAR_ALPHA_CUTOFF, NEAR_CLIP_PLANE, NEAR_LINE

__all__ = ["Comparison", "Difference", "compare"]


class Difference(IntEnum):
    IDENTICAL = 0
    ROUNDING = 1
    """Rounding of the depths explains the difference."""
    EDGE = 2
    """It takes a different, but allowed, coverage to explain the difference."""
    UNEXPLAINED = 3
    """The specification does not allow one of the two results."""


class Comparison:
    """The result of `compare`."""

    def __init__(
        self,
        scene: Scene,
        cpu: Frame,
        gpu: Frame | GpuReadback,
        driver: Driver,
        row_step: int = 1,
        only: NDArray[np.bool_] | None = None,
    ) -> None:
        """Every `row_step`th row is compared, within the mask `only` of those rows. The rest counts as identical."""
        if not cpu.depth.shape == gpu.depth.shape == scene.framebuffer.size[::-1]:
            raise ValueError("both frames must have the scene's size")
        self._scene, self._cpu, self._gpu, self._driver = scene, cpu, gpu, driver
        differs = np.zeros(cpu.depth.shape, np.bool_)
        pairs = (cpu.depth, gpu.depth), (cpu.step, gpu.step), (cpu.primitive, gpu.primitive), (cpu.stencil, gpu.stencil)
        for own, other in pairs:
            if own is not None and other is not None:
                differs[::row_step] |= own[::row_step] != other[::row_step]
        if only is not None:
            differs[::row_step] &= only
        self.classes: NDArray[np.uint8] = np.zeros(differs.shape, np.uint8)
        """[height, width]: the Difference at each pixel."""

        def classify_bin(region: Box) -> None:
            rows = slice(region[1], region[3])
            if differs[rows].any():
                self.classes[rows][differs[rows]] = _differences(self._reachability(region, differs[rows]))

        if differs.any():
            parallel(classify_bin, self._classifier.binned.regions())

    @cached_property
    def counts(self) -> dict[str, int]:
        """The number of pixels in each class, by the class's name in lower case."""
        return {kind.name.lower(): int(np.count_nonzero(self.classes == kind.value)) for kind in Difference}

    def explain(self, x: int, y: int) -> str:
        """A few sentences for the user: what differs at a pixel, and why the pixel is in its class."""
        self._scene.framebuffer.check_pixel(x, y)
        kind = Difference(self.classes[y, x])
        if kind is Difference.IDENTICAL:
            same_primitive = "" if self._gpu.step is None else " and show the same primitive"
            return f"The CPU and the GPU store the same depth{same_primitive}."
        result = self._reachability((int(x), int(y), int(x) + 1, int(y) + 1), np.ones((1, 1), np.bool_))
        if kind is Difference.EDGE:
            reason = self._edge_reason(result)
        elif kind is Difference.ROUNDING:
            reason = self._rounding_reason(result, x, y)
        else:
            reason = self._unexplained_reason(result, x, y)
        return f"{self._what_differs(x, y)} {reason}"

    @cached_property
    def _classifier(self) -> Classifier:
        scene = self._scene if self._gpu.step is not None else without_color_only_draws(self._scene)
        return Classifier(scene, self._driver)

    def _reachability(self, region: Box, asked: NDArray[np.bool_]) -> Reachability:
        box = np.s_[region[1] : region[3], region[0] : region[2]]
        goals = np.full((np.count_nonzero(asked), len(QUESTIONS), len(GOAL_ITEMS)), UNKNOWN, np.int32)
        frames = {GPU_BY_ROUNDING: self._gpu, GPU_BY_COVERAGE: self._gpu, CPU_BY_COVERAGE: self._cpu}
        for question, frame in frames.items():
            codes = frame.depth[box][asked].astype(self._scene.framebuffer.depth.dtype) + 0  # turns -0.0 into 0.0
            goals[:, question, GOAL_WORD] = codes.view(np.int32)
            if self._gpu.step is not None and frame.step is not None and frame.primitive is not None:
                goals[:, question, GOAL_STEP] = frame.step[box][asked]
                goals[:, question, GOAL_PRIMITIVE] = frame.primitive[box][asked]
            if frame.stencil is not None:
                goals[:, question, GOAL_STENCIL] = frame.stencil[box][asked]
        return self._classifier.reachability(region, asked, goals)

    def _what_differs(self, x: int, y: int) -> str:
        cpu, gpu, sentences = self._cpu, self._gpu, []
        if self._primitives_differ(x, y):
            sentences.append(f"The CPU shows {self._shown(cpu, x, y)} and the GPU {self._shown(gpu, x, y)}.")
        if cpu.depth[y, x] != gpu.depth[y, x]:
            text = self._scene.framebuffer.depth.code_text
            sentences.append(f"The CPU stores {text(cpu.depth[y, x])} and the GPU {text(gpu.depth[y, x])}.")
        if cpu.stencil is not None and gpu.stencil is not None and cpu.stencil[y, x] != gpu.stencil[y, x]:
            sentences.append(f"The CPU's stencil is {cpu.stencil[y, x]} and the GPU's {gpu.stencil[y, x]}.")
        return " ".join(sentences)

    def _edge_reason(self, result: Reachability) -> str:
        presence, step = result.uncertainties[0]
        name = f'"{self._scene.steps[step].name}"'
        if presence == NEAR_LINE:
            return f"A line of {name} passes here, and a driver may place its fragments up to a pixel away."
        if presence == NEAR_ALPHA_CUTOFF:
            return f"The alpha of {name} is so close to its cutoff here that a driver may keep or discard the fragment."
        if presence == ALPHA_TO_COVERAGE:
            return f"{name} uses alpha to coverage, and the driver chooses which samples it covers."
        border = f"where a clipping plane cuts {name}" if presence == NEAR_CLIP_PLANE else f"an edge of {name}"
        return f"The pixel's centre is so close to {border} that a driver may put it on either side."

    def _rounding_reason(self, result: Reachability, x: int, y: int) -> str:
        if self._primitives_differ(x, y) or self._cpu.depth[y, x] == self._gpu.depth[y, x]:
            return "Both are right: the depths are so close that rounding may let either surface win."
        low, high = map(self._scene.framebuffer.depth.code_text, self._allowed_codes(result))
        return f"Both are right: the depth format, the slope and float32 arithmetic allow {low} to {high} here."

    def _unexplained_reason(self, result: Reachability, x: int, y: int) -> str:
        if not result.reached[0, CPU_BY_COVERAGE]:
            return "The CPU core's result is not one that the specification allows. Please report this scene."
        sentences = ["Neither rounding nor an edge explains the difference."]
        depth_format, (low, high) = self._scene.framebuffer.depth, self._allowed_codes(result)
        if depth_format.bits and not low <= self._gpu.depth[y, x] <= high:
            sentences.append(f"Rounding allows {depth_format.code_text(low)} to {depth_format.code_text(high)} here.")
        if self._gpu.step is None:  # the readback of a captured program
            caveats = sorted({caveat for _, draw in self._scene.draws() for caveat in draw.caveats})
            listed = f": {', '.join(caveats)}" if caveats else ""
            sentences.append(f"The program may use a feature that is not modelled{listed}.")
        else:
            sentences.append("The driver departs from the specification.")
        return " ".join(sentences)

    def _allowed_codes(self, result: Reachability) -> NDArray[np.generic]:
        """The lowest and the highest code that rounding alone allows at the result's first pixel."""
        sets = result.sets[0, GPU_BY_ROUNDING].reshape(-1, 3)
        sets = sets[sets[:, LOWEST] <= sets[:, HIGHEST]]
        words = np.array([sets[:, LOWEST].min(), sets[:, HIGHEST].max()], np.int32)
        return words.view(self._scene.framebuffer.depth.dtype)

    def _primitives_differ(self, x: int, y: int) -> bool:
        cpu, gpu = self._cpu, self._gpu
        if gpu.step is None or gpu.primitive is None:
            return False
        return (cpu.step[y, x], cpu.primitive[y, x]) != (gpu.step[y, x], gpu.primitive[y, x])

    def _shown(self, frame: Frame | GpuReadback, x: int, y: int) -> str:
        if frame.step is None or frame.primitive is None or not 0 <= frame.step[y, x] < len(self._scene.steps):
            return "nothing"
        return f'"{self._scene.steps[frame.step[y, x]].name}" (primitive {frame.primitive[y, x]})'


def compare(scene: Scene, cpu: Frame, gpu: Frame | GpuReadback, driver: Driver) -> Comparison:
    """Classify every pixel. `cpu` should have been drawn with the driver's offset units.

    A readback that does not say which primitive each pixel shows is compared by its depth and stencil alone.
    """
    return Comparison(scene, cpu, gpu, driver)


def without_color_only_draws(scene: Scene) -> Scene:
    """Hide the draws that can change neither depth nor stencil."""
    steps, draws = list(scene.steps), scene.draws()
    idle = [(n, draw) for n, draw in draws if not ((draw.state.test and draw.state.mask) or draw.state.stencil)]
    for number, draw in idle:
        steps[number] = replace(draw, hidden=True)
    return replace(scene, steps=tuple(steps)) if idle else scene


def _differences(result: Reachability) -> NDArray[np.integer]:
    reached = result.reached
    conditions = [~reached[:, CPU_BY_COVERAGE], reached[:, GPU_BY_ROUNDING], reached[:, GPU_BY_COVERAGE]]
    return np.select(conditions, [Difference.UNEXPLAINED, Difference.ROUNDING, Difference.EDGE], Difference.UNEXPLAINED)
