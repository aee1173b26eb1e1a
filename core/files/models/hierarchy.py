"""Walks a tree of nodes that may share branches, with no recursion, and refuses cycles and explosions."""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

from .model import check_parts, damaged

Node = TypeVar("Node", bound=Hashable)
Carried = TypeVar("Carried")


def tree_sizes(
    roots: Iterable[Node], children: Callable[[Node], Sequence[Node]], name: Callable[[Node], str]
) -> dict[Node, int]:
    """How many nodes each node stands for, once shared branches are written out. Takes linear time."""
    sizes: dict[Node, int] = {}
    open_nodes: set[Node] = set()
    stack = [(root, False) for root in roots]
    while stack:
        node, finished = stack.pop()
        if finished:
            open_nodes.remove(node)
            sizes[node] = min(1 + sum(sizes[child] for child in children(node)), 1 << 62)
        elif node in open_nodes:
            raise damaged("it contains itself: the hierarchy has a cycle", name(node))
        elif node not in sizes:
            open_nodes.add(node)
            stack.append((node, True))
            stack += [(child, False) for child in children(node)]
    return sizes


def walk(
    roots: Sequence[Node],
    children: Callable[[Node], Sequence[Node]],
    name: Callable[[Node], str],
    start: Carried,
    descend: Callable[[Node, Carried], Carried],
) -> Iterator[tuple[Node, Carried, float]]:
    """Each node in the file's order, with what `descend` makes of its parent's value, and the fraction done."""
    sizes = tree_sizes(roots, children, name)
    total = sum(sizes[root] for root in roots)
    check_parts(total // 2)  # a part often takes two nodes: one to place it and one to hold it
    stack = [(root, start) for root in reversed(roots)]
    for done in range(total):
        node, above = stack.pop()
        here = descend(node, above)
        yield node, here, done / total
        stack += [(child, here) for child in reversed(children(node))]
