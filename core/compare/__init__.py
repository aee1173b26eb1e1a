"""Puts each pixel of a CPU frame and a GPU frame in one class (docs/comparison.md)."""

from enum import IntEnum
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from ..raster.cover import Box
from ..results.document import GpuReadback
from ..results.frames import Driver, Frame
from ..runtime.pool import parallel
from ..scene import Scene
from .allowance import AT_CUTOFF, AT_PLANE, IN_MASK, ON_LINE
from .judge import ANY, BY_EDGES, BY_ROUNDING, OURS, Judge, Verdicts

__all__ = ["Comparison", "Difference", "compare"]


class Difference(IntEnum):
    IDENTICAL = 0
    ROUNDING = 1
    EDGE = 2
    UNEXPLAINED = 3


class Comparison:
    """Make one with `compare`."""

    def __init__(self, scene: Scene, cpu: Frame, gpu: Frame | GpuReadback, driver: Driver) -> None:
        if not cpu.depth.shape == gpu.depth.shape == scene.framebuffer.size[::-1]:
            raise ValueError("both frames must have the scene's size")
        self._scene, self._cpu, self._gpu, self._driver = scene, cpu, gpu, driver
        differs = cpu.depth != gpu.depth
        if gpu.step is not None:
            differs |= (cpu.step != gpu.step) | (cpu.primitive != gpu.primitive)
        if cpu.stencil is not None and gpu.stencil is not None:
            differs |= cpu.stencil != gpu.stencil
        self.classes: NDArray[np.uint8] = np.zeros(differs.shape, np.uint8)
        """A Difference for each pixel."""

        def classify(region: Box) -> None:
            rows = slice(region[1], region[3])
            if differs[rows].any():
                self.classes[rows][differs[rows]] = _classes(self._verdicts(region, differs[rows]))

        if differs.any():
            parallel(classify, self._judge.walk.regions())

    @cached_property
    def counts(self) -> dict[str, int]:
        """Pixels by the class's name in small letters."""
        return {kind.name.lower(): int(np.count_nonzero(self.classes == kind.value)) for kind in Difference}

    def explain(self, x: int, y: int) -> str:
        """Why that pixel is in its class, in a sentence or two."""
        self._scene.framebuffer.check_pixel(x, y)
        kind = Difference(self.classes[y, x])
        if kind is Difference.IDENTICAL:
            return "Both sides store the same code" + ("." if self._gpu.step is None else " and show the same winner.")
        verdicts = self._verdicts((int(x), int(y), int(x) + 1, int(y) + 1), np.ones((1, 1), np.bool_))
        return f"{self._facts(x, y)} {self._reason(kind, verdicts, x, y)}"

    @cached_property
    def _judge(self) -> Judge:
        return Judge(self._scene, self._driver)

    def _verdicts(self, region: Box, asked: NDArray[np.bool_]) -> Verdicts:
        box = np.s_[region[1] : region[3], region[0] : region[2]]
        goals = np.full((np.count_nonzero(asked), 3, 4), ANY, np.int32)
        for question, frame in ((BY_ROUNDING, self._gpu), (BY_EDGES, self._gpu), (OURS, self._cpu)):
            codes = frame.depth[box][asked].astype(self._scene.framebuffer.depth.dtype) + 0  # -0.0 becomes 0.0
            goals[:, question, 0] = codes.view(np.int32)
            if frame.step is not None and frame.primitive is not None:
                goals[:, question, 1], goals[:, question, 2] = frame.step[box][asked], frame.primitive[box][asked]
            if frame.stencil is not None:
                goals[:, question, 3] = frame.stencil[box][asked]
        return self._judge.verdicts(region, asked, goals)

    def _facts(self, x: int, y: int) -> str:
        facts = []
        if self._winners_differ(x, y):
            facts.append(f"The CPU shows {self._winner(self._cpu, x, y)} and the GPU {self._winner(self._gpu, x, y)}.")
        ours, theirs = self._cpu.depth[y, x], self._gpu.depth[y, x]
        if ours != theirs:
            text = self._scene.framebuffer.depth.code_text
            facts.append(f"The CPU stores {text(ours)} and the GPU {text(theirs)}.")
        ours, theirs = (None if it.stencil is None else it.stencil[y, x] for it in (self._cpu, self._gpu))
        if ours is not None and theirs is not None and ours != theirs:
            facts.append(f"The CPU's stencil is {ours} and the GPU's {theirs}.")
        return " ".join(facts)

    def _reason(self, kind: Difference, verdicts: Verdicts, x: int, y: int) -> str:
        if kind is Difference.EDGE:
            presence, step = verdicts.doubts[0]
            name = f'"{self._scene.steps[step].name}"'
            if presence == ON_LINE:
                return f"A line of {name} passes here, and a driver may place its fragments up to a pixel away."
            if presence == AT_CUTOFF:
                return f"The alpha of {name} is within the driver's precision of its cutoff here."
            if presence == IN_MASK:
                return f"The driver chooses which samples the alpha of {name} covers."
            border = f"where a clipping plane cuts {name}" if presence == AT_PLANE else f"an edge of {name}"
            return f"The pixel's centre is within the driver's precision of {border}."

        depth = self._scene.framebuffer.depth
        sets = verdicts.sets[0, BY_ROUNDING].reshape(-1, 3)
        sets = sets[sets[:, 0] <= sets[:, 1]]
        low, high = np.array([sets[:, 0].min(), sets[:, 1].max()], np.int32).view(depth.dtype)
        allowed = f"{depth.code_text(low)} to {depth.code_text(high)}"
        if kind is Difference.ROUNDING:
            if self._winners_differ(x, y) or self._cpu.depth[y, x] == self._gpu.depth[y, x]:
                return "The depths are so close that rounding may pick either: neither side is wrong."
            return f"Both are right: the format, the slope and float32 arithmetic allow {allowed} here."
        if not verdicts.reached[0, OURS]:
            return "The CPU core's result is not one that the specification allows. Please report this scene."
        bounds = f" Rounding allows {allowed} here." if depth.bits and not low <= self._gpu.depth[y, x] <= high else ""
        culprit = "The driver departs from the specification."
        if self._gpu.step is None:  # a captured program's own buffer
            caveats = sorted({caveat for _, draw in self._scene.draws() for caveat in draw.caveats})
            culprit = f"The program may use what is not modelled{': ' if caveats else ''}{', '.join(caveats)}."
        return f"Neither rounding nor an edge explains it.{bounds} {culprit}"

    def _winners_differ(self, x: int, y: int) -> bool:
        cpu, gpu = self._cpu, self._gpu
        if gpu.step is None or gpu.primitive is None:
            return False
        return (cpu.step[y, x], cpu.primitive[y, x]) != (gpu.step[y, x], gpu.primitive[y, x])

    def _winner(self, frame: Frame | GpuReadback, x: int, y: int) -> str:
        if frame.step is None or frame.primitive is None or not 0 <= frame.step[y, x] < len(self._scene.steps):
            return "nothing"
        return f'"{self._scene.steps[frame.step[y, x]].name}" (primitive {frame.primitive[y, x]})'


def compare(scene: Scene, cpu: Frame, gpu: Frame | GpuReadback, driver: Driver) -> Comparison:
    """Classify every pixel. `cpu` should have been drawn with the driver's offset units.

    A recording with no winners is judged by its codes alone.
    """
    return Comparison(scene, cpu, gpu, driver)


def _classes(verdicts: Verdicts) -> NDArray[np.integer]:
    reasons = [~verdicts.reached[:, OURS], verdicts.reached[:, BY_ROUNDING], verdicts.reached[:, BY_EDGES]]
    return np.select(reasons, [Difference.UNEXPLAINED, Difference.ROUNDING, Difference.EDGE], Difference.UNEXPLAINED)
