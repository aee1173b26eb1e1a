"""Finding RenderDoc, and the oldest Python in which its agent must run."""

import ast
import os

import pytest

from depthscope.debugger.capture.backends.process import AGENTS_FOLDER
from depthscope.debugger.capture.backends.renderdoc_agent import installed_qrenderdocs

SOURCES = [AGENTS_FOLDER / "__init__.py", AGENTS_FOLDER / "exchange.py", *(AGENTS_FOLDER / "renderdoc").glob("*.py")]


def install(path):
    path.parent.mkdir(parents=True)
    path.touch(0o755)
    return str(path)


def test_qrenderdoc_is_found_where_its_downloads_go(tmp_path):
    installed = install(tmp_path / "RenderDoc" / "qrenderdoc.exe")
    variables = {"PROGRAMFILES": str(tmp_path), "PROGRAMW6432": str(tmp_path), "PATH": str(tmp_path / "none")}
    assert installed_qrenderdocs(variables, "win32") == [installed]

    old, new = (install(tmp_path / "home" / f"renderdoc_{version}" / "bin" / "qrenderdoc") for version in (1.31, 1.35))
    found = installed_qrenderdocs({"HOME": str(tmp_path / "home"), "PATH": str(tmp_path / "none")}, "linux")
    assert [path for path in found if path.startswith(str(tmp_path))] == [new, old]


@pytest.mark.parametrize("path", SOURCES, ids=os.path.basename)
def test_the_agent_is_written_for_python_3_6(path):
    """That has no `from __future__ import annotations`, so it evaluates every annotation that is not a string."""
    nodes = list(ast.walk(ast.parse(path.read_text("utf-8"), feature_version=(3, 6))))
    assert not any(isinstance(node, ast.ImportFrom) and node.module == "__future__" for node in nodes)
    annotations = [node.returns for node in nodes if isinstance(node, ast.FunctionDef)]
    annotations += [node.annotation for node in nodes if isinstance(node, ast.arg)]
    evaluated = {ast.unparse(each) for each in annotations if each and not isinstance(each, ast.Constant)}
    assert evaluated <= {"str", "int", "bool", "float", "bytes", "bytearray", "object", "Exchange"}
