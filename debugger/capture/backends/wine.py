"""Recognises the processes that all programs of a Wine prefix share.

The first program of a prefix starts them, so they look like its own. But ending one would end or break the prefix's
other programs, or leave a new prefix half built. They exit by themselves after the last program.
"""

import os
import re
from collections.abc import Sequence

SERVER = r"wineserver(32|64)?"
PRELOADER = re.compile(r"wine(64)?-preloader(\.static)?")
"""A static program that loads Wine into its own process. Frida's loader crashes there until Wine has its libc."""
_LOADER = re.compile(r"wine(64)?(-preloader)?")
"""A new process has these before its Windows command line, until Wine removes them."""
_SERVICE = re.compile(
    r"[a-z]:\\windows\\(system32|syswow64)\\("
    r"(services|svchost|winedevice|plugplay|rpcss|spoolsv|tabtip|wineboot|winemenubuilder)\.exe( .*)?"
    r"|explorer\.exe /desktop"
    r"|rundll32\.exe setupapi,.*|\w+\.exe /regserver"  # wineboot runs these to build a prefix
    r")",
    re.IGNORECASE,
)


def is_shared_by_prefix(command_line: Sequence[str]) -> bool:
    words = [word for word in command_line if word]  # Wine pads its command line with empty words
    while words and _LOADER.fullmatch(os.path.basename(words[0])):
        del words[0]
    return bool(words and (re.fullmatch(SERVER, os.path.basename(words[0])) or _SERVICE.fullmatch(" ".join(words))))
