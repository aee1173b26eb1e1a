"""Walks a node hierarchy in which subtrees may be shared. It refuses cycles and hierarchies that expand too far.

Nothing here is recursive, so a very deep hierarchy cannot overflow the stack.
"""

from collections.abc import Callable, Hashable, Iterable, Iterator, Sequence
from typing import TypeVar

from .checks import check_parts, damaged

Node = TypeVar("Node", bound=Hashable)
NodeState = TypeVar("NodeState")


def subtree_sizes(
    roots: Iterable[Node], children: Callable[[Node], Sequence[Node]], describe: Callable[[Node], str]
) -> dict[Node, int]:
    """Return the size of each node's subtree, counting a shared subtree each time it is used. Takes linear time."""
    sizes: dict[Node, int] = {}
    ancestors: set[Node] = set()
    stack = [(root, False) for root in roots]
    while stack:
        node, finished = stack.pop()
        if finished:
            ancestors.remove(node)
            sizes[node] = min(1 + sum(sizes[child] for child in children(node)), 1 << 62)
        elif node in ancestors:
            raise damaged("this node contains itself: the hierarchy has a cycle", describe(node))
        elif node not in sizes:
            ancestors.add(node)
            stack.append((node, True))
            stack += [(child, False) for child in children(node)]
    return sizes


def walk(
    roots: Sequence[Node],
    children: Callable[[Node], Sequence[Node]],
    describe: Callable[[Node], str],
    start: NodeState,
    descend: Callable[[Node, NodeState], NodeState],
) -> Iterator[tuple[Node, NodeState, float]]:
    """Yield (node, state, fraction done) in the file's order. `descend` computes a node's state from its parent's."""
    sizes = subtree_sizes(roots, children, describe)
    total = sum(sizes[root] for root in roots)
    check_parts(total // 2)  # a part often takes two nodes: one to place it and one to hold it
    stack = [(root, start) for root in reversed(roots)]
    for done in range(total):
        node, parent_state = stack.pop()
        state = descend(node, parent_state)
        yield node, state, done / total
        stack += [(child, state) for child in reversed(children(node))]
