"""Why a draw is not there, and what a check has looked at."""

from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ..raster.draw_statistics import STAGES, count_draw_statistics
from ..results.frames import OffsetUnits
from ..scene import Draw, Origin, Scene
from ..scene.caveats import Caveat
from .analysis.draw_description import fate_told
from .exact.projections import Projections, projections_of


@dataclass(frozen=True)
class DrawExplanation:
    step: int
    name: str
    covered: int
    """The pixels that it would cover with nothing in its way: those `shown`, and those `lost`."""
    shown: int
    lost: dict[str, int]
    hidden_by: list[dict[str, int | str]]
    sentence: str


class DrawExplainer:
    def __init__(self, scene: Scene, offset_units: OffsetUnits = OffsetUnits(), marked: Collection[int] = ()) -> None:  # noqa: B008
        self.scene, self.fates = scene, count_draw_statistics(scene, offset_units, marked)

    @cached_property
    def _lenses(self) -> Projections:
        return projections_of(self.scene)

    def of(self, number: int) -> DrawExplanation:
        fates, steps, hiders = self.fates, self.scene.steps, dict[int, int]()
        for other, pixels in fates.shares_of(number)[["other", "pixels"]].tolist():
            hiders[other] = hiders.get(other, 0) + pixels
        caveats = step.caveats if isinstance(step := steps[number], Draw) else ()
        doubts = ", ".join(it for it in caveats if it.casts_doubt and it not in (Caveat.LEFT_OVER, Caveat.COPIED))
        most_first = sorted(hiders.items(), key=lambda it: -it[1])
        return DrawExplanation(
            number,
            steps[number].name,
            int(fates.covered[number]),
            int(fates.shown[number]),
            dict(zip(STAGES, fates.counts[number].tolist(), strict=False)),
            [{"step": n, "name": steps[n].name, "pixels": pixels} for n, pixels in most_first if n >= 0],
            fate_told(self.scene, self._lenses, fates, number) + f" Not modelled: {doubts}." * bool(doubts),
        )

    def briefly(self, number: int) -> str:
        """For a column: how much is seen, or what took most of it."""
        covered, shown = self.fates.covered[number], self.fates.shown[number]
        if shown:
            return "seen" if shown == covered else f"{min(max(shown / covered, 0.01), 0.99):.0%} seen"
        return STAGES[np.argmax(self.fates.counts[number])].replace("color_", "") if covered else "no pixel"

    def examined(self) -> str:
        """What a check of the scene looks at, and what it cannot."""
        scene = self.scene
        draws = {number: draw for number, draw in scene.draws() if Caveat.LEFT_OVER not in draw.caveats}
        covered, shown = (int(np.count_nonzero(it[list(draws)])) for it in (self.fates.covered, self.fates.shown))
        counts = {"seen": shown, "never seen": covered - shown, "covering no pixel": len(draws) - covered}
        told = ", ".join(f"{count:,} {what}" for what, count in counts.items() if count) or "nothing is drawn"
        (width, height), is_model = scene.framebuffer.size, scene.origin is Origin.MODEL
        wider = ", and the whole model for faces in one plane" * is_model
        left_out = ["other views" if not is_model else "how an engine will draw it", "lighting, blending and shadows"]
        left_out += ["the other samples"] * (scene.framebuffer.samples > 1)
        unsure = [it for it in draws.values() if any(c.casts_doubt or c == "geometry not recorded" for c in it.caveats)]
        left_out += [f"all that {len(unsure):,} marked draw{'s do' if len(unsure) > 1 else ' does'}"] * bool(unsure)
        return (
            f"Examined: {len(draws):,} draw{'s' * (len(draws) != 1)} in one {width}x{height} view ({told}){wider}. "
            f"Not examined: {'; '.join(left_out)}."
        )
