"""The OpenGL agent: which frame is captured, what it contains, and that the program is not disturbed."""

import json
import re
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from support.captures import draws, line_of, matched, program, take
from support.gl_scenes import run_python
from support.systems import IS_WINDOWS, needs_egl, posix_only

from depthscope.core import check, limits, load, save
from depthscope.core.compare import compare
from depthscope.core.errors import InputError
from depthscope.core.files import load_document
from depthscope.debugger.capture.selection import settled
from depthscope.debugger.report.script import script

STORY = program("story")
STEADY_FRAME = 6
"""A frame of story.py that shows its scene. Naming it skips the wait for loading."""


@pytest.mark.parametrize("profile", ["core", "compatibility", "es"])
@pytest.mark.usefixtures("let_programs_finish")
@needs_egl
def test_capturing_changes_no_picture_state_error_or_debug_message(profile, tmp_path):
    subprocess.run([sys.executable, program("traces"), profile, tmp_path / "plain.npz"], check=True)
    document = take(program("traces"), profile, tmp_path / "captured.npz", timeout=30)
    uncaptured, captured = np.load(tmp_path / "plain.npz"), np.load(tmp_path / "captured.npz")
    assert len(uncaptured) == 6 and uncaptured["color 1"].any() and len(uncaptured["messages 0"]) > 20
    for key in uncaptured:
        np.testing.assert_array_equal(captured[key], uncaptured[key], err_msg=key)
    assert (len(draws(document)), "OpenGL ES" in document.readback.driver.version) == (40, profile == "es")
    assert any((document.captured.picture == uncaptured[f"color {thread}"][0, ..., :3]).all() for thread in (0, 1))


def test_the_first_steady_frame_with_its_names_colours_and_holes(cli, cpu, gpu, tmp_path):
    bundle = tmp_path / "a.depthscope"
    status, out, _ = cli("capture", "-o", bundle, "--json", "--", STORY)
    (target,) = json.loads(out)["targets"]
    assert (status, target["attachments"], target["not_modelled"]) == (0, {"window": [160, 120]}, {})
    # Frame 4 starts with another state than frame 3, which is known only once it has been drawn.
    assert re.match(r"Frame [5-7] of story.py .* first steady frame after loading", target["notes"])

    document = load_document(bundle)
    scene, (floor, rug, fence) = document.scene, draws(document)
    assert rug.name == f"quad ({line_of(STORY, 'glBegin')}) from draw_scene ({line_of(STORY, '(1, 0, 0))')})"
    assert [draw.color for draw in (floor, rug, fence)] == [(153, 153, 153, 255), (255, 0, 0, 255), (0, 255, 0, 255)]
    assert (floor.coverage_mask, rug.coverage_mask, fence.coverage_mask.measured, matched(document)) == (
        None,
        None,
        "holes",
        1,
    )
    assert [(it.cause, it.severity, set(it.names)) for it in check(scene)] == [
        ("coplanar", "error", {rug.name, floor.name})
    ]

    cli("render", bundle, "-o", tmp_path / "a.npz")
    arrays = np.load(tmp_path / "a.npz")
    green = (arrays["own_color"] == (0, 255, 0)).all(axis=2)
    assert green.sum() > 200 and (arrays["own_depth"] == document.readback.depth).all()
    save(scene, tmp_path / "a.toml")
    for frame in cpu.render(scene), gpu.render(scene), cpu.render(load(tmp_path / "a.toml")):
        assert ((frame.step == 3) == green).all()
    aside = scene.with_camera(eye=(1, 0.5, 0))
    assert compare(aside, cpu.render(aside), gpu.render(aside), gpu.driver).counts["unexplained"] == 0

    # Through a hole in the upper layer, the lower one shows.
    ys, xs = np.nonzero(green & (arrays["cpu_primitive"] < 2) & (cpu.count_overdraw(scene, 3).covered == 2))
    x, y = int(xs[0]), int(ys[0])
    assert [[row.reason for row in it.history(scene, x, y)][-2:] for it in (cpu, gpu)] == [[None, "discard"]] * 2
    assert "measured in the program" in cli("inspect", bundle, x, y)[1]
    (tmp_path / "bug.py").write_text(script(scene, {(x, y): {}}))
    assert f"primitive {arrays['gpu_primitive'][y, x]}" in run_python(tmp_path / "bug.py").stdout


def test_frame_0_is_the_splash_and_a_flat_program_is_captured_with_a_doubt(monkeypatch):
    monkeypatch.setattr(settled, "SETTLE_FLAT", 1)
    assert take(STORY, frame=0).notes.startswith("Frame 0 of")
    document = take(STORY, "flat")
    assert len(draws(document)) == 1 and document.frame.doubts[0].startswith("No 3D scene was found")


def test_a_scene_that_appears_while_frames_are_skipped_is_captured_whole():
    document = take(STORY, "slow")
    assert (len(draws(document)), matched(document)) == (3, 1) and "first steady" in document.notes


def test_logarithmic_depth_is_recognised():
    document = take(STORY, "log", frame=STEADY_FRAME)
    assert {(draw.state.shader_depth, round(draw.state.shader_far), draw.caveats) for draw in draws(document)} == {
        ("log", 1000, ())
    }
    assert [(it.cause, it.severity, it.fixes[0].kind) for it in check(document.scene)] == [
        ("coplanar", "error", "shader-bias")
    ]


def test_an_orthographic_frame_has_the_programs_units():
    document = take(STORY, "ortho", frame=STEADY_FRAME)
    camera = document.scene.camera
    assert (camera.height, camera.near, camera.far, matched(document)) == (12, 1, 100, 1)
    assert np.linalg.norm(np.ptp(draws(document)[0].world_positions()[:2], axis=0)) == pytest.approx(10, rel=1e-5)


def test_a_running_program_is_attached_to_twice_and_keeps_running(cli, tmp_path):
    bundle = tmp_path / "a.depthscope"
    with subprocess.Popen([sys.executable, STORY], stdout=subprocess.PIPE, text=True) as running:
        with ThreadPoolExecutor() as pool:
            try:
                assert [running.stdout.readline() for _ in range(6)][-1] == "5 0\n"
                later_lines = pool.submit(running.stdout.readlines)  # a full pipe would stop the program
                for _ in range(2):
                    assert cli("capture", "-o", bundle, "--pid", running.pid)[0] == 0
                    document = load_document(bundle)
                    assert (document.scene.title, len(draws(document)), matched(document)) == ("story.py", 3, 1)
                assert running.poll() is None
            finally:
                running.terminate()
        gl_errors = {line.split()[1] for line in later_lines.result()}
        assert gl_errors == {"0"}
    status, _, err = cli("capture", "-o", bundle, "--pid", running.pid)
    assert status == 2 and "no such process" in err


def test_pressing_enter_captures_the_frame(tmp_path):
    command = [
        sys.executable,
        "-m",
        "depthscope.debugger",
        "capture",
        "-o",
        tmp_path / "a.depthscope",
        "--wait",
        "--",
        STORY,
    ]
    done = subprocess.run(command, input="\n", capture_output=True, text=True)
    assert (done.returncode, "press Enter" in done.stderr, "after you asked for one" in done.stdout) == (0, True, True)


@pytest.mark.parametrize("launcher", [pytest.param("shell", marks=posix_only("it runs sh")), "python"])
def test_a_program_is_found_behind_its_launcher(launcher):
    shell = "sh", "-c", f'here=$(dirname {STORY}); env A=1 {sys.executable} "$here/story.py"; true'
    python = (
        sys.executable,
        "-c",
        f"import subprocess, sys; subprocess.run([sys.executable, {str(STORY)!r}], close_fds=False)",
    )
    assert len(draws(take(*{"shell": shell, "python": python}[launcher]))) == 3


def test_a_frame_over_the_limit_is_refused(monkeypatch):
    monkeypatch.setattr(limits, "MAX_CAPTURE_BYTES", 150)
    with pytest.raises(InputError, match="exceeds a limit: 512 MiB of vertices"):
        take(STORY)


def test_without_frida_the_install_command_is_shown(cli, tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "frida", None)
    status, _, err = cli("capture", "-o", tmp_path / "a.depthscope", "--", STORY)
    quote = '"' if IS_WINDOWS else "'"
    assert status == 3 and f"pip install {quote}depthscope[capture]{quote}" in err


def test_the_only_frame_is_captured_after_many_probes_in_another_context():
    assert take(program("probes_first")).scene.framebuffer.size == (128, 128)
