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


def test_a_cancel_on_any_thread_reaches_the_caller():
    both = threading.Barrier(2, timeout=60)

    def work(_):
        both.wait()
        if threading.current_thread() is not threading.main_thread():
            raise Cancelled

    with pytest.raises(Cancelled):
        parallel(work, range(2))


def test_long_work_does_not_starve_another_caller():
    held, release = threading.Barrier(3, timeout=60), threading.Event()
    hog = threading.Thread(target=parallel, args=(lambda _: (held.wait(), release.wait(60)), range(2)))
    hog.start()
    held.wait()
    assert parallel(abs, [-1, -2, -3]) == [1, 2, 3]
    assert hog.is_alive()
    release.set()
    hog.join()
