"""WebGPU and Vulkan count rows from the top. What is printed can be typed back, and plain rows keep their meaning."""

import json
import re

import pytest

SCENE = """
version = 1
api = "%s"
framebuffer = { size = [100, 80], clip = "zero_to_one", depth = "d32f" }
camera = { eye = [0, 0, 10], target = [0, 0, 0], fov = 90, near = 1, far = 100 }
state = { test = true }
step = [
    { clear = 1 },
    { name = "sign", shape = "quad", scale = [3, 3, 1], translate = [0, 6, 0], mask = false },
    { name = "wall", shape = "quad", scale = [8, 8, 1], translate = [0, 8, -2], func = "always" },
    { name = "lamp", shape = "quad", translate = [0, -6, 0], scissor = [0, 70, 5, 10] },
]
"""
"""The sign's centre is 6 / 10 of half the height above the middle: in row 16 from the top, and 63 from the bottom."""


@pytest.fixture(params=["webgpu", "vulkan"])
def file(request, tmp_path):
    (tmp_path / "a.toml").write_text(SCENE % request.param)
    return tmp_path / "a.toml"


def test_the_command_that_check_suggests_inspects_the_findings_pixel(cli, file):
    finding = json.loads(cli("check", file, "--json")[1])["files"][0]["findings"][0]
    (x, y), suggested = finding["pixel"], re.search(r"; (inspect [^)]*)\)", cli("check", file)[1])[1].split()
    assert 57 <= y < 70 and finding["pixel_top_left"] == [x, 79 - y]
    assert suggested == ["inspect", str(x), str(79 - y), "--top-left"]
    typed = json.loads(cli("inspect", file, *suggested[1:], "--backend", "cpu", "--json")[1])
    assert typed == json.loads(cli("inspect", file, x, y, "--backend", "cpu", "--json")[1])
    assert [(it["name"], it["func"]) for it in typed["cpu"]] == [("sign", "GL_LESS"), ("wall", "GL_ALWAYS")]


def test_a_row_counts_from_the_bottom_unless_the_flag_is_given(cli, file):
    plain, flagged = cli("why", file, "--at", "50,63")[1], cli("why", file, "--at", "50,16", "--top-left")[1]
    assert re.match(r'Pixel \(50, 63\) from the bottom left, which .* call \(50, 16\),? shows "wall"', plain)
    assert flagged.startswith('Pixel (50, 16) from the top left shows "wall"')
    assert "from the top left" in cli("inspect", file, 50, 80, "--top-left")[2]
    assert "scissor box (0, 0, 5, 10)" in " ".join(cli("why", file, "lamp")[1].split())


def test_info_and_reports_use_the_apis_words_and_rows(cli, file, tmp_path):
    assert re.search("depth32float|VK_FORMAT_D32_SFLOAT", cli("info", file)[1])
    for report in (tmp_path / "a.md", tmp_path / "a.html"):
        assert cli("export", file, "-o", report, "--pixel", "50,16", "--top-left")[0] == 0
        text = re.sub(r'base64,[^"]*', "", report.read_text())
        assert "Pixel (50, 16)" in text and "top left" in text and "(50, 63)" not in text
        assert not re.search(r"GL_|\bgl[A-Z]|d32f|[Dd]epth (mask|func)", text)
