"""The rule of visibility on the replay. The cards are in clip space, so their pixels are counted by hand."""

from dataclasses import replace

import numpy as np
import pytest

from depthscope.core.diagnose.analysis.diagnostic import Harmless
from depthscope.core.diagnose.checking import check_without_fixes
from depthscope.core.diagnose.diagnoser import Diagnoser
from depthscope.core.results.frames import OffsetUnits
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import State
from depthscope.core.scene.texture import Image, Texture

TESTED = State(test=True)
GREY, RED, GLASS = (100, 100, 100, 255), (255, 0, 0, 255), (255, 255, 255, 80)


def card(width, height, color, z=0.0, left=0, side=256):
    """A card of that many pixels, in a tilted plane."""
    corners = [(left, 0), (left + width, 0), (left + width, height), (left, height)]
    points = [(2 * x / side - 1, 2 * y / side - 1, z + 0.3 * x / side) for x, y in corners]
    return Draw(f"card {color} {left}", Mesh.of(points, [[0, 1, 2], [0, 2, 3]]), TESTED, color=color)


def scene_of(*draws, side=256, **fields):
    return Scene((Clear(1.0, TESTED), *draws), Framebuffer((side, side)), state=TESTED, **fields)


def verdicts(scene):
    return [(each.is_error, each.harmless) for each in Diagnoser(scene, OffsetUnits()).diagnostics]


ERROR, UNNOTICED = (True, None), (False, Harmless.INVISIBLE)


@pytest.mark.parametrize(("size", "verdict"), [((4, 4), ERROR), ((5, 3), UNNOTICED)])
def test_an_error_of_any_cause_needs_16_pixels(size, verdict):
    assert verdicts(scene_of(card(99, 99, GREY), card(*size, RED))) == [verdict]
    assert verdicts(scene_of(card(99, 99, GLASS), card(*size, RED, z=0.2))) == [verdict]


@pytest.mark.parametrize(("blue", "verdict"), [(113, ERROR), (112, UNNOTICED)])
def test_an_error_needs_more_than_12_levels(blue, verdict):
    other = 100, 100, blue, 255
    assert verdicts(scene_of(card(99, 99, GREY), card(50, 50, other))) == [verdict]
    assert verdicts(scene_of(card(99, 99, GREY), card(99, 99, other))) == [verdict]  # a duplicate


def test_the_area_alone_decides_where_the_colours_are_unknown():
    assert verdicts(scene_of(card(99, 99, GREY), replace(card(50, 50, GREY), material="wood"))) == [ERROR]


@pytest.mark.parametrize(("origin", "verdict"), [(Origin.SCENE, ERROR), (Origin.CAPTURE, UNNOTICED)])
def test_surfaces_that_are_apart_look_alike_only_in_the_colours_that_a_program_drew(origin, verdict):
    scene = scene_of(card(50, 50, GREY), card(99, 99, GREY, z=0.2), origin=origin).with_state(test=False)
    assert verdicts(scene) == [verdict]


@pytest.mark.parametrize(("origin", "verdict"), [(Origin.SCENE, UNNOTICED), (Origin.CAPTURE, ERROR)])
def test_a_programs_dark_colours_may_be_linear(origin, verdict):
    """In sRGB, a linear 10 is shown as 56."""
    assert verdicts(scene_of(card(99, 99, (10, 10, 10, 255)), card(50, 50, (19, 0, 0, 255)), origin=origin)) == [
        verdict
    ]


def test_a_tiny_framebuffer_keeps_a_tiny_error():
    assert verdicts(scene_of(card(20, 20, GREY, side=32), card(2, 3, RED, side=32), side=32)) == [ERROR]


@pytest.mark.parametrize(("count", "verdict"), [(5, UNNOTICED), (6, ERROR)])
def test_specks_of_one_cause_count_together_from_64_pixels(count, verdict):
    specks = [card(4, 3, RED, left=8 * k) for k in range(count)]
    assert verdicts(scene_of(card(99, 99, GREY), *specks)) == [verdict] * count


def test_the_note_says_why_it_is_no_error():
    (small,) = check_without_fixes(scene_of(card(99, 99, GREY), card(5, 3, RED)))
    (alike,) = check_without_fixes(scene_of(card(99, 99, GREY), card(50, 50, GREY)))
    assert "too few pixels" in small.message and "look the same" in alike.message


def test_a_speck_does_not_stand_in_for_a_larger_error_of_its_cause():
    clear_texels = Texture(Image(np.uint8([[[0, 255, 0, 255], [0, 0, 0, 0]]])), nearest=True)
    leaf = Draw("leaf", shape("quad"), TESTED, (0.4, 0.4, -0.5), texture=clear_texels)
    wall = Draw("wall", shape("quad"), TESTED, (0.4, 0.4, 0.5))
    assert verdicts(scene_of(card(9, 9, GLASS), card(5, 3, RED, z=0.2), leaf, wall)) == [ERROR, UNNOTICED]
