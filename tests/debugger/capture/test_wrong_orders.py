"""A farther surface over a nearer one in a running program: it is asked about first, and its fix is proven there."""

import numpy as np
import pytest
from support.captures import program, take
from support.live_patch import prove

from depthscope.core.diagnose import check_document

CAUSES = {
    "untested": "test-disabled",
    "unwritten": "test-disabled",
    "cleared": "cleared-between",
    "cleared_in_the_next_pass": "cleared-between",
    "markers_with_shifted_log_depth": "cleared-between",
    "narrow_range": "depth-remapped",
    "flat_z": "depth-remapped",
    "flat_fragment_depth": "depth-remapped",
}


@pytest.mark.parametrize("kind", [k if k == "cleared" else pytest.param(k, marks=pytest.mark.heavy) for k in CAUSES])
def test_the_proven_fix_draws_the_picture_of_the_corrected_source(kind):
    document, corrected = prove(program("orders"), kind, frame=2), take(program("orders"), kind, "fixed", frame=2)
    assert check_document(corrected) == []
    first = check_document(document)[0]
    assert (first.cause, first.severity, first.is_question, first.fixes[0].proven) == (CAUSES[kind], "note", True, True)
    wrong = (document.captured.picture != corrected.captured.picture).any(axis=2)
    assert first.visible == pytest.approx(np.count_nonzero(wrong), rel=0.02)
    np.testing.assert_array_equal(document.live_results.fixed_picture.pixels[..., :3], corrected.captured.picture)
