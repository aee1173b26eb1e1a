"""Cut-outs and blended surfaces in running programs."""

import numpy as np
import pytest
from support.captures import program, take
from support.pages import errors, site, visit  # noqa: F401
from support.systems import needs_browser

from depthscope.core.diagnose.checking import check_without_fixes


@pytest.mark.parametrize(
    ("arguments", "causes"), [((), []), pytest.param(("meet",), ["coplanar"], marks=pytest.mark.heavy)]
)
def test_cut_outs_in_one_plane_fight_only_where_they_meet_at_any_sample(arguments, causes):
    scene = take(program("cut_outs"), *arguments, frame=2).scene
    assert scene.framebuffer.samples == 4
    assert [[finding.cause for finding in check_without_fixes(scene.at_sample(n))] for n in range(4)] == [causes] * 4


@pytest.mark.heavy
@needs_browser
def test_the_code_of_the_first_fix_gives_the_sorted_picture(site):  # noqa: F811
    document = visit(site, "three-panes.html")
    (error,) = errors(document)
    assert (error.cause, error.names) == ("transparent-writes-depth", ("panel", "label"))
    page = (site / "three-panes.html").read_text()
    (site / "sorted.html").write_text(page.replace("// FIX", dict(error.fixes[0].code)["three.js"]))
    ours, wanted = (visit(site, name).captured.picture for name in ("sorted.html", "three-panes.html?fixed"))
    assert (document.captured.picture != wanted).any(axis=2).sum() > 500
    assert np.array_equal(ours, wanted)
