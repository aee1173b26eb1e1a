"""Goes from pass to pass of a captured frame, and says what each pass is and what its pictures show."""

from ...core.diagnose.formatting import counted, join_words
from ...core.results.document import ViewMode
from ...core.scene.passes import DepthLoad, RenderPass
from ..pictures.legend import Pixels
from .document_model import DocumentModel, is_depth_only
from .signals import Signal
from .storage import Storage

_DEPTH_LOADS = {
    DepthLoad.CLEAR: "It clears depth.",
    DepthLoad.LOAD: "It keeps the depth that it finds.",
    DepthLoad.NONE: "It has no depth buffer.",
}
_BUFFERS = {"depth": "depth", "color": "colour"}


class PassesModel:
    """Passes that share a depth buffer are one scene. One of them is shown by drawing that scene up to its end."""

    def __init__(self, model: DocumentModel, storage: Storage) -> None:
        self.changed: Signal[[]] = Signal()
        """Emitted when another frame is opened, or `current` changes."""
        self.chosen: Signal[[]] = Signal()
        """Emitted after the user has chosen a pass or one of its steps."""
        self.current: int | None = None
        """The pass in which the pictures end. None if the document has no passes."""
        self._model, self._storage = model, storage
        self._preferred: int | None = None
        """Tells apart the passes that end at one step, as a pass without steps does."""
        model.opened.connect(self._on_opened)
        for signal in (model.scene_changed, model.view_changed):
            signal.connect(self._update)

    @property
    def all(self) -> tuple[RenderPass, ...]:
        return self._model.layout.passes

    @property
    def drawn(self) -> list[int]:
        """The passes whose steps are in the pictures: the current one, and the earlier ones of its target."""
        model = self._model
        return [number for number in model.layout.passes_of(model.target_number) if number <= (self.current or 0)]

    @property
    def featured(self) -> int | None:
        """The pass to keep in view: the one that the user chose, or else the drawn one that has the most draws."""
        if self.current is None or self.current == self._preferred:
            return self.current
        return max(reversed(self.drawn), key=lambda number: self.all[number].draws, default=self.current)

    def show(self, number: int) -> None:
        self._go_to(number)
        self.chosen.emit()

    def select_step(self, number: int, step: int) -> None:
        """Select a step of pass `number`, and go to that pass unless the pictures have it already."""
        model = self._model
        is_shown = model.layout.target_numbers[number] == model.target_number
        if not is_shown or (number not in self.drawn and self.ends_with_pass):
            self._go_to(number)
        model.set_view(step=step)
        self.chosen.emit()

    def pass_of_step(self, step: int) -> int | None:
        """Return the pass that has this step of the shown scene."""
        layout, count = self._model.layout, len(self._model.scene.steps)
        numbers = layout.passes_of(self._model.target_number)
        return next((number for number in numbers if step in layout.steps_of(number, count)), None)

    def sources_of(self, number: int) -> dict[int, str]:
        """Return the passes that this one reads, each with its buffers in words."""
        buffers: dict[int, list[str]] = {}
        for read in self.all[number].reads:
            buffers.setdefault(read.source, []).append(_BUFFERS[read.buffer])
        return {source: join_words(sorted(set(names))) for source, names in buffers.items()}

    def readers_of(self, number: int) -> list[int]:
        return [reader for reader, each in enumerate(self.all) if any(read.source == number for read in each.reads)]

    def summaries(self, number: int) -> list[str]:
        """Return ways to say in one line what a pass reads, the longest first. Failing that, what it draws."""
        sources, draws = self.sources_of(number), self.all[number].draws
        if not sources and draws and is_depth_only(self._model.all_targets[self._model.layout.target_numbers[number]]):
            return [f"{counted(draws, 'draw')}, depth only", "depth only"]
        if not sources:
            return [counted(draws, "draw") if draws else "only clears"]
        by_buffers: dict[str, list[str]] = {}
        for source, buffers in sources.items():
            by_buffers.setdefault(buffers, []).append(str(source))
        return [
            "reads " + ", ".join(f"{self.all[source].name} ({buffers})" for source, buffers in sources.items()),
            "reads " + "; ".join(f"{buffers} of {', '.join(numbers)}" for buffers, numbers in by_buffers.items()),
            f"reads pass{'es' * (len(sources) > 1)} {', '.join(map(str, sources))}",
        ]

    def describe(self, number: int) -> str:
        chosen, sources = self.all[number], self.sources_of(number)
        width, height = chosen.size
        lines = [
            f"Pass {number}: {chosen.name}",
            f"{counted(chosen.draws, 'draw')}, {width}×{height}. {_DEPTH_LOADS[chosen.depth_load]}",
            *(f"It reads the {buffers} of {self.title(source)}." for source, buffers in sources.items()),
        ]
        if readers := self.readers_of(number):
            lines.append(f"It is read by {join_words([self.title(reader) for reader in readers])}.")
        if chosen.path_to_screen == ():
            lines.append("It is the final picture.")
        return "\n".join(lines)

    def title(self, number: int) -> str:
        return f"pass {number} ({self.all[number].name})"

    @property
    def readback_caption(self) -> str:
        """What the pane with the program's own buffers shows, for a frame of several passes."""
        model, captured = self._model, self._model.original.captured
        if self.current is None or len(self.all) < 2:
            return ""
        if model.view.mode is not ViewMode.SHADED or not captured or captured.picture is None:
            return f"the depth buffer after pass {self.current}"
        if self.all[self.current].path_to_screen == ():
            return "the final picture"
        if captured.placement:
            return f"the final picture; pass {self.current} is off screen"
        return f"the colour buffer after pass {self.current}"

    @property
    def picture_without_readback(self) -> Pixels | None:
        """The program's colours after the current pass, if they apply and no readback is there to show them.

        A target has a readback only at its end, and only if it has a depth buffer.
        """
        model = self._model
        if self.current is None or len(self.all) < 2 or model.view.mode is not ViewMode.SHADED:
            return None
        original, color = model.original, self.all[self.current].color
        if (original.readback and model.view.up_to is None) or not self.ends_with_pass:
            return None
        has_picture = color and color.pixels.shape[1::-1] == original.scene.framebuffer.size
        return color.pixels if color and has_picture and model.scene == original.scene else None

    @property
    def ends_with_pass(self) -> bool:
        """Whether the pictures have all of the current pass, and nothing after it."""
        return self.current is not None and self._model.view.up_to == self._up_to(self.current)

    def _up_to(self, number: int) -> int | None:
        count = len(self._model.scene.steps)
        last = max(self._model.layout.steps_of(number, count).stop - 1, 0)
        return last if last < count - 1 else None

    def _go_to(self, number: int) -> None:
        model, self._preferred = self._model, number
        if (target_number := model.layout.target_numbers[number]) != model.target_number:
            self._storage.show_target(model.targets[target_number])
        step = model.view.step
        keeps_step = step is not None and self.pass_of_step(step) == number
        model.set_view(up_to=self._up_to(number), step=step if keeps_step else None)
        self._update()

    def _find_current(self) -> int | None:
        up_to, numbers = self._model.view.up_to, self._model.layout.passes_of(self._model.target_number)
        if self._preferred in numbers and self._up_to(self._preferred) == up_to:
            return self._preferred
        return max(numbers, default=None) if up_to is None else self.pass_of_step(up_to)

    def _on_opened(self) -> None:
        if not self._model.switching_target:
            self._preferred = None
        self.current = self._find_current()
        self.changed.emit()

    def _update(self) -> None:
        if (current := self._find_current()) != self.current:
            self.current = current
            self.changed.emit()
