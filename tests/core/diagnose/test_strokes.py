"""Lines and markers of a captured plot, which a shader has widened into triangles at one depth."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core import check
from depthscope.core.diagnose.analysis.strokes import STROKE_HANDLE
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.blending import Blending
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Func, State
from depthscope.core.scene.texture import Image, Texture

TESTED = State(test=True, func=Func.LESS)
ACROSS, UPRIGHT, DOT = (-0.9, -0.1, 0.9, 0.1), (-0.1, -0.9, 0.1, 0.9), (-0.06, -0.06, 0.06, 0.06)


def bars(name, *boxes, is_stroke=True, tilt=0.0):
    corners = [(x, y, tilt * x, 1) for left, low, right, high in boxes for y in (low, high) for x in (left, right)]
    indices = np.array([[0, 1, 2], [2, 1, 3]]) + 4 * np.arange(len(boxes))[:, None, None]
    draw = Draw(name, Mesh.of(corners, indices), TESTED, projection=tuple(map(tuple, np.eye(4))), material=name)
    return replace(draw, handles=(STROKE_HANDLE,)) if is_stroke else draw


def finding_of(*draws):
    scene = Scene((Clear(1.0, TESTED), *draws), Framebuffer((128, 128)), state=TESTED, origin=Origin.CAPTURE)
    (finding,) = check(scene)
    return finding


def verdict(*draws):
    finding = finding_of(*draws)
    return finding.cause, "question" if finding.is_question else finding.severity


@pytest.mark.parametrize(
    ("first", "second", "are_strokes", "expected"),
    [
        (ACROSS, UPRIGHT, (True, True), "note"),
        (ACROSS, (-0.8, -0.08, 0.8, 0.14), (True, True), "question"),
        (ACROSS, DOT, (True, True), "error"),
        (ACROSS, UPRIGHT, (False, True), "error"),
        (ACROSS, UPRIGHT, (False, False), "error"),
    ],
)
def test_strokes_may_cross_but_nothing_may_be_lost(first, second, are_strokes, expected):
    draws = bars("first", first, is_stroke=are_strokes[0]), bars("second", second, is_stroke=are_strokes[1])
    assert verdict(*draws) == ("overlay-tested", expected)


@pytest.mark.parametrize(("tilt", "cause"), [(0, "overlay-tested"), (0.3, "coplanar")])
@pytest.mark.parametrize(("is_stroke", "expected"), [(True, "note"), (False, "error")])
def test_a_stroke_may_overlap_itself(tilt, cause, is_stroke, expected):
    assert verdict(bars("path", ACROSS, UPRIGHT, is_stroke=is_stroke, tilt=tilt)) == (cause, expected)


def test_it_is_the_later_layer_that_fails_however_large_it_is():
    assert finding_of(bars("icon", DOT, is_stroke=False), bars("bar", ACROSS, is_stroke=False)).names == ("bar", "icon")


@pytest.mark.parametrize(("second_shape", "expected"), [((0, 1), "note"), ((1, 0), "error")])
def test_two_markers_may_share_their_places_if_both_are_seen(second_shape, expected):
    def marker(name, opaque_rows):
        texels = np.repeat(np.uint8([[[255, 255, 255, 255 * it]] for it in (*opaque_rows, 1, 0)]), 2, axis=1)
        state, texture = replace(TESTED, alpha_cutoff=0.5), Texture(Image(texels), nearest=True)
        return replace(bars(name, ACROSS), mesh=shape("quad"), rotate=(20, 0, 0), state=state, texture=texture)

    assert verdict(marker("inner", (1, 0)), marker("outer", second_shape)) == ("duplicate", expected)


@pytest.mark.parametrize(("is_stroke", "expected"), [(True, "question"), (False, "error")])
def test_unsorted_wide_lines_are_a_question_as_thin_ones_are(is_stroke, expected):
    def blended(name, box, z, color):
        fields = {"translate": (0, 0, z), "color": color, "material": Blending.TRANSLUCENT.value}
        return replace(bars(name, box, is_stroke=is_stroke, tilt=0.3), state=replace(TESTED, mask=False), **fields)

    floor = replace(bars("floor", (-1, -1, 1, 1), is_stroke=False, tilt=0.3), translate=(0, 0, 0.5))
    draws = floor, blended("near", ACROSS, -0.2, (255, 0, 0, 240)), blended("far", UPRIGHT, 0, (0, 0, 255, 240))
    assert verdict(*draws) == ("blend-order", expected)


def test_strokes_are_flat_although_their_shader_rounds_w_and_the_view_has_more():
    upright, slope = bars("upright", UPRIGHT), bars("slope", (0.5, 0.5, 0.9, 0.9), is_stroke=False, tilt=0.3)
    rounded = upright.mesh.positions * np.array([1, 1 - 2**-24, 1 + 2**-23, 1])[:, None]
    upright = replace(upright, mesh=Mesh.of(rounded, upright.mesh.indices))
    assert verdict(slope, bars("across", ACROSS), upright) == ("overlay-tested", "note")


def test_a_sight_that_crosses_itself_is_still_an_error_behind_the_scene():
    sight = replace(bars("sight", ACROSS, UPRIGHT), translate=(0, 0, 0.7))
    steps = Clear(1.0, TESTED), Draw("crate", shape("box"), TESTED, (0.7, 0, 0), scale=(0.4,) * 3), sight
    findings = check(Scene(steps, Framebuffer((128, 128)), Camera(eye=(0, 0, 3), near=1, far=10), TESTED))
    assert [(it.cause, it.severity, it.names[-1]) for it in findings[:1]] == [("overlay-tested", "error", "crate")]
