"""The one place where files are read, decoded and written."""

import codecs
import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from ..errors import InputError

# UTF-32 comes first, as its little-endian mark starts with that of UTF-16.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def require_file(path: Path) -> None:
    """Refuse what is missing, or is a folder, a pipe or a device, which could be read for ever."""
    if os.path.isdir(path):
        raise InputError("this is a folder. Name a file in it.", path)
    if not os.path.exists(path):
        raise InputError("there is no such file. Check the path.", path)
    if not os.path.isfile(path):
        raise InputError("this is not an ordinary file. Save its content to one.", path)


def read_bytes(path: Path) -> bytes:
    require_file(path)
    try:
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"it cannot be read: {error.strerror}.", path) from None


def decode(data: bytes, path: Path | None = None, warnings: list[str] | None = None) -> str:
    """Text as people save it, with every line ending in "\\n".

    What is not Unicode is read as Windows-1252, and `warnings` is told: a code page can change only names.
    """
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), None) or _unmarked_utf16(data)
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


def _unmarked_utf16(data: bytes) -> str | None:
    """Our formats are mostly ASCII, which in UTF-16 has a zero in every other byte."""
    head = data[:4096]
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) // 4 and min(even, odd) <= len(head) // 32:
        return "utf-16-be" if even > odd else "utf-16-le"
    return None


def read_text(path: Path, warnings: list[str] | None = None) -> str:
    return decode(read_bytes(path), path, warnings)


@contextmanager
def atomic_writer(path: Path) -> Iterator[BinaryIO]:
    """A stream that takes the place of `path` once all is written. On any failure an earlier file stays whole."""
    target = Path(os.path.realpath(path))
    if os.path.exists(target) and not os.path.isfile(target):
        raise InputError("it cannot be written: it is a folder or a device. Name a file.", path)
    draft = target.with_name(f".depthscope-{secrets.token_hex(6)}.tmp")
    try:
        with open(draft, "xb") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        with suppress(OSError):
            shutil.copymode(target, draft)
        os.replace(draft, target)
    except OSError as error:
        reason = "its folder does not exist" if isinstance(error, FileNotFoundError) else error.strerror or error
        raise InputError(f"it cannot be written: {reason}. Nothing was changed; try another place.", path) from None
    finally:
        with suppress(OSError):
            draft.unlink()


def write_bytes(path: Path, data: bytes) -> None:
    with atomic_writer(path) as stream:
        stream.write(data)
