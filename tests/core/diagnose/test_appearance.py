"""Descriptions of draws. Each expected one follows from where the test puts a rectangle, and how it paints it."""

import json
from dataclasses import replace

import pytest
from support.looks import BLUE, GREEN, RED, box, captured, hidden_poster

from depthscope.core.diagnose import check, check_document
from depthscope.core.diagnose.appearance import Appearances
from depthscope.core.diagnose.color_names import name_colors
from depthscope.core.diagnose.draw_names import vague_names
from depthscope.core.files.bundle import write_bundle
from depthscope.core.scene import Origin
from depthscope.core.scene.passes import Placement
from depthscope.core.scene.state import State


def descriptions(document):
    return [Appearances(document).description(draw.name) for _, draw in document.scene.draws()]


def test_a_draw_has_the_colour_of_the_picture_where_it_is_seen_and_its_own_where_it_is_hidden():
    draws = (
        box("a #1", 0, 0, 240, 120, z=0.9),
        box("a #2", 0, 0, 80, 40),
        box("a #3", 220, 100, 230, 110),
        box("a #4", 20, 10, 50, 30, z=0.5, color=GREEN),
        box("a #5", 300, 0, 340, 40, color=BLUE),
        box("a #6", 110, 100, 112, 102, z=1.5, color=RED),
        box("a #7", 200, 50, 230, 70, state=State(test=True, color_mask=False)),
    )
    assert descriptions(captured(draws, (RED, 0, 0, 80, 40), (BLUE, 220, 100, 230, 110))) == [
        "large white surface, all over",
        "large red surface, lower left",
        "small blue surface, upper right",
        "medium green surface, lower left",
        "blue surface, out of view",
        "tiny red surface, top",
        "medium invisible surface, right",
    ]


def test_draws_under_blended_ones_have_the_colour_that_they_make_together():
    draws = [box(f"a #{n}", 0, 0, 80, 40, z=-n / 10, alpha=alpha) for n, alpha in enumerate((255, 128, 128))]
    assert descriptions(captured(draws, (RED, 0, 0, 80, 40))) == ["large red surface, lower left"] * 3


def test_the_place_is_on_the_screen_if_the_target_is_shown_upside_down():
    document = captured([box("glBegin", 0, 0, 80, 40)], (RED, 0, 0, 80, 40), placement=Placement((1, -1), (0, 120)))
    assert descriptions(document) == ["large red surface, upper left"]


def test_colours_get_their_names_in_css():
    css = {
        **{"red": "ff0000", "orange": "ffa500", "yellow": "ffff00", "green": "008000", "cyan": "00ffff"},
        **{"blue": "0000ff", "purple": "800080", "pink": "ffc0cb", "brown": "8b4513", "olive": "808000"},
        **{"black": "000000", "grey": "808080", "light grey": "d3d3d3", "white": "ffffff", "light blue": "b0c4de"},
    }
    assert [name_colors([bytes.fromhex(code)]) for code in css.values()] == list(css)
    assert name_colors([RED] * 6 + [BLUE] * 4) == "red and blue" and name_colors([RED] * 9 + [BLUE]) == "red"


def test_only_a_name_that_says_little_is_described():
    vague = "glDrawArrays", "glBegin (game+0x12ca3)", "game+0x12ca3", "plot.html:3", "pXe (Cesium.js:4005)", "sign #2"
    vague += "_renderObject (echarts-gl.min.js:1)", "_ZN2SP4Mesh4drawEv", "vkCmdDrawIndexed"
    useful = "rug", "rug (game.py:3)", "SP::Mesh::draw", "glass", "glDrawArrays (game.c:9) from draw_rug (game.c:30)"
    scene = captured([box(name, 0, 0, 9, 9) for name in (*vague, *useful)]).scene
    assert tuple(vague_names(scene)) == vague and not vague_names(replace(scene, origin=Origin.MODEL))


def test_a_finding_is_described_once_and_keeps_its_names_and_fixes():
    document = hidden_poster()
    (plain,), (finding,) = check(document.scene), check_document(document)
    assert finding.message.startswith('"glDrawElements #2" (medium green surface, lower left) ')
    assert finding.message.count('"glDrawElements #1" (large red surface, lower left)') == 1
    assert finding.names == plain.names and finding.fixes[0].summary in finding.message
    assert [fix.summary for fix in finding.fixes] == [fix.summary for fix in plain.fixes]


def test_why_describes_the_draw_and_what_hides_it(cli, tmp_path):
    write_bundle(hidden_poster(), tmp_path / "a.depthscope")
    (step,) = json.loads(cli("why", tmp_path / "a.depthscope", "#2", "--json")[1])["steps"]
    assert step["name"] == "glDrawElements #2" and '#1" (large red surface, lower left)' in step["sentence"]


FIBER = "handleContainerEffects (fiber.js:33886)"
FLOOR_AND_RUG = {
    "wall": "floor (game.py:10)",
    "poster": "rug (game.py:14)",
    "lines": (("game.py:10",), ("game.py:14",)),
}
BASELINES = {
    "the camera has moved": ({}, {}, True),
    "demangled": (
        {"wall": "_ZN2SP4Wall4drawEv", "poster": "_ZN2SP6Poster4drawEv (poster.cpp:7)"},
        {"wall": "SP::Wall::draw", "poster": "SP::Poster::draw (poster.cpp:9)", "pieces": 3},
        True,
    ),
    "shortened": ({"wall": "void SP::Wall<int>::draw"}, {"wall": "SP::Wall::draw"}, True),
    "an engine's names": ({"wall": f"{FIBER} #1", "poster": f"{FIBER} #2"}, {"wall": "wall", "poster": "ad"}, True),
    "one engine's name": (FLOOR_AND_RUG, FLOOR_AND_RUG | {"poster": "rug"}, True),
    "a catch-all name": ({"wall": "mesh #1", "poster": "mesh #2"}, {"wall": "wall", "poster": "ad"}, True),
    "other geometry": ({}, {"wall": "wall", "poster": "ad", "pieces": 3}, False),
    "other objects": ({"wall": "floor", "poster": "rug"}, {"wall": "wall", "poster": "ad"}, False),
    "other functions": (
        FLOOR_AND_RUG,
        {"wall": "wall (game.py:20)", "poster": "ad (game.py:24)", "lines": (("game.py:20",), ("game.py:24",))},
        False,
    ),
}


@pytest.mark.parametrize("case", BASELINES)
def test_a_baseline_matches_a_draw_that_is_named_anew_but_not_another_draw(case, cli, tmp_path):
    old, new, is_same = BASELINES[case]
    write_bundle(hidden_poster(**old), tmp_path / "old.depthscope")
    write_bundle(hidden_poster(**new, shift=150), tmp_path / "new.depthscope")
    code, out, _ = cli("check", tmp_path / "new.depthscope", "--against", tmp_path / "old.depthscope", "--json")
    statuses = [finding["status"] for finding in json.loads(out)["files"][0]["findings"]]
    assert (code, statuses) == ((0, ["same"]) if is_same else (1, ["new", "gone"]))
