"""The depth that a capture's target would have, had the program copied it along with the colour of an earlier target.

The capture holds that target's draws as hidden steps with `LoadSource.NOT_COPIED`.
"""

from dataclasses import replace

import numpy as np

from ...scene import Draw, LoadSource, Scene
from .fragment_pairs import Pairs, step_of
from .frame_analysis import FrameAnalysis


def steps_not_copied(analysis: FrameAnalysis) -> tuple[int, ...]:
    return tuple(n for n in analysis.loaded_from(LoadSource.NOT_COPIED) if analysis.scene.steps[n].hidden)


def clears_after_the_copy(analysis: FrameAnalysis) -> list[int]:
    """With these the program would discard that depth, to draw a layer on top."""
    steps = steps_not_copied(analysis)
    return analysis.clears_between(steps[-1], max(analysis.tested_draws, default=0)) if steps else []


def with_earlier_draws(analysis: FrameAnalysis) -> Scene:
    """The scene with the earlier target's draws in it, and in colour."""
    steps = list(analysis.scene.steps)
    for number in steps_not_copied(analysis):
        state = replace(steps[number].state, color_mask=isinstance(steps[number], Draw))
        steps[number] = replace(steps[number], hidden=False, state=state)
    return replace(analysis.scene, steps=tuple(steps))


def without_the_earlier_draws(pairs: Pairs) -> tuple[Pairs, int]:
    """The first fragment of each pair is an earlier draw's, which cannot be measured while it is hidden.

    Returns pairs of the second fragment alone, and the earlier draw that has most of them.
    """
    main_occluder = int(np.bincount(step_of(pairs["first"])).argmax())
    pairs["first"], pairs["second"] = pairs["second"], -1
    return pairs, main_occluder
