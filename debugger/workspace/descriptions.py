"""Describes the draws of a capture whose names say little. They keep their descriptions when the scene is edited."""

from ...core.diagnose.formatting import with_descriptions
from ...core.runtime.progress import Progress
from .document_model import DocumentModel
from .signals import Signal

_JOB = "descriptions"


class Descriptions:
    def __init__(self, model: DocumentModel) -> None:
        self.changed: Signal[[]] = Signal()
        self._model = model
        self._by_target: dict[int, dict[str, str]] = {}
        """Each target's descriptions by name. A target is measured when it is first shown."""
        model.opened.connect(self._measure)

    def of(self, name: str, target_number: int | None = None) -> str:
        """`target_number` defaults to the target that is shown."""
        number = self._model.target_number if target_number is None else target_number
        return self._by_target.get(number, {}).get(name, "")

    def explain(self, text: str) -> str:
        """Add its description after the first mention of each quoted name."""
        return with_descriptions(text, self.of)

    def _measure(self) -> None:
        target, number = self._model.original, self._model.target_number
        if not self._model.switching_target:
            self._by_target = {}

        def work(progress: Progress) -> dict[str, str]:
            from ...core.diagnose.appearance import Appearances

            appearances, by_name = Appearances(target), {}
            for _, draw in target.scene.draws():
                progress("Describing the draws", None)
                if description := appearances.description(draw.name):
                    by_name[draw.name] = description
            return by_name

        def done(by_name: dict[str, str]) -> None:
            self._by_target[number] = by_name
            if by_name:
                self.changed.emit()

        if target.captured and number not in self._by_target:
            self._model.jobs.submit(_JOB, work, done)
        else:
            self._model.jobs.cancel(_JOB)
