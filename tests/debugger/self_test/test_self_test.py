"""The doctor's capture self-test passes here, and reports each step that is broken on purpose."""

import json
import sys
from dataclasses import replace

import numpy as np
import pytest
from support.captures import take

from depthscope.core.errors import MissingSystemError
from depthscope.core.results.live import LiveResults
from depthscope.debugger.capture.backends import bundling, injection
from depthscope.debugger.cli import doctor
from depthscope.debugger.gpu.doctor import checkup
from depthscope.debugger.gpu.doctor.rules import rules
from depthscope.debugger.self_test import steps
from depthscope.debugger.self_test.report import STEP_TITLES, report

BREAK_RECORDER = """{
    const stringify = JSON.stringify;
    JSON.stringify = (value, ...rest) => (value?.passes ? null.broken : stringify(value, ...rest));
}"""


@pytest.fixture(autouse=True)
def one_rule(monkeypatch):
    monkeypatch.setattr(checkup, "rules", lambda: rules()[:1])


@pytest.fixture
def program_runs(monkeypatch):
    """Skip the first step."""
    monkeypatch.setattr(steps._Trial, "_run_without_agent", lambda self: "")


@pytest.fixture(scope="module")
def captured():
    return take(*steps._program_command(), frame=0)


def results(test):
    return " ".join(f"{outcome.step}:{outcome.result}" for outcome in test.steps if outcome.result != "pass")


def not_run_from(step):
    names = list(STEP_TITLES)
    return " ".join(f"{name}:not run" for name in names[names.index(step) :])


def test_every_step_passes(cli, gpu):
    status, out, _ = cli("doctor", "--capture", "--json")
    answer = json.loads(out)
    test = answer["capture"]
    assert [(step["step"], step["result"]) for step in test["steps"]] == [(step, "pass") for step in STEP_TITLES]
    assert (status, test["result"], test["machine"]["gl_renderer"]) == (0, "pass", answer["renderer"])
    assert all(text in test["report"] for text in test["machine"].values()) and test["report"].isascii()


def test_it_runs_only_when_asked(cli):
    assert json.loads(cli("doctor", "--json")[1])["capture"] is None


def without_poster(document):
    return replace(document, scene=replace(document.scene, steps=document.scene.steps[:-1]))


def with_moved_poster(document):
    *others, poster = document.scene.steps
    poster = replace(poster, mesh=poster.mesh.with_positions(poster.mesh.positions + np.array([0, 0, 0.5])))
    return replace(document, scene=replace(document.scene, steps=(*others, poster)))


def with_upturned_depth(document):
    return replace(document, readback=replace(document.readback, depth=document.readback.depth[::-1]))


@pytest.mark.parametrize(
    ("damage", "expected", "words"),
    [
        (without_poster, "geometry:fail diagnose:fail prove:not run", "makes 2 draws, but the capture has 1"),
        (with_moved_poster, "geometry:fail replay:fail diagnose:fail prove:not run", "vertex of draw 2 is off by"),
        (with_upturned_depth, "replay:fail prove:fail", "of pixels match"),
        (lambda document: replace(document, readback=None), "replay:fail prove:fail", "could not be read"),
        (lambda document: document, "prove:fail", "the patch had no effect"),
    ],
    ids=["lost draw", "moved draw", "upturned depth", "no depth", "no proof"],
)
def test_a_wrong_capture_fails_at_its_step(captured, program_runs, monkeypatch, damage, expected, words):
    unproven = replace(captured.captured, live_results=LiveResults(remarks=("the patch had no effect",)))
    monkeypatch.setattr(steps.LiveProgram, "capture", lambda *_: damage(captured))
    monkeypatch.setattr(steps, "prove_in_program", lambda *_: replace(captured, captured=unproven))
    test = steps.run_self_test()
    assert results(test) == expected and words in report(test)
    assert all(outcome.message and outcome.remedy for outcome in test.steps if outcome.result == "fail")


def test_a_refusal_to_attach_fails_with_its_remedy_and_no_personal_data(cli, program_runs, monkeypatch):
    def refuse(*_, **__):
        raise MissingSystemError("no access to /home/marguerite/venv/python for marguerite\x1b[2J")

    monkeypatch.setenv("USER", "marguerite")
    monkeypatch.setattr(injection.Injector, "attach", refuse)
    status, out, _ = cli("doctor", "--capture")
    assert status == 1 and out.endswith('fails at the step "Load the agent into it".\n')
    assert injection.access_remedy() in out and "No access to python for user" in out
    assert "marguerite" not in out and "\x1b" not in out


def test_without_frida_it_says_what_to_install(cli, program_runs, monkeypatch):
    monkeypatch.setitem(sys.modules, "frida", None)
    status, out, _ = cli("doctor", "--capture")
    assert status == 3 and "depthscope[capture]" in out and sys.executable not in out and "could not be run" in out


@pytest.mark.skipif(sys.platform != "linux", reason="other systems always have a display")
def test_without_a_display_or_a_driver_there_is_still_a_report(cli, monkeypatch):
    def refuse():
        raise MissingSystemError("OpenGL 3.3 is not available.")

    for name in "DISPLAY", "WAYLAND_DISPLAY", "QT_QPA_PLATFORM":
        monkeypatch.delenv(name, raising=False)
    monkeypatch.setattr(doctor, "open_gpu", refuse)
    status, out, err = cli("doctor", "--capture")
    assert status == 3 and "There is no display." in out and "OpenGL 3.3 is not available" in err


@pytest.mark.parametrize(
    ("code", "seconds", "words"),
    [("raise SystemExit('no driver')", 120, "no driver"), ("import time; time.sleep(600)", 0.1, "drew nothing in")],
    ids=["exits", "hangs"],
)
def test_a_program_that_cannot_run_is_no_failure_of_capture(monkeypatch, code, seconds, words):
    monkeypatch.setattr(steps, "_program_command", lambda: (sys.executable, "-c", code))
    monkeypatch.setattr(steps, "_START_SECONDS", seconds)
    test = steps.run_self_test()
    assert results(test) == not_run_from("start") and words in report(test)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("step", "following", "script"),
    [
        ("attach", "record", lambda *_: "0;"),
        ("record", "geometry", lambda *arguments: BREAK_RECORDER + bundling.agent_script(*arguments)),
    ],
    ids=["silent agent", "agent that fails"],
)
def test_a_broken_agent_fails_at_its_step(monkeypatch, step, following, script):
    monkeypatch.setattr(injection, "agent_script", script)
    monkeypatch.setattr(steps, "_CAPTURE_TIMEOUT", 5)
    assert results(steps.run_self_test()) == f"{step}:fail {not_run_from(following)}"
