"""How soon after a scene's picture its first finding comes, and how long a nudged model waits for its list."""

from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np
from timing import Row, paired_times
from workloads import WORKLOADS, triangles

from depthscope import resources
from depthscope.core import load, render
from depthscope.core.diagnose.checking import CoplanarSearchCache, check
from depthscope.core.runtime.progress import Cancelled
from depthscope.core.scene import Origin


def until_the_first(scene, search_cache=None):
    def so_far(findings):
        if findings:
            raise Cancelled

    with suppress(Cancelled):
        check(scene, so_far=so_far, search_cache=search_cache)


def rows():
    poster = load(resources.FIRST_EXAMPLE)
    crowd = triangles(*WORKLOADS["20,000 medium"], parts=200).with_camera(near=0.0001)
    strip = replace(load(resources.FIRST_EXAMPLE.with_name("coplanar-strip.toml")), origin=Origin.MODEL)
    model, kept = (
        strip.with_camera(target=tuple(2 * np.array(strip.camera.eye) - strip.camera.target)),
        CoplanarSearchCache(),
    )
    for what, scene, search_cache in (
        ("the poster", poster, None),
        ("20,000 triangles under too close a near plane", crowd, None),
        ("a model whose fight is in view", strip, None),
        ("a model whose fight is out of view", model, None),
        ("the same, after its camera has moved", model, kept),
    ):
        if search_cache:
            check(scene, search_cache=search_cache)
        # Each picture is drawn afresh. The check that follows has its sorted primitives, as it has in the window.
        frame, first = paired_times(partial(render, scene), partial(until_the_first, scene, search_cache))
        figure = f"{first / frame:.1f} CPU frames ({first * 1000:.0f} ms)"
        yield Row(f"the first finding of {what}", figure, "at most 3", first <= 3 * frame)
