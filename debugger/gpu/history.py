"""A pixel's history: occlusion queries under a 1×1 scissor find its primitives, and each is drawn and read back."""

import ctypes
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import cache
from itertools import compress, pairwise
from typing import Any

import numpy as np
from OpenGL import GL

from ...core.results.frames import Fragment
from ...core.scene import Scene
from ...core.scene.formats import Code, DepthFormat
from ...core.scene.state import Func, Rect, State
from .pipeline import intersection
from .player import FRESH, UNDISCARDED, UNTESTED, Change, Player
from .target import Layer

Span = tuple[int, int]

_QUERIES = 128
"""How many queries are in flight at once, and so how many spans the whole frame is first cut into."""
_BRANCHES = 16
"""How many parts a span that covers the pixel is cut into next."""


def measure_history(player: Player, scene: Scene, x: int, y: int) -> list[Fragment]:
    """The framebuffer serves as the scratch buffer first, since a fragment's depth depends on its size and format."""
    buffered, word = scene.framebuffer.depth is not DepthFormat.NONE, np.empty((1, 1), np.int32)

    def code() -> Code | None:
        return player.read.depth(word, (x, y)).item() if buffered else None

    def stencil() -> int | None:
        return player.read.stencil(word, (x, y)).item() if scene.framebuffer.stencil else None

    def passes(position: int, change: Change) -> bool:
        nonlocal count
        player.draw(position, position + 1, change)
        before, count = count, player.read.layer(Layer.COUNT, word, (x, y)).item()
        return count > before

    # Find the primitives that cover the pixel.
    player.start(Layer.COUNT)
    count, bare = 0.0, {**UNTESTED, **UNDISCARDED}
    if scene.framebuffer.samples == 1:
        positions = _covering(player, _confined((x, y, 1, 1), color_mask=False, **bare))
    else:
        # llvmpipe's scissor is half a pixel out with several samples, so the pixel itself has the last word.
        near = _covering(player, _confined(around := (x - 1, y - 1, 3, 3), color_mask=False, **bare))
        positions = [position for position in near if passes(position, _confined(around, color_mask=True, **bare))]

    # From here on whole rows are drawn, and outside any query. A driver may step depth along a row, or take another
    # path under a query (softpipe does both in d16), and the history must show the codes that the frame got.
    band = (0, y - 1, scene.framebuffer.size[0], 3)

    # Let each primitive write its depth, which gives its incoming code.
    always = _confined(band, test=True, func=Func.ALWAYS, mask=True, color_mask=False, stencil=None, **UNDISCARDED)
    incoming = []
    for position in positions:
        player.draw(position, position + 1, always)
        incoming.append(code())

    # Play them with their own state, and count those that pass. A small clear may round otherwise, so none is cut.
    player.pipeline.clear(FRESH)
    real, untested = _confined(band, color_mask=True), _confined(band, color_mask=True, **UNTESTED)
    after, stencil_after, clears, rows = code(), stencil(), player.plan.clears[::-1], []
    for position, arriving in zip(positions, incoming, strict=True):
        stored, stencil_before = after, stencil_after
        while clears and clears[-1][0] <= position:
            player.pipeline.clear(clears.pop()[1])
            stored, stencil_before = code(), stencil()
        number, primitive = player.plan.owner(position)
        name, state = scene.steps[number].name, scene.steps[number].state

        # Drawn with the later stages off and nothing written, it shows which stage it does not get past.
        reason: Any = "depth"
        if state.reads_alpha and not passes(position, untested):
            reason = "discard"
        elif state.stencil and not passes(position, lambda own: _stencil_only(real(own))):
            reason = "stencil"
        passed, after, stencil_after = passes(position, real), code(), stencil()
        # A write of the code that was already there leaves no trace, so it is inferred from the state.
        written = after != stored or (passed and buffered and state.test and state.mask)
        test = arriving, stored, after, state.test, state.func.gl_name, "pass" if passed else "fail", written
        rows.append(Fragment(number, name, primitive, *test, None if passed else reason, stencil_before, stencil_after))
    return rows


def _stencil_only(state: State) -> State:
    front, back = (face and replace(face, write=0) for face in (state.stencil, state.stencil_back))
    return replace(state, test=False, stencil=front, stencil_back=back)


def _confined(rect: Rect, **changes: Any) -> Change:
    return cache(lambda state: replace(state, scissor=intersection(state.scissor or rect, rect), **changes))


def _covering(player: Player, untested: Change) -> list[int]:
    """Cut the frame into spans, and go on cutting those that give a fragment. Only the first round draws it all."""
    spans, found = _cut((0, player.plan.size), _QUERIES), []
    with _queries() as queries:
        while spans:
            hits = list(compress(spans, _samples(player, queries, spans, untested)))
            found += [start for start, stop in hits if stop - start == 1]
            spans = [part for span in hits if span[1] - span[0] > 1 for part in _cut(span, _BRANCHES)]
    return sorted(found)


def _cut(span: Span, parts: int) -> list[Span]:
    start, stop = span
    return list(pairwise(sorted({start + (stop - start) * part // parts for part in range(parts + 1)})))


def _samples(player: Player, queries: list[int], spans: list[Span], change: Change) -> list[int]:
    """Draw each span, and count the fragments of it that pass."""
    counts, count = [], ctypes.c_uint()
    for first in range(0, len(spans), len(queries)):
        batch = list(zip(queries, spans[first : first + len(queries)], strict=False))
        for query, span in batch:
            GL.glBeginQuery(GL.GL_SAMPLES_PASSED, query)
            try:
                player.draw(*span, change)
            finally:
                GL.glEndQuery(GL.GL_SAMPLES_PASSED)
        for query, _ in batch:
            GL.glGetQueryObjectuiv(query, GL.GL_QUERY_RESULT, count)
            counts.append(count.value)
    return counts


@contextmanager
def _queries() -> Iterator[list[int]]:
    names = GL.glGenQueries(_QUERIES)
    try:
        yield names.tolist()
    finally:
        GL.glDeleteQueries(len(names), names)
