"""Triangulating polygons, and choosing a model's first camera."""

import numpy as np
import pytest
from support import models
from support.models import SQUARE, Gltf, opened

from depthscope.core.files.models.polygons import triangulate
from depthscope.core.runtime.progress import silent
from depthscope.core.scene.matrices import rotation


def star(rng, size):
    """A simple polygon, counter-clockwise, and mostly concave."""
    angles = (np.arange(size) + rng.uniform(0, 0.45, size)) * 2 * np.pi / size
    return rng.uniform(0.05, 1, (size, 1)) * np.stack([np.cos(angles), np.sin(angles), 0 * angles], axis=1)


def assert_tiled(outline, triangles):
    """Triangles that all face one way and add up to the outline's area cannot overlap."""
    a, b, c = triangles.transpose(1, 0, 2)
    areas = np.cross(b - a, c - a)[:, 2]
    assert areas.min() > -1e-12
    assert areas.sum() == pytest.approx(np.cross(outline, np.roll(outline, -1, axis=0))[:, 2].sum(), rel=1e-9)


def test_polygons_in_any_plane_are_tiled_in_their_own_winding(monkeypatch):
    monkeypatch.setattr("depthscope.core.files.models.polygons._POLYGONS_PER_BATCH", 64)
    rng = np.random.default_rng(1)
    dart = np.array([[0, 0, 0], [2, 1, 0], [0, 2, 0], [1, 1, 0]], float)
    outlines = [np.roll(dart, turn, axis=0) for turn in range(4)] + [star(rng, n) for n in rng.integers(3, 14, 300)]
    placed = [outline @ rotation(rng.uniform(0, 360), rng.normal(size=3))[:3, :3] + 1e6 for outline in outlines]
    sizes = np.array([len(outline) for outline in outlines])
    triangles, owners = triangulate(np.concatenate(placed), np.arange(sizes.sum()), sizes, silent)
    assert np.array_equal(owners, np.repeat(np.arange(len(sizes)), sizes - 2))
    for number, outline in enumerate(outlines):
        assert_tiled(outline, np.concatenate(outlines)[triangles[owners == number]])


KEYHOLE = [(0, 0), (3, 0), (3, 3), (0, 3), (0, 0), (1, 1), (1, 2), (2, 2), (2, 1), (1, 1)]


@pytest.mark.parametrize("outline", [np.pad(KEYHOLE, ((0, 0), (0, 1))) * 1.0, star(np.random.default_rng(2), 6000)])
def test_a_polygon_bridged_to_its_hole_and_a_huge_one(outline):
    triangles, _ = triangulate(outline, np.arange(len(outline)), np.array([len(outline)]), silent)
    assert_tiled(outline, outline[triangles])


@pytest.mark.parametrize(("size", "place"), [(1, 0), (1e-6, 0), (1e6, 0), (10, 6e6)])
@pytest.mark.parametrize("name", ["model.obj", "text.stl"])
def test_the_camera_frames_the_whole_model_with_room_to_dolly(tmp_path, name, size, place):
    points = np.random.default_rng(3).uniform(-size, size, (30, 3)) + place
    scene = opened(tmp_path, name, models.WRITERS[name](points.tolist(), np.arange(30).reshape(-1, 3).tolist()))
    _, view, projection = scene.exact_matrices[1]
    clip = np.pad(points, ((0, 0), (0, 1)), constant_values=1) @ (projection @ view).T
    assert 0.4 < np.abs(clip[:, :2] / clip[:, 3:]).max() < 1
    camera = scene.camera
    assert 3 * camera.near < clip[:, 3].min() and 3 * clip[:, 3].max() < camera.far <= 500 * camera.near


@pytest.mark.parametrize("mirror", [1, -1])
@pytest.mark.parametrize("turn", range(0, 360, 30))
def test_a_culled_sheet_is_seen_from_its_front(tmp_path, turn, mirror):
    gltf, matrix = Gltf(), rotation(turn, (0, 1, 0))
    gltf.part(gltf.primitive(SQUARE, mode=6), matrix=(matrix @ np.diag([mirror, 1, 1, 1])).T.ravel().tolist())
    assert opened(tmp_path, "a.glb", gltf.glb()).camera.view()[2, :3] @ matrix[:3, 2] > 0.25


def test_a_single_point_still_gets_a_camera(tmp_path):
    camera = opened(tmp_path, "a.obj", "v 1e20 2 3").camera
    assert camera.target == pytest.approx((1e20, 2, 3)) and 0 < camera.near < camera.far
