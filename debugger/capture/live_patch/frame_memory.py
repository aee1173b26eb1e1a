"""Learns whether a program's picture depends on its previous frame. If not, a patch needs one frame, and not two."""

from ..selection import SelectedFrames
from .patch import Patch

Viewport = tuple[int, ...]


class FrameMemory:
    """Keeps an answer for each viewport size: a shadow map may be used a frame late even if the scene is not."""

    def __init__(self) -> None:
        self.remembers = False
        """Whether the first and the second frame of some patch have differed. Motion does that too."""
        self._forgetful = set[Viewport]()
        self._patched = set[Viewport]()
        """The viewport sizes of the calls that the last frame's patch changed."""
        self._last: SelectedFrames | None = None

    def first_frame_counts(self, patch: Patch | None) -> bool:
        return not self.remembers and self._patched | _viewports(patch) <= self._forgetful

    def note_frame(self, patch: Patch | None, frame: SelectedFrames | None) -> None:
        """`frame` is None if it is not known what the program has drawn with the patch."""
        self._patched, self._last = _viewports(patch), frame

    def learn(self, patch: Patch | None, first: SelectedFrames, second: SelectedFrames) -> None:
        """One frame is enough if the patch changed the picture in its first frame, and no further in its second."""
        from .pictures import show_the_same

        if not show_the_same(first, second):
            self.remembers = True
        elif self._last and self._patched <= _viewports(patch) and not show_the_same(self._last, first):
            self._forgetful |= _viewports(patch)


def _viewports(patch: Patch | None) -> set[Viewport]:
    if not patch:
        return set()
    of_rules = {tuple(map(int, view.split(","))) for scope in patch.defaults for view in scope.views}
    return of_rules | {tuple(call.view) for call in patch.changes}
