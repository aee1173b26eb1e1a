"""Every pixel of every draw is accounted for. Expected counts are a driver's occlusion queries, or arithmetic."""

from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest
from support.staged_scenes import staged_scene
from support.witness_gl import Witness

from depthscope.core import render
from depthscope.core.raster.draw_statistics import STAGES, count_draw_statistics
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Cull, Func, State, Stencil, StencilOp
from depthscope.core.scene.texture import Image, Texture

TESTED = State(test=True)


class Counter(Witness):
    def passed(self, scene, number, **state):
        """The samples of that draw which pass, with those changes to its state."""
        self.render(scene.up_to(number).with_step_state(number, **state))
        return self.count

    def _draw(self, scene, number, step):
        GL = self.GL
        GL.glBeginQuery(GL.GL_SAMPLES_PASSED, query := int(np.ravel(GL.glGenQueries(1))[0]))
        super()._draw(scene, number, step)
        GL.glEndQuery(GL.GL_SAMPLES_PASSED)
        self.count = int(GL.glGetQueryObjectuiv(query, GL.GL_QUERY_RESULT))


def cards(seed):
    """Each has one fragment at a pixel. Their edges, and where the far plane cuts them, lie between pixels."""
    random, steps = np.random.default_rng(seed), [Clear(1, TESTED)]
    holes = Texture(Image(np.uint8([[[9, 9, 9, 255], [9, 9, 9, 0]]])), nearest=True)
    for number in range(10):
        (x, y), z = random.integers(-16, 4, 2) / 16, random.uniform(-0.9, 0.9)
        left, right = (z, z) if random.random() < 0.7 else (0.955, 1.045)
        corners = [(x, y, left), (x + 0.75, y, right), (x + 0.75, y + 0.75, right), (x, y + 0.75, left)]
        mesh = Mesh.of(corners, [0, 1, 2, 0, 2, 3]).painted(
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
        state = replace(
            TESTED, **{key: it for key, it in options.items() if random.random() < 0.2 + 0.3 * (key == "stencil")}
        )
        steps.append(Draw(str(number), mesh, state, texture=holes if state.alpha_cutoff else None))
    return Scene(tuple(steps), Framebuffer((64, 64), stencil=True))


def test_each_stage_takes_what_occlusion_queries_say():
    counter, lost = Counter(), np.zeros(8, int)
    opened = [
        {},
        {"test": False},
        {"stencil": None},
        {"alpha_cutoff": None},
        {"scissor": None},
        {"cull": Cull.NONE},
        {"clamp": True},
    ]
    for scene in map(cards, range(5)):
        fates, owners = count_draw_statistics(scene), counter.render(scene).step
        for number, draw in scene.draws():
            passed = [
                counter.passed(scene, number, **{k: v for it in opened[: n + 1] for k, v in it.items()})
                for n in range(7)
            ]
            shown = np.count_nonzero(owners == number)
            after = (0, passed[0] - shown) if draw.state.color_mask else (passed[0], 0)
            assert fates.counts[number].tolist() == [*[b - a for a, b in pairwise(passed)][::-1], *after, shown]
        lost += fates.counts[:, :8].sum(axis=0)
    assert lost.all(), dict(zip(STAGES, lost, strict=True))


@pytest.mark.parametrize("seed", range(12))
def test_a_pixel_of_many_fragments_counts_once(seed, cpu):
    scene = staged_scene("all", seed)
    scene = replace(
        scene, steps=tuple(replace(it, color=None, texture=None) if isinstance(it, Draw) else it for it in scene.steps)
    )
    fates, owners = count_draw_statistics(scene), render(scene).step
    for number, _ in scene.draws():
        tally, counts, shares = cpu.count_overdraw(scene, number), fates.counts[number], fates.shares_of(number)
        assert (counts[8], counts[6:].sum()) == ((owners == number).sum(), np.count_nonzero(tally.passed))
        assert counts[3:].sum() == np.count_nonzero(tally.covered)
        assert shares["pixels"].sum() == counts[5] + counts[7]


def test_who_hides_whom_and_glass_hides_nothing():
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
    fates = count_draw_statistics(Scene((Clear(), *steps), Framebuffer((100, 70))), marked=[2])
    assert fates.shown.tolist() == [0, 700, 4200, 2100, 2100]
    assert fates.shares_of(2)[["stage", "other", "pixels"]].tolist() == [(7, 3, 2100), (5, 1, 700)]
    assert fates.picture[69].tolist() == [5] * 10 + [8] * 30 + [7] * 30 + [8] * 30
