from dataclasses import replace

import numpy as np
import pytest
from support.cards import TESTED, card, cards

from depthscope.core.results.document import GpuReadback, View, ViewMode
from depthscope.core.results.frames import Driver
from depthscope.core.scene import Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.matrices import rows
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Clip
from depthscope.debugger.pictures import Side, paint, palette

RED, BLUE = (255, 0, 0, 255), (0, 0, 255, 255)
OVERLAP = cards(card("near", (0, 4), -0.5, color=RED), card("far", (2, 6), 0.5, color=BLUE))


def colors(side, mode=ViewMode.SHADED, **view):
    """Return the colours of the picture's bottom row, and the legend."""
    painting = paint([side], View(mode, **view))
    return [tuple(pixel[:3]) for pixel in painting.pictures[0].rgba[0].tolist()], painting.legend


def test_shaded_shows_each_winner_in_its_colour(backend):
    row, legend = colors(Side(OVERLAP, backend))
    assert [int(np.argmax(color)) for color in row[:6]] == [0, 0, 0, 0, 2, 2]
    assert row[6:] == [palette.BACKGROUND] * 2
    assert [swatch.label for swatch in legend.entries] == ["near", "far"]


def test_each_side_is_painted_from_its_own_buffers(cpu):
    frame = cpu.render(OVERLAP)
    theirs = GpuReadback(Driver("other"), frame.depth, np.full_like(frame.step, 2), np.zeros_like(frame.primitive))
    ours, other = paint([Side(OVERLAP, cpu), Side(OVERLAP, theirs)], View()).pictures
    assert np.argmax(ours.rgba[0, 0, :3]) == 0
    assert (np.argmax(other.rgba[..., :3], axis=2) == 2).all()


def test_each_face_of_a_box_gets_one_tone_of_its_own(cpu):
    box = Draw("box", shape("box"), TESTED, color=(200, 200, 200, 255))
    scene = Scene((box,), Framebuffer((32, 32)), Camera(eye=(1.5, 1, 2), near=1, far=9))
    picture = paint([Side(scene, cpu)], View()).pictures[0].rgba
    assert len(np.unique(picture[cpu.render(scene).step == 0], axis=0)) == 3


def test_blended_draws_are_composited_in_order(backend):
    layers = [card("wall", (0, 8), 0.5, color=RED), card("a", (2, 8), 0, color=(0, 255, 0, 102))]
    row, _ = colors(Side(cards(*layers, card("b", (4, 8), -0.5, color=(0, 0, 255, 51))), backend))
    lit = row[0][0]  # all three face the same way
    assert row[2] == pytest.approx((0.6 * lit, 0.4 * lit, 0), abs=1)
    assert row[4] == pytest.approx((0.48 * lit, 0.32 * lit, 0.2 * lit), abs=1)


def test_objects_mode_separates_draws_of_the_same_colour(cpu):
    row, _ = colors(
        Side(cards(card("a", (0, 4), 0, color=RED), card("b", (4, 8), 0, color=RED)), cpu), ViewMode.OBJECTS
    )
    assert np.abs(np.subtract(row[3], row[7])).sum() > 200


@pytest.mark.parametrize("depth", ["d16", "d24", "d32f"])
def test_depth_spreads_a_narrow_range_over_the_whole_ramp(backend, depth):
    scene = cards(card("a", (0, 2), 0.9990), card("b", (2, 4), 0.9995), depth=DepthFormat(depth))
    row, legend = colors(Side(scene, backend), ViewMode.DEPTH)
    assert row[0] == tuple(palette.DEPTH_RAMP[0])
    assert row[2] == pytest.approx(tuple(palette.DEPTH_RAMP[-1]), abs=2)
    assert row[4] == palette.BACKGROUND
    assert legend.ramp.histograms[0].sum() == 16


@pytest.mark.parametrize("explicit", [False, True])
@pytest.mark.parametrize(("clip", "reverse"), [("negative_one_to_one", False), ("zero_to_one", True)])
def test_depth_as_eye_distance(cpu, clip, reverse, explicit):
    camera = Camera(eye=(0, 0, 0), target=(0, 0, -1), near=1, far=100, reversed=reverse)
    state = replace(TESTED, func=TESTED.func.ALWAYS, range=(0.2, 0.7))
    matrix = rows(camera.projection(2, Clip(clip))) if explicit else None
    walls = [
        Draw("wall", shape("quad"), state, translate=(x, 0, -away), scale=(100, 100, 1), projection=matrix)
        for x, away in ((-50, 3), (50, 7))
    ]
    scene = Scene(tuple(walls), Framebuffer((8, 4), clip=Clip(clip)), None if explicit else camera)
    _, legend = colors(Side(scene, cpu), ViewMode.DEPTH, eye_distance=True)
    assert (legend.ramp.low_text, legend.ramp.high_text) == ("3 m", "7 m")


def test_eye_distance_says_when_it_is_unknown(cpu):
    assert "not known" in colors(Side(OVERLAP, cpu), ViewMode.DEPTH, eye_distance=True)[1].title


def test_pass_fail_of_one_step_and_of_all(backend):
    side = Side(OVERLAP, backend)
    row, legend = colors(side, ViewMode.PASS_FAIL, step=2)
    assert row[2:6] == [palette.FAIL] * 2 + [palette.PASS] * 2
    assert row[0] not in (palette.PASS, palette.FAIL)
    assert [swatch.label for swatch in legend.entries] == ["✓ pass 8", "✗ fail 8", "some of each 0"]
    assert colors(side, ViewMode.PASS_FAIL)[0][1:3] == [palette.PASS, palette.MIXED]
    assert "is a clear" in paint([side], View(ViewMode.PASS_FAIL, step=0)).pictures[0].note


def test_overdraw_counts_failed_fragments_too(backend):
    row, legend = colors(Side(OVERLAP, backend), ViewMode.OVERDRAW)
    once, twice = palette.OVERDRAW[:2]
    assert row == [once, once, twice, twice, once, once, palette.BACKGROUND, palette.BACKGROUND]
    assert legend.title.endswith("at most 2")


def test_difference_colours_and_counts_each_class(cpu):
    classes = np.zeros((4, 8), np.uint8)
    classes[0, :3] = 1, 2, 3
    painting = paint([Side(OVERLAP, cpu)], View(ViewMode.DIFFERENCE), classes=classes)
    shown = [tuple(color) for color in painting.pictures[0].rgba[0, :3, :3].tolist()]
    assert shown == [palette.ROUNDING, palette.EDGE, palette.UNEXPLAINED]
    assert [entry.label for entry in painting.legend.entries] == [
        "identical 29",
        "rounding 1",
        "edge 1",
        "unexplained 1",
    ]


@pytest.mark.parametrize("mode", [mode.value for mode in ViewMode if mode is not ViewMode.DIFFERENCE])
def test_lines_and_points_show_in_every_mode(backend, mode):
    line = Draw("line", Mesh.of([[-1, -0.75, 0], [0, -0.75, 0.2]], mode=Mode.LINES), TESTED)
    point = Draw("point", Mesh.of([[0.625, -0.75, 0.5]], mode=Mode.POINTS), TESTED)
    row, _ = colors(Side(cards(line, point), backend), ViewMode(mode))
    assert row[1] != row[7] != row[6]


@pytest.mark.parametrize("mode", [mode.value for mode in ViewMode])
def test_a_depth_only_readback_shows_shapes_and_a_note(cpu, mode):
    side = Side(OVERLAP, GpuReadback(Driver("program"), cpu.render(OVERLAP).depth))
    picture = paint([side], View(ViewMode(mode)), classes=np.zeros((4, 8), np.uint8)).pictures[0]
    assert (picture.rgba[0, 0] != picture.rgba[0, 7]).any()
    assert bool(picture.note) == (mode not in ("depth", "difference"))


@pytest.mark.parametrize("mode", [mode.value for mode in ViewMode])
@pytest.mark.parametrize(
    "scene", [Scene(framebuffer=Framebuffer((8, 4))), cards(card("a", (0, 4), 0), depth=DepthFormat.NONE)]
)
def test_no_steps_and_no_depth_buffer(cpu, scene, mode):
    picture = paint([Side(scene, cpu)], View(ViewMode(mode))).pictures[0]
    assert picture.rgba.shape == (4, 8, 4)
    assert (picture.rgba[..., 3] == 255).all()


def test_invalid_winners_are_painted_as_background(cpu):
    invalid = np.full((4, 8), 10**9, np.int32)
    side = Side(OVERLAP, GpuReadback(Driver("damaged"), invalid, np.ones_like(invalid), invalid))
    assert set(colors(side)[0]) == {palette.BACKGROUND}


def test_z_fighting_pixels_are_tinted_and_a_highlight_dims_all_other_pixels(cpu):
    side = Side(OVERLAP, cpu)
    plain = paint([side], View()).pictures[0].rgba
    mask = np.zeros((4, 8), np.bool_)
    mask[1, 2] = True
    assert ((paint([side], View(), z_fighting=mask).pictures[0].rgba != plain).any(axis=2) == mask).all()
    lit = paint([side], View(), highlight=np.array([1 * 8 + 2], np.int32)).pictures[0].rgba
    assert np.argwhere((lit == plain).all(axis=2)[:, :6]).tolist() == [[1, 2]]
