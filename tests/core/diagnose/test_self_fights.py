"""A draw that fights itself may let the draw order decide, as long as the other surfaces keep their places."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core import render
from depthscope.core.diagnose import check
from depthscope.core.results.document import FixLimits
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Func, State

TESTED = State(test=True, func=Func.LEQUAL)
QUAD = shape("quad")
ZONES = Draw(
    "zones",
    Mesh.of([*QUAD.positions * 2, *QUAD.positions + np.array([0.3, 0.1, 0])], [*QUAD.indices, *QUAD.indices + 4]),
    TESTED,
)
POST = Draw("post", QUAD, TESTED, (-0.5, 0, 0.3), scale=(0.3, 1, 1))
GROUND = Draw("ground", QUAD, TESTED, (0, 0, -0.5), scale=(3, 3, 1))


def fixes_for(*draws, origin=Origin.CAPTURE, **options):
    camera = Camera(eye=(1, 0.6, 2.8), fov=45, near=0.5, far=100)
    (finding,) = check(
        Scene((Clear(1.0, TESTED), *draws), Framebuffer((160, 120)), camera, TESTED, origin=origin), **options
    )
    assert finding.names == ("zones",)
    return finding.fixes


@pytest.mark.parametrize(
    ("draws", "change"),
    [
        ((ZONES, POST, GROUND), {"func": Func.ALWAYS}),
        ((GROUND, ZONES, POST), {"mask": False}),
        ((GROUND, POST, ZONES), {"mask": False}),
    ],
)
def test_the_later_face_wins_and_nothing_else_changes(draws, change):
    by_order, by_split = fixes_for(*draws)
    assert (by_order.kind, [edit.values for edit in by_order.edits]) == ("order-decides", [change])
    number = 1 + draws.index(ZONES)
    frame, layered = render(by_order.scene), render(by_split.scene)
    assert np.array_equal((frame.step == number) & (frame.primitive >= 2), layered.step == number + 1)
    assert np.array_equal(frame.step, layered.step - (layered.step > number))


def test_it_is_not_offered_between_a_nearer_draw_and_a_farther_one():
    assert [fix.kind for fix in fixes_for(POST, ZONES, GROUND)] == ["polygon-offset"]


def test_a_draw_keeps_its_depth_for_a_pass_that_reads_it():
    fix = fixes_for(GROUND, ZONES, limits=FixLimits(depth_readers=("fog",)))[0]
    assert fix.scene.steps[2].state == replace(TESTED, func=Func.ALWAYS)


def test_a_scene_file_is_offered_the_split_first():
    assert [fix.kind for fix in fixes_for(ZONES, origin=Origin.SCENE)] == ["polygon-offset", "order-decides"]
