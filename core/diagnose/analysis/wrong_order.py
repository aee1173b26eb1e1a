"""Finds where a farther surface is shown over a nearer one, and the state that let it happen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...raster.records import select_records
from ...results.frames import Frame
from ...scene import Origin
from ...scene.state import Func
from .conflicts import Conflict
from .diagnostic import Reason
from .fragment_pairs import Pairs, concatenate_pairs, group_by_steps, step_of, steps_of
from .frame_analysis import FrameAnalysis
from .intent import Intent, NoIntent
from .misblended import is_blended_over, is_blended_without_depth
from .roles import has_measured_depth, is_depth_tested, writes_depth
from .true_order import TrueOrder, camera_draws


@dataclass(eq=False)
class WrongOrder(Conflict):
    """The culprit is shown, although the victim is nearer to the eye. The depth test did as it was told."""

    reason: Reason = Reason.REMAPPED
    at_fault: frozenset[int] = frozenset()
    """The draw whose state is the reason, or the clears."""


def wrong_orders(analysis: FrameAnalysis) -> Iterator[WrongOrder]:
    """A frame that makes no use of depth has none: the replay's own conflicts say all about it."""
    if analysis.scene.origin is Origin.MODEL or not (analysis.has_depth_buffer and analysis.any_draw_tests_and_writes):
        return
    if not _may_be_out_of_order(analysis, draws := camera_draws(analysis)):
        return
    intent = (Intent if analysis.infers_intent else NoIntent)(analysis, draws)
    draws = [number for number in draws if not intent.is_meant_to_show_through(number)]
    occluders = [number for number in draws if analysis.roles[number]["opaque"] and number not in intent.backgrounds]
    glass = [n for n in draws if _may_be_painted_over(analysis, n, occluders) and n not in intent.backgrounds]
    # A background that comes first covers nothing.
    draws = [number for number in draws if occluders and number >= min(occluders[:1] + glass[:1])]
    if not _may_be_out_of_order(analysis, draws):
        return
    order = TrueOrder(analysis, draws, occluders)
    inversions = [_inversions(analysis, order, draws)]
    if glass:
        pairs = TrueOrder(analysis, draws, occluders + glass).inversions(_without_blended(analysis))
        near, far = step_of(pairs["first"]), step_of(pairs["second"])
        inversions.append(select_records(pairs, np.isin(near, glass) & (near < far)))
    for pairs in group_by_steps(concatenate_pairs(inversions), ordered=True):
        victim, culprit = steps_of(pairs)
        if not (found := _reason(analysis, victim, culprit)) or intent.is_carried_by_the_camera(culprit, victim):
            continue
        reason, at_fault = found
        by_shader = reason is Reason.REMAPPED and any(has_measured_depth(analysis.draw(n)) for n in at_fault)
        pairs = select_records(pairs, intent.is_plainly_behind(order.measure(pairs), by_shader=by_shader))
        if len(pairs):
            yield WrongOrder(analysis, victim, culprit, pairs, None, reason, at_fault)


def _may_be_out_of_order(analysis: FrameAnalysis, draws: list[int]) -> bool:
    """Most frames test and write one kind of depth throughout. They are spared the search."""

    def is_ordinary(number: int) -> bool:
        draw = analysis.draw(number)
        leaves_no_depth = analysis.roles[number]["opaque"] and not _leaves_depth(analysis, number)
        is_unusual = leaves_no_depth or has_measured_depth(draw) or _may_be_painted_over(analysis, number, opaque)
        return is_depth_tested(draw) and not is_unusual

    opaque = [number for number in draws if analysis.roles[number]["opaque"]]

    return bool(draws) and (
        len(set(analysis.roles["layer"][draws])) > 1
        or bool(analysis.clears_between(draws[0], draws[-1]))
        or any(map(analysis.has_flat_depth, draws))
        or not all(map(is_ordinary, draws))
    )


def _may_be_painted_over(analysis: FrameAnalysis, number: int, opaque: list[int]) -> bool:
    """Whether a draw is blended and leaves no depth, although one of the `opaque` draws is still to come."""
    draw = analysis.draw(number)
    return draw.blended and is_depth_tested(draw) and not draw.state.mask and bool(opaque) and number < opaque[-1]


def _blended_draws(analysis: FrameAnalysis) -> set[int]:
    return {number for number, _ in analysis.scene.draws() if not analysis.roles[number]["opaque"]}


def _without_blended(analysis: FrameAnalysis) -> Frame:
    return analysis.render_without_color(_blended_draws(analysis))


def _inversions(analysis: FrameAnalysis, order: TrueOrder, draws: list[int]) -> Pairs:
    """A blended surface that is shown may lie over an opaque one that is wrong too. Then the opaque one counts."""
    blended, of_opaque = _blended_draws(analysis), order.inversions(_without_blended(analysis))
    if blended.isdisjoint(draws):
        return of_opaque
    of_all = order.inversions(analysis.render_without_color(blended - set(draws)))
    return concatenate_pairs([of_opaque, select_records(of_all, ~np.isin(of_all["pixel"], of_opaque["pixel"]))])


def _reason(analysis: FrameAnalysis, victim: int, culprit: int) -> tuple[Reason, frozenset[int]] | None:
    """None if the two were compared by one kind of depth. Then rounding, an offset or a func decided."""
    under, over = analysis.draw(victim), analysis.draw(culprit)
    if analysis.scene.viewport_of(under.state) != analysis.scene.viewport_of(over.state):
        return None  # each viewport has a camera of its own
    if under.blended:  # what is drawn over glass on purpose is asked about for the opaque surfaces that it covers
        is_plain = is_depth_tested(over) and not analysis.clears_between(victim, culprit)
        is_one_layer = analysis.roles[victim]["layer"] == analysis.roles[culprit]["layer"]
        return (Reason.VICTIM_BLENDED, frozenset([victim])) if is_plain and is_one_layer else None
    if victim <= culprit:
        if not is_depth_tested(over):
            return Reason.CULPRIT_UNTESTED, frozenset([culprit])
        if not analysis.roles[culprit]["expects_to_show"]:
            return Reason.X_RAY, frozenset([culprit])
        if is_blended_without_depth(analysis.scene, under) and is_blended_over(analysis.scene, over):
            return None  # `blend-order` has measured whether that shows
        if not _leaves_depth(analysis, victim):
            return Reason.VICTIM_MASKED if under.state.test else Reason.VICTIM_UNTESTED, frozenset([victim])
        if clears := analysis.clears_between(victim, culprit):
            return Reason.CLEARED, frozenset(clears)
    elif analysis.clears_between(culprit, victim) or not (is_depth_tested(under) and _leaves_depth(analysis, culprit)):
        return None  # the victim failed against something else
    if victim == culprit and has_measured_depth(over):
        return None  # a capture has the depth of a draw's nearest layer only
    remapped = [number for number in dict.fromkeys((culprit, victim)) if not analysis.has_main_depth(number)]
    are_alike = analysis.roles[victim]["layer"] == analysis.roles[culprit]["layer"] and not any(
        has_measured_depth(analysis.draw(number)) or analysis.has_flat_depth(number) for number in remapped
    )
    return (Reason.REMAPPED, frozenset(remapped)) if remapped and not are_alike else None


def _leaves_depth(analysis: FrameAnalysis, number: int) -> bool:
    """A colour pass need not write the depth that its pre-pass has written."""
    draw = analysis.draw(number)
    return writes_depth(draw) or (draw.state.test and draw.state.func is Func.EQUAL)
