"""Finds how each render pass reaches the final picture, and where it lies in that picture.

A copy states its rectangles. A quad that samples an earlier pass does not, because its shader decides how to read the
texture. So each likely flip and crop is tried, and the one whose edges best match the final picture's is chosen.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ....core.scene.passes import Placement
from .. import schema
from . import images
from .geometry import screen_rect
from .pass_graph import Link, draws_of, image_key, only_clears

Picture = NDArray[np.uint8]
_GRID_SIZE, _MIN_OVERLAP = 96, 8
"""Pictures are compared at up to this many points a side, and only if they overlap by this many pixels a side."""
_MIN_CORRELATION = 0.25
"""A correlation of edges this high confirms a placement."""
_CORRELATION_MARGIN = 0.03
"""A less likely placement must correlate better by this much to replace a more likely one."""
_ASPECT_TOLERANCE = 0.02
"""A placement that changes the aspect ratio by less than this fraction does not stretch the picture."""
_MAX_READERS = 16
"""Only this many readers of a pass are tried. An atlas may be sampled by thousands of quads."""


@dataclass(frozen=True)
class PathToScreen:
    passes: tuple[int, ...]
    """The later passes that carry the picture, up to the one that holds the final picture."""
    guess: Placement | None
    is_plausible: bool = True
    """The guess does not rely on a quad that stretches the picture."""
    correlation: float = 0.0

    @property
    def placement(self) -> Placement | None:
        """The guess, if it is plausible or the pictures confirm it."""
        return self.guess if self.is_plausible or self.correlation >= _MIN_CORRELATION else None


def final_picture(frame: schema.Frame, passes: list[schema.RenderPass]) -> tuple[int, schema.Image] | None:
    """Return the picture that the program presented, or else read back, with the number of the pass that drew it."""
    last_first = list(enumerate(passes))[::-1]
    window_passes = [(number, render_pass) for number, render_pass in last_first if render_pass.target.presented]
    draws_to_window = any(_has_picture(render_pass) for _, render_pass in window_passes)
    if frame.readback:
        for number, render_pass in window_passes if draws_to_window else last_first:
            is_source = image_key(frame.readback.source) in map(image_key, render_pass.target.colors)
            if is_source and (_has_picture(render_pass) or not render_pass.commands):
                return number, frame.readback.image
    for number, render_pass in window_passes if draws_to_window else last_first:
        if render_pass.final_color and (draws_to_window or _has_picture(render_pass)):
            return number, render_pass.final_color
    return None


def _has_picture(render_pass: schema.RenderPass) -> bool:
    # A pictures-only recording has no commands. It has a color image only where something was drawn.
    return not only_clears(render_pass) if render_pass.commands else render_pass.final_color is not None


def paths_to_screen(
    passes: list[schema.RenderPass], links: list[Link], final: tuple[int, schema.Image] | None
) -> list[PathToScreen | None]:
    """Return a path for each pass, or None for a pass that does not reach the final picture."""
    paths: list[PathToScreen | None] = [None] * len(passes)
    if not final:
        return paths
    final_number, picture = final[0], images.rgba(final[1])
    paths[final_number] = PathToScreen((), Placement(), correlation=1.0)
    links_by_source = defaultdict(list)
    for link in links:
        links_by_source[link.source].append(link)
    for number in reversed(range(final_number)):
        readers = [(link, path) for link in links_by_source[number] if (path := paths[link.reader])]
        paths[number] = _best_path(passes[number], readers, picture)
    return paths


def _best_path(
    source: schema.RenderPass, readers: list[tuple[Link, PathToScreen]], final: Picture
) -> PathToScreen | None:
    """Try the most certain reader first, and keep its path unless the pictures clearly favor another."""

    def uncertainty(reader: tuple[Link, PathToScreen]) -> tuple[bool, bool, float]:
        link, onward = reader
        return onward.guess is None, link.command is not None, -onward.correlation

    picture = images.rgba(source.final_color) if source.final_color else None
    best = None
    for link, onward in sorted(readers, key=uncertainty)[:_MAX_READERS]:
        passes = link.reader, *onward.passes
        best = best or PathToScreen(passes, None)
        if not onward.guess:
            continue
        for placement, is_plausible in _possible_placements(link, source):
            guess = placement.then(onward.guess)
            correlation = 0.0 if picture is None else _edge_correlation(picture, final, guess)
            if not best.guess or correlation >= max(_MIN_CORRELATION, best.correlation + _CORRELATION_MARGIN):
                best = PathToScreen(passes, guess, is_plausible and onward.placement is not None, correlation)
    return best


def _possible_placements(link: Link, source: schema.RenderPass) -> Iterator[tuple[Placement, bool]]:
    """Yield the ways in which the source may lie in the reader, most likely first, and whether each is plausible."""
    if link.command is None:
        yield Placement(), True
    elif isinstance(link.command, schema.Copy):
        if all(link.command.source_rect[2:]) and all(link.command.destination_rect[2:]):
            yield Placement.between(link.command.source_rect, link.command.destination_rect), True
    elif (quad := screen_rect(link.command)) and link.buffer == "color":
        yield from _quad_placements(quad, source)


def _quad_placements(
    quad: tuple[float, float, float, float], source: schema.RenderPass
) -> Iterator[tuple[Placement, bool]]:
    # A toolkit may shift its quads by a fraction of a pixel, so that its lines fall on whole pixels.
    x, y, width, height = math.ceil(quad[0] - 0.5), math.ceil(quad[1] - 0.5), quad[2], quad[3]
    # The quad may show the whole source, the source's usual viewport, or the pixels at its own position.
    viewports = Counter(draw.state.viewport for draw in draws_of(source) if min(draw.state.viewport[2:]) > 0)
    regions = dict.fromkeys([(0, 0, *source.target.size), *(rect for rect, _ in viewports.most_common(1)), quad])
    for flip_x, flip_y, region in product((False, True), (False, True), regions):
        left, signed_width = (x + width, -width) if flip_x else (x, width)
        bottom, signed_height = (y + height, -height) if flip_y else (y, height)
        keeps_aspect = abs(width * region[3] / (height * region[2]) - 1) < _ASPECT_TOLERANCE
        yield Placement.between(region, (left, bottom, signed_width, signed_height)), keeps_aspect


def _edge_correlation(source: Picture, final: Picture, placement: Placement) -> float:
    """Correlate the edges of two pictures. Lighting and tone mapping change colors, but do not move edges."""
    source_grid, final_grid = [], []
    for axis in (0, 1):
        pixels = np.arange(source.shape[1 - axis])
        placed = placement.pixels(axis, pixels)
        visible = pixels[(placed >= 0) & (placed < final.shape[1 - axis])]
        if len(visible) < _MIN_OVERLAP:
            return 0.0
        sampled = visible[:: math.ceil(len(visible) / _GRID_SIZE)]
        source_grid.append(sampled)
        final_grid.append(placed[sampled])
    source_edges = _edge_strengths(source[np.ix_(source_grid[1], source_grid[0])])
    final_edges = _edge_strengths(final[np.ix_(final_grid[1], final_grid[0])])
    norms = float(np.linalg.norm(source_edges) * np.linalg.norm(final_edges))
    return float(source_edges @ final_edges) / norms if norms > 1e-3 else 0.0  # a uniform picture has no edges


def _edge_strengths(picture: Picture) -> NDArray[np.float64]:
    """Return the edge strength of each pixel, as a flat array with a mean of 0."""
    colors = picture[..., :3].astype(np.float64)
    differences = np.abs(colors[1:, :-1] - colors[:-1, :-1]) + np.abs(colors[:-1, 1:] - colors[:-1, :-1])
    strengths = np.sqrt(differences.sum(axis=2)).reshape(-1)
    return strengths - strengths.mean()
