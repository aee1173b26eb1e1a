"""How a program ended is reported truthfully, also if something else has collected its exit status."""

import os
import signal
import sys

import pytest

from depthscope.debugger.capture.backends.process import ChildProcess, describe_exit

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only on Linux does Frida wait for the program itself")


@pytest.mark.parametrize(
    ("script", "words"),
    [("exit 0", "exited"), ("exit 3", "exited with status 3"), ("kill -KILL $$", "crashed (SIGKILL)")],
)
def test_the_exit_status_is_described(script, words, tmp_path):
    with ChildProcess(("sh", "-c", script), dict(os.environ), tmp_path) as child:
        child.wait(bool)
        assert describe_exit(child.status) == words


def test_a_status_that_another_waiter_took_is_no_success(tmp_path):
    with ChildProcess(("sleep", "60"), dict(os.environ), tmp_path) as child:
        os.kill(child.pid, signal.SIGKILL)
        os.waitpid(child.pid, 0)
        assert child.status and "probably killed" in describe_exit(child.status)
