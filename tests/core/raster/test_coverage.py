"""The pixels that a primitive covers, checked against exact arithmetic."""

from fractions import Fraction

import numpy as np
import pytest

from depthscope.core.scene import Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Cull, State

SIDE = 64


def window_scene(points, mode=Mode.TRIANGLES, indices=None):
    """A scene with one draw, whose points are given in window coordinates.

    SIDE is a power of two, so every multiple of 1/256 of a pixel is exact in float32.
    """
    xy = np.reshape(points, (-1, 2)) / (SIDE / 2) - 1
    mesh = Mesh.of(np.column_stack([xy, np.zeros(len(xy))]), indices, mode)
    return Scene((Draw("mesh", mesh),), Framebuffer((SIDE, SIDE)))


def covered_pixels(cpu, scene):
    return {(int(x), int(y)) for y, x in np.argwhere(cpu.count_overdraw(scene).covered)}


@pytest.mark.parametrize("grid", [1, 2, 256])
def test_a_triangle_covers_the_pixel_centres_inside_it(cpu, grid):
    """The top-left rule is the same as testing a point slightly right of the centre, and far less above it."""
    random = np.random.default_rng(grid)
    y, x = np.mgrid[:SIDE, :SIDE].astype(object) * 256 + 128
    x, y = x * 10**12 + 10**6, y * 10**12 + 1
    for _ in range(40):
        corners = random.integers(-20 * grid, (SIDE + 20) * grid, (3, 2)) * (256 // grid)
        p, q, r = corners.astype(object) * 10**12
        sides = [(b[0] - a[0]) * (y - a[1]) - (b[1] - a[1]) * (x - a[0]) > 0 for a, b in ((p, q), (q, r), (r, p))]
        inside = (sides[0] == sides[1]) & (sides[1] == sides[2])
        assert (cpu.count_overdraw(window_scene(corners / 256)).covered == inside).all()


@pytest.mark.parametrize("seed", range(12))
def test_a_mesh_has_no_cracks_and_no_double_hits(cpu, seed):
    random = np.random.default_rng(seed)
    points = np.stack(np.meshgrid(*[np.arange(-14.0, 84, 7)] * 2), axis=-1)
    points += np.round(random.uniform(-1.5, 1.5, points.shape) * 2) / 2 if seed % 2 else random.random(points.shape)
    vertex_numbers = np.arange(points.size // 2).reshape(points.shape[:2])
    quads = np.stack(
        [vertex_numbers[:-1, :-1], vertex_numbers[:-1, 1:], vertex_numbers[1:, 1:], vertex_numbers[1:, :-1]], axis=-1
    )
    assert (cpu.count_overdraw(window_scene(points, indices=quads[..., [0, 1, 2, 0, 2, 3]])).covered == 1).all()


@pytest.mark.parametrize("seed", range(12))
def test_clipping_makes_no_cracks(cpu, seed):
    """Seen from inside, a closed surface covers each pixel once, even though many triangles reach behind the eye."""
    random = np.random.default_rng(seed)
    camera = Camera(
        tuple(random.uniform(-0.2, 0.2, 3)), tuple(random.normal(size=3)), fov=120, near=10.0 ** -(2 + seed)
    )
    room = Draw("room", shape("box" if seed % 3 else "sphere"), State(clamp=bool(seed % 2)), rotate=(seed, 30, 10))
    covered = cpu.count_overdraw(Scene((room,), Framebuffer((150, 100)), camera)).covered
    assert (covered == 1).all()


def test_a_closed_surface_has_as_many_front_faces_as_back_faces_at_each_pixel(cpu):
    scene = Scene((Draw("ball", shape("sphere"), rotate=(20, 30, 0)),), camera=Camera(eye=(0, 0.2, 1.3)))
    front, back = (cpu.count_overdraw(scene.with_state(cull=cull)).covered for cull in (Cull.BACK, Cull.FRONT))
    assert front.sum() > 50_000
    assert (front == back).all()


def diamond_exit(a, b):
    """The pixels of the line from a to b by the specification's diamond-exit rule, in exact fractions."""

    def inside(point, centre):
        return abs(point[0] - centre[0]) + abs(point[1] - centre[1]) < Fraction(1, 2)

    found = set()
    for x in range(int(min(a[0], b[0])) - 1, int(max(a[0], b[0])) + 2):
        for y in range(int(min(a[1], b[1])) - 1, int(max(a[1], b[1])) + 2):
            centre = x + Fraction(1, 2), y + Fraction(1, 2)
            # The distance is piecewise linear along the segment, so it is least at an end or at a kink.
            kinks = [(centre[k] - a[k]) / (b[k] - a[k]) for k in range(2) if a[k] != b[k]]
            points = [(a[0] + t * (b[0] - a[0]), a[1] + t * (b[1] - a[1])) for t in (0, 1, *kinks) if 0 <= t <= 1]
            if any(inside(point, centre) for point in points) and not inside(b, centre):
                found.add((x, y))
    return found


def test_a_line_follows_the_diamond_exit_rule(cpu):
    random = np.random.default_rng(3)
    for _ in range(60):
        # Odd x and even y never lie on a diamond's outline, where the rule needs its perturbation.
        ends = random.integers(5 * 128, 14 * 128, (2, 2)) * 2 + [1, 0]
        a, b = ([Fraction(int(value), 256) for value in end] for end in ends)
        assert covered_pixels(cpu, window_scene(ends / 256, Mode.LINES)) == diamond_exit(a, b)


def test_a_line_does_not_cover_the_pixel_of_its_end_point(cpu):
    assert covered_pixels(cpu, window_scene([2.5, 3.5, 5.5, 3.5], Mode.LINES)) == {(2, 3), (3, 3), (4, 3)}
    assert covered_pixels(cpu, window_scene([3.5, 5.5, 3.5, 2.5], Mode.LINES)) == {(3, 5), (3, 4), (3, 3)}


def test_a_point_covers_the_pixel_that_contains_it(cpu):
    assert covered_pixels(cpu, window_scene([3.01, 7.99, 63.9, 0.1, -0.2, 5, 70, 5], Mode.POINTS)) == {(3, 7), (63, 0)}
