"""The threads that kernels run on. numba's own parallel layer is not used: it aborts when two threads enter it."""

import os
from collections import deque
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """DEPTHSCOPE_THREADS, or else the number of cores that this process may use."""
    wanted = os.environ.get("DEPTHSCOPE_THREADS", "")
    if wanted.isdecimal() and int(wanted) > 0:
        return int(wanted)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """`work` on each item, in parallel, with the results in order.

    The caller works too, and never waits for a helper that has not begun. So a frame is drawn even while the pool's
    threads are held by a long check, or by a kernel that is compiling.
    """
    waiting = deque(enumerate(items))
    results: list[Any] = [None] * len(waiting)

    def drain() -> None:
        try:
            while task := _next(waiting):
                results[task[0]] = work(task[1])
        finally:
            waiting.clear()  # after an error or a cancel, the others stop too

    others = thread_count() - 1
    helpers = [_pool(others, os.getpid()).submit(drain) for _ in range(min(others, len(waiting) - 1))]
    try:
        drain()
    finally:
        begun = [helper for helper in helpers if not helper.cancel()]
        wait(begun)
    for helper in begun:
        helper.result()
    return results


def _next(waiting: deque[tuple[int, Item]]) -> tuple[int, Item] | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None


@cache
def _pool(threads: int, _process: int) -> ThreadPoolExecutor:
    """One pool per process, since a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="depthscope-kernel")
