"""Reads, decodes and writes files. All text decoding and all writing goes through this module."""

import codecs
import os
import secrets
import shutil
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError

# UTF-32 comes first, because its little-endian byte order mark starts with UTF-16's.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


class UnfinishedFiles:
    guard: Callable[..., AbstractContextManager[None]] = nullcontext
    """Entered while unfinished files are on the disk. The command line uses it to clean up after a signal."""


def require_file(path: Path) -> None:
    """Refuse a path that is missing or is not a regular file. Reading a pipe or a device might never end."""
    if os.path.isdir(path):
        raise InputError("this is a folder. Name a file in it.", path)
    if not os.path.exists(path):
        raise InputError("there is no such file. Check the path.", path)
    if not os.path.isfile(path):
        raise InputError("this is not a regular file. Save its content to a file, and open that.", path)


def read_bytes(path: Path) -> bytes:
    require_file(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", path) from None


def decode(data: bytes, path: Path | None = None, warnings: list[str] | None = None) -> str:
    """Decode text in UTF-8, UTF-16 or UTF-32, and turn every line ending into "\\n".

    Anything else is read as Windows-1252, with a note in `warnings`. A wrong code page can only affect names.
    """
    encoding = next((name for mark, name in _BYTE_ORDER_MARKS if data.startswith(mark)), None) or _guess_utf16(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError as error:
        if encoding:
            cause = f"the text is marked as {encoding.removesuffix('-sig').upper()} but is not. Save it as UTF-8."
            raise InputError(cause, path, f"byte {error.start:,}") from None
        text = data.decode("cp1252", errors="replace")
        if warnings is not None:
            line = data.count(b"\n", 0, error.start) + 1
            warnings.append(f"line {line} is not UTF-8, and was read as Windows-1252. If names look wrong, use UTF-8.")
    return text.lstrip("\ufeff").rstrip("\x1a").replace("\r\n", "\n").replace("\r", "\n")


def _guess_utf16(data: bytes) -> str | None:
    """Detect UTF-16 without a byte order mark. Our formats are mostly ASCII, so every other byte is then zero."""
    head = data[:4096]
    even_zeros, odd_zeros = head[0::2].count(0), head[1::2].count(0)
    if max(even_zeros, odd_zeros) > len(head) // 4 and min(even_zeros, odd_zeros) <= len(head) // 32:
        return "utf-16-be" if even_zeros > odd_zeros else "utf-16-le"
    return None


def read_text(path: Path, warnings: list[str] | None = None) -> str:
    return decode(read_bytes(path), path, warnings)


def require_writable(path: Path) -> None:
    """Refuse an output that is a folder or a device, or whose folder is missing."""
    if os.path.exists(path) and not os.path.isfile(path):
        raise InputError("it cannot be written: it is a folder or a device. Name a file.", path)
    try:
        os.stat(os.path.dirname(os.path.realpath(path)))
    except OSError as error:
        raise _write_error(error, path) from None


def require_creatable(path: Path) -> None:
    """Before long work, refuse an output that cannot be created. Only trying it tells which names Windows accepts."""
    require_writable(path)
    if not os.path.lexists(path):
        with new_files({path: b""}, keep=False):
            pass


def refuse_different_file(path: Path, data: bytes) -> None:
    """Refuse to put `data` at a path that the user did not name, if something else is there."""
    if os.path.lexists(path) and not (os.path.isfile(path) and read_bytes(path) == data):
        cause = "the output needs a different file with this name. Move this one, or choose another name or folder."
        raise InputError(cause, path)


def _write_error(error: OSError, path: Path) -> InputError:
    reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
    return InputError(f"it cannot be written: {reason}. Nothing was changed; try another place.", path)


@contextmanager
def atomic_writer(path: Path) -> Iterator[BinaryIO]:
    """Open a stream that replaces `path` once the block ends. After any failure, an existing file is left unchanged."""
    require_writable(path)
    target = Path(os.path.realpath(path))
    temporary = target.with_name(f".depthscope-{secrets.token_hex(6)}.tmp")
    with UnfinishedFiles.guard():
        try:
            with open(temporary, "xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            with suppress(OSError):
                shutil.copymode(target, temporary)
            os.replace(temporary, target)
        except OSError as error:
            raise _write_error(error, path) from None
        finally:
            _remove(temporary)


def write_bytes(path: Path, data: bytes) -> None:
    with atomic_writer(path) as stream:
        stream.write(data)


@contextmanager
def new_files(files: Mapping[Path, bytes], *, keep: bool = True) -> Iterator[None]:
    """Create files and their folders, and remove them again if the block fails or `keep` is false.

    An existing file is never touched: it is accepted if it is identical, and refused if not.
    """
    with UnfinishedFiles.guard(), ExitStack() as undo:
        for path, data in files.items():
            refuse_different_file(path, data)
            if os.path.lexists(path):
                continue
            try:
                _create(path, data, undo, sync=keep)
            except OSError as error:
                raise _write_error(error, path) from None
        yield
        if keep:
            undo.pop_all()


def _create(path: Path, data: bytes, undo: ExitStack, *, sync: bool) -> None:
    for folder in reversed(path.parents):
        if not os.path.lexists(folder):
            undo.callback(_remove, folder)
            folder.mkdir()
    # The removal is arranged first, so that an interruption cannot come between it and the creation.
    with ExitStack() as removal:
        removal.callback(_remove, path)
        try:
            stream = open(path, "xb")  # noqa: SIM115
        except OSError:
            removal.pop_all()  # whatever is there is not ours
            raise
        with stream:
            stream.write(data)
            stream.flush()
            if sync:
                os.fsync(stream.fileno())
        undo.callback(_remove, path)
        removal.pop_all()


def _remove(path: Path) -> None:
    """Remove a file or an empty folder, if it is there."""
    with suppress(OSError):
        (os.rmdir if os.path.isdir(path) else os.unlink)(path)
