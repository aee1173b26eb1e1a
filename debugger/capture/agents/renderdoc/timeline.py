"""A capture's actions in order, each with a key that finds it again in an edited copy."""

from collections import Counter
from itertools import accumulate

from .api import rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    Key = tuple[int, int]
    """The index of the action's chunk in the file, and how many actions before it came from that chunk."""

_MAX_TEXT_LENGTH, _MAX_GROUPS = 2048, 64
_ADDED_CHUNK = "Indirect sub-command"
"""A replay adds one of these for each draw of an indirect call. The file does not have them."""


def actions_of(controller: "Any") -> "list[tuple[Any, list[str], Key]]":
    """Return each action other than a marker, with the names of the enclosing markers, outermost first, and its key."""
    chunks = controller.GetStructuredFile().chunks
    counts = list(accumulate(int(chunk.name != _ADDED_CHUNK) for chunk in chunks))
    seen: dict[int, int] = Counter()
    found = []
    for action, groups, call in _walk(controller.GetRootActions(), [], None):
        index = call.events[-1].chunkIndex if len(call.events) else len(counts)
        chunk = counts[index] - 1 if index < len(counts) else -1
        found.append((action, groups, (chunk, seen[chunk])))
        seen[chunk] += 1
    return found


def original_key(key: "Key", origins: "list[int | None]") -> "Key | None":
    """Return the key that an action of an edited copy has in the original. `origins` is from `Editor.save`."""
    origin = origins[key[0]] if 0 <= key[0] < len(origins) else None
    return None if origin is None else (origin, key[1])


def events_in_copy(controller: "Any", origins: "list[int | None]") -> "dict[Key | None, int]":
    """Return the events of an edited copy, by the keys that their actions have in the original."""
    return {original_key(key, origins): action.eventId for action, _, key in actions_of(controller)}


def _walk(actions: "Any", groups: "list[str]", indirect_call: "Any") -> "Iterator[tuple[Any, list[str], Any]]":
    flags, label = rd.ActionFlags, []
    for action in actions:
        name = action.customName[:_MAX_TEXT_LENGTH]
        if len(action.children):
            is_multiple = action.flags & flags.MultiAction
            named = action.flags & flags.PushMarker and not (is_multiple or name.startswith("vkCmdExecuteCommands("))
            is_indirect = is_multiple and name.startswith("vkCmdDraw")
            yield from _walk(action.children, [*groups, name] if named else groups, action if is_indirect else None)
            label = []
        elif action.flags & flags.SetMarker and not action.flags & flags.PassBoundary:
            label = [name]
        else:
            yield action, (groups + label)[-_MAX_GROUPS:], indirect_call or action
