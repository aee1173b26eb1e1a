"""When a blended surface that writes depth is an error. Grey stripes of level 0.6 hide a panel of level 0.1."""

import pytest
from support.captures import program
from support.live_patch import measure

from depthscope.core.diagnose import check_document

HEAVY = pytest.mark.heavy
PANEL_ROWS, STRIPES = 64, 14


def found_in(*words):
    (finding,) = check_document(measure(program("stripes"), *words))
    assert finding.cause == "transparent-writes-depth"
    return finding


@pytest.mark.parametrize(
    ("backdrop", "alphas", "severity"),
    [
        (1, (0.2, 1, 0.2), "error"),  # the fringe is at 0.92, brighter than both the stripe and the panel
        (0.4, (0.2, 1, 0.2), "note"),  # at 0.44 it lies between them, as any smoothed edge does
        pytest.param(1, (0.6, 0.6, 0.6), "note", marks=HEAVY),
        pytest.param(1, (0.6, 0.6, 0.6, 0.6), "error", marks=HEAVY),  # as wide as a speck
        pytest.param(0.4, (0.1, 0.2, 0.3, 1, 0.3, 0.2, 0.1), "error", marks=HEAVY),  # a soft edge of several pixels
        pytest.param(1, (0.2,), "error", marks=HEAVY),  # a faint line cuts the panel
    ],
)
def test_thin_parts_are_an_error_only_if_they_make_a_halo(backdrop, alphas, severity):
    finding = found_in(backdrop, *alphas)
    assert finding.severity == severity
    assert finding.visible == PANEL_ROWS * STRIPES * sum(alpha < 1 for alpha in alphas)
    assert ("leaves no halo" in finding.message) == (severity == "note")


def test_the_opaque_parts_of_a_faint_surface_are_right_to_hide_what_is_behind_them():
    finding = found_in(1, *[1] * 8, "mist")
    assert (finding.severity, finding.pixels, finding.visible) == ("note", PANEL_ROWS * STRIPES * 8, 0)
