"""What was measured inside a running program, with fixes and depth jitter patched into its calls."""

from dataclasses import dataclass

from ..scene.texture import Image


@dataclass(frozen=True, eq=False)
class LiveFixResult:
    """The result of patching one fix into the program. `cause` and `names` identify its finding."""

    cause: str
    names: tuple[str, ...]
    kind: str
    summary: str
    message: str
    """What happened, or why the fix could not be patched in."""
    pixels: tuple[int, int] | None = None
    """The finding's pixels before and after. None if they were not measured."""
    fails: bool = False
    """Whether the fix left the problem, or spoiled other pixels."""
    before: Image | None = None
    after: Image | None = None
    is_certain: bool = True
    """False if too much of the picture moved to call the fix proven."""


@dataclass(frozen=True, eq=False)
class FlickerResult:
    """How one z-fight behaves in the program. `cause` and `names` identify its finding."""

    cause: str
    names: tuple[str, ...]
    flickering_pixels: int
    """How many of its pixels changed colour when depth was jittered."""
    is_visible: bool = True
    """False if the picture is the same whichever surface wins. Only bundles without a `VisibilityMap` say so here."""


@dataclass(frozen=True, eq=False)
class VisibilityMap:
    """What the suspects of one kind do to the program's final picture, pixel by pixel.

    It names no finding, so it still holds when a later check groups the same pixels differently.
    """

    subject: str
    """`Z_FIGHTS`, the name of any other cause, or the subject of a wrong read of depth."""
    image: Image
    """Red is the change when the other surface wins. Green is how far the picture is from the right one, as it stands
    or with depth jittered. Blue is the change under jitter. All are in levels of 255. Alpha is 255 where they were
    measured."""
    supersampling: float = 1.0
    """How many of its pixels make one of the final picture."""


Z_FIGHTS = "z-fights"


@dataclass(frozen=True, eq=False)
class AcneResult:
    """Stripes that disappear when the draws into a shadow map get a polygon offset."""

    target: str
    """The name of the shadow map."""
    stripe_mask: Image
    added_offset: tuple[float, float]
    """The smallest offset that removes the stripes, in addition to any that the draws already have."""
    offset: tuple[float, float]
    """The total offset to set."""
    fix_result: LiveFixResult


@dataclass(frozen=True, eq=False)
class LiveResults:
    """All measurements of one captured target. A mask is white on black. Only crops differ in size from it."""

    fix_results: tuple[LiveFixResult, ...] = ()
    z_fights: tuple[FlickerResult, ...] = ()
    flicker_mask: Image | None = None
    """The pixels whose colour changed under jitter."""
    jitter_crops: tuple[Image, ...] = ()
    """The part of the picture that flickers most: without jitter, and then with each."""
    acne: AcneResult | None = None
    fixed_picture: Image | None = None
    """The program's picture with the best fix of each error."""
    remarks: tuple[str, ...] = ()
    """Sentences about what could not be measured."""
    visibility: tuple[VisibilityMap, ...] = ()
    includes_proof: bool = True
    """False for a plain capture, which tries no fix and does not look for shadow acne."""

    @property
    def all_fix_results(self) -> tuple[LiveFixResult, ...]:
        return (*self.fix_results, self.acne.fix_result) if self.acne else self.fix_results


def describe_live_results(results: LiveResults) -> list[str]:
    """The results as lines of text."""
    lines = [f"{result.cause}: {result.summary}. {result.message}" for result in results.all_fix_results]
    if results.flicker_mask:
        count = results.flicker_mask.pixels[..., 0].astype(bool).sum()
        lines.append(f"When depth is jittered, {count:,} pixels change colour.")
    if not results.includes_proof:
        return [*lines, *results.remarks]
    return [*lines, *results.remarks] or ["There is no error with a fix to patch into the program."]
