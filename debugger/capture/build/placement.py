"""How each render pass reaches the final picture.

A copy states its rectangles. A quad that samples an earlier pass does not say how it reads it, since that is up to its
shader. So each likely way is tried, and the one under which the pass's edges best match the final picture's is taken.
"""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from numpy.typing import NDArray

from ....core.scene.passes import Placement
from ..schema import Copy, Frame, Image, RenderPass
from . import images
from .geometry import screen_rect
from .pass_graph import Link, draws_of, only_clears

_GRID = 96
"""Pictures are compared at so many points a side."""
_CONVINCING, _MARGIN = 0.25, 0.03
"""The correlation that shows a placement to be right, and by how much another must be better to replace it."""
_MOST_LINKS = 16
"""Of one pass. An atlas may be sampled by thousands of quads."""


@dataclass(frozen=True)
class Route:
    passes: tuple[int, ...]
    """The later passes, up to the one that holds the final picture."""
    guess: Placement | None
    is_plausible: bool = True
    """No step of it was a guess that stretches the picture."""
    correlation: float = 0.0

    @property
    def placement(self) -> Placement | None:
        return self.guess if self.is_plausible or self.correlation >= _CONVINCING else None


def final_picture(frame: Frame, passes: list[RenderPass]) -> tuple[int, Image] | None:
    """What the program showed, or else what it read for itself; with the pass that drew it last."""
    numbered = list(enumerate(passes))[::-1]
    window = [(number, it) for number, it in numbered if it.target.presented]
    is_shown = any(_has_picture(it) for _, it in window)
    if readback := frame.readback:
        source = readback.source.resource, readback.source.subresource
        for number, it in numbered:
            is_source = source in [(color.resource, color.subresource) for color in it.target.colors]
            if is_source and (_has_picture(it) or not it.commands) and (it.target.presented or not is_shown):
                return number, readback.image
    pictured = window if is_shown else [(number, it) for number, it in numbered if _has_picture(it)]
    return next(((number, it.final_color) for number, it in pictured if it.final_color), None)


def _has_picture(record: RenderPass) -> bool:
    """A recording of pictures alone has no commands, and has colours only where something was drawn."""
    return not only_clears(record) if record.commands else record.final_color is not None


def routes_of(passes: list[RenderPass], links: list[Link], final: tuple[int, Image] | None) -> list[Route | None]:
    """None for a pass that does not reach the final picture."""
    routes: list[Route | None] = [None] * len(passes)
    if not final:
        return routes
    last, picture = final[0], images.rgba(final[1])
    routes[last] = Route((), Placement(), correlation=1.0)
    outgoing = defaultdict(list)
    for link in links:
        outgoing[link.source].append(link)
    for number in range(last - 1, -1, -1):
        onward = [(link, route) for link in outgoing[number] if (route := routes[link.reader])]
        # What is certain comes first, and is kept unless the pictures speak against it.
        onward.sort(key=lambda it: (it[1].guess is None, it[0].command is not None, -it[1].correlation))
        record, best = passes[number], None
        own = record.final_color and images.rgba(record.final_color)
        for link, route in onward[:_MOST_LINKS]:
            through = link.reader, *route.passes
            best = best or Route(through, None)
            for step, is_plausible in _ways(link, record) if route.guess else ():
                assert route.guess
                guess = step.then(route.guess)
                correlation = 0.0 if own is None else _correlation(own, picture, guess)
                found = Route(through, guess, is_plausible and route.placement is not None, correlation)
                if not best.guess or correlation >= max(_CONVINCING, best.correlation + _MARGIN):
                    best = found
        routes[number] = best
    return routes


def _ways(link: Link, source: RenderPass) -> Iterator[tuple[Placement, bool]]:
    """How the source may lie in the reader, the likeliest first, and whether each is plausible with no evidence."""
    if link.command is None:
        yield Placement(), True
    elif isinstance(link.command, Copy):
        if all(link.command.source_rect[2:]) and all(link.command.destination_rect[2:]):
            yield Placement.between(link.command.source_rect, link.command.destination_rect), True
    elif (quad := screen_rect(link.command)) and link.buffer == "color":
        # A toolkit may shift its quads by a part of a pixel, so that lines fall on whole ones.
        x, y, width, height = *(math.ceil(it - 0.5) for it in quad[:2]), *quad[2:]
        viewports = Counter(it.state.viewport for it in draws_of(source) if min(it.state.viewport[2:]) > 0)
        regions = dict.fromkeys([*(it for it, _ in viewports.most_common(1)), (0, 0, *source.target.size), quad])
        whole_first = sorted(regions, key=lambda it: it != (0, 0, *source.target.size))
        for flip_x, flip_y, region in product((False, True), (False, True), whole_first):
            onto = x + width * flip_x, y + height * flip_y, -width if flip_x else width, -height if flip_y else height
            keeps_aspect = abs(width * region[3] / (height * region[2]) - 1) < 0.02
            yield Placement.between(region, onto), keeps_aspect


def _correlation(own: NDArray[np.uint8], final: NDArray[np.uint8], placement: Placement) -> float:
    """Of the edges in the two pictures. Lighting and tone mapping change colours, but leave edges where they are."""
    ours, theirs = [], []
    for axis in (0, 1):
        side, pixels = final.shape[1 - axis], np.arange(own.shape[1 - axis])
        there = placement.pixels(axis, pixels)
        inside = pixels[(there >= 0) & (there < side)]
        if len(inside) < 8:
            return 0.0
        ours.append(inside[:: -(-len(inside) // _GRID)])
        theirs.append(there[ours[-1]])
    one, other = (_edges(picture[np.ix_(at[1], at[0])]) for picture, at in ((own, ours), (final, theirs)))
    spread = float(np.linalg.norm(one) * np.linalg.norm(other))
    return float(one @ other) / spread if spread > 1e-3 else 0.0


def _edges(picture: NDArray[np.uint8]) -> NDArray[np.float64]:
    """Flattened, with a mean of 0."""
    colors = picture[..., :3].astype(np.float64)
    steps = np.abs(colors[1:, :-1] - colors[:-1, :-1]) + np.abs(colors[:-1, 1:] - colors[:-1, :-1])
    strengths = np.sqrt(steps.sum(axis=2)).reshape(-1)
    return strengths - strengths.mean()
