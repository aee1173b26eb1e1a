"""A finding at a glance: its cause in a few words, and its fact in one sentence."""

import re
from collections import Counter
from collections.abc import Iterable
from functools import lru_cache

from ..results.findings import Finding
from .vocabulary import OPENGL, VOCABULARIES

OFFSCREEN = "This is an off-screen target, so the problem may never reach the screen."
DOUBTFUL = "The record of this frame is doubtful, so this is only a note."
COVERED_UP = "Later passes remove its pattern from the program's picture, so this should not be visible."
NO_PATTERN = "The program's picture shows no pattern here, so the two faces may look the same."

_CALL_SITE = re.compile(r" \([^()]+(?::\d+|\+0x[0-9a-f]+)\)")
_LONG_CALL = re.compile(r"\b(gl(?:Multi)?Draw(?:Range)?(?:Arrays|Elements))\w+")
_GROUP = " / "


def cause_title(finding: Finding) -> str:
    """The cause in a few words, which are those of the finding's API."""
    words = VOCABULARIES[finding.api]
    return finding.cause.heading.replace(OPENGL.offset, words.offset).replace(OPENGL.frag_depth, words.frag_depth)


def headline(finding: Finding) -> str:
    """The first sentence of the finding's fact, with short names. The title of its cause completes it."""
    return _headline(finding.fact, finding.names)


@lru_cache(maxsize=2048)  # each stage of a check lists the same facts again
def _headline(fact: str, names: tuple[str, ...]) -> str:
    fact = (
        fact.removeprefix(OFFSCREEN).removeprefix(DOUBTFUL).removeprefix(COVERED_UP).removeprefix(NO_PATTERN).lstrip()
    )
    return with_short_names(first_sentence(fact, names), names)


def first_sentence(text: str, names: Iterable[str] = ()) -> str:
    """A full stop within quotes or code ends no sentence. `names` may hold quotes themselves."""
    tokens = re.finditer(rf"{_quoted(names)}|`[^`]*`|(?P<end>[.?](?= |$))", text)
    return text[: next((token.end() for token in tokens if token["end"]), None)]


def with_short_names(text: str, names: Iterable[str] = ()) -> str:
    """Shorten each quoted name, as far as it still differs from the other quoted ones and from `names`."""
    names = list(names)
    pattern = re.compile(_quoted(names))
    short = short_names([*names, *(quoted[1:-1] for quoted in pattern.findall(text))])
    return pattern.sub(lambda quoted: f'"{short[quoted[0][1:-1]]}"', text)


def short_names(names: Iterable[str]) -> dict[str, str]:
    """Give "road" for "scene pass / road (fog.py:98)". A name keeps its group, or its call site, if it needs them."""
    bare = {name: _CALL_SITE.sub("", name) for name in names}
    forms = {name: (_LONG_CALL.sub(r"\1…", it.rpartition(_GROUP)[2]), it) for name, it in bare.items()}
    uses = Counter(form for name, own in forms.items() for form in {name, *own})
    return {name: next((form for form in own if form and uses[form] == 1), name) for name, own in forms.items()}


def _quoted(names: Iterable[str]) -> str:
    known = (re.escape(f'"{name}"') for name in sorted(names, key=len, reverse=True))
    return "|".join([*known, '"[^"]*"'])
