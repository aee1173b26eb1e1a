"""Each view mode's pictures and legend."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.results.document import View, ViewMode
from ...core.scene import Draw, Origin, Scene
from . import palette
from .depth import paint_depth, written
from .legend import Legend, Painting, Picture, Pixels, Swatch
from .side import Side

MODE_TITLES = {
    ViewMode.SHADED: "Shaded",
    ViewMode.OBJECTS: "Objects",
    ViewMode.DEPTH: "Depth",
    ViewMode.PASS_FAIL: "Pass/fail",
    ViewMode.OVERDRAW: "Overdraw",
    ViewMode.DIFFERENCE: "Difference",
    ViewMode.STENCIL: "Stencil",
}
OUTLINE, _WIRE = (0, 229, 255), (20, 22, 26)
_MOST_SWATCHES = 8
_OVERDRAW_STARTS = (1, 2, 3, 4, 5, 9, 17)
_OVERDRAW_LABELS = ("1", "2", "3", "4", "5–8", "9–16", "17 or more")
_CLASSES = (
    ("identical", palette.IDENTICAL),
    ("rounding", palette.ROUNDING),
    ("edge", palette.EDGE),
    ("unexplained", palette.UNEXPLAINED),
)
_NO_WINNERS = "The program's own buffer holds depth only. This is its relief."
_NO_STENCIL = "This framebuffer has no stencil buffer."
_NO_TALLY = "A recording holds only the end of the frame, so its fragments cannot be counted."


def paint(
    sides: Sequence[Side],
    view: View,
    *,
    classes: NDArray[np.uint8] | None = None,
    contested: NDArray[np.bool_] | None = None,
    highlight: NDArray[np.int32] | None = None,
    levels: tuple[float, float] | None = None,
    outlined: int | None = None,
) -> Painting:
    """Paint whole frames in `view.mode`, each from its own side's buffers. Cropping to `view.region` is the caller's.

    `classes` is a Comparison's, for the difference mode. `contested` is laid over all sides if it is given.
    `highlight` is a Finding's `where`: all else is dimmed. `levels` stands in for the depth mode's automatic range.
    `outlined` is a draw, whose outline shows even where it is hidden.
    """
    match view.mode:
        case ViewMode.SHADED | ViewMode.OBJECTS:
            painting = _surfaces(sides, view.mode)
        case ViewMode.DEPTH:
            painting = paint_depth(sides, view.eye_distance, levels)
        case ViewMode.PASS_FAIL:
            painting = _pass_fail(sides, view.step)
        case ViewMode.OVERDRAW:
            painting = _overdraw(sides)
        case ViewMode.DIFFERENCE:
            painting = _difference(sides, classes)
        case ViewMode.STENCIL:
            painting = _stencil(sides)

    pictures, legend = painting.pictures, painting.legend
    if view.wireframe:
        edges = (_rim(side.buffers.step) | _rim(side.buffers.primitive) for side in sides)
        pictures = [
            replace(it, rgba=palette.tinted(it.rgba, np.broadcast_to(rim, it.rgba.shape[:2]), _WIRE, 0.7))
            for it, rim in zip(pictures, edges, strict=True)
        ]
    if contested is not None:
        pictures = [replace(it, rgba=palette.tinted(it.rgba, contested, palette.CONTESTED, 0.6)) for it in pictures]
        swatch = Swatch(palette.CONTESTED, f"contested {np.count_nonzero(contested):,}")
        legend = replace(legend, swatches=(swatch, *legend.swatches))
    if highlight is not None and len(highlight):
        rest = np.ones(pictures[0].rgba.shape[:2], np.bool_)
        rest.flat[highlight[highlight < rest.size]] = False
        pictures = [replace(it, rgba=palette.tinted(it.rgba, rest, palette.BACKGROUND, 0.62)) for it in pictures]
        if sides[0].scene.origin is Origin.MODEL:  # whose parts are often as grey as what is dimmed
            rim = _around(~rest)
            pictures = [replace(it, rgba=palette.tinted(it.rgba, rim, palette.CONTESTED, 1)) for it in pictures]
        legend = replace(legend, title=f"{legend.title}; all but the finding is dimmed")
    tallies = (
        side.count_overdraw(outlined) for side in sides if outlined is not None and outlined in dict(side.scene.draws())
    )
    if tally := next(filter(None, tallies), None):
        rim = _around(tally.covered > 0) | _around(tally.covered == 0)
        pictures = [replace(it, rgba=palette.tinted(it.rgba, rim, OUTLINE, 1)) for it in pictures]
    return Painting(tuple(pictures), legend)


def _around(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The pixels just outside it."""
    wide = np.pad(mask, 1)
    return (wide[:-2, 1:-1] | wide[2:, 1:-1] | wide[1:-1, :-2] | wide[1:-1, 2:]) & ~mask


def _rim(values: NDArray[Any] | None) -> Any:
    """Where a value is not that of the pixel below or to the left."""
    if values is None:
        return np.False_
    return (np.diff(values, axis=0, prepend=values[:1]) != 0) | (np.diff(values, axis=1, prepend=values[:, :1]) != 0)


def _surface(side: Side, mode: ViewMode) -> Picture:
    from . import shading  # numba is imported with it, which the window's first paint must not wait for

    if side.buffers.step is None and side.own is not None and mode is ViewMode.SHADED:
        return Picture(np.pad(side.own, ((0, 0), (0, 0), (0, 1)), constant_values=255))
    if side.buffers.step is None or side.buffers.primitive is None:
        return Picture(shading.relief(side.buffers.depth, written(side)), _NO_WINNERS)
    return Picture(shading.shaded(side) if mode is ViewMode.SHADED else shading.objects(side))


def _ghost(side: Side) -> Pixels:
    return palette.faded(_surface(side, ViewMode.SHADED).rgba)


def _usual_color(scene: Scene, number: int) -> tuple[int, int, int]:
    color, texture = palette.surface_color(scene, number), getattr(scene.steps[number], "base_color_texture", None)
    if texture is None:
        return color
    texels = texture.image.pixels.reshape(-1, 4)
    some = texels[:: len(texels) // 997 + 1]
    red, green, blue = (np.average(some[:, :3], 0, some[:, 3] + 1e-9) * color / 255).astype(int).tolist()
    return red, green, blue


def _surfaces(sides: Sequence[Side], mode: ViewMode) -> Painting:
    """The legend names the steps that own most pixels, in the order of drawing."""
    scene = sides[0].scene
    owned = np.zeros(len(scene.steps), np.int64)
    for side in sides:
        layers = [side.buffers, *(side.beneath()[-1:] if mode is ViewMode.SHADED else ())]
        for winners in (it.step for it in layers if it.step is not None):
            owned += np.bincount(np.clip(winners, -1, len(owned)).ravel() + 1, minlength=len(owned) + 2)[1:-1]
    largest = sorted(int(number) for number in np.argsort(-owned, kind="stable")[:_MOST_SWATCHES] if owned[number])
    swatches = tuple(
        Swatch(_usual_color(scene, n) if mode is ViewMode.SHADED else palette.object_color(n), scene.steps[n].name)
        for n in largest
    )
    title, seen = MODE_TITLES[mode], np.count_nonzero(owned)
    if seen > len(largest):
        title += f", the largest {len(largest)} of {seen:,} steps in view"
    return Painting(tuple(_surface(side, mode) for side in sides), Legend(title, swatches))


def _pass_fail(sides: Sequence[Side], step: int | None) -> Painting:
    steps = sides[0].scene.steps
    title = "Pass/fail of all steps"
    if step is not None:
        draw = steps[step] if 0 <= step < len(steps) else None
        if not isinstance(draw, Draw) or draw.hidden:
            why = "is not drawn yet" if draw is None else "is hidden" if draw.hidden else "is a clear"
            note = f"Step {step} {why}, so it has no fragments. Choose a step that draws."
            return Painting(tuple(Picture(_ghost(side), note) for side in sides), Legend(f"Pass/fail of step {step}"))
        title = f'Pass/fail of step {step}, "{draw.name}"'

    pictures, counts = [], []
    for side in sides:
        tally = side.count_overdraw(step)
        if tally is None:
            pictures.append(Picture(_ghost(side), _NO_TALLY))
            continue
        # 0: no fragment. 1: all passed. 2: all failed. 3: some of each.
        verdict = (tally.passed > 0) + 2 * (tally.passed < tally.covered).astype(np.uint8)
        colored = palette.lookup([palette.BACKGROUND, palette.PASS, palette.FAIL, palette.MIXED], verdict)
        pictures.append(Picture(palette.over(colored, verdict > 0, _ghost(side))))
        counts.append(np.bincount(verdict.ravel(), minlength=4))
    kinds = ((palette.PASS, "✓ pass"), (palette.FAIL, "✗ fail"), (palette.MIXED, "some of each"))
    swatches = tuple(
        Swatch(color, f"{label} {' | '.join(f'{count[kind]:,}' for count in counts)}".strip())
        for kind, (color, label) in enumerate(kinds, 1)
    )
    return Painting(tuple(pictures), Legend(title, swatches))


def _overdraw(sides: Sequence[Side]) -> Painting:
    bands = np.searchsorted(_OVERDRAW_STARTS, np.arange(_OVERDRAW_STARTS[-1] + 1), side="right")
    colors = np.array([palette.BACKGROUND, *palette.OVERDRAW], np.uint8)[bands]
    pictures, most = [], 0
    for side in sides:
        tally = side.count_overdraw(None)
        if tally is None:
            pictures.append(Picture(_ghost(side), _NO_TALLY))
            continue
        most = max(most, int(tally.covered.max()))
        pictures.append(Picture(palette.lookup(colors, np.minimum(tally.covered, len(colors) - 1))))
    swatches = zip(palette.OVERDRAW, _OVERDRAW_LABELS, _OVERDRAW_STARTS, strict=True)
    used = tuple(Swatch(color, label) for color, label, start in swatches if start <= most)
    return Painting(tuple(pictures), Legend(f"Fragments in each pixel, at most {most:,}", used))


def _stencil(sides: Sequence[Side]) -> Painting:
    """A colour for each value but 0. The legend names the commonest, with each side's pixels."""
    buffers = [side.buffers.stencil for side in sides]
    counts = [np.bincount(buffer.ravel(), minlength=256) for buffer in buffers if buffer is not None]
    colors = [palette.IDENTICAL, *map(palette.object_color, range(1, 256))]
    note = "This recording holds no stencil." if sides[0].scene.framebuffer.stencil else _NO_STENCIL
    pictures = tuple(
        Picture(_ghost(side), note)
        if it is None
        else Picture(palette.over(palette.lookup(colors, it), it > 0, _ghost(side)))
        for side, it in zip(sides, buffers, strict=True)
    )
    total = sum(counts, np.zeros(256, np.int64))
    commonest = sorted(int(value) for value in np.argsort(-total, kind="stable")[:_MOST_SWATCHES] if total[value])
    swatches = (
        Swatch(colors[value], f"{value}: {' | '.join(f'{it[value]:,}' for it in counts)} px") for value in commonest
    )
    held = int(np.count_nonzero(total))
    more = f", the commonest {len(commonest)} of {held} values" if held > len(commonest) else ""
    return Painting(pictures, Legend(f"Stencil{more}", tuple(swatches)))


def _difference(sides: Sequence[Side], classes: NDArray[np.uint8] | None) -> Painting:
    if classes is None:
        note = "There is no second side to compare with."
        return Painting(tuple(Picture(_ghost(side), note) for side in sides), Legend("Difference"))
    colored = palette.lookup([color for _, color in _CLASSES], classes)
    counts = np.bincount(classes.ravel(), minlength=len(_CLASSES))
    swatches = tuple(Swatch(color, f"{name} {count:,}") for (name, color), count in zip(_CLASSES, counts, strict=True))
    pictures = tuple(Picture(palette.over(colored, classes > 0, _ghost(side))) for side in sides)
    return Painting(pictures, Legend("Difference", swatches))
