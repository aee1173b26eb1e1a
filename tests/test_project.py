"""The import rules, the wheel, and the set-up script."""

import ast
import graphlib
import os
import re
import runpy
import shutil
import subprocess
import sys
import tomllib
import zipfile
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


def test_the_docs_list_every_cause():
    table = (ROOT / "docs" / "diagnosis.md").read_text("utf-8").split("| cause | meaning")[1].split("\n\n")[0]
    assert sorted(re.findall(r"^\| `([\w-]+)` ", table, re.MULTILINE)) == sorted(Cause)


def test_the_wheel_holds_every_file_under_one_name_and_runs_elsewhere(tmp_path):
    source = tmp_path / "source"
    for folder in "core", "debugger", "resources":
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    wanted = {f"depthscope/{path.relative_to(source).as_posix()}" for path in source.rglob("*") if path.is_file()}
    (source / "packaging").mkdir()
    for name in "pyproject.toml", "README.md", "LICENSE", "packaging/wheel_backend.py":
        shutil.copy(ROOT / name, source / name)
    # The real one takes a minute. bench_first_run.py and the bundle's build run it.
    (source / "debugger" / "precompile.py").write_text(
        "import os, sys; os.mkdir(sys.argv[1]); open(sys.argv[1] + '/a', 'w')"
    )
    wanted.add("depthscope/core/kernels/a")
    subprocess.run(
        [sys.executable, "-m", "build", "--wheel", "--no-isolation", source], check=True, capture_output=True
    )
    with zipfile.ZipFile(next((source / "dist").glob("*.whl"))) as wheel:
        assert {name for name in wheel.namelist() if ".dist-info/" not in name} == wanted
        wheel.extractall(tmp_path / "site")

    program = (
        "from depthscope import resources; from depthscope.debugger import cli;"
        "print(cli.__file__); cli.main(['info', str(resources.FIRST_EXAMPLE)])"
    )
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.stdout.startswith(str(tmp_path / "site"))
    assert "A poster on a wall" in done.stdout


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
