"""Draws a captured Vulkan frame again with a patch. `agents/renderdoc/patches.py` makes the changes."""

from ....core.errors import MissingSystemError
from ....core.runtime.progress import Progress
from ..backends.renderdoc_replay import RefusedError, Replayer
from ..live_patch.patch import CannotPatchError, Change, Patch
from ..selection import SelectedFrames

_REPLACES_BUFFER = "it replaces the depth buffer, and a replay cannot change an image's format or size"
_CHANGES_READER = "it needs a change in a shader that samples the depth, which a replay cannot make"
_REFUSALS = {
    "storage": _REPLACES_BUFFER,
    "camera": _CHANGES_READER,
    "reads": _CHANGES_READER,
    "clip": "it changes the clip range, which a replay cannot do",
    "copy": "it adds a copy of depth, which a replay cannot do",
    "source": "it adds a copy of depth, which a replay cannot do",
}


def can_edit(replayer: Replayer) -> bool:
    return bool(replayer.frame and replayer.frame.api == "Vulkan")


def replayed_frame(replayer: Replayer, patch: Patch | None, pictures_only: bool, progress: Progress) -> SelectedFrames:
    """Raises CannotPatchError."""
    assert replayer.frame
    try:
        if patch:
            return SelectedFrames([replayer.read_changed(_changes_of(patch), pictures_only, progress)])
        return SelectedFrames([replayer.unchanged_pictures(progress) if pictures_only else replayer.frame])
    except (RefusedError, MissingSystemError) as error:
        raise CannotPatchError(str(error)) from None


def _changes_of(patch: Patch) -> dict[int, Change]:
    for change in [*patch.changes.values(), *(each for rules in patch.defaults.values() for each in rules.values())]:
        _require_editable(change)
    return {call.who: change for call, change in patch.changes.items() if change}


def _require_editable(change: Change) -> None:
    if reason := next((_REFUSALS[key] for key in change if key in _REFUSALS), None):
        raise CannotPatchError(reason)
    if set(change.get("shader", ())) - {"z"}:
        raise CannotPatchError("it changes a fragment shader, which a replay cannot do")
