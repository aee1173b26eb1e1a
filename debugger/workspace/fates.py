"""Each draw's fate, which follows the scene and the chosen step while something shows it."""

from typing import TYPE_CHECKING

from ...core.results.frames import OffsetUnits
from ...core.runtime.progress import Progress
from ...core.scene import Draw, Scene
from ..pictures.legend import Pixels
from ..pictures.lost_pixels import fate_picture
from .desk import Desk
from .signals import Signal

if TYPE_CHECKING:
    from ...core.diagnose import DrawExplainer

_PAUSE = 0.2


class Fates:
    def __init__(self, desk: Desk) -> None:
        self.changed: Signal[[]] = Signal()
        self.why: DrawExplainer | None = None
        """None while it is being worked out."""
        self.picture: Pixels | None = None
        """Of the chosen draw."""
        self._desk = desk
        self._asked: tuple[Scene, int | None, int] | None = None
        self._watchers: set[object] = set()
        for signal in (desk.scene_changed, desk.view_changed):
            signal.connect(self._follow)

    def watch(self, watcher: object, shows: bool) -> None:
        (self._watchers.add if shows else self._watchers.discard)(watcher)
        self._follow()

    def _follow(self) -> None:
        desk, asked = self._desk, self._asked
        scene, step, sample = desk.scene, desk.view.step, desk.view.sample
        if asked and asked[0] is scene and asked[1:] == (step, sample):
            return
        self.why = self.why if asked and asked[0] is scene else None
        self._asked, self.picture = (scene, step, sample) if self._watchers else None, None
        driver = desk.readback.driver if desk.readback else desk.backends.gpu and desk.backends.gpu.driver
        units = driver.offset_units if driver else OffsetUnits()

        def work(_: Progress) -> "tuple[DrawExplainer, Pixels | None]":
            from ...core.diagnose import DrawExplainer
            from ...core.raster import CpuBackend

            marked = [step] if step is not None and isinstance(scene.steps[step], Draw) else []
            why = DrawExplainer(scene.at_sample(min(sample, scene.framebuffer.samples - 1)), units, marked)
            stages = why.fates.picture
            return why, None if stages is None else fate_picture(stages, CpuBackend(units).render(why.scene).step)

        def done(result: "tuple[DrawExplainer, Pixels | None]") -> None:
            self.why, self.picture = result
            self.changed.emit()

        if self._watchers:
            desk.jobs.submit("fates", work, done, delay=0 if self.why else _PAUSE)
        else:
            desk.jobs.cancel("fates")
        self.changed.emit()
