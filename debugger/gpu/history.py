"""Measures a pixel's history on the GPU.

Occlusion queries under a 1×1 scissor box find the primitives that cover the pixel. Each of those is then drawn alone,
and the pixel is read back after it.
"""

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
from .scene_drawer import INITIAL_CLEAR, NO_DISCARD, NO_TESTS, SceneDrawer, StateOverride
from .state_cache import intersection
from .target import Attachment

Span = tuple[int, int]
"""A start position and a stop position in the frame's sequence of primitives."""

_QUERY_COUNT = 128
"""The number of queries in flight at once. The whole frame is first split into this many spans."""
_SPLIT_FACTOR = 16
"""A span that covers the pixel is split into this many parts in the next round."""


def measure_history(drawer: SceneDrawer, scene: Scene, x: int, y: int) -> list[Fragment]:
    """Return the pixel's fragments in order.

    Incoming depths are measured in the scene's own framebuffer, because they depend on its size and format.
    """
    has_depth, pixel = scene.framebuffer.depth is not DepthFormat.NONE, np.empty((1, 1), np.int32)

    def read_depth() -> Code | None:
        return drawer.reader.depth(pixel, (x, y)).item() if has_depth else None

    def read_stencil() -> int | None:
        return drawer.reader.stencil(pixel, (x, y)).item() if scene.framebuffer.stencil else None

    def passes(position: int, override: StateOverride) -> bool:
        """Draw one primitive, and return whether it raised the pixel's fragment count."""
        nonlocal count
        drawer.draw(position, position + 1, override)
        before, count = count, drawer.reader.attachment(Attachment.COUNT, pixel, (x, y)).item()
        return count > before

    # Find the primitives that cover the pixel.
    drawer.begin_pass(Attachment.COUNT)
    count, coverage_only = 0.0, {**NO_TESTS, **NO_DISCARD}
    if scene.framebuffer.samples == 1:
        positions = _find_covering_positions(drawer, _scissored_to((x, y, 1, 1), color_mask=False, **coverage_only))
    else:
        # With multisampling, llvmpipe's scissor box is off by half a pixel. Search 3x3 pixels, then check this one.
        box = (x - 1, y - 1, 3, 3)
        nearby = _find_covering_positions(drawer, _scissored_to(box, color_mask=False, **coverage_only))
        counted = _scissored_to(box, color_mask=True, **coverage_only)
        positions = [position for position in nearby if passes(position, counted)]

    # From here on, whole rows are drawn, and no query is active. A driver may accumulate depth along a row, or take
    # another code path during a query (softpipe does both in d16), and the history must match the frame's depths.
    rows = (0, y - 1, scene.framebuffer.size[0], 3)

    # Force each primitive to write its depth, which reveals its incoming depth.
    always = _scissored_to(rows, test=True, func=Func.ALWAYS, mask=True, color_mask=False, stencil=None, **NO_DISCARD)
    incoming_depths = []
    for position in positions:
        drawer.draw(position, position + 1, always)
        incoming_depths.append(read_depth())

    # Replay the primitives with their own state. Clears are not scissored, because a small clear may round differently.
    drawer.state_cache.clear(INITIAL_CLEAR)
    own_state, untested = _scissored_to(rows, color_mask=True), _scissored_to(rows, color_mask=True, **NO_TESTS)
    after, stencil_after = read_depth(), read_stencil()
    pending_clears, fragments = drawer.plan.clears[::-1], []
    for position, incoming in zip(positions, incoming_depths, strict=True):
        stored, stencil_before = after, stencil_after
        while pending_clears and pending_clears[-1][0] <= position:
            drawer.state_cache.clear(pending_clears.pop()[1])
            stored, stencil_before = read_depth(), read_stencil()
        number, primitive = drawer.plan.primitive_at(position)
        name, state = scene.steps[number].name, scene.steps[number].state

        # To find which stage rejects the fragment, draw it with the later stages off and with no writes.
        reason: Any = "depth"
        if state.reads_alpha and not passes(position, untested):
            reason = "discard"
        elif state.stencil and not passes(position, lambda own: _only_stencil_test(own_state(own))):
            reason = "stencil"
        passed, after, stencil_after = passes(position, own_state), read_depth(), read_stencil()
        # Writing the value that was already stored leaves no trace, so that case is inferred from the state.
        written = after != stored or (passed and has_depth and state.test and state.mask)
        depth_test = incoming, stored, after, state.test, state.func.gl_name, "pass" if passed else "fail", written
        fragments.append(
            Fragment(number, name, primitive, *depth_test, None if passed else reason, stencil_before, stencil_after)
        )
    return fragments


def _only_stencil_test(state: State) -> State:
    front, back = (face and replace(face, write=0) for face in (state.stencil, state.stencil_back))
    return replace(state, test=False, stencil=front, stencil_back=back)


def _scissored_to(rect: Rect, **changes: Any) -> StateOverride:
    """Return an override that narrows the scissor box to `rect`, and applies `changes` to the state."""
    return cache(lambda state: replace(state, scissor=intersection(state.scissor or rect, rect), **changes))


def _find_covering_positions(drawer: SceneDrawer, untested: StateOverride) -> list[int]:
    """Split the frame into spans, and keep splitting those that produce a fragment, down to single primitives."""
    spans, found = _split((0, drawer.plan.primitive_count), _QUERY_COUNT), []
    with _queries() as queries:
        while spans:
            hits = list(compress(spans, _count_samples_passed(drawer, queries, spans, untested)))
            found += [start for start, stop in hits if stop - start == 1]
            spans = [part for span in hits if span[1] - span[0] > 1 for part in _split(span, _SPLIT_FACTOR)]
    return sorted(found)


def _split(span: Span, parts: int) -> list[Span]:
    start, stop = span
    return list(pairwise(sorted({start + (stop - start) * part // parts for part in range(parts + 1)})))


def _count_samples_passed(
    drawer: SceneDrawer, queries: list[int], spans: list[Span], override: StateOverride
) -> list[int]:
    """Draw each span inside an occlusion query, and return the queries' results."""
    counts, count = [], ctypes.c_uint()
    for first in range(0, len(spans), len(queries)):
        batch = list(zip(queries, spans[first : first + len(queries)], strict=False))
        for query, span in batch:
            GL.glBeginQuery(GL.GL_SAMPLES_PASSED, query)
            try:
                drawer.draw(*span, override)
            finally:
                GL.glEndQuery(GL.GL_SAMPLES_PASSED)
        for query, _ in batch:
            GL.glGetQueryObjectuiv(query, GL.GL_QUERY_RESULT, count)
            counts.append(count.value)
    return counts


@contextmanager
def _queries() -> Iterator[list[int]]:
    names = GL.glGenQueries(_QUERY_COUNT)
    try:
        yield names.tolist()
    finally:
        GL.glDeleteQueries(len(names), names)
