"""Two-pass transparency: a cut-out that writes depth, and then the same triangles blended."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core.diagnose.analysis.solids import is_made_of_cards
from depthscope.core.diagnose.checking import check_without_fixes
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.blending import Blending
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Func, State
from depthscope.core.scene.texture import Image, Texture

TESTED, UNWRITTEN = State(test=True), State(test=True, mask=False)
SOFT = Texture(Image(np.uint8([[[255, 255, 255, alpha] for alpha in (255, 255, 245, 0)]])), nearest=True)


def passes(name, z, color, func=Func.LESS, material=""):
    leaf = Draw(name, shape("quad"), replace(TESTED, alpha_cutoff=0.99), (0, 0, z), color=(*color, 255), texture=SOFT)
    return leaf, replace(leaf, name=f"{name} edge", state=replace(UNWRITTEN, func=func), material=material)


def verdicts(*draws):
    camera = Camera(eye=(0, 0, 3), near=0.5, far=10, height=2)
    scene = Scene((Clear(1.0, TESTED), *draws), Framebuffer((80, 80)), camera, TESTED)
    return [(finding.cause, finding.rank) for finding in check_without_fixes(scene)]


@pytest.mark.parametrize("func", [Func.LESS, Func.LEQUAL])
def test_the_second_pass_is_no_duplicate(func):
    assert verdicts(*passes("leaf", 0, (0, 255, 0), func)) == []


@pytest.mark.parametrize(("material", "rank"), [(Blending.CUT_OUT.value, 2), (Blending.TRANSLUCENT.value, 1)])
def test_unsorted_second_passes_are_no_error(material, rank):
    near, far = passes("near", 0.3, (255, 0, 0), material=material), passes("far", 0, (0, 0, 255), material=material)
    assert verdicts(near[0], far[0], near[1], far[1]) == [("blend-order", rank)]
    assert verdicts(near[1], far[1]) == [("blend-order", 0)]


def test_a_cut_out_that_writes_only_depth_needs_a_second_pass_that_passes_ties():
    material = Blending.CUT_OUT.value
    near, far = (
        passes("near", 0.3, (255, 0, 0), Func.LEQUAL, material),
        passes("far", 0, (0, 0, 255), Func.LEQUAL, material),
    )
    depth_only = [replace(draw, state=replace(draw.state, color_mask=False)) for draw in (near[0], far[0])]
    assert verdicts(*depth_only, near[1], far[1]) == [("blend-order", 2)]
    assert verdicts(depth_only[0], replace(near[1], state=UNWRITTEN)) == [("duplicate", 0)]


def test_the_opaque_texels_of_a_depth_only_cut_out_are_meant_to_hide_what_comes_later():
    cut_out, blended = passes("leaf", 0.3, (0, 255, 0), Func.LEQUAL, Blending.CUT_OUT.value)
    depth_only = replace(cut_out, state=replace(cut_out.state, color_mask=False))
    spark = Draw("spark", shape("quad"), UNWRITTEN, scale=(0.4, 0.4, 1), color=(255, 99, 0, 128), material="additive")
    spark = replace(spark, translate=(-0.25, 0, 0))
    assert verdicts(depth_only, blended, spark) == []
    assert verdicts(replace(depth_only, state=replace(TESTED, color_mask=False)), blended, spark) == [
        ("transparent-writes-depth", 0)
    ]


@pytest.mark.parametrize(("color", "expected"), [((0, 0, 255, 128), []), ((255, 255, 0, 128), [0])])
def test_a_surface_is_not_lost_if_another_pass_draws_its_hidden_parts_alike(color, expected):
    near = Draw("near", shape("quad"), TESTED, (0, 0, 0.3), color=(255, 0, 0, 128))
    far = Draw("far", shape("quad"), TESTED, (0.3, 0, 0), color=(0, 0, 255, 128))
    hidden_parts = replace(far, name="peel", state=replace(UNWRITTEN, func=Func.GREATER), color=color)
    found = verdicts(near, far, hidden_parts)
    assert [rank for cause, rank in found if cause == "transparent-writes-depth"] == expected


def test_an_object_whose_texels_are_all_opaque_has_an_idle_second_pass():
    first = Draw("crate", shape("quad"), TESTED, color=(200, 90, 0, 255), material="texture 1")
    second = replace(first, name="again", state=UNWRITTEN, material=f"texture 2 {Blending.ALPHA_ONE}")
    assert verdicts(first, second) == []
    assert verdicts(first, replace(second, color=(0, 0, 200, 255))) == [("duplicate", 0)]


@pytest.mark.parametrize(
    "fields", [{"color": (255, 0, 0, 120), "texture": None}, {"color": (255, 0, 0, 255), "material": "additive"}]
)
def test_a_highlight_that_fails_against_its_cut_out_is_still_a_duplicate(fields):
    leaf, edge = passes("leaf", 0, (0, 255, 0))
    assert verdicts(leaf, replace(edge, **fields)) == [("duplicate", 0)]


def test_cards_that_are_joined_into_one_strip_are_still_cards():
    corners = [(x, y, z) for z in range(3) for x, y in ((0, 0), (1, 0), (0, 1), (1, 1))]
    strip = [0, 1, 2, 3, 3, 4, 4, 5, 6, 7, 7, 8, 8, 9, 10, 11]
    assert is_made_of_cards(Mesh.of(corners, [strip[at : at + 3] for at in range(len(strip) - 2)]))
    assert not is_made_of_cards(shape("sphere"))
