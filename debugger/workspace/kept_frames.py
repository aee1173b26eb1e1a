"""The frames of the open watched run: which of them is shown, and what the user has done to each."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from ...core.results.document import Document
from ...core.results.watched import EDITED, Moment, WatchedRun
from .document_model import DocumentModel
from .signals import Signal

_LOOKED_AT = "a frame that you had open"


@dataclass(eq=False)
class KeptFrame:
    moment: Moment
    document: Document
    has_new_notes: bool = False


class KeptFrames:
    """Empty unless a run is open. `Storage` makes all changes, since it knows what is saved."""

    def __init__(self, model: DocumentModel) -> None:
        self.changed: Signal[[]] = Signal()
        self.run: WatchedRun | None = None
        """Its `moments` may be out of date: `frames` has them."""
        self.frames: list[KeptFrame] = []
        """In the order in which `--frame` counts them."""
        self.shown: KeptFrame | None = None
        self._model = model

    @property
    def number(self) -> int:
        return self.frames.index(self.shown) if self.shown else 0

    @property
    def is_shown_edited(self) -> bool:
        """Whether any pass of the shown frame has been edited. A move of the camera is not an edit."""
        return any(self._model.revisions)

    def open(self, document: Document, number: int) -> Document:
        """Take over a document's run, if it has one. Return the frame to show, or else the document."""
        self.run, self.frames = document.watched, _frames_of(document)
        self.shown = self.frames[min(number, len(self.frames) - 1)] if self.frames else None
        return self.shown.document if self.shown else document

    def choose(self, frame: KeptFrame) -> Document:
        """Put the shown frame away as the user has left it, and return the other one's document."""
        assert self.shown
        self.shown.has_new_notes |= self._model.notes != self._model.original.notes
        self.shown.document, copies = self._shown_now()
        self.frames += copies
        self.shown = frame
        return frame.document

    def update(self, document: Document) -> None:
        """Take in a later state of the same run. No frame that the user has open, or has worked on, is dropped."""
        old = {_identity(frame.moment): frame for frame in self.frames if frame.moment.reason != EDITED}
        frames = _frames_of(document)
        for index, new in enumerate(frames):
            if frame := old.get(_identity(new.moment)):
                frame.moment, frame.document = new.moment, _viewed_as(new.document, frame.document)
                frames[index] = frame
        for frame in (it for it in self.frames if it not in frames):
            if frame.moment.reason == EDITED:
                frames.append(frame)
            elif frame is self.shown or frame.has_new_notes:
                frame.moment = replace(frame.moment, reason=_LOOKED_AT)
                frames.append(frame)
        self.run, self.frames = document.watched, frames

    def in_order(self) -> Document:
        """The whole run, with the numbers that its frames have had all along."""
        shown, copies = self._shown_now()
        frames = [replace(frame, document=shown) if frame is self.shown else frame for frame in self.frames]
        return self._run_document([*frames, *copies], range(len(frames) + len(copies)))

    def led_by(self, shown: Document) -> Document:
        """The whole run, renumbered so that frame 0 is what the panes show."""
        assert self.shown
        model, frames, first = self._model, list(self.frames), self.number
        current = KeptFrame(self.shown.moment, shown)
        if self.is_shown_edited or model.scene != model.original.scene:
            first, current.moment = len(frames), replace(current.moment, reason=EDITED)
        frames[first : first + 1] = [current]
        return self._run_document(frames, [first, *(index for index in range(len(frames)) if index != first)])

    def _run_document(self, frames: list[KeptFrame], order: Sequence[int]) -> Document:
        assert self.run
        tracks = tuple(replace(track, frame=order.index(track.frame)) for track in self.run.tracks)
        run = replace(self.run, moments=tuple(frames[index].moment for index in order), tracks=tracks)
        first, *others = (frames[index].document for index in order)
        return replace(first, watched=run, other_frames=tuple(others))

    def _shown_now(self) -> tuple[Document, list[KeptFrame]]:
        """The shown frame with its present view, pins and notes, and the copy that its edits make."""
        assert self.shown
        model, moment, document = self._model, self.shown.moment, self.shown.document
        current = DocumentModel.document.__get__(model)  # a workspace's own `document` is the whole run
        if self.is_shown_edited:
            if moment.reason == EDITED:
                return current, []
            return document, [KeptFrame(replace(moment, reason=EDITED), current)]
        targets = _targets_of(current)
        if model.pin_is_automatic and model.target_number < len(targets):
            targets[model.target_number] = replace(targets[model.target_number], pins=())
        return _viewed_as(document, _joined(targets)), []


def _frames_of(document: Document) -> list[KeptFrame]:
    return list(map(KeptFrame, document.watched.moments, document.kept_frames)) if document.watched else []


def _identity(moment: Moment) -> tuple[float, int]:
    return moment.time, moment.number


def _targets_of(frame: Document) -> list[Document]:
    return [frame, *frame.targets]


def _viewed_as(frame: Document, other: Document) -> Document:
    """The frame, with the views, pins and notes of another state of it."""
    pairs = zip(_targets_of(frame), _targets_of(other), strict=True)
    return _joined(replace(it, view=was.view, pins=was.pins, notes=was.notes) for it, was in pairs)


def _joined(targets: Iterable[Document]) -> Document:
    main, *others = targets
    return replace(main, targets=tuple(others))
