"""The import rules, the wheel, and the set-up script."""

import ast
import graphlib
import os
import re
import runpy
import shutil
import tomllib
from pathlib import Path

import pytest

from depthscope.core.results.findings import Cause

ROOT = Path(__file__).parents[1]
QT = {"PySide6", "pyqtgraph", "shiboken6"}
JOBS = (
    "exact",
    "analysis",
    "fixes",
    "causes",
    "coplanar_search",
    "diagnoser",
    "messages",
    "view_check",
    "verifier",
    "checking",
    "targets",
    "baseline",
    "pixel",
    "draw_explainer",
)


def imports(path):
    """Each module that a file imports, by its name from the project's root."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            package = path.relative_to(ROOT).parts[: -node.level] if node.level else ()
            yield from (".".join([*package, *filter(None, [node.module]), alias.name]) for alias in node.names)


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("core", {*QT, "OpenGL", "debugger"}),
        *((f"core/diagnose/{job}", {f"core.diagnose.{it}" for it in JOBS[n:]}) for n, job in enumerate(JOBS[:5], 1)),
        ("debugger/gpu", {"core.raster", "core.compare", "core.diagnose", "debugger.ui"}),
        ("debugger/pictures", {*QT, "OpenGL", "debugger.ui"}),
        ("debugger/workspace", {*QT, "OpenGL", "debugger.ui"}),
        ("debugger/report", {"debugger.ui"}),
        ("debugger", {"depthscope", "pickle"}),
    ],
)
def test_import_rules(folder, forbidden):
    found = [(path.name, name) for path in (ROOT / folder).rglob("*.py") for name in imports(path)]
    assert found
    assert [entry for entry in found if any(f"{entry[1]}.".startswith(f"{name}.") for name in forbidden)] == []


def test_no_imports_go_in_a_circle():
    """Those inside functions and those for type checking count too."""
    paths = [path for folder in ("core", "debugger") for path in (ROOT / folder).rglob("*.py")]
    modules = {".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path for path in paths}
    graph = {
        module: {name if name in modules else name.rpartition(".")[0] for name in imports(path)} & modules.keys()
        for module, path in modules.items()
    }
    assert "debugger.ui.shell" in graph["debugger.ui.window"]
    graphlib.TopologicalSorter(graph).prepare()


def test_a_cause_is_one_file_and_one_line_of_the_list():
    folder = ROOT / "core" / "diagnose" / "causes"
    files = {cause.name.lower() for cause in Cause}
    assert {path.stem for path in folder.glob("*.py")} == {*files, "__init__", "rule"}
    assert [
        name
        for path in folder.glob("*.py")
        for name in imports(path)
        if ".causes." in name and name.split(".")[3] in files
    ] == []
    sources = [path for top in ("core", "debugger") for path in (ROOT / top).rglob("*.py")]
    for path in sources:
        named = {name.lower() for name in re.findall(r"\bCause\.([A-Z_]+)", path.read_text("utf-8"))}
        assert named <= ({path.stem} if path.parent == folder else set()), path


def test_the_diagnosis_compares_with_no_bare_float():
    """A threshold has a name, and its reason stands beside the name."""
    bare = [
        f"{path.relative_to(ROOT)}:{node.lineno}"
        for path in (ROOT / "core" / "diagnose").rglob("*.py")
        for comparison in ast.walk(ast.parse(path.read_text("utf-8")))
        if isinstance(comparison, ast.Compare)
        for node in ast.walk(comparison)
        if isinstance(node, ast.Constant) and isinstance(node.value, float) and node.value not in (0, 1)
    ]
    assert bare == []


def test_the_docs_list_every_cause():
    table = (ROOT / "docs" / "diagnosis.md").read_text("utf-8").split("| cause | meaning")[1].split("\n\n")[0]
    assert sorted(re.findall(r"^\| `([\w-]+)` ", table, re.MULTILINE)) == sorted(Cause)


def test_every_dependency_is_pinned():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
    needs = [*project["dependencies"], *(need for extra in project["optional-dependencies"].values() for need in extra)]
    names = {re.split(r"[^\w-]", need)[0].lower().replace("_", "-") for need in needs}
    pins = re.findall(r"^([\w-]+)==", (ROOT / "packaging" / "constraints.txt").read_text(), re.MULTILINE)
    assert names - {pin.lower().replace("_", "-") for pin in pins} == set()


@pytest.mark.skipif(not shutil.which("dpkg-query"), reason="system packages are installed on Debian and Ubuntu only")
def test_a_user_who_is_not_root_is_given_the_one_command(monkeypatch, capsys):
    system_packages = runpy.run_path(str(ROOT / "packaging" / "dev.py"))["system_packages"]
    monkeypatch.setattr(os, "geteuid", lambda: 1000)
    assert system_packages("dpkg")
    assert not system_packages("dpkg libnot-installed1")
    assert "sudo apt-get install -y --no-install-recommends libnot-installed1\n" in capsys.readouterr().err


def test_the_docs_links_lead_somewhere():
    pages = [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
    links = [(page, link) for page in pages for link in re.findall(r"\]\(([^)#:]+)[)#]", page.read_text("utf-8"))]
    assert len(links) > 10
    assert [(page.name, link) for page, link in links if not (page.parent / link).exists()] == []
