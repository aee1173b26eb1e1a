"""A plane that cuts an object comes first. The clipping that every scene has does not."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core import check
from depthscope.core.raster import CpuBackend
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.matrices import rows
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Clip, Cull, Func, State

TESTED = State(test=True, func=Func.LEQUAL)
SOLID = replace(TESTED, cull=Cull.BACK)
CAMERA = Camera(eye=(0, 0, 0), target=(0, 0, -1), fov=90, near=1, far=50)
FRAMEBUFFER = Framebuffer((160, 120))
ERROR, QUESTION, NOTE = range(3)


def thing(name, mesh, at, size, state=SOLID, **more):
    return Draw(name, shape(mesh), state, at, scale=tuple(np.full(3, size, float)), **more)


def ground(z=0.0, length=1000.0, name="ground", x=0.0, width=1000.0):
    return Draw(name, shape("quad"), TESTED, (x, -3, z), (-90, 0, 0), (width, length, 1))


def scene_of(*steps, **camera):
    return Scene((Clear(1.0, TESTED), *steps), FRAMEBUFFER, replace(CAMERA, **camera), TESTED)


def with_planes(draw, near, far):
    projection = replace(CAMERA, near=near, far=far).projection(FRAMEBUFFER.aspect, Clip.NEGATIVE_ONE_TO_ONE)
    return replace(draw, projection=rows(projection))


def sky_at_the_far_plane():
    projection = np.array(with_planes(WALL, 1, 50).projection)
    projection[2] = projection[3]
    return thing("sky", "box", (0, 0, 0), 2, replace(TESTED, mask=False), projection=rows(projection))


WALL = thing("wall", "box", (-0.6, 0, -2), (0.2, 3, 8))
CRATE = thing("crate", "box", (2, -2, -8), 1.9)
STATUE = thing("statue", "sphere", (0, 10, -56), 20)
TOWER = thing("tower", "box", (10, 10, -70), (12, 25, 12))
TILES = [ground(-10 - 20 * k, 20, f"tile {k}.{x}", x, 20) for k in range(5) for x in (-20, 0, 20)]
CUTS = {
    "a wall beside the eye": (scene_of(CRATE, WALL), ERROR, "wall"),
    "a sheet at the near plane": (scene_of(CRATE, thing("map", "quad", (0, 0, -0.8), 0.5)), QUESTION, "map"),
    "a model in half": (scene_of(thing("statue", "sphere", (0, 0, -56), 20)), QUESTION, "statue"),
    "a model on the ground": (scene_of(ground(), STATUE), QUESTION, "statue"),
    "a tower wholly beyond": (scene_of(CRATE, TOWER), QUESTION, "tower"),
    "the same, under a sky": (scene_of(CRATE, TOWER, sky_at_the_far_plane()), QUESTION, "tower"),
    "a sign beyond the ground": (scene_of(ground(), thing("sign", "quad", (0, 15, -60), 25)), QUESTION, "sign"),
    "ground cut close by": (scene_of(ground(), far=5), QUESTION, "ground"),
    "an orthographic section": (scene_of(thing("part", "sphere", (0, 0, -2), 4), height=6), QUESTION, "part"),
}
BALL = thing("ball", "sphere", (0, 0, -60), 30)
ORDINARY = {
    "the ground": scene_of(ground(), CRATE),
    "tiles of terrain": scene_of(*TILES, CRATE),
    "a tunnel": scene_of(thing("tunnel", "box", (0, 0, -100), (30, 30, 400), replace(TESTED, cull=Cull.FRONT))),
    "an untested sky": scene_of(thing("sky", "sphere", (0, 0, 0), 120, State()), CRATE),
    "the player's head": scene_of(thing("head", "sphere", (0, 0, 0), 0.4, TESTED), CRATE),
    "a glow": scene_of(CRATE, thing("glow", "quad", (0, 0, -0.8), 0.5, color=(255, 255, 255, 40))),
    "a speck in the distance": scene_of(ground(), thing("bird", "box", (0, 20, -90), 4)),
    "two frusta": scene_of(with_planes(BALL, 49, 500), Clear(1.0, TESTED), CRATE, BALL),
}


@pytest.mark.parametrize("name", CUTS)
def test_a_cut_comes_first_and_its_fix_restores_the_surface(name):
    scene, rank, surface = CUTS[name]
    finding = check(scene)[0]
    assert (finding.cause, finding.rank, finding.names[0]) == ("clipped", rank, surface)
    number = [step.name for step in scene.steps].index(surface)
    whole = scene.with_camera(near=-10 if scene.camera.height else 0.05, far=2000)
    cut, whole, fixed = (CpuBackend().render(it).step == number for it in (scene, whole, finding.fixes[0].scene))
    assert np.count_nonzero(fixed != whole) <= 0.02 * np.count_nonzero(cut != whole)


@pytest.mark.parametrize("name", ORDINARY)
def test_ordinary_clipping_is_only_a_plain_note(name):
    assert [finding.rank for finding in check(ORDINARY[name]) if finding.cause == "clipped"] == [NOTE]


def test_only_the_plane_that_cuts_is_moved():
    assert check(scene_of(ground(), WALL))[0].fixes[0].kind == "near-plane"


def test_a_models_own_camera_brings_no_error():
    assert check(replace(scene_of(CRATE, WALL), origin=Origin.MODEL))[0].rank == QUESTION


def flat(name, size, state):
    corners = np.column_stack([size * shape("quad").positions, np.ones(4)])
    return Draw(name, Mesh.of(corners, shape("quad").indices), state, projection=rows(np.eye(4)))


@pytest.mark.parametrize(
    ("draws", "is_asked"),
    [
        ([], True),
        ([flat("gradient", 2, State()), flat("caption", 0.2, State())], True),
        ([sky_at_the_far_plane()], True),
        ([flat("menu", 1.5, State())], False),
        ([flat("card", 0.2, TESTED)], False),
        ([flat("gradient", 2, State()), CRATE], False),
    ],
)
def test_a_captured_frame_with_only_a_background_asks_about_culling(draws, is_asked):
    findings = check(replace(scene_of(*draws), origin=Origin.CAPTURE))
    assert [(it.cause, it.rank) for it in findings] == [("clipped", QUESTION)] * is_asked
    assert not [it for it in check(scene_of(*draws)) if it.cause == "clipped"]
