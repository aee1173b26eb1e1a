"""Vulkan through the real RenderDoc. The program's own readback is the truth that pictures and proofs are held to."""

import shutil
import subprocess
from pathlib import Path

import numpy as np
import pytest
from support.captures import draws, matched, take
from support.systems import needs_renderdoc

from depthscope.core.diagnose import check_document
from depthscope.core.errors import InputError
from depthscope.core.raster import CpuBackend
from depthscope.core.results.findings import Severity
from depthscope.core.scene import Clear
from depthscope.debugger.capture import CaptureBackend, Request
from depthscope.debugger.capture.backends import renderdoc, renderdoc_agent
from depthscope.debugger.capture.live_patch.patch import CannotPatchError, Patch
from depthscope.debugger.capture.live_patch.program import LiveProgram
from depthscope.debugger.capture.selection import settled
from depthscope.debugger.measured_capture import measured_capture
from depthscope.debugger.opening import open_document
from depthscope.debugger.ui.docks.fix_view import proven_mark
from depthscope.debugger.watching.session import WatchSession

pytestmark = needs_renderdoc
SOURCES = Path(__file__).parent / "programs" / "vulkan"
RED, GREY = (255, 0, 0), (153, 153, 153)
heavy = pytest.mark.heavy


@pytest.fixture(scope="module")
def rug(tmp_path_factory):
    folder = tmp_path_factory.mktemp("vulkan")
    for name, source, *flags in (
        ("quad_vert", "quad.vert"),
        ("quad_frag", "quad.frag"),
        ("depth_frag", "quad.frag", "-DWRITES_DEPTH"),
    ):
        command = ["glslangValidator", "-V", *flags, "--vn", name, "-o", folder / f"{name}.h", SOURCES / source]
        subprocess.run(command, check=True, timeout=120)
    subprocess.run(["cc", "-I", folder, SOURCES / "rug.c", "-o", folder / "rug", "-lvulkan"], check=True, timeout=120)
    return str(folder / "rug")


@pytest.fixture
def own_picture(rug, tmp_path):
    """What the program reads back when it runs alone, with row 0 at the bottom."""

    def run(*words):
        path = tmp_path / "picture"
        subprocess.run(["env", f"PICTURE={path}", rug, *words], check=True, timeout=120)
        values = np.rint(np.fromfile(path, "<f2").astype(float) * 255) if "hdr" in words else np.fromfile(path, "u1")
        return values.reshape(150, 200, 4)[::-1, :, :3]

    return run


def errors(document):
    return [finding for finding in check_document(document) if finding.severity is Severity.ERROR]


def names(things):
    return [name.partition(" (event")[0] for name in things]


def proven(*command):
    document = measured_capture(Request(command), prove=True)
    (error,) = check_document(document)
    return document, error, next(fix.live_result for fix in error.fixes if fix.live_result and fix.live_result.pixels)


@pytest.mark.parametrize(
    "words",
    [
        "holes",
        "dynamic rendering flipped reversed stencil",
        pytest.param("msaa holes stencil", marks=heavy),
        pytest.param("prepass reversed", marks=heavy),
        pytest.param("hdr indirect", marks=heavy),
        pytest.param("secondary subpass", marks=heavy),
    ],
)
def test_a_fix_is_proven_by_the_picture_that_the_real_cure_gives(rug, own_picture, words):
    document, error, result = proven(rug, *words.split())
    assert (error.cause, error.severity, names(error.names)) == ("coplanar", Severity.ERROR, ["rug", "floor"])
    assert matched(document) >= 0.999
    assert not any(draw.caveats for draw in draws(document))
    assert [draw.color[:3] for draw in draws(document)[-2:]] == [GREY, RED]
    assert error.visible > 1000

    before, after = own_picture(*words.split()), own_picture(*words.split(), "fixed")
    assert (before != after).any()
    np.testing.assert_array_equal(document.captured.picture, before)
    np.testing.assert_array_equal(result.after.pixels[..., :3], after)
    assert result.message.startswith("Proven in a replay of the program's frame.")
    assert proven_mark(next(fix for fix in error.fixes if fix.proven)) == "✓ Proven in RenderDoc's replay"


@pytest.mark.parametrize(
    ("word", "cause"),
    [
        ("near", "precision"),
        pytest.param("cleared", "cleared-between", marks=heavy),
        pytest.param("glass", "blend-order", marks=heavy),
    ],
)
def test_a_near_plane_a_removed_clear_and_another_order_are_proven_too(rug, own_picture, word, cause):
    _, error, result = proven(rug, word)
    assert (error.cause, result.fails) == (cause, False)
    np.testing.assert_array_equal(result.after.pixels[..., :3], own_picture(word, "fixed"))


def test_a_sound_program_that_never_reads_back_and_its_rdc_file(rug, own_picture, tmp_path, monkeypatch):
    saved, frame_of = tmp_path / "rug.rdc", renderdoc.frame_of
    monkeypatch.setattr(
        renderdoc, "frame_of", lambda captured, *more: shutil.copy(captured.path, saved) and frame_of(captured, *more)
    )
    words = "fixed", "holes", "stencil", "subpass"
    document = take(rug, *words, "unread", backend=CaptureBackend.RENDERDOC)
    for each in (document, open_document(saved)):
        assert errors(each) == []
        assert [it.name for it in each.frame.passes] == ["room #1", "room #2"]
        assert names(draw.name for draw in draws(each)) == ["stamp", "floor", "rug"]
        clear = each.scene.steps[0]
        assert (type(clear), clear.value, clear.stencil) == (Clear, 1, 3)
        # The hole and the stencil both cut the rug, so the replay must show it just where the picture is red.
        is_rug = CpuBackend().render(each.scene).step == len(each.scene.steps) - 1
        assert np.mean(is_rug == (own_picture(*words) == RED).all(axis=2)) >= 0.999
        assert is_rug.sum() > 500


@heavy
def test_shader_written_depth_is_measured(rug, own_picture):
    document = take(rug, "depth", backend=CaptureBackend.RENDERDOC)
    assert matched(document) >= 0.999
    # The shader pulls the rug in front of the floor, so it is seen wherever it is drawn.
    is_rug = CpuBackend().render(document.scene).step == len(document.scene.steps) - 1
    assert np.mean(is_rug == (own_picture("depth") == RED).all(axis=2)) >= 0.999


@heavy
def test_in_a_call_of_several_draws_only_a_discard_that_runs_is_a_caveat(rug):
    document = take(rug, "split", "holes", backend=CaptureBackend.RENDERDOC)
    assert [draw.caveats for draw in draws(document)] == [(), (), ("discard",), ("discard",)]


@heavy
def test_what_a_replay_cannot_change_is_refused(rug):
    with LiveProgram(Request((rug,), backend=CaptureBackend.RENDERDOC)) as program:
        (call,) = draws(program.capture())[-1].calls
        for change, reason in ({"storage": {}}, "depth buffer"), ({"shader": {"cutoff": 0.5}}, "fragment shader"):
            with pytest.raises(CannotPatchError, match=reason):
                program.frame(Patch({call: change}), lambda *_: None)


@heavy
@pytest.mark.parametrize("words", [("loop",), ("loop", "unread"), ("loop", "unread", "rendering")])
def test_frames_are_counted_without_a_window(rug, words):
    document = take("sh", "-c", '"$@"; true', "sh", rug, *words, frame=3, backend=CaptureBackend.RENDERDOC)
    assert (len(draws(document)), document.scene.warnings) == (2, ())


def test_loading_screens_are_passed_over(rug, monkeypatch):
    monkeypatch.setattr(settled, "SETTLE_SMALL", 3.0)
    document = take(rug, "loop", "splash", backend=CaptureBackend.RENDERDOC)
    assert (names(draw.name for draw in draws(document)), document.frame.doubts) == (["floor", "rug"], ())


@heavy
@pytest.mark.parametrize("has_window", [True, False])
def test_the_second_frame_stands_for_a_scene_that_never_grows(rug, has_window):
    command = ("vkcube", "--width", "96", "--height", "64") if has_window else (rug, "loop")
    assert take(*command, backend=CaptureBackend.RENDERDOC).notes.startswith("Frame 1 of")


@heavy
def test_vertices_that_are_all_zero_are_a_doubt(rug):
    (doubt,) = take(rug, "zeros", backend=CaptureBackend.RENDERDOC).frame.doubts
    assert doubt.startswith("RenderDoc gave 0 for every vertex")


@heavy
def test_a_loading_screen_is_captured_if_it_is_asked_for(rug):
    document = take(rug, "loop", "splash", frame=0, backend=CaptureBackend.RENDERDOC)
    assert names(draw.name for draw in draws(document)) == ["logo"]


@heavy
def test_a_program_that_shows_no_scene_is_captured_with_a_doubt(rug):
    (doubt,) = take(rug, "loop", "menu", timeout=5, backend=CaptureBackend.RENDERDOC).frame.doubts
    assert doubt.startswith("No 3D scene was found")


@heavy
def test_a_frame_that_never_comes(rug):
    with pytest.raises(InputError, match="exited and did not reach frame 5"):
        take(rug, frame=5, backend=CaptureBackend.RENDERDOC)


@pytest.mark.parametrize("has_window", [True, pytest.param(False, marks=heavy)])
def test_watching_takes_one_capture_after_another(rug, has_window):
    command = ("vkcube", "--width", "96", "--height", "64") if has_window else (rug, "loop")
    session = WatchSession(Request(command))
    session.watch(is_stopped=lambda: session.ledger.examined >= 2)
    assert session.document.watched.frames_drawn > session.ledger.examined == 2
    assert session.document.watched.longest_stall is None
    assert [error.cause for error in errors(session.document)] == ([] if has_window else ["coplanar"])


@heavy
def test_qrenderdoc_serves_and_its_settings_are_left_alone(tmp_path, monkeypatch):
    home, seen = tmp_path / "home", tmp_path / "seen"
    home.mkdir()
    monkeypatch.setenv(renderdoc_agent.PYTHON_VARIABLE, shutil.which("qrenderdoc"))
    monkeypatch.setenv("XDG_DATA_HOME", str(home))
    script = f'echo "$XDG_DATA_HOME" > {seen}; exec vkcube --width 96 --height 64'
    document = take("sh", "-c", script, backend=CaptureBackend.RENDERDOC)
    assert (matched(document) >= 0.999, bool(draws(document)[0].color)) == (True, True)
    assert (seen.read_text().strip(), list(home.iterdir())) == (str(home), [])
