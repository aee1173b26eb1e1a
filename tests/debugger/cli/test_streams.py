"""No text from a file reaches the terminal as a control code."""

import io
import json
import re
import sys
from dataclasses import replace

import pytest
from support.reports import fight

from depthscope.core.files.bundle import write_bundle
from depthscope.core.results.document import Document
from depthscope.debugger.cli import info, main, terminal

HOSTILE = "a\x1b[31m\x1b]0;MARK\x07\x00\x08\r\x7f\x9b\u202e"
CONTROL = re.compile("[\0-\x08\x0b-\x1f\x7f-\x9f\u202e]")


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def bundle(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    scene = replace(fight(HOSTILE), title=HOSTILE, warnings=(HOSTILE,))
    write_bundle(Document(scene, notes=HOSTILE), tmp_path / "a.depthscope")
    return "a.depthscope"


@pytest.mark.parametrize(
    "words",
    [
        "info",
        "inspect 40 30",
        "check --code three.js",
        "why",
        "why nothing",
        "compare",
        "render -o a.npz",
        "fix -o a.toml",
        "export -o a.py",
    ],
)
def test_no_command_prints_a_bundles_control_codes(cli, bundle, words):
    command, *rest = words.split()
    _, out, err = cli(command, bundle, *rest)
    assert "MARK" in out + err and not CONTROL.search(out + err)


@pytest.mark.parametrize("words", [["info", "\x1b[2J.toml"], ["info", "a.toml", "\x1b[2J"], ["\x1b[2J.toml"]])
def test_errors_are_escaped_too(cli, words):
    status, _, err = cli(*words)
    assert status == 2 and r"\x1b[2J" in err and not CONTROL.search(err)


def test_a_traceback_is_escaped_too(bundle, monkeypatch):
    def run(_):
        raise RuntimeError(HOSTILE)

    monkeypatch.setattr(sys, "stdout", Terminal())
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setattr(info, "run", run)
    with pytest.raises(RuntimeError) as raised:
        main(["info", bundle])
    sys.__excepthook__(raised.type, raised.value, raised.tb)
    assert "MARK" in screen.getvalue() and not CONTROL.search(screen.getvalue())


def test_json_keeps_the_text(cli, bundle):
    out = cli("info", bundle, "--json")[1]
    assert json.loads(out)["warnings"] == [HOSTILE] and not CONTROL.search(out)


def test_our_own_colours_and_progress_still_work(bundle, monkeypatch):
    monkeypatch.setenv("TERM", "xterm")
    monkeypatch.delenv("NO_COLOR", raising=False)
    monkeypatch.setattr(terminal, "_PROGRESS_DELAY", 0)
    monkeypatch.setattr("depthscope.core.runtime.progress.Compilation.announce", terminal.silent)
    monkeypatch.setattr(sys, "stdout", out := Terminal())
    monkeypatch.setattr(sys, "stderr", err := Terminal())
    assert main(["check", bundle]) == 1
    assert "\x1b[1;31merror: " in out.getvalue() and " \r" in err.getvalue()
    assert not CONTROL.search(re.sub("\x1b\\[(1;3[16]|0)m", "", out.getvalue()))
