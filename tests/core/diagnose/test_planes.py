"""A proposed plane moves no farther than is safe, keeps to the user's limit, and says what it costs."""

import re
from dataclasses import replace

import numpy as np
import pytest
from support.planted import plant

from depthscope.core.diagnose import apply_fixes, check
from depthscope.core.diagnose.analysis.diagnostic import merge
from depthscope.core.diagnose.fixes.candidate import CandidateFix, set_projection
from depthscope.core.diagnose.verifier import FixVerifier
from depthscope.core.diagnose.view_check import ViewCheck
from depthscope.core.results.document import FixLimits
from depthscope.core.runtime.progress import silent
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import State

TESTED = State(test=True)
DISTANCE = 500


def card(name, lift, size, x=0.0):
    return Draw(name, shape("quad"), TESTED, (x, 0, lift), (0, 0, 12), (size, size, 1))


def town(*draws, gap=0.02, depth=DepthFormat.D24, **camera):
    camera = Camera(**{"eye": (30, 20, DISTANCE), "near": 0.05, "far": 5000} | camera)
    steps = Clear(1.0, TESTED), card("wall", 0, 400), card("sign", gap, 200), *draws
    return Scene(steps, Framebuffer((160, 120), depth), camera, TESTED)


def one_code_near(gap, bits=24):
    """The near plane at which the gap is one code wide. A perspective buffer's resolution is z² / (near · 2^bits)."""
    return DISTANCE**2 / (gap * 2**bits)


def kinds(finding):
    return [fix.kind for fix in finding.fixes]


@pytest.mark.parametrize("gap", [0.002, 0.02, 0.2])
def test_the_near_plane_is_a_round_number_that_makes_the_gap_a_few_codes_wide(gap):
    fix = check(town(gap=gap))[0].fixes[0]
    assert 2 < fix.near / one_code_near(gap) < 12
    assert re.fullmatch(r"(\d\.0|[12]\.5)00e.*", f"{fix.near:.3e}")
    assert check(fix.scene) == []


def test_the_near_plane_serves_the_smallest_of_merged_pairs():
    verifier = FixVerifier(None, silent)
    analysis = verifier.diagnose(town(card("tag", 0.002, 30, x=160), gap=0.05))
    merged = merge(analysis.diagnostics)
    assert len(merged.members[1].pairs) < 0.05 * len(merged.pairs)
    fix = next(verifier.fixes(analysis, merged)).fix
    assert 2 < fix.near / one_code_near(0.002) < 12
    assert check(fix.scene) == []


def test_the_near_plane_also_overcomes_an_offset_that_pushes_a_merged_pair_through():
    pushed = replace(card("tag", 0.02, 60, x=160), state=replace(TESTED, offset=(0.0, 30.0)))
    verifier = FixVerifier(None, silent)
    analysis = verifier.diagnose(town(pushed))
    assert [it.cause for it in analysis.diagnostics] == ["precision", "offset"]
    fix = next(verifier.fixes(analysis, merge(analysis.diagnostics))).fix
    assert 30 < fix.near / one_code_near(0.02) < 200
    assert check(fix.scene) == []


def test_a_near_plane_says_what_it_clips_and_warns_of_a_long_move():
    short, long = (check(town(gap=gap, eye=(0, 0, DISTANCE)))[0].fixes[0] for gap in (0.1, 0.002))
    assert short.action == f"Move the near plane from 0.05 to {short.near:g}"
    assert "clips nothing in this view, where the nearest surface is at 500 m" in short.summary
    assert f"clips anything closer to the camera than {long.near:g} m" in long.summary
    assert "--near-at-most" in long.summary and "--near-at-most" not in short.summary
    limited = check(town(gap=0.002), limits=FixLimits(100))[0].fixes[0]
    assert limited.near and "--near-at-most" not in limited.summary


def test_beyond_the_limit_other_fixes_lead_and_the_finding_says_why():
    least = check(town())[0].fixes[0].near
    (finding,) = check(town(), limits=FixLimits(0.3))
    assert kinds(finding) == ["reversed-depth", "log-depth", "polygon-offset"]
    assert f"least near plane that is safe is {least:g}, but --near-at-most allows only 0.3" in finding.message


def test_a_surface_close_to_the_eye_forbids_a_near_plane():
    (finding,) = check(town(card("leaf", DISTANCE - 0.25, 0.05, x=0.1), eye=(0, 0, DISTANCE)))
    assert kinds(finding)[0] == "reversed-depth"
    assert "but the nearest surface in this view is at 250 mm" in finding.message


def test_a_16_bit_buffer_gets_the_near_plane_that_24_bits_need():
    (finding,) = check(town(depth=DepthFormat.D16), limits=FixLimits(20))
    (fix,) = (fix for fix in finding.fixes if fix.near)
    assert fix.scene.framebuffer.depth is DepthFormat.D24 and 2 < fix.near / one_code_near(0.02) < 12


@pytest.mark.parametrize("seed", [0, *(pytest.param(seed, marks=pytest.mark.heavy) for seed in (1, 2))])
def test_no_fix_puts_the_near_plane_beyond_the_limit(seed):
    for name in "near_too_small", "orthographic_range", "narrow_range", "near_at_or_below_zero", "far_from_the_origin":
        scene = plant(name, seed).scene
        nears = [fix.near for finding in check(scene) for fix in finding.fixes if (fix.near or 0) > 0]
        limits = FixLimits(min(nears, default=1) * 0.7)
        fixes = [*check(scene, limits=limits)[0].fixes, *apply_fixes(scene, limits=limits)[1]]
        assert fixes and all(fix.near is None or fix.near <= limits.near_at_most for fix in fixes)


@pytest.mark.parametrize(("near", "is_harmful"), [(10, False), (11, True)])
def test_the_limit_binds_any_candidate_and_any_link_of_a_chain(near, is_harmful):
    verifier = FixVerifier(None, silent, FixLimits(10))
    before = verifier.diagnose(town())
    move = CandidateFix.of("any", "Move", before.scene, [set_projection(before.scene, before.projections, near=near)])
    chain = CandidateFix.of("other", "Wait", before.scene, []).then(move)
    view = ViewCheck(before.diagnostics[0], chain, before, verifier.diagnose(chain.scene), is_own_view=True)
    assert view.does_harm is is_harmful


def test_a_plane_that_clips_is_moved_to_within_the_limit():
    (finding,) = check(town(gap=5, near=600), limits=FixLimits(2))
    assert (finding.cause, finding.fixes[0].near) == ("clipped", 2)


def test_a_near_plane_of_zero_is_not_moved_up_to_the_scene():
    wide, narrow = (check(town(gap=gap, near=0))[0].fixes[0] for gap in (5, 0.004))
    assert wide.near <= DISTANCE / 100 and one_code_near(0.004) < narrow.near <= DISTANCE / 10
    assert check(wide.scene) == check(narrow.scene) == []


@pytest.mark.parametrize("near", [0.1, -1e6])
def test_orthographic_planes_leave_all_the_room_that_is_safe(near):
    fix = check(town(height=500, near=near, far=1e6))[0].fixes[0]
    camera = fix.scene.camera
    assert 2 < 0.02 / ((camera.far - camera.near) / 2**24) < 12
    assert camera.near == near if near > 0 else camera.near < -10 * DISTANCE
    assert "farther than" in fix.summary and check(fix.scene) == []


def test_fixes_that_change_what_depth_means_come_last_if_a_pass_reads_it():
    (finding,) = check(town(), limits=FixLimits(depth_readers=("fog", "ssao")))
    assert kinds(finding) == ["polygon-offset", "near-plane", "reversed-depth", "log-depth"]
    assert np.array_equal(['"fog" and "ssao" read this' in fix.summary for fix in finding.fixes], [0, 1, 1, 1])
