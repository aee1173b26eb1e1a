"""Starts the RenderDoc agent, in a Python that has RenderDoc's module or else in qrenderdoc, which embeds one."""

import json
import os
import shutil
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from ....core.errors import InputError, MissingSystemError
from ....core.runtime.disk import write_bytes
from ....core.runtime.progress import Progress
from ..agents.exchange import Exchange
from .interpreters import installed_pythons
from .process import AGENTS_FOLDER, ChildProcess, environment

PYTHON_VARIABLE = "DEPTHSCOPE_RENDERDOC_PYTHON"
_START_SECONDS = 120.0
"""How long a Python has to import RenderDoc."""
_HOW_TO_INSTALL = (
    "Vulkan programs and .rdc files need RenderDoc. On Debian and Ubuntu: sudo apt install python3-renderdoc. "
    f"Elsewhere, install it from renderdoc.org, and put qrenderdoc on the PATH. {PYTHON_VARIABLE} can also name "
    "qrenderdoc, or a Python that can import renderdoc."
)
# The agent's folder goes last on the path, so that nothing in it hides a module of the standard library.
_AGENT_MAIN = "import sys; sys.path.append(sys.argv[1]); from agents.renderdoc import main; main(sys.argv[2])"
_QRENDERDOC_MAIN = """\
import os, sys, traceback
try:
    sys.path.append({agents!a})
    from agents.renderdoc import main_in_qrenderdoc
    main_in_qrenderdoc({folder!a}, {variables!a})
except BaseException:
    os.write(2, traceback.format_exc().encode())
finally:
    os._exit(0)
"""
"""Exiting at once keeps qrenderdoc from opening its window, and from saving its settings."""
_QRENDERDOC_SETTINGS = {"rdocConfigData": 1, "Analytics_TotalOptOut": True}
"""These answer the dialog of its first run."""
_SETTINGS_VARIABLE = "XDG_DATA_HOME"


def installed_qrenderdocs(variables: dict[str, str], system: str = sys.platform) -> list[str]:
    """Return the one on the PATH, then those in the places to which RenderDoc's downloads go."""
    found = [shutil.which("qrenderdoc", path=variables.get("PATH", ""))]
    if system == "win32":
        roots = (variables.get(name) for name in ("PROGRAMW6432", "PROGRAMFILES", "PROGRAMFILES(X86)"))
        found += [os.path.join(root, "RenderDoc", "qrenderdoc.exe") for root in roots if root]
    else:
        for root in filter(None, ("/opt", variables.get("HOME"))):
            found += map(str, sorted(Path(root).glob("renderdoc*/bin/qrenderdoc"), reverse=True))
    return list(dict.fromkeys(path for path in found if path and os.path.isabs(path) and os.access(path, os.X_OK)))


@contextmanager
def running_agent(task: dict[str, Any], progress: Progress) -> Iterator[tuple[ChildProcess, Exchange]]:
    """Run the agent on a task, in the first interpreter that has RenderDoc."""
    configured, problem = os.environ.get(PYTHON_VARIABLE), ""
    for program in [configured] if configured else [*installed_pythons(), *installed_qrenderdocs(environment())]:
        is_qrenderdoc = os.path.basename(program).lower().startswith("qrenderdoc")
        with tempfile.TemporaryDirectory(prefix="depthscope-", ignore_cleanup_errors=True) as folder:
            exchange = Exchange(folder)
            exchange.send("task", task)
            variables = environment() | {"PYTHONUNBUFFERED": "1"}
            command = [program, "-c", _AGENT_MAIN, str(AGENTS_FOLDER.parent), folder]
            if is_qrenderdoc:
                command, variables = _in_qrenderdoc(program, variables, Path(folder))
            try:
                # The agent works in the private folder, so that it cannot import a file that lies beside a capture.
                agent = ChildProcess(command, variables, Path(folder))
            except InputError:
                continue
            with agent:
                if _has_started(agent, exchange, progress):
                    yield agent, exchange
                    return
                if is_qrenderdoc:
                    remedy = "It needs a display, and Python scripting. Start it once yourself, and answer its dialogs."
                    problem = agent.stop_and_explain(f"{program} did not run Depthscope's script. {remedy}")
    if problem:
        raise MissingSystemError(problem)
    if configured:
        raise MissingSystemError(f"{PYTHON_VARIABLE} is {configured}, which cannot import renderdoc. {_HOW_TO_INSTALL}")
    raise MissingSystemError(f"RenderDoc was not found. {_HOW_TO_INSTALL}")


def agent_error(exchange: Exchange) -> str:
    return exchange.receive("error").rstrip(". \n")


def _in_qrenderdoc(program: str, variables: dict[str, str], folder: Path) -> tuple[list[str], dict[str, str]]:
    """Return the command and its environment. On Linux it gets settings of its own, and none of the user's.

    The agent restores what is changed here, since the program that it starts inherits the environment.
    """
    changed = {name: None for name in ("PYTHONHOME", "PYTHONPATH", "QT_QPA_PLATFORM", "QT_PLUGIN_PATH")}
    changed |= {_SETTINGS_VARIABLE: str(folder)}
    (folder / "qrenderdoc").mkdir()
    write_bytes(folder / "qrenderdoc" / "UI.config", json.dumps(_QRENDERDOC_SETTINGS).encode())
    originals = {name: variables.get(name) for name in changed}
    script = _QRENDERDOC_MAIN.format(agents=str(AGENTS_FOLDER.parent), folder=str(folder), variables=originals)
    write_bytes(folder / "start.py", script.encode())
    own_variables = {name: value for name, value in (variables | changed).items() if value is not None}
    return [program, "--python", str(folder / "start.py")], own_variables


def _has_started(agent: ChildProcess, exchange: Exchange, progress: Progress) -> bool:
    """Wait until the agent has imported RenderDoc, or has exited because it cannot."""
    deadline = time.monotonic() + _START_SECONDS

    def is_finished() -> bool:
        progress("Starting RenderDoc", None)
        return exchange.has("started") or time.monotonic() > deadline

    agent.wait(is_finished)
    return exchange.has("started")
