"""Opens a finding's source line in the user's editor. A capture has only the file's name, so this searches for it."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path

from ...core.errors import InputError
from ..capture.backends.process import environment
from ..source_files import files_under

_EDITORS = {
    **dict.fromkeys(("code", "codium", "cursor"), "-g {file}:{line}"),
    **dict.fromkeys(("subl", "zed"), "{file}:{line}"),
    **dict.fromkeys(("pycharm", "clion", "idea", "kate"), "--line {line} {file}"),
    **dict.fromkeys(("gedit", "gvim", "emacs"), "+{line} {file}"),
}
_FALLBACK_EDITORS = {"darwin": "open -t {file}", "win32": "notepad {file}"}
"""The file's default application is never used, because it might run a script instead of showing it."""


def open_source(source: str, folders: Iterable[Path]) -> Path:
    """Open `source`, which is "name:line", and return the file that was found. Raise InputError on failure."""
    match = re.fullmatch(r"(.+):(\d+)", source)
    file = match and next((path.absolute() for path in files_under(folders) if path.name == match[1]), None)
    if not (match and file):
        raise InputError(f"{source} was not found beside the capture or its program. Save the capture in your project.")
    command = [word.replace("{line}", match[2]).replace("{file}", str(file)) for word in _editor_command()]
    try:
        subprocess.Popen(command, env=environment(), stdin=subprocess.DEVNULL, start_new_session=True)
    except OSError as error:
        raise InputError(
            f"the editor cannot be started: {error.strerror}. Check DEPTHSCOPE_EDITOR.", command[0]
        ) from None
    return file


def _editor_command() -> list[str]:
    if configured := os.environ.get("DEPTHSCOPE_EDITOR", "").strip():
        try:
            words = _split_command(configured)
        except ValueError:
            raise InputError("a quotation mark is not closed.", place="DEPTHSCOPE_EDITOR") from None
        # Windows finds only an .exe by its bare name, but `code` is code.cmd.
        words[:1] = [shutil.which(program) or program for program in words[:1]]
        return words if "{file}" in configured else [*words, "{file}"]
    preferred = [Path(word).stem for key in ("VISUAL", "EDITOR") for word in os.environ.get(key, "").split()[:1]]
    for name in (*preferred, *_EDITORS):
        if name in _EDITORS and (program := shutil.which(name)):
            return [program, *_EDITORS[name].split()]
    if sys.platform not in _FALLBACK_EDITORS:
        raise InputError("No editor was found. Set DEPTHSCOPE_EDITOR, for example to: myeditor +{line} {file}")
    return _FALLBACK_EDITORS[sys.platform].split()


def _split_command(text: str) -> list[str]:
    """Split a command as this system's shell would. A program's path alone needs no quotes, even with spaces."""
    if os.path.isfile(text):
        return [text]
    lexer = shlex.shlex(text, posix=True)
    lexer.whitespace_split, lexer.commenters = True, ""
    if sys.platform == "win32":
        lexer.quotes, lexer.escape = '"', ""
    return list(lexer)
