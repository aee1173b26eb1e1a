"""The inspector's text: a row for each fragment, and the sentence that explains it. All of it is plain text."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from enum import StrEnum

import numpy as np

from ...core.results.frames import Fragment
from ...core.scene import Draw, Scene
from ...core.scene.formats import Code
from ...core.scene.state import Func, State, Stencil
from .distance import lens_of

COLUMNS = ("step", "primitive", "incoming", "func", "stored", "result", "written", "stencil")
"""The last is there only with a stencil buffer: see `headings`."""


class Notation(StrEnum):
    """The ways to write a depth."""

    CODE = "code"
    HEX = "hex"
    UNIT = "0..1"
    DISTANCE = "eye distance"


@dataclass(frozen=True)
class Row:
    cells: tuple[str, ...]
    """One for each of its `headings`."""
    passed: bool
    differs: bool
    """The other side has no such fragment, or another value or result for it."""
    unlike: tuple[bool, ...]
    """For each cell, whether it is among those that differ."""
    sentence: str
    fragment: Fragment
    face: str
    """As " (face 5)" where the file's own number for the primitive is another; else empty."""


def rows(
    scene: Scene,
    fragments: Sequence[Fragment],
    other: Sequence[Fragment] | None = None,
    notation: Notation = Notation.CODE,
) -> list[Row]:
    """One side's history as text. `other` is the other side's history of the pixel, if it is known."""
    theirs = {(it.step, it.primitive): _values(it) for it in (fragments if other is None else other)}
    table, writer = [], None
    for fragment in fragments:
        face = _face_text(scene, fragment)
        # The stored code is a distance only through the projection of the step that wrote it.
        cells = (
            f"{fragment.step} {fragment.name}",
            f"{fragment.primitive}{face}",
            depth_text(scene, fragment.step, fragment.incoming, notation),
            fragment.func.removeprefix("GL_") if fragment.test else "test off",
            depth_text(scene, fragment.step if writer is None else writer, fragment.stored, notation),
            "✓ pass" if fragment.result == "pass" else f"✗ {'fail' if fragment.reason == 'depth' else fragment.reason}",
            "yes" if fragment.written else "no",
            *([] if fragment.stencil_before is None else [f"{fragment.stencil_before} → {fragment.stencil_after}"]),
        )
        twin = theirs.get((fragment.step, fragment.primitive))
        unlike = tuple(twin is None or value != twin[at] for at, value in enumerate(_values(fragment)[: len(cells)]))
        table.append(
            Row(cells, fragment.result == "pass", any(unlike), unlike, sentence(scene, fragment), fragment, face)
        )
        if fragment.written:
            writer = fragment.step
    return table


def headings(table: Sequence[Row]) -> tuple[str, ...]:
    return COLUMNS[: len(table[0].cells) if table else -1]


def telling_row(fragments: Sequence[Fragment]) -> int | None:
    """The row to explain first: the closest call against an earlier fragment, or else the last."""
    calls = [
        (abs(fragment.incoming - fragment.stored), -number)
        for number, fragment in enumerate(fragments)
        if number
        and fragment.reason in (None, "depth")
        and fragment.test
        and fragment.incoming is not None
        and fragment.stored is not None
    ]
    return -min(calls)[1] if calls else len(fragments) - 1 if fragments else None


def depth_text(scene: Scene, step: int, code: Code | None, notation: Notation) -> str:
    """A code that `step` produced, with enough digits to tell it from its neighbours."""
    depth = scene.framebuffer.depth
    if code is None or notation is Notation.CODE:
        return depth.code_text(code)
    if notation is Notation.HEX:
        return depth.code_hex(code)
    window = float(depth.to_depths(code))
    if notation is Notation.UNIT:
        return depth.code_text(code) if depth.is_float else f"{window:.{6 if depth.bits == 16 else 8}f}"
    return _distance_text(scene, step, window)


def exact_text(scene: Scene, step: int, window_depth: float, notation: Notation) -> str:
    """An exact window depth, with more digits than a code has. Hex has no fractions, so it is written as a code."""
    depth = scene.framebuffer.depth
    if notation is Notation.DISTANCE or math.isnan(window_depth):
        return _distance_text(scene, step, window_depth)
    if notation is Notation.UNIT or depth.is_float or not depth.bits:
        return f"{window_depth:#.10g}"
    return f"{window_depth * depth.max_code:.2f}"


def _distance_text(scene: Scene, step: int, window_depth: float) -> str:
    """The eye distance of a window depth that `step` produced; a dash if the projection does not tell."""
    lens = lens_of(scene, step)
    distance = float(lens.distance(window_depth)) if lens else math.nan
    if math.isnan(distance):
        return "–"
    return "∞" if math.isinf(distance) else f"{distance:#.8g} {scene.unit}".strip()


def sentence(scene: Scene, fragment: Fragment) -> str:
    """As "8388608 < 8388608 is false: fails GL_LESS by a tie." It reports the result and never recomputes it."""
    draw, before, after = _draw(scene, fragment.step), fragment.stencil_before, fragment.stencil_after
    change = f" The stencil goes from {before} to {after}." * (before != after)
    if draw and draw.coverage_mask:
        change += " Its shader's work was measured in the program."
        if fragment.reason == "discard":
            return f"It is discarded before any test.{change}"
    if draw and fragment.reason == "discard":
        return f"It is discarded before any test: {_alpha_rule(scene, draw.state)}."
    if draw and fragment.reason == "stencil":
        front, back = (_stencil_rule(draw.state.stencil_of(side)) for side in (False, True))
        rule = front if front == back else f"{front} for a front face, {back} for a back face"
        return f"It fails the stencil test ({rule}) against {before}, so its depth is not tested.{change}"
    return _depth_sentence(scene, fragment) + change


def _alpha_rule(scene: Scene, state: State) -> str:
    rules = ["its alpha does not cover this sample"] * (state.alpha_to_coverage and scene.framebuffer.samples > 1)
    if state.alpha_cutoff is not None:
        usual = state.alpha_func is Func.GEQUAL
        rules.insert(
            0,
            f"its alpha {'is below' if usual else f'fails {state.alpha_func.gl_name} against'} {state.alpha_cutoff:g}",
        )
    return ", or ".join(rules)


def _stencil_rule(face: Stencil | None) -> str:
    return f"{face.func.gl_name}, ref {face.ref}" + f", mask 0x{face.read:02X}" * (face.read != 255) if face else "off"


def _depth_sentence(scene: Scene, fragment: Fragment) -> str:
    if fragment.incoming is None or fragment.stored is None:
        return "There is no depth buffer, so every fragment passes."
    if not fragment.test:
        return "The depth test is disabled: the fragment passes, and the buffer is not written."
    func, passed = Func.parse(fragment.func), fragment.result == "pass"
    verb = "passes" if passed else "fails"
    if func.symbol:
        incoming, stored = map(scene.framebuffer.depth.code_text, (fragment.incoming, fragment.stored))
        margin = _margin(fragment.incoming, fragment.stored, scene.framebuffer.depth.is_float)
        tie = "on a tie" if passed else "by a tie"
        text = f"{incoming} {func.symbol} {stored} is {str(passed).lower()}: {verb} {func.gl_name} {margin or tie}."
    else:
        text = f"It {verb} {func.gl_name}, whatever the depths."
    if passed and not fragment.written:
        text += " The mask is off, so the buffer is not written."
    if passed and (draw := _draw(scene, fragment.step)) and not draw.state.color_mask:
        text += " The colour mask is off, so it does not show."
    return text


def _values(it: Fragment) -> tuple[object, ...]:
    """What lies behind each of COLUMNS."""
    return (
        it.step,
        it.primitive,
        it.incoming,
        (it.test, it.func),
        it.stored,
        it.reason,
        it.written,
        (it.stencil_before, it.stencil_after),
    )


def _margin(incoming: Code, stored: Code, is_float: bool) -> str:
    """Empty for a tie. Floats of one sign are in the order of their bits, so those count the codes between."""
    if is_float:
        incoming, stored = np.abs(np.array([incoming, stored], np.float32)).view(np.int32).tolist()
    apart = int(abs(incoming - stored))
    return f"by {apart:,} code{'s' * (apart > 1)}" if apart else ""


def _face_text(scene: Scene, fragment: Fragment) -> str:
    draw, primitive = _draw(scene, fragment.step), fragment.primitive
    face = draw.mesh.face(primitive) if draw and 0 <= primitive < len(draw.mesh) else primitive
    return "" if face == primitive else f" (face {face})"


def _draw(scene: Scene, step: int) -> Draw | None:
    found = scene.steps[step] if 0 <= step < len(scene.steps) else None
    return found if isinstance(found, Draw) else None
