"""How a program's measurements overrule the replay. Each map is made up to say one thing about a known z-fight."""

import numpy as np
import pytest
from support.lost_poster import lost_poster, with_results

from depthscope.core.diagnose import check
from depthscope.core.diagnose.visibility import Changes, visibility_map
from depthscope.core.files import load_document
from depthscope.core.files.bundle import write_bundle
from depthscope.core.results.live import Z_FIGHTS, LiveResults, VisibilityMap
from depthscope.core.scene.texture import Image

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


def judged(tmp_path, eye, changed, flickering, measured=True, supersampling=1):
    """`changed` and `flickering` choose pixels by their column and row."""
    (tmp_path / "a.toml").write_text(SCENE.format(eye=eye))
    scene, (y, x) = load_document(tmp_path / "a.toml").scene, np.indices((256, 320))
    change, flicker = ((100 * np.broadcast_to(it(x, y), x.shape)).astype(np.uint8) for it in (changed, flickering))
    shown = visibility_map(
        Z_FIGHTS, Changes(change, flicker, flicker), np.broadcast_to(measured, x.shape), supersampling
    )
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


@pytest.mark.parametrize(("supersampling", "severity"), [(1, "error"), (4, "note")])
def test_a_speck_is_counted_in_pixels_of_the_final_picture(tmp_path, supersampling, severity):
    """Scaled down to 160×128, the picture has a speck of 5 pixels, which are 20 of the target's."""

    def patch(x, y):
        return (abs(x - 160) < 2) & (abs(y - 127.5) < 3)

    finding, count = judged(tmp_path, "2, 1, 5", patch, patch, supersampling=supersampling)
    assert (finding.severity, count) == (severity, 18)


def test_what_was_not_measured_is_left_to_the_replay(tmp_path):
    finding, _ = judged(tmp_path, "2, 1, 5", nowhere, nowhere, measured=np.arange(320) < 160)
    assert finding.visible is None and "In the program" not in finding.message


@pytest.mark.parametrize("supersampling", [1.0, 2.25])
def test_a_bundle_keeps_how_far_the_target_is_scaled_down(tmp_path, supersampling):
    document = lost_poster()
    pixels = np.zeros((*document.scene.framebuffer.size[::-1], 4), np.uint8)
    results = LiveResults(visibility=(VisibilityMap(Z_FIGHTS, Image(pixels), supersampling),))
    write_bundle(with_results(document, results), tmp_path / "a.depthscope")
    assert load_document(tmp_path / "a.depthscope").live_results.visibility[0].supersampling == supersampling
