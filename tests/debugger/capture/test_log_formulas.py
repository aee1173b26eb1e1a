"""The formula of logarithmic depth is found from depths that were computed with it, and then disturbed."""

import numpy as np
import pytest

from depthscope.debugger.capture.build.log_formulas import Formula, Pixels, fit_formula

SLANTED, FLAT = np.linspace(20, 40, 500), np.full(500, 30.0)


def pixels(w, near, far, bias=0.0, snapping=1e-4):
    moved = w * (1 + snapping * np.sin(np.arange(len(w))))
    depths = np.log(moved / near) / np.log(far / near) if near else np.log1p(moved) / np.log1p(far)
    return Pixels(np.float32(depths + bias).astype(float), w, np.full(len(w), snapping))


@pytest.mark.parametrize("w", [SLANTED, FLAT])
@pytest.mark.parametrize(("near", "far"), [(0.1, 1000), (1, 250), (1e-6, 1e27), (None, 1000), (None, 1e9)])
def test_round_planes_are_found_exactly(w, near, far):
    fit = fit_formula(pixels(w, near, far, snapping=1e-4 * (w is SLANTED)), [near or 0.1], [])
    assert (fit.formula, fit.bias, fit.is_farther.any()) == ((near, far), 0, False)


@pytest.mark.parametrize(("far", "known"), [(1000, []), (1234, [Formula(0.1, 1234)])])
def test_a_bias_is_not_taken_for_another_far_plane(far, known):
    fit = fit_formula(pixels(SLANTED, 0.1, far, bias=-1e-4), [0.1], known)
    assert fit.formula == (0.1, far) and fit.bias == pytest.approx(-1e-4, rel=0.05)


@pytest.mark.parametrize(("near", "uniform", "far"), [(0.1, 1234.567, 1234.567), (None, 2 / np.log2(1235.5), 1234.5)])
def test_an_odd_far_plane_is_taken_from_a_uniform(near, uniform, far):
    fit = fit_formula(pixels(SLANTED, near, far, bias=-1e-4), [0.1], [], [0.5, float(np.float32(uniform))])
    assert fit.formula == (near, far) and fit.bias == pytest.approx(-1e-4, rel=0.05)


def test_other_depths_fit_no_formula():
    for depths in (SLANTED / 100, 1 - 0.1 / SLANTED):
        assert fit_formula(Pixels(depths, SLANTED, np.full(500, 1e-4)), [0.1], [Formula(0.1, 1000)]) is None
