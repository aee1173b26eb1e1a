"""What some machines lack, imitated on any machine."""

import sys
from types import SimpleNamespace

import pytest
from support.captures import program

from depthscope.debugger.capture.backends import activity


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
