"""A pixel's history as plain text: a table row for each fragment, and a sentence that explains its result."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ...core.diagnose.formatting import counted
from ...core.diagnose.vocabulary import opening, words_of
from ...core.results.frames import Fragment
from ...core.scene import Api, Draw, Scene
from ...core.scene.formats import Code
from ...core.scene.state import Func, State, Stencil
from .eye_distance import depth_mapping

COLUMNS = ("step", "primitive", "incoming", "func", "stored", "result", "written", "stencil")
"""A table has the last column only if there is a stencil buffer. `headings` gives a table's own columns."""
NUMERIC_COLUMNS = ("primitive", "incoming", "stored")


class Notation(StrEnum):
    """The ways to write a depth."""

    CODE = "code"
    HEX = "hex"
    UNIT = "0..1"
    DISTANCE = "eye distance"


@dataclass(frozen=True)
class Row:
    """One fragment in a pixel's history."""

    cells: tuple[str, ...]
    """The text under each of the table's `headings`."""
    passed: bool
    differs: bool
    """Whether the other side lacks this fragment, or has it with another value or result."""
    cell_differs: tuple[bool, ...]
    """For each cell, whether it differs from the other side's."""
    sentence: str
    fragment: Fragment
    face: str
    """Text such as " (face 5)" if the model file numbers the primitive differently. Otherwise it is empty."""


def rows(
    scene: Scene,
    fragments: Sequence[Fragment],
    other: Sequence[Fragment] | None = None,
    notation: Notation = Notation.CODE,
) -> list[Row]:
    """Return a row for each fragment. `other` is the other side's history of the same pixel, if that is known."""
    compared = fragments if other is None else other
    other_values = {(fragment.step, fragment.primitive): _column_values(fragment) for fragment in compared}
    table, last_writer = [], None
    for fragment in fragments:
        face = _face_text(scene, fragment)
        # The stored code is converted to a distance through the projection of the step that wrote it.
        stored_by = fragment.step if last_writer is None else last_writer
        cells = [
            f"{fragment.step} {fragment.name}",
            f"{fragment.primitive}{face}",
            depth_text(scene, fragment.step, fragment.incoming, notation),
            _func_text(scene, fragment),
            depth_text(scene, stored_by, fragment.stored, notation),
            _result_text(fragment),
            "yes" if fragment.written else "no",
        ]
        if fragment.stencil_before is not None:
            cells.append(f"{fragment.stencil_before} → {fragment.stencil_after}")

        ours, theirs = _column_values(fragment), other_values.get((fragment.step, fragment.primitive))
        cell_differs = tuple(theirs is None or ours[column] != theirs[column] for column in range(len(cells)))
        passed, sentence = fragment.result == "pass", _explanation(scene, fragment)
        table.append(Row(tuple(cells), passed, any(cell_differs), cell_differs, sentence, fragment, face))
        if fragment.written:
            last_writer = fragment.step
    return table


def headings(table: Sequence[Row]) -> tuple[str, ...]:
    return COLUMNS[: len(table[0].cells)] if table else COLUMNS[:-1]


def key_row_index(fragments: Sequence[Fragment]) -> int | None:
    """Return the index of the fragment to explain first.

    That is the one whose depth test against an earlier fragment was closest, and the latest of equally close ones.
    If there was no such test, it is the last fragment.
    """
    margins = {
        index: abs(fragment.incoming - fragment.stored)
        for index, fragment in enumerate(fragments)
        if index > 0
        and fragment.test
        and fragment.reason in (None, "depth")
        and fragment.incoming is not None
        and fragment.stored is not None
    }
    if margins:
        return min(reversed(margins), key=lambda index: margins[index])
    return len(fragments) - 1 if fragments else None


def depth_text(scene: Scene, step: int, code: Code | None, notation: Notation) -> str:
    """Format a depth code that `step` produced, with enough digits to tell it from the neighbouring codes."""
    depth_format = scene.framebuffer.depth
    if code is None or notation is Notation.CODE:
        return depth_format.code_text(code)
    if notation is Notation.HEX:
        return depth_format.code_hex(code)
    window_depth = float(depth_format.to_depths(code))
    if notation is Notation.DISTANCE:
        return _distance_text(scene, step, window_depth)
    if depth_format.is_float:
        return depth_format.code_text(code)
    return f"{window_depth:.6f}" if depth_format.bits == 16 else f"{window_depth:.8f}"


def exact_text(scene: Scene, step: int, window_depth: float, notation: Notation) -> str:
    """Format an unrounded window depth, with more digits than a code has. Hex has no fractions, so it uses decimal."""
    depth_format = scene.framebuffer.depth
    if notation is Notation.DISTANCE or math.isnan(window_depth):
        return _distance_text(scene, step, window_depth)
    if notation is Notation.UNIT or depth_format.is_float or not depth_format.bits:
        return f"{window_depth:#.10g}"
    return f"{window_depth * depth_format.max_code:.2f}"


def _distance_text(scene: Scene, step: int, window_depth: float) -> str:
    """Format the eye distance of a window depth that `step` produced. An unknown distance is a dash."""
    mapping = depth_mapping(scene, step)
    distance = float(mapping.distance(window_depth)) if mapping else math.nan
    if math.isnan(distance):
        return "–"
    return "∞" if math.isinf(distance) else f"{distance:#.8g} {scene.unit}".strip()


def _func_text(scene: Scene, fragment: Fragment) -> str:
    funcs = words_of(scene).funcs
    if not fragment.test:
        return funcs[Func.ALWAYS] if scene.api is Api.WEBGPU else "test off"
    return funcs[Func.parse(fragment.func)]


def _result_text(fragment: Fragment) -> str:
    if fragment.result == "pass":
        return "✓ pass"
    return "✗ fail" if fragment.reason == "depth" else f"✗ {fragment.reason}"


def _explanation(scene: Scene, fragment: Fragment) -> str:
    """Explain a fragment's result. This reports what the backend measured, and never repeats the test itself."""
    draw, before, after = _draw_at(scene, fragment.step), fragment.stencil_before, fragment.stencil_after
    if draw and fragment.reason == "discard":
        if not draw.coverage_mask:
            return f"The fragment is discarded before any test: {_discard_reason(scene, draw.state)}."
        sentences = ["The fragment is discarded before any test."]
    elif draw and fragment.reason == "stencil":
        front, back = (_stencil_test_text(scene, draw.state.stencil_of(is_back)) for is_back in (False, True))
        test = front if front == back else f"{front} for a front face, {back} for a back face"
        sentences = [f"The fragment fails the stencil test ({test}) against {before}, so its depth is not tested."]
    else:
        sentences = [_depth_test_explanation(scene, fragment)]
    if before != after:
        sentences.append(f"The stencil value goes from {before} to {after}.")
    if draw and draw.coverage_mask:
        sentences.append("This draw's shader was not replayed: its effect was measured in the program.")
    return " ".join(sentences)


def _discard_reason(scene: Scene, state: State) -> str:
    reasons = []
    if state.alpha_cutoff is not None:
        func = words_of(scene).func(state.alpha_func)
        failure = "is below" if state.alpha_func is Func.GEQUAL else f"fails {func} against"
        reasons.append(f"its alpha {failure} {state.alpha_cutoff:g}")
    if state.alpha_to_coverage and scene.framebuffer.samples > 1:
        reasons.append("its alpha does not cover this sample")
    return ", or ".join(reasons)


def _stencil_test_text(scene: Scene, face: Stencil | None) -> str:
    if not face:
        return "off"
    text = f"{words_of(scene).func(face.func)}, ref {face.ref}"
    return text if face.read == 0xFF else f"{text}, mask 0x{face.read:02X}"


def _depth_test_explanation(scene: Scene, fragment: Fragment) -> str:
    """Return text such as "8388608 < 8388608 is false: fails GL_LESS by a tie."."""
    if fragment.incoming is None or fragment.stored is None:
        return "There is no depth buffer, so every fragment passes."
    words = words_of(scene)
    if not fragment.test and scene.api is not Api.OPENGL:
        return f"With {words.test_disabled}, the fragment passes, and the buffer is not written."
    if not fragment.test:
        return "The depth test is disabled: the fragment passes, and the buffer is not written."
    func, passed = Func.parse(fragment.func), fragment.result == "pass"
    verb = "passes" if passed else "fails"
    if func.symbol:
        depth_format = scene.framebuffer.depth
        if codes_apart := _codes_apart(fragment.incoming, fragment.stored, depth_format.is_float):
            margin = f"by {counted(codes_apart, 'code')}"
        else:
            margin = "on a tie" if passed else "by a tie"
        test = f"{depth_format.code_text(fragment.incoming)} {func.symbol} {depth_format.code_text(fragment.stored)}"
        text = f"{test} is {str(passed).lower()}: {verb} {words.compare(func)} {margin}."
    else:
        text = f"The fragment {verb} {words.compare(func)}, whatever the depths."
    if passed and not fragment.written:
        text += f" {opening(words.depth_mask)} is off, so the buffer is not written."
    if passed and (draw := _draw_at(scene, fragment.step)) and not draw.state.color_mask:
        text += f" {opening(words.no_color)}, so the fragment is not visible."
    return text


def _column_values(fragment: Fragment) -> tuple[object, ...]:
    """Return the value behind each of `COLUMNS`. Sides are compared by these, so the notation makes no difference."""
    return (
        fragment.step,
        fragment.primitive,
        fragment.incoming,
        (fragment.test, fragment.func),
        fragment.stored,
        fragment.reason,
        fragment.written,
        (fragment.stencil_before, fragment.stencil_after),
    )


def _codes_apart(incoming: Code, stored: Code, is_float: bool) -> int:
    if is_float:
        # Positive floats are ordered like their bit patterns, so the patterns' difference counts the floats between.
        incoming, stored = np.abs(np.array([incoming, stored], np.float32)).view(np.int32).tolist()
    return int(abs(incoming - stored))


def _face_text(scene: Scene, fragment: Fragment) -> str:
    draw, primitive = _draw_at(scene, fragment.step), fragment.primitive
    face = draw.mesh.face(primitive) if draw and 0 <= primitive < len(draw.mesh) else primitive
    return "" if face == primitive else f" (face {face})"


def _draw_at(scene: Scene, step: int) -> Draw | None:
    """Return the draw at `step`, or None if there is none. A readback from a file may name any step."""
    draw = scene.steps[step] if 0 <= step < len(scene.steps) else None
    return draw if isinstance(draw, Draw) else None
