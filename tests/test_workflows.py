"""The hosted workflows cannot be run from here, so at least what they call must exist."""

import re
import runpy
import shlex
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
WORKFLOWS = sorted((ROOT / ".github" / "workflows").glob("*.yml"))


@pytest.mark.parametrize("workflow", WORKFLOWS, ids=lambda path: path.stem)
def test_the_commands_of_a_workflow_exist(workflow, cli, pytestconfig):
    commands = [shlex.split(line) for line in re.findall(r"run: python (.+)", workflow.read_text())]
    assert commands
    for script, task, *arguments in commands:
        names = runpy.run_path(str(ROOT / script))
        assert callable(names[task]) and f"python {script} {task} " in names["__doc__"]
        if task == "run":
            assert cli(*arguments, "--help")[0] == 0
        for option in arguments if task == "test" else ():
            if option.startswith("--"):
                name = option[2:].partition("=")[0]
                pytestconfig.getoption(f"--{name}")  # raises for an option that pytest does not have


@pytest.mark.parametrize("workflow", WORKFLOWS, ids=lambda path: path.stem)
def test_every_job_has_a_time_out(workflow):
    jobs = re.split(r"(?m)^  [\w-]+:$", workflow.read_text().partition("\njobs:\n")[2])[1:]
    assert jobs and all("\n    timeout-minutes: " in job for job in jobs)


def test_the_tests_are_run_on_all_three_systems():
    text = (ROOT / ".github" / "workflows" / "tests.yml").read_text()
    assert set(re.findall(r"(\w+)-latest", text)) == {"ubuntu", "windows", "macos"}
