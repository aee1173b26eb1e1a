"""The commands render, inspect, info and compare, and the errors that all commands share."""

import json

import numpy as np
import pytest

from depthscope.core.version import VERSION

TIE = """version = 1
[framebuffer]
size = [8, 4]
[state]
test = true
[[step]]
clear = 1.0
[[step]]
name = "first"
shape = "quad"
translate = [0, -0.5, 0]
[[step]]
name = "zweite 面"
shape = "quad"
translate = [0, -0.5, 0]
"""


@pytest.fixture
def tie(tmp_path):
    (tmp_path / "tie.toml").write_text(TIE, "utf-8")
    return tmp_path / "tie.toml"


def test_version(cli):
    assert cli("--version")[:2] == (0, f"depthscope {VERSION}\n")


def test_render_writes_rows_from_the_bottom(cli, tie, tmp_path):
    assert cli("render", tie, "-o", tmp_path / "out.npz")[0] == 0
    arrays = np.load(tmp_path / "out.npz")
    covered = np.zeros((4, 8), bool)
    covered[:2, 2:6] = True
    for side in "cpu", "gpu":
        assert (arrays[f"{side}_depth"] == np.where(covered, 8388608, 16777215)).all()
        assert (arrays[f"{side}_step"] == np.where(covered, 1, -1)).all()
        assert (arrays[f"{side}_primitive"][0, 5], arrays[f"{side}_primitive"][1, 2]) == (0, 1)
    assert arrays["contested"].dtype == bool


def test_render_one_side_with_overrides(cli, tie, tmp_path):
    assert (
        cli("render", tie, "-o", tmp_path / "out.npz", "--backend", "gpu", "--size", "6x2", "--depth", "D32F")[0] == 0
    )
    arrays = np.load(tmp_path / "out.npz")
    assert sorted(arrays) == ["gpu_depth", "gpu_primitive", "gpu_stencil", "gpu_step"]
    assert (arrays["gpu_depth"].shape, arrays["gpu_depth"].dtype, arrays["gpu_depth"][0, 3]) == ((2, 6), "f4", 0.5)


def test_inspect(cli, tie):
    status, out, _ = cli("inspect", tie, 5, 0, "--json")
    common = {"primitive": 0, "incoming": 8388608, "after": 8388608, "test": True, "func": "GL_LESS"}
    common |= {"stencil_before": None, "stencil_after": None}
    rows = [
        {"step": 1, "name": "first", "stored": 16777215, "result": "pass", "written": True, "reason": None, **common},
        {
            "step": 2,
            "name": "zweite 面",
            "stored": 8388608,
            "result": "fail",
            "written": False,
            "reason": "depth",
            **common,
        },
    ]
    assert (status, json.loads(out)) == (0, {"cpu": rows, "gpu": rows})
    assert cli("inspect", tie, 5, 0)[1].count("8388608 < 8388608 is false: fails GL_LESS by a tie") == 2


def test_inspect_with_no_buffer_has_no_codes(cli, tie):
    result = json.loads(cli("inspect", tie, 5, 0, "--json", "--depth", "none")[1])
    seen = {(row["incoming"], row["stored"], row["after"], row["result"]) for rows in result.values() for row in rows}
    assert seen == {(None, None, None, "pass")}


def test_info(cli, tie):
    facts = {"steps": 3, "triangles": 4, "area": 2.0, "bounds": [[-0.5, -1, 0], [0.5, 0, 0]], "warnings": []}
    assert json.loads(cli("info", tie, "--json")[1]) == facts


def test_compare(cli, tie):
    status, out, _ = cli("compare", tie, "--json")
    result = json.loads(out)
    assert (status, [result[kind] for kind in ("identical", "rounding", "edge", "unexplained")]) == (0, [32, 0, 0, 0])
    assert result["renderer"] in cli("compare", tie)[1]


def test_a_negative_coordinate_is_a_value_and_not_an_option(cli, tie):
    tie.write_text(TIE + "[camera]\n", "utf-8")
    behind = cli("inspect", tie, 4, 1, "--eye", "-0.1,0,-2", "--near", "1", "--far", "inf", "--json")
    assert json.loads(behind[1])["cpu"][0]["incoming"] == pytest.approx(2**23, rel=0.02)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (("inspect", "FILE", 8, 0), "tie.toml: pixel (8, 0) is outside the 8x4 framebuffer"),
        (("inspect", "FILE", -1, 0), "outside"),
        (("info", "gone.toml"), "gone.toml: there is no such file"),
        (("info", "."), "this is a folder"),
        (("info", "FILE", "--size", "99999x5"), "--size: 99999x5 is out of range"),
        (("info", "FILE", "--size", "big"), "Write it as 640x480"),
        (("info", "FILE", "--near", "1"), "no camera"),
        (("render", "FILE", "-o", "FILE"), "Name an .npz file"),
        (("render", "FILE", "-o", "no/such/folder/out.npz"), "its folder does not exist"),
    ],
)
def test_bad_usage_exits_2_and_says_why(cli, tie, words, message):
    status, out, err = cli(*(tie if word == "FILE" else word for word in words))
    assert (status, out) == (2, "")
    assert message in err


@pytest.mark.parametrize(
    "words",
    [
        "info {}.toml",
        "check {}",
        "render tie.toml -o {}.npz",
        "export tie.toml -o {}/bug.md",
        "fix tie.toml -o {}.toml",
        "capture -o {}.depthscope -- true",
        "capture -o out.depthscope -- ./{}.py",
    ],
)
def test_a_path_that_the_system_refuses_is_named(cli, tie, monkeypatch, words):
    monkeypatch.chdir(tie.parent)
    status, _, error = cli(*words.format("x" * 300).split())
    assert (status, "x" * 300 in error) == (2, True)
