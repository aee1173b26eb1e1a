"""Recognises a command that names a web page instead of a program."""

import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote, urlsplit

_LOCAL_PAGE = re.compile(r"(?P<file>.*?\.x?html?)(?P<query>[?#].*)?", re.IGNORECASE | re.DOTALL)


@dataclass(frozen=True)
class Address:
    name: str
    """The page's name. It has no folder, query or password, so it is safe to put in a report."""
    file: Path | None
    """None for a page on the web."""
    url_suffix: str
    """The query and fragment that follow the file's name. For a page on the web, the whole URL."""


def address_of(text: str) -> Address | None:
    """Return the address if the text is an http(s) URL or the path of an HTML file."""
    if re.match(r"https?://", text, re.IGNORECASE):
        without_query = re.split(r"[?#]", text)[0]
        authority, _, path = without_query.partition("//")[2].partition("/")
        last_segment, host = unquote(path.rstrip("/").rpartition("/")[2]), authority.rpartition("@")[2]
        return Address(last_segment or host, None, text)
    match = _LOCAL_PAGE.fullmatch(text)
    if not match:
        return None
    is_url = match["file"].lower().startswith("file:")
    from urllib.request import url2pathname  # it is slow to import, and every capture asks whether it is of a page

    file = Path(url2pathname(urlsplit(match["file"]).path) if is_url else match["file"])
    return Address(file.name, file, match["query"] or "")
