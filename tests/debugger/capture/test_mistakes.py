"""Mistakes that only a capture can show. `dev.py programs` runs every case of mistakes.py, with and without its fix."""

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
def test_a_saved_capture_is_diagnosed_with_a_verified_fix_and_code(kind, gpu, tmp_path):
    # Naming a frame skips the wait for loading. Where a mistake needs earlier frames, the default choice is tested.
    frame = None if kind in ("scissored_clear", "stale_stencil") else 2
    write_bundle(take(program("mistakes"), kind, frame=frame), tmp_path / "a.depthscope")
    document = load_document(tmp_path / "a.depthscope")
    (finding,) = check_document(document, gpu=gpu)
    assert (finding.cause, finding.severity) == (CAUSES[kind], "note" if kind == "other_range" else "error")
    assert finding.fixes[0].pixels_after == 0 and "Delete" not in dict(finding.fixes[0].code)["OpenGL"]
    assert kind == "far_out" or matched(document) == 1
