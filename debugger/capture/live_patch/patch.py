"""A patch: changes to a running program's calls, in the form that its agent applies.

A change to one call is a dictionary with some of these keys. `agents/recorder/live_patch.js` reads them.

    test, func, mask, blend, clamp, cull, range, offset, clip    state, set for the length of the call
    turn, stencilWrite    reverse the front-face winding; set the stencil write mask to 0xFF
    prePass               first make the same draw with depth writes and no colour
    delay, release        make the draw only after the call whose `release` is its `until`, in the order of `rank`
    skip                  leave the draw or the clear out
    shader                z (the terms of z, w and 1 in the new clip z), cutoff, define, keep, log, logNear,
                          bias, tint
    clear, clearFirst     add a clear: after this clear, or before the frame's first draw that has the key
    source, copy          copy this draw's depth buffer, before the frame's first draw that has `copy`, at that size
    storage               replace the target's depth buffer by one of ours, wherever the program uses it
    camera                in a draw that samples the depth, make the uniforms that hold the old projection follow
    reads                 in a draw that samples depth, change the texture or the uniforms that it is given
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import count
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from .call import Call

Change = dict[str, Any]
Message = dict[str, Any]
"""A whole patch, as JSON for the agent."""

_PATCH_NUMBERS = count(1)


class CannotPatchError(Exception):
    """Its text gives the reason, to follow "This fix cannot be patched into the program:"."""


class Scope(NamedTuple):
    """The calls that draw into one render target. The fields are named as the agent expects them."""

    surface: int
    place: str
    views: tuple[str, ...]
    """The viewport sizes, which tell one off-screen target from another."""

    @classmethod
    def of(cls, draws: list[Call]) -> Scope:
        return cls(draws[0].surface, draws[0].place, tuple(sorted(set(map(_viewport_key, draws)))))

    def includes(self, call: Call) -> bool:
        is_there = (call.surface, call.place) == (self.surface, self.place)
        return is_there and (call.place == "window" or _viewport_key(call) in self.views)


@dataclass(eq=False)
class Patch:
    changes: dict[Call, Change] = field(default_factory=dict)
    defaults: dict[Scope, dict[str, Change]] = field(default_factory=dict)
    """For each target, a change for "all" its calls, and one for "tested" draws that the capture did not see."""
    attributes: dict[str, bool] = field(default_factory=dict)
    """The context attributes that a page's canvas needs. Changing them takes a reload."""
    number: int = field(default_factory=_PATCH_NUMBERS.__next__)

    def __or__(self, other: Patch) -> Patch:
        """Combine two patches. Where they disagree, this one wins."""
        changes, defaults = _deep_merge(self.changes, other.changes), _deep_merge(self.defaults, other.defaults)
        return Patch(changes, defaults, other.attributes | self.attributes)

    def does_the_same(self, other: Patch) -> bool:
        return (self.changes, self.defaults, self.attributes) == (other.changes, other.defaults, other.attributes)

    def message(self, calls: Iterable[Call]) -> Message:
        """`calls` must be all the calls of the frame, since the agent has to tell patched ones from the others."""
        groups: dict[tuple[str, int], list[Call]] = defaultdict(list)
        for call in sorted(set(calls), key=lambda call: call.order):
            groups[call.kind, call.who].append(call)
        kinds: Message = defaultdict(dict)
        for number, ((kind, who), group) in enumerate(groups.items()):
            if any(self.changes.get(call, {}) != self._default_for(call) for call in group):
                kinds[kind][who] = {"number": number, **self._describe_group(group)}
        rules = [scope._asdict() | defaults for scope, defaults in self.defaults.items()]
        return {"id": self.number, "kinds": kinds, "rules": rules, "attributes": self.attributes or None}

    def _describe_group(self, group: list[Call]) -> Message:
        """For calls from one place in the program: each one's change, and the traits that tell them apart."""
        changes = [self.changes.get(call, {}) for call in group]
        if all(change == changes[0] for change in changes):
            return {"members": [{"change": changes[0], "traits": {}}], "seen": {}}
        values: dict[int, dict[int, int]] = defaultdict(dict)
        for call in group:
            for name, value in call.traits.items():
                values[name][value] = 1
        varying = {name: seen for name, seen in values.items() if len(seen) > 1}
        members = [
            {"change": change, "traits": {name: value for name, value in call.traits.items() if name in varying}}
            for call, change in zip(group, changes, strict=True)
        ]
        return {"members": members, "seen": varying}

    def _default_for(self, call: Call) -> Change:
        change: Change = {}
        for scope, defaults in self.defaults.items():
            if call.tested and scope.includes(call):
                change |= defaults.get("tested", {})
        return change


def _viewport_key(call: Call) -> str:
    return "{},{}".format(*call.view)


def _deep_merge(first: dict[Any, Any], second: dict[Any, Any]) -> dict[Any, Any]:
    nested = {key: _deep_merge(first[key], second[key]) for key in first if isinstance(second.get(key), dict)}
    return second | first | nested
