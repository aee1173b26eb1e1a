"""The command line as it behaves on Windows, which these tests imitate."""

import json
from pathlib import Path

import pytest

TRIANGLE = "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n"


@pytest.fixture(autouse=True)
def models(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("old [1]").mkdir()
    for name in ("a.obj", "b.obj", "old [1]/家.obj"):
        Path(name).write_text(TRIANGLE)


@pytest.mark.parametrize(
    ("pattern", "names"),
    [
        ("*.obj", ["a.obj", "b.obj"]),
        ("old [1]/?.obj", ["家.obj"]),
        ("**/*.obj", ["a.obj", "b.obj", "家.obj"]),
        ("{}/a*", ["a.obj"]),
    ],
)
def test_check_expands_wildcards(cli, tmp_path, pattern, names):
    status, out, _ = cli("check", pattern.format(tmp_path), "--json", "--jobs", 1)
    assert (status, [Path(entry["file"]).name for entry in json.loads(out)["files"]]) == (0, names)


def test_a_wildcard_for_one_file_must_match_one(cli):
    assert cli("info", "a*")[0] == cli("check", "a.obj", "--against", "b*")[0] == 0
    for words, cause in [
        (["info", "*.obj"], "matches 2 files"),
        (["*.obj"], "matches 2 files"),
        (["check", "*.glb"], "*.glb: there is no such file"),
        (["why", "a.obj", "b*"], 'contains "b*"'),
    ]:
        status, _, err = cli(*words)
        assert status == 2 and cause in err
