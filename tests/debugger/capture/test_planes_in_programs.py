"""Planes in real programs: objects that an engine culls, and sprites that the planes leave no precision for."""

import pytest
from support.captures import draws, matched, program, take
from support.live_patch import prove
from support.pages import site, visit  # noqa: F401

from depthscope.core.diagnose import check_document
from depthscope.core.files import load_document

ERROR, QUESTION = 0, 1
pytestmark = pytest.mark.heavy


def leading(document):
    return [(it.cause, it.rank, it.names) for it in check_document(document) if it.rank <= QUESTION]


def test_round_sprites_replay_exactly_and_are_sound_between_close_planes():
    document = take(program("beads"), 5, frame=2)
    assert (matched(document) > 0.999, draws(document)[0].caveats, check_document(document)) == (True, (), [])


def test_sprites_that_all_get_one_depth_are_an_error_although_nothing_flickers():
    finding = check_document(prove(program("beads"), 1e7))[0]
    assert (finding.cause, finding.rank, finding.message[:6]) == ("precision", ERROR, "Point ")
    assert (finding.fixes[0].kind, finding.fixes[0].proven) == ("depth-planes", True)


def test_a_program_that_only_clears_is_captured_and_asked_about_culling():
    document = prove(program("beads"), 0, timeout=4)
    assert leading(document) == [("clipped", QUESTION, ())] and "no draw call" in document.frame.doubts[0]


def test_a_blank_page_names_what_three_culled(site, cli, tmp_path):  # noqa: F811
    bundle = tmp_path / "blank.depthscope"
    assert cli("capture", "--timeout", 8, "-o", bundle, "--", site / "three-planes.html")[0] == 0
    (finding,) = check_document(load_document(bundle))
    assert (finding.cause, finding.rank, finding.names) == ("clipped", ERROR, ("planet",))
    assert "at 0.5 units and 100 units, and its bounds extend from 130 units to 170 units" in finding.message
    for command in (["info"], ["why"], ["export", "-o", tmp_path / "blank.html"]):
        assert cli(command[0], bundle, *command[1:])[0] == 0


@pytest.mark.parametrize(
    ("query", "expected"), [("floor", [("clipped", QUESTION, ("planet",))]), ("floor&fog", [])], ids=str
)
def test_a_culled_object_over_a_floor_is_a_question_unless_fog_hides_it(site, query, expected):  # noqa: F811
    assert leading(visit(site, f"three-planes.html?{query}", frame=2)) == expected
