"""Opens a finding's source line in the user's editor. A capture has only the file's name, so it is looked for."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections import deque
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from ...core.errors import InputError
from ..capture.backends.process import environment

_EDITORS = {
    **dict.fromkeys(("code", "codium", "cursor"), "-g {file}:{line}"),
    **dict.fromkeys(("subl", "zed"), "{file}:{line}"),
    **dict.fromkeys(("pycharm", "clion", "idea", "kate"), "--line {line} {file}"),
    **dict.fromkeys(("gedit", "gvim", "emacs"), "+{line} {file}"),
}
_PLAIN = {"darwin": "open -t {file}", "win32": "notepad {file}"}
"""Never the program that the system has for the file: that may run a script."""
_MOST_FOLDERS = 3000


def open_source(source: str, folders: Iterable[Path]) -> Path:
    """`source` is "name:line". Raises InputError."""
    found = re.fullmatch(r"(.+):(\d+)", source)
    file = found and _nearest(found[1], folders)
    if not (found and file):
        raise InputError(f"{source} was not found beside the capture or its program. Save the capture in your project.")
    words = [it.replace("{line}", found[2]).replace("{file}", str(file)) for it in _command()]
    try:
        subprocess.Popen(words, env=environment(), stdin=subprocess.DEVNULL, start_new_session=True)
    except OSError as error:
        raise InputError(f"it cannot be started: {error.strerror}. Check DEPTHSCOPE_EDITOR.", words[0]) from None
    return file


def _command() -> list[str]:
    if given := os.environ.get("DEPTHSCOPE_EDITOR"):
        try:
            return shlex.split(given if "{file}" in given else f"{given} {{file}}", posix=os.name != "nt")
        except ValueError:
            raise InputError("a quotation mark is not closed.", place="DEPTHSCOPE_EDITOR") from None
    liked = [Path(word).stem for key in ("VISUAL", "EDITOR") for word in os.environ.get(key, "").split()[:1]]
    for name in (*liked, *_EDITORS):
        if name in _EDITORS and (program := shutil.which(name)):
            return [program, *_EDITORS[name].split()]
    if sys.platform not in _PLAIN:
        raise InputError("No editor was found. Set DEPTHSCOPE_EDITOR, as in: myeditor +{line} {file}")
    return _PLAIN[sys.platform].split()


def _nearest(name: str, folders: Iterable[Path]) -> Path | None:
    waiting = deque(folders)
    for _ in range(_MOST_FOLDERS):
        with suppress(OSError, IndexError), os.scandir(waiting.popleft()) as entries:
            for entry in entries:
                if entry.name == name and entry.is_file():
                    return Path(entry.path).absolute()
                if entry.is_dir(follow_symlinks=False) and not entry.name.startswith((".", "node_modules")):
                    waiting.append(Path(entry.path))
    return None
