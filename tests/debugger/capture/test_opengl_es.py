"""Before OpenGL ES 3.2, transform feedback refuses most draws. They must give the primitives that 3.2 feeds back."""

import sys

import numpy as np
import pytest
from support.captures import assert_matches_except_for_lines, draws, program, take

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the program needs Mesa's EGL")

SHAPES = "6p 3l 6l 5l 2t 4t 4t 70000t 2t 2p 1l 3t 2t 3t 1t 2t 2t 4t 3t 3t"


@pytest.mark.parametrize(
    ("version", "arguments", "shapes"),
    [("3.0", [], SHAPES), pytest.param("3.1", ["indirect"], f"{SHAPES} 4t 1t", marks=pytest.mark.heavy)],
    ids=["3.0", "3.1"],
)
def test_every_draw_call_has_vertices(version, arguments, shapes, tmp_path, monkeypatch):
    def capture(name):
        monkeypatch.setenv("WITNESS", str(tmp_path / name))
        return take(program("es_draws"), *arguments, frame=0), np.load(tmp_path / name)

    reference, seen_by_reference = capture("reference.npz")
    monkeypatch.setenv("MESA_GLES_VERSION_OVERRIDE", version)
    stages = [f"-GL_{vendor}_{stage}_shader" for vendor in ("OES", "EXT") for stage in ("geometry", "tessellation")]
    monkeypatch.setenv("MESA_EXTENSION_OVERRIDE", " ".join(stages))
    document, seen = capture("limited.npz")

    assert reference.readback.driver.version.startswith("OpenGL ES 3.2")
    assert document.readback.driver.version.startswith(f"OpenGL ES {version}")
    assert " ".join(f"{len(draw.mesh)}{draw.mesh.mode[0]}" for draw in draws(document)) == shapes
    for ours, theirs in zip(draws(document), draws(reference), strict=True):
        # A driver may start a strip's triangle at any of its corners.
        corners = [np.sort(draw.mesh.positions[draw.mesh.indices], axis=1) for draw in (ours, theirs)]
        np.testing.assert_array_equal(*corners, err_msg=ours.name)
        np.testing.assert_array_equal(ours.mesh.sizes, theirs.mesh.sizes, err_msg=ours.name)
    assert_matches_except_for_lines(document)
    assert seen["error"] == 0
    for key in seen:
        np.testing.assert_array_equal(seen[key], seen_by_reference[key], err_msg=key)
