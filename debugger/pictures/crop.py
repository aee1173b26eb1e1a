"""The part of the picture that shows a finding: of the program's own picture, or else of the CPU core's."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from PIL import Image

from ...core.results.document import Document, Pixel
from ...core.results.findings import Finding
from ...core.results.frames import Backend
from .legend import Pixels
from .side import Side, clearest_pixel

_CONTEXT = 1.6
"""A crop is this many times as large as the finding, so that its surroundings show where it is."""
_MAX_ZOOM = 4
_MIN_ZOOM = 0.5
"""Shrunk any further, stripes a pixel wide blur away. So the crop of a large finding shows only a part of it."""


class Crop(NamedTuple):
    rgba: Pixels
    """As on the screen, with row 0 at the bottom. It is smaller than was asked for if the picture ends first."""
    pixel: tuple[float, float]
    """Where the centre of the finding's pixel lies in `rgba`."""
    is_programs: bool
    """False if the CPU core drew it."""


def finding_crop(
    finding: Finding, target: Document, size: tuple[int, int], cpu: Backend, *, on_stripe: bool = False
) -> Crop:
    """`target` holds the scene that was checked: see `target_of`. `cpu` renders it if the program's picture cannot be
    used, which is slow. With `on_stripe`, a model's crop is of its `clearest_pixel`."""
    scene, captured = target.scene, target.captured
    picture = captured.picture if captured and not finding.camera else None
    # A scene that was edited has lost its readback, and its draws are no longer where they were.
    is_as_captured = target.readback or not (scene.camera and scene.framebuffer.depth.bits)
    is_programs = bool(is_as_captured) and picture is not None and picture.shape[1::-1] == scene.framebuffer.size
    if picture is None or not is_programs:
        from .shading import shaded  # this imports numba

        picture = shaded(side := Side(replace(scene, camera=finding.camera or scene.camera), cpu))
        finding = replace(finding, pixel=clearest_pixel(finding, [side])) if on_stripe else finding

    left, bottom, right, top = box = crop_box(finding, scene.framebuffer.size, size)
    zoom = min(size[0] / (right - left), size[1] / (top - bottom))
    width, height = max(round(zoom * (right - left)), 1), max(round(zoom * (top - bottom)), 1)
    resampling = Image.Resampling.NEAREST if zoom >= 1 else Image.Resampling.BOX
    rgba = np.asarray(Image.fromarray(picture).crop(box).resize((width, height), resampling).convert("RGBA"))
    x, y = (finding.pixel[0] + 0.5 - left) * zoom, (finding.pixel[1] + 0.5 - bottom) * zoom
    scale_x, scale_y = captured.placement.scale if captured and captured.placement else (1, 1)
    if scale_x < 0:
        rgba, x = rgba[:, ::-1], width - x
    if scale_y < 0:
        rgba, y = rgba[::-1], height - y
    return Crop(np.ascontiguousarray(rgba), (x, y), is_programs)


def crop_box(finding: Finding, picture_size: Pixel, size: tuple[int, int]) -> tuple[int, int, int, int]:
    """Return left, bottom, right and top. The box has the shape of `size`, and always holds the finding's pixel."""
    pixel = np.array(finding.pixel)
    if finding.where is None or not len(finding.where):
        return 0, 0, *picture_size
    points = np.vstack([np.column_stack(np.divmod(finding.where, picture_size[0])[::-1]), pixel])
    low, high = points.min(axis=0), points.max(axis=0) + 1
    scale = np.clip((_CONTEXT * (high - low) / size).max(), 1 / _MAX_ZOOM, 1 / _MIN_ZOOM)
    scale = min(scale, (np.divide(picture_size, size)).min())
    extent = np.clip(np.rint(scale * np.array(size)), 1, picture_size).astype(int)
    centre = np.where(high - low <= extent, (low + high) / 2, pixel + 0.5)
    left, bottom = np.clip(np.floor(centre - extent / 2 + 0.5), 0, picture_size - extent).astype(int).tolist()
    return left, bottom, left + int(extent[0]), bottom + int(extent[1])
