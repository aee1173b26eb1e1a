"""The z-fighting mask, the exact depths under it, and their error bound."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.planted import FAULTY, plant
from support.random_scenes import random_scene

from depthscope.core import history, render
from depthscope.core.diagnose import exact_depths, explain_wrong_winner, jitter_camera, z_fighting_mask
from depthscope.core.diagnose.analysis.fragment_pairs import FRAGMENT_PAIR
from depthscope.core.diagnose.analysis.replayer import MESA_UNITS, Replayer
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import State

TESTED = State(test=True)


def poster(gap, near, eye=(0, 0, 3), depth=DepthFormat.D24, **state):
    steps = (
        Clear(1.0, TESTED),
        Draw("wall", shape("quad"), TESTED, scale=(3, 2, 1)),
        Draw("poster", shape("quad"), replace(TESTED, **state), translate=(0, 0, gap), rotate=(0, 0, 12)),
    )
    return Scene(steps, Framebuffer((160, 120), depth), Camera(eye=eye, fov=45, near=near, far=1000), TESTED)


def flicker(backend, scene):
    frames = [backend.render(scene.with_camera(near=scene.camera.near * (1 + k / 1000))) for k in range(-4, 5)]
    return np.any([(f.step != frames[0].step) | (f.primitive != frames[0].primitive) for f in frames], axis=0)


def test_the_mask_predicts_what_flickers_on_the_gpu(gpu):
    random = np.random.default_rng(4)
    balls = (
        Draw(f"ball {k}", shape("sphere"), TESTED, tuple(random.uniform(-0.7, 0.7, 3)), tuple(random.uniform(0, 90, 3)))
        for k in range(25)
    )
    # A nudge moves a depth by its part × near / distance. That must span a code, or most fights would not flicker.
    scene = Scene((Clear(1.0, TESTED), *balls), Framebuffer((640, 480)), Camera(eye=(1, 1, 3), near=1e-4, far=100))
    truth, mask = flicker(gpu, scene), z_fighting_mask(scene, offset_units=gpu.driver.offset_units)
    assert truth.sum() > 500
    assert (truth & mask).sum() >= 0.99 * truth.sum()
    assert mask.sum() <= 5 * truth.sum()


def test_the_mask_is_the_overlap_when_the_gap_is_under_the_resolution_and_empty_when_it_is_far_over():
    scene = poster(0.0002, near=0.001, eye=(1, 0.6, 2.8))
    overlap = render(scene.with_step(1, hidden=True)).step == 2
    assert np.array_equal(z_fighting_mask(scene), overlap)
    assert not z_fighting_mask(scene.with_camera(near=0.5)).any()


def test_a_line_on_a_face_and_a_mesh_that_fights_itself_are_marked():
    line = plant("line_on_face", 0)
    assert np.array_equal(z_fighting_mask(line.scene), render(line.corrected).step >= 0)
    sheet = plant("fights_itself", 0).scene
    inner = sheet.with_step(1, mesh=sheet.steps[1].mesh.subset([2, 3]))
    assert np.array_equal(z_fighting_mask(sheet), render(inner).step >= 0)


@pytest.mark.parametrize("name", ["passes", "hidden_fight", "culled_rival", "overlay"])
def test_what_rounding_cannot_change_is_not_marked(name):
    for seed in range(4):
        # A few pixels lie on the thin lines where surfaces meet.
        assert z_fighting_mask(plant(name, seed).scene).sum() < 20


def test_the_prefilter_drops_no_pixel_that_the_replay_would_mark():
    scenes = [plant(name, 5).scene for name in FAULTY] + [random_scene(seed, (96, 64)) for seed in range(30)]
    marked = 0
    for scene in scenes:
        everywhere = np.zeros(scene.framebuffer.size[::-1], np.bool_)
        everywhere.reshape(-1)[Replayer(scene, MESA_UNITS).run().z_fights["pixel"]] = True
        assert np.array_equal(z_fighting_mask(scene), everywhere)
        marked += everywhere.sum()
    assert marked > 5000


def test_exact_depths_are_those_of_the_projection_formula():
    scene = poster(0.25, near=0.5, offset=(0, -3))

    def window(distance):
        near, far = Fraction(1, 2), Fraction(1000)
        return far * (distance - near) / (distance * (far - near))

    wanted = window(Fraction(3)), window(Fraction(11, 4)) - Fraction(3 * 2, 2**24 - 1)
    assert exact_depths(scene, 80, 60, history(scene, 80, 60)) == pytest.approx(list(map(float, wanted)), abs=1e-14)


def test_exact_depth_follows_a_floor_that_passes_behind_the_eye():
    floor = Draw("floor", shape("quad"), TESTED, (0, -1, 0), (-90, 0, 0), (1000, 1000, 1))
    camera = Camera(eye=(0, 0, 0), target=(0, 0, -1), fov=90, near=1, far=float("inf"))
    scene = Scene((floor,), Framebuffer((100, 100)), camera)
    # Row 24 looks down by 0.51, and so meets the floor at 1 / 0.51, where depth is 1 - near / distance.
    assert exact_depths(scene, 70, 24, history(scene, 70, 24)) == pytest.approx([0.49], abs=1e-12)


@pytest.mark.parametrize("matrices", list(Matrices))
@pytest.mark.parametrize("away", [0, 5000])
def test_the_error_bound_is_neither_exceeded_nor_far_too_wide(backend, matrices, away):
    random = np.random.default_rng(2)
    corners = random.uniform(-2, 2, (300, 1, 3)) + random.uniform(-0.4, 0.4, (300, 3, 3)) + away
    draw, used = Draw("shards", Mesh.of(corners.reshape(-1, 3)), TESTED), []
    # The bound counts three roundings of the window depth. A driver that keeps its plane in float32 also rounds the
    # two sums that evaluate it at a pixel, which the CPU core does in float64.
    more_roundings = 2 if hasattr(backend, "driver") else 0
    # A matrix is rounded once for all of its pixels, so it takes many cameras to sample its error.
    for eye in random.uniform(3, 5, (20, 3)) + away:
        camera = Camera(eye=tuple(eye), target=(away,) * 3, near=eye[0] % 1 / 10 + 0.01, far=900, matrices=matrices)
        scene = Scene((draw,), Framebuffer((80, 60), DepthFormat.D32F), camera)
        frame = backend.render(scene)
        meetings = np.zeros(np.count_nonzero(drawn := frame.step == 0), FRAGMENT_PAIR)
        meetings["first"], meetings["second"], meetings["pixel"] = frame.primitive[drawn], -1, np.flatnonzero(drawn)
        rows = Replayer(scene, MESA_UNITS).measure(meetings)
        bound = np.hypot(rows["error"], np.sqrt(more_roundings) * np.spacing(frame.depth[drawn]) / 2)
        used += list(np.abs(frame.depth[drawn] - rows["depth"]) / bound)
    # The root of the sum of squares of uniform errors is 1.73 standard deviations: 91.7% of a normal distribution.
    assert np.mean(np.array(used) < 1) > 0.917
    assert np.mean(np.array(used) < 2) > 0.999
    assert max(used) > 0.8


def test_the_note_says_when_the_farther_surface_won():
    scene = poster(0.002, near=0.01, depth=DepthFormat.D16)
    assert render(scene).step[60, 80] == 1
    note = explain_wrong_winner(scene, 80, 60, history(scene, 80, 60))
    assert note == 'The winner is not the nearer surface: "poster" is 2.0 mm in front of "wall".'
    for sound in (scene.with_camera(near=1), poster(0, near=1), plant("weapon_after_a_clear", 0).scene):
        assert explain_wrong_winner(sound, 80, 60, history(sound, 80, 60)) == ""


def test_a_history_that_is_not_the_scenes_is_refused():
    scene = poster(0.1, near=1)
    with pytest.raises(ValueError, match="no primitive 99"):
        exact_depths(scene, 80, 60, [replace(history(scene, 80, 60)[0], primitive=99)])


@pytest.mark.parametrize("seed", range(6))
def test_jitter_makes_z_fights_flicker_and_leaves_the_rest_still(seed):
    def moved(scene):
        assert jitter_camera(scene, 0) is scene
        frames = [render(jitter_camera(scene, phase)).step for phase in range(6)]
        return np.mean([np.count_nonzero(frame != frames[0]) for frame in frames[1:]])

    sound = plant("wide_enough_gap", seed).scene
    assert moved(sound) < 0.01 * 160 * 120
    assert moved(poster(0, near=0.1, eye=(1, 0.5 + seed / 10, 3))) > 100
