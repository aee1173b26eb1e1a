import threading

import pytest

from depthscope.debugger.workspace.jobs import Jobs


@pytest.fixture
def jobs():
    jobs = Jobs()
    yield jobs
    assert jobs.close(timeout=10)


class BlockedWork:
    """Work that blocks until `release` is set."""

    def __init__(self):
        self.begun, self.release, self.finished = threading.Event(), threading.Event(), False

    def __call__(self, progress):
        self.begun.set()
        assert self.release.wait(10)
        progress("nearly", 0.9)
        self.finished = True
        return "held"


def test_work_runs_on_a_worker_and_its_callback_on_the_owners_thread(jobs):
    seen = []
    jobs.submit(
        "a", lambda _: threading.current_thread(), lambda worker: seen.extend([worker, threading.current_thread()])
    )
    jobs.wait()
    assert seen[0] is not threading.current_thread() is seen[1]


@pytest.mark.parametrize(("let_finish", "expected"), [(False, [2]), (True, ["held", 2])])
def test_a_newer_request_replaces_older_ones(jobs, let_finish, expected):
    blocked, seen = BlockedWork(), []
    jobs.submit("a", blocked, seen.append)
    assert blocked.begun.wait(10)
    for number in range(3):
        jobs.submit("a", lambda _, number=number: number, seen.append, let_finish=let_finish)
    blocked.release.set()
    jobs.wait()
    assert (seen, blocked.finished) == (expected, let_finish)


def test_cancel_frees_the_key_while_the_work_is_blocked(jobs):
    blocked, seen = BlockedWork(), []
    jobs.submit("a", blocked, seen.append)
    assert blocked.begun.wait(10)
    jobs.cancel("a")
    jobs.submit("a", lambda _: "next", seen.append)
    jobs.wait()
    blocked.release.set()
    assert jobs.close(timeout=10)
    jobs.deliver()
    assert (seen, blocked.finished) == (["next"], False)


def test_work_that_is_replaced_during_its_delay_never_runs(jobs):
    ran = []
    jobs.submit("a", lambda _: ran.append(1), delay=60)
    jobs.submit("a", lambda _: ran.append(2))
    jobs.wait(timeout=10)
    assert ran == [2]


def test_errors_go_to_the_job_or_else_to_the_signal(jobs):
    own, common = [], []
    jobs.failed.connect(common.append)
    jobs.submit("a", lambda _: 1 / 0, failed=own.append)
    jobs.submit("b", lambda _: [][0])
    jobs.wait()
    assert [type(error) for error in own + common] == [ZeroDivisionError, IndexError]
