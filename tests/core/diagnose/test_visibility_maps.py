"""How a program's measurements overrule the replay. Each map is made up to say one thing about a known z-fight."""

import numpy as np
import pytest

from depthscope.core.diagnose import check
from depthscope.core.diagnose.visibility import Changes, visibility_map
from depthscope.core.files import load_document
from depthscope.core.results.live import Z_FIGHTS, LiveResults

SCENE = """
version = 1
[framebuffer]
size = [320, 256]
[camera]
eye = [{eye}]
target = [0, 0, 0]
[state]
test = true
[[step]]
clear = 1.0
[[step]]
name = "signs"
positions = [[-2, -2, 0], [2, -2, 0], [0, 2, 0], [-1.1, 1, 0], [0.1, -1.3, 0], [1.2, 0.9, 0]]
material = "two colours"
"""


def judged(tmp_path, eye, changed, flickering, measured=True):
    """`changed` and `flickering` choose pixels by their column and row."""
    (tmp_path / "a.toml").write_text(SCENE.format(eye=eye))
    scene, (y, x) = load_document(tmp_path / "a.toml").scene, np.indices((256, 320))
    change, flicker = ((100 * np.broadcast_to(it(x, y), x.shape)).astype(np.uint8) for it in (changed, flickering))
    shown = visibility_map(Z_FIGHTS, Changes(change, flicker, flicker), np.broadcast_to(measured, x.shape))
    (finding,) = check(scene, live_results=LiveResults(visibility=(shown,)))
    return finding, np.count_nonzero(change.reshape(-1)[finding.where])


def everywhere(x, y):
    return True


def nowhere(x, y):
    return False


def scattered(x, y):
    return (x + 2 * y) % 5 == 0


@pytest.mark.parametrize(
    ("eye", "changed", "flickering", "severity"),
    [
        ("2, 1, 5", everywhere, everywhere, "error"),
        ("2, 1, 5", scattered, scattered, "error"),
        ("2, 1, 5", nowhere, nowhere, "note"),
        ("0, 0, 5", scattered, nowhere, "note"),
        ("0, 0, 5", everywhere, nowhere, "error"),  # seen squarely, rounding is the same for both
    ],
)
def test_a_fight_within_one_draw_is_an_error_if_it_flickers_or_soon_will(tmp_path, eye, changed, flickering, severity):
    finding, count = judged(tmp_path, eye, changed, flickering)
    assert (finding.severity, finding.visible) == (severity, count)


def test_what_was_not_measured_is_left_to_the_replay(tmp_path):
    finding, _ = judged(tmp_path, "2, 1, 5", nowhere, nowhere, measured=np.arange(320) < 160)
    assert finding.visible is None and "In the program" not in finding.message
