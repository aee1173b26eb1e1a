"""The tint, and the keys that save a frame. The screen is read back, so what is tested is what a user would see."""

import os
import shutil
import subprocess
import sys
import threading
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtGui import QGuiApplication, QImage
from support.captures import program
from support.pages import PAGES
from support.systems import needs_browser, posix_only
from support.watched import clean, ledger_of, view

from depthscope.core.results.watched import SAVED_BY_USER, Moment, WatchedRun
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.deadlines import wait_until
from depthscope.debugger.watching.examination import Examined, examine
from depthscope.debugger.watching.ledger import MAX_BYTES, MAX_FRAMES, MAX_SAVED_FRAMES, Ledger
from depthscope.debugger.watching.result import run_document
from depthscope.debugger.watching.save_key import listening_for_key
from depthscope.debugger.watching.session import WatchSession

STILL_FIGHT = (sys.executable, str(program("passing_fight")), "0", "inf", "still=1")
needs_xdotool = pytest.mark.skipif(not shutil.which("xdotool"), reason="it presses keys on an X display")
# The poster is (0.9, 0.1, 0.1) and gets 75% of magenta. The page's floor is grey at 0.4 and gets 30% of cyan.
POSTER, TINTED_POSTER = (230, 26, 26), (249, 6, 198)
FLOOR, TINTED_FLOOR = (102, 102, 102), (71, 148, 148)


def count(picture, color):
    return np.count_nonzero(np.abs(picture.astype(int) - color).max(axis=2) <= 2)


def on_screen(color):
    image = QGuiApplication.primaryScreen().grabWindow(0).toImage().convertToFormat(QImage.Format.Format_RGBX8888)
    return count(np.frombuffer(image.constBits(), np.uint8).reshape(image.height(), -1, 4)[..., :3], color)


def press_f8():
    subprocess.run(["xdotool", "keydown", "F8", "sleep", "0.2", "keyup", "F8", "sleep", "0.2"], check=True, timeout=60)


@pytest.fixture
def start_watching():
    stop, threads = threading.Event(), []

    def start(request):
        session = WatchSession(replace(request, timeout=120))
        session.listens_for_key = True
        threads.append(threading.Thread(target=session.watch, kwargs={"is_stopped": stop.is_set}))
        threads[-1].start()
        assert wait_until(lambda: session.ledger.examined > 0, 180)
        return session, end

    def end():
        stop.set()
        for thread in threads:
            thread.join(120)

    yield start
    end()


def test_a_saved_frame_is_kept_with_no_finding():
    ledger = ledger_of(clean(), clean(20))
    ledger = ledger.with_saved(ledger.latest).with_frame(examine(clean(30), Moment(2.0, 120)))
    moments = run_document(ledger, WatchedRun(()), None).watched.moments
    assert [moment.time for moment in moments if moment.reason == SAVED_BY_USER] == [1.0]


@pytest.mark.parametrize("size", [1, MAX_BYTES // 10, 2 * MAX_BYTES])
def test_saved_frames_and_findings_share_the_bounds(size):
    (finding,), ledger = examine(view(), Moment(0, 0)).findings, Ledger()
    for second in range(60):
        findings = () if second % 2 else (replace(finding, names=(f"rug {second}", "floor"), surfaces=()),)
        ledger = ledger.with_frame(frame := Examined(clean(), Moment(second, second), findings, size=size))
        ledger = ledger if findings else ledger.with_saved(frame)
    frames = {*ledger.saved, *(entry.worst.frame for entry in ledger.entries)}
    assert ledger.entries and ledger.saved[-1].moment.time == 59
    assert len(ledger.saved) <= MAX_SAVED_FRAMES and len(frames) < MAX_FRAMES
    assert len(frames) * size <= MAX_BYTES or len(frames) == 2


def test_with_no_display_the_key_is_only_not_heard(monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    with listening_for_key(pytest.fail):
        pass


@posix_only("it needs a pseudo-terminal")
def test_enter_is_heard_but_not_taken_from_a_program_that_reads_it():
    script = """
import fcntl, os, subprocess, sys, termios, threading
from depthscope.debugger.cli.enter_key import listen_for_enter
fcntl.ioctl(0, termios.TIOCSCTTY)
reader = subprocess.Popen(["sh", "-c", "echo ready; read line; echo $line"])
assert listen_for_enter((heard := threading.Event()).set)
reader.wait()
print(heard.is_set(), flush=True)
print(heard.wait(100))
"""
    keyboard, terminal = os.openpty()
    options = {"stdin": terminal, "stdout": subprocess.PIPE, "text": True, "start_new_session": True}
    with subprocess.Popen([sys.executable, "-c", script], **options) as process:
        assert process.stdout.readline() == "ready\n"
        os.write(keyboard, b"for the program\n")
        assert [process.stdout.readline() for _ in range(2)] == ["for the program\n", "False\n"]
        os.write(keyboard, b"\n")
        assert process.stdout.readline() == "True\n"
    os.close(keyboard)
    os.close(terminal)


@pytest.mark.heavy
@needs_xdotool
def test_a_joined_program_is_tinted_but_not_its_samples_and_f8_saves_its_frame(start_watching):
    with subprocess.Popen(STILL_FIGHT) as joined:
        try:
            assert wait_until(lambda: on_screen(POSTER) > 0, 120)
            session, end = start_watching(Request((), pid=joined.pid))
            before = session.ledger.latest
            assert not on_screen(TINTED_POSTER)
            for is_tinted in True, False, True:
                session.controls.is_tinted = is_tinted
                assert wait_until(lambda wanted=is_tinted: bool(on_screen(TINTED_POSTER)) == wanted, 120)
            press_f8()
            assert wait_until(lambda: bool(session.ledger.saved), 120)
            (saved,) = session.ledger.saved
            assert np.array_equal(saved.document.captured.picture, before.document.captured.picture)
            assert [it.pixels for it in saved.findings] == [it.pixels for it in before.findings]
            end()
            assert wait_until(lambda: not on_screen(TINTED_POSTER) and on_screen(POSTER) > 0, 120)
        finally:
            joined.kill()


@pytest.mark.heavy
@needs_xdotool
@needs_browser
def test_a_page_is_tinted_but_not_its_samples_and_f8_saves_its_frame(start_watching):
    """This page wipes its picture if it notices any change in its context."""
    session, _ = start_watching(Request((str(PAGES / "plain.html"),), visible=True))
    before = session.ledger.latest
    session.controls.is_tinted = True
    assert wait_until(lambda: on_screen(TINTED_FLOOR) > 1000, 120)
    subprocess.run(["xdotool", "mousemove", "500", "400", "click", "1"], check=True, timeout=60)
    press_f8()
    assert wait_until(lambda: bool(session.ledger.saved), 120)
    assert np.array_equal(session.ledger.saved[0].document.captured.picture, before.document.captured.picture)
    session.controls.is_tinted = False
    assert wait_until(lambda: not on_screen(TINTED_FLOOR) and on_screen(FLOOR) > 1000, 120)
