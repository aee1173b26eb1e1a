"""What the name of a captured draw says about it. `debugger/capture/build/naming.py` makes these names."""

import re
from collections import Counter
from functools import lru_cache

from ..scene import Origin, Scene, load_source
from .formatting import without_serial
from .symbols import is_mangled, short_name

_CALL_SITE = re.compile(r"(?:(?P<title>.*) \()?(?P<place>[^()]+(?::\d+|\+0x[0-9a-f]+))\)?")
_API_CALL = re.compile(
    r"(gl|vkCmd)[A-Z]\w*( points| lines| triangles)?$|(multiD|d|D)raw(Arrays|Elements|Range|Indexed)"
)
_MINIFIED_FILE = re.compile(r"\.min\.m?js:|\.m?js:1$")
_MINIFIED_FUNCTION = re.compile(r"(?![A-Z]?[a-z]{2,})[\w$]{1,3}(\.|$)")
"""Up to three characters that are not a word, such as "pXe"."""
_UNSTABLE_PARTS = re.compile(r":\d+(?=\)|$| )|(?<=\(line) \d+(?=\))|\+0x[0-9a-f]+| #\d+(?= |$)| from .*")
"""What an unrelated edit can change in a name: a line, an address, a serial number or a caller."""
_EVENT = re.compile(r" \(event \d+\)")
_MANY_DRAWS = 16
"""A convention. A function through which more draws go is taken as a library's, whoever calls it."""


@lru_cache(maxsize=4096)
def stable_name(name: str) -> str:
    """The part of a name that outlasts an edit of the program. A symbol is the same whether or not it was demangled."""
    stable = _UNSTABLE_PARTS.sub("", without_event(name))
    title, bracket, place = stable.partition(" (")
    return short_name(title) + bracket + place if is_mangled(title) else stable


def without_event(name: str) -> str:
    """RenderDoc's number for a draw changes with every call that comes before it in the frame."""
    return _EVENT.sub("", name)


def is_named_by_code(name: str) -> bool:
    """Whether it names the code that drew, and not an engine's object or a label."""
    site = _sites(name)[0]
    return bool(_CALL_SITE.fullmatch(site) or _API_CALL.match(site) or is_mangled(site) or "::" in site)


def vague_names(scene: Scene) -> dict[str, int]:
    """The names that do not tell a person which draw is meant, each with its step number."""
    if scene.origin is not Origin.CAPTURE:
        return {}
    draws = [(number, draw.name, _sites(draw.name)) for number, draw in scene.draws() if not load_source(draw)]
    uses = Counter(sites[0] for _, _, sites in draws)
    return {
        name: number
        for number, name, sites in draws
        if name != without_serial(name) or uses[sites[0]] > _MANY_DRAWS or all(map(_says_nothing, sites))
    }


def _sites(name: str) -> list[str]:
    return without_serial(name).split(" from ", 1)


def _says_nothing(site: str) -> bool:
    parts = _CALL_SITE.fullmatch(site)
    title = (parts["title"] or "") if parts else site
    is_minified = parts and (_MINIFIED_FILE.search(parts["place"]) or _MINIFIED_FUNCTION.match(title))
    return bool(not title or is_minified or _API_CALL.match(title) or is_mangled(title))
