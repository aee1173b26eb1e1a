"""Passes that draw the view again for its depth. The packings are computed as their shaders specify."""

import numpy as np
import pytest
from support.captures import take
from support.live_patch import prove
from support.pages import site  # noqa: F401
from support.systems import needs_browser

from depthscope.core.diagnose import check_document
from depthscope.core.diagnose.depth_reads import unexamined_readers
from depthscope.debugger.capture.build.redrawn_depth import follows_depth

RANDOM = np.random.default_rng(0)
SLOPE, CARDS = 1 - 0.1 / RANDOM.uniform(40, 90, 5000), RANDOM.choice([0.5, 0.9, 0.97], 5000)


def packed(depths):
    return (depths * 2**32).astype(">u4").view(np.uint8).reshape(-1, 4)


def grey(levels):
    return np.column_stack([levels, levels, levels, np.full(len(levels), 255)]).astype(np.uint8)


@pytest.mark.parametrize(
    ("colors", "depths", "expected"),
    [
        (packed(SLOPE), SLOPE, True),
        (packed(SLOPE)[:, ::-1], SLOPE, True),
        (packed(CARDS), CARDS, True),
        (grey(255 * (1 - CARDS)), CARDS, True),
        (grey(0.1 / (1 - SLOPE)), SLOPE, True),
        (grey(100 * CARDS), CARDS, False),
        (grey(np.full(5000, 255)), SLOPE, False),
        (grey(0.1 / (1 - SLOPE) + RANDOM.uniform(0, 20, 5000)), SLOPE, False),
        (packed(SLOPE), np.ones(5000), False),
    ],
    ids=["rgba", "abgr", "cards", "inverted", "linear", "flat colours", "white", "fogged texture", "empty"],
)
def test_colours_hold_depth_if_they_follow_nothing_else(colors, depths, expected):
    assert follows_depth(colors, depths) is expected


@pytest.mark.heavy
@needs_browser
def test_readers_of_packed_depth_are_unexamined_and_culled_faces_are_asked_about(site):  # noqa: F811
    sound, culled = take(f"{site}/three-packed-depth.html"), prove(f"{site}/three-packed-depth.html?culled")
    packed_reads = {it.draw.split()[0] for it in sound.captured.depth_reads if "packed" in it.shader.unmeasured}
    assert packed_reads == {"packed", "grey", "thickness"}
    assert unexamined_readers(sound) and not [it for it in check_document(sound) if it.rank < 2]
    findings = [it for it in check_document(culled) if it.rank < 2]
    assert {it.names[0].split()[0] for it in findings} == {"packed", "grey", "attached"}
    assert {(it.cause, it.is_question, it.fixes[0].kind, it.fixes[0].proven) for it in findings} == {
        ("depth-read-stale", True, "read-both-faces", True)
    }
