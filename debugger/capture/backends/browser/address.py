"""Tells a page from a program."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit
from urllib.request import url2pathname

_LOCAL = re.compile(r"(.*?\.x?html?)([?#].*)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Address:
    name: str
    """With no folder, query or password, so that it may go into a report."""
    file: Path | None
    rest: str
    """What follows the file's name, or else the whole URL."""


def address_of(word: str) -> Address | None:
    if re.match(r"https?://", word, re.IGNORECASE):
        host, path = re.split(r"[?#]", word)[0].partition("//")[2].partition("/")[::2]
        return Address(unquote(path.rstrip("/").rpartition("/")[2]) or host.rpartition("@")[2], None, word)
    if not (found := _LOCAL.fullmatch(word)):
        return None
    is_url = found[1].lower().startswith("file:")
    file = Path(url2pathname(urlsplit(found[1]).path) if is_url else found[1])
    return Address(file.name, file, found[2] or "")
