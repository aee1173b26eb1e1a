"""`--junit` and `--sarif`."""

import json
import os
import sys
from argparse import Namespace
from pathlib import Path
from xml.etree import ElementTree

import pytest

from depthscope.core.results.findings import Cause, Finding, Severity, Surfaces
from depthscope.debugger.cli.findings import finding_json
from depthscope.debugger.cli.result_files import write_result_files

EXAMPLES = Path(__file__).parents[3] / "resources" / "examples"
OPTIONS = "--size", "160x120", "--jobs", "1", "--junit", "out.xml", "--sarif", "out.sarif"
# What junit-10.xsd allows, of the elements that are written.
JUNIT_ATTRIBUTES = {
    "testsuites": {"name", "tests", "failures", "errors"},
    "testsuite": {"name", "tests", "failures", "errors", "skipped"},
    "testcase": {"name", "classname"},
    **{tag: {"type", "message"} for tag in ("failure", "error", "skipped")},
    "system-out": set(),
}


@pytest.fixture(autouse=True)
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def finding(names=("rug", "floor"), severity=Severity.ERROR, message="They fight.", keys=None, **fields):
    return finding_json(Finding(Cause.COPLANAR, severity, names, 100, (0, 0), message, **fields)) | (keys or {})


def read():
    """Return the JUnit root and the SARIF run."""
    root, log = ElementTree.parse("out.xml").getroot(), json.loads(Path("out.sarif").read_bytes())
    assert all(element.attrib.keys() <= JUNIT_ATTRIBUTES[element.tag] for element in root.iter())
    assert log["version"] == "2.1.0"
    (run,) = log["runs"]
    assert {result["ruleId"] for result in run["results"]} == {rule["id"] for rule in run["tool"]["driver"]["rules"]}
    return root, run


def write(*findings, file="frame.depthscope", **keys):
    arguments = Namespace(junit=Path("out.xml"), sarif=Path("out.sarif"))
    write_result_files(arguments, [{"file": file, "findings": findings, **keys}])
    return read()


def place(result):
    location = result["locations"][0]["physicalLocation"]
    return location["artifactLocation"]["uri"], location.get("region", {}).get("startLine")


def test_a_folder_with_errors_a_sound_scene_and_a_broken_file(cli):
    Path("my art").mkdir()
    for name in "decal.gl", "poster.toml", "sound-decal.toml":
        Path("my art", name).write_bytes((EXAMPLES / name).read_bytes())
    Path("my art", "torn.toml").write_text("[camera")
    assert cli("check", Path("my art").absolute(), *OPTIONS)[0] == 2
    root, run = read()
    assert [(suite.get("name"), suite.get("failures"), suite.get("errors")) for suite in root] == [
        ("my art/decal.gl", "1", "0"),
        ("my art/poster.toml", "1", "0"),
        ("my art/sound-decal.toml", "0", "0"),
        ("my art/torn.toml", "0", "1"),
    ]
    assert (root.get("failures"), root.get("errors")) == ("2", "1") and all(len(suite) for suite in root)

    (calls, call_line), (scene, step_line) = (place(each) for each in run["results"] if each["level"] == "error")
    assert (calls, scene) == ("my%20art/decal.gl", "my%20art/poster.toml")
    assert (EXAMPLES / "decal.gl").read_text().split("\n")[call_line - 1].startswith("glBegin(")
    assert (EXAMPLES / "poster.toml").read_text().split("\n")[step_line - 1 :][:2] == ["[[step]]", 'name = "poster"']
    assert root[1].find("*/failure").get("message").startswith(f"my art/poster.toml:{step_line}: ")
    assert not any("baselineState" in result for result in run["results"])
    (invocation,) = run["invocations"]
    errors = [place(each) for each in invocation["toolExecutionNotifications"] if each["level"] == "error"]
    assert (invocation["executionSuccessful"], errors) == (False, [("my%20art/torn.toml", None)])


def test_only_what_fails_the_command_is_a_failure():
    root, run = write(
        finding(keys={"status": "new", "pixels_was": 40, "seen": [[1.5, 4], [9, 9]]}),
        finding(keys={"status": "same"}),
        finding(severity=Severity.NOTE, is_question=True, keys={"status": "new"}),
        finding(keys={"status": "gone"}),
    )
    cases = root.findall("*/testcase")
    assert [[child.tag for child in case if child.tag != "system-out"] for case in cases[1:]] == [
        ["failure"],
        ["skipped"],
        [],
        [],
    ]
    assert len({case.get("name") for case in cases}) == len(cases) == int(root.get("tests"))
    assert [(result["level"], result["baselineState"]) for result in run["results"]] == [
        ("error", "new"),
        ("error", "unchanged"),
        ("note", "new"),
        ("none", "absent"),
    ]
    assert len({str(result["partialFingerprints"]) for result in run["results"]}) == 4
    history = "It has grown from 40 to 100 pixels. Seen at 1.5–4.0 s and 9.0 s."
    assert history in cases[1][0].get("message") and history in run["results"][0]["message"]["text"]


def test_a_doubtful_capture_does_not_pass():
    root, run = write(doubts=["Still loading."], warnings=["Still loading."])
    assert "Still loading." in root.find("*/*/skipped").get("message")
    assert run["invocations"][0]["toolExecutionNotifications"][0]["level"] == "warning"


@pytest.mark.parametrize(
    ("source", "expected"),
    [
        (("engine.py:900", "game.py:12"), ("src/game.py", 12)),
        (("three.js:7", "engine.py:900"), ("three.js", 7)),
        (("util.py:3",), ("util.py", 3)),
        (("libgame.so", "game.py:0", ":4"), ("frame.depthscope", None)),
        (("//host/a#b.js:5",), ("a%23b.js", 5)),
    ],
)
def test_a_source_is_looked_for_in_the_project(source, expected):
    for path in map(Path, ("src/game.py", "venv/site-packages/engine.py", "a/util.py", "b/util.py")):
        path.parent.mkdir(parents=True)
        path.touch()
    assert place(write(finding(source=source))[1]["results"][0]) == expected


def test_a_finding_keeps_its_identity_when_lines_move_and_another_pair_is_largest():
    def identity(each):
        root, run = write(each)
        return root[0][1].get("name"), run["results"][0]["partialFingerprints"]

    def roads(*names):
        return finding((names[0], "ground"), surfaces=(Surfaces(names, ("ground",), Severity.ERROR, 9, None, "", ()),))

    first = identity(finding(("rug (game.py:10) #1", "floor"), source=("game.py:10",)))
    assert first == identity(finding(("floor", "rug (game.py:14) #2"), source=("game.py:14",), keys={"pixels": 7}))
    assert first[1] != identity(finding(("mat (game.py:10) #1", "floor")))[1]
    assert identity(roads("road 1", "road 2")) == identity(roads("road 2", "road 3", "road 1"))


def test_a_users_text_stays_text():
    name = '<a>&"]]>\x00\x1b[2J\n\ud800\uffff{0}[x](y)[[ATTACHMENT|z]]é'
    file = "a\x01\udcff b.glb" if sys.platform == "linux" else "a b.glb"
    root, run = write(finding((name,), message=name, source=("\x02.py:1",)), file=file, warnings=[name])
    start = r'<a>&"]]>\x00\x1b[2J\n\ud800\uffff'
    assert f"{start}{{0}}[x](y)[[ ATTACHMENT|z]]é" in root.find("*/*/failure").text
    assert run["results"][0]["message"]["text"].startswith(start + "{{0}}[x] (y)")
    assert run["results"][0]["analysisTarget"]["uri"] in ("a%01%FF%20b.glb", "a%20b.glb")


def test_no_input_is_overwritten(cli):
    files = {
        "a.obj": "mtllib a.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nusemtl m\nf 1 2 3\n",
        "a.mtl": "newmtl m\n",
        "b.obj": "v 0 0 0\n",
        "notes.txt": "mine",
    }
    for name, text in files.items():
        Path(name).write_text(text)
    os.link("a.obj", "link.xml")
    for words, cause in (
        (("--junit", "b.obj", "a.obj"), "never overwritten"),
        (("a.obj", "--junit", "link.xml"), "never overwritten"),
        (("a.obj", "--sarif", "a.mtl"), "never overwritten"),
        (("a.obj", "--against", "notes.txt", "--sarif", "notes.txt"), "never overwritten"),
        (("a.obj", "--junit", "out", "--sarif", "./out"), "the same file"),
        (("a.obj", "--junit", "absent/out.xml"), "does not exist"),
    ):
        status, _, error = cli("check", *words, "--size", "64x48")
        assert status == 2 and cause in error, words
    assert {path.name: path.read_text() for path in Path().iterdir()} == files | {"link.xml": files["a.obj"]}
