"""How programs really start and fork. No capture may hang, or leave a process behind."""

import subprocess
import sys

import frida
import psutil
import pytest
from support.captures import draws, program, take

from depthscope.core.errors import InputError
from depthscope.debugger.capture.backends import renderdoc_agent, renderdoc_replay
from depthscope.debugger.capture.backends.process import AGENTS_FOLDER

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="these programs fork or exec")
FORKING = """
import os
for _ in range(1500):
    os.waitpid(os.fork() or os._exit(0), 0)
print("all forks ended")
"""
LOADING = """
import _ctypes, runpy, sys, time
while time.process_time() < 1:
    _ctypes.dlclose(_ctypes.dlopen("libGL.so.1"))
del sys.argv[0]
runpy.run_path(sys.argv[0])
"""
EXECVE = sys.executable, "-c", "import os, sys; os.execve(sys.argv[1], sys.argv[1:], os.environ)"


@pytest.mark.parametrize("word", ["daemon", pytest.param("orphan", marks=pytest.mark.heavy)])
def test_a_program_that_leaves_a_fork_behind_is_captured_and_ended(tmp_path, word):
    assert draws(take(sys.executable, program("troubles"), tmp_path / "log", 2, word, frame=1))
    pid = int((tmp_path / "log.pid").read_text())
    assert not psutil.pid_exists(pid) or psutil.Process(pid).status() == psutil.STATUS_ZOMBIE


@pytest.mark.heavy
def test_no_fork_hangs_in_the_agent_as_it_exits():
    with pytest.raises(InputError, match=r"(?s)the program exited.*all forks ended"):
        take(sys.executable, "-c", FORKING, timeout=120)


def test_a_program_starts_where_every_live_process_is_reported_as_running(tmp_path, monkeypatch):
    """psutil does this on macOS."""
    status = psutil.Process.status
    monkeypatch.setattr(psutil.Process, "status", lambda self: "zombie" if status(self) == "zombie" else "running")
    assert draws(take(sys.executable, program("troubles"), tmp_path / "log", 2, frame=0))


def test_instructions_that_wait_for_the_agents_lock_keep_their_order():
    source = (AGENTS_FOLDER / "opengl" / "lock.js").read_text().replace("export ", "")
    source += """
rpc.exports.order = () => new Promise(resolve => {
  const order = [];
  locked(() => whenUnlocked(() => order.push('old')));
  whenUnlocked(() => order.push('new'));
  setTimeout(() => resolve(order), 20);
});"""
    with subprocess.Popen([sys.executable, "-c", "print(flush=True); input()"], stdin=-1, stdout=-1) as process:
        process.stdout.readline()
        manager = frida.DeviceManager()
        try:
            script = manager.get_local_device().attach(process.pid).create_script(source)
            script.load()
            assert script.exports_sync.order() == ["old", "new"]
        finally:
            manager.close()
            process.kill()


def test_a_renderdoc_that_hangs_is_given_up(tmp_path, monkeypatch):
    hanging = "import sys, time; sys.path.append(sys.argv[1]); from agents.exchange import Exchange; "
    hanging += "Exchange(sys.argv[2]).send('started'); time.sleep(600)"
    monkeypatch.setenv(renderdoc_agent.PYTHON_VARIABLE, sys.executable)
    monkeypatch.setattr(renderdoc_agent, "_AGENT_MAIN", hanging)
    monkeypatch.setattr(renderdoc_replay, "_STALLED_SECONDS", 0.1)
    with (
        renderdoc_replay.Replayer("frame.rdc") as replayer,
        pytest.raises(InputError, match="RenderDoc stopped responding"),
    ):
        replayer.read(tmp_path / "frame.rdc", lambda *_: None)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the first frames may be missed")
@pytest.mark.parametrize(
    "launcher",
    [
        ("stdbuf", "-oL"),
        pytest.param(("sh", "-c", 'stdbuf -oL stdbuf -eL "$@"; true', "sh"), marks=pytest.mark.heavy),
        pytest.param(
            (sys.executable, "-c", "import os, sys; os.execlp('env', 'env', *sys.argv[1:])"), marks=pytest.mark.heavy
        ),
    ],
    ids=["stdbuf", "two in a script", "searching the PATH"],
)
def test_a_program_that_a_launcher_execs_is_captured_from_its_first_frame(launcher):
    document = take(*launcher, sys.executable, program("frames"), "glfw", frame=0)
    assert document.notes.startswith("Frame 0 of frames.py") and len(draws(document)) == 2


def test_a_program_that_starts_without_warning_by_execve_is_captured(tmp_path):
    assert draws(take(*EXECVE, sys.executable, program("troubles"), tmp_path / "log", 2, frame=1))


@pytest.mark.heavy
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux needs one of the program's threads")
def test_a_launched_program_is_not_frozen_while_it_loads_its_libraries(tmp_path):
    (script := tmp_path / "loading.py").write_text(LOADING)
    assert draws(take(*EXECVE, sys.executable, script, program("troubles"), tmp_path / "log", 2, frame=1))


def test_a_child_with_its_parents_command_line_is_captured(tmp_path):
    """The python.exe of a virtual environment on Windows is such a parent."""
    assert draws(take(sys.executable, program("troubles"), tmp_path / "log", 2, "twin", frame=1))


@pytest.mark.heavy
@pytest.mark.skipif(sys.platform != "linux", reason="only Linux links statically")
def test_a_program_that_a_statically_linked_launcher_execs_is_captured(tmp_path):
    source = "#include <unistd.h>\nint main(int count, char **words) { return execv(words[1], words + 1); }"
    subprocess.run(["gcc", "-static", "-xc", "-", "-o", tmp_path / "launcher"], input=source, text=True, check=True)
    assert draws(take(tmp_path / "launcher", sys.executable, program("troubles"), tmp_path / "log", 2, frame=1))
