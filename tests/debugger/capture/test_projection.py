"""Recovering the near and far planes from clip coordinates that were computed in float32."""

import math
from dataclasses import replace

import numpy as np
import pytest

from depthscope.core.scene import Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh
from depthscope.core.scene.state import Clip, ShaderDepth, State
from depthscope.debugger.capture.build.projection import with_camera
from depthscope.debugger.capture.build.scene_builder import IDENTITY

NEGATIVE_ONE_TO_ONE, ZERO_TO_ONE = Clip.NEGATIVE_ONE_TO_ONE, Clip.ZERO_TO_ONE
CLOUD = np.random.default_rng(7).uniform(-4, 4, (300, 3))
WALL = CLOUD * (1, 1, 0)


def drawn(camera, points=CLOUD, clip=NEGATIVE_ONE_TO_ONE):
    """Return a draw in clip coordinates, and the matrix that produced them."""
    matrix = (camera.projection(4 / 3, clip) @ camera.view()).astype(np.float32)
    positions = np.column_stack([points, np.ones(len(points))]).astype(np.float32) @ matrix.T
    return Draw("draw", Mesh.of(positions), projection=IDENTITY), matrix.T.ravel().tolist()


def scene_of(*draws, clip=NEGATIVE_ONE_TO_ONE):
    return Scene(draws, Framebuffer(clip=clip))


@pytest.mark.parametrize("with_matrix", [False, True])
@pytest.mark.parametrize(
    ("near", "far", "reverse", "clip"),
    [
        (0.1, 100, False, NEGATIVE_ONE_TO_ONE),
        (0.35, 1200, False, NEGATIVE_ONE_TO_ONE),
        (0.01, math.inf, False, NEGATIVE_ONE_TO_ONE),
        (2, 50, False, ZERO_TO_ONE),
        (0.1, 1000, True, ZERO_TO_ONE),
        (0.05, math.inf, True, ZERO_TO_ONE),
        (0.5, 200, True, NEGATIVE_ONE_TO_ONE),
    ],
)
def test_planes_and_distances(near, far, reverse, clip, with_matrix):
    camera = Camera(eye=(3, 4, 12), fov=50, near=near, far=far, reversed=reverse)
    draw, matrix = drawn(camera, clip=clip)
    scene = with_camera(scene_of(draw, clip=clip), [matrix] * with_matrix)
    assert (scene.camera.near, scene.camera.far, scene.camera.reversed) == (near, far, reverse)
    eye_space = CLOUD @ camera.view()[:3, :3].T + camera.view()[:3, 3]
    axes = slice(0, 3) if with_matrix else slice(2, 3)  # only a matrix tells the field of view
    np.testing.assert_allclose(scene.steps[0].mesh.positions[:, axes], eye_space[:, axes], atol=1e-4)


def test_a_wall_seen_face_on_needs_the_matrix():
    draw, matrix = drawn(Camera(near=0.01, far=100), WALL)
    assert with_camera(scene_of(draw), []) is None
    assert with_camera(scene_of(draw), [matrix]).camera.near == 0.01


def test_other_projections_keep_their_clip_coordinates():
    world, matrix = drawn(Camera(eye=(0, 2, 9)))
    weapon, other = drawn(Camera(eye=(0, 2, 9), near=0.01, far=20), CLOUD[:30])
    sky = Draw("sky", Mesh.of(world.mesh.positions[:, [0, 1, 3, 3]]), projection=IDENTITY)
    overlay, flat = drawn(Camera(height=10))
    scene = with_camera(scene_of(sky, world, weapon, overlay), [other, matrix, flat])
    assert [step.projection is None for step in scene.steps] == [False, True, False, False]
    assert (scene.camera.near, scene.camera.far) == (0.1, 1000)
    assert with_camera(scene_of(sky), [matrix]) is None
    assert with_camera(scene_of(overlay), [flat]) is None


def test_a_near_plane_at_zero():
    draw, matrix = drawn(Camera(eye=(0, 2, 9), near=0))
    assert with_camera(scene_of(draw), [matrix]).camera.near == 0


def test_reversed_depth_without_clip_control():
    draw, matrix = drawn(Camera(eye=(0, 2, 9), near=0.2, far=math.inf, reversed=True), clip=ZERO_TO_ONE)
    scene = with_camera(scene_of(draw), [matrix])
    assert (scene.camera.near, scene.camera.reversed) == (0.2, True)
    assert (scene.framebuffer.clip, scene.clip_of(scene.steps[0].state)) == (ZERO_TO_ONE, NEGATIVE_ONE_TO_ONE)


def test_an_untested_sky_with_logarithmic_depth_keeps_its_own_planes():
    camera = Camera(eye=(0, 0, 12), near=5, far=20)
    terrain, matrix = drawn(camera)
    sky, _ = drawn(replace(camera, near=0.1, far=1e6), 100 * CLOUD)
    sky = replace(sky, state=State(shader_depth=ShaderDepth.LOG, shader_far=1e6))
    assert [draw.projection for draw in with_camera(scene_of(terrain, sky), [matrix]).steps] == [None, IDENTITY]
