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

from ...core.backend import Fragment
from ...core.formats import Code, DepthFormat
from ...core.scene import Scene
from ...core.state import Func, Rect, State
from .pipeline import intersection
from .player import Change, Player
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
        return player.target.read_depth(word, (x, y)).item() if buffered else None

    # Find the primitives that cover the pixel.
    player.start(Layer.COUNT)
    positions = _covering(player, _confined((x, y, 1, 1), test=False, color_mask=False))

    # From here on whole rows are drawn, and outside any query. A driver may step depth along a row, or take another
    # path under a query (softpipe does both in d16), and the history must show the codes that the frame got.
    band = (0, y - 1, scene.framebuffer.size[0], 3)

    # Let each primitive write its depth, which gives its incoming code.
    always, incoming = _confined(band, test=True, func=Func.ALWAYS, mask=True, color_mask=False), []
    for position in positions:
        player.draw(position, position + 1, always)
        incoming.append(code())

    # Play them with their own state, and count those that pass. A small clear may round otherwise, so none is cut.
    player.pipeline.clear_depth(1.0, State())
    real, clears, rows = _confined(band, color_mask=True), player.plan.clears[::-1], []
    after, count = code(), 0.0
    for position, arriving in zip(positions, incoming, strict=True):
        stored, count_before = after, count
        while clears and clears[-1][0] <= position:
            clear = clears.pop()[1]
            player.pipeline.clear_depth(clear.value, clear.state)
            stored = code()
        player.draw(position, position + 1, real)
        after, count = code(), player.target.read(Layer.COUNT, word, (x, y)).item()
        number, primitive = player.plan.owner(position)
        name, state, passed = scene.steps[number].name, scene.steps[number].state, count > count_before
        # A write of the code that was already there leaves no trace, so it is inferred from the state.
        written = after != stored or (passed and buffered and state.test and state.mask)
        func, result = state.func.gl_name, "pass" if passed else "fail"
        rows.append(Fragment(number, name, primitive, arriving, stored, after, state.test, func, result, written))
    return rows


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
