"""Parallel work on the kernels' thread pool."""

import threading

import pytest

from depthscope.core.runtime.pool import parallel
from depthscope.core.runtime.progress import Cancelled


@pytest.fixture(autouse=True)
def two_threads(monkeypatch):
    monkeypatch.setenv("DEPTHSCOPE_THREADS", "2")


def test_results_come_in_order():
    assert parallel(lambda n: sum(parallel(abs, range(n))), range(6)) == [0, 0, 1, 3, 6, 10]
    assert parallel(abs, []) == []


def test_a_cancellation_on_any_thread_reaches_the_caller():
    both_started = threading.Barrier(2, timeout=60)

    def work(_):
        both_started.wait()
        if threading.current_thread() is not threading.main_thread():
            raise Cancelled

    with pytest.raises(Cancelled):
        parallel(work, range(2))


def test_long_work_does_not_starve_another_caller():
    pool_is_busy, release = threading.Barrier(3, timeout=60), threading.Event()

    def block(_):
        pool_is_busy.wait()
        release.wait(60)

    other_caller = threading.Thread(target=parallel, args=(block, range(2)))
    other_caller.start()
    pool_is_busy.wait()
    assert parallel(abs, [-1, -2, -3]) == [1, 2, 3]
    assert other_caller.is_alive()
    release.set()
    other_caller.join()
