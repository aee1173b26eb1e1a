"""The open document: its scene with undo, its view, its pins and its notes."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any

from ...core.results.document import Document, GpuReadback, Pixel, View
from ...core.results.live import LiveResults
from ...core.scene import LoadSource, Scene, load_source
from ...core.scene.passes import CapturedFrame
from .backends import Backends
from .jobs import Jobs
from .signals import Signal
from .undo import UndoStack


class Desk:
    """Use it from one thread. `wake` is that of `Jobs`."""

    def __init__(self, wake: Callable[[], object] = lambda: None) -> None:
        self.opened: Signal[[]] = Signal()
        """Another document has taken the place of the last. The four signals below follow."""
        self.scene_changed: Signal[[]] = Signal()
        self.view_changed: Signal[[]] = Signal()
        self.pins_changed: Signal[[]] = Signal()
        self.notes_changed: Signal[[]] = Signal()
        self.tried_changed: Signal[[]] = Signal()

        self.original = Document(Scene())
        """The document as it was opened."""
        self.targets: tuple[Document, ...] = ()
        """All depth targets of a captured frame, the main one first; empty if there is no choice."""
        self.undo_stack = UndoStack(self.original.scene)
        self.view = View()
        self.pins: tuple[Pixel, ...] = ()
        self.pin: Pixel | None = None
        """The one of `pins` that the inspector shows and the arrow keys move."""
        self.pin_is_ours = False
        """The user has picked no pixel yet, so the pin may move to the worst finding."""
        self.notes = ""

        self.jobs = Jobs(wake)
        self.backends = Backends(self.jobs)

    @property
    def scene(self) -> Scene:
        return self.undo_stack.scene

    @property
    def readback(self) -> GpuReadback | None:
        """The recorded GPU, while the scene is the one that it was measured on."""
        return self.original.readback if self.original.readback and self.scene == self.original.scene else None

    @property
    def frame(self) -> CapturedFrame | None:
        """The render passes of a capture, whichever of its targets is open."""
        return (self.targets[0] if self.targets else self.original).frame

    @property
    def document(self) -> Document:
        """All as it now stands: what a report or a bundle is made from."""
        others = tuple(
            replace(target, targets=(), frame=None) for target in self.targets if target is not self.original
        )
        captured = self.original.captured if self.scene == self.original.scene else None
        return Document(self.scene, self.view, self.pins, self.notes, self.readback, others, captured, self.frame)

    def show(self, document: Document) -> None:
        """Put a document in the place of the open one, with no question asked. `storage` opens files through this."""
        if document not in self.targets:
            self.targets = (document, *document.targets) if document.targets else ()
        self.original, self.undo_stack = document, UndoStack(document.scene)
        self.view, self.notes = document.view, document.notes
        width, height = document.scene.framebuffer.size
        self.pin_is_ours = not document.pins
        self.pins = document.pins or ((width // 2, height // 2),)
        self.pin = self.pins[0]
        self._fit_to_scene()
        for signal in (self.opened, self.scene_changed, self.view_changed, self.pins_changed, self.notes_changed):
            signal.emit()

    def edit(self, scene: Scene, label: str, *, gesture: object = None, looking: bool = False) -> None:
        """Make `scene` the present one, as a step of undo named `label`.

        Edits in a row with an equal `gesture` (one drag) are one step. `looking` says that only the viewpoint moved.
        """
        before = self.scene
        if scene != before:
            self.undo_stack.push(scene, label, gesture, looking)
            self._follow(before)

    def undo(self) -> None:
        before = self.scene
        if self.undo_stack.move(-1):
            self._follow(before)

    def redo(self) -> None:
        before = self.scene
        if self.undo_stack.move(1):
            self._follow(before)

    def move_step(self, number: int, to: int) -> None:
        """Reorder, so that step `number` becomes step `to`."""
        steps = list(self.scene.steps)
        if 0 <= to < len(steps):
            steps.insert(to, steps.pop(number))
            self.edit(replace(self.scene, steps=tuple(steps)), "Move step")

    def hide_steps(self, numbers: Sequence[int], hidden: bool) -> None:
        steps = list(self.scene.steps)
        for number in numbers:
            if steps[number].hidden != hidden:
                steps[number] = replace(steps[number], hidden=hidden)
        label = f"{'Hide' if hidden else 'Show'} step{'s' * (len(numbers) > 1)}"
        self.edit(replace(self.scene, steps=tuple(steps)), label)

    def isolate(self, kept: Collection[int]) -> None:
        self.hide_steps([number for number, _ in self.scene.draws() if number not in kept], True)

    def show_all(self) -> None:
        """But for the steps that stand for depth which a captured program never copied."""
        sources = enumerate(map(load_source, self.scene.steps))
        self.hide_steps([number for number, source in sources if source is not LoadSource.NOT_COPIED], False)

    def set_view(self, **changes: Any) -> None:
        """Change fields of `view`."""
        view = replace(self.view, **changes)
        if view != self.view:
            self.view = view
            self.view_changed.emit()

    def scrub(self, last: int) -> None:
        """Draw the frame only up to that step."""
        self.set_view(up_to=last if last < len(self.scene.steps) - 1 else None)

    def set_notes(self, notes: str) -> None:
        if notes != self.notes:
            self.notes = notes
            self.notes_changed.emit()

    def set_tried(self, live_results: LiveResults) -> None:
        """More has been measured in the program that the open target came from."""
        old = self.original
        self.original = replace(old, captured=old.captured and replace(old.captured, live_results=live_results))
        self.targets = tuple(self.original if it is old else it for it in self.targets)
        self.tried_changed.emit()

    def pick(self, pixel: Pixel, *, add: bool = False) -> None:
        """Move the present pin to a pixel, or add a pin there. One that is pinned already becomes the present one."""
        self.scene.framebuffer.check_pixel(*pixel)
        if pixel not in self.pins:
            moved = tuple(pixel if pin == self.pin else pin for pin in self.pins)
            self.pins = (*self.pins, pixel) if add or self.pin is None else moved
        self.pin, self.pin_is_ours = pixel, False
        self.pins_changed.emit()

    def nudge_pin(self, dx: int, dy: int, *, add: bool = False) -> None:
        """Move the present pin, or add one that far from it. It steps over other pins, and stops at the edge."""
        width, height = self.scene.framebuffer.size
        x, y = self.pin or (width // 2 - dx, height // 2 - dy)
        for times in range(1, len(self.pins) + 2):
            pixel = min(max(x + dx * times, 0), width - 1), min(max(y + dy * times, 0), height - 1)
            if pixel not in self.pins:
                self.pick(pixel, add=add)
                return

    def unpin(self, pixel: Pixel) -> None:
        self.pins, self.pin_is_ours = tuple(pin for pin in self.pins if pin != pixel), False
        self._fit_to_scene()
        self.pins_changed.emit()

    def _follow(self, before: Scene) -> None:
        """Keep the view and the pins meaningful after the scene has changed, and tell of all that did."""
        view, pins, steps = self.view, self.pins, self.scene.steps
        if before.framebuffer.size != self.scene.framebuffer.size:
            self.view = replace(self.view, region=None)
        if view.step is not None and steps is not before.steps:
            chosen = before.steps[view.step]
            moved = (number for number, step in enumerate(steps) if step.name == chosen.name and step == chosen)
            if steps[view.step : view.step + 1] != (chosen,) and (to := next(moved, None)) is not None:
                # An edit can make a step the twin of another. It has moved only if its place went to an older one.
                was_moved = view.step >= len(steps) or steps[view.step] in before.steps
                self.view = replace(self.view, step=to if was_moved else view.step)
        self._fit_to_scene()
        self.scene_changed.emit()
        if self.view != view:
            self.view_changed.emit()
        if self.pins != pins:
            self.pins_changed.emit()

    def _fit_to_scene(self) -> None:
        count, (width, height) = len(self.scene.steps), self.scene.framebuffer.size
        if self.view.step is not None and not 0 <= self.view.step < count:
            self.view = replace(self.view, step=None)
        if self.view.up_to is not None and not 0 <= self.view.up_to < count - 1:
            self.view = replace(self.view, up_to=None)
        if self.view.sample >= self.scene.framebuffer.samples:
            self.view = replace(self.view, sample=0)
        self.pins = tuple(dict.fromkeys((x, y) for x, y in self.pins if 0 <= x < width and 0 <= y < height))
        if self.pin not in self.pins:
            self.pin = self.pins[-1] if self.pins else None
