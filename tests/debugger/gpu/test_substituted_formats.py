"""A driver that provides a different depth format than requested. The tests simulate it by swapping the storage."""

import json

import pytest
from support.gl_scenes import run_python

from depthscope.resources import FOLDER

SWAPPED = """
import sys
from depthscope.core.scene.formats import DepthFormat
from depthscope.debugger.cli import main
from depthscope.debugger.gpu import open_gpu
open_gpu()
from depthscope.debugger.gpu import target
target._DEPTH_STORAGE[DepthFormat(sys.argv[1])] = target._DEPTH_STORAGE[DepthFormat(sys.argv[2])]
sys.exit(main(sys.argv[3:]))
"""
SIXTEEN = FOLDER / "examples" / "sixteen-bits.toml"


@pytest.mark.parametrize(("asked", "held"), [("d16", "d24"), ("d24", "d32f")])
def test_the_real_format_is_named_and_the_driver_is_not_blamed(asked, held):
    def run(*words):
        done = run_python("-c", SWAPPED, asked, held, *words)
        assert done.returncode == 0, done.stdout + done.stderr
        return done.stdout + done.stderr * ("--json" not in words)

    checkup = json.loads(run("doctor", "--json"))
    assert (checkup["formats"][asked]["held"], checkup["deviations"]) == (held, [])
    counts = json.loads(run("compare", SIXTEEN, "--depth", asked, "--json"))
    assert (counts["depth"], counts["unexplained"]) == (held, 0)
    text = run("inspect", SIXTEEN, 320, 240, "--depth", asked)
    assert asked in text and held in text
    rows = json.loads(run("inspect", SIXTEEN, 320, 240, "--depth", asked, "--json"))["gpu"]
    assert rows and all((row["incoming"] < row["stored"]) == (row["result"] == "pass") for row in rows)
    assert all(isinstance(row["incoming"], float) if held == "d32f" else row["incoming"] > 65535 for row in rows)
