"""Runs Depthscope's Arm build under qemu, and checks that it gives the same bits as the x86-64 build.

`python packaging/dev.py arm [ARG...]` runs this. With arguments it runs pytest on Arm instead. That Python has neither
Qt nor OpenGL, so it is for the tests of the CPU core. The set-up is kept in .venv/arm, and needs micromamba.
"""

from __future__ import annotations

import hashlib
import json
import os
import platform
import shlex
import shutil
import signal
import subprocess
import sys
import tempfile
import time
import tomllib
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from dev import CONSTRAINTS, ENVIRONMENT, EXIT_INTERRUPTED, EXIT_SETUP_FAILED, LINUX, ROOT, environment

FOLDER = ENVIRONMENT / "arm"
PREFIX = FOLDER / "python"
WHEELS = FOLDER / "wheels"
PYTHON = PREFIX / "bin" / "python-under-qemu"
PYTHON_VERSION = "3.11"
GLIBC_MINOR = 39
CONDA_PACKAGES = f"python={PYTHON_VERSION}", f"sysroot_linux-aarch64=2.{GLIBC_MINOR}", "libstdcxx"
WINDOW_PACKAGES = "PySide6", "pyqtgraph"
"""These are left out. They need a desktop's libraries, built for Arm."""
TEST_PACKAGES = "pytest", "pytest-timeout", "pytest-xdist", "markdown-it-py"
PROCESSOR = "neoverse-n1"
"""Like Apple's processors, it has NEON and no SVE."""
NEON_LANES = 4
INSTALL_SECONDS, NATIVE_SECONDS, EMULATED_SECONDS, PYTEST_SECONDS = 900, 1200, 3600, 4 * 3600
ONE_TEST_SECONDS = 1800
"""The first test that draws has to compile the kernels, which takes minutes under qemu."""
FINGERPRINTS = "-m", "support.fingerprints"

Command = Sequence[str | Path]


class StepError(Exception):
    """A step failed. The text says which, or what to install."""


def main(arguments: list[str]) -> int:
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that `run` ends its step then too
    try:
        set_up()
        return run_tests(arguments) if arguments else compare_with_x86()
    except (StepError, subprocess.CalledProcessError) as error:
        print(error, file=sys.stderr)
        return EXIT_SETUP_FAILED
    except KeyboardInterrupt:
        return EXIT_INTERRUPTED


def set_up() -> None:
    if not LINUX or platform.machine() != "x86_64":
        raise StepError("This needs Linux on x86-64. On an Arm machine, run `python packaging/dev.py test`.")
    qemu = _require("qemu-aarch64", "Install qemu-user.")
    environment()  # creating .venv empties it, so that comes before anything is put there
    requirements = wheel_requirements()
    once(PREFIX, CONDA_PACKAGES, _install_python)
    once(WHEELS, (requirements, CONSTRAINTS.read_text()), lambda: _install_wheels(requirements))
    _link_source()
    # Python takes `sys.executable` from its argv[0]. So the processes that it starts go through this script too.
    sysroot = PREFIX / "aarch64-conda-linux-gnu" / "sysroot"
    words = qemu, "-cpu", PROCESSOR, "-L", sysroot, "-E", f"LD_LIBRARY_PATH={PREFIX / 'lib'}", "-0", PYTHON
    real_python = PREFIX / "bin" / f"python{PYTHON_VERSION}"
    PYTHON.write_text(f'#!/bin/sh\nexec {shlex.join(map(str, [*words, real_python]))} "$@"\n')
    PYTHON.chmod(0o755)


def once(folder: Path, inputs: object, install: Callable[[], None]) -> None:
    """Fill `folder` anew, unless its stamp shows that it was completed with the same `inputs`."""
    stamp = folder / f"installed-{hashlib.sha256(repr((folder, inputs)).encode()).hexdigest()[:16]}"
    if not stamp.exists():
        print(f"Setting up {folder} (once)...", file=sys.stderr, flush=True)
        shutil.rmtree(folder, ignore_errors=True)
        install()
        stamp.touch()


def wheel_requirements() -> list[str]:
    dependencies = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["dependencies"]
    return [*(name for name in dependencies if not name.startswith(WINDOW_PACKAGES)), *TEST_PACKAGES]


def _install_python() -> None:
    micromamba = _require("micromamba", "Install it: it fetches conda-forge's Python for Arm.")
    source = "--platform", "linux-aarch64", "--override-channels", "--channel", "conda-forge"
    places = "--root-prefix", FOLDER / "mamba", "--prefix", PREFIX
    command = micromamba, "create", "--yes", "--quiet", "--no-pyc", *source, *places, *CONDA_PACKAGES
    _check(command, INSTALL_SECONDS, {"CONDA_OVERRIDE_GLIBC": f"2.{GLIBC_MINOR}"})


def _install_wheels(requirements: list[str]) -> None:
    tags = "manylinux2014", *(f"manylinux_2_{minor}" for minor in range(17, GLIBC_MINOR + 1))
    target = *(f"--platform={tag}_aarch64" for tag in tags), f"--python-version={PYTHON_VERSION}", "--only-binary=:all:"
    options = "--quiet", "--no-compile", "--target", WHEELS, "--constraint", CONSTRAINTS
    _check([environment(), "-m", "pip", "install", *target, *options, *requirements], INSTALL_SECONDS)


def _link_source() -> None:
    """Let the Arm Python import the wheels, and the checkout as the package `depthscope`."""
    site = PREFIX / "lib" / f"python{PYTHON_VERSION}" / "site-packages"
    (site / "wheels.pth").write_text(f"{WHEELS}\n")
    (site / "depthscope").mkdir(exist_ok=True)
    for name in ("core", "debugger", "resources"):
        (site / "depthscope" / name).unlink(missing_ok=True)
        (site / "depthscope" / name).symlink_to(ROOT / name)


def run_tests(arguments: list[str]) -> int:
    options = "-p", "support.without_qt", f"--timeout={ONE_TEST_SECONDS}"
    return run([PYTHON, "-m", "pytest", *options, *arguments], PYTEST_SECONDS, _test_variables())


def compare_with_x86() -> int:
    """The scenes are made once, on x86-64, because numpy's random numbers may differ in the last bit on Arm."""
    native, variables = environment(), _test_variables()
    with tempfile.TemporaryDirectory(dir=FOLDER) as scratch:
        scenes, on_x86, on_arm = (Path(scratch, name) for name in ("scenes", "x86.json", "arm.json"))
        _check([native, *FINGERPRINTS, "make", scenes], NATIVE_SECONDS, variables)
        _check([native, *FINGERPRINTS, "take", scenes, on_x86], NATIVE_SECONDS, variables)
        print("Running the scenes on Arm. The first time, compiling takes many minutes.", file=sys.stderr, flush=True)
        started = time.monotonic()
        _check([PYTHON, *FINGERPRINTS, "take", scenes, on_arm], EMULATED_SECONDS, variables)
        x86, arm = (json.loads(path.read_text()) for path in (on_x86, on_arm))
    for side in (x86, arm):
        print(f"{side['machine']} ({side['processor']}): {side['lanes']} lanes")
    found = differences(x86, arm)
    for line in found:
        print(line)
    if not found:
        count, seconds = sum(map(len, arm["scenes"].values())), time.monotonic() - started
        print(f"{count} results of {len(arm['scenes'])} scenes are bit-identical. Arm took {seconds:.0f} s.")
    return int(bool(found))


def differences(x86: dict[str, Any], arm: dict[str, Any]) -> list[str]:
    """Return a line for each thing that is wrong with the Arm side's report."""
    found = []
    if (arm["machine"], arm["lanes"]) != ("aarch64", NEON_LANES) or not arm["neon_instructions"]:
        found.append(f"The kernels did not use NEON's {NEON_LANES} lanes.")
    for name in x86["scenes"] | arm["scenes"]:
        expected, actual = x86["scenes"].get(name, {}), arm["scenes"].get(name, {})
        for key in expected | actual:
            if expected.get(key) != actual.get(key):
                found.append(f"{name}: {key} differs.\n  x86-64: {expected.get(key)}\n  Arm:    {actual.get(key)}")
    return found


def run(command: Command, seconds: float, variables: dict[str, str] | None = None) -> int:
    """Return a command's exit status. None of its processes outlives the deadline or an interruption."""
    with subprocess.Popen(command, cwd=ROOT, env=os.environ | (variables or {}), start_new_session=True) as process:
        try:
            return process.wait(seconds)
        except subprocess.TimeoutExpired:
            raise StepError(f"This step did not end in {seconds:g} s: {shlex.join(map(str, command))}") from None
        finally:
            with suppress(OSError):
                os.killpg(process.pid, signal.SIGKILL)


def _check(command: Command, seconds: float, variables: dict[str, str] | None = None) -> None:
    if run(command, seconds, variables):
        raise StepError(f"This step failed, for the reason above: {shlex.join(map(str, command))}")


def _test_variables() -> dict[str, str]:
    return {"PYTHONPATH": str(ROOT / "tests"), "PYTHONDONTWRITEBYTECODE": ""}


def _require(program: str, remedy: str) -> str:
    if not (path := shutil.which(program)):
        raise StepError(f"{program} is not on the PATH. {remedy}")
    return path


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
