"""A box that is drawn alone equals that part of the whole frame."""

import numpy as np
import pytest
from support.random_scenes import random_scene
from support.reports import every_key

from depthscope.core.diagnose.shown_steps import ShownSteps
from depthscope.core.scene.formats import DepthFormat

SEEDS = range(12)


def random_rects(size, seed):
    random = np.random.default_rng(seed)
    yield 0, 0, *size
    yield size[0] - 1, size[1] - 1, 1, 1
    for _ in range(4):
        x, y = (int(random.integers(side)) for side in size)
        yield x, y, int(random.integers(size[0] - x)) + 1, int(random.integers(size[1] - y)) + 1


@pytest.mark.parametrize("samples", [1, 4])
@pytest.mark.parametrize("make", [random_scene, lambda seed: every_key(seed, DepthFormat.D24)], ids=["random", "keys"])
def test_the_steps_within_a_box_are_those_of_the_whole_frame(backend, make, samples):
    steps_seen = set()
    for seed in SEEDS:
        scene = make(seed).with_framebuffer(samples=samples).at_sample(seed % samples)
        whole = backend.render(scene).step.copy()
        for x, y, width, height in random_rects(scene.framebuffer.size, seed):
            part = backend.steps_within(scene, (x, y, width, height))
            assert np.array_equal(part, whole[y : y + height, x : x + width]), (seed, x, y, width, height)
            steps_seen.update(np.unique(part))
    assert len(steps_seen) > 2


def test_the_primitives_within_a_box_are_those_of_the_whole_frame(cpu):
    for seed in SEEDS:
        scene = random_scene(seed, size=(150, 330))
        whole = cpu.render(scene).primitive.copy()
        for x, y, width, height in random_rects(scene.framebuffer.size, seed):
            assert np.array_equal(cpu.ids_within(scene, (x, y, width, height))[1], whole[y : y + height, x : x + width])


@pytest.mark.parametrize("can_scissor", [True, False])
def test_a_scene_is_drawn_again_only_for_pixels_outside_the_last_box(cpu, can_scissor):
    drawn = []

    class Plain:
        def render(self, scene):
            drawn.append("whole")
            return cpu.render(scene)

    class Scissoring(Plain):
        def steps_within(self, scene, rect):
            drawn.append(rect)
            return cpu.steps_within(scene, rect)

    scene, shown = random_scene(3), ShownSteps(Scissoring() if can_scissor else Plain())
    whole = cpu.render(scene).step.copy()
    for points in [], [(20, 30), (90, 70)], [(90, 30)], [(91, 30)], [(0, 0), (159, 119)]:
        pixels = np.array([y * 160 + x for x, y in points], np.int32)
        assert shown.at(scene, pixels).tolist() == [whole[y, x] for x, y in points]
    assert drawn == ([(20, 30, 71, 41), "whole"] if can_scissor else ["whole"])
