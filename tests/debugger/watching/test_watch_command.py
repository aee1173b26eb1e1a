"""`depthscope watch` on real programs. Each waits for an event, so a busy machine changes only how long it takes."""

import json
import os
import signal
import subprocess
import sys

import psutil
import pytest
from support.captures import program
from support.pages import PAGES
from support.systems import needs_browser, posix_only

from depthscope.core import InputError
from depthscope.debugger import watch
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.deadlines import wait_until
from depthscope.debugger.watching.session import WatchSession

FIGHT = program("passing_fight")
ALWAYS = [sys.executable, str(FIGHT), "0", "inf"]


@pytest.mark.parametrize(
    "words",
    [
        ["-o", "run.png", "--", FIGHT],
        ["-o", "run.depthscope"],
        ["-o", "run.depthscope", "--for", "0", "--", FIGHT],
        ["-o", "run.depthscope", "--against", "missing.depthscope", "--", FIGHT],
        ["-o", "run.depthscope", "--", "no-such-program"],
    ],
)
def test_bad_input_is_refused_and_writes_nothing(cli, tmp_path, monkeypatch, words):
    monkeypatch.chdir(tmp_path)
    assert (cli("watch", *words)[0], os.listdir()) == (2, [])


def test_the_function_raises_where_the_command_exits_with_2():
    for command, seconds in ("no-such-program", 1), (ALWAYS, -1), ([], 1):
        with pytest.raises(InputError):
            watch(command, seconds=seconds)


@pytest.mark.heavy
def test_a_program_that_never_draws_is_an_input_error():
    with pytest.raises(InputError, match="never created an OpenGL context"):
        watch([sys.executable, "-c", "pass"])


@pytest.mark.heavy
def test_a_fight_that_begins_later_is_reported_while_the_program_runs():
    found = []
    session = WatchSession(Request((sys.executable, str(FIGHT), "1", "inf")), on_finding=found.append)
    session.watch(is_stopped=lambda: bool(found))
    assert (found[0].cause, found[0].severity, found[0].names[0].split()[0]) == ("coplanar", "error", "poster")
    assert found[0].seen[0][0] > 0


@pytest.mark.heavy
@posix_only("it names a signal")
def test_a_crash_loses_nothing_that_was_found(tmp_path):
    def crash(_):
        (child,) = (it for it in psutil.Process().children() if str(FIGHT) in it.cmdline())
        child.kill()

    result = watch(ALWAYS, on_finding=crash)
    assert [finding.cause for finding in result.errors] == ["coplanar"]
    endings = "crashed (SIGKILL)", "ended with no exit status (it was probably killed)"  # Frida may collect the status
    assert result.doubts in [[f"The program {ending}, so the run was cut short."] for ending in endings]
    result.save(tmp_path / "run.depthscope")
    assert not result.new_errors(tmp_path / "run.depthscope")


@pytest.mark.heavy
@posix_only("it sends SIGINT")
def test_ctrl_c_gives_the_result_and_leaves_a_joined_program_running(tmp_path):
    log, output = tmp_path / "log", tmp_path / "run.depthscope"
    with subprocess.Popen([*ALWAYS, f"log={log}"]) as joined:
        try:
            assert wait_until(lambda: log.exists() and log.stat().st_size > 0, 120)
            command = [sys.executable, "-m", "depthscope.debugger", "watch", "--json", "-o", output]
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            with subprocess.Popen([*command, "--pid", str(joined.pid)], **pipes) as watching:
                assert any("error: coplanar" in line for line in watching.stderr)
                watching.send_signal(signal.SIGINT)
                (file,) = json.loads(watching.communicate(timeout=300)[0])["files"]
            assert (watching.returncode, [it["cause"] for it in file["findings"]]) == (1, ["coplanar"])
            size = log.stat().st_size
            assert wait_until(lambda: log.stat().st_size > size, 120)
        finally:
            joined.kill()


@pytest.mark.heavy
@posix_only("it sends SIGKILL")
def test_the_bundle_outlasts_a_sigkill(cli, tmp_path):
    output = tmp_path / "run.depthscope"
    with subprocess.Popen([sys.executable, "-m", "depthscope.debugger", "watch", "-o", output, "--", *ALWAYS]) as run:
        try:
            assert wait_until(output.exists, 300)
        finally:
            for process in psutil.Process(run.pid), *psutil.Process(run.pid).children(recursive=True):
                process.kill()
    status, out, err = cli("check", output)
    assert (status, "coplanar" in out, "had not ended" in out + err) == (1, True, True)


@pytest.mark.heavy
@needs_browser
def test_logarithmic_depth_is_measured_once():
    session = WatchSession(Request((f"{PAGES / 'close-call.html'}?log",)), seconds=120)
    session.watch(is_stopped=lambda: bool(session.ledger.latest and session.ledger.latest.reuses_formula))
    document = session.ledger.latest.document
    assert session.ledger.latest.reuses_formula
    assert {draw.state.shader_far for _, draw in document.scene.draws()} == {500}
    assert document.captured.match["unexplained"] == 0


@pytest.mark.heavy
def test_prove_tries_the_fix_in_a_new_run():
    (finding,) = watch([*ALWAYS, "still=1"], seconds=0.001, prove=True).errors
    assert finding.fixes[0].proven
    assert finding.seen[0][0] == 0


@pytest.mark.heavy
@needs_browser
@pytest.mark.parametrize("query", ["?fixed", "?fixed&once"])
def test_a_sound_page_is_watched_until_the_time_is_up(cli, tmp_path, query):
    page = f"{PAGES / 'plain.html'}{query}"
    status, out, _ = cli("watch", "--headless", "--for", 1, "-o", tmp_path / "run.depthscope", "--", page)
    assert (status, "the time was up" in out) == (0, True)
