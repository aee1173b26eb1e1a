"""Python 3.11.2, which Debian 12 has, matches possessive quantifiers and atomic groups wrongly, or for ever."""

import ast
import re
from pathlib import Path

import pytest

from depthscope.core import InputError, load

ROOT = Path(__file__).parents[1]


def strings(tree):
    """Yield each string but the docstrings. A field of an f-string becomes one letter."""
    docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}
    for node in set(ast.walk(tree)) - docstrings:
        if isinstance(node, ast.JoinedStr):
            yield node.lineno, "".join(part.value if isinstance(part, ast.Constant) else "x" for part in node.values)
        elif isinstance(node, ast.Constant) and isinstance(node.value, str | bytes):
            yield node.lineno, node.value if isinstance(node.value, str) else node.value.decode("latin-1")


def forbids_backtracking(text):
    """Escapes and character sets are taken out first. The text may be only a part of a pattern."""
    bare = re.sub(r"\\.|\[\^?\]?(?:\\.|[^\]\\])*\]", "x", text)
    return bool(re.search(r"\(\?>|[^(](?:[*+?]|\{[\d,]+\})\+", bare))


def test_no_pattern_is_possessive_or_atomic():
    assert all(map(forbids_backtracking, [r"a*+", r"[^\]]++", r"(a)?+", r"\d{1,9}+", r"(?>a)"]))
    assert not any(map(forbids_backtracking, [r"a\++", r"[*+]+", r"a+?"]))
    found = []
    for path in (path for folder in ("core", "debugger", "packaging") for path in (ROOT / folder).rglob("*.py")):
        if re.search(r"^\s*(import re$|from re import)", source := path.read_text("utf-8"), re.MULTILINE):
            found += [(path.name, line) for line, text in strings(ast.parse(source)) if forbids_backtracking(text)]
    assert found == []


@pytest.mark.parametrize(
    "filler", [" " * 200_000, "# " * 100_000, "#\n" * 100_000, "# 3 1\n"], ids=["spaces", "marks", "lines", "counts"]
)
def test_a_bad_off_header_is_refused_without_backtracking_into_its_comments(tmp_path, filler):
    (path := tmp_path / "a.off").write_text(f"{filler}\nOFF{filler}\nx")
    with pytest.raises(InputError, match="does not start with"):
        load(path)
