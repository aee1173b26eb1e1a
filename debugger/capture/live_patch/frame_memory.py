"""Learns whether a program's picture depends on its previous frame. If not, a patch needs one frame, and not two."""

from typing import NamedTuple

from ..selection import SelectedFrames
from .patch import Patch

Viewport = tuple[int, ...]


class Assumption(NamedTuple):
    """The guess, not yet tested, that a patch's second frame would have been the same as its first."""

    patch: Patch
    before: SelectedFrames
    """The frame before the patch."""
    first: SelectedFrames
    """The patch's first frame. Its picture differs from that of `before`."""


class FrameMemory:
    """Keeps an answer for each viewport size: a shadow map may be used a frame late even if the scene is not."""

    def __init__(self) -> None:
        self.remembers = False
        """Whether the first and the second frame of some patch have differed. Motion does that too."""
        self.may_assume = False
        """Whoever sets this must test the `assumption`, if one is made, and call `conclude`."""
        self.assumption: Assumption | None = None
        self._last: SelectedFrames | None = None
        self._last_but_one: SelectedFrames | None = None
        self._forgetful = set[Viewport]()
        self._patched = set[Viewport]()
        """The viewport sizes of the calls that the last frame's patch changed."""

    def first_frame_counts(self, patch: Patch | None) -> bool:
        forgetful = self._forgetful | _viewports(self.assumption and self.assumption.patch)
        return not self.remembers and self._patched | _viewports(patch) <= forgetful

    def note_frame(self, patch: Patch | None, frame: SelectedFrames | None) -> None:
        """`frame` is None if it is not known what the program has drawn with the patch."""
        self._patched, self._last, self._last_but_one = _viewports(patch), frame, self._last

    def learn(self, patch: Patch | None, first: SelectedFrames, second: SelectedFrames) -> None:
        """One frame is enough if the patch changed the picture in its first frame, and no further in its second."""
        from .pictures import show_the_same

        if not show_the_same(first, second):
            self.remembers = True
        elif self._has_changed(patch, first):
            self._forgetful |= _viewports(patch)

    def assume(self, patch: Patch | None, first: SelectedFrames) -> bool:
        """Whether to go on without a second frame, as if that had been the same as the first."""
        if not (self.may_assume and patch and self._last and self._has_changed(patch, first)):
            return False
        self.may_assume, self.assumption = False, Assumption(patch, self._last, first)
        return True

    def last_patch_shows(self) -> bool:
        """Whether the last picture surely shows its own patch, and not only what is left of the patch before.

        The evidence is a pixel that the last frame changed and the one before it did not. It must also have changed in
        the assumption's first frame, which shows that it follows a patch without delay.
        """
        from .pictures import changed_pixels

        if not (self.assumption and self._last and self._last_but_one):
            return False
        frames = self.assumption.first, self._last, self._last_but_one
        at_once, now, earlier = (changed_pixels(self.assumption.before, frame) for frame in frames)
        if at_once is None or now is None or earlier is None:
            return False
        return bool((at_once & now & ~earlier).any())

    def conclude(self, holds: bool | None) -> None:
        """`holds` is None if the assumption could not be tested."""
        if self.assumption and holds:
            self._forgetful |= _viewports(self.assumption.patch)
        self.remembers |= holds is False
        self.may_assume, self.assumption = False, None

    def _has_changed(self, patch: Patch | None, first: SelectedFrames) -> bool:
        from .pictures import show_the_same

        return bool(self._last and self._patched <= _viewports(patch) and not show_the_same(self._last, first))


def _viewports(patch: Patch | None) -> set[Viewport]:
    if not patch:
        return set()
    of_rules = {tuple(map(int, view.split(","))) for scope in patch.defaults for view in scope.views}
    return of_rules | {tuple(call.view) for call in patch.changes}
