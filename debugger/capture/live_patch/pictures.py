"""Compares a program's own pictures. A picture is [height, width, 3], with row 0 at the bottom."""

from collections.abc import Iterable, Iterator
from functools import reduce
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from ....core.compare.masks import dilate
from ....core.diagnose.analysis.diagnostic import Diagnostic
from ....core.diagnose.analysis.noticeable import VISIBLE_DIFFERENCE
from ....core.results.document import Document
from ....core.results.findings import Finding
from ....core.scene.texture import Image, opaque_rgba
from ..build import images
from ..build.origin import from_bottom_left
from ..build.placement import final_picture
from ..selection import SelectedFrames
from .patch import CannotPatchError

Picture = NDArray[np.uint8]
Mask = NDArray[np.bool_]

EDGE_MARGIN = 2
"""In pixels. Antialiasing spreads an intended change this far."""
_DITHER = 2
_CREEP = 0.001
"""A scene in which under this fraction of the pixels change stands still. Held programs stay five times below it."""
_MOTION_MARGIN = 3
"""In pixels, around whatever moves."""


def captured_picture(target: Document) -> Picture:
    if not target.captured or target.captured.picture is None:
        raise CannotPatchError("the program's picture of this target could not be read")
    return target.captured.picture


def picture_in(taken: SelectedFrames, target: Document) -> Picture:
    """Find the captured target's picture in a later frame. If several could be it, take the most similar."""
    size, captured = target.scene.framebuffer.size, captured_picture(target)
    frames = [
        from_bottom_left(frame) for frame in taken.frames if any(each.target.size == size for each in frame.passes)
    ]
    if placement := target.captured and target.captured.placement:
        finals = filter(None, (final_picture(frame, frame.passes) for frame in frames))
        pictures = [placement.resampled(images.rgba(final[1]), size)[..., :3] for final in finals]
    else:
        colors = (record.final_color for frame in frames for record in reversed(frame.passes))
        pictures = [images.rgba(color)[..., :3] for color in colors if color and color.size == size]
    if not pictures:
        raise CannotPatchError("the program's picture has changed size since the capture. Capture it again")
    if len(pictures) == 1:
        return pictures[0]
    return min(pictures, key=lambda picture: np.count_nonzero(differences(picture[::4, ::4], captured[::4, ::4])))


def final_pictures(taken: SelectedFrames) -> list[Picture]:
    """What each window or canvas showed."""
    finals = (final_picture(frame, frame.passes) for frame in map(from_bottom_left, taken.frames))
    return [images.rgba(final[1])[..., :3] for final in finals if final]


def is_drawn_in_window(taken: SelectedFrames) -> bool:
    """Whether each final picture is that of a window or a canvas, and not of a target that is only read back."""
    finals = ((frame, final_picture(frame, frame.passes)) for frame in taken.frames)
    return all(final and frame.passes[final[0]].target.presented for frame, final in finals)


def show_the_same(one: SelectedFrames, other: SelectedFrames) -> bool:
    """Whether each picture of the other frame is also one of the first."""
    pictures = final_pictures(one)
    return all(
        any(a.shape == b.shape and not differences(a, b, _DITHER).any() for a in pictures)
        for b in final_pictures(other)
    )


def changed_pixels(one: SelectedFrames, other: SelectedFrames) -> Mask | None:
    """None unless each frame has one final picture, and they have the same size."""
    match final_pictures(one), final_pictures(other):
        case [a], [b] if a.shape == b.shape:
            return differences(a, b, _DITHER)
    return None


def color_change(one: Picture, other: Picture) -> NDArray[np.uint8]:
    """The largest difference of a channel, at each pixel."""
    change, rows = np.zeros(one.shape[:2], np.uint8), _rows_that_may_differ(one, other)
    change[rows] = largest_channel(np.maximum(a, b) - np.minimum(a, b) for a, b in channels_of(one[rows], other[rows]))
    return change


def channels_of(*pictures: Picture) -> Iterator[tuple[NDArray[np.uint8], ...]]:
    """numpy is slow along an axis of three, so each channel is taken by itself."""
    return (tuple(picture[..., channel] for picture in pictures) for channel in range(3))


def largest_channel(channels: Iterable[NDArray[np.uint8]]) -> NDArray[np.uint8]:
    return reduce(np.maximum, channels)


def _rows_that_may_differ(one: Picture, other: Picture) -> slice:
    """A patch changes little of a picture, and whole rows are compared ten times as fast as their channels."""
    if not all(it.strides[1:] == (4, 1) for it in (one, other)):  # views of RGBA
        return slice(None)
    # A row's bytes up to its last pixel's blue. They include alphas, which can only add rows.
    a, b = (as_strided(it, (len(it), 4 * it.shape[1] - 1), (it.strides[0], 1), writeable=False) for it in (one, other))
    rows = np.flatnonzero((a != b).any(axis=1))
    return slice(rows[0], rows[-1] + 1) if len(rows) else slice(0)


def differences(one: Picture, other: Picture, threshold: int = VISIBLE_DIFFERENCE) -> Mask:
    return color_change(one, other) > threshold


def motion(first: Picture, *others: Picture, z_fights: Mask) -> Mask:
    """Where the scene moves, given pictures that were all drawn without a patch."""
    changed = np.logical_or.reduce([differences(first, other, _DITHER) for other in others], initial=False)
    if not changed.any():
        return np.zeros(first.shape[:2], bool)
    # A held clock still creeps. That moves next to nothing, but is enough to make z-fights flicker.
    if (elsewhere := changed & ~dilate(z_fights, 1)).mean() < _CREEP:
        changed = elsewhere
    return dilate(changed, _MOTION_MARGIN)


def edges(picture: Picture) -> Mask:
    return dilate(np.logical_or.reduce([differences(picture, np.roll(picture, 1, axis)) for axis in (0, 1)]), 1)


def box_sums(values: NDArray[Any], radius: int, axis: int) -> NDArray[np.int32]:
    """Sum each pixel with `radius` pixels on either side of it, along one axis."""
    sums = np.cumsum(np.pad(np.moveaxis(values, axis, 0), ((radius + 1, radius), (0, 0))), axis=0, dtype=np.int32)
    return np.moveaxis(sums[2 * radius + 1 :] - sums[: -2 * radius - 1], 0, axis)


def mask_of(findings: list[Finding], shape: tuple[int, ...]) -> Mask:
    mask = np.zeros(shape[:2], bool)
    for finding in findings:
        if finding.where is not None:
            mask.reshape(-1)[finding.where[finding.where < mask.size]] = True
    return mask


def pixels_of(diagnostics: Iterable[Diagnostic], shape: tuple[int, ...]) -> Mask:
    mask = np.zeros(shape[:2], bool)
    for diagnostic in diagnostics:
        mask.reshape(-1)[diagnostic.pixels] = True
    return mask


def image_of(values: Picture | Mask) -> Image:
    """A mask becomes white on black."""
    colors = values if values.ndim == 3 else np.broadcast_to(values[..., None] * np.uint8(255), (*values.shape, 3))
    return Image(opaque_rgba(colors.astype(np.uint8, copy=False)))
