"""Whole investigations, from launch to a report. The one for a web page is in `third_party/check_journey.py`.

DEPTHSCOPE_BUILDING gives another model, DEPTHSCOPE_PROGRAM another command to capture, and DEPTHSCOPE_WATCHED another
command or page to watch, for at least DEPTHSCOPE_WATCH_SECONDS. Each must have an error that can be fixed.
"""

import os

import pytest
from support import buildings, repairs
from support.captures import program
from support.journeys import Journey, given
from support.window import make_window, window  # noqa: F401

pytestmark = pytest.mark.timeout(1800)


def test_a_building_is_investigated_from_opening_to_report(window, tmp_path):  # noqa: F811
    house = buildings.box("house", (0, 0, 0), (4, 4, 4)), buildings.panel("sign", (0, 0, -2), (1.4, 1.4))
    lines = []
    for part in house:
        corners = part.world_positions()[part.mesh.indices]
        lines += [f"o {part.name}"]
        lines += [text for face in corners for text in (*(f"v {x} {y} {z}" for x, y, z in face), "f -3 -2 -1")]
    (tmp_path / "house.obj").write_text("\n".join(lines))
    journey = Journey(window, "house", tmp_path)
    journey.look("launch")
    journey.open(tmp_path / "house.obj")
    assert "lies in the plane of" in journey.investigate()


def test_a_model_is_repaired_as_the_artist_chooses_and_reported(window, tmp_path):  # noqa: F811
    journey = Journey(window, "repair", tmp_path)
    journey.open(*given("DEPTHSCOPE_BUILDING") or [repairs.planted(repairs.layers, tmp_path)])
    journey.choose_finding()
    dock = journey.repair()
    assert dock.headline.text().endswith("that you skipped.")
    journey.click(dock.open_button)
    assert window.workspace.storage.path == tmp_path / "repaired.glb"
    journey.choose_finding()
    assert "depthscope fix" in journey.export()


def test_a_desktop_program_is_investigated_from_capture_to_report(window, tmp_path):  # noqa: F811
    journey = Journey(window, "program", tmp_path)
    journey.capture(given("DEPTHSCOPE_PROGRAM") or [program("yard"), "rug"])
    assert "lies in the plane of" in journey.investigate()


def test_a_run_is_investigated_from_watching_to_a_report_with_its_timeline(window, tmp_path):  # noqa: F811
    journey = Journey(window, "watch", tmp_path)
    command = given("DEPTHSCOPE_WATCHED") or [program("passing_fight"), "1", "inf"]
    journey.watch(command, seconds=float(os.environ.get("DEPTHSCOPE_WATCH_SECONDS", "0")))
    journey.walk_the_timeline()
    moments = window.workspace.storage.kept.run.moments
    timeline = journey.investigate().partition("<h2>Timeline</h2>")[2].partition("<h2>")[0]
    assert f"{moments[0].time:.1f} s" in timeline and 'class="track error"' in timeline
