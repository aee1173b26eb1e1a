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
        self._by_name: dict[str, str] = {}
        """Empty until the draws have been measured."""
        model.opened.connect(self._measure)

    def of(self, name: str) -> str:
        return self._by_name.get(name, "")

    def explain(self, text: str) -> str:
        """Add its description after the first mention of each quoted name."""
        return with_descriptions(text, self.of)

    def _measure(self) -> None:
        target, self._by_name = self._model.original, {}

        def work(progress: Progress) -> dict[str, str]:
            from ...core.diagnose.appearance import Appearances

            appearances, by_name = Appearances(target), {}
            for _, draw in target.scene.draws():
                progress("Describing the draws", None)
                if description := appearances.description(draw.name):
                    by_name[draw.name] = description
            return by_name

        def done(by_name: dict[str, str]) -> None:
            self._by_name = by_name
            if by_name:
                self.changed.emit()

        if target.captured:
            self._model.jobs.submit(_JOB, work, done)
        else:
            self._model.jobs.cancel(_JOB)
