"""`blend-order` in running programs: what is found, what a patch proves, and what the code of each fix draws."""

import re

import numpy as np
import pytest
from support.captures import program, take
from support.live_patch import live_fix_results, prove, running
from support.pages import PAGES
from support.systems import needs_browser

from depthscope.core.diagnose import check, check_document
from depthscope.core.runtime.progress import silent
from depthscope.debugger.capture.live_patch.fix_check import check_fix_live
from depthscope.debugger.capture.live_patch.session import PatchSession

pytestmark = pytest.mark.heavy
PAGE = PAGES / "webgl-blending.html"


def drawn_by(finding):
    return finding.names[0].split()[0]


def test_the_patch_and_the_code_show_only_the_near_side_of_a_solid():
    script = program("blended_solid")
    document = take(script, 1, frame=2)
    (finding,) = check(document.scene)
    assert (finding.cause, finding.severity, finding.pixels) == ("blend-order", "error", 60 * 60)
    assert document.captured.picture[60, 60, :3].tolist() == [0, 0, 255]

    results = live_fix_results(script, 1, frame=2)
    for fix in finding.fixes[:2]:
        assert results[fix.kind].message.startswith("Proven"), results[fix.kind].message
        corrected = take(script, 1, dict(fix.code)["OpenGL"], frame=2)
        assert corrected.captured.picture[60, 60, :3].tolist() == [255, 0, 0]
        assert np.array_equal(results[fix.kind].after.pixels[..., :3], corrected.captured.picture[..., :3])
        assert not check(corrected.scene)
    assert list(results) == ["make-opaque", "depth-pre-pass", "sort-primitives"]


def test_a_pre_pass_blends_one_layer_and_brings_no_finding():
    result = live_fix_results(program("blended_solid"), 0.95, frame=2)["depth-pre-pass"]
    assert result.message.startswith("Proven"), result.message
    assert result.after.pixels[60, 60, :3].tolist() == pytest.approx([0.95 * 255, 0, 0], abs=1)


@needs_browser
def test_each_kind_in_a_page_gets_its_fix_whose_code_gives_the_sorted_picture(tmp_path):
    document = prove(PAGE)
    findings = {drawn_by(finding): finding for finding in check_document(document)}
    assert {
        name: (it.cause, it.severity, it.is_question, it.fixes[0].kind, it.fixes[0].proven)
        for name, it in findings.items()
    } == {
        "drawSolid": ("blend-order", "error", False, "make-opaque", True),
        "drawLeaves": ("blend-order", "note", True, "cut-out", True),
        "drawSparks": ("blend-order", "note", True, "sort-primitives", None),
        "drawNear": ("blend-order", "note", True, "draw-order", True),
    }
    right = take(f"{PAGE}?fixed")
    assert not check(right.scene)
    wanted = right.captured.picture[..., :3]
    patched = findings["drawNear"].fixes[0].live_result.after.pixels[..., :3]
    assert np.array_equal(patched[:, 300:], wanted[:, 300:])
    assert np.array_equal(patched[:, :300], document.captured.picture[:, :300, :3])

    page = PAGE.read_text()
    for name in ("drawSolid", "drawLeaves", "drawSparks"):
        code = dict(findings[name].fixes[0].code)["WebGL"]
        if discard := re.search(r"(?m)^if .* discard;$", code):
            page, code = page.replace("// FRAGMENT", discard[0]), code.replace(discard[0], "")
        page = page.replace(f"// {name}", code)
    # The page has one shader, and only the leaves may lose fragments to it.
    (tmp_path / "fixed.html").write_text(page.replace("if (color.a <", "if (gl_FragCoord.y > 100.0 && color.a <"))
    corrected = take(tmp_path / "fixed.html")
    # The smoke is not sorted, which changes the rounding of its colour.
    assert np.abs(corrected.captured.picture[:, :300, :3].astype(int) - wanted[:, :300]).max() <= 1
    assert list(map(drawn_by, check(corrected.scene))) == ["drawNear"]


@needs_browser
@pytest.mark.parametrize(("query", "verdict"), [("one", "Proven"), ("stream", "changes what the delayed draw reads")])
def test_a_draw_is_delayed_only_if_it_still_draws_the_same(query, verdict):
    with running(f"{PAGE}?{query}") as page:
        document = page.capture()
        (finding,) = (each for each in check(document.scene) if drawn_by(each) == "drawNear")
        result = check_fix_live(PatchSession(page, document, document, None, silent), finding, finding.fixes[0])
    assert verdict in result.message
