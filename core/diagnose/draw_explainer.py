"""Explains why a draw is or is not visible, and what a check has looked at."""

from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..raster.draw_statistics import STAGES, count_draw_statistics
from ..results.frames import OffsetUnits
from ..scene import Draw, Origin, Scene
from ..scene.caveats import Caveat
from .analysis.draw_description import describe_draw
from .exact.projections import Projections, projections_of
from .formatting import counted


@dataclass(frozen=True)
class DrawExplanation:
    """Its fields are the keys of `depthscope why --json`."""

    step: int
    name: str
    covered: int
    """The pixels that the draw would cover with nothing in its way: `shown` plus all of `lost`."""
    shown: int
    lost: dict[str, int]
    """By pipeline stage."""
    hidden_by: list[dict[str, int | str]]
    sentence: str


class DrawExplainer:
    def __init__(self, scene: Scene, offset_units: OffsetUnits = OffsetUnits(), marked: Collection[int] = ()) -> None:  # noqa: B008
        """For the steps in `marked`, the statistics also hold a picture of where each pixel was lost."""
        self.scene, self.statistics = scene, count_draw_statistics(scene, offset_units, marked)

    @cached_property
    def _projections(self) -> Projections:
        return projections_of(self.scene)

    def explain(self, number: int) -> DrawExplanation:
        statistics, steps = self.statistics, self.scene.steps
        occluders = Counter[int]()
        for other, pixels in statistics.occlusions_of(number)[["other", "pixels"]].tolist():
            occluders[other] += pixels
        sentence = describe_draw(self.scene, self._projections, statistics, number)
        caveats = step.caveats if isinstance(step := steps[number], Draw) else ()
        if doubts := [each for each in caveats if each.casts_doubt and each not in (Caveat.LEFT_OVER, Caveat.COPIED)]:
            sentence += f" Not modelled: {', '.join(doubts)}."
        return DrawExplanation(
            step=number,
            name=steps[number].name,
            covered=int(statistics.covered[number]),
            shown=int(statistics.shown[number]),
            lost=dict(zip(STAGES, statistics.counts[number].tolist(), strict=False)),
            hidden_by=[
                {"step": n, "name": steps[n].name, "pixels": count} for n, count in occluders.most_common() if n >= 0
            ],
            sentence=sentence,
        )

    def short_label(self, number: int) -> str:
        """A word or two for a table: how much of the draw is seen, or the stage at which most of it is lost."""
        covered, shown = self.statistics.covered[number], self.statistics.shown[number]
        if shown:
            return "seen" if shown == covered else f"{min(max(shown / covered, 0.01), 0.99):.0%} seen"
        return STAGES[np.argmax(self.statistics.counts[number])].replace("color_", "") if covered else "no pixel"

    def describe_scope(self) -> str:
        """Say what a check of this scene looks at, and what it cannot."""
        scene, is_model = self.scene, self.scene.origin is Origin.MODEL
        draws = {number: draw for number, draw in scene.draws() if Caveat.LEFT_OVER not in draw.caveats}
        covered, shown = (
            int(np.count_nonzero(each[list(draws)])) for each in (self.statistics.covered, self.statistics.shown)
        )
        counts = {"seen": shown, "never seen": covered - shown, "covering no pixel": len(draws) - covered}
        breakdown = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) or "nothing is drawn"
        width, height = scene.framebuffer.size
        checked = f"{counted(len(draws), 'draw')} in one {width}x{height} view ({breakdown})"
        if is_model:
            checked += ", and the whole model for coplanar faces"

        skipped = ["how an engine will draw it" if is_model else "other views", "lighting, blending and shadows"]
        if scene.framebuffer.samples > 1:
            skipped.append("the other samples")
        if unmodelled := sum(map(_is_partly_modelled, draws.values())):
            skipped.append(f"the features of {counted(unmodelled, 'draw')} that are not modelled")
        return f"Examined: {checked}. Not examined: {'; '.join(skipped)}."


def _is_partly_modelled(draw: Draw) -> bool:
    return any(caveat.casts_doubt or caveat == "geometry not recorded" for caveat in draw.caveats)
