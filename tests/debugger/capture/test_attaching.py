"""Attaching to a running program, and leaving it, must never harm it."""

import os
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest
from support.captures import draws, program, take
from support.systems import posix_only

from depthscope.core.errors import InputError
from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.deadlines import run_uninterrupted, wait_until
from depthscope.debugger.capture.backends.opengl import OpenGlRun
from depthscope.debugger.capture.live_patch.program import LiveProgram

PATIENCE = 120
# This capture sends itself a signal in the middle of a recording.
INTERRUPTED_CAPTURE = """
import os, sys
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.opengl import OpenGlRun
pid, number = map(int, sys.argv[1:])
run = OpenGlRun(Request((), pid=pid, frame=1, timeout=120), None)
def interrupt(*_):
    if any(stream.status.open and stream.status.frames for stream in run.tracker.streams.values()):
        os.kill(os.getpid(), number)
try:
    run.capture_first_frame(interrupt)
finally:
    run.close()
"""
ALLOCATING = """
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <unistd.h>
static void *idle(void *unused) { for (;;) pause(); }
int main(void) {
  pthread_t thread;
  pthread_create(&thread, 0, idle, 0);
  puts("started"); fflush(stdout);
  for (;;) { void *volatile block = malloc(5000 + rand() % 9000); free(block); }
}
"""


@contextmanager
def running(log, quads, *words):
    with subprocess.Popen([sys.executable, program("troubles"), log, str(quads), *words]) as process:
        try:
            assert wait_until(lambda: log.exists() and log.stat().st_size > 0, PATIENCE)
            yield process
        finally:
            process.kill()


def assert_unharmed(process, log):
    """The program goes on drawing, and every frame has had the same picture and no GL error."""
    frames = log.read_text().count("\n")
    assert wait_until(lambda: process.poll() is not None or log.read_text().count("\n") > frames + 10, PATIENCE)
    assert process.poll() is None
    results = {tuple(line.split()[1:]) for line in log.read_text().split("\n")[:-1]}
    assert [error for _, error in results] == ["0"]


def test_a_program_survives_captures_that_are_interrupted_while_they_record(tmp_path):
    with running(log := tmp_path / "log", 300) as process:
        for _ in range(3):
            run = OpenGlRun(Request((), pid=process.pid, frame=1, timeout=PATIENCE), None)

            def interrupt(*_, streams=run.tracker.streams):
                if any(stream.status.open and stream.status.frames for stream in streams.values()):
                    raise KeyboardInterrupt

            try:
                with suppress(KeyboardInterrupt):
                    run.capture_first_frame(interrupt)
            finally:
                run.close()
            assert_unharmed(process, log)


@pytest.mark.heavy
@pytest.mark.parametrize("name", ["SIGINT", "SIGKILL"])
@posix_only("Windows cannot send these signals")
def test_a_program_survives_a_signal_to_its_capture_and_can_be_captured_again(tmp_path, name):
    with running(log := tmp_path / "log", 300) as process:
        for _ in range(3):
            command = [sys.executable, "-c", INTERRUPTED_CAPTURE, str(process.pid), str(int(getattr(signal, name)))]
            assert subprocess.run(command, capture_output=True, timeout=PATIENCE).returncode == -getattr(signal, name)
            assert_unharmed(process, log)
        assert draws(take(pid=process.pid))
        assert_unharmed(process, log)


@pytest.mark.heavy
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs one of the program's threads")
def test_a_program_that_is_always_inside_malloc_is_not_frozen(tmp_path):
    subprocess.run(["gcc", "-pthread", "-xc", "-", "-o", tmp_path / "app"], input=ALLOCATING, text=True, check=True)
    with subprocess.Popen([tmp_path / "app"], stdout=subprocess.PIPE) as process:
        try:
            process.stdout.readline()
            for _ in range(20):
                with pytest.raises(InputError, match="drew nothing with OpenGL"):
                    take(pid=process.pid, timeout=0.1)
            assert process.poll() is None
        finally:
            process.kill()


def test_attaching_between_glbegin_and_glend_raises_no_gl_error(tmp_path):
    with running(log := tmp_path / "log", 1, "slow") as process:
        assert len(draws(take(pid=process.pid, frame=1))) == 1
        assert_unharmed(process, log)


def test_a_second_capture_of_a_process_is_refused(tmp_path):
    with running(log := tmp_path / "log", 2) as process:
        with LiveProgram(Request((), pid=process.pid, frame=1)) as first:
            first.capture()
            with pytest.raises(InputError, match=r"troubles\.py: another capture.* is attached"):
                take(pid=process.pid)
            assert first.frame(None, silent).frames
        assert_unharmed(process, log)


@pytest.mark.skipif(sys.platform == "win32", reason="os.kill cannot send Ctrl+C")
def test_ctrl_c_waits_for_work_that_must_not_be_interrupted():
    finished = []

    def work():
        time.sleep(0.1)
        os.kill(os.getpid(), signal.SIGINT)
        time.sleep(0.1)
        finished.append(True)

    with pytest.raises(KeyboardInterrupt):
        run_uninterrupted(work, PATIENCE)
    assert finished
