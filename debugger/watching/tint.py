"""Tints the surfaces that z-fight, inside the running program. The agent leaves the tint out of a frame it records."""

from collections import Counter
from collections.abc import Iterator

from ...core.diagnose.causes import RULES
from ...core.diagnose.formatting import without_serial
from ...core.results.finding_target import target_in
from ...core.results.findings import Finding, Severity
from ...core.scene import Scene
from ..capture.instructions import NO_PATCH, PatchMessage
from ..capture.live_patch.from_edits import program_calls
from ..capture.live_patch.patch import Patch
from .examination import Examined

Color = tuple[float, float, float, float]
"""Red, green and blue, and the share of them in the tinted surface's colour."""
_IN_FRONT: Color = 1.0, 0.0, 1.0, 0.75
_BEHIND: Color = 0.0, 1.0, 1.0, 0.3
"""Fainter, because it is often the ground or a wall, and fills the view."""
_MAX_NAMES = 1024


class Tint:
    """A surface stays tinted once it has fought, if its name tells which draw it is in later frames."""

    def __init__(self) -> None:
        self._by_name: dict[str, Color] = {}

    def patch_after(self, frame: Examined) -> PatchMessage:
        """Take in a sample's findings. The patch is empty unless the sample was recorded with signatures."""
        document, patch = frame.document, Patch()
        fights = [it for it in frame.findings if it.severity is Severity.ERROR and RULES[it.cause].family]
        for target in document.presented_targets:
            own = (finding for finding in fights if target_in(document, finding) is target)
            # In order of strength, so that a surface that is in front in any pair gets that colour.
            colors = dict(sorted((it for finding in own for it in _colors(finding)), key=lambda it: it[1][3]))
            lasting = _lasting_names(target.scene)
            if len(self._by_name) < _MAX_NAMES:
                self._by_name |= {name: color for name, color in colors.items() if name in lasting}
            colors = {name: color for name, color in self._by_name.items() if name in lasting} | colors
            for _, draw in target.scene.draws():
                if draw.name in colors:
                    patch.changes |= {call: {"shader": {"tint": colors[draw.name]}} for call in draw.calls}
        if not patch.changes:
            return NO_PATCH
        calls = (call for target in (document, *document.targets) for call in program_calls(target.scene))
        return patch.message(calls) | {"sparesRecordings": True}


def _colors(finding: Finding) -> Iterator[tuple[str, Color]]:
    sides = [(it.names, it.against) for it in finding.surfaces if not it.is_folded]
    for in_front, behind in sides or [(finding.names[:1], finding.names[1:])]:
        yield from ((name, _IN_FRONT) for name in in_front)
        yield from ((name, _BEHIND) for name in behind)


def _lasting_names(scene: Scene) -> set[str]:
    """A serial number changes with the view."""
    counts = Counter(without_serial(draw.name) for _, draw in scene.draws())
    return {name for name, count in counts.items() if count == 1}
