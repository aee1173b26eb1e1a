"""How programs are started on macOS. Its protected folders, Mach-O files, Python and codesign are imitated."""

import json
import os
import platform
import plistlib
import shlex
import struct
import sys
import tempfile
import time
from pathlib import Path

import psutil
import pytest
from support.captures import draws, program, take

from depthscope.core.errors import InputError, MissingSystemError
from depthscope.debugger.capture.backends import process
from depthscope.debugger.capture.backends.macos import command, framework, launch
from depthscope.debugger.capture.backends.macos.command import Command
from depthscope.debugger.capture.backends.macos.signature import GET_TASK_ALLOW, Signature, read_signature

pytestmark = pytest.mark.skipif(sys.platform == "win32", reason="the imitations are shell scripts")

ENTRY = Path(__file__).parents[3] / "packaging" / "entry.py"
INTEL, ARM = 0x01000007, 0x0100000C
AD_HOC, RUNTIME = 0x2, 0x10000
INTERPRETER = "Resources/Python.app/Contents/MacOS/Python"


def mach_o(flags=AD_HOC, system=0, entitlements=None, processor=ARM):
    """An executable with two load commands: a UUID and the code signature."""
    directory = struct.pack(">9I4BI", 0xFADE0C02, 44, 0x20001, flags, 44, 44, 0, 0, 72, 32, 2, system, 12, 0)
    blobs = {0: directory, 2: struct.pack(">3I", 0xFADE0C01, 12, 0)}
    if entitlements is not None:
        text = plistlib.dumps(entitlements)
        blobs[5] = struct.pack(">II", 0xFADE7171, 8 + len(text)) + text
    index, end = b"", 12 + 8 * len(blobs)
    for slot, blob in blobs.items():
        index, end = index + struct.pack(">II", slot, end), end + len(blob)
    header = struct.pack("<8I", 0xFEEDFACF, processor, 0, 2, 2, 40, 0x200085, 0)
    commands = struct.pack("<II16x", 0x1B, 24) + struct.pack("<4I", 0x1D, 16, 72, end)
    return header + commands + struct.pack(">3I", 0xFADE0CC0, end, len(blobs)) + index + b"".join(blobs.values())


def universal(images, wide=False):
    table = struct.pack(">II", 0xCAFEBABE + wide, len(images))
    for number, (processor, image) in enumerate(images.items(), 1):
        table += struct.pack(">IIQQI4x" if wide else ">5I", processor, 0, 4096 * number, len(image), 12)
    return b"".join(part.ljust(4096, b"\0") for part in (table, *images.values()))


def executable(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content if isinstance(content, bytes) else content.encode())
    path.chmod(0o755)
    return str(path)


@pytest.fixture
def mac(tmp_path, monkeypatch):
    """The root folder of an imitated Mac. Its codesign replaces the hardened flag, and logs the entitlements."""
    root = tmp_path.resolve()
    for name in ("bin/sh", "bin/bash", "usr/bin/env", "usr/bin/open"):
        executable(root / name, mach_o())
    signed = executable(root / "signed", mach_o())
    codesign = f'#!/bin/sh\n[ "$1 $2 $3" = "--force --sign -" ] && /bin/cat "$5" > {root}/entitlements && '
    codesign += f'/bin/cat {signed} > "$6/Contents/MacOS/Python"'
    csrutil = "#!/bin/sh\necho System Integrity Protection status: enabled."
    (root / "tmp").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(root / "tmp"))
    monkeypatch.setattr(process, "_IS_MACOS", True)
    monkeypatch.setattr(launch, "_SYSTEM_FOLDERS", (root / "bin", root / "usr"))
    monkeypatch.setattr(launch, "_UNPROTECTED_FOLDERS", (root / "usr/local",))
    monkeypatch.setattr(launch, "_CSRUTIL", executable(root / "usr/bin/csrutil", csrutil))
    if sys.platform != "darwin":
        monkeypatch.setattr(framework, "_CODESIGN", executable(root / "usr/bin/codesign", codesign))
    return root


def direct(mac, *words, **variables):
    return launch.direct_command(Command(tuple(map(str, words)), variables), mac, mac / "tmp")


def framework_python(mac, flags):
    """Return the `python` of a virtual environment on a framework build, and the framework's folder."""
    prefix = mac / "Library/Frameworks/Python.framework/Versions/3.13"
    executable(prefix / INTERPRETER, mach_o(flags, entitlements={}))
    executable(prefix / "Resources/Python.app/Contents/Info.plist", plistlib.dumps({}))
    executable(prefix / "Python", mach_o())
    stub = mac / "venv/bin/python"
    code = f"import sys; sys.executable, sys.base_prefix = {str(stub)!r}, {str(prefix)!r}; exec(sys.argv[2])"
    return executable(stub, f'#!/bin/sh\nexec {shlex.join([sys.executable, "-c", code])} "$@"'), prefix


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (mach_o(), Signature()),
        (mach_o(0, system=15), Signature(is_system=True)),
        (mach_o(RUNTIME), Signature(is_hardened=True)),
        (mach_o(RUNTIME, entitlements={GET_TASK_ALLOW: False}), Signature(is_hardened=True)),
        (mach_o(RUNTIME, entitlements=[GET_TASK_ALLOW]), Signature(is_hardened=True)),
        (mach_o(RUNTIME, entitlements={GET_TASK_ALLOW: True}), Signature(is_hardened=True, allows_debugger=True)),
        (universal({INTEL: mach_o(), ARM: mach_o(RUNTIME)}), Signature(is_hardened=True)),
        (universal({INTEL: mach_o(RUNTIME), ARM: mach_o()}, wide=True), Signature()),
        (universal({INTEL: mach_o(RUNTIME)}, wide=True), Signature(is_hardened=True)),
        (b"#!/bin/sh\n", Signature()),
    ],
    ids=lambda value: "file" if isinstance(value, bytes) else None,
)
def test_a_signature_is_read(tmp_path, monkeypatch, content, expected):
    monkeypatch.setattr(platform, "machine", lambda: "arm64")
    assert read_signature(Path(executable(tmp_path / "game", content))) == expected


def test_no_damage_to_a_file_raises_an_error(tmp_path):
    whole = universal({ARM: mach_o(RUNTIME, entitlements={GET_TASK_ALLOW: True})}, wide=True).rstrip(b"\0")
    for at in (*range(40), *range(4096, len(whole))):
        for damaged in (whole[:at], whole[:at] + b"\xff" + whole[at + 1 :]):
            (tmp_path / "game").write_bytes(damaged)
            assert isinstance(read_signature(tmp_path / "game"), Signature)


@pytest.mark.skipif(sys.platform != "darwin", reason="only macOS has such files")
def test_the_signature_of_the_real_shell_is_that_of_the_system():
    assert read_signature(Path("/bin/sh")).is_system


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("#!{mac}/bin/sh\n", r"run: macOS forbids attaching to \S+/bin/sh, .* Give the command .* --pid"),
        ("#!{mac}/usr/bin/env bash\n", r"run: macOS forbids attaching to \S+/bin/bash, which is a part of the system"),
        ("#!{mac}/usr/bin/env -P /opt game\n", r"attaching to \S+/usr/bin/env,"),
        (mach_o(0, system=15), "a part of the system"),
        (mach_o(RUNTIME), "hardened runtime. Capture a debug build, .* codesign --force --sign - COPY"),
    ],
    ids=["sh", "env bash", "unknown option", "copied system program", "hardened"],
)
def test_a_protected_program_is_refused_before_anything_starts(mac, monkeypatch, content, message):
    monkeypatch.setenv("PATH", str(mac / "bin"))
    run = executable(mac / "run", content if isinstance(content, bytes) else content.format(mac=mac))
    with pytest.raises(MissingSystemError, match=message):
        take(run)
    assert list((mac / "tmp").glob("depthscope-*/")) == []


def test_what_may_be_attached_to_is_left_as_it_is(mac):
    debug_build = executable(mac / "game", mach_o(RUNTIME, entitlements={GET_TASK_ALLOW: True}))
    for path in (debug_build, executable(mac / "usr/local/bin/game", mach_o())):
        assert direct(mac, path, "-x", A="1") == ((path, "-x"), {"A": "1"})
    executable(mac / "usr/bin/csrutil", "#!/bin/sh\necho System Integrity Protection status: disabled.")
    assert direct(mac, mac / "usr/bin/open").words == (str(mac / "usr/bin/open"),)


@pytest.mark.parametrize(
    ("words", "variables"),
    [
        (["B=x=y", "game", "-i"], {"A": "1", "B": "x=y", "PATH": "games"}),
        (["-u", "A", "--", "game", "-i"], {"PATH": "games"}),
        (["-i", "games/game", "-i"], {}),
        (["-S", "-uA B='x y' game", "-i"], {"B": "x y", "PATH": "games"}),
    ],
)
def test_the_work_of_env_is_done_without_it(mac, words, variables):
    game = executable(mac / "games/game", mach_o())
    assert direct(mac, mac / "usr/bin/env", *words, A="1", PATH="games") == ((game, "-i"), variables)


def test_a_script_that_cannot_start_is_explained(mac):
    with pytest.raises(InputError, match="lua: there is no such program"):
        direct(mac, executable(mac / "run", f"#!{mac}/usr/bin/env lua\n"), PATH=str(mac / "bin"))
    with pytest.raises(InputError, match="leads back to itself"):
        direct(mac, executable(mac / "run", f"#!{mac}/run\n"))
    with pytest.raises(InputError, match="none cannot be started: No such file"):
        take(executable(mac / "run", f"#!{mac}/usr/bin/none\n"))


def test_the_stub_of_a_framework_python_is_skipped(mac):
    stub, prefix = framework_python(mac, AD_HOC)
    words, variables = direct(mac, stub, "game.py", A="é")
    assert words == (str(prefix / INTERPRETER), "game.py")
    assert (variables["__PYVENV_LAUNCHER__"], variables["A"]) == (stub, "é")


@pytest.mark.skipif(sys.platform == "darwin", reason="the real codesign rejects the imitated interpreter")
def test_a_hardened_python_is_replaced_by_a_signed_copy(mac, monkeypatch):
    stub, prefix = framework_python(mac, RUNTIME)
    before = {path: path.is_file() and path.read_bytes() for path in prefix.rglob("*")}
    words, variables = direct(mac, stub, "game.py")
    copy = Path(words[0])
    assert copy.is_relative_to(mac / "tmp") and not read_signature(copy).is_hardened
    assert (copy.parent / "../../../../Python").resolve() == prefix / "Python"
    assert plistlib.loads((mac / "entitlements").read_bytes()) == {GET_TASK_ALLOW: True}
    assert (words[1:], variables["__PYVENV_LAUNCHER__"]) == (("game.py",), stub)
    assert {path: path.is_file() and path.read_bytes() for path in prefix.rglob("*")} == before

    monkeypatch.setattr(sys, "base_prefix", str(prefix))  # Depthscope's own Python, which holds programs back
    gate = launch.gated_command(3, Command((str(mac / "signed"),), {}), mac, mac / "tmp")
    assert Path(gate.words[0]).is_relative_to(mac / "tmp")

    executable(mac / "usr/bin/codesign", "#!/bin/sh\necho no space >&2; exit 1")
    with pytest.raises(MissingSystemError, match=r"hardened runtime.*codesign failed \(no space\)\. Use a Python from"):
        direct(mac, stub)


def test_a_python_that_hangs_is_given_up(mac, monkeypatch):
    monkeypatch.setattr(command, "_HELPER_SECONDS", 0.1)
    with pytest.raises(MissingSystemError, match="no answer in"):
        direct(mac, executable(mac / "python3", "#!/bin/sh\nexec /bin/sleep 600"))


def test_the_bundle_holds_a_program_back_itself_and_leaves_no_trace_in_it(mac, monkeypatch):
    """The imitated bundle sets a variable, as PyInstaller's start-up does."""
    bundle = f'#!/bin/sh\nQT_PLUGIN_PATH=bundle exec {shlex.join([sys.executable, str(ENTRY)])} "$@"'
    monkeypatch.setattr(sys, "executable", executable(mac / "depthscope", bundle))
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    words = "/bin/sh", "-c", "/usr/bin/env > variables; kill -PIPE $$"
    monkeypatch.setattr(launch, "_is_forbidden", lambda _: False)
    with process.ChildProcess(words, {"A": "1"}, mac, suspended=True) as child:
        assert str(ENTRY) in psutil.Process(child.pid).cmdline() and not (mac / "variables").exists()
        child.resume()
        deadline = time.monotonic() + 60
        child.wait(lambda: time.monotonic() > deadline)
        assert process.describe_exit(child.status) == "crashed (SIGPIPE)"
    variables = (mac / "variables").read_text()
    assert "A=1" in variables.split() and "QT_PLUGIN_PATH" not in variables and "PROGRAM_ENVIRONMENT" not in variables


def test_a_bundle_that_was_signed_with_a_hardened_runtime_says_so(mac, monkeypatch):
    monkeypatch.setattr(sys, "executable", executable(mac / "depthscope", mach_o(RUNTIME)))
    monkeypatch.setattr(sys, "frozen", True, raising=False)
    with pytest.raises(MissingSystemError, match=r"Depthscope's own executable.*--pid"):
        take(mac / "signed")


def test_a_script_is_captured_from_its_first_frame_through_env_and_a_shim(mac, monkeypatch):
    """Like pyenv's, the shim is a script for the protected shell."""
    executable(mac / "shims/python3", f'#!/bin/sh\nFROM_SHIM=1 exec {shlex.quote(sys.executable)} "$@"')
    frames = json.dumps(str(program("frames")))
    code = f"import os, runpy; os.environ['FROM_SHIM']; runpy.run_path({frames}, run_name='__main__')"
    monkeypatch.setenv("PATH", f"{mac / 'shims'}{os.pathsep}{os.environ['PATH']}")
    document = take(executable(mac / "viewer", f"#!{mac}/usr/bin/env python3\n{code}"), "glfw", frame=0)
    assert document.notes.startswith("Frame 0 of viewer") and len(draws(document)) == 2
    assert list((mac / "tmp").glob("depthscope-*/")) == []
