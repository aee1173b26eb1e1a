"""The depth textures that the selected draw, or the current pass, reads."""

from dataclasses import dataclass

from ...core.diagnose.formatting import counted, without_serial
from ...core.results.depth_readers import recorded_reads
from ...core.results.depth_reads import DepthRead
from ...core.scene import Step
from ..pictures import Painting
from ..pictures.thumbnails import small_depth_painting
from .document_model import DocumentModel
from .passes import PassesModel
from .signals import Signal
from .thumbnails import side_after_pass

_JOB = "depth texture"
_PICTURE_SIDE = 512
_NOT_RECORDED = "This capture has no record of the shader, so the pass may sample this depth or only copy it."


@dataclass(frozen=True, eq=False)
class ShownRead:
    title: str
    text: str
    writer: int | None
    """The pass whose depth the texture holds, if a pass of this frame wrote it."""
    read: DepthRead | None = None
    """None if only the pass's inputs were recorded."""


def is_reader(step: Step, read: DepthRead) -> bool:
    """Whether a step of the read's pass is the first that makes it. A read does not name the others."""
    return read.draw in (step.name, without_serial(step.name))


class DepthReadsModel:
    def __init__(self, model: DocumentModel, passes: PassesModel) -> None:
        self.changed: Signal[[]] = Signal()
        self.reads: list[ShownRead] = []
        """Those of the selected step's pass, or else of the current pass."""
        self.selected: ShownRead | None = None
        self.painting: Painting | None = None
        """The selected read's texture. It is painted only while a widget shows it."""
        self._model, self._passes = model, passes
        self._by_pass: dict[int, list[ShownRead]] = {}
        self._place: tuple[int | None, int | None] | None = None
        self._is_watched = False
        model.opened.connect(self._on_opened)
        for signal in (model.view_changed, passes.changed):
            signal.connect(self._follow_selection)
        model.backends.changed.connect(self._paint)

    def reads_depth(self, pass_number: int, step: Step) -> bool:
        return any(each.read and is_reader(step, each.read) for each in self._of_pass(pass_number))

    def select(self, read: ShownRead | None) -> None:
        if read is not self.selected:
            self.selected, self.painting = read, None
            self._paint()
        self.changed.emit()

    def set_watching(self, _watcher: object, watching: bool) -> None:
        self._is_watched = watching
        self._paint()

    def _on_opened(self) -> None:
        if not self._model.switching_target:
            self._by_pass = {}
        self._place = None
        self._follow_selection()

    def _of_pass(self, number: int) -> list[ShownRead]:
        if number not in self._by_pass:
            self._by_pass[number] = self._find_reads(number)
        return self._by_pass[number]

    def _find_reads(self, number: int) -> list[ShownRead]:
        model, passes = self._model, self._passes
        main = model.all_targets[0]
        if main.captured and main.captured.depth_reads is not None and model.layout.is_recorded:
            reads = (read for read in recorded_reads(main) if read.reader == number)
            return [self._shown(read) for read in sorted(reads, key=lambda read: read.is_shadow_map)]
        reader = passes.all[number]
        return [
            ShownRead(f"The depth of {passes.title(read.source)}", _NOT_RECORDED, read.source)
            for read in reader.reads
            if read.buffer == "depth" and reader.draws
        ]

    def _shown(self, read: DepthRead) -> ShownRead:
        draws = read.draw if read.draws == 1 else f"{read.draw}, the first of {counted(read.draws, 'draw')},"
        size = " ({}×{})".format(*read.size) if read.size else ""
        sampler = f" as {read.sampler}" if read.sampler else ""
        sentences = [
            f"{draws} {'looks up' if read.is_shadow_map else 'samples'} {read.texture}{size}{sampler}.",
            f"It holds {read.describe_contents()}." if read.describe_contents() else "",
            "" if read.only_depth is None else f"It is {read.only_depth:.6g} throughout.",
            "The scene in it lies from {:.3g} to {:.3g}.".format(*read.distances) if read.distances else "",
            f"The shader was not measured: {read.shader.unmeasured}." if read.shader.unmeasured else "",
        ]
        has_picture = read.contents.is_of_this_frame and read.writer in range(len(self._passes.all))
        title = f"{read.texture}{sampler}, in {read.draw}"
        return ShownRead(title, " ".join(filter(None, sentences)), read.writer if has_picture else None, read)

    def _follow_selection(self) -> None:
        model, number = self._model, self._model.view.step
        place = self._passes.current if number is None else self._passes.pass_of_step(number), number
        if place == self._place:
            return
        self._place = place
        self.reads = [] if place[0] is None else self._of_pass(place[0])
        own = [
            it for it in self.reads if it.read and number is not None and is_reader(model.scene.steps[number], it.read)
        ]
        candidates = own or self.reads
        self.select(self.selected if self.selected in candidates else next(iter(candidates), None))

    def _paint(self) -> None:
        model, cpu, writer = self._model, self._model.backends.cpu, self.selected and self.selected.writer
        if writer is None or cpu is None or self.painting or not self._is_watched:
            model.jobs.cancel(_JOB)
            return
        target, render_pass = model.all_targets[model.layout.target_numbers[writer]], model.layout.passes[writer]

        def done(painting: Painting) -> None:
            self.painting = painting
            self.changed.emit()

        model.jobs.submit(
            _JOB, lambda _: small_depth_painting(side_after_pass(target, render_pass, cpu), _PICTURE_SIDE), done
        )
