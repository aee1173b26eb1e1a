"""The thumbnails of the draws that a finding names."""

import base64
import html
import io
import re

import numpy as np
import pytest
from PIL import Image
from support.looks import RED, hidden_poster
from support.reports import AWKWARD

from depthscope.debugger.report.data import ReportData, ReportOptions
from depthscope.debugger.report.formats import write
from depthscope.debugger.report.layout import LayoutOptions

YELLOW = 255, 230, 0


def test_every_format_shows_each_draw_outlined_in_the_programs_picture(tmp_path):
    report = ReportData(hidden_poster(poster=AWKWARD, shift=80), ReportOptions())
    poster, wall = report.thumbnails(report.leading_finding)
    assert (poster.name, wall.name, wall.description) == (AWKWARD, "glDrawElements #1", "large red surface, bottom")
    # The wall is 80 pixels wide, so its crop is 120 wide, and is enlarged by 5/3. Its white surroundings are faded.
    row = wall.rgba[20, :, :3]
    assert np.flatnonzero((row == RED).all(axis=1))[[0, -1]].tolist() == [33, 166]
    assert tuple(row[32]) == tuple(row[167]) == YELLOW and row[0].max() < 200
    # The poster is hidden. It is 30 by 20 pixels, enlarged nearly four times, and the outline adds two.
    rows, columns = np.nonzero((poster.rgba[..., :3] == YELLOW).all(axis=2))
    assert (np.ptp(columns) + 1, np.ptp(rows) + 1) == pytest.approx((122, 82), rel=0.03)

    for name in "a.html", "a.md":
        write(report, LayoutOptions(), tmp_path / name)
    page = (tmp_path / "a.html").read_text("utf-8")
    images = {html.unescape(alt): data for alt, data in re.findall(r'<img alt="([^"]*)" src="[^,]*,([^"]*)"', page)}
    assert AWKWARD not in page and "(large red surface, bottom)" in (tmp_path / "a.md").read_text("utf-8")
    picture = np.asarray(Image.open(tmp_path / "a.png")).tobytes()
    for thumbnail in poster, wall:
        upright = thumbnail.rgba[::-1, :, :3]
        assert np.array_equal(Image.open(io.BytesIO(base64.b64decode(images[thumbnail.name]))), upright)
        assert all(row.tobytes() in picture for row in upright[::10])
