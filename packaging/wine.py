"""Runs pytest on the Windows build, under Wine. `python packaging/dev.py windows` runs this, on a virtual screen.

The arguments are pytest's. Without any, it runs every test that is not heavy.
"""

import fcntl
import platform
import shutil
import signal
import subprocess
import sys

import wine_prefix
import wine_setup
from dev import EXIT_INTERRUPTED, EXIT_SETUP_FAILED
from wine_prefix import FOLDER, windows_path

_PROGRAMS = "wine", "wineserver", "micromamba", wine_setup.COMPILER, wine_setup.OBJDUMP
_PRECOMPILE_SECONDS = 3600
_PYTEST_SECONDS, _TEST_SECONDS = 4 * 3600, 1200
_IN_A_WORKER = "-n", "1"
"""On Windows, a test that passes its deadline ends its process. A worker is replaced, so the other tests still run."""


def main(arguments: list[str]) -> int:
    if platform.machine() != "x86_64":
        return _fail("The Windows build is for x86-64, and Wine does not emulate a processor.")
    if missing := [name for name in _PROGRAMS if not shutil.which(name)]:
        return _fail(f"Install these programs, and put them on the PATH: {', '.join(missing)}")
    for ending in (signal.SIGTERM, signal.SIGHUP):
        signal.signal(ending, signal.default_int_handler)  # so that Wine is stopped
    FOLDER.mkdir(parents=True, exist_ok=True)
    with (FOLDER / "lock").open("w") as lock:
        try:
            fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return _fail(f"Another run is using {FOLDER}. Wait for it to end.")
        try:
            with wine_prefix.running_server():
                wine_setup.install()
                return run_tests(arguments)
        except subprocess.CalledProcessError as error:
            return _fail(f"This step failed with status {error.returncode}: {' '.join(map(str, error.cmd))}")
        except subprocess.TimeoutExpired as error:
            return _fail(f"This step did not end in {error.timeout:,.0f} s: {' '.join(map(str, error.cmd))}")
        except KeyboardInterrupt:
            return EXIT_INTERRUPTED


def run_tests(arguments: list[str]) -> int:
    # Before the whole suite, the kernels are compiled once, so that no test's deadline has to cover that.
    precompile = [wine_setup.PYTHON, "-m", "depthscope.debugger.precompile"]
    if not arguments and (status := wine_prefix.run(precompile, _PRECOMPILE_SECONDS)):
        return _fail(f"The kernels could not be compiled (status {status}).")
    variables = {
        "DEPTHSCOPE_PYRENDER_PYTHON": windows_path(wine_setup.PYRENDER_PYTHON),
        "DEPTHSCOPE_WGL_PROGRAM": windows_path(wine_setup.WGL_PROGRAM),
    }
    own_cache = "-o", f"cache_dir={windows_path(FOLDER / 'pytest-cache')}"
    options = "-m", "not heavy", f"--timeout={_TEST_SECONDS}", *_IN_A_WORKER, *own_cache
    pytest = [wine_setup.PYTHON, "-u", "-m", "pytest", *options, *(arguments or ["-q"])]
    return wine_prefix.run(pytest, _PYTEST_SECONDS, variables)


def _fail(message: str) -> int:
    print(message, file=sys.stderr)
    return EXIT_SETUP_FAILED


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
