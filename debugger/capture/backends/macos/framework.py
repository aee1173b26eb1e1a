"""Runs a framework build of Python, such as python.org's or Homebrew's, so that Frida can attach to it.

Its `python` is only a stub. That sets __PYVENV_LAUNCHER__ to its own path, and execs the interpreter in Python.app, in
a way that the agent does not follow. So Depthscope does the stub's work itself.
"""

import plistlib
import shutil
import tempfile
from pathlib import Path

from .....core.errors import MissingSystemError
from .command import Command, output_of
from .signature import GET_TASK_ALLOW, read_signature

_APPLICATION = Path("Resources", "Python.app")
_CODESIGN = "/usr/bin/codesign"


def without_stub(command: Command, base_prefix: Path, scratch: Path) -> Command:
    """The command's first word is a `sys.executable`. A hardened interpreter is replaced by a copy in `scratch`."""
    interpreter = next((base_prefix / _APPLICATION).glob("Contents/MacOS/Python*"), None)
    if not interpreter:
        return command
    if read_signature(interpreter).is_hardened:
        try:
            interpreter = _debuggable_copy(interpreter, base_prefix, Path(tempfile.mkdtemp(dir=scratch)))
        except (OSError, MissingSystemError) as error:
            cause = f"this Python has a hardened runtime, and no copy of it could be signed for debugging: {error}"
            raise MissingSystemError(f"{command.words[0]}: {cause} Use a Python from Homebrew, uv or conda.") from None
    stub, *arguments = command.words
    return Command((str(interpreter), *arguments), command.variables | {"__PYVENV_LAUNCHER__": stub})


def _debuggable_copy(interpreter: Path, base_prefix: Path, folder: Path) -> Path:
    """Copy Python.app, which is small, and sign it ad hoc. Python itself is a library, which stays where it is."""
    prefix = folder / "framework"
    copy = prefix / interpreter.relative_to(base_prefix)
    copy.parent.mkdir(parents=True)
    shutil.copyfile(interpreter, copy)
    copy.chmod(0o700)
    shutil.copyfile(interpreter.parents[1] / "Info.plist", copy.parents[1] / "Info.plist")
    for entry in base_prefix.iterdir():  # the interpreter may name its library by a relative path
        if entry.name != _APPLICATION.parts[0]:
            (prefix / entry.name).symlink_to(entry)
    entitlements = folder / "entitlements.plist"
    entitlements.write_bytes(plistlib.dumps({GET_TASK_ALLOW: True}))
    options = "--force", "--sign", "-", "--entitlements", str(entitlements)
    output_of(Command((_CODESIGN, *options, str(prefix / _APPLICATION)), {}))
    return copy
