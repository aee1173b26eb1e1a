"""Removing paths and account names from text."""

import numpy as np
import pytest
from support.reports import AWKWARD

from depthscope.core.files.privacy import Redactor, redacted
from depthscope.core.results.document import Captured, Document
from depthscope.core.results.live import AcneResult, FlickerResult, LiveFixResult, LiveResults
from depthscope.core.scene import Scene
from depthscope.core.scene.texture import Image


@pytest.fixture
def redact(monkeypatch):
    monkeypatch.setenv("USER", "jane")
    monkeypatch.setenv("USERNAME", "Jo Smith")
    monkeypatch.setenv("LOGNAME", "root")
    return Redactor()


@pytest.mark.parametrize(
    ("text", "expected"),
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
def test_paths_and_the_account_name_are_removed(redact, text, expected):
    assert redact(text) == expected


@pytest.mark.parametrize(
    "text", [AWKWARD, "/World/House/Wall", "root", "maps/a/b.png", "a / b and/or c", "https://example.com/a/b.png"]
)
def test_other_text_is_unchanged(redact, text):
    assert redact(text) == text


def test_what_was_measured_in_the_program_is_redacted_too(redact):
    secret = "/home/jane/game/jane_wall.py"
    fix = LiveFixResult("coplanar", (secret,), "polygon-offset", f"Offset {secret}", f"It failed: {secret}")
    acne = AcneResult(secret, Image(np.zeros((1, 1, 4), np.uint8)), (1, 1), (1, 1), fix)
    results = LiveResults((fix,), (FlickerResult("coplanar", (secret,), 1),), acne=acne, remarks=(secret,))
    clean = redacted(Document(Scene(), captured=Captured("window", (), live_results=results))).live_results
    assert "jane" not in repr(clean)
    assert clean.fix_results[0].names == clean.z_fights[0].names == (redact(secret),)
