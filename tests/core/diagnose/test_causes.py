"""Every cause is named first, its fixes restore the surface at stake, and sound look-alikes give no error."""

import numpy as np
import pytest
from support import planted_blending  # noqa: F401
from support.planted import FAULTY, SOUND, plant

from depthscope.core import render
from depthscope.core.diagnose import apply_fixes, check
from depthscope.core.diagnose.fixes.apply import apply_edits
from depthscope.core.results.findings import Cause, Severity


def errors(scene, **options):
    return [finding for finding in check(scene, **options) if finding.severity is Severity.ERROR]


def render_of(scene):
    frame = render(scene)
    return frame.depth.tobytes(), frame.step.tobytes()


def owned(scene, name):
    """Glass that is drawn last is the last to pass, so the frame would name it and not what shows through."""
    for number in [n for n, draw in scene.draws() if draw.name == "glass"]:
        scene = scene.with_step_state(number, color_mask=False)
    return np.count_nonzero(np.isin(render(scene).step, [n for n, draw in scene.draws() if draw.name == name]))


def test_the_generator_plants_every_cause():
    """But for notes, and what only a capture can hold: `test_mistakes.py` and `test_live_patch.py` have those."""
    others = {"attachment-size", "depth-not-copied", "depth-undefined", "clip-range", "shadow-acne", "unseen"}
    others |= {"cleared-between", "depth-remapped"}  # these are questions: see `test_wrong_order.py`
    others |= {"depth-read-stale", "depth-read-mismatch"}
    assert {cause for _, cause, _ in FAULTY.values()} == set(Cause) - others


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("name", FAULTY)
def test_the_first_error_is_the_planted_cause_and_its_fixes_work(name, seed, request):
    planted = plant(name, seed)
    first, *others = errors(planted.scene, gpu=None if seed else request.getfixturevalue("gpu"))
    assert first.cause is planted.cause
    assert first.fixes
    assert all(fix.pixels_after == 0 and "OpenGL" in dict(fix.code) for fix in first.fixes)
    assert all(("Not verified" in fix.proof) == bool(seed) for fix in first.fixes)
    assert all(render_of(apply_edits(planted.scene, fix.edits).scene) == render_of(fix.scene) for fix in first.fixes)

    result, applied = apply_fixes(planted.scene)
    assert applied
    assert not errors(result)
    if planted.surface:
        alternatives = [fix.scene for fix in first.fixes if not others]
        wanted = owned(planted.corrected, planted.surface)
        assert wanted > 20
        for scene in (result, *alternatives):
            assert owned(scene, planted.surface) == pytest.approx(wanted, rel=0.02, abs=3)


@pytest.mark.parametrize("name", SOUND)
def test_sound_scenes_give_no_error(name):
    for seed in range(8):
        scene = plant(name, seed).scene
        assert (render(scene).step >= 0).any()
        assert [finding.message for finding in errors(scene)] == [], seed
