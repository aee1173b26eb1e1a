"""A finding at a glance: its cause in a few words, and its fact in one sentence."""

import re
from collections import Counter
from collections.abc import Iterable

from ..results.findings import Cause, Finding

OFFSCREEN = "This is an off-screen target, so the problem may never reach the screen."
DOUBTFUL = "The record of this frame is doubtful, so this is only a note."
COVERED_UP = "Later passes remove its pattern from the program's picture, so this should not be visible."

CAUSE_TITLES = {
    Cause.NEAR_ZERO: "Near plane at 0 or less",
    Cause.CLIPPED: "Clipped away",
    Cause.CLIP_RANGE: "Wrong clip range",
    Cause.ATTACHMENT_SIZE: "Depth attachment too small",
    Cause.DEPTH_NOT_COPIED: "Depth not copied",
    Cause.DEPTH_UNDEFINED: "Undefined gl_FragDepth",
    Cause.DEPTH_MIXED: "Two kinds of depth mixed",
    Cause.FUNC_DIRECTION: "Wrong depth function",
    Cause.CLEAR_MASKED: "Depth clear masked",
    Cause.NOT_CLEARED: "Depth not cleared",
    Cause.NO_DEPTH_BUFFER: "No depth buffer",
    Cause.BLEND_ORDER: "Blended in the wrong order",
    Cause.TEST_DISABLED: "Depth test bypassed",
    Cause.CLEARED_BETWEEN: "Depth cleared between draws",
    Cause.DEPTH_REMAPPED: "Depth does not follow distance",
    Cause.OVERLAY_TESTED: "Overlay is depth-tested",
    Cause.STENCIL_REJECTS: "Stencil test goes wrong",
    Cause.MASK_WRITES_DEPTH: "Stencil mask writes depth",
    Cause.BACKGROUND_WRITES_DEPTH: "Background hides the scene",
    Cause.INSIDE_OUT: "Drawn inside out",
    Cause.DUPLICATE: "Drawn twice",
    Cause.EQUAL_MISMATCH: "Pre-pass depth not matched",
    Cause.CLEAR_VALUE: "Wrong clear value",
    Cause.FAR_PLANE_TIE: "Tie at the far plane",
    Cause.TRANSPARENT_WRITES_DEPTH: "Transparency writes depth",
    Cause.OFFSET: "Wrong polygon offset",
    Cause.COPLANAR: "Coplanar surfaces",
    Cause.LARGE_COORDINATES: "Coordinates too large",
    Cause.REVERSED_NO_CLIP_CONTROL: "Reversed-Z without clip control",
    Cause.PRECISION: "Too little depth precision",
    Cause.SHADOW_ACNE: "Shadow acne",
    Cause.DEPTH_READ_STALE: "Shader reads stale depth",
    Cause.DEPTH_READ_MISMATCH: "Shader misreads depth",
    Cause.UNSEEN: "Draw is not visible",
}

_CALL_SITE = re.compile(r" \([^()]+(?::\d+|\+0x[0-9a-f]+)\)")
_GROUP = " / "


def headline(finding: Finding) -> str:
    """The first sentence of the finding's fact, with short names. The title of its cause completes it."""
    fact = finding.fact.removeprefix(OFFSCREEN).removeprefix(DOUBTFUL).removeprefix(COVERED_UP).lstrip()
    return with_short_names(first_sentence(fact, finding.names), finding.names)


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
    forms = {name: (_CALL_SITE.sub("", name).rpartition(_GROUP)[2], _CALL_SITE.sub("", name)) for name in names}
    uses = Counter(form for name, own in forms.items() for form in {name, *own})
    return {name: next((form for form in own if form and uses[form] == 1), name) for name, own in forms.items()}


def _quoted(names: Iterable[str]) -> str:
    known = (re.escape(f'"{name}"') for name in sorted(names, key=len, reverse=True))
    return "|".join([*known, '"[^"]*"'])
