"""The parts of `dev.py arm` that need no emulator."""

import runpy
import sys
from pathlib import Path

import pytest

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the script runs only on Linux")

PACKAGING = Path(__file__).parents[1] / "packaging"
ON_ARM = {"machine": "aarch64", "lanes": 4, "neon_instructions": 1, "scenes": {"rug": {"depth": "a"}}}


@pytest.fixture
def arm(monkeypatch):
    monkeypatch.syspath_prepend(PACKAGING)
    return runpy.run_path(str(PACKAGING / "arm.py"))


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        ({"machine": "x86_64"}, "NEON"),
        ({"lanes": 8}, "NEON"),
        ({"neon_instructions": 0}, "NEON"),
        ({"scenes": {"rug": {"depth": "b"}}}, "rug: depth differs"),
        ({"scenes": {}}, "rug: depth differs"),
    ],
)
def test_every_difference_is_reported(arm, change, expected):
    assert arm["differences"](ON_ARM, ON_ARM) == []
    (line,) = arm["differences"](ON_ARM, ON_ARM | change)
    assert expected in line


def test_a_step_that_hangs_is_ended(arm):
    with pytest.raises(arm["StepError"], match="did not end"):
        arm["run"](["sleep", "600"], 0.1)


def test_a_set_up_is_repeated_only_if_it_was_interrupted_or_its_inputs_change(arm, tmp_path):
    folder, runs = tmp_path / "python", []

    def install():
        folder.mkdir()
        runs.append(folder)
        if len(runs) == 1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        arm["once"](folder, "old", install)
    for inputs in ("old", "old", "new", "new"):
        arm["once"](folder, inputs, install)
    assert len(runs) == 3
