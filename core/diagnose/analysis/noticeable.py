"""The rule of visibility on the replay: an error must change a speck that a person notices.

What is measured in a program's own picture overrules it, in both directions.
"""

from collections import Counter
from dataclasses import replace

import numpy as np

from ...scene import Origin
from .cut_outs import share_that_meets
from .diagnostic import Diagnostic, Harmless
from .frame_analysis import FrameAnalysis
from .roles import flat_color_difference
from .sprites import are_sprites
from .thresholds import LARGE_AREA, SMALL_AREA

VISIBLE_DIFFERENCE = 12
"""In levels of 255, in any channel. Dithering and the outer fringe of a bloom stay below it."""
_GAMMA = 2.2
_SPECK_SHARE = SMALL_AREA / 256**2
"""A framebuffer under 256×256 pixels is looked at magnified, so a speck is this share of it. It is a convention."""


def speck_size(analysis: FrameAnalysis, supersampling: float = 1) -> float:
    """The fewest pixels that a person notices, if `supersampling` of them make one on the screen."""
    width, height = analysis.scene.framebuffer.size
    return min(SMALL_AREA * supersampling, _SPECK_SHARE * width * height)


def demote_unnoticeable(analysis: FrameAnalysis, diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    """Make a note of each error that changes less than a speck, unless such errors of one cause add up to an area."""
    changed = {each: _changed_pixels(analysis, each) for each in diagnostics if each.is_error and len(each.pairs)}
    small = {diagnostic: count for diagnostic, count in changed.items() if count < speck_size(analysis)}
    together = Counter[object]()
    for diagnostic, count in small.items():
        together[diagnostic.cause] += round(count)
    unnoticed = {each for each, count in small.items() if not count or together[each.cause] < LARGE_AREA}
    return [replace(it, is_error=False, harmless=Harmless.INVISIBLE) if it in unnoticed else it for it in diagnostics]


def worth_asking(analysis: FrameAnalysis, questions: list[Diagnostic]) -> list[Diagnostic]:
    """The questions that change a speck. Nobody is asked about less."""
    return [each for each in questions if _changed_pixels(analysis, each) >= speck_size(analysis)]


def describe_unnoticeable(analysis: FrameAnalysis, diagnostic: Diagnostic) -> str:
    """A sentence on why the replay takes a note to be invisible. There is none if the program itself was asked."""
    if diagnostic.is_error or diagnostic.visible is not None or not len(diagnostic.pairs):
        return ""
    if not any(differing_share(analysis, member) for member in diagnostic.members):
        return "The two surfaces look the same, so this should not be visible."
    return "It should change too few pixels for a person to notice." if diagnostic.harmless else ""


def _changed_pixels(analysis: FrameAnalysis, diagnostic: Diagnostic) -> float:
    """An estimate of how many pixels change visibly if the victim wins."""
    total = 0.0
    for member in diagnostic.members:
        share = differing_share(analysis, member)
        if share and member.flickers and member.victim == member.culprit:
            share *= share_that_meets(analysis, member.victim)
        total += share * len(member.pairs)
        if total >= LARGE_AREA:  # no comparison needs more
            break
    return min(total, len(diagnostic.pairs))


def differing_share(analysis: FrameAnalysis, diagnostic: Diagnostic) -> float:
    """The share of the pixels at which the two surfaces differ visibly. It is 1 if their colours do not tell."""
    if not (len(diagnostic.pairs) and _colors_tell(analysis, diagnostic)):
        return 1.0
    if analysis.look_alike(diagnostic.victim, diagnostic.culprit):
        return 0.0
    one, other = analysis.draw(diagnostic.victim), analysis.draw(diagnostic.culprit)
    if (difference := flat_color_difference(one, other)) is not None:
        if analysis.scene.origin is Origin.CAPTURE and one.color and other.color:
            # A program may draw linear colours, whose small differences a later pass brings out.
            first, second = (255 * (np.array(color[:3]) / 255) ** (1 / _GAMMA) for color in (one.color, other.color))
            difference = max(difference, np.abs(first - second).max())
        return float(difference > VISIBLE_DIFFERENCE)
    change = analysis.color_change(diagnostic.pairs)
    return 1.0 if change is None else float(np.mean(change > VISIBLE_DIFFERENCE))


def _colors_tell(analysis: FrameAnalysis, diagnostic: Diagnostic) -> bool:
    """Whether the two surfaces' own colours are all that the picture changes by."""
    if not all(analysis.is_draw(number) and analysis.draw(number).state.color_mask for number in diagnostic.steps):
        return False
    if analysis.scene.origin is Origin.CAPTURE and are_sprites(analysis, diagnostic.pairs):
        return False  # one sprite may fill the draw's thumbnail
    # The replay's colours are unlit, and only surfaces that lie on each other are lit alike.
    if diagnostic.flickers or diagnostic.relation:
        return True
    if diagnostic.steps <= set(analysis.shapes.flat_layers):
        return True
    # A capture's flat colours are those that the program drew.
    draws = map(analysis.draw, diagnostic.steps)
    return analysis.scene.origin is Origin.CAPTURE and not any(draw.blended or draw.material for draw in draws)
