"""Paints the pictures and the legend of each view mode."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...core.results.document import View, ViewMode
from ...core.scene import Draw, Scene
from . import overlays, palette
from .depth_mode import paint_depth, written_pixels
from .legend import Legend, LegendEntry, Painting, Picture, Pixels, Rgb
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
OUTLINE_COLOR: Rgb = (0, 229, 255)
"""The colour of the selected draw's outline."""

_MAX_LEGEND_ENTRIES = 8
_MAX_TEXEL_SAMPLES = 997
"""A texture's average colour is estimated from at most this many texels."""
_STENCIL_VALUES = 256
_OVERDRAW_BIN_STARTS = (1, 2, 3, 4, 5, 9, 17)
_OVERDRAW_BIN_LABELS = ("1", "2", "3", "4", "5–8", "9–16", "17 or more")
_DIFFERENCE_CLASSES = (
    ("identical", palette.IDENTICAL),
    ("rounding", palette.ROUNDING),
    ("edge", palette.EDGE),
    ("unexplained", palette.UNEXPLAINED),
)
_NO_WINNERS = "The program's readback holds only depth, so this picture is shaded from the depth buffer's slopes."
_NO_FRAGMENT_COUNTS = "A readback holds only the end of the frame, so its fragments cannot be counted."


def paint(
    sides: Sequence[Side],
    view: View,
    *,
    classes: NDArray[np.uint8] | None = None,
    z_fighting: NDArray[np.bool_] | None = None,
    highlight: NDArray[np.int32] | None = None,
    levels: tuple[float, float] | None = None,
    outlined: int | None = None,
) -> Painting:
    """Paint each side's whole frame in `view.mode`, from its own buffers. The caller crops to `view.region`.

    - `classes` is `Comparison.classes`, for the difference mode.
    - `z_fighting` is a mask of the z-fighting pixels, which are then tinted on every side.
    - `highlight` is `Finding.where`. All other pixels are dimmed.
    - `levels` replaces the depth mode's automatic range.
    - `outlined` is the step of a draw. Its outline is shown even where other draws hide it.
    """
    match view.mode:
        case ViewMode.SHADED | ViewMode.OBJECTS:
            painting = _paint_surfaces(sides, view.mode)
        case ViewMode.DEPTH:
            painting = paint_depth(sides, view.eye_distance, levels)
        case ViewMode.PASS_FAIL:
            painting = _paint_pass_fail(sides, view.step)
        case ViewMode.OVERDRAW:
            painting = _paint_overdraw(sides)
        case ViewMode.DIFFERENCE:
            painting = _paint_difference(sides, classes)
        case ViewMode.STENCIL:
            painting = _paint_stencil(sides)

    if view.wireframe:
        painting = overlays.with_wireframe(painting, sides)
    if z_fighting is not None:
        painting = overlays.with_z_fighting(painting, z_fighting)
    if highlight is not None and len(highlight):
        painting = overlays.with_highlight(painting, highlight, sides[0].scene)
    if outlined is not None:
        painting = overlays.with_outline(painting, sides, outlined, OUTLINE_COLOR)
    return painting


def _surface_picture(side: Side, mode: ViewMode) -> Picture:
    from . import shading  # this imports numba, which the window's first paint must not wait for

    if side.buffers.step is None and side.program_picture is not None and mode is ViewMode.SHADED:
        return Picture(np.pad(side.program_picture, ((0, 0), (0, 0), (0, 1)), constant_values=255))  # adds alpha
    if side.buffers.step is None or side.buffers.primitive is None:
        return Picture(shading.relief(side.buffers.depth, written_pixels(side)), _NO_WINNERS)
    return Picture(shading.shaded(side) if mode is ViewMode.SHADED else shading.objects(side))


def _backdrop(side: Side) -> Pixels:
    """Return the shaded picture in dark grey, for the pixels on which a mode has nothing to show."""
    return palette.faded(_surface_picture(side, ViewMode.SHADED).rgba)


def _backdrops_only(sides: Sequence[Side], title: str, note: str) -> Painting:
    return Painting(tuple(Picture(_backdrop(side), note) for side in sides), Legend(title))


def _largest(counts: NDArray[np.int64]) -> list[int]:
    """Return the indices of as many of the largest nonzero counts as a legend can list, in ascending order."""
    return sorted(int(index) for index in np.argsort(-counts, kind="stable")[:_MAX_LEGEND_ENTRIES] if counts[index])


def _count_on_each_side(counts_by_side: Sequence[NDArray[np.int64]], index: int) -> str:
    return " | ".join(f"{counts[index]:,}" for counts in counts_by_side)


def _average_color(scene: Scene, step: int) -> Rgb:
    """Return a step's colour, multiplied by the average colour of its texture if it has one."""
    draw, color = scene.steps[step], palette.surface_color(scene, step)
    if not isinstance(draw, Draw) or draw.base_color_texture is None:
        return color
    texels = draw.base_color_texture.image.pixels.reshape(-1, 4)
    samples = texels[:: len(texels) // _MAX_TEXEL_SAMPLES + 1]
    weights = samples[:, 3] + 1e-9  # the sum must not be 0, even for a fully transparent texture
    red, green, blue = (np.average(samples[:, :3], 0, weights) * color / 255).astype(int).tolist()
    return red, green, blue


def _paint_surfaces(sides: Sequence[Side], mode: ViewMode) -> Painting:
    """Paint the shaded or the objects mode. The legend names the draws that won the most pixels."""
    scene, step_count = sides[0].scene, len(sides[0].scene.steps)
    pixels_won = np.zeros(step_count, np.int64)
    for side in sides:
        opaque_layer = side.layers_under_blending()[-1:] if mode is ViewMode.SHADED else []
        for layer in (side.buffers, *opaque_layer):
            if layer.step is not None:
                # The first and last bins take the background, and the invalid steps of a damaged readback.
                bins = np.clip(layer.step, -1, step_count).ravel() + 1
                pixels_won += np.bincount(bins, minlength=step_count + 2)[1:-1]

    entries = []
    for step in _largest(pixels_won):
        color = _average_color(scene, step) if mode is ViewMode.SHADED else palette.object_color(step)
        entries.append(LegendEntry(color, scene.steps[step].name))
    title, visible_count = MODE_TITLES[mode], np.count_nonzero(pixels_won)
    if visible_count > len(entries):
        title += f", the largest {len(entries)} of {visible_count:,} draw calls in view"
    return Painting(tuple(_surface_picture(side, mode) for side in sides), Legend(title, tuple(entries)))


def _paint_pass_fail(sides: Sequence[Side], step: int | None) -> Painting:
    """Colour each pixel by whether the fragments of `step`, or of all steps, passed the tests."""
    steps = sides[0].scene.steps
    title = "Pass/fail of all draw calls"
    if step is not None:
        draw = steps[step] if 0 <= step < len(steps) else None
        title = f"Pass/fail of draw call {step}"
        if not isinstance(draw, Draw) or draw.hidden:
            reason = "is not drawn yet" if draw is None else "is hidden" if draw.hidden else "is a clear"
            return _backdrops_only(sides, title, f"Call {step} {reason}, so it has no fragments. Choose another one.")
        title += f', "{draw.name}"'

    pictures, counts_by_side = [], []
    for side in sides:
        overdraw = side.count_overdraw(step)
        if overdraw is None:
            pictures.append(Picture(_backdrop(side), _NO_FRAGMENT_COUNTS))
            continue
        # 0: no fragment. 1: all passed. 2: all failed. 3: some of each.
        verdict = (overdraw.passed > 0) + 2 * (overdraw.passed < overdraw.covered).astype(np.uint8)
        colored = palette.lookup([palette.BACKGROUND, palette.PASS, palette.FAIL, palette.MIXED], verdict)
        pictures.append(Picture(palette.over(colored, verdict > 0, _backdrop(side))))
        counts_by_side.append(np.bincount(verdict.ravel(), minlength=4))
    verdicts = ((palette.PASS, "✓ pass"), (palette.FAIL, "✗ fail"), (palette.MIXED, "some of each"))
    entries = tuple(
        LegendEntry(color, f"{label} {_count_on_each_side(counts_by_side, index)}".strip())
        for index, (color, label) in enumerate(verdicts, 1)
    )
    return Painting(tuple(pictures), Legend(title, entries))


def _paint_overdraw(sides: Sequence[Side]) -> Painting:
    """Colour each pixel by its number of fragments, whether they passed or failed."""
    bin_of_count = np.searchsorted(_OVERDRAW_BIN_STARTS, np.arange(_OVERDRAW_BIN_STARTS[-1] + 1), side="right")
    color_of_count = np.array([palette.BACKGROUND, *palette.OVERDRAW], np.uint8)[bin_of_count]
    pictures, max_count = [], 0
    for side in sides:
        overdraw = side.count_overdraw(None)
        if overdraw is None:
            pictures.append(Picture(_backdrop(side), _NO_FRAGMENT_COUNTS))
            continue
        max_count = max(max_count, int(overdraw.covered.max()))
        pictures.append(Picture(palette.lookup(color_of_count, np.minimum(overdraw.covered, len(color_of_count) - 1))))
    bins = zip(palette.OVERDRAW, _OVERDRAW_BIN_LABELS, _OVERDRAW_BIN_STARTS, strict=True)
    entries = tuple(LegendEntry(color, label) for color, label, start in bins if start <= max_count)
    return Painting(tuple(pictures), Legend(f"Fragments in each pixel, at most {max_count:,}", entries))


def _paint_stencil(sides: Sequence[Side]) -> Painting:
    """Give each nonzero stencil value a colour. The legend lists the commonest values with their pixel counts."""
    colors = [palette.IDENTICAL, *map(palette.object_color, range(1, _STENCIL_VALUES))]
    has_stencil = sides[0].scene.framebuffer.stencil
    note = "This readback holds no stencil values." if has_stencil else "This framebuffer has no stencil buffer."
    pictures, counts_by_side = [], []
    for side in sides:
        stencil = side.buffers.stencil
        if stencil is None:
            pictures.append(Picture(_backdrop(side), note))
            continue
        pictures.append(Picture(palette.over(palette.lookup(colors, stencil), stencil > 0, _backdrop(side))))
        counts_by_side.append(np.bincount(stencil.ravel(), minlength=_STENCIL_VALUES))

    totals = sum(counts_by_side, np.zeros(_STENCIL_VALUES, np.int64))
    entries = tuple(
        LegendEntry(colors[value], f"{value}: {_count_on_each_side(counts_by_side, value)} px")
        for value in _largest(totals)
    )
    title, value_count = "Stencil", np.count_nonzero(totals)
    if value_count > len(entries):
        title += f", the commonest {len(entries)} of {value_count} values"
    return Painting(tuple(pictures), Legend(title, entries))


def _paint_difference(sides: Sequence[Side], classes: NDArray[np.uint8] | None) -> Painting:
    if classes is None:
        return _backdrops_only(sides, "Difference", "There is no second side to compare with.")
    colored = palette.lookup([color for _, color in _DIFFERENCE_CLASSES], classes)
    counts = np.bincount(classes.ravel(), minlength=len(_DIFFERENCE_CLASSES))
    entries = tuple(
        LegendEntry(color, f"{name} {count:,}")
        for (name, color), count in zip(_DIFFERENCE_CLASSES, counts, strict=True)
    )
    pictures = tuple(Picture(palette.over(colored, classes > 0, _backdrop(side))) for side in sides)
    return Painting(pictures, Legend("Difference", entries))
