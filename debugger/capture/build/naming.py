"""The names of captured steps, targets and passes, in the words that the program's author knows."""

import ntpath
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import takewhile

from ....core.errors import printable
from ..schema import Attachment, Caller, Clear, Copy, Draw, RenderPass

_DEEPEST = 12
_LONGEST = 200


def text(words: str) -> str:
    """What a program calls something, made fit to print."""
    return printable(words[:_LONGEST])


def places_of(command: Clear | Draw, caller: Caller) -> list[str]:
    """The command's own name, then the callers that may tell it from others of that name."""
    if caller.object_name:
        return [text(caller.object_name)]
    (function, line), *outer = _frames(caller) or [(caller.call, "")]
    labels = command.labels if isinstance(command, Draw) else []
    given = [*command.groups[-1:], labels[-1]] if command.groups and labels else command.groups or labels
    title = " / ".join(given[-2:]) or caller.object_kind or function
    return [_place(title, line), *(_place(*frame) for frame in outer)]


def lines_of(caller: Caller) -> tuple[str, ...]:
    """As "file:line", innermost first."""
    return tuple(dict.fromkeys(text(line) for _, line in _frames(caller) if ":" in line))


def _frames(caller: Caller) -> list[tuple[str, str]]:
    """Each calling function with its line. With no symbols, the call and its place in the binary are all there is."""
    frames = []
    for it in caller.stack[:_DEEPEST]:
        function = "" if it.function == "<module>" else it.function
        if not frames:  # further out, the offset in a function with no lines tells its calls apart
            function = function.partition("+0x")[0] or ("" if it.line else caller.call)
        frames.append((function, f"{ntpath.basename(it.file)}:{it.line}" if it.line else it.file))
    return frames


def _place(function: str, line: str) -> str:
    return f"{text(function)} ({text(line)})" if function and line else text(function or line)


def step_names(steps: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """From each step's prefix and places. Those of one place are told apart by who called that, or else by number."""
    stacks: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for _, places in steps:
        stacks[places[0]].add(tuple(places))
    first_difference = {
        place: next((depth for depth, callers in enumerate(zip(*group, strict=False)) if len(set(callers)) > 1), 0)
        for place, group in stacks.items()
    }
    names = []
    for prefix, places in steps:
        depth = first_difference[places[0]]
        names.append(prefix + (f"{places[0]} from {places[depth]}" if depth else places[0]))
    return numbered(names)


def numbered(names: list[str]) -> list[str]:
    """Names that occur more than once get "#1", "#2" and so on."""
    totals, seen, result = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        result.append(f"{name} #{seen[name]}" if totals[name] > 1 else name)
    return result


def image_name(image: Attachment) -> str:
    return text(", ".join(filter(None, [image.resource, image.subresource])))


def target_name(record: RenderPass) -> str:
    """That of its depth buffer, or else of its first colour attachment."""
    image = record.target.depth or next(iter(record.target.colors), None)
    return image_name(image) if image else "no attachment"


def pass_name(record: RenderPass) -> str:
    """The debug groups around all of its draws, or else a label of the pass's, its target's or an attachment's."""
    target = record.target
    commands = [it for it in record.commands if isinstance(it, Draw | Copy)] or record.commands
    paths = [it.groups for it in commands if isinstance(it, Draw)] or [it.groups for it in commands]
    shared = [level[0] for level in takewhile(lambda level: len(set(level)) == 1, zip(*paths, strict=False))]
    # A pass may be made of a few groups in a row, as a pre-pass and its shading are.
    inner = list(dict.fromkeys(path[len(shared)] if len(path) > len(shared) else "" for path in paths))
    parts = [*shared, " + ".join(inner)] if 1 < len(inner) <= 3 and all(inner) else shared
    labels = [record.label, target.label, *(it.label for it in (*target.colors, target.depth) if it)]
    if name := " / ".join(parts[-3:]) or next(filter(None, labels), ""):
        return text(name)
    return image_name(target.colors[0]) if target.colors else target_name(record)
