"""Sorts items into sets by what they have in common."""

from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

Item = TypeVar("Item")


def connected(items: Sequence[Item], keys: Callable[[Item], Iterable[Hashable]]) -> list[list[Item]]:
    """Two items are in one set if they share a key, directly or through other items. Their order is kept."""
    parents = list(range(len(items)))

    def root(index: int) -> int:
        while parents[index] != index:
            parents[index] = parents[parents[index]]
            index = parents[index]
        return index

    first_with: dict[Hashable, int] = {}
    for index, item in enumerate(items):
        for key in keys(item):
            parents[root(index)] = root(first_with.setdefault(key, index))
    sets: dict[int, list[Item]] = defaultdict(list)
    for index, item in enumerate(items):
        sets[root(index)].append(item)
    return list(sets.values())
