"""What a repair reports. The fields of `Verification` are keys of `depthscope fix --json`."""

from dataclasses import dataclass, field

from ..diagnose.formatting import format_length, join_words
from ..results.findings import Finding, Severity
from .change import Change
from .choices import Proposal
from .viewing import ViewingRange

_STRAY_PIXELS_PER_CAMERA = 2
"""A pixel or two in each view lie on a line where two solids cross, and flicker in a sound model too."""
_MAX_REMAINING_FLICKER = 0.02
"""The fraction of the flicker at the changed faces that may remain. It is a chosen value."""
_MAX_LISTED_NUMBERS = 8
"""More numbers of changes in one sentence would not be read."""


@dataclass(frozen=True)
class Verification:
    """What the GPU showed of the original and the repaired model. The counts are pixels, summed over all cameras."""

    renderer: str
    cameras: int
    before: int
    """The pixels that flickered at the changed faces."""
    after: int
    """How many of those pixels still flicker."""
    all_before: int
    """The pixels that flickered anywhere in the original."""
    all_after: int
    cracks: int
    """The pixels that show something farther away than before."""

    @property
    def holds(self) -> bool:
        """Whether the flicker at the changed faces is gone, with no new flicker and no cracks."""
        stray = _STRAY_PIXELS_PER_CAMERA * self.cameras
        return (
            self.after <= stray + _MAX_REMAINING_FLICKER * self.before
            and self.all_after <= self.all_before + stray
            and self.cracks <= stray
        )


@dataclass
class Repair:
    viewing: ViewingRange
    gap: float
    """The gap between faces that is safe within `viewing`."""
    unit: str
    warnings: list[str]
    changes: list[Change] = field(default_factory=list)
    proof: Verification | None = None
    """None if nothing was changed, or if there is no GPU."""
    findings: list[Finding] = field(default_factory=list)
    """The findings of the file that was written."""
    skipped: list[Proposal] = field(default_factory=list)
    left_by: dict[Finding, list[int]] = field(default_factory=dict)
    """For each finding that remains because changes were skipped, the numbers of those changes."""

    def why_left(self, finding: Finding) -> str:
        """Return the sentence that says that a finding was left on purpose, or "" if it was not."""
        numbers = self.left_by.get(finding)
        return f"It remains because {_were_skipped(numbers)}." if numbers else ""

    @property
    def succeeded(self) -> bool:
        no_errors = all(finding.severity is Severity.NOTE for finding in self.findings)
        return no_errors and (self.proof is None or self.proof.holds)

    @property
    def verdict(self) -> list[str]:
        """The paragraphs that tell the user for which cameras the repair is safe, and how it was verified."""
        if not self.skipped:
            return self._verdict_on_changes()
        skipped = _were_skipped([proposal.number for proposal in self.skipped])
        if not self.changes:
            return [f"Nothing was changed, because {skipped}."]
        return [f"As you chose, {skipped}.", *self._verdict_on_changes()]

    def _verdict_on_changes(self) -> list[str]:
        if not self.changes:
            if self.succeeded:
                return ["No face was changed, because the model has no errors."]
            return ["No face was changed, because none of the errors is an overlap of faces in one plane."]
        if not any(change.moves_faces for change in self.changes):
            return ["No face was changed. The repaired file was read back and checked again."]
        paragraphs = []
        if any(change.kind == "lift" for change in self.changes):
            lengths = self.gap, self.viewing.near, self.viewing.farthest
            gap, near, farthest = (format_length(length, self.unit) for length in lengths)
            paragraphs.append(f"A gap of {gap} is safe up to {farthest} away, with the near plane at {near} or beyond.")
        if proof := self.proof:
            paragraphs.append(
                f"{'Verified' if proof.holds else 'Verification failed'} on {proof.renderer} "
                f"from {proof.cameras} viewpoints. "
                f"Flickering pixels at the changed faces: {proof.before:,} before, {proof.after:,} after. "
                f"In the whole model: {proof.all_before:,} before, {proof.all_after:,} after. "
                f"Pixels in new cracks: {proof.cracks:,}."
            )
        else:
            paragraphs.append("The repaired file was read back and searched again, but it was not drawn on a GPU.")
        return paragraphs


def _were_skipped(numbers: list[int]) -> str:
    if len(numbers) > _MAX_LISTED_NUMBERS:
        return f"{len(numbers):,} changes were skipped"
    listed = join_words([str(number) for number in numbers])
    return f"change {listed} was skipped" if len(numbers) == 1 else f"changes {listed} were skipped"
