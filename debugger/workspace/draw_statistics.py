"""Computes the draw statistics: how many of each draw's pixels are visible, and which stage rejects the rest."""

from typing import TYPE_CHECKING

from ...core.runtime.progress import Progress
from ...core.scene import Draw, Scene
from ..pictures.legend import Pixels
from ..pictures.lost_pixels import lost_pixel_picture
from .document_model import DocumentModel
from .signals import Signal

if TYPE_CHECKING:
    from ...core.diagnose import DrawExplainer

_JOB = "draw statistics"
_DEBOUNCE_SECONDS = 0.2


class DrawStatisticsModel:
    """Follows the scene and the selected step, but only while a widget shows the statistics."""

    def __init__(self, model: DocumentModel) -> None:
        self.changed: Signal[[]] = Signal()
        self.explainer: DrawExplainer | None = None
        """None while the statistics are being computed."""
        self.picture: Pixels | None = None
        """The selected draw's pixels, coloured by the stage that rejects them."""
        self._model = model
        self._requested_scene: Scene | None = None
        self._requested_step_and_sample: tuple[int | None, int] = None, 0
        self._watchers: set[object] = set()
        for signal in (model.scene_changed, model.view_changed):
            signal.connect(self._refresh)

    def set_watching(self, watcher: object, watching: bool) -> None:
        """Record whether a widget is showing the statistics. They are computed only while at least one is."""
        if watching:
            self._watchers.add(watcher)
        else:
            self._watchers.discard(watcher)
        self._refresh()

    def _refresh(self) -> None:
        model = self._model
        scene, step, sample = model.scene, model.view.step, model.view.sample
        if scene is not self._requested_scene:
            self.explainer = None
        elif (step, sample) == self._requested_step_and_sample:
            return
        self._requested_scene = scene if self._watchers else None
        self._requested_step_and_sample = step, sample
        self.picture = None
        units = model.readback.driver.offset_units if model.readback else model.backends.offset_units

        def work(_: Progress) -> "tuple[DrawExplainer, Pixels | None]":
            from ...core.diagnose import DrawExplainer
            from ...core.raster import CpuBackend

            selected = [step] if step is not None and isinstance(scene.steps[step], Draw) else []
            explainer = DrawExplainer(scene.at_sample(min(sample, scene.framebuffer.samples - 1)), units, selected)
            stages = explainer.statistics.stage_map
            if stages is None:
                return explainer, None
            return explainer, lost_pixel_picture(stages, CpuBackend(units).render(explainer.scene).step)

        def done(result: "tuple[DrawExplainer, Pixels | None]") -> None:
            self.explainer, self.picture = result
            self.changed.emit()

        if self._watchers:
            model.jobs.submit(_JOB, work, done, delay=0 if self.explainer else _DEBOUNCE_SECONDS)
        else:
            model.jobs.cancel(_JOB)
        self.changed.emit()
