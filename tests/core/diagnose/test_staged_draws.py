"""A fight under any stage is an error, its fixes hold on the driver, and what a stage removes is a note."""

import numpy as np
import PIL.Image
import pytest

from depthscope.core import check, load
from depthscope.core.diagnose.analysis.views import perturb_near

SCENE = """version = 1
framebuffer = {{ size = [160, 120], stencil = true, samples = {samples} }}
camera = {{ eye = [3, 1, 6], target = [0, 0, 0], near = {near}, far = 1e6 }}
[state]
test = true
{both}
[[step]]
name = "wall"
shape = "quad"
scale = [5, 4, 1]
stencil = {{ ref = 1, pass = "REPLACE" }}
[[step]]
name = "poster"
shape = "quad"
scale = [2.1, 2.3, 1]
{poster}
"""
LOG = 'shader_depth = "log"'
LEAF = 'texture = "leaf.png"\n'


@pytest.fixture
def posted(tmp_path):
    y, x = np.mgrid[:32, :32] - 15.5
    PIL.Image.fromarray(np.dstack([np.hypot(x, y) < 12] * 4).astype(np.uint8) * 255).save(tmp_path / "leaf.png")

    def scene(poster="", both="", samples=1, near=0.1):
        (tmp_path / "a.toml").write_text(SCENE.format(poster=poster, both=both, samples=samples, near=near))
        return load(tmp_path / "a.toml")

    return scene


def wins_on_the_driver(gpu, scene):
    """Whether the poster has every sample that it would have by itself, however depth is rounded."""
    views = [perturb_near(scene, part).at_sample(n) for part in (0, 0.002) for n in range(scene.framebuffer.samples)]
    alone = [gpu.render(view.with_step_state(len(scene.steps) - 1, test=False)).step for view in views]
    return all((gpu.render(view).step == wanted).all() for view, wanted in zip(views, alone, strict=True))


@pytest.mark.parametrize(
    ("keys", "cause", "fix"),
    [
        ({"samples": 4}, "coplanar", "polygon-offset"),
        ({"poster": LEAF + "alpha_cutoff = 0.5"}, "coplanar", "polygon-offset"),
        ({"poster": LEAF + "alpha_to_coverage = true", "samples": 4}, "coplanar", "polygon-offset"),
        ({"poster": 'stencil = { func = "EQUAL", ref = 1 }'}, "coplanar", "polygon-offset"),
        ({"poster": 'polygon_mode = "line"\nline_width = 3'}, "coplanar", "polygon-offset"),
        ({"poster": "clip_planes = [[1, 0, 0, 0]]"}, "coplanar", "polygon-offset"),
        ({"both": LOG}, "coplanar", "shader-bias"),
        ({"both": LOG, "poster": "offset = [-1, -4]"}, "offset", "shader-bias"),
        ({"poster": "translate = [0, 0, 0.001]", "near": 1e-5}, "precision", "log-depth"),
        ({"poster": 'translate = [0, 0, 0.5]\nshader_depth = "none"', "both": LOG}, "depth-mixed", "log-depth"),
        ({"poster": "translate = [0, 0, 0.5]\nshader_far = 99", "both": LOG}, "depth-mixed", "log-depth"),
        ({"poster": "translate = [0, 0, 0.5]", "both": LOG, "near": 0.1}, None, None),
        ({"poster": "translate = [0, 0, 0.001]", "both": LOG, "near": 1e-5}, None, None),
        ({"poster": 'stencil = { func = "NOTEQUAL", ref = 1 }'}, None, None),
        ({"poster": 'alpha_cutoff = 0.5\ncolor = "#ffffff40"'}, None, None),
        ({"poster": "clip_planes = [[1, 0, 0, -9]]"}, None, None),
    ],
    ids=str,
)
def test_the_cause_and_a_fix_that_holds(gpu, posted, keys, cause, fix):
    scene = posted(**keys)
    findings = check(scene)
    removed = cause is None and "both" not in keys
    assert [(it.cause, it.severity) for it in findings] == [(cause, "error")] * bool(cause) + [
        ("unseen", "note")
    ] * removed
    assert wins_on_the_driver(gpu, scene) == (cause is None)
    if cause:
        assert wins_on_the_driver(gpu, next(it.scene for it in findings[0].fixes if it.kind == fix))


def test_a_cut_outs_holes_do_not_fight(posted):
    whole, leaf = (check(posted(poster))[0].pixels for poster in ("", LEAF + "alpha_cutoff = 0.5"))
    assert leaf / whole == pytest.approx(np.pi * 12**2 / 32**2, rel=0.05)
