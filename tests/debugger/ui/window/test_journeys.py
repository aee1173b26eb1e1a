"""Whole investigations, from opening to a report. The one for a web page is in `third_party/check_journey.py`."""

import os
from pathlib import Path

from support import buildings
from support.captures import program
from support.journeys import capture, investigate
from support.window import action, make_window, open_in, panel, press, settle, until, window  # noqa: F401


def test_a_building_is_investigated_from_opening_to_report(window, tmp_path):  # noqa: F811
    house = buildings.box("house", (0, 0, 0), (4, 4, 4)), buildings.panel("sign", (0, 0, -2), (1.4, 1.4))
    lines = []
    for part in house:
        corners = part.world_positions()[part.mesh.indices]
        lines += [f"o {part.name}"]
        lines += [text for face in corners for text in (*(f"v {x} {y} {z}" for x, y, z in face), "f -3 -2 -1")]
    (tmp_path / "house.obj").write_text("\n".join(lines))
    open_in(window, Path(os.environ.get("DEPTHSCOPE_BUILDING", tmp_path / "house.obj")))
    assert "lies in the plane of" in investigate(window, "building", tmp_path)


def test_a_desktop_program_is_investigated_from_capture_to_report(window, tmp_path):  # noqa: F811
    capture(window, "program", os.environ.get("DEPTHSCOPE_PROGRAM") or program("yard"), "rug")
    assert "lies in the plane of" in investigate(window, "program", tmp_path)
