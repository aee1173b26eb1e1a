"""The plain `capture` asks the program what a person would see. The fixed source gives the expected counts."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.captures import program, take
from support.live_patch import measure, prove, running

from depthscope.core.diagnose import check, check_document
from depthscope.core.files import load_document
from depthscope.core.results.edits import SetState
from depthscope.core.results.live import LiveFixResult
from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture.live_patch.fix_check import check_fix_live
from depthscope.debugger.capture.live_patch.fix_set import FixSet, spoiled_together
from depthscope.debugger.capture.live_patch.from_edits import patch_of
from depthscope.debugger.capture.live_patch.pictures import image_of
from depthscope.debugger.capture.live_patch.session import PatchSession
from depthscope.debugger.cli import capture as capture_command

YARD, RED = program("yard"), (255, 0, 0)


def red_pixels(*words):
    return np.count_nonzero((take(YARD, *words, "fixed").captured.picture == RED).all(axis=2))


def test_the_plain_command_counts_the_pixels_that_change_with_the_winner(cli, tmp_path):
    file = tmp_path / "a.depthscope"
    assert cli("capture", "--near-at-most", "0.5", "-o", file, "--", YARD, "rug")[0] == 0
    (found,) = json.loads(cli("check", file, "--json")[1])["files"][0]["findings"]
    assert found["severity"] == "error" and found["visible"] == pytest.approx(red_pixels("rug"), rel=0.01)
    assert found["fixes"][0]["proven"] is None and load_document(file).fix_limits().near_at_most == 0.5

    assert cli("capture", "--record-only", "-o", file, "--", YARD, "rug")[0] == 0
    (found,) = json.loads(cli("check", file, "--json")[1])["files"][0]["findings"]
    assert (found["severity"], found["visible"]) == ("error", None)


def test_what_a_later_draw_hides_does_not_count():
    """The replay cannot know the alpha that the veil's shader computes. It is opaque left of the middle."""
    found, picture = check_document(measure(YARD, "rug", "veil"))[0], take(YARD, "rug", "fixed").captured.picture
    assert found.visible == pytest.approx(np.count_nonzero((picture[:, 120:] == RED).all(axis=2)), rel=0.02)


def test_a_mistake_that_is_no_fight_is_measured_by_its_cure():
    document, corrected = measure(program("mistakes"), "sky"), take(program("mistakes"), "sky", "fixed")
    differs = np.abs(document.captured.picture.astype(int) - corrected.captured.picture).max(axis=2) > 12
    assert check_document(document)[0].visible == pytest.approx(np.count_nonzero(differs), rel=0.02)


def test_a_scene_that_is_drawn_twice_is_no_fight():
    findings = check_document(measure(YARD, "twice"))
    assert {(each.cause, each.severity) for each in findings} == {("duplicate", "note")}


@pytest.mark.parametrize(("words", "severity"), [((), "error"), (("samples",), "note")])
def test_a_line_on_a_face_is_dashed_with_one_sample_and_only_thinner_with_four(words, severity):
    (found,) = check_document(measure(YARD, "outlined", *words))
    assert (found.cause, found.severity) == ("coplanar", severity) and found.visible > 100


def test_a_fix_is_proven_in_a_target_that_is_shown_upside_down():
    document = prove(YARD, "canvas")
    (found,) = check_document(document)
    red = np.count_nonzero((document.live_results.fixed_picture.pixels[..., :3] == RED).all(axis=2))
    assert (found.cause, found.visible, found.fixes[0].proven) == ("no-depth-buffer", red, True)


def test_a_scene_that_moves_with_the_clock_is_held_still():
    document = measure(YARD, "rug", "turning", "clock")
    (found,) = check_document(document)
    assert found.visible == pytest.approx(found.pixels, rel=0.01) and "clock was held" in document.notes


def test_a_program_that_reads_its_picture_back_is_neither_patched_nor_run_again(tmp_path):
    document = measure(YARD, "rug", "once", f"log={tmp_path / 'runs'}")
    (found,) = check_document(document)
    assert (found.severity, found.visible, (tmp_path / "runs").read_text()) == ("error", None, "run\n")
    assert "was not measured" in document.live_results.remarks[0] and "--prove" in document.live_results.remarks[0]


def test_a_fix_that_changes_no_pixel_is_not_proven():
    with running(YARD, "rug", "grey", "striped") as it:
        document = it.capture()
        (found,) = check(document.scene)
        result = check_fix_live(PatchSession(it, document, document, None, silent), found, found.fixes[0])
    assert result.fails and "changes none" in result.message


def test_a_fix_is_not_proven_where_the_scene_cannot_be_held_still():
    with running(YARD, "rug", "turning") as it:
        document = it.capture()
        (found,) = check(document.scene)
        result = check_fix_live(PatchSession(it, document, document, None, silent), found, found.fixes[0])
    assert not result.fails and replace(found.fixes[0], live_result=result).proven is None


def test_two_changes_that_are_harmless_alone_fail_as_a_set():
    """The stamp lies 0.002 under the floor, which is 95 codes there. Each offset closes two thirds of that."""
    with running(YARD, "rug", "fixed") as it:
        document = it.capture()
        session, results = PatchSession(it, document, document, None, silent), []
        fixes, (floor, _, stamp, _) = FixSet(session), (number for number, _ in document.scene.draws())
        for step, units in (floor, 36.0), (stamp, -36.0):
            patch = patch_of(document.scene, [SetState((step,), {"offset": (0.0, units)})])
            before, after = image_of(document.captured.picture), image_of(session.picture(patch))
            assert np.array_equal(before.pixels, after.pixels)
            results.append(fixes.add(patch, LiveFixResult("coplanar", (), "", "", "", (1, 0), False, before, after)))
    assert [each.fails for each in results] == [False, True] and "works alone" in results[1].message


def test_changes_in_different_places_add_up():
    before = np.zeros((20, 20, 3), np.uint8)
    one, other = before.copy(), before.copy()
    one[:5], other[15:] = 200, 100
    assert not spoiled_together(before, one, other, one + other).any()
    assert spoiled_together(before, one, other, other).sum() == 5 * 20


def test_proving_says_what_it_tries_and_an_interrupt_keeps_what_is_done(cli, tmp_path, monkeypatch):
    said, file = [], tmp_path / "a.depthscope"

    def progress(text, _):
        said.append(text)
        if text == "Measuring flicker":
            raise KeyboardInterrupt

    monkeypatch.setattr(capture_command, "capture_progress", lambda: progress)
    status, _, errors = cli("capture", "--prove", "-o", file, "--", YARD, "rug")
    assert status == 130 and "stopped" in errors and "Trying the polygon-offset fix for error 1 of 1 (coplanar)" in said
    assert not any(text.startswith("Waiting") for text in said[said.index("Measuring what a person would see") :])
    document = load_document(file)
    assert check_document(document)[0].fixes[0].proven and "stopped" in document.live_results.remarks[-1]


def test_a_sound_program_is_not_patched():
    assert measure(YARD, "rug", "fixed").live_results is None
    assert prove(YARD, "rug", "fixed").live_results.visibility == ()
