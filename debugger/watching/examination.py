"""Diagnoses one sampled frame, without fixes, and measures what the run needs to know of it."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...core.diagnose.analysis.frame_analysis import FrameAnalysis
from ...core.diagnose.causes import RULES
from ...core.diagnose.checking import check_briefly
from ...core.diagnose.diagnoser import Diagnoser
from ...core.diagnose.targets import findings_of_targets
from ...core.diagnose.watched.evidence import with_evidence
from ...core.results.document import Document
from ...core.results.finding_target import target_in
from ...core.results.findings import Finding
from ...core.results.watched import Moment
from ...core.runtime.progress import Progress, silent
from ..capture.build.pass_graph import draws_of
from ..capture.schema import Frame

DepthSpan = tuple[float, float]
"""The least and the greatest depth that a gauge has read."""

_SKETCH_STRIDE = 8
"""Views are compared at every so many pixels."""
_MOVED_SHARE = 0.002
"""The view has moved if more than this share of its depths has changed. A blinking cursor changes less."""
_SHOWING_SHARE = 0.02
"""A z-fight shows if the wrong surface wins this share of its pixels, more than just its rim. It is a convention."""
_BYTES_PER_PRIMITIVE, _BYTES_PER_DRAW, _BYTES_PER_PIXEL = 120, 8000, 12
"""Estimates on the high side. A pixel counts once for each pass."""


@dataclass(frozen=True, eq=False)
class Examined:
    document: Document
    moment: Moment
    findings: tuple[Finding, ...]
    nearest: float = math.inf
    """The distance of the nearest surface that is drawn in perspective."""
    sketch: NDArray[np.generic] | None = None
    """Some of the program's depths, or of its colours if those could not be read."""
    size: int = 0
    """The bytes that keeping it takes."""
    gauged: tuple[DepthSpan, ...] = ()
    """What the depth gauge of each window or canvas read in this frame."""
    reuses_formula: bool = False
    """Whether some shader's depth was not measured, but taken to be as in an earlier sample."""
    dormant: frozenset[Finding] = frozenset()
    """The z-fights that the right surface happens to win nearly everywhere in this frame."""

    @property
    def is_sound(self) -> bool:
        return not self.is_doubtful and all(finding.rank > 0 for finding in self.findings)

    @property
    def is_doubtful(self) -> bool:
        return bool(self.document.frame and self.document.frame.doubts)


def examine(
    document: Document, moment: Moment, progress: Progress = silent, recorded: Sequence[Frame] = ()
) -> Examined:
    """`recorded` has the frames that the document was built from."""
    analyses = dict[Document, Diagnoser]()

    def check(target: Document) -> list[Finding]:
        found, analyses[target] = check_briefly(target.scene, progress)
        return found

    found = findings_of_targets(document, check)
    nearest = min(_nearest(analyses[target]) for target in document.presented_targets)
    reuses = any(draw.log_depth for it in recorded for render_pass in it.passes for draw in draws_of(render_pass))
    findings, gauged = tuple(with_evidence(document, found)), tuple(it.gauged for it in recorded if it.gauged)
    dormant = frozenset(it for it in findings if _is_dormant(it, analyses[target_in(document, it)]))
    return Examined(document, moment, findings, nearest, _sketch(document), _size(document), gauged, reuses, dormant)


def _is_dormant(finding: Finding, analysis: Diagnoser) -> bool:
    if finding.rank > 0 or not RULES[finding.cause].family or finding.where is None:
        return False
    winners, is_lost = analysis.frame.step.reshape(-1), np.zeros(analysis.pixel_count, np.bool_)
    for member in (it for each in analysis.diagnostics if RULES[each.cause].family for it in each.members):
        is_lost[member.pixels] |= winners[member.pixels] != member.victim
    return bool(np.count_nonzero(is_lost[finding.where]) < _SHOWING_SHARE * finding.pixels)


def has_moved(before: NDArray[np.generic] | None, after: NDArray[np.generic] | None) -> bool:
    """Compare two sketches. Without one, the view may have moved."""
    if before is None or after is None or before.shape != after.shape:
        return True
    return bool(np.mean(before != after) > _MOVED_SHARE)


def _nearest(analysis: FrameAnalysis) -> float:
    main = analysis.projections.main
    if main is None or main.orthographic:
        return math.inf
    span = analysis.fragment_distances
    return span[0] if span and span[0] > 0 else math.inf


def _sketch(document: Document) -> NDArray[np.generic] | None:
    depth = document.readback.depth if document.readback else None
    # Depth that was cleared at the end of the frame says nothing about the view.
    image = depth if depth is not None and np.ptp(depth) else document.captured and document.captured.picture
    return None if image is None else image[::_SKETCH_STRIDE, ::_SKETCH_STRIDE].copy()


def _size(document: Document) -> int:
    scenes = [target.scene for target in (document, *document.targets)]
    draws = [draw for scene in scenes for _, draw in scene.draws()]
    sizes = [scene.framebuffer.size for scene in scenes]
    sizes += [render_pass.size for render_pass in document.frame.passes] if document.frame else []
    geometry = sum(_BYTES_PER_DRAW + _BYTES_PER_PRIMITIVE * len(draw.mesh) for draw in draws)
    return geometry + _BYTES_PER_PIXEL * sum(map(math.prod, sizes))
