"""Jitter must move every pass over one surface alike, or the passes would no longer meet."""

import pytest

from depthscope.core.diagnose.fixes.apply import apply_edits
from depthscope.core.diagnose.probes import jitter_edits
from depthscope.core.scene import Draw, Scene
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import Func, State


@pytest.mark.parametrize(
    ("nearer", "x_ray", "expected"), [(Func.LESS, Func.GREATER, (0.25, 1)), (Func.GEQUAL, Func.LESS, (0, 0.75))]
)
def test_an_equal_pass_and_an_x_ray_pass_are_jittered_as_the_pre_pass_is(nearer, x_ray, expected):
    passes = (nearer, True), (Func.EQUAL, False), (Func.EQUAL, True), (x_ray, False), (x_ray, False)
    draws = (Draw("", shape("quad"), State(test=True, func=func, mask=mask), calls=("call",)) for func, mask in passes)
    scene = Scene(tuple(draws))
    assert {step.state.range for step in apply_edits(scene, jitter_edits(scene, 0.25)).scene.steps} == {expected}
