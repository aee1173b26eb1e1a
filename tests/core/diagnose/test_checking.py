"""What findings say, and what it takes for a fix to be offered."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.planted import plant
from support.random_scenes import random_scene

from depthscope.core import history, render
from depthscope.core.diagnose import apply_fixes, check, check_document, checking
from depthscope.core.diagnose.causes.coplanar import Coplanar
from depthscope.core.diagnose.fixes.candidate import CandidateFix, set_state
from depthscope.core.results.document import Document
from depthscope.core.results.findings import Cause, Severity
from depthscope.core.results.frames import Driver
from depthscope.core.runtime.progress import Cancelled
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.matrices import rows
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Cull, Func, State, Stencil, StencilOp, Winding

TESTED = State(test=True)
WALL = Draw("wall", shape("quad"), TESTED, scale=(3, 2, 1))


def card(name, lift=0.0, size=1.0, x=0.0, **fields):
    return Draw(name, shape("quad"), fields.pop("state", TESTED), (x, 0, lift), (0, 0, 12), (size, size, 1), **fields)


def scene_of(*draws, near=0.5, **fields):
    camera = Camera(eye=(1, 0.6, 2.8), fov=45, near=near, far=10_000)
    return Scene((Clear(1.0, TESTED), *draws), Framebuffer((160, 120)), camera, TESTED, **fields)


def errors(scene, **options):
    return [finding for finding in check(scene, **options) if finding.severity is Severity.ERROR]


def test_a_finding_gives_the_gap_the_resolution_and_a_gap_that_is_safe():
    scene = scene_of(WALL, card("poster", 0.0002), near=0.001)
    (finding,) = check(scene)
    assert finding.names == ("poster", "wall")
    assert finding.gap == pytest.approx(0.0002, rel=1e-4)
    assert finding.distance == pytest.approx(3.03, abs=0.05)
    assert finding.buffer_step == pytest.approx(finding.distance**2 / (0.001 * 2**24), rel=0.01)
    assert finding.message.startswith(
        '"poster" is 0.2 mm in front of "wall", but at 3.0 m this depth buffer\'s resolution is 0.5'
    )
    assert finding.message.endswith(f"Z-fighting pixels: {finding.pixels:,} before, 0 after.")
    assert {row.name for row in history(scene, *finding.pixel)} == {"poster", "wall"}
    assert check(scene_of(WALL, card("poster", finding.safe_gap), near=0.001)) == []
    assert "0.0002 in in front" in check(replace(scene, unit="in"))[0].message


@pytest.mark.parametrize("near", [0.5, 0.0001])
def test_coplanar_faces_are_never_offered_a_near_plane_or_a_format(near):
    scene = scene_of(WALL, card("poster"), near=near)
    (finding,) = check(scene)
    assert finding.cause is Cause.COPLANAR
    assert finding.fixes
    for fix in finding.fixes:
        assert (fix.scene.camera, fix.scene.framebuffer) == (scene.camera, scene.framebuffer)


def test_an_offset_pushes_through_nothing():
    scene = scene_of(WALL, card("poster"), card("sticker", 0.002, 0.3))
    corrected = check(scene)[0].fixes[0].scene
    assert np.array_equal(render(corrected).step, render(scene.with_step(1, hidden=True)).step.clip(render(scene).step))


def test_a_fix_that_the_gpu_refutes_is_not_offered(cpu):
    class IgnoresOffsets:
        driver = Driver("a driver without polygon offset")

        def render(self, scene):
            return cpu.render(replace(scene, steps=tuple(replace(step, state=TESTED) for step in scene.steps)))

    scene = scene_of(WALL, card("poster"))
    assert check(scene)[0].fixes
    (refuted,) = check(scene, gpu=IgnoresOffsets())
    assert refuted.fixes == ()
    assert refuted.message.endswith("No fix was found: `polygon-offset` fails on a driver without polygon offset.")


def test_a_finding_whose_fixes_were_cut_short_says_so(monkeypatch):
    scene = scene_of(WALL, *(card(name, size=0.4, x=x) for name, x in (("map", -1), ("rug", 0), ("tag", 0.6))))
    assert not any(finding.fixes_cut_short or "tried" in finding.message for finding in check(scene))
    monkeypatch.setattr(checking, "_CHECK_BUDGET", 0)
    first, _, last = check(scene)
    assert first.fixes and first.fixes_cut_short and first.fact.endswith("not every kind of fix was tried.")
    assert not last.fixes and last.fixes_cut_short and "No fix was tried" in last.message


@pytest.mark.parametrize(
    ("state", "reason"),
    [
        ({"offset": (0, 1e-3)}, r"No fix was found: `trial` leaves [\d,]+ pixels\."),
        ({"offset": (1, 50)}, r"No fix was found: `trial` (leaves [\d,]+ pixels|lets the wrong surface win)\."),
        ({"func": Func.GREATER, "offset": (-1, -50)}, r"`trial` brings a new error of cause `func-direction`\."),
        (None, r"No fix is offered: none of the changes that cure `coplanar` applies to these draws\."),
    ],
)
def test_an_error_with_no_fix_says_why(monkeypatch, state, reason):
    scene = scene_of(WALL, card("poster"))
    trials = [CandidateFix.of("trial", "Try", scene, set_state(scene, [2], **state))] if state else []
    monkeypatch.setattr(Coplanar, "candidates", lambda *_: iter(trials))
    monkeypatch.setattr(Coplanar, "may_uncover", lambda *_: False)
    assert re.search(f"{reason}$", check(scene)[0].message)


def test_a_fault_that_hides_another_comes_first_and_is_fixed_with_it():
    scene = scene_of(WALL, card("poster")).with_step(0, value=0.0)
    (finding,) = errors(scene)
    assert finding.cause is Cause.CLEAR_VALUE
    assert finding.fixes[0].kind == "clear-value+polygon-offset"
    assert check(finding.fixes[0].scene) == []


def test_many_fights_make_a_short_list_and_are_fixed_together():
    scene = scene_of(WALL, *(card(f"tag {k}", size=0.12, x=k * 0.16 - 1.2) for k in range(15)))
    findings = check(scene)
    assert len(findings) == 6
    assert "9 more pairs" in findings[-1].message
    result, applied = apply_fixes(scene)
    assert len(applied) == 1
    assert check(result) == []


def test_look_alikes_and_cut_outs_are_notes():
    grey = (9, 9, 9, 255)
    (alike,) = check(scene_of(replace(WALL, color=grey), card("poster", color=grey)))
    (textured,) = check(scene_of(replace(WALL, color=grey), card("poster", color=grey, material="wood")))
    (leaf,) = check(scene_of(WALL, card("leaf", caveats=("alpha cut-out",))))
    assert [found.severity for found in (alike, textured, leaf)] == [Severity.NOTE, Severity.ERROR, Severity.NOTE]
    assert 'alpha cut-out in "leaf"' in leaf.message


def test_a_fight_behind_glass_is_still_found():
    glass = card("glass", 0.5, 2, color=(255, 255, 255, 60))
    assert [finding.names for finding in errors(scene_of(WALL, card("poster"), glass))] == [("poster", "wall")]


def test_a_plane_that_cuts_a_part_is_a_note():
    (finding,) = check(scene_of(WALL, near=2.8))
    assert (finding.cause, finding.severity) == (Cause.CLIPPED, Severity.NOTE)
    assert finding.pixels == np.count_nonzero(render(scene_of(WALL)).step != render(scene_of(WALL, near=2.8)).step)


def test_flat_layers_in_a_flat_view_are_only_a_note_if_the_later_wins():
    def layers(func):
        state = replace(TESTED, func=func)
        return Scene((card("page", state=state), card("button", size=0.4, state=state)), Framebuffer((64, 64)))

    assert [found.severity for found in check(layers(Func.LEQUAL))] == [Severity.NOTE]
    assert [found.cause for found in errors(layers(Func.LESS))] == [Cause.COPLANAR]


def test_a_model_names_the_files_own_faces():
    quad = shape("quad")
    poster = replace(card("poster", 0.0002), mesh=Mesh.of(quad.positions, quad.indices, faces=[41, 41]))
    (finding,) = check(scene_of(WALL, poster, near=0.001, origin=Origin.MODEL))
    assert finding.message.startswith('Face 41 of "poster" is 0.2 mm in front of face ')


def test_a_models_overlap_that_is_out_of_view_is_fixed_and_the_camera_stays():
    far_off = [replace(draw, translate=(9, 0, 0)) for draw in (replace(WALL, name="annex"), card("poster"))]
    scene = scene_of(WALL, *far_off, origin=Origin.MODEL)
    (finding,) = errors(scene)
    assert finding.camera is not None
    assert finding.fixes[0].scene.camera == scene.camera
    assert errors(apply_fixes(scene)[0]) == []


def test_progress_is_reported_and_can_cancel():
    calls = []

    def progress(what, _fraction):
        calls.append(what)
        if len(calls) == 4:
            raise Cancelled

    with pytest.raises(Cancelled):
        check(plant("near_too_small", 0).scene, progress=progress)
    assert calls[-1] == "Verifying fixes"


def test_any_scene_at_all_can_be_checked():
    broken = Mesh.of([[0, 0, 0], [np.nan, 1, 0], [np.inf, 0, 1], [1, 1, 0], [1, 1, 0], [1, 1, 0]])
    odd = Scene(), scene_of(), scene_of(Draw("empty", Mesh.of([])), Draw("broken", broken, TESTED))
    assert [[found.cause for found in check(scene)] for scene in odd] == [[], [], [Cause.UNSEEN]]
    for seed in range(12):
        scene = random_scene(seed, (48, 32))
        for finding in check(scene):
            scene.framebuffer.check_pixel(*finding.pixel)
            assert finding.pixels == len(finding.where)
            assert "nan" not in finding.message.split()


def test_a_near_plane_at_zero_is_explained_with_two_surfaces_and_their_true_order():
    ball = Draw("ball", shape("sphere"), TESTED, (-0.7, 0, 1), scale=(1.2, 1.2, 1.2))  # it mostly meets itself
    scene = scene_of(ball, card("back", x=0.9, size=0.5), card("front", 0.1, 0.5, 0.9), near=0)
    (finding,) = check(scene.with_state(func=Func.LEQUAL))  # under GL_LESS all would tie with the clear
    assert (finding.cause, finding.names) == (Cause.NEAR_ZERO, ("front", "back"))
    assert '"front" is 100 mm in front of "back"' in finding.message


@pytest.mark.parametrize("origin", [Origin.SCENE, Origin.MODEL])
@pytest.mark.parametrize(("gap", "cause"), [(0.03, Cause.LARGE_COORDINATES), (0, Cause.COPLANAR)])
def test_map_coordinates_keep_a_gap_that_is_under_one_float32_step(origin, gap, cause):
    place = np.array([500_000.0, 100, 4_000_000])  # float32 has steps of 0.25 there
    square = np.array([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]])
    wall, sign = (
        Draw(name, Mesh.of(place + half * square + (0, 0, lift), [0, 1, 2, 0, 2, 3]), TESTED)
        for name, half, lift in (("wall", 5, 0), ("sign", 2, gap))
    )
    scene = scene_of(wall, sign, origin=origin).with_camera(eye=tuple(np.add(place, (3, 2, 15))), target=tuple(place))
    finding = check(scene)[0]
    assert finding.cause is cause
    assert (finding.fixes[0].kind == "recentre") == bool(gap)


def test_a_narrow_range_is_widened_the_way_it_ran():
    state = State(test=True, func=Func.GREATER, range=(0.4, 0.40001))
    panel = Draw("panel", shape("quad"), state, (0, 0, 0.002))
    scene = Scene(
        (Clear(0.0, state), Draw("wall", shape("quad"), state, scale=(2, 2, 1)), panel), Framebuffer((40, 40))
    )
    fix = check(scene)[0].fixes[0]
    assert (fix.kind, fix.scene.steps[2].state.range, render(fix.scene).step[20, 20]) == ("depth-range", (0, 1), 2)


def test_what_a_solid_modeller_carves_out_of_its_pre_pass_is_no_mismatch():
    def carved(origin):
        box, holed = shape("box"), replace(TESTED, color_mask=False, stencil=Stencil(Func.EQUAL, 1))
        marking = State(color_mask=False, stencil=Stencil(ref=1, depth_pass=StencilOp.REPLACE))
        steps = (
            card("mask", size=0.5, state=marking),
            Draw("depth", box, holed),
            Draw("colour", box, replace(TESTED, func=Func.EQUAL)),
        )
        return errors(scene_of(*steps, origin=origin).with_framebuffer(stencil=True))

    assert [found.cause for found in carved(Origin.SCENE)] == [Cause.EQUAL_MISMATCH]
    assert carved(Origin.CAPTURE) == []


def test_a_glow_over_the_whole_picture_hides_no_cause():
    solid = Draw("solid", shape("box"), replace(TESTED, cull=Cull.BACK), scale=(-1, 1, 1))
    glow = Draw("glow", shape("quad"), scale=(2, 2, 1), projection=rows(np.eye(4)), color=(9, 9, 9, 128))
    assert [found.cause for found in errors(scene_of(solid, glow))] == [Cause.INSIDE_OUT]


def test_far_faces_off_the_screen_are_noted_in_a_mirror_and_not_in_a_shadow_map():
    solid = Draw("solid", shape("box"), replace(TESTED, cull=Cull.BACK), color=(200, 0, 0, 255))
    wall = replace(WALL, translate=(0, 0, -2), color=(0, 0, 200, 255))

    def causes(again):
        document = Document(scene_of(wall, solid), targets=(Document(scene_of(wall, again)),))
        return [found.cause for found in check_document(document)]

    assert causes(replace(solid, scale=(-1, 1, 1))) == [Cause.INSIDE_OUT]
    assert causes(replace(solid, state=replace(solid.state, front=Winding.CW))) == []
    assert causes(replace(solid, state=replace(solid.state, cull=Cull.FRONT))) == []
