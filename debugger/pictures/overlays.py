"""The marks that can be laid over any view mode: the wireframe, z-fighting pixels, a finding and a draw's outline."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...core.scene import Origin, Scene
from . import palette
from .legend import LegendEntry, Painting, Rgb
from .side import Side

_WIREFRAME_COLOR: Rgb = (20, 22, 26)
# These tints are partial, so that the picture stays readable under them.
_WIREFRAME_STRENGTH = 0.7
_Z_FIGHTING_STRENGTH = 0.6
_DIMMING_STRENGTH = 0.62


def with_wireframe(painting: Painting, sides: Sequence[Side]) -> Painting:
    """Darken the pixels at which one winning primitive borders on another."""
    pictures = []
    for picture, side in zip(painting.pictures, sides, strict=True):
        edges = np.zeros(picture.rgba.shape[:2], np.bool_)
        for winners in (side.buffers.step, side.buffers.primitive):
            if winners is not None:
                edges[1:] |= winners[1:] != winners[:-1]
                edges[:, 1:] |= winners[:, 1:] != winners[:, :-1]
        rgba = palette.tinted(picture.rgba, edges, _WIREFRAME_COLOR, _WIREFRAME_STRENGTH)
        pictures.append(replace(picture, rgba=rgba))
    return replace(painting, pictures=tuple(pictures))


def with_z_fighting(painting: Painting, mask: NDArray[np.bool_]) -> Painting:
    entry = LegendEntry(palette.Z_FIGHTING, f"Z-fighting pixels {np.count_nonzero(mask):,}")
    legend = replace(painting.legend, entries=(entry, *painting.legend.entries))
    return replace(_tinted(painting, mask, palette.Z_FIGHTING, _Z_FIGHTING_STRENGTH), legend=legend)


def with_highlight(painting: Painting, flat_pixels: NDArray[np.int32], scene: Scene) -> Painting:
    """Dim everything but a finding's pixels, which are given as indices into the flattened frame."""
    mask = np.zeros(painting.pictures[0].rgba.shape[:2], np.bool_)
    mask.flat[flat_pixels[flat_pixels < mask.size]] = True
    painting = _tinted(painting, ~mask, palette.BACKGROUND, _DIMMING_STRENGTH)
    if scene.origin is Origin.MODEL:
        # A model's parts are often as grey as the dimmed pixels, so the finding needs an outline too.
        painting = _tinted(painting, outer_border(mask), palette.Z_FIGHTING)
    title = f"{painting.legend.title}; all but the finding is dimmed"
    return replace(painting, legend=replace(painting.legend, title=title))


def with_outline(painting: Painting, sides: Sequence[Side], step: int, color: Rgb) -> Painting:
    """Outline all the pixels that a draw covers, as measured by the first side that can count its fragments."""
    for side in sides:
        if step in dict(side.scene.draws()) and (overdraw := side.count_overdraw(step)):
            covered = overdraw.covered > 0
            return _tinted(painting, outer_border(covered) | outer_border(~covered), color)
    return painting


def _tinted(painting: Painting, mask: NDArray[np.bool_], color: Rgb, strength: float = 1) -> Painting:
    pictures = (
        replace(picture, rgba=palette.tinted(picture.rgba, mask, color, strength)) for picture in painting.pictures
    )
    return replace(painting, pictures=tuple(pictures))


def outer_border(mask: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Return the pixels that lie outside `mask` and share an edge with it."""
    padded = np.pad(mask, 1)
    return (padded[:-2, 1:-1] | padded[2:, 1:-1] | padded[1:-1, :-2] | padded[1:-1, 2:]) & ~mask
