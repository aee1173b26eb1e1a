"""One cause is one finding, which lists its surfaces."""

import html
from dataclasses import replace

import pytest

from depthscope.core import save
from depthscope.core.diagnose import check
from depthscope.core.diagnose.analysis.materials import material_handle
from depthscope.core.diagnose.baseline import compare_with_baseline, matching_findings
from depthscope.core.diagnose.causes.coplanar import Coplanar
from depthscope.core.diagnose.formatting import name_stem
from depthscope.core.results.live import FlickerResult, LiveFixResult, LiveResults
from depthscope.core.scene import Clear, Draw, Framebuffer, Handle, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import State
from depthscope.debugger.cli.findings import finding_json, finding_lines

TESTED = State(test=True)
GREY, RED, GLASS = (9, 9, 9, 255), (255, 0, 0, 255), (255, 255, 255, 60)
WALL = Draw("wall", shape("quad"), TESTED, scale=(3, 2, 1), color=GREY)


def card(name, x, lift=0.0, size=0.4, state=TESTED, **fields):
    return Draw(name, shape("quad"), state, (x, 0, lift), (0, 0, 12), (size, size, 1), **fields)


def scene_of(*draws, near=0.5):
    camera = Camera(eye=(1, 0.6, 2.8), fov=45, near=near, far=10_000)
    return Scene((Clear(1.0, TESTED), *draws), Framebuffer((160, 120)), camera, TESTED)


def sharing(name, material):
    return {"handles": (Handle("three.js", name), material_handle(material))}


def victims(findings):
    return sorted(sorted({it.names[0], *(name for each in it.surfaces for name in each.names)}) for it in findings)


def statuses(new, old):
    return sorted(status.value for _, status in compare_with_baseline(check(new), check(old)))


# With the near plane at 0.001, a 24-bit buffer resolves 3² / (0.001 × 2²⁴) = 0.5 mm at the wall.
POSTERS = [card(f"poster {k}", 0.5 * k - 1, 0.0002) for k in range(3)]
SIGN = card("sign", 0.6, 0.0002, 0.2)


def test_one_bad_near_plane_is_one_error_that_names_every_kind_of_surface():
    (finding,) = check(scene_of(WALL, *POSTERS, SIGN, near=0.001))
    assert finding.cause == "precision" and set(map(name_stem, finding.names)) == {"poster", "sign", "wall"}
    assert [sorted(each.names) for each in finding.surfaces] == [["poster 0", "poster 1", "poster 2"], ["sign"]]
    assert sum(each.pixels for each in finding.surfaces) == finding.pixels
    assert finding.fixes[0].kind == "near-plane" and check(finding.fixes[0].scene) == []
    assert 'The same holds for 3 more pairs of surfaces, including "sign".' in finding.message
    lines = finding_lines(finding_json(finding), "file")
    assert f'      - "sign" against "wall": {finding.surfaces[1].pixels} pixels' in lines


@pytest.mark.parametrize("suffix", ["md", "html"])
def test_a_report_lists_the_surfaces(cli, tmp_path, suffix):
    save(scene_of(WALL, *POSTERS, SIGN, near=0.001), tmp_path / "room.toml")
    assert cli("export", tmp_path / "room.toml", "-o", tmp_path / f"bug.{suffix}")[0] == 0
    assert '"sign" against "wall": ' in html.unescape((tmp_path / f"bug.{suffix}").read_text("utf-8"))


def test_a_coplanar_surface_is_another_mistake_than_the_near_plane():
    findings = check(scene_of(WALL, *POSTERS, card("rug", 0.6), near=0.001))
    assert [(it.cause, name_stem(it.names[0])) for it in findings] == [("precision", "poster"), ("coplanar", "rug")]


def test_an_offset_that_only_a_bad_near_plane_makes_too_wide_is_part_of_that_error():
    """20 units are 10 mm here, and 0.02 mm with the near plane at 0.5. The plate is 3 mm behind the wall."""
    plate = card("plate", 0.6, -0.003, 0.3, replace(TESTED, offset=(0, -20)))
    assert [it.cause for it in check(scene_of(WALL, plate, near=0.001))] == ["offset"]
    (finding,) = check(scene_of(WALL, *POSTERS, plate, near=0.001))
    assert finding.cause == "precision" and "plate" in finding.names
    assert all(it.severity == "note" for it in check(finding.fixes[0].scene))


@pytest.mark.parametrize(
    "alike",
    [
        lambda name: sharing(name, 7),
        lambda _: {"lines": ("room.py:12", "room.py:40")},
        lambda _: {"material": "material paper", "color": RED},
    ],
    ids=["an engine's material", "a line of code", "a file's material"],
)
def test_z_fights_of_one_origin_are_one_error_and_others_stay_apart(alike):
    cards = [card(name, x, **alike(name)) for name, x in (("map", -1), ("note", -0.4))]
    findings = check(scene_of(WALL, *cards, card("rug", 0.6)))
    assert victims(findings) == [["map", "note"], ["rug"]]
    assert all(it.fixes[0].pixels_after == 0 for it in findings)


def test_an_offset_goes_to_a_whole_material_unless_that_would_not_separate_its_users():
    cards = [card(name, x, lift, **sharing(name, 7)) for name, x, lift in (("a", -1, 0), ("b", 0, 0), ("c", 0.6, 0.5))]

    def with_offset(wall):
        (finding,) = check(scene_of(wall, *(replace(it, lines=("room.js:3",)) for it in cards)))
        return [draw.name for _, draw in finding.fixes[0].scene.draws() if any(draw.state.offset)]

    assert with_offset(WALL) == ["a", "b", "c"]
    assert with_offset(replace(WALL, **sharing("wall", 7))) == ["a", "b"]


def test_a_line_that_draws_both_surfaces_merges_nothing():
    draws = (replace(draw, lines=("engine.py:1",)) for draw in (WALL, card("map", -1), card("rug", 0.6)))
    assert victims(check(scene_of(*draws))) == [["map"], ["rug"]]


def test_identical_objects_are_one_error():
    (finding,) = check(scene_of(WALL, *(card(f"tag {k}", 0.3 * k - 1.2, size=0.2, color=RED) for k in range(8))))
    assert len(finding.surfaces[0].names) == 8 and check(finding.fixes[0].scene) == []


def test_all_that_one_pane_hides_is_one_error():
    (finding,) = check(scene_of(card("pane", 0, 0.5, 2, color=GLASS), card("cup", -0.5), card("jug", 0.3)))
    assert (finding.cause, set(finding.names)) == ("transparent-writes-depth", {"pane", "cup", "jug"})


def test_notes_of_one_origin_merge_or_go_under_its_error():
    patches = [card(f"patch {k}", 0.5 * k - 1, 0.0002, color=GREY) for k in range(3)]
    (note,) = check(scene_of(WALL, *patches, near=0.001))
    (error,) = check(scene_of(WALL, *patches, SIGN, near=0.001))
    assert (note.severity, error.severity, error.names) == ("note", "error", ("sign", "wall"))
    assert [(each.severity, each.pixels) for each in error.surfaces] == [("error", error.pixels), ("note", note.pixels)]


def test_a_fix_that_leaves_one_surface_of_many_says_so_and_comes_last():
    """With the near plane kept under 0.05 by the leaf, the buffer resolves 0.01 mm at the wall."""
    mural, leaf = (
        card("mural", -0.4, 0.0002, 1.5),
        Draw("leaf", shape("quad"), TESTED, (0.985, 0.59, 2.755), scale=(0.002,) * 3),
    )
    (finding,) = check(scene_of(WALL, mural, card("sign", 0.9, 0.000008, 0.24), leaf, near=0.001))
    assert finding.fixes[0].pixels_after == 0
    assert all(('does not cure "sign"' in fix.summary) == (fix.pixels_after > 0) for fix in finding.fixes)
    assert finding.fixes[-1].pixels_after > 0


def test_a_merged_error_that_no_one_fix_cures_is_split(monkeypatch):
    real = Coplanar.candidates
    monkeypatch.setattr(
        Coplanar,
        "candidates",
        lambda self, analysis, it, diagnose: iter(()) if it.merged else real(self, analysis, it, diagnose),
    )
    findings = check(scene_of(WALL, card("map", -1, **sharing("map", 7)), card("rug", 0.6, **sharing("rug", 7))))
    assert victims(findings) == [["map"], ["rug"]] and all(it.fixes for it in findings)


def test_results_that_were_measured_pair_by_pair_stay_with_their_fixes():
    scene = scene_of(WALL, *POSTERS, SIGN, near=0.001)
    first, second, third, *others = check(scene)[0].fixes

    def result(fix, name, **fields):
        return replace(LiveFixResult("precision", (name, "wall"), fix.kind, fix.action, "", (9, 0)), **fields)

    results = (
        result(first, "poster 1"),
        result(first, "sign", fails=True),
        result(second, "sign", summary="Another fix of that kind"),
        result(second, "rug"),
        result(third, "poster 0"),
    )
    (finding,) = check(scene, live_results=LiveResults(results))
    expected = [(third.kind, True), *((fix.kind, None) for fix in (second, *others)), (first.kind, False)]
    assert [(fix.kind, fix.proven) for fix in finding.fixes] == expected
    text = "\n".join(finding_lines(finding_json(replace(finding, visible=1234)), "file"))
    assert "1,234 visible;" in text and "Fix 1 (proven): " in text and f"Fix {len(expected)} (fails): " in text


def test_a_pair_whose_winner_made_no_difference_in_the_program_is_a_note_under_the_error():
    results = LiveResults(z_fights=(FlickerResult("precision", ("sign", "wall"), 0, is_visible=False),))
    (finding,) = check(scene_of(WALL, *POSTERS, SIGN, near=0.001), live_results=results)
    assert finding.severity == "error" and [each.severity for each in finding.surfaces] == ["error", "note"]


def test_a_finding_is_matched_in_a_check_that_merged_more_into_it():
    """The program's picture may have cleared the posters, and a patched frame is checked without that picture."""
    (judged,) = check(scene_of(WALL, SIGN, near=0.001))
    unjudged = check(scene_of(WALL, *POSTERS, SIGN, card("rug", 1.1), near=0.001))
    assert matching_findings(judged, unjudged, siblings=unjudged) == unjudged[:1]


def test_a_baseline_is_compared_pair_by_pair():
    def room(*draws):
        return scene_of(WALL, *draws, near=0.001)

    unseen_sign = replace(SIGN, color=GREY)
    assert statuses(room(SIGN), room(*POSTERS, SIGN)) == ["same"]
    assert statuses(room(*POSTERS, SIGN), room(*POSTERS)) == ["new"]
    assert statuses(room(*POSTERS, unseen_sign), room(*POSTERS)) == ["same"]
    assert statuses(room(*POSTERS, SIGN), room(*POSTERS, unseen_sign)) == ["new"]
    assert statuses(room(), room(*POSTERS, SIGN)) == ["gone"]


@pytest.mark.parametrize(
    ("name", "stem"),
    [("street 5.4", "street"), ("Cube.001", "Cube"), ("sign #3", "sign"), ("a.py:12 #2", "a.py:12"), ("42", "42")],
)
def test_like_names_have_one_stem(name, stem):
    assert name_stem(name) == stem
