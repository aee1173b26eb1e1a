"""`capture --prove`. `dev.py programs` patches in every fix of every mistake."""

import io
import json
import re
import subprocess
import sys
from base64 import b64decode
from dataclasses import replace

import numpy as np
import psutil
import pytest
from PIL import Image
from support.captures import program, take
from support.live_patch import agreement, live_fix_results, prove, running
from support.pages import site  # noqa: F401
from support.systems import needs_browser
from support.window import until

from depthscope.core import InputError
from depthscope.core.diagnose import check, check_document
from depthscope.core.files import load_document
from depthscope.core.files.bundle import write_bundle
from depthscope.core.results.edits import SetState
from depthscope.core.runtime.progress import silent
from depthscope.core.scene.texture import Image as Texels
from depthscope.debugger.capture.live_patch.fix_check import check_fix_live
from depthscope.debugger.capture.live_patch.from_edits import patch_of
from depthscope.debugger.capture.live_patch.session import PatchSession

YARD, RED, GREEN = program("yard"), (255, 0, 0), (0, 255, 0)


def count(picture, color):
    return np.count_nonzero((getattr(picture, "pixels", picture)[..., :3] == color).all(axis=2))


def test_the_command_stores_the_picture_that_the_fixed_source_draws(cli, tmp_path):
    file, source = tmp_path / "a.depthscope", YARD.read_bytes()
    status, out, _ = cli("capture", "--prove", "-o", file, "--", YARD, "rug")
    assert status == 0 and "Proven in the program" in out and YARD.read_bytes() == source
    assert not [it for it in psutil.Process().children(recursive=True) if str(YARD) in it.cmdline()]
    cli("render", file, "-o", tmp_path / "a.npz")
    arrays = np.load(tmp_path / "a.npz")
    assert np.array_equal(arrays["own_color_fixed"], take(YARD, "rug", "fixed").captured.picture)
    (found,) = json.loads(cli("check", file, "--json")[1])["files"][0]["findings"]
    assert found["fixes"][0]["in_program"] == {"pixels_before": found["pixels"], "pixels_after": 0}
    # Only the rug can flicker, and the fixed picture shows where that is.
    on_rug = (arrays["own_color_fixed"] == RED).all(axis=2)
    assert arrays["own_flicker"][on_rug].mean() > 0.2 and not arrays["own_flicker"][~on_rug].any()

    for suffix in "html", "md":
        cli("export", file, "-o", tmp_path / f"report.{suffix}")
        assert "Proven in the program" in (tmp_path / f"report.{suffix}").read_text()
    shown = dict(
        re.findall(r'alt="([^"]+)" src="data:image/png;base64,([^"]+)', (tmp_path / "report.html").read_text())
    )
    labels = "The program with the fix", "Flicker with depth perturbed"
    after, flicker = (Image.open(io.BytesIO(b64decode(shown[label]))) for label in labels)
    assert np.array_equal(np.asarray(after)[::-1], arrays["own_color_fixed"])
    assert flicker.n_frames == Image.open(tmp_path / "report.png").n_frames == 4


def test_clip_z_is_recomputed_in_shaders():
    results, corrected = live_fix_results(YARD, "distant"), take(YARD, "distant", "fixed").captured.picture
    assert {"near-plane", "reversed-depth", "log-depth"} <= results.keys()
    for kind, it in results.items():
        assert (it.fails, it.pixels[1], agreement(it.before, it.after, corrected)) == (False, 0, 1), kind


@pytest.mark.parametrize("kind", ["distant", "deferred"])
def test_fixes_are_patched_into_fixed_function(kind):
    results, corrected = (
        live_fix_results(program("mistakes"), kind),
        take(program("mistakes"), kind, "fixed").captured.picture,
    )
    refused = results.pop("log-depth", None)
    assert kind != "distant" or (refused.pixels is None and "fixed function has no shader" in refused.message)
    assert results and all(not it.fails and agreement(it.before, it.after, corrected) == 1 for it in results.values())


def test_a_fix_that_spoils_the_picture_comes_last_and_says_so():
    """Its fog begins at a fixed gl_FragCoord.z, which any near plane that cures the fight moves past the scene."""
    document = prove(YARD, "distant", "fog")
    kinds = [fix.kind for fix in check(document.scene)[0].fixes]
    fixes = check_document(document)[0].fixes
    assert kinds[0] == "near-plane" and {fix.kind for fix in fixes[-2:]} == {"near-plane", "reversed-depth"}
    assert "spoils" in fixes[-1].live_result.message and not fixes[0].live_result.fails


def test_a_fix_that_does_not_work_is_caught():
    with running(YARD, "rug") as it:
        document = it.capture()
        (found,) = check(document.scene)
        idle = replace(found.fixes[0], edits=(SetState(found.steps[:1], {"clamp": True}),))
        result = check_fix_live(PatchSession(it, document, document, None, silent), found, idle)
    assert result.fails and result.pixels == (found.pixels, found.pixels) and "does not work" in result.message


def test_a_draw_is_recognised_in_any_order_while_the_camera_moves():
    with running(YARD, "rug", "shuffled", "turning", "clock") as it:
        document = it.capture()
        session, (found,) = PatchSession(it, document, document, None, silent), check(document.scene)
        patch = patch_of(document.scene, found.fixes[0].edits)
        for _ in range(6):
            picture, findings = session.check_frame(patch)
            assert "error" not in [it.severity for it in findings]
            assert count(picture, GREEN) == 0 and count(picture, RED) > 2500
        assert "The scene moves" in check_fix_live(session, found, found.fixes[0]).message and not it.reruns


@pytest.mark.heavy
def test_a_scene_that_moves_by_the_frame_is_run_again_to_that_frame():
    document = prove(YARD, "rug", "turning")
    assert np.array_equal(
        document.live_results.fixed_picture.pixels[..., :3], take(YARD, "rug", "turning", "fixed").captured.picture
    )


def test_a_joined_program_is_left_as_it_was(tmp_path):
    with subprocess.Popen([sys.executable, YARD, "distant", f"shot={tmp_path / 'shot.npy'}"]) as process:
        try:
            until((tmp_path / "shot.npy").exists)
            with running(pid=process.pid) as it:
                document = it.capture()
                reversal = next(fix for fix in check(document.scene)[0].fixes if fix.kind == "reversed-depth")
                after = PatchSession(it, document, document, None, silent).picture(
                    patch_of(document.scene, reversal.edits)
                )
            assert count(after, RED) > count(document.captured.picture, RED)
            later = take(pid=process.pid)
            assert np.array_equal(later.captured.picture, document.captured.picture)
            assert np.array_equal(later.readback.depth, document.readback.depth)
        finally:
            process.kill()


def test_a_fight_that_changes_no_colour_is_a_note():
    """Each card is shaded from place to place, so the replay cannot tell that the two are alike."""
    document = prove(YARD, "rug", "grey", "striped")
    assert [it.severity for it in check(document.scene)] == ["error"]
    (found,) = check_document(document)
    assert found.severity == "note" and "whichever surface wins" in found.message


def test_acne_gets_the_smallest_offset_and_a_fence_s_shadows_are_none(tmp_path):
    write_bundle(prove(YARD, "shadows"), tmp_path / "a.depthscope")
    document, corrected = load_document(tmp_path / "a.depthscope"), prove(YARD, "shadows", "fixed")
    (found,) = check_document(document)
    # A texel holds the depth at its centre, which is at most half a texel away in x and in y.
    assert (found.cause, found.severity) == ("shadow-acne", "error") and 0.5 <= document.live_results.acne.offset[
        0
    ] <= 1
    assert agreement(document.captured.picture, document.live_results.fixed_picture, corrected.captured.picture) > 0.95
    assert "glPolygonOffset(" in dict(found.fixes[0].code)["OpenGL"] and check_document(corrected) == []

    small = Texels(np.zeros((2, 2, 4), np.uint8))
    write_bundle(
        replace(
            document,
            captured=replace(document.captured, live_results=replace(document.live_results, fixed_picture=small)),
        ),
        tmp_path / "b.depthscope",
    )
    with pytest.raises(InputError, match="a picture and the scene differ in size"):
        load_document(tmp_path / "b.depthscope")


@needs_browser
def test_fixes_are_patched_into_a_page(site):  # noqa: F811
    """All its fixes leave the red poster whole, so they give one picture but for the samples at edges."""
    results = list(live_fix_results(f"{site}/three-bugs.html?bug=precision").values())
    assert all(it.pixels[1] == 0 and not it.fails for it in results) and len(results) == 4
    assert all(count(it.after, RED) > count(it.before, RED) + 1000 for it in results)
    assert np.ptp([count(it.after, RED) for it in results]) < 100


def test_a_fix_that_two_findings_share_is_drawn_once():
    with running(YARD, "rug") as live:
        document = live.capture()
        session, finding = PatchSession(live, document, document, None, silent), check(document.scene)[0]
        first, frames = check_fix_live(session, finding, finding.fixes[0]), live.changes
        second = check_fix_live(session, finding, replace(finding.fixes[0]))
    assert frames > 0 and live.changes == frames and first.pixels == second.pixels and not second.fails
