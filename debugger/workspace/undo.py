"""The line of scenes that undo and redo move along."""

import itertools
from dataclasses import dataclass, replace

from ...core.scene import Scene

MOST_UNDOS = 200


@dataclass(frozen=True)
class _Entry:
    scene: Scene
    label: str
    revision: int


class UndoStack:
    def __init__(self, scene: Scene) -> None:
        self._revisions = itertools.count(1)
        self._entries = [_Entry(scene, "", 0)]
        self._at = 0
        self._gesture: object = None

    @property
    def scene(self) -> Scene:
        return self._entries[self._at].scene

    @property
    def revision(self) -> int:
        """Tells the present scene from every other on the line, but for those that only look from elsewhere."""
        return self._entries[self._at].revision

    @property
    def undo_label(self) -> str | None:
        return self._entries[self._at].label if self._at else None

    @property
    def redo_label(self) -> str | None:
        return self._entries[self._at + 1].label if self._at + 1 < len(self._entries) else None

    def push(self, scene: Scene, label: str, gesture: object, looking: bool) -> None:
        """Edits in a row with one `gesture`, unless that is None, are undone together."""
        entry = _Entry(scene, label, self.revision if looking else next(self._revisions))
        del self._entries[self._at + 1 :]
        if gesture is not None and gesture == self._gesture:
            self._entries[-1] = entry
        else:
            # A copy leaves behind the matrices that drawing cached on the scene: megabytes, with thousands of steps.
            self._entries[-1] = replace(self._entries[-1], scene=replace(self.scene))
            self._entries = [*self._entries[-MOST_UNDOS:], entry]
        self._at, self._gesture = len(self._entries) - 1, gesture

    def move(self, by: int) -> bool:
        """Undo with -1 and redo with 1. False at the end of the line."""
        if not 0 <= self._at + by < len(self._entries):
            return False
        self._at, self._gesture = self._at + by, None
        return True
