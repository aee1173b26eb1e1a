"""Two cut-outs in one plane fight only where their opaque texels meet."""

import numpy as np
import pytest

from depthscope.core.diagnose.checking import check_without_fixes
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import State
from depthscope.core.scene.texture import CoverageMaskKind, Image, Texture

ROWS, COLUMNS = np.mgrid[:16, :16]
CHECKS = (ROWS // 4 + COLUMNS // 4) % 2 == 0


def severities(scene):
    return [finding.severity for finding in check_without_fixes(scene)]


@pytest.mark.parametrize("turned", [False, True])
@pytest.mark.parametrize("keys", [{"alpha_cutoff": 0.5}, {"alpha_to_coverage": True}], ids=str)
@pytest.mark.parametrize(("opaque", "expected"), [(~CHECKS, []), (~CHECKS | (ROWS < 8), ["error"])])
def test_textured_cut_outs_under_4_samples(opaque, expected, keys, turned):
    def cut_out(name, color, is_opaque, **fields):
        texture = Texture(
            Image(np.dstack([*(np.full((16, 16), it) for it in color), 255 * is_opaque]).astype(np.uint8))
        )
        return Draw(name, shape("quad"), State(test=True, **keys), texture=texture, **fields)

    # The second is an exact copy, or has its own triangles.
    place = {"rotate": (0, 0, 90)} if turned else {}
    draws = cut_out("red", (255, 0, 0), CHECKS), cut_out("blue", (0, 0, 255), np.rot90(opaque, turned), **place)
    camera = Camera(eye=(0.7, 0.3, 1.5), near=0.1, far=100)
    assert severities(Scene((Clear(1.0), *draws), Framebuffer((160, 120), samples=4), camera)) == expected


@pytest.mark.parametrize(("kept_rows", "severity"), [(2, "note"), (50, "error")])
def test_quads_of_one_captured_draw_that_overlap_mostly_in_their_holes(kept_rows, severity):
    """They overlap in 30 × 64 pixels. With 2 rows kept, h is 0.984, so both are kept at 0.5 of those 60 pixels."""
    corners = [
        (x, y) for left, right in ((0, 70), (40, 128)) for x, y in ((left, 0), (right, 0), (right, 64), (left, 64))
    ]
    points = np.array([(x / 64 - 1, y / 64 - 1, x / 300) for x, y in corners])
    mesh = Mesh.of(points, [[0, 1, 2], [0, 2, 3], [4, 5, 6], [4, 6, 7]])
    mesh = mesh.with_attributes(np.array([(x, y, 0.5, 1) for x, y in corners])[mesh.indices])
    texels = np.where(np.arange(64) < kept_rows, -np.inf, np.inf)[:, None].repeat(128, axis=1)
    mask = Texture(Image.of_floats(texels), nearest=True, measured=CoverageMaskKind.HOLES)
    draw = Draw("text", mesh, State(test=True, alpha_cutoff=0.5), texture=mask)
    assert severities(Scene((Clear(1.0), draw), Framebuffer((128, 128)), origin=Origin.CAPTURE)) == [severity]
