"""The OpenGL backend on real programs. Expected values come from the programs' source, or from their own readback."""

import sys
from pathlib import Path

import numpy as np
import pyqtgraph
import pytest
from support.captures import (
    assert_matches_except_for_lines,
    draws,
    line_of,
    matched,
    program,
    pyrender_python,
    run_uncaptured,
    shared_capture,
    take,
)
from support.systems import needs_egl, needs_mesa, needs_opengl_4_3, needs_own_glut
from support.wine import keep_direct3d_off_opengl

from depthscope.core.compare.match import matching_fraction_where_modelled
from depthscope.core.scene import Clear, Origin
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.state import Clip, Func, Stencil


def shapes(document):
    return " ".join(f"{len(draw.mesh)}{draw.mesh.mode[0]}" for draw in draws(document))


def assert_undisturbed(uncaptured, captured):
    assert uncaptured["color"][..., :3].any()
    for key in uncaptured:
        np.testing.assert_array_equal(captured[key], uncaptured[key], err_msg=key)


@pytest.mark.usefixtures("let_programs_finish")
@needs_opengl_4_3
def test_every_draw_call_uniform_type_and_shader_stage(tmp_path, monkeypatch):
    uncaptured = run_uncaptured(program("modern"), tmp_path / "plain.npz")
    monkeypatch.setenv("WITNESS", str(tmp_path / "captured.npz"))
    document = take(program("modern"))
    assert_undisturbed(uncaptured, np.load(tmp_path / "captured.npz"))

    scene, camera = document.scene, document.scene.camera
    assert (scene.origin, scene.framebuffer.size, document.targets) == (Origin.CAPTURE, (200, 150), ())
    assert (camera.near, camera.far, camera.fov, camera.reversed) == (0.25, 300, 60, False)
    # Six vertices in each of the eleven modes; then restart, instances, multi-draw, indirect and the other stages.
    assert shapes(document) == "6p 3l 6l 5l 2t 4t 4t 1l 3l 1t 1t 2t 3t 2t 2t 2t 12t 6t 1t 1t 1t"
    assert draws(document)[-1].name == f"frame ({line_of(program('modern'), 'GL.GL_TRIANGLES, 3, 3')})"
    assert draws(document)[11].name == f"indexed ({line_of(program('modern'), 'GL.GL_TRIANGLE_STRIP, 7')})"
    np.testing.assert_array_equal(document.captured.picture, uncaptured["color"][..., :3])
    expected = [[3, 3, -uncaptured["terms"]], [6, -3, -uncaptured["terms"]], [9, 3, -uncaptured["terms"]]]
    np.testing.assert_allclose(draws(document)[-1].mesh.positions, expected, rtol=1e-6)
    np.testing.assert_allclose(
        scene.framebuffer.depth.to_depths(document.readback.depth), uncaptured["depth"], atol=2**-24
    )
    assert_matches_except_for_lines(document)


@pytest.mark.parametrize(
    "python",
    [lambda: sys.executable, pytest.param(pyrender_python, marks=needs_own_glut)],
    ids=["new PyOpenGL", "PyOpenGL 3.1.0"],
)
@pytest.mark.usefixtures("let_programs_finish")
def test_fixed_function_and_display_lists(python, tmp_path, monkeypatch):
    uncaptured = run_uncaptured(program("legacy"), tmp_path / "plain.npz", python())
    monkeypatch.setenv("WITNESS", str(tmp_path / "captured.npz"))
    monkeypatch.setenv("ONCE", "1")
    document = take(python(), program("legacy"))
    assert_undisturbed(uncaptured, np.load(tmp_path / "captured.npz"))

    # The ten modes, nested lists, arrays, GLU, GLUT, a list run as it is compiled, and forty faces as one draw.
    assert shapes(document) == "6p 3l 6l 5l 2t 4t 4t 2t 4t 4t 2t 2t 6l 1t 80t 10p 12t 2t 40t"
    assert [draw.state.func for draw in draws(document)[10:14]] == [Func.LESS, Func.LEQUAL, Func.LEQUAL, Func.LESS]
    assert (document.scene.camera.near, document.scene.camera.far) == (0.5, 80)
    assert_matches_except_for_lines(document)


@needs_mesa
def test_opengl_2_is_recorded_by_feedback_mode(monkeypatch):
    monkeypatch.setenv("MESA_GL_VERSION_OVERRIDE", "2.1")
    document = take(program("legacy"))
    assert document.readback.driver.version.startswith("2.1")
    assert len(draws(document)) == 19
    assert document.scene.camera.near == 0.5
    assert_matches_except_for_lines(document)


@needs_opengl_4_3
def test_targets_state_and_what_is_not_modelled():
    document = shared_capture("effects")
    scene, camera = document.scene, document.scene.camera
    assert (scene.framebuffer.depth, scene.framebuffer.clip) == (DepthFormat.D32F, Clip.ZERO_TO_ONE)
    assert (camera.near, camera.far, camera.reversed) == (0.125, np.inf, True)
    others = [(target.scene.framebuffer.size, target.scene.framebuffer.depth) for target in document.targets]
    assert others == [((256, 256), DepthFormat.D16), ((200, 150), DepthFormat.D24)]
    assert matched(document.targets[0]) >= 0.999

    clears = [(step.value, step.state.scissor) for step in scene.steps if isinstance(step, Clear)]
    assert clears == [(0, None), (0.25, (10, 20, 30, 15))]
    assert [draw.state.offset for draw in draws(document)[:2]] == [(2, 300), (0, 0)]
    *_, cut, written, stencilled, points = draws(document)
    assert [draw.caveats for draw in draws(document)] == [(), (), (), (), ("shader-written depth",), (), ()]
    assert (cut.coverage_mask.measured, written.coverage_mask.measured) == ("holes", "depth")
    assert (stencilled.state.stencil, points.state.point_size) == (Stencil(Func.EQUAL, 1, 1), 3)
    assert [draw.color for draw in draws(document)[1:4]] == [(255,) * 4, (255, 0, 0, 102), (255,) * 4]
    assert matched(document) >= 0.999
    assert "not modelled: shader-written depth (1 draw)" in scene.warnings[0]


@pytest.mark.parametrize(
    ("toolkit", "frame"),
    [("glfw", 0), ("glfw", 3), ("pygame", 2), ("qt", 2), *(pytest.param("egl", n, marks=needs_egl) for n in (0, 2, 5))],
)
def test_a_frame_is_whole_and_has_its_number(toolkit, frame, monkeypatch):
    keep_direct3d_off_opengl(monkeypatch)
    document = take(program("frames"), toolkit, frame=frame)
    assert [type(step).__name__ for step in document.scene.steps] == ["Clear", "Draw", "Clear", "Draw"]
    assert document.scene.framebuffer.size == (64, 48)
    depths = document.scene.framebuffer.depth.to_depths(document.readback.depth)
    assert (depths[24, 32], depths[0, 0]) == (pytest.approx((frame + 1) / 16, abs=1e-4), 1)
    assert matched(document) == 1
    assert document.notes.startswith(f"Frame {frame} of frames.py")


def test_depth_left_by_earlier_frames_is_replayed():
    document = take(program("frames"), "glfw", "stale", frame=2)
    load, _ = document.scene.steps
    assert (load.source, load.value, np.count_nonzero(load.image.floats < 1)) == ("earlier frame", 1, (32 + 8) * 24)
    assert document.frame.passes[0].depth_load == "load"
    assert matched(document) == 1
    assert "was not cleared" in document.scene.warnings[0]


@pytest.mark.usefixtures("let_programs_finish")
def test_pyrender_in_its_own_environment(tmp_path, monkeypatch):
    monkeypatch.setenv("WITNESS", str(tmp_path / "seen.npz"))
    document = take(pyrender_python(), program("pyrender_scene"))
    scene = document.scene
    assert (scene.framebuffer.size, scene.camera.near, scene.camera.far) == ((160, 120), 0.05, 100)
    # pyrender keeps its nodes in a set, so their order varies.
    drawn = sorted((draw.name, len(draw.mesh), draw.caveats) for draw in draws(document))
    assert drawn == [("ball", 320, ()), ("floor", 12, ())] and scene.framebuffer.samples == 4
    assert [target.scene.framebuffer.size for target in document.targets] == [(2048, 2048), (160, 120)]
    assert {copy.source for copy in document.targets[1].captured.copies} == {document.captured.name}
    assert matched(document) >= 0.999

    reported = np.load(tmp_path / "seen.npz")["distance"]
    computed = scene.camera.distance(scene.framebuffer.depth.to_depths(document.readback.depth), scene.framebuffer.clip)
    np.testing.assert_allclose(computed[reported > 0], reported[reported > 0], rtol=1e-4)


@pytest.mark.heavy
@pytest.mark.parametrize(("example", "distance", "name"), [("GLMeshItem", 40, "m1"), ("GLSurfacePlot", 50, "p2")])
def test_pyqtgraph_examples(example, distance, name):
    document = take(Path(pyqtgraph.__file__).parent / "examples" / f"{example}.py")
    assert document.scene.camera.near == pytest.approx(distance / 1000)
    assert name in {draw.name for draw in draws(document)}
    assert {caveat for draw in draws(document) for caveat in draw.caveats} == {"smooth lines"}  # the grid
    assert matching_fraction_where_modelled(document.scene, document.readback) >= 0.999
