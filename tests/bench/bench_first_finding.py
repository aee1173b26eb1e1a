"""How soon after a scene's picture its first finding comes, and how long a nudged model waits for its list."""

from contextlib import suppress
from dataclasses import replace

from timing import Row, paired_times
from workloads import WORKLOADS, triangles

from depthscope import resources
from depthscope.core import load, render
from depthscope.core.diagnose.checking import Surveys, check
from depthscope.core.progress import Cancelled
from depthscope.core.scene import Origin


def until_the_first(scene, surveys=None):
    def so_far(findings):
        if findings:
            raise Cancelled

    with suppress(Cancelled):
        check(replace(scene), so_far=so_far, surveys=surveys)


def rows():
    poster = load(resources.FIRST_EXAMPLE)
    crowd = triangles(*WORKLOADS["20,000 medium"], parts=200).with_camera(near=0.0001)
    strip = load(resources.FIRST_EXAMPLE.with_name("coplanar-strip.toml"))
    model, kept = replace(strip, origin=Origin.MODEL).with_camera(target=(9, 9, 9)), Surveys()
    for what, scene, surveys in (
        ("the poster", poster, None),
        ("20,000 triangles under too close a near plane", crowd, None),
        ("a model whose fight is out of view", model, None),
        ("the same, after its camera has moved", model, kept),
    ):
        first, frame = paired_times(
            lambda scene=scene, surveys=surveys: until_the_first(scene, surveys), lambda it=scene: render(replace(it))
        )
        figure = f"{first / frame:.1f} CPU frames ({first * 1000:.0f} ms)"
        yield Row(f"the first finding of {what}", figure, "at most 3", first <= 3 * frame)
