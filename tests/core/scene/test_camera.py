"""Matrices against the formulas of gluPerspective, glOrtho and glRotate."""

import math

import numpy as np
import pytest

from depthscope.core.scene import Draw, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import Clip, Func, State

GL = Clip.NEGATIVE_ONE_TO_ONE


def test_perspective_and_orthographic_matrices():
    perspective = [[0.5, 0, 0, 0], [0, 1, 0, 0], [0, 0, -2, -3], [0, 0, -1, 0]]
    assert np.allclose(Camera(fov=90, near=1, far=3).projection(2, GL), perspective, rtol=1e-15, atol=0)
    orthographic = [[0.25, 0, 0, 0], [0, 0.5, 0, 0], [0, 0, -1, -2], [0, 0, 0, 1]]
    assert (Camera(height=4, near=1, far=3).projection(2, GL) == orthographic).all()


@pytest.mark.parametrize("clip", Clip)
@pytest.mark.parametrize("backwards", [False, True])
@pytest.mark.parametrize(("height", "far"), [(None, 40.0), (None, math.inf), (3.0, 40.0)])
def test_near_and_far_are_the_ends_of_the_depth_range(clip, backwards, height, far):
    camera = Camera(height=height, near=0.5, far=far, reversed=backwards)
    assert camera.window_depth([0.5, far], clip, (0.2, 0.7)) == pytest.approx([0.7, 0.2] if backwards else [0.2, 0.7])
    _, _, z, w = camera.projection(1, clip) @ [0, 0, -7, 1]
    assert camera.distance((z / w - clip.bottom) / (1 - clip.bottom), clip) == pytest.approx(7)


def test_a_view_from_straight_above_has_a_matrix():
    assert (Camera(eye=(0, 5, 0)).view() @ [1, 0, -2, 1]).tolist() == [1, 2, -5, 1]


def test_the_model_matrix_scales_then_turns_about_x_y_and_z_then_moves():
    draw = Draw("it", shape("quad"), translate=(10, 20, 30), rotate=(90, 90, 90), scale=(1, 2, 3))
    assert (draw.model @ [1, 1, 1, 1]).tolist() == [13, 22, 29, 1]


def test_changing_the_common_state_keeps_a_steps_override():
    scene = Scene((Draw("a", shape("quad")), Draw("b", shape("quad"), State(func=Func.EQUAL))))
    changed = scene.with_state(func=Func.GREATER, test=True)
    assert [(step.state.func, step.state.test) for step in changed.steps] == [(Func.GREATER, True), (Func.EQUAL, True)]
