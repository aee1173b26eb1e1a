"""The shortcuts by which a capture saves time. None of them may change what it gives."""

import os
import subprocess
import sys
import threading
import time

import pytest
from support.captures import program
from support.live_patch import running

from depthscope.core.diagnose.fixes.candidate import set_state
from depthscope.core.errors import InputError
from depthscope.core.runtime.progress import silent
from depthscope.core.scene.state import Func
from depthscope.debugger.capture.early_build import EarlyBuild
from depthscope.debugger.capture.live_patch.from_edits import patch_of
from depthscope.debugger.capture.live_patch.pictures import final_pictures
from depthscope.debugger.capture.selection import SelectedFrames

FIRST, SECOND, THIRD = (SelectedFrames((), reason) for reason in ("first", "second", "third"))
GREY, RED = [153, 153, 153], [255, 0, 0]


@pytest.mark.parametrize("timing", ["at once", "late"])
def test_a_picture_has_its_own_patch_even_if_the_program_shows_each_frame_late(timing):
    with running(sys.executable, program("echo"), timing, frame=3) as live:
        scene = live.capture().scene
        hidden = patch_of(scene, set_state(scene, [scene.draws()[1][0]], func=Func.NEVER))
        colors, numbers = [], []
        for patch in (hidden, None, hidden, None, hidden):
            taken = live.frame(patch, silent, pictures_only=True, final_only=True)
            colors.append(final_pictures(taken)[0][60, 80].tolist())
            numbers.append(taken.frames[0].number)
            if len(numbers) == 3:
                time.sleep(0.7)  # a wait for the host is no sign that the program draws on demand
        assert colors == [GREY, RED, GREY, RED, GREY]
        assert live._memory.remembers == (timing == "late")
        assert live._memory.first_frame_counts(hidden) == (timing == "at once")


def builder():
    built = []

    def build(selected, progress):
        progress("Building", None)
        built.append((selected.reason, threading.current_thread() is threading.main_thread()))
        return selected.reason

    return EarlyBuild(build), built


def test_the_frames_that_were_guessed_are_built_once_and_in_the_background():
    early, built = builder()
    early.guess(FIRST)
    assert early.document(SelectedFrames((), "first"), silent) == "first" and built == [("first", False)]


def test_a_wrong_guess_is_not_used_and_guessing_ends():
    early, built = builder()
    for guess in (FIRST, SECOND, THIRD):
        early.guess(guess)
    assert early.document(THIRD, silent) == "third" and built[-1] == ("third", True)


def test_an_error_in_the_guessed_frames_is_raised_when_they_are_chosen():
    def build(selected, progress):
        raise InputError("it has no draws.")

    early = EarlyBuild(build)
    early.guess(FIRST)
    with pytest.raises(InputError, match="no draws"):
        early.document(FIRST, silent)


@pytest.mark.parametrize("threads", [None, "3"])
def test_a_captured_program_inherits_only_the_users_own_setting_for_openblas(threads):
    variables = {name: value for name, value in os.environ.items() if name != "OPENBLAS_NUM_THREADS"}
    variables |= {"OPENBLAS_NUM_THREADS": threads} if threads else {}
    code = (
        "import os, sys, depthscope.debugger.cli.capture, depthscope.debugger.measured_capture;"
        "print(os.environ.get('OPENBLAS_NUM_THREADS'), 'numba' in sys.modules)"
    )
    output = subprocess.run([sys.executable, "-c", code], env=variables, capture_output=True, text=True, timeout=200)
    assert output.stdout.split() == [str(threads), "False"]  # numba is loaded only once the program has started
