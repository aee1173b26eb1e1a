"""The thread pool that kernels run on. numba's own parallel layer is not used: it aborts when two threads enter it."""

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
    requested = os.environ.get("DEPTHSCOPE_THREADS", "")
    if requested.isdecimal() and int(requested) > 0:
        return int(requested)
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def parallel(work: Callable[[Item], Result], items: Iterable[Item]) -> list[Result]:
    """Call `work` on each item in parallel, and return the results in the items' order.

    The calling thread takes items too, and never waits for a worker that has not started. So a frame is rendered even
    while the pool's threads are busy with a long check, or with compiling a kernel.
    """
    queue = deque(enumerate(items))
    results: list[Any] = [None] * len(queue)

    def drain_queue() -> None:
        try:
            while task := _pop_task(queue):
                index, item = task
                results[index] = work(item)
        finally:
            queue.clear()  # after an error or a cancellation, the other threads stop too

    pool_size = thread_count() - 1
    worker_count = min(pool_size, len(queue) - 1)
    workers = [_pool(pool_size, os.getpid()).submit(drain_queue) for _ in range(worker_count)]
    try:
        drain_queue()
    finally:
        started = [worker for worker in workers if not worker.cancel()]
        wait(started)
    for worker in started:
        worker.result()  # raises the worker's exception, if it had one
    return results


def _pop_task(queue: deque[tuple[int, Item]]) -> tuple[int, Item] | None:
    try:
        return queue.popleft()
    except IndexError:
        return None


@cache
def _pool(threads: int, _process_id: int) -> ThreadPoolExecutor:
    """One pool per process, since a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix="depthscope-kernel")
