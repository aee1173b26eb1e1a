"""A captured step's name, in the words that its program's author knows."""

import ntpath
from collections import Counter, defaultdict

from .geometry import Record

_DEEPEST = 12


def places_of(step: Record) -> list[str]:
    """From the recorder's message: the step's own name, then the callers that may tell it from its like."""
    caller = step["caller"]
    name, kind, frames = _described(caller)
    if name:
        return [name]
    (function, line), outer = frames[0] if frames else (caller["call"], ""), frames[1:_DEEPEST]
    # A group's name is meant for people. So is an object's label, but many draws may share that.
    title = " / ".join(step.get("labels", [])[-2:]) or kind or function
    return [_place(title, line), *(_place(*frame) for frame in outer)]


def lines_of(step: Record) -> tuple[str, ...]:
    """As "file:line", innermost first."""
    return tuple(dict.fromkeys(line for _, line in _described(step["caller"])[2][:_DEEPEST] if ":" in line))


def _described(caller: Record) -> tuple[str, str, list[tuple[str, str]]]:
    """The engine's name for the object, its kind, and each calling function with its line."""
    if "script" in caller:
        return caller["script"]
    return _python(caller["python"]) if caller["python"] else ("", "", _native(caller))


def _place(function: str, line: str) -> str:
    return f"{function} ({line})" if function and line else function or line


def _python(text: str) -> tuple[str, str, list[tuple[str, str]]]:
    """As `guest.callers` gives it. Only where the user has no frame do a library's count."""
    (name, kind), *rows = (line.split("\t") for line in text.split("\n"))
    rows = [row for row in rows if row[3]] or [row for row in rows if "OpenGL" not in row[1]]
    return name, kind, [("" if it[0] == "<module>" else it[0], f"{ntpath.basename(it[1])}:{it[2]}") for it in rows]


def _native(caller: Record) -> list[tuple[str, str]]:
    """With no symbols, the call and its place in the binary are all that is known."""
    frames = []
    for it in caller["stack"]:
        line = f"{ntpath.basename(it['file'])}:{it['line']}" if it["file"] and it["line"] else ""
        if it["name"]:
            function = it["name"].partition("(")[0]  # with no line, it ends in an offset, which tells callers apart
            frames.append((function if frames else function.partition("+0x")[0], line))
        else:
            frames.append(("" if frames else caller["call"], f"{it['module']}+{it['offset']}"))
    return frames


def names_of(records: list[Record]) -> list[str]:
    """Steps of one place are told apart by the place that called that, or else by number."""
    stacks: dict[str, set[tuple[str, ...]]] = defaultdict(set)
    for record in records:
        stacks["".join(record["places"][:1])].add(tuple(record["places"]))
    parting = {
        line: next((depth for depth, callers in enumerate(zip(*group, strict=False)) if len(set(callers)) > 1), 0)
        for line, group in stacks.items()
    }
    names = []
    for places in (record["places"] or [""] for record in records):
        depth = parting[places[0]]
        names.append(f"{places[0]} from {places[depth]}" if depth else places[0])
    keys = [(record["kind"], name) for record, name in zip(records, names, strict=True)]
    totals, seen, numbered = Counter(keys), Counter[tuple[str, str]](), []
    for key in keys:
        seen[key] += 1
        numbered.append(f"{key[1]} #{seen[key]}" if totals[key] > 1 else key[1])
    return numbered
