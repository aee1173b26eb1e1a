"""The precision and recall of `check` on the models under DEPTHSCOPE_MODELS, judged by flicker on the GPU."""

import os
import sys
from collections import Counter
from pathlib import Path

from support.flicker import Flicker
from timing import Row

from depthscope.core import load
from depthscope.core.diagnose.analysis.views import offset_view
from depthscope.core.diagnose.checking import check_without_fixes
from depthscope.core.files.models import MODEL_SUFFIXES
from depthscope.core.results.findings import Severity
from depthscope.core.scene.measure import triangle_count

MIN_VISIBLE_PIXELS = 32
"""Flicker counts as visible from this many pixels in one 640×480 view."""


def compare_with_flicker(scene):
    """Returns two lists.

    The first has (finding, whether it flickers) for each error that `check` reports.
    The second has (pair of draws, its pixels, whether it was reported) for each pair that flickers.
    """
    errors = [finding for finding in check_without_fixes(scene) if finding.severity is Severity.ERROR]
    with Flicker(scene) as flicker:
        pixels_by_pair = Counter()
        for camera in flicker.cameras(outside=12, inside=48):
            pixels_by_pair |= flicker.pixels(camera)
        judged_errors = [(error, error_flickers(scene, error, flicker, pixels_by_pair)) for error in errors]
    reported = {frozenset(error.steps) for error in errors}
    flickering_pairs = [
        (pair, pixels, pair in reported) for pair, pixels in pixels_by_pair.items() if pixels >= MIN_VISIBLE_PIXELS
    ]
    return judged_errors, flickering_pairs


def error_flickers(scene, error, flicker, pixels_by_pair):
    """Whether its draws flicker in one of the sampled views, in the finding's own view, or in one of four near that."""
    view, pair = scene.with_camera(**vars(error.camera or scene.camera)), frozenset(error.steps)
    if max(pixels_by_pair[pair], flicker.changes(view.camera).flat[error.where].sum()) >= MIN_VISIBLE_PIXELS:
        return True
    nearby_cameras = (offset_view(view, number, error.distance or 1).camera for number in range(4))
    return any(flicker.pixels(camera)[pair] >= MIN_VISIBLE_PIXELS for camera in nearby_cameras)


def rows():
    folder = os.environ.get("DEPTHSCOPE_MODELS")
    paths = sorted(path for path in Path(folder).rglob("*") if path.suffix.lower() in MODEL_SUFFIXES) if folder else []
    all_errors, all_pairs = [], []
    for path in paths:
        scene = load(path.resolve())
        if not triangle_count(scene):
            continue
        errors, pairs = compare_with_flicker(scene)
        all_errors += errors
        all_pairs += pairs
        false_alarms = [(error.names, error.color_change) for error, flickers in errors if not flickers]
        missed = [([scene.steps[n].name for n in pair], pixels) for pair, pixels, reported in pairs if not reported]
        summary = f"{len(errors)} errors, false alarms {false_alarms}; {len(pairs)} flickering pairs, missed {missed}"
        print(f"{path.name}: {summary}", file=sys.stderr)

    pair_pixels = [pixels for _, pixels, _ in all_pairs]
    reported_pixels = [pixels for _, pixels, reported in all_pairs if reported]
    for what, part, whole in (
        ("errors that flicker", sum(flickers for _, flickers in all_errors), len(all_errors)),
        ("flickering pairs of parts that are reported as errors", len(reported_pixels), len(pair_pixels)),
        ("the same, weighted by their pixels", sum(reported_pixels), sum(pair_pixels)),
    ):
        if whole:
            figure = f"{part:,} of {whole:,} ({part / whole:.1%})"
            yield Row(f"{what}, in {len(paths)} models", figure, "at least 95%", part >= 0.95 * whole)
