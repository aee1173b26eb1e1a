"""The OpenGL agent meets the habits of Windows, which mocks imitate on Linux."""

import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from support.captures import draws, line_of, matched, take

from depthscope.debugger.capture.backends import bundling, injection

pytestmark = [pytest.mark.heavy, pytest.mark.skipif(sys.platform != "linux", reason="the mocks need Mesa's EGL")]

NATIVE = Path(__file__).parent / "native"

ON_WINDOWS = "const Process = Object.create(globalThis.Process, { platform: { value: 'windows' } });"
LOOKUPS_HANG = "const DebugSymbol = { fromAddress: () => Thread.sleep(3600) };"
BACKTRACES_HANG = "const Thread = Object.create(globalThis.Thread, { backtrace: { value: () => { for (;;); } } });"
ONLY_LIBC_IS_REPORTED = """Object.defineProperty(Process, 'attachModuleObserver', {
    value: ({ onAdded }) => onAdded(Process.getModuleByName('libc.so.6')),
});"""
UNDER_WINE = """Object.defineProperty(Process, 'findModuleByName', {
    value: file =>
        file === 'ntdll.dll'
            ? { findExportByName: name => (name === 'wine_get_version' ? ptr(1) : null) }
            : globalThis.Process.findModuleByName(file),
});
const DebugSymbol = { fromAddress: () => { for (;;); } };"""


@pytest.fixture
def shadow_frida(monkeypatch):
    """Return a function that puts declarations around the agent, to replace parts of Frida's API."""

    def shadow(*declarations):
        def script(name, settings):
            return "\n".join(["{", *declarations, bundling.agent_script(name, settings), "}"])

        monkeypatch.setattr(injection, "agent_script", script)

    return shadow


@pytest.fixture
def wgl_program(tmp_path, monkeypatch):
    """Build the mock opengl32.dll and its program. EGL is given another name, so that the agent does not find it."""
    egl = subprocess.check_output(["gcc", "-print-file-name=libEGL.so.1"], text=True).strip()
    monkeypatch.setenv("MOCK_DRIVER", str(shutil.copy(egl, tmp_path / "driver.so")))
    library, program = tmp_path / "opengl32.dll", tmp_path / "room"
    subprocess.run(["gcc", "-shared", "-fPIC", NATIVE / "opengl32.c", "-o", library, "-ldl"], check=True)
    subprocess.run(["gcc", "-g", NATIVE / "wgl_program.c", library, "-o", program], check=True)
    return program


@pytest.mark.parametrize("arguments", [[], ["software context first"]], ids=["one context", "two contexts"])
def test_calls_newer_than_opengl_1_1_are_recorded_on_request(wgl_program, arguments, tmp_path):
    document = take(wgl_program, *arguments, folder=tmp_path, ready=(tmp_path / "running").exists, steered=True)
    assert [len(draw.mesh) for draw in draws(document)] == [1, 2]
    assert matched(document) == 1


@pytest.mark.parametrize("declarations", [[], [ON_WINDOWS]], ids=["POSIX threads", "Windows threads"])
def test_draws_are_named_from_symbols(wgl_program, declarations, shadow_frida, tmp_path):
    shadow_frida(*declarations)
    document = take(wgl_program, frame=0, folder=tmp_path)
    assert draws(document)[1].name == f"draw_rug ({line_of(NATIVE / 'wgl_program.c', 'void draw_rug')})"


@pytest.mark.parametrize(
    "declarations",
    [[LOOKUPS_HANG], [ON_WINDOWS, LOOKUPS_HANG, BACKTRACES_HANG], [ON_WINDOWS, UNDER_WINE, BACKTRACES_HANG]],
    ids=["Linux", "Windows", "Wine"],
)
def test_a_lookup_that_hangs_costs_only_the_names(wgl_program, declarations, shadow_frida, tmp_path):
    shadow_frida(*declarations)
    document = take(wgl_program, frame=0, folder=tmp_path)
    assert [len(draw.mesh) for draw in draws(document)] == [1, 2]
    assert re.fullmatch(r"glDrawArraysInstanced \(room\+0x\w+\)", draws(document)[1].name)
    assert matched(document) == 1


def test_a_library_that_frida_does_not_report_is_found(wgl_program, shadow_frida, tmp_path):
    shadow_frida(ON_WINDOWS, ONLY_LIBC_IS_REPORTED)
    document = take(wgl_program, frame=0, folder=tmp_path)
    assert [len(draw.mesh) for draw in draws(document)] == [1, 2]
