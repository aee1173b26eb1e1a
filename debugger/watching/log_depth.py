"""Lets a sample reuse the formula of logarithmic depth that was measured in an earlier one.

To measure a draw whose shader writes depth, the agent draws it three more times and reads each result. That is most of
what such a sample costs.
"""

import numpy as np

from ...core.raster.cpu import CpuBackend
from ...core.results.document import Document
from ...core.results.finding_target import target_in
from ...core.results.findings import Finding
from ...core.scene.caveats import Caveat
from ..capture.schema import LogDepth
from .examination import Examined

_MAX_REMAINDER = 3e-7
"""The rounding of a driver's logarithm. A larger difference in depth is a bias that the shader has added."""


def is_conclusive(frame: Examined) -> bool:
    """False if its errors, or a replay that matches poorly, may come from a formula that no longer holds."""
    if not frame.reuses_formula:
        return True
    errors = (finding for finding in frame.findings if finding.rank == 0)
    return not frame.is_doubtful and all(_holds_at(it, target_in(frame.document, it)) for it in errors)


def reusable_formula(frame: Examined) -> LogDepth | None:
    """The formula that all of a sound frame's shaders follow, if they write depth."""
    formulas = set[LogDepth]()
    for target in (frame.document, *frame.document.targets):
        draws = [draw for _, draw in target.scene.draws()]
        if any(caveat in (Caveat.SHADER_DEPTH, Caveat.UNDEFINED) for draw in draws for caveat in draw.caveats):
            return None
        own = {(it.state.shader_far, it.state.shader_bias) for it in draws if it.state.shader_far}
        if any(it.state.shader_near for it in draws) or (own and not _is_checked(target)):
            return None
        formulas |= own
    return formulas.pop() if len(formulas) == 1 and frame.is_sound else None


def _holds_at(finding: Finding, target: Document) -> bool:
    """Whether the program's depths are the replay's in the finding's pixels."""
    if finding.where is None or not len(finding.where) or not target.readback or target.readback.depth is None:
        return False
    depth_format, codes = (
        target.scene.framebuffer.depth,
        (target.readback.depth, CpuBackend().render(target.scene).depth),
    )
    own, replayed = (depth_format.to_depths(it.reshape(-1)[finding.where]) for it in codes)
    return abs(float(np.median(own - replayed))) < _MAX_REMAINDER


def _is_checked(target: Document) -> bool:
    """Whether its replay is compared with the program's depth, which would show a change of the formula."""
    return bool(target.captured and target.captured.match)
