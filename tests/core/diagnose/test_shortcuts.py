"""The work that a diagnosis leaves out must not change its result."""

from dataclasses import replace
from fractions import Fraction

import numpy as np
import pytest
from support.random_scenes import random_scene

from depthscope import resources
from depthscope.core.compare.masks import dilate
from depthscope.core.diagnose import check
from depthscope.core.diagnose.analysis.beyond_planes import may_lose_part_in_view
from depthscope.core.diagnose.analysis.replayer import Replayer
from depthscope.core.diagnose.analysis.shapes import Shapes
from depthscope.core.diagnose.appearance import _Runs
from depthscope.core.diagnose.exact.projections import clip_positions
from depthscope.core.diagnose.verifier import FixVerifier
from depthscope.core.files import load
from depthscope.core.results.frames import OffsetUnits
from depthscope.core.scene import Clear, Draw, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode


def test_a_replay_that_takes_over_unchanged_rows_equals_a_whole_one(monkeypatch):
    replayed, run_region, saved = [], Replayer._run_region, 0
    monkeypatch.setattr(Replayer, "_run_region", lambda self, box: replayed.append(box) or run_region(self, box))
    for seed in range(40):
        scene, random = random_scene(seed, size=(64, 320)), np.random.default_rng(seed)
        (earlier := Replayer(scene, OffsetUnits())).run()
        steps = list(scene.steps)
        step = steps[number := random.integers(len(steps))]
        edits = {"hidden": True}, {"state": replace(step.state, offset=(-1, -9), mask=not step.state.mask)}
        steps[number] = replace(step, **edits[seed % 2])
        edited = replace(scene, steps=tuple(steps))
        replayed.clear()
        expected = Replayer(edited, OffsetUnits()).run()
        saved += len(replayed)
        replayed.clear()
        result = Replayer(edited, OffsetUnits()).run(None, [earlier])
        saved -= len(replayed)
        for name in ("z_fights", "order_errors", "step_extents"):
            assert getattr(result, name).tolist() == getattr(expected, name).tolist(), (seed, name)
    assert saved > 40


def test_the_padding_of_a_role_does_not_keep_rows_from_being_taken_over(monkeypatch):
    scene = random_scene(0, size=(64, 320))
    (earlier := Replayer(scene, OffsetUnits())).run()
    later, roles = Replayer(scene, OffsetUnits()), earlier.roles
    assert roles.itemsize > sum(roles[name].itemsize for name in roles.dtype.names)
    later.roles = np.full(roles.nbytes, 0xAB, np.uint8).view(roles.dtype)
    for name in roles.dtype.names:
        later.roles[name] = roles[name]
    monkeypatch.setattr(Replayer, "_run_region", lambda *_: pytest.fail("a row was replayed again"))
    later.run(None, [earlier])


def test_a_draw_whose_box_is_well_inside_has_no_vertex_beyond_a_plane():
    inside = others = 0
    for scene in map(random_scene, range(60)):
        boxes = Shapes(scene, Replayer(scene, OffsetUnits()).roles).well_inside
        for number, draw in scene.draws():
            z, w = clip_positions(scene, number, draw.mesh.positions)[:, 2:].T
            if number in boxes:
                assert (z < w).all() and (z > scene.clip_of(draw.state).bottom * w).all()
                assert w.max() <= boxes[number] * (1 + 1e-12)
            inside, others = inside + (number in boxes), others + (number not in boxes)
    assert min(inside, others) > 20


def test_a_kind_of_fix_is_not_searched_for_once_one_is_verified(monkeypatch):
    tried, diagnose = set(), FixVerifier.diagnose

    def noting(self, scene):
        tried.update(draw.state.offset for _, draw in scene.draws() if any(draw.state.offset))
        return diagnose(self, scene)

    monkeypatch.setattr(FixVerifier, "diagnose", noting)
    (finding,) = check(load(resources.FIRST_EXAMPLE.with_name("coplanar-strip.toml")))
    assert finding.fixes[0].kind == "polygon-offset" and {factor for factor, _ in tried} == {-1}


def loses_part(corners):
    camera = Camera(eye=(0, 0, 0), target=(0, 0, -1), fov=90, aspect=1, near=1, far=100)
    draw = Draw("triangle", Mesh.of(corners, None, Mode.TRIANGLES))
    return may_lose_part_in_view(Scene((Clear(1), draw), camera=camera), 1, draw)


@pytest.mark.parametrize(("height", "expected"), [(1.01, False), (0.99, True)])
def test_a_floor_is_cut_in_view_only_if_the_eye_is_closer_to_it_than_the_near_plane(height, expected):
    assert loses_part([(-50, -height, 50), (50, -height, 50), (0, -height, -50)]) is expected


def test_a_triangle_is_found_wherever_one_of_its_points_is_in_view_beyond_a_plane():
    random, outcomes = np.random.default_rng(1), []
    weights = random.dirichlet((0.5, 0.5, 0.5), 4000)
    for _ in range(300):
        corners = random.normal(0, random.choice([1, 4, 100]), (3, 3))
        x, y, z = (weights @ corners).T
        is_lost = ((np.maximum(abs(x), abs(y)) < -z) & ((-z < 1) | (-z > 100))).any()
        outcomes.append((bool(is_lost), loses_part(corners)))
    assert (True, False) not in outcomes
    assert outcomes.count((False, True)) < 15 < min(outcomes.count((True, True)), outcomes.count((False, False)))


@pytest.mark.parametrize("radius", [0, 1, 2, 5, 24])
def test_a_mask_grows_by_a_square(radius):
    mask = np.random.default_rng(radius).random((40, 70)) < 0.002
    rows, columns = np.indices(mask.shape)
    near = [np.maximum(abs(rows - y), abs(columns - x)) <= radius for y, x in np.argwhere(mask)]
    assert np.array_equal(dilate(mask, radius), np.any(near, axis=0))


def test_only_the_findings_that_need_fixes_get_them():
    scene = load(resources.FIRST_EXAMPLE)
    (wanted,), (unwanted,) = (check(scene, needs_fixes=lambda _, answer=answer: answer) for answer in (True, False))
    assert wanted.fixes and not unwanted.fixes and wanted.pixels == unwanted.pixels


@pytest.mark.parametrize("longest_run", [1, 30])
def test_the_runs_of_a_step_hold_exactly_its_pixels(longest_run):
    random = np.random.default_rng(0)
    steps = np.repeat(random.choice([-1, 0, 2, 40_000], 200), random.integers(longest_run, size=200) + 1)
    runs = _Runs(steps.astype(np.int32))
    for step in 0, 1, 2, 40_000, 40_001:
        assert np.array_equal(runs.pixels_of(step), np.flatnonzero(steps == step))


@pytest.mark.parametrize("depth", [DepthFormat.D16, DepthFormat.D24])
def test_a_buffer_that_is_converted_by_rows_has_the_nearest_codes(depth):
    depths = np.random.default_rng(0).uniform(-0.1, 1.1, (131, 65)).astype(np.float32)[::-1]
    nearest = [[round(min(max(Fraction(it), 0), 1) * depth.max_code) for it in row] for row in depths.tolist()]
    assert depth.to_codes(depths).tolist() == nearest and depth.to_codes(depths).dtype == depth.dtype
