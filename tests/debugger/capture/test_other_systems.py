"""What some machines lack, imitated on any machine."""

import sys
from types import SimpleNamespace
from unittest import mock

import pytest
from support.captures import program

from depthscope.debugger.capture.backends import activity, executables, injection, process_tree


@pytest.mark.parametrize(
    ("idle_cores", "used_cores", "clock_rate"),
    [(3, 0, 1), (0, 2, 1), (0.5, 0.5, 1), (0, 0.25, 0.25), (0, 0, 0.1)],
    ids=["asleep", "computing", "half and half", "short of a core", "starved"],
)
def test_the_program_clock_slows_down_while_no_core_is_idle(monkeypatch, idle_cores, used_cores, clock_rate):
    now = 100.0
    monkeypatch.setattr(activity, "_SYSTEM_REPORTS_WAITS", False)
    monkeypatch.setattr(activity, "_seconds_waited", lambda _: {})
    monkeypatch.setattr(activity, "time", SimpleNamespace(monotonic=lambda: now))
    monkeypatch.setattr(activity.psutil, "cpu_times", lambda: SimpleNamespace(idle=idle_cores * now))
    process = SimpleNamespace(pid=1, cpu_times=lambda: SimpleNamespace(user=used_cores * now, system=0))
    monitor = activity.ActivityMonitor(counts_reads=True)
    now += 1
    before = monitor.sample([process])
    now += 1
    assert monitor.sample([process]).time - before.time == pytest.approx(clock_rate)


def test_with_an_old_frida_the_install_command_is_shown(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "frida", SimpleNamespace(__version__="17.4.4"))
    status, _, err = cli("capture", "-o", tmp_path / "a.depthscope", "--", program("story"))
    assert status == 3 and "depthscope[capture]" in err


def test_a_script_is_attached_to_although_windows_answers_with_unknown_errors():
    error = OSError(22, "(originated from NtQuerySystemInformation)")
    unreadable = mock.Mock(pid=1, **{"cmdline.side_effect": error})
    nameless = mock.Mock(pid=2, **{"cmdline.return_value": ["python.exe", "app.py"], "name.side_effect": error})
    injector = mock.Mock(_seen=set())
    injection.Injector.attach_to_new_renderers(injector, [unreadable, nameless])
    injector.attach.assert_called_once_with(2, already_running=True)


@pytest.mark.parametrize(
    ("typed", "found"),
    [("game", "game.exe"), ("game.bin", "game.bin"), ("start", "start.bat"), ("notes.txt", None), ("absent", None)],
)
def test_what_windows_can_start(tmp_path, monkeypatch, typed, found):
    monkeypatch.setattr(executables, "_IS_WINDOWS", True)
    (tmp_path / "game").mkdir()
    for name, text in {"game.exe": "MZ", "game.bin": "MZ", "start.bat": "@game", "notes.txt": "text"}.items():
        (tmp_path / name).write_text(text)
    assert executables.executable_at(tmp_path / typed) == (found and str(tmp_path / found))


def test_a_process_whose_command_line_cannot_be_read_does_not_end_the_capture():
    error = OSError(22, "(originated from NtQueryInformationProcess)")
    unreadable = mock.Mock(**{"cmdline.side_effect": error})
    assert not process_tree.ProcessTree._is_shared(mock.Mock(shared=set()), unreadable)
