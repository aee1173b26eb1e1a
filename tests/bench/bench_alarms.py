"""The precision and recall of `check` on the models under DEPTHSCOPE_MODELS, against colour flicker on the driver."""

import os
import sys
from collections import Counter
from pathlib import Path

from support.flicker import Flicker
from timing import Row

from depthscope.core import load
from depthscope.core.diagnose.analysis.views import offset_view
from depthscope.core.diagnose.checking import without_fixes
from depthscope.core.files.models import MODEL_SUFFIXES
from depthscope.core.results.findings import Severity
from depthscope.core.scene.measure import triangle_count

VISIBLE = 32
"""Pixels of 640x480, in one view."""


def judged(scene):
    """Whether each error flickers; and for each pair of parts that flickers, its pixels and whether it is an error."""
    errors = [it for it in without_fixes(scene) if it.severity is Severity.ERROR]
    with Flicker(scene) as flicker:
        truth, shown = Counter(), []
        for camera in flicker.cameras(outside=12, inside=48):
            truth |= flicker.pixels(camera)
        for it in errors:
            view, pair = scene.with_camera(**vars(it.camera or scene.camera)), frozenset(it.steps)
            cameras = (offset_view(view, number, it.distance or 1).camera for number in range(4))
            plain = max(truth[pair], flicker.changes(view.camera).flat[it.where].sum()) >= VISIBLE
            shown.append((it, plain or any(flicker.pixels(at)[pair] >= VISIBLE for at in cameras)))
    told = {frozenset(it.steps) for it in errors}
    return shown, [(pair, pixels, pair in told) for pair, pixels in truth.items() if pixels >= VISIBLE]


def rows():
    folder = os.environ.get("DEPTHSCOPE_MODELS")
    paths = sorted(it for it in Path(folder).rglob("*") if it.suffix.lower() in MODEL_SUFFIXES) if folder else []
    errors, flickers = [], []
    for path in paths:
        if triangle_count(scene := load(path.resolve())):
            shown, truth = judged(scene)
            errors, flickers = errors + shown, flickers + truth
            unseen = [(it.names, it.color_change) for it, seen in shown if not seen]
            missed = [([scene.steps[n].name for n in pair], pixels) for pair, pixels, told in truth if not told]
            print(f"{path.name}: {len(shown)} errors, unseen {unseen}; {len(truth)}, missed {missed}", file=sys.stderr)
    for what, part, whole in (
        ("errors that flicker", sum(seen for _, seen in errors), len(errors)),
        ("flickering pairs of parts that are errors", sum(it[2] for it in flickers), len(flickers)),
        ("the same, by their pixels", sum(it[1] * it[2] for it in flickers), sum(it[1] for it in flickers)),
    ):
        if whole:
            figure = f"{part:,} of {whole:,} ({part / whole:.1%})"
            yield Row(f"{what}, in {len(paths)} models", figure, "at least 95%", part >= 0.95 * whole)
