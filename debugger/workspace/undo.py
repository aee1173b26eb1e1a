"""The history of scenes for undo and redo."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace

from ...core.scene import Scene

MAX_UNDO_STEPS = 200


@dataclass(frozen=True)
class _Entry:
    scene: Scene
    label: str
    revision: int


class UndoStack:
    def __init__(self, scene: Scene) -> None:
        self._revisions = itertools.count(1)
        self._entries = [_Entry(scene, "", 0)]
        self._index = 0
        self._gesture: object = None

    @property
    def scene(self) -> Scene:
        return self._entries[self._index].scene

    @property
    def revision(self) -> int:
        """A number that identifies the current scene. Scenes that differ only in their viewpoint share it."""
        return self._entries[self._index].revision

    @property
    def undo_label(self) -> str | None:
        return self._entries[self._index].label if self._index else None

    @property
    def redo_label(self) -> str | None:
        return self._entries[self._index + 1].label if self._index + 1 < len(self._entries) else None

    def push(self, scene: Scene, label: str, gesture: object, camera_only: bool) -> None:
        """Add a scene. Consecutive edits with an equal `gesture`, other than None, are undone together."""
        entry = _Entry(scene, label, self.revision if camera_only else next(self._revisions))
        del self._entries[self._index + 1 :]
        if gesture is not None and gesture == self._gesture:
            self._entries[-1] = entry
        else:
            # Copying drops the matrices that rendering cached on the scene: megabytes, with thousands of steps.
            self._entries[-1] = replace(self._entries[-1], scene=replace(self.scene))
            self._entries = [*self._entries[-MAX_UNDO_STEPS:], entry]
        self._index, self._gesture = len(self._entries) - 1, gesture

    def rewrite(self, change: Callable[[Scene], Scene]) -> None:
        """Change every scene of the history, for something that is not an edit and so cannot be undone."""
        self._entries = [replace(entry, scene=change(entry.scene)) for entry in self._entries]

    def move(self, by: int) -> bool:
        """Undo with -1, or redo with 1. Return False if the history ends there."""
        if not 0 <= self._index + by < len(self._entries):
            return False
        self._index, self._gesture = self._index + by, None
        return True
