"""Removing paths and account names from text."""

import pytest
from support.reports import AWKWARD

from depthscope.core.files.privacy import Redactor


@pytest.fixture
def redact(monkeypatch):
    monkeypatch.setenv("USER", "jane")
    monkeypatch.setenv("USERNAME", "Jo Smith")
    monkeypatch.setenv("LOGNAME", "root")
    return Redactor()


@pytest.mark.parametrize(
    ("text", "redacted"),
    [
        ("/home/bob/my models/a.glb: no normals", "a.glb: no normals"),
        ('see "C:\\Users\\Bob Roe\\Old work\\a.glb" now', 'see "a.glb" now'),
        ("D:/project/a.fbx", "a.fbx"),
        ("\\\\server\\share\\a.obj", "a.obj"),
        ("file:///Users/bob/a.png", "a.png"),
        ("(/studio/show/a.obj)", "(a.obj)"),
        ("/tmp/x/a.glb needs maps/b.png", "a.glb needs maps/b.png"),
        ("/home/bob", "~"),
        ("C:\\Users\\Jo Smith", "~"),
        ("JANE_wall, jane2 and Janet", "user_wall, user2 and Janet"),
        ("bad \udcff byte", "bad ? byte"),
    ],
)
def test_paths_and_the_account_name_are_removed(redact, text, redacted):
    assert redact(text) == redacted


@pytest.mark.parametrize(
    "text", [AWKWARD, "/World/House/Wall", "root", "maps/a/b.png", "a / b and/or c", "https://example.com/a/b.png"]
)
def test_other_text_is_unchanged(redact, text):
    assert redact(text) == text
