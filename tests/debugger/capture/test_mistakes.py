"""Mistakes that only a capture can hold. `dev.py programs` tries all of mistakes.py, mended too."""

import pytest
from support.captures import matched, program, take

from depthscope.core.diagnose import check_document
from depthscope.core.files import load_document
from depthscope.core.files.bundle import write_bundle

CAUSES = {
    "scissored_clear": "not-cleared",
    "small_depth": "attachment-size",
    "deferred": "depth-not-copied",
    "one_branch": "depth-undefined",
    "stale_stencil": "stencil-rejects",
    "no_stencil": "stencil-rejects",
    "leaves": "transparent-writes-depth",
    "far_out": "large-coordinates",
    "other_range": "clip-range",
}


@pytest.mark.parametrize("kind", CAUSES)
def test_it_is_named_after_a_round_trip_with_a_proven_fix_and_code(kind, gpu, tmp_path):
    write_bundle(take(program("mistakes"), kind), tmp_path / "a.depthscope")
    document = load_document(tmp_path / "a.depthscope")
    (found,) = check_document(document, gpu=gpu)
    assert (found.cause, found.severity) == (CAUSES[kind], "note" if kind == "other_range" else "error")
    assert found.fixes[0].pixels_after == 0 and "Delete" not in dict(found.fixes[0].code)["OpenGL"]
    assert kind == "far_out" or matched(document) == 1
