"""A clean view tells from what distance its surfaces will z-fight, and a camera that is moved there finds it true."""

import math
from dataclasses import replace

import numpy as np
import pytest

from depthscope.core.diagnose.baseline import compare_with_baseline
from depthscope.core.diagnose.checking import apply_fixes, check, check_without_fixes
from depthscope.core.results.document import FixLimits
from depthscope.core.results.findings import Cause, Severity
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.caveats import Caveat
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.matrices import rows
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Clip, Func, ShaderDepth, State

D16, D24, D32F = DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F
GREY, GREEN, WHITE = (60, 60, 60, 255), (100, 150, 80, 255), (250, 250, 250, 255)
ROAD = 2


def eye_at(distance, tilt, heading=0.7):
    tilt = math.radians(tilt)
    return tuple(
        distance * np.array([math.sin(tilt) * math.cos(heading), math.sin(tilt) * math.sin(heading), math.cos(tilt)])
    )


def town(depth=D16, gap=0.02, near=0.5, far=2000.0, tilt=40, distance=6, size=400, reverse=False, log=False, **camera):
    """A road over the ground, which lies in the plane z = 0."""
    state = State(test=True, func=Func.GREATER if reverse else Func.LESS, shader_depth=ShaderDepth.LOG if log else None)
    steps = (
        Clear(0.0 if reverse else 1.0, state),
        Draw("ground", shape("quad"), state, scale=(size, size, 1), color=GREEN),
        Draw("road", shape("quad"), state, (0, 0, gap), scale=(size / 8, size / 2, 1), color=GREY),
    )
    framebuffer = Framebuffer((160, 120), depth, Clip.ZERO_TO_ONE if reverse else Clip.NEGATIVE_ONE_TO_ONE)
    lens = Camera(eye_at(distance, tilt), up=(0, 1, 0), near=near, far=far, reversed=reverse, **camera)
    return Scene(steps, framebuffer, lens, state)


def with_draw(scene, name, **fields):
    draw = Draw(name, **{"mesh": shape("quad"), "state": scene.state, "color": WHITE} | fields)
    return replace(scene, steps=(*scene.steps, draw))


def foretold(scene):
    return [finding for finding in check(scene) if finding.is_foretold]


def one_code_distance(scene, gap):
    """Where the gap, seen face-on, is one code: window depth is (1/near - 1/d) / (1/near - 1/far)."""
    codes = 2 ** min(scene.framebuffer.depth.bits, 24) - 1
    return math.sqrt(gap * codes / (1 / scene.camera.near - 1 / scene.camera.far))


def lost_pixels(backend, scene, distance, tilts):
    """How many pixels the road loses to the ground, summed over several views. Only its middle counts."""
    lost = 0
    for index, tilt in enumerate(tilts):
        view = scene.with_camera(eye=eye_at(distance * (1 + 0.013 * index), tilt, heading=index), fov=10.0)
        lost += np.count_nonzero(backend.render(view).step[40:80, 60:100] != ROAD)
    return lost


SET_UPS = {
    "d16": {},
    "d16, face-on": {"tilt": 0},
    "d16, grazing": {"tilt": 80, "distance": 3},
    "d16, close far plane": {"near": 2.0, "far": 120.0, "gap": 0.01, "tilt": 20},
    "d16, reversed": {"reverse": True},
    "d16, wide and off-axis": {"fov": 100.0, "shift": (0.3, -0.2)},
    "d24": {"depth": D24, "near": 0.05},
    "d24, no far plane": {"depth": D24, "near": 0.01, "far": math.inf, "tilt": 65},
    "d24, separate matrices": {"depth": D24, "near": 0.02, "matrices": Matrices.SEPARATE},
    "d24, reversed": {"depth": D24, "near": 0.05, "reverse": True},
    "d32f": {"depth": D32F, "near": 0.05, "gap": 0.005},
    "d16, logarithmic": {"log": True, "gap": 0.004},
}


@pytest.mark.parametrize("options", SET_UPS.values(), ids=SET_UPS)
def test_it_is_clean_well_before_the_distance_and_fights_soon_after(options, cpu, gpu):
    scene = town(**options)
    (note,) = check(scene)
    assert (note.cause, note.severity, note.names) == (Cause.PRECISION, Severity.NOTE, ("road", "ground"))
    assert note.is_foretold and not note.is_question and not note.pixels
    assert note.message.startswith('"road" will fight "ground" beyond ')
    if not options.get("log"):
        # float32 rounding is as large as a 24-bit code, and brings the z-fight closer.
        least = 0.95 if scene.framebuffer.depth is D16 else 0.45
        assert least < note.begins_at / one_code_distance(scene, options.get("gap", 0.02)) < 1.05
    for backend in (cpu, gpu):
        assert not lost_pixels(backend, scene, 0.6 * note.begins_at, (2, 9, 20, 35, 50, 65))
        assert lost_pixels(backend, scene, 1.5 * note.begins_at, (2, 5, 9, 14, 20, 25)) > 64


@pytest.mark.parametrize("options", [SET_UPS["d16"], SET_UPS["d24"]], ids=["d16", "d24"])
def test_a_capture_gets_the_same_distance(options):
    scene = town(**options)
    view = scene.camera.view()
    draws = (
        Draw(
            it.name,
            it.mesh.with_positions(it.world_positions() @ view[:3, :3].T + view[:3, 3]),
            it.state,
            color=it.color,
        )
        for _, it in scene.draws()
    )
    captured = replace(scene, steps=(scene.steps[0], *draws), origin=Origin.CAPTURE)
    (note,) = check(captured.with_camera(eye=(0.0, 0.0, 0.0), target=(0.0, 0.0, -1.0)))
    assert note.begins_at == pytest.approx(foretold(scene)[0].begins_at, rel=0.25)


def test_a_present_error_tells_where_it_began():
    scene = town(distance=60, tilt=15)
    matrix = rows(scene.camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip) @ scene.camera.view())
    draws = (replace(draw, projection=matrix) for _, draw in scene.draws())
    for form in (scene, replace(scene, steps=(scene.steps[0], *draws), camera=None)):
        (error,) = check_without_fixes(form)
        assert error.severity is Severity.ERROR and not error.is_foretold
        assert error.begins_at == pytest.approx(one_code_distance(scene, 0.02), rel=0.05)


def test_a_gap_that_is_within_rounding_already_keeps_its_own_note():
    scene = town(D24, near=0.05, tilt=5, fov=10.0)
    distance = foretold(scene)[0].begins_at
    (note,) = check(scene.with_camera(eye=eye_at(0.88 * distance, 5)))
    assert note.severity is Severity.NOTE and note.pixels and "Seen face-on, the gap is lost beyond " in note.message
    assert note.begins_at == pytest.approx(distance, rel=0.15)


def test_without_perspective_no_distance_is_given():
    error = check_without_fixes(town(height=10.0))[0]
    assert (error.cause, error.begins_at) == (Cause.PRECISION, None)


def test_one_note_lists_every_surface_and_the_soonest_leads():
    scene = with_draw(town(), "paint", translate=(0, 0, 0.025), scale=(2, 60, 1))
    scene = with_draw(
        scene.with_step(ROAD, translate=(-22, 0, 0.02)), "lake", translate=(30, 0, 0.08), scale=(52, 99, 1)
    )
    (note,) = check(scene.with_camera(eye=(0.0, -3.0, 7.0)))
    assert note.names[:2] == ("paint", "road")
    assert note.begins_at == pytest.approx(one_code_distance(scene, 0.005), rel=0.05)
    assert {row.summary for row in note.surfaces} >= {'"paint" against "road": beyond 12 m'}
    assert {row.names for row in note.surfaces} == {("paint",), ("road",), ("lake",)}


def test_the_fixes_are_verified_where_it_fights_and_apply_to_the_scene_as_it_stands(gpu):
    scene = town()
    (note,) = check(scene, gpu=gpu)
    assert {"near-plane", "depth-format", "reversed-depth"} <= {fix.kind for fix in note.fixes}
    for fix in note.fixes:
        assert fix.pixels_before and not fix.pixels_after and fix.proof.startswith("The camera was moved to ")
        assert fix.scene.camera.eye == scene.camera.eye
        assert not lost_pixels(gpu, fix.scene, 1.5 * note.begins_at, (2, 9, 20))
        assert np.array_equal(gpu.render(fix.scene).step, gpu.render(scene).step)
    (delayed,) = foretold(note.fixes[0].scene)
    assert delayed.begins_at > 1.5 * note.begins_at and "The z-fight then begins at " in note.fixes[0].summary
    assert apply_fixes(scene) == (scene, [])


def test_no_near_plane_is_offered_that_clips_this_view_or_passes_the_limit():
    for (note,) in (check(town(distance=2)), check(town(), limits=FixLimits(near_at_most=0.6))):
        assert note.fixes and all(fix.near is None for fix in note.fixes)


def test_a_sky_neither_hides_the_fight_nor_makes_the_scene_larger():
    def under_sky(scene, size):
        return with_draw(scene, "sky", mesh=shape("cube"), translate=scene.camera.eye, scale=(size,) * 3)

    assert foretold(under_sky(town(), 900))
    assert not foretold(under_sky(town(size=12), 900))


def sheet(*heights, flip=False):
    """Squares above each other in one mesh. With `flip`, the first faces down, as the back of a solid does."""
    corners = shape("quad").positions[shape("quad").indices]
    faces = [np.add(corners, (0, 0, height)) for height in heights]
    return Mesh.of(np.concatenate([faces[0][:, ::-1] if flip else faces[0], *faces[1:]]).reshape(-1, 3))


def textured_sheet(**options):
    scene = town().with_step(ROAD, hidden=True)
    return scene.with_step(1, mesh=sheet(0, 0.02, **options), material="texture 1")


def test_a_draw_may_fight_itself():
    assert "will fight itself beyond 25 m" in foretold(textured_sheet())[0].message


SILENT = {
    "beyond the scene": town(size=12),
    "beyond half the far plane": town(far=45.0),
    "reversed float depth": town(D32F, reverse=True),
    "logarithmic depth": town(D24, log=True),
    "orthographic": town(D24, height=10.0),
    "a model": replace(town(), origin=Origin.MODEL),
    "alike": town().with_step(ROAD, color=GREEN),
    "hidden": with_draw(town(), "roof", translate=(0, 0, 2), scale=(400, 400, 1)).with_camera(far=400.0),
    "a thin solid's back": textured_sheet(flip=True),
    "crossing": town(gap=0).with_step(ROAD, rotate=(0, 8, 0)),
    "crossing at a small angle": town(gap=0, tilt=0).with_step(ROAD, rotate=(0, 1.5, 0)),
    "offset": town().with_step_state(ROAD, offset=(-1, -2)),
    "ties go to the road": town().with_state(func=Func.LEQUAL),
    "the ground writes no depth": town().with_step_state(1, mask=False),
    "too small from there": town().with_step(ROAD, scale=(1, 1, 1)),
    "not modelled": town().with_step(ROAD, caveats=(Caveat.SHADER_DEPTH,)),
}


@pytest.mark.parametrize("scene", SILENT.values(), ids=SILENT)
def test_nothing_is_foretold(scene):
    findings = check(scene)
    assert not any(finding.is_foretold or finding.severity is Severity.ERROR for finding in findings)


def test_it_ranks_after_questions_and_is_left_out_beside_an_error():
    gizmo = {"translate": (0, 0, -1), "scale": (2, 2, 1), "state": State(test=True, func=Func.ALWAYS)}
    findings = check(with_draw(town(), "gizmo", **gizmo))
    assert [(finding.is_question, finding.is_foretold) for finding in findings] == [(True, False), (False, True)]
    findings = check(with_draw(town(), "decal", translate=(0, 0, 0.02), rotate=(0, 0, 20)))
    assert findings[0].severity is Severity.ERROR and not any(finding.is_foretold for finding in findings)


def test_against_a_baseline_an_error_that_is_now_only_foretold_is_gone():
    changes = compare_with_baseline(check(town()), check_without_fixes(town(distance=60, tilt=15)))
    assert [(finding.is_foretold, status) for finding, status in changes] == [(True, "new"), (False, "gone")]
