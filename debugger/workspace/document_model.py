"""The open document: its scene and undo history, its view, its pinned pixels and its notes.

A captured frame has several targets. One of them is shown, and each keeps its own history, view and pins.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from ...core.results.document import Document, GpuReadback, Pixel, View, ViewMode
from ...core.results.live import LiveResults
from ...core.scene import LoadSource, Origin, Scene, load_source
from ...core.scene.caveats import Caveat
from ...core.scene.passes import CapturedFrame
from .backends import Backends
from .frame_layout import FrameLayout, layout_of
from .jobs import Jobs
from .signals import Signal
from .undo import UndoStack


class _Viewing(NamedTuple):
    """How the user left a target."""

    view: View
    pins: tuple[Pixel, ...]
    pin: Pixel | None
    pin_is_automatic: bool


class DocumentModel:
    """The document's editable state. Use it from one thread only. `wake` is passed to `Jobs`."""

    def __init__(self, wake: Callable[[], object] = lambda: None) -> None:
        self.opened: Signal[[]] = Signal()
        """Emitted when another document is opened or target shown, before the scene, view, pins and notes signals."""
        self.scene_changed: Signal[[]] = Signal()
        self.view_changed: Signal[[]] = Signal()
        self.pins_changed: Signal[[]] = Signal()
        self.notes_changed: Signal[[]] = Signal()
        self.live_results_changed: Signal[[]] = Signal()
        self.original = Document(Scene())
        """The document, or the target of it that is shown, as it was opened."""
        self.targets: tuple[Document, ...] = ()
        """The targets of a captured frame, with the main one first. Empty if there is only one."""
        self.target_number = 0
        """The index of `original` in `all_targets`."""
        self.switching_target = False
        """True while `opened` and the other signals are being emitted for another target of the same document."""
        self.layout = FrameLayout()
        self.undo_stacks = (UndoStack(self.original.scene),)
        """One for each of `all_targets`."""
        self._left: dict[int, _Viewing] = {}
        self.view = View()
        self.pins: tuple[Pixel, ...] = ()
        self.pin: Pixel | None = None
        """The current pin, which the inspector shows and the arrow keys move."""
        self.pin_is_automatic = False
        """True until the user picks a pixel. Until then the pin may move to the first finding."""
        self.notes = ""
        self.jobs = Jobs(wake)
        self.backends = Backends(self.jobs)

    @property
    def all_targets(self) -> tuple[Document, ...]:
        return self.targets or (self.original,)

    @property
    def undo_stack(self) -> UndoStack:
        return self.undo_stacks[self.target_number]

    @property
    def revisions(self) -> tuple[int, ...]:
        """Each target's revision. It is 0 for one that has no edits."""
        return tuple(stack.revision for stack in self.undo_stacks)

    @property
    def scene(self) -> Scene:
        return self.undo_stack.scene

    def scene_of(self, target_number: int) -> Scene:
        return self.undo_stacks[target_number].scene

    @property
    def readback(self) -> GpuReadback | None:
        """The document's readback, or None if the scene has been edited since it was measured."""
        return self.original.readback if self.original.readback and self.scene == self.original.scene else None

    @property
    def captured_frame(self) -> CapturedFrame | None:
        """The render passes of a capture, whichever of its targets is open."""
        return self.all_targets[0].frame

    @property
    def document(self) -> Document:
        """The document in its current state, as it is saved. Its main target is first, whichever is shown."""
        return self._document_led_by(0)

    @property
    def shown_document(self) -> Document:
        """The document in its current state with the shown target first, as a report of the pictures needs it."""
        return self._document_led_by(self.target_number)

    def _document_led_by(self, first: int) -> Document:
        revisions, stored_count = self.revisions, len(self.all_targets) - len(self.layout.blank_targets)
        others = (n for n in range(len(revisions)) if n != first and (n < stored_count or revisions[n]))
        targets = tuple(map(self._current_target, others))
        return replace(self._current_target(first), notes=self.notes, targets=targets, frame=self.captured_frame)

    def _current_target(self, number: int) -> Document:
        """A target that is not shown does not keep a move of its camera, which would cost it the program's buffers."""
        target, stack, is_shown = self.all_targets[number], self.undo_stacks[number], number == self.target_number
        scene = stack.scene if is_shown or stack.revision else target.scene
        view, pins = (self.view, self.pins) if is_shown else self._left.get(number, (target.view, target.pins))[:2]
        if not is_shown and number in self._left and self._left[number].pin_is_automatic:
            pins = ()
        if scene == target.scene:
            return Document(scene, view, pins, target.notes, target.readback, captured=target.captured)
        # The frame's passes find their target by its name. What was measured in the program no longer applies.
        captured = target.captured if len(self.layout.passes) > 1 else None
        captured = captured and replace(captured, copies=(), picture=None, live_results=None, depth_reads=None)
        return Document(scene, view, pins, target.notes, captured=captured)

    def set_document(self, document: Document) -> None:
        """Replace the open document without asking about unsaved edits. `Storage` opens files through this."""
        self.layout = layout_of(document)
        targets = document, *document.targets, *self.layout.blank_targets
        self.original, self.targets = document, targets if len(targets) > 1 else ()
        self.undo_stacks, self._left = tuple(UndoStack(target.scene) for target in targets), {}
        self.notes = document.notes
        self._show(0)

    def show_target(self, target: Document) -> None:
        """Show another of `targets`, as the user left it. Nothing is lost."""
        number = [each.scene is target.scene for each in self.all_targets].index(True)
        if number != self.target_number:
            self._left[self.target_number] = _Viewing(self.view, self.pins, self.pin, self.pin_is_automatic)
            self.switching_target = True
            try:
                self._show(number)
            finally:
                self.switching_target = False

    def _show(self, number: int) -> None:
        self.original, self.target_number = self.all_targets[number], number
        viewing = self._left.get(number) or _first_viewing(self.original)
        self.view, self.pins, self.pin, self.pin_is_automatic = viewing
        self._clamp_to_scene()
        for signal in (self.opened, self.scene_changed, self.view_changed, self.pins_changed, self.notes_changed):
            signal.emit()

    def edit(self, scene: Scene, label: str, *, gesture: object = None, camera_only: bool = False) -> None:
        """Make `scene` the current scene, as an undo entry named `label`.

        Consecutive edits with an equal `gesture`, such as those of one drag, share an entry. `camera_only` means that
        only the viewpoint moved.
        """
        before = self.scene
        if scene != before:
            self.undo_stack.push(scene, label, gesture, camera_only)
            self._after_scene_change(before)

    def undo(self) -> None:
        before = self.scene
        if self.undo_stack.move(-1):
            self._after_scene_change(before)

    def redo(self) -> None:
        before = self.scene
        if self.undo_stack.move(1):
            self._after_scene_change(before)

    def move_step(self, number: int, to: int) -> None:
        """Reorder the steps so that step `number` becomes step `to`."""
        steps = list(self.scene.steps)
        if 0 <= to < len(steps):
            steps.insert(to, steps.pop(number))
            self.edit(replace(self.scene, steps=tuple(steps)), "Move draw call")

    def hide_steps(self, numbers: Sequence[int], hidden: bool) -> None:
        steps = list(self.scene.steps)
        for number in numbers:
            if steps[number].hidden != hidden:
                steps[number] = replace(steps[number], hidden=hidden)
        verb = "Hide" if hidden else "Show"
        label = f"{verb} draw calls" if len(numbers) > 1 else f"{verb} draw call"
        self.edit(replace(self.scene, steps=tuple(steps)), label)

    def isolate(self, numbers: Collection[int]) -> None:
        """Hide every draw except these."""
        self.hide_steps([number for number, _ in self.scene.draws() if number not in numbers], True)

    def show_all(self) -> None:
        """Show every step, except loads that represent depth which the captured program never copied."""
        sources = enumerate(map(load_source, self.scene.steps))
        self.hide_steps([number for number, source in sources if source is not LoadSource.NOT_COPIED], False)

    def set_view(self, **changes: Any) -> None:
        """Change fields of `view`."""
        view = replace(self.view, **changes)
        if view != self.view:
            self.view = view
            self.view_changed.emit()

    def draw_up_to(self, last: int) -> None:
        """Draw the frame only up to and including step `last`."""
        self.set_view(up_to=last if last < len(self.scene.steps) - 1 else None)

    def set_notes(self, notes: str) -> None:
        if notes != self.notes:
            self.notes = notes
            self.notes_changed.emit()

    def set_live_results(self, live_results: LiveResults) -> None:
        """Store new measurements from the running program that the open target was captured from."""
        old = self.original
        self.original = replace(old, captured=old.captured and replace(old.captured, live_results=live_results))
        self.targets = tuple(self.original if target is old else target for target in self.targets)
        self.live_results_changed.emit()

    def pick(self, pixel: Pixel, *, add: bool = False) -> None:
        """Move the current pin to `pixel`, or `add` a pin there. A pixel that has a pin just becomes current."""
        self.scene.framebuffer.check_pixel(*pixel)
        if pixel not in self.pins:
            moved = tuple(pixel if pin == self.pin else pin for pin in self.pins)
            self.pins = (*self.pins, pixel) if add or self.pin is None else moved
        self.pin, self.pin_is_automatic = pixel, False
        self.pins_changed.emit()

    def move_pin(self, dx: int, dy: int, *, add: bool = False) -> None:
        """Move the current pin by (dx, dy), or `add` one at that offset. Skip other pins, and stop at the edge."""
        width, height = self.scene.framebuffer.size
        x, y = self.pin or (width // 2 - dx, height // 2 - dy)
        for times in range(1, len(self.pins) + 2):
            pixel = min(max(x + dx * times, 0), width - 1), min(max(y + dy * times, 0), height - 1)
            if pixel not in self.pins:
                self.pick(pixel, add=add)
                return

    def unpin(self, pixel: Pixel) -> None:
        self.pins, self.pin_is_automatic = tuple(pin for pin in self.pins if pin != pixel), False
        self._clamp_to_scene()
        self.pins_changed.emit()

    def _after_scene_change(self, before: Scene) -> None:
        """Keep the view and the pins valid for the new scene, and emit a signal for everything that changed."""
        old_view, old_pins = self.view, self.pins
        if before.framebuffer.size != self.scene.framebuffer.size:
            self.view = replace(self.view, region=None)
        if old_view.step is not None and self.scene.steps is not before.steps:
            self.view = replace(self.view, step=_track_step(old_view.step, before, self.scene))
        self._clamp_to_scene()
        self.scene_changed.emit()
        if self.view != old_view:
            self.view_changed.emit()
        if self.pins != old_pins:
            self.pins_changed.emit()

    def _clamp_to_scene(self) -> None:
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


def _first_viewing(target: Document) -> _Viewing:
    width, height = target.scene.framebuffer.size
    pins = target.pins or ((width // 2, height // 2),)
    view = View(ViewMode.DEPTH) if target.view == View() and is_depth_only(target) else target.view
    return _Viewing(view, pins, pins[0], not target.pins)


def is_depth_only(target: Document) -> bool:
    """Whether a captured target has draws but no colours to show, as a shadow map has."""
    scene = target.scene
    if scene.origin is not Origin.CAPTURE or not scene.framebuffer.depth.bits:
        return False
    draws = [draw for _, draw in scene.draws()]
    return bool(draws) and not any(draw.state.color_mask or Caveat.POST_PROCESS in draw.caveats for draw in draws)


def _track_step(number: int, before: Scene, after: Scene) -> int:
    """Return the number that step `number` of `before` has in `after`, so that a selection follows a reorder."""
    step, steps = before.steps[number], after.steps
    if number < len(steps) and steps[number] == step:
        return number
    moved_to = next((index for index, other in enumerate(steps) if other.name == step.name and other == step), None)
    if moved_to is None:
        return number
    # An equal step elsewhere may only be a duplicate of one that was edited in place. The step has moved only if
    # its old position is gone, or now holds a step that existed before.
    has_moved = number >= len(steps) or steps[number] in before.steps
    return moved_to if has_moved else number
