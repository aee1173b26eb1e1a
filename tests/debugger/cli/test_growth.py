"""`check --against`: a finding that has grown by half or more is new."""

import json
from dataclasses import replace
from pathlib import Path

import pytest

from depthscope.core import save
from depthscope.core.diagnose.baseline import compare_checks
from depthscope.core.results.document import Captured, Document
from depthscope.core.results.findings import Cause, Finding, Severity, SurfacePair, Surfaces
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mode, shape
from depthscope.core.scene.state import State

TESTED = State(test=True)


def fight(name, pixels, severity=Severity.ERROR, **fields):
    return Finding(Cause.COPLANAR, severity, (name, "floor"), pixels, (0, 0), "", **fields)


def row(names, pixels, is_folded=False):
    pairs = tuple(SurfacePair(Cause.COPLANAR, (name, "floor"), pixels // len(names)) for name in names)
    severity = Severity.NOTE if is_folded else Severity.ERROR
    return Surfaces(tuple(names), ("floor",), severity, pixels, None, "", pairs, is_folded)


def merged(pixels, *rows):
    return fight(rows[0].names[0], pixels, surfaces=rows)


def frame(size=(640, 480), *steps):
    return Document(Scene(steps, Framebuffer(size)))


def changes(new, old, document=None, old_document=None):
    found = compare_checks(document or frame(), new, old_document or frame(), old)
    return [(change.status, change.pixels_was) for change in found]


SAME = "same", None


@pytest.mark.parametrize(
    ("was", "now", "is_new"),
    [(1000, 1499, False), (1000, 1500, True), (1000, 10, False), (5, 20, False), (5, 21, True), (0, 900, False)],
)
def test_a_finding_must_gain_half_and_a_speck(was, now, is_new):
    assert changes([fight("rug", now)], [fight("rug", was)]) == [("new", was) if is_new else SAME]


def test_a_note_that_grew_into_an_error_has_its_earlier_size():
    assert changes([fight("rug", 90)], [fight("rug", 9, Severity.NOTE)])[0] == ("new", 9)


def test_findings_that_merge_or_split_have_not_grown():
    apart = [fight("a", 9000), fight("b", 100)]
    for together in merged(9100, row("a", 9000), row("b", 100)), merged(9100, row("ab", 9100)):
        assert changes([together], apart) == [SAME]
        assert changes(apart, [together]) == [SAME, SAME]
    assert changes([merged(2000, row("ab", 2000))], [fight("a", 1000), fight("b", 1000)]) == [SAME]


def test_a_merged_finding_is_compared_with_what_its_own_surfaces_had():
    old = merged(9050, row("a", 9000), row("b", 100), row("c", 5000, is_folded=True))  # 50 pixels have both a and b
    assert changes([merged(18_000, row("a", 17_900), row("b", 100))], [old]) == [("new", 9050)]
    assert changes([fight("b", 1000)], [old]) == [("new", 100)]
    assert changes([merged(9050, *old.surfaces[:2], row("c", 50_000, is_folded=True))], [old]) == [SAME]


@pytest.mark.parametrize(
    ("size", "known", "added", "status"),
    [((640, 480), 9000, 15, "same"), ((640, 480), 9000, 16, "new"), ((1280, 960), 36_000, 63, "same")],
)
def test_one_more_pair_makes_a_merged_finding_new_unless_it_is_a_few_pixels(size, known, added, status):
    new = merged(known + added, row("a", known), row("b", added))
    assert changes([new], [fight("a", 9000)], frame(size)) == [(status, None)]


def test_draws_that_swap_their_serial_numbers_have_not_grown():
    old = [fight("tile #1", 2000), fight("tile #2", 100)]
    assert changes([fight("tile #2", 2000), fight("tile #1", 100)], old) == [SAME, SAME]
    assert changes([fight("tile #1", 2000), fight("tile #2", 900)], old) == [SAME, ("new", 100)]


@pytest.mark.parametrize(
    ("size", "now", "change"),
    [
        ((1280, 960), 4000, SAME),
        ((1280, 960), 6000, ("new", 4000)),
        ((320, 240), 500, ("new", 250)),
        ((320, 480), 1000, SAME),  # the vertical field of view was kept
        ((1280, 480), 4000, SAME),  # the horizontal one was
    ],
)
def test_the_size_of_the_frame_is_allowed_for(size, now, change):
    assert changes([fight("rug", now)], [fight("rug", 1000)], frame(size)) == [change]


def test_the_size_is_that_of_the_findings_own_target():
    def with_inset(size):
        return replace(frame(), targets=(replace(frame(size), captured=Captured("inset")),))

    new, old = [fight("rug", 400, target="inset")], [fight("rug", 100, target="inset")]
    assert changes(new, old, with_inset((200, 200)), with_inset((100, 100))) == [SAME]


def test_a_line_keeps_its_width_in_a_smaller_frame():
    half = frame((320, 240), Draw("grid", shape("quad").drawn_as(Mode.LINES), TESTED))
    assert changes([fight("grid", 500)], [fight("grid", 1000)], half) == [SAME]


def test_pixels_of_different_cameras_are_not_compared():
    assert changes([fight("rug", 9000, camera=Camera(eye=(0, 0, 1)))], [fight("rug", 100)]) == [SAME]


def test_a_rug_of_twice_the_area_fails_the_command(cli, tmp_path):
    def write(name, width, size):
        floor = Draw("floor", shape("quad"), TESTED, scale=(3, 2, 1), color=(9, 9, 9, 255))
        rug = Draw("rug", shape("quad"), TESTED, (0, 0, 0), (0, 0, 12), (width, 0.5, 1), color=(255, 0, 0, 255))
        scene = Scene((Clear(1.0, TESTED), floor, rug), Framebuffer(size), Camera(eye=(1, 0.6, 4)), TESTED)
        save(scene, tmp_path / name)
        return tmp_path / name

    old = write("old.toml", 0.5, (160, 120))
    assert cli("check", write("large.toml", 0.5, (320, 240)), "--against", old)[0] == 0
    status, out, _ = cli("check", write("new.toml", 1.0, (160, 120)), "--against", old, "--json")
    (finding,) = json.loads(out)["files"][0]["findings"]
    assert (status, finding["status"]) == (1, "new")
    assert finding["pixels"] == pytest.approx(2 * finding["pixels_was"], rel=0.1)
    assert f"grown from {finding['pixels_was']:,} to" in cli("check", tmp_path / "new.toml", "--against", old)[1]


def test_a_call_list_whose_lines_moved_is_the_same(cli, tmp_path):
    old = Path(__file__).parents[3] / "resources" / "examples" / "decal.gl"
    (tmp_path / "moved.gl").write_text("\n\n" + old.read_text())
    status, out, _ = cli("check", tmp_path / "moved.gl", "--against", old, "--size", "160x120")
    assert status == 0 and "1 error (1 same)" in out
