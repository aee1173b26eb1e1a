"""Finds the pixels of a finding that are wrong in the program's own picture.

The replay rounds depth in its own way, so a pixel that a surface loses there may be one that it wins in the program.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace
from enum import Enum, auto
from functools import cache
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from ..compare.masks import mask_of_pixels
from ..raster import CpuBackend
from ..results.document import Document, Pixel
from ..results.finding_target import target_of
from ..results.findings import Finding
from ..results.frames import OffsetUnits
from ..results.live import Z_FIGHTS
from .analysis.fragment_pairs import make_fragment_ids, make_pairs
from .analysis.noticeable import VISIBLE_DIFFERENCE
from .analysis.replayer import Replayer
from .appearance import Appearances, Pixels
from .causes import RULES
from .messages import with_position

_CELLS, _MAX_REFERENCES = 64, 1000
"""The picture is cut into this many cells a side, and each is compared with the nearest of that many pixels."""
_SURROUNDINGS = 16
"""In pixels, on each side. A reader takes in about this much of an enlargement at a glance."""


class Evidence(Enum):
    """Why a pixel is known to be wrong, strongest first."""

    MEASURED = auto()
    """It changed when a fix, or the right order of the surfaces, was patched into the program."""
    COLOR = auto()
    """It has the colour of the surface that should lose the z-fight."""
    JITTER = auto()
    """It was wrong in the program, but perhaps only while depth was jittered."""


def with_wrong_pixels(
    document: Document, findings: list[Finding], appearances_of: Callable[[Document], Appearances] = Appearances
) -> list[Finding]:
    """Move each finding's pixel to one that is wrong in the program's own picture, if one is known."""
    picture_of = cache(lambda target: ProgramPicture(target, appearances_of(target)))
    return [picture_of(target_of(document, finding)).with_wrong_pixel(finding) for finding in findings]


class ProgramPicture:
    """Judges the pixels of one target's picture. A target that has no picture from a program has no evidence."""

    def __init__(self, target: Document, appearances: Appearances | None = None) -> None:
        self._target, self._appearances = target, appearances or Appearances(target)
        self._width, self._height = target.scene.framebuffer.size
        picture = self._appearances.picture
        self._colors = np.zeros((0, 3), np.uint8) if picture is None else picture.reshape(-1, 3)

    def evidence_at(self, finding: Finding, pixel: Pixel) -> Evidence | None:
        flat = pixel[1] * self._width + pixel[0]
        return next((evidence for evidence, pixels in self._wrong_pixels(finding) if flat in pixels), None)

    def with_wrong_pixel(self, finding: Finding) -> Finding:
        known = [(evidence, pixels) for evidence, pixels in self._wrong_pixels(finding) if len(pixels)]
        # A pixel of the two surfaces that the message names is best, unless it may be right in this frame.
        named = (self._between_named(finding, pixels) for evidence, pixels in known if evidence is not Evidence.JITTER)
        wrong = next(filter(len, chain(named, (pixels for _, pixels in known))), None)
        # The message of a draw that fights itself names the faces at its own pixel.
        if wrong is None or (len(finding.steps) == 1 and finding.pixel[1] * self._width + finding.pixel[0] in wrong):
            return finding
        y, x = divmod(self._clearest(finding, wrong), self._width)
        return self._with_position(replace(finding, pixel=(x, y)))

    def _wrong_pixels(self, finding: Finding) -> Iterator[tuple[Evidence, Pixels]]:
        if finding.where is None or finding.camera or len(self._colors) != self._width * self._height:
            return
        where = finding.where.astype(np.intp)
        for result in (fix.live_result for fix in finding.fixes if fix.proven):
            if result and result.before and result.after and result.after.pixels[..., 0].size == len(self._colors):
                before, after = (it.pixels.reshape(-1, 4)[where, :3] for it in (result.before, result.after))
                yield Evidence.MEASURED, where[_differ(before, after) & ~_differ(before, self._colors[where])]
        measured = self._measured(finding, where)
        with_winner, from_right, with_jitter, is_measured = measured.T
        # Jitter can account for no more of the distance from the right picture than it changed.
        yield Evidence.MEASURED, where[from_right - with_jitter > VISIBLE_DIFFERENCE]
        may_show = (with_winner > VISIBLE_DIFFERENCE) | (is_measured == 0)
        yield Evidence.COLOR, self._colored_as_culprit(finding, where[may_show])
        yield Evidence.JITTER, where[from_right > VISIBLE_DIFFERENCE]

    def _measured(self, finding: Finding, where: Pixels) -> NDArray[np.int16]:
        """The channels of the finding's `VisibilityMap` at those pixels. They are 0 where nothing was measured."""
        maps = results.visibility if (results := self._target.live_results) else ()
        own = [it for it in maps if it.subject.partition(" ")[0] == finding.cause]
        values = np.zeros((len(where), 4), np.int16)
        for each in own or [it for it in maps if it.subject == Z_FIGHTS]:
            values = np.maximum(values, each.image.pixels.reshape(-1, 4)[where])
        return values

    def _colored_as_culprit(self, finding: Finding, pixels: Pixels) -> Pixels:
        """Those of a z-fight's pixels that look like the nearest one where the culprit is seen with no rival."""
        if not (RULES[finding.cause].family and _names_a_pair(finding) and finding.where is not None):
            return pixels[:0]
        culprit = finding.steps[1]
        alone = self._mask(self._appearances.seen_pixels(culprit)) & ~self._mask(finding.where)
        # Anti-aliasing mixes the colours along an edge.
        alone &= self._count_around(alone, 1) == 3 * 3
        around = np.flatnonzero(alone & (self._count_around(self._mask(pixels), _SURROUNDINGS) > 0))
        pixels = self._between_named(finding, pixels)
        if not (len(around) and len(pixels)):
            return pixels[:0]
        looks_otherwise = _differ(self._colors[pixels], self._colors[self._nearest(pixels, around)])
        # That means nothing if the victim would look the same.
        can_tell = looks_otherwise.any() or (finding.color_change or 0) > VISIBLE_DIFFERENCE
        return pixels[~looks_otherwise] if can_tell else pixels[:0]

    def _nearest(self, pixels: Pixels, others: Pixels) -> Pixels:
        """For each pixel, one of `others` that is about the nearest."""
        others, side = others[:: len(others) // _MAX_REFERENCES + 1], max(self._width, self._height) // _CELLS + 1
        (y, x), (other_y, other_x) = (np.divmod(each.astype(np.int32), self._width) for each in (pixels, others))
        _, first, cell = np.unique(y // side * _CELLS + x // side, return_index=True, return_inverse=True)
        return others[((x[first, None] - other_x) ** 2 + (y[first, None] - other_y) ** 2).argmin(axis=1)][cell]

    def _clearest(self, finding: Finding, wrong: Pixels) -> int:
        """Prefer a pixel whose history in the replay tells the same."""
        is_wrong = self._mask(wrong)
        if _names_a_pair(finding):
            wrong = _narrowed(wrong, np.isin(wrong, self._appearances.seen_pixels(finding.steps[1])))
        for radius in 1, 2:  # off the edges, where colours are mixed
            wrong = _narrowed(wrong, self._count_around(is_wrong, radius).reshape(-1)[wrong] == (2 * radius + 1) ** 2)
        # An enlargement shows most where the wrong pixels meet right ones: those of the finding, or else any.
        assert finding.where is not None
        masks = is_wrong, self._mask(finding.where)
        count, in_finding = (self._count_around(it, _SURROUNDINGS).reshape(-1)[wrong] for it in masks)
        rows, columns = (
            np.minimum(at, _SURROUNDINGS) + np.minimum(length - 1 - at, _SURROUNDINGS) + 1
            for at, length in zip(np.divmod(wrong, self._width), is_wrong.shape, strict=True)
        )
        in_picture = rows * columns
        return int(wrong[np.lexsort([np.minimum(count, it - count) for it in (in_picture, in_finding)])[-1]])

    def _between_named(self, finding: Finding, pixels: Pixels) -> Pixels:
        """Those at which the first pair of a merged finding meets, with no third surface in front."""
        if not (finding.pairs and _names_a_pair(finding)):
            return pixels
        for step in finding.steps[:2]:
            pixels = pixels[np.isin(pixels, self._appearances.footprint(step))]
        return pixels[np.isin(pixels, np.concatenate([self._appearances.seen_pixels(it) for it in finding.steps[:2]]))]

    def _with_position(self, finding: Finding) -> Finding:
        if finding.position is None:
            return finding
        scene, readback, (x, y) = self._target.scene, self._target.readback, finding.pixel
        units = readback.driver.offset_units if readback else OffsetUnits()
        history = CpuBackend(units).history(scene, x, y)
        if not (shown := [it for it in history if it.step == finding.steps[0]] or history):
            return finding
        ids = make_fragment_ids(np.array([shown[-1].step]), np.array([shown[-1].primitive]))
        with np.errstate(all="ignore"):
            metrics = Replayer(scene, units).measure(make_pairs(ids, -1, np.array([y * self._width + x])))
        if not np.isfinite(distance := float(metrics["distance"][0])):
            return finding
        return replace(finding, position=with_position(scene, replace(finding, distance=distance)).position)

    def _mask(self, pixels: Pixels | NDArray[np.int32]) -> NDArray[np.bool_]:
        return mask_of_pixels(pixels, (self._height, self._width))

    @staticmethod
    def _count_around(mask: NDArray[np.bool_], radius: int) -> NDArray[np.int32]:
        """How many pixels are set in the square around each one."""
        side = 2 * radius + 1
        counts, rows, columns = np.zeros(mask.shape, np.int32), *(np.flatnonzero(mask.any(axis=n)) for n in (1, 0))
        if len(rows):
            box = tuple(slice(max(lines[0] - radius, 0), lines[-1] + radius + 1) for lines in (rows, columns))
            sums = np.pad(mask[box], (radius + 1, radius)).cumsum(axis=0, dtype=np.int32).cumsum(axis=1, dtype=np.int32)
            counts[box] = sums[side:, side:] - sums[:-side, side:] - sums[side:, :-side] + sums[:-side, :-side]
        return counts


def _names_a_pair(finding: Finding) -> bool:
    """Whether its first two steps are a victim and its culprit. A draw that fights itself has no such pair."""
    return len(finding.steps) > 1 and (not finding.pairs or set(finding.pairs[0]) == set(finding.names[:2]))


def _differ(colors: NDArray[np.integer], others: NDArray[np.integer]) -> NDArray[np.bool_]:
    return np.abs(colors.astype(np.int16) - others).max(axis=1) > VISIBLE_DIFFERENCE


def _narrowed(pixels: Pixels, is_better: NDArray[np.bool_]) -> Pixels:
    return pixels[is_better] if is_better.any() else pixels
