"""How long `check` takes to its first finding, relative to a CPU frame of the same scene."""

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


def check_until_first_finding(scene, search_cache=None):
    def stop_at_a_finding(findings):
        if findings:
            raise Cancelled

    with suppress(Cancelled):
        check(scene, so_far=stop_at_a_finding, search_cache=search_cache)


def rows():
    poster = load(resources.FIRST_EXAMPLE)
    many_triangles = triangles(*WORKLOADS["20,000 medium"], parts=200).with_camera(near=0.0001)
    strip = replace(load(resources.FIRST_EXAMPLE.with_name("coplanar-strip.toml")), origin=Origin.MODEL)
    looking_away = strip.with_camera(target=tuple(2 * np.array(strip.camera.eye) - strip.camera.target))
    for what, scene, search_cache in (
        ("the poster", poster, None),
        ("20,000 triangles under too close a near plane", many_triangles, None),
        ("a model whose z-fight is in view", strip, None),
        ("a model whose z-fight is out of view", looking_away, None),
        ("the same, after its camera has moved", looking_away, CoplanarSearchCache()),
    ):
        if search_cache:
            check(scene, search_cache=search_cache)
        # Each round renders anew. The check then reuses that frame's binned primitives, as it does in the window.
        frame, first = paired_times(partial(render, scene), partial(check_until_first_finding, scene, search_cache))
        figure = f"{first / frame:.1f} CPU frames ({first * 1000:.0f} ms)"
        yield Row(f"the first finding of {what}", figure, "at most 3", first <= 3 * frame)
