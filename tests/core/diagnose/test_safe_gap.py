"""A safe gap is safe, is larger than any gap that is called too small, and is explained where it is surprising."""

import math
from dataclasses import replace

import numpy as np
import pytest

from depthscope.core.diagnose.checking import check_without_fixes
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.matrices import rows, scaling
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Clip, Func, ShaderDepth, State

TESTED = State(test=True)
STROKES = Mesh.of([[-0.5, -0.3, 0], [0.5, 0.2, 0], [-0.4, 0.4, 0], [0.1, -0.4, 0]], mode=Mode.LINES)


def with_scaled_view(scene, scale):
    """The same picture from a view matrix that also scales the world, so that the eye has its own unit of length."""
    camera, framebuffer = scene.camera, scene.framebuffer
    lens = replace(
        camera, near=camera.near * scale, far=camera.far * scale, height=camera.height and camera.height * scale
    )
    matrix = rows(lens.projection(framebuffer.aspect, framebuffer.clip) @ scaling([scale] * 3) @ camera.view())
    draws = (replace(draw, projection=matrix) for _, draw in scene.draws())
    return replace(scene, steps=(scene.steps[0], *draws), camera=None)


def random_layers(seed):
    """Return a function from a gap to a scene of two layers, and a gap around the resolution there."""
    random = np.random.default_rng(seed)

    def sometimes(value, otherwise):
        return value if random.random() < 0.25 else otherwise

    distance, tilt, origin = (
        10 ** random.uniform(-1, 3),
        random.uniform(0, 1.5),
        sometimes(10 ** random.uniform(1, 4), 0),
    )
    centre, is_reversed = np.full(3, origin * distance), sometimes(True, False)
    camera = Camera(
        eye=tuple(centre + distance * np.array([0.05, -math.sin(tilt), math.cos(tilt)])),
        target=tuple(centre + distance * np.array([sometimes(random.uniform(-2, 2), 0), 0, 0])),
        fov=random.uniform(30, 150),
        height=sometimes(2 * distance, None),
        near=distance * 10 ** random.uniform(-5, -1),
        far=distance * 10 ** random.uniform(1, 3),
        reversed=is_reversed,
        matrices=sometimes(Matrices.SEPARATE, Matrices.COMBINED),
    )
    depth = sometimes(DepthFormat.D16, sometimes(DepthFormat.D32F, DepthFormat.D24))
    framebuffer = Framebuffer((80, 60), depth, sometimes(Clip.ZERO_TO_ONE, Clip.NEGATIVE_ONE_TO_ONE))
    state = State(test=True, func=Func.GREATER if is_reversed else Func.LESS, range=sometimes((0.2, 0.3), (0.0, 1.0)))
    if not (is_reversed or camera.orthographic):
        state = sometimes(replace(state, shader_depth=ShaderDepth.LOG, range=(0.0, 1.0)), state)
    on_top = replace(
        state, offset=sometimes((0.0, round(random.uniform(-1, 1) * 10 ** random.uniform(0, 2))), (0.0, 0.0))
    )
    mesh, size = sometimes(STROKES, shape("quad")), distance * sometimes(8, 1)
    source = sometimes(Origin.MODEL, Origin.SCENE)
    view_scale = sometimes(10 ** random.uniform(-3, 0), None)

    def scene(gap):
        wall = Draw("wall", shape("quad"), state, tuple(centre), scale=(2 * size, 2 * size, 1))
        layer = Draw("layer", mesh, on_top, tuple(centre + np.array([0, 0, gap])), (0, 0, 12), (size, size, 1))
        built = Scene((Clear(float(not is_reversed), state), wall, layer), framebuffer, camera, state, origin=source)
        return with_scaled_view(built, view_scale) if view_scale else built

    resolution = (camera.far if camera.orthographic else distance**2 / camera.near) / 2 ** min(depth.bits, 24)
    return scene, min(resolution * 10 ** random.uniform(-2, 2), distance / 20)


def assert_the_safe_gap_holds(seed):
    scene, gap = random_layers(seed)
    findings = [it for it in check_without_fixes(scene(gap)) if it.gap is not None and it.buffer_step]
    for finding in findings:
        assert finding.gap < finding.safe_gap, (seed, finding.message)
        if "would be safe" in finding.message and 100 * finding.buffer_step < finding.safe_gap < math.inf:
            assert "times the resolution, mainly because" in finding.message, (seed, finding.message)
    return len(findings)


def test_no_gap_is_called_too_small_that_is_larger_than_the_safe_one():
    assert sum(map(assert_the_safe_gap_holds, range(200))) > 60


@pytest.mark.heavy
def test_the_same_holds_in_many_more_scenes():
    assert sum(map(assert_the_safe_gap_holds, range(200, 2000))) > 500


def test_a_models_safe_gap_is_beyond_the_rounding_of_its_file():
    def model(gap):
        wall = Draw("wall", shape("quad"), TESTED, scale=(100, 100, 1))
        layer = Draw("layer", shape("quad"), TESTED, (0, 0, gap), (0, 0, 12), (2, 2, 1))
        camera = Camera(eye=(0, 0, 3), near=1, far=100)
        return Scene((Clear(1.0, TESTED), wall, layer), Framebuffer((80, 60)), camera, TESTED, origin=Origin.MODEL)

    (finding,) = check_without_fixes(model(0))
    assert check_without_fixes(model(finding.safe_gap)) == []


def finding_for(layer, size=4, framebuffer=None, view_scale=None, **camera):
    state = replace(TESTED, func=Func.GREATER) if camera.get("reversed") else TESTED
    wall = Draw("wall", shape("quad"), state, (*layer.translate[:2], 0), scale=(size, size, 1))
    steps = Clear(float(state is TESTED), state), wall, replace(layer, state=state)
    scene = Scene(steps, framebuffer or Framebuffer((160, 120)), Camera(**{"eye": (1, -2, 2)} | camera), state)
    return check_without_fixes(with_scaled_view(scene, view_scale) if view_scale else scene)[0]


def test_each_reason_for_a_large_safe_gap_is_named():
    quad = Draw("layer", shape("quad"), TESTED, rotate=(0, 0, 12))
    line = finding_for(replace(quad, mesh=STROKES))
    assert "the face is sloped" in line.message

    # The resolution grows with the square of the distance.
    road = finding_for(replace(quad, scale=(300, 300, 1)), 500, eye=(0, -3, 2))
    assert "the surfaces reach" in road.message

    distant = replace(quad, translate=(1e5 + 0.1, 1e5 + 0.1, 0))
    view = {"eye": (1e5 + 1, 1e5 - 2, 2), "target": (1e5, 1e5, 0), "matrices": Matrices.SEPARATE}
    assert "large coordinates" in finding_for(distant, **view).message

    close = replace(quad, translate=(0, 0, 0.0001))
    assert "the view matrix" in finding_for(close, view_scale=0.01, near=0.001).message

    floats = Framebuffer((160, 120), DepthFormat.D32F, Clip.ZERO_TO_ONE)
    grazing = finding_for(quad, framebuffer=floats, eye=(0, -2, 0.05), fov=40, reversed=True)
    assert "steep in this view" in grazing.message

    assert "times the resolution" not in finding_for(quad, eye=(0, 0, 3)).message
