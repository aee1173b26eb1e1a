"""Draw statistics, checked against a driver's occlusion queries and against counts from arithmetic."""

from dataclasses import replace
from itertools import accumulate, pairwise
from operator import or_

import numpy as np
import pytest
from support.staged_scenes import staged_scene
from support.witness_gl import ReferenceProgram

from depthscope.core import render
from depthscope.core.raster.draw_statistics import STAGES, count_draw_statistics
from depthscope.core.raster.draw_statistics_kernels import COLOR_MASK, DEPTH, DISCARD, OVERDRAWN, SHOWN
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Cull, Func, State, Stencil, StencilOp
from depthscope.core.scene.texture import Image, Texture

TESTED = State(test=True)


class OcclusionQueries(ReferenceProgram):
    """Draws on the driver, with an occlusion query around each draw."""

    def passed(self, scene, number, **state):
        """How many samples of draw `number` pass, after the given changes to its state."""
        self.render(scene.up_to(number).with_step_state(number, **state))
        return self.count

    def _draw(self, scene, number, step):
        GL = self.GL
        GL.glBeginQuery(GL.GL_SAMPLES_PASSED, query := int(np.ravel(GL.glGenQueries(1))[0]))
        super()._draw(scene, number, step)
        GL.glEndQuery(GL.GL_SAMPLES_PASSED)
        self.count = int(GL.glGetQueryObjectuiv(query, GL.GL_QUERY_RESULT))


def random_rectangles(seed):
    """Ten rectangles with random states. Each has at most one fragment at a pixel.

    Their edges, and the lines where the far plane cuts them, lie between pixels, so all drivers cover them alike.
    """
    random, steps = np.random.default_rng(seed), [Clear(1, TESTED)]
    holes = Texture(Image(np.uint8([[[9, 9, 9, 255], [9, 9, 9, 0]]])), nearest=True)
    for number in range(10):
        (x, y), z = random.integers(-16, 4, 2) / 16, random.uniform(-0.9, 0.9)
        left, right = (z, z) if random.random() < 0.7 else (0.955, 1.045)
        corners = [(x, y, left), (x + 0.75, y, right), (x + 0.75, y + 0.75, right), (x, y + 0.75, left)]
        mesh = Mesh.of(corners, [0, 1, 2, 0, 2, 3]).with_attributes(
            np.float32([(0, 0), (1, 0), (1, 1), (0, 1)])[[[0, 1, 2], [0, 2, 3]]]
        )
        stencil = Stencil(random.choice([Func.ALWAYS, Func.EQUAL]), depth_pass=StencilOp.INCR)
        options = {
            "cull": Cull.FRONT,
            "scissor": (9, 5, 30, 41),
            "alpha_cutoff": 0.5,
            "stencil": stencil,
            "color_mask": False,
        }
        chosen = {key: value for key, value in options.items() if random.random() < (0.5 if key == "stencil" else 0.2)}
        state = replace(TESTED, **chosen)
        steps.append(Draw(str(number), mesh, state, texture=holes if state.alpha_cutoff else None))
    return Scene(tuple(steps), Framebuffer((64, 64), stencil=True))


def test_the_pixels_lost_at_each_stage_match_occlusion_queries():
    queries, lost = OcclusionQueries(), np.zeros(len(STAGES), int)
    # The stages are switched off one after the other, from the last to the first.
    stages_off = [
        {},
        {"test": False},
        {"stencil": None},
        {"alpha_cutoff": None},
        {"scissor": None},
        {"cull": Cull.NONE},
        {"clamp": True},
    ]
    for scene in map(random_rectangles, range(5)):
        statistics, shown_steps = count_draw_statistics(scene), queries.render(scene).step
        for number, draw in scene.draws():
            passed = [queries.passed(scene, number, **changes) for changes in accumulate(stages_off, or_)]
            shown = np.count_nonzero(shown_steps == number)
            up_to_depth_test = [more - fewer for fewer, more in pairwise(passed)][::-1]
            masked, overdrawn = (0, passed[0] - shown) if draw.state.color_mask else (passed[0], 0)
            assert statistics.counts[number].tolist() == [*up_to_depth_test, masked, overdrawn, shown]
        lost += statistics.counts[:, :SHOWN].sum(axis=0)
    assert lost.all(), dict(zip(STAGES, lost, strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_a_pixel_with_several_fragments_of_one_draw_counts_once(seed, cpu):
    scene = staged_scene("all", seed)
    scene = replace(
        scene,
        steps=tuple(
            replace(step, color=None, texture=None) if isinstance(step, Draw) else step for step in scene.steps
        ),
    )
    statistics, shown_steps = count_draw_statistics(scene), render(scene).step
    for number, _ in scene.draws():
        overdraw, counts, occlusions = (
            cpu.count_overdraw(scene, number),
            statistics.counts[number],
            statistics.occlusions_of(number),
        )
        assert (counts[SHOWN], counts[COLOR_MASK:].sum()) == (
            (shown_steps == number).sum(),
            np.count_nonzero(overdraw.passed),
        )
        assert counts[DISCARD:].sum() == np.count_nonzero(overdraw.covered)
        assert occlusions["pixels"].sum() == counts[DEPTH] + counts[OVERDRAWN]


def test_occluders_are_named_and_a_blended_draw_hides_nothing():
    def strip(name, left, right, z, **more):
        return Draw(
            name, shape("quad"), TESTED, ((left + right) / 100 - 1, 0, z), scale=((right - left) / 50, 2, 1), **more
        )

    steps = (
        strip("near", 0, 10, -0.5),
        strip("wall", 0, 100, 0),
        strip("door", 40, 70, -0.2),
        strip("glass", 60, 90, -0.8, color=(0, 0, 0, 9)),
    )
    statistics = count_draw_statistics(Scene((Clear(), *steps), Framebuffer((100, 70))), marked=[2])
    assert statistics.shown.tolist() == [0, 700, 4200, 2100, 2100]
    assert statistics.occlusions_of(2)[["stage", "other", "pixels"]].tolist() == [(OVERDRAWN, 3, 2100), (DEPTH, 1, 700)]
    assert statistics.stage_map[69].tolist() == [DEPTH] * 10 + [SHOWN] * 30 + [OVERDRAWN] * 30 + [SHOWN] * 30
