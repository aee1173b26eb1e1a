"""Surfaces that a game draws in several layers: further passes over one mesh, and heaps of decals."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core import check
from depthscope.core.results.findings import Cause, Severity
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Func, State

WRITES = State(test=True, func=Func.LEQUAL)
READS = replace(WRITES, mask=False)
QUAD = shape("quad")
SHEER = (255, 0, 0, 128)


def errors(*draws):
    camera = Camera(eye=(0.3, 0.2, 3), near=0.5, far=10)
    scene = Scene((Clear(1.0, WRITES), *draws), Framebuffer((160, 160)), camera, WRITES)
    return [(it.cause, set(it.names)) for it in check(scene) if it.severity is Severity.ERROR]


@pytest.mark.parametrize(
    ("first_pass", "expected"),
    [(WRITES, []), (replace(WRITES, color_mask=False), [(Cause.TRANSPARENT_WRITES_DEPTH, {"shine", "smoke"})])],
)
def test_a_blended_layer_hides_nothing_that_its_opaque_surface_would_not(first_pass, expected):
    gun = Draw("gun", QUAD, replace(first_pass, range=(0, 0.3)), (0, 0, 1))
    shine = Draw("shine", QUAD, replace(READS, range=(0, 0.3)), (0, 0, 1), color=SHEER)
    assert errors(gun, shine, Draw("smoke", QUAD, READS, (0, 0, 0), color=(0, 0, 255, 128))) == expected


@pytest.mark.parametrize(("sunk_by", "causes"), [(0.00003, []), (0.05, [Cause.OFFSET])])
def test_a_heap_of_decals_may_be_larger_than_the_wall_that_it_is_a_little_behind(sunk_by, causes):
    """Rounding of a level's coordinates sinks a decal by about 1e-5 of its distance. At 2% it is behind the wall."""
    corners = [QUAD.positions * 0.8 + (shift, 0, 0) for shift in np.linspace(-0.05, 0.05, 6)]
    heap = Mesh.of(np.concatenate(corners), [QUAD.indices + 4 * number for number in range(6)])
    state = replace(READS, offset=(-1, -2000 if sunk_by < 0.01 else -100_000))
    found = errors(Draw("wall", QUAD, WRITES), Draw("marks", heap, state, (0, 0, -sunk_by), color=SHEER))
    assert [cause for cause, _ in found] == causes


def test_a_wrong_func_names_each_kind_of_surface_that_loses_to_the_clear():
    wrong = replace(WRITES, func=Func.GREATER)
    barn, door = Draw("barn", QUAD, wrong, (-0.6, 0, 0)), Draw("door", QUAD, wrong, (0.6, 0, 0), scale=(0.5, 0.5, 1))
    assert [names for _, names in errors(barn, door)] == [{"barn", "door"}]
