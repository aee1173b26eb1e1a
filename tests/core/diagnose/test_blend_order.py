"""Every fix for a transparent surface gives the picture of blending from back to front."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core import check, history
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import State
from depthscope.core.scene.texture import Image, Texture

TESTED = State(test=True)
RED, GREEN, BLUE, OPAQUE = (255, 0, 0, 150), (0, 255, 0, 150), (0, 0, 255, 150), (90, 90, 90, 255)


def pane(name, z, color, **fields):
    return Draw(name, shape("quad"), fields.pop("state", TESTED), (0, 0, z), color=color, **fields)


def finding_for(*draws):
    scene = Scene((Clear(1.0, TESTED), *draws), Framebuffer((96, 72)), Camera(eye=(0.2, 0.1, 3), near=0.5), TESTED)
    finding = check(scene)[0]
    assert finding.cause == "transparent-writes-depth"
    return finding


def drawn_at_the_centre(scene):
    return [row.name for row in history(scene, 48, 36) if row.result == "pass"]


@pytest.mark.parametrize("color", [BLUE, OPAQUE])
def test_text_before_its_panel_is_drawn_after_it(color):
    fixes = finding_for(pane("text", 0.1, RED), pane("panel", 0, color)).fixes
    assert [fix.kind for fix in fixes] == ["draw-order", "depth-mask+draw-order"]
    assert all(drawn_at_the_centre(fix.scene) == ["panel", "text"] for fix in fixes)
    assert all(draw.state.mask for _, draw in fixes[0].scene.draws())


@pytest.mark.parametrize("order", ["cba", "bac", "bca", "cab", "acb"])
def test_all_layers_end_up_from_back_to_front(order):
    panes = {"a": pane("a", 0, RED), "b": pane("b", 0.2, GREEN), "c": pane("c", 0.4, BLUE)}
    fixes = finding_for(*(panes[name] for name in order)).fixes
    assert fixes and all(drawn_at_the_centre(fix.scene) == ["a", "b", "c"] for fix in fixes)


def test_a_layer_that_writes_no_depth_stays_in_front():
    haze = pane("haze", 0.4, GREEN, state=replace(TESTED, mask=False))
    fix = finding_for(pane("glass", 0.2, RED), pane("wall", 0, OPAQUE), haze).fixes[0]
    assert drawn_at_the_centre(fix.scene) == ["wall", "glass", "haze"]
    assert dict(fix.code)["three.js"].count("renderOrder + 1") == 2  # or three.js would draw the glass last of all


@pytest.mark.parametrize(("color", "material"), [(BLUE, "additive"), (RED, "")])
def test_the_mask_alone_is_offered_where_the_order_cannot_matter(color, material):
    finding = finding_for(pane("near", 0.1, RED, material=material), pane("far", 0, color, material=material))
    assert finding.fixes[0].kind == "depth-mask"


def test_surfaces_that_cross_get_a_reason_and_no_wrong_fix():
    finding = finding_for(pane("one", 0, RED, rotate=(0, 30, 0)), pane("other", 0, BLUE, rotate=(0, -30, 0)))
    assert not finding.fixes and "No order of whole draws" in finding.message


def test_a_draw_that_is_unsorted_within_keeps_its_depth_writes():
    quad = shape("quad")
    near_then_far = Mesh.of(
        [*quad.positions + np.array([0, 0, 0.1]), *quad.positions / 2], [*quad.indices, *quad.indices + 4]
    )
    shell = replace(pane("shell", 0.2, RED, material="texture 1"), mesh=near_then_far)
    assert [fix.kind for fix in finding_for(shell, pane("wall", 0, OPAQUE)).fixes] == ["draw-order"]


def test_a_cutoff_that_would_remove_the_glass_is_not_offered():
    texture = Texture(Image(np.uint8([[[255, 255, 255, 255], [0, 0, 0, 0]]])), nearest=True)
    fixes = finding_for(pane("glass", 0.2, (255, 0, 0, 60), texture=texture), pane("wall", 0, OPAQUE)).fixes
    assert fixes and "cut-out" not in [fix.kind for fix in fixes]
