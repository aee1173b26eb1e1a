"""Names captured draws, targets and passes with the labels, objects and functions of the program's own code."""

import ntpath
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import takewhile

from ....core.diagnose.symbols import short_name
from ....core.errors import printable
from .. import schema

_MAX_STACK_DEPTH = 12
_MAX_NAME_LENGTH = 200
_MAX_GROUPS_IN_PASS_NAME = 3


def sanitize(name: str) -> str:
    """Shorten a name that came from the program, and make it safe to print."""
    return printable(name[:_MAX_NAME_LENGTH])


def call_sites(command: schema.Clear | schema.Draw, caller: schema.Caller) -> list[str]:
    """Return the command's name, followed by its outer callers, which can tell it from commands of the same name."""
    if caller.object_name:
        return [sanitize(caller.object_name)]
    (function, line), *outer_frames = _stack_frames(caller) or [(caller.call, "")]
    labels = command.labels if isinstance(command, schema.Draw) else []
    given_names = [command.groups[-1], labels[-1]] if command.groups and labels else command.groups or labels
    title = " / ".join(given_names[-2:]) or caller.object_kind or function
    return [_call_site(title, line), *(_call_site(*frame) for frame in outer_frames)]


def source_lines(caller: schema.Caller) -> tuple[str, ...]:
    """Return the call stack as "file:line" strings, innermost first."""
    return tuple(dict.fromkeys(sanitize(line) for _, line in _stack_frames(caller) if ":" in line))


def _stack_frames(caller: schema.Caller) -> list[tuple[str, str]]:
    """Return each calling function with its "file:line", or with its address if the program has no symbols."""
    frames = []
    for entry in caller.stack[:_MAX_STACK_DEPTH]:
        symbol, plus, offset = entry.function.partition("+0x")
        function = "" if symbol == "<module>" else short_name(symbol)
        # Only the innermost function loses its "+0x…" offset. In outer ones, the offset tells two calls apart.
        if frames:
            function += plus + offset
        elif not (function or entry.line):
            function = caller.call
        frames.append((function, f"{ntpath.basename(entry.file)}:{entry.line}" if entry.line else entry.file))
    return frames


def _call_site(function: str, line: str) -> str:
    return f"{sanitize(function)} ({sanitize(line)})" if function and line else sanitize(function or line)


def step_names(steps: Sequence[tuple[str, Sequence[str]]]) -> list[str]:
    """Return a unique name for each step, given its prefix and its `call_sites`.

    Steps from one call site are told apart by the innermost caller in which they differ, or else by a number.
    """
    stacks_by_site: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for _, sites in steps:
        stacks_by_site[sites[0]].add(tuple(sites))
    first_difference = {
        site: next((depth for depth, callers in enumerate(zip(*stacks, strict=False)) if len(set(callers)) > 1), 0)
        for site, stacks in stacks_by_site.items()
    }
    names = []
    for prefix, sites in steps:
        depth = first_difference[sites[0]]
        names.append(prefix + (f"{sites[0]} from {sites[depth]}" if depth else sites[0]))
    return number_duplicates(names)


def number_duplicates(names: list[str]) -> list[str]:
    """Append "#1", "#2" and so on to the names that occur more than once."""
    totals, seen, result = Counter(names), Counter[str](), []
    for name in names:
        seen[name] += 1
        result.append(f"{name} #{seen[name]}" if totals[name] > 1 else name)
    return result


def image_name(image: schema.Attachment) -> str:
    return sanitize(", ".join(filter(None, [image.resource, image.subresource])))


def target_name(render_pass: schema.RenderPass) -> str:
    """Return the name of the pass's depth buffer, or else of its first color attachment."""
    image = render_pass.target.depth or next(iter(render_pass.target.colors), None)
    return image_name(image) if image else "no attachment"


def pass_name(render_pass: schema.RenderPass) -> str:
    """Name a pass by its debug groups, or else by a label of the pass, its target or an attachment."""
    target = render_pass.target
    labels = [render_pass.label, target.label, *(image.label for image in (*target.colors, target.depth) if image)]
    if name := _debug_group_name(render_pass) or next(filter(None, labels), ""):
        return sanitize(name)
    return image_name(target.colors[0]) if target.colors else target_name(render_pass)


def _debug_group_name(render_pass: schema.RenderPass) -> str:
    """Join the debug groups that enclose all draws of the pass. A pass without draws uses its copies, or its clears."""
    commands = render_pass.commands
    draws = [command for command in commands if isinstance(command, schema.Draw)]
    copies = [command for command in commands if isinstance(command, schema.Copy)]
    paths = [command.groups for command in draws or copies or commands]
    shared = [level[0] for level in takewhile(lambda level: len(set(level)) == 1, zip(*paths, strict=False))]
    # A pass may consist of a few consecutive groups, such as a depth pre-pass and its shading.
    inner = list(dict.fromkeys(path[len(shared)] if len(path) > len(shared) else "" for path in paths))
    if 1 < len(inner) <= _MAX_GROUPS_IN_PASS_NAME and all(inner):
        shared.append(" + ".join(inner))
    return " / ".join(shared[-_MAX_GROUPS_IN_PASS_NAME:])
