"""What was measured inside a running program: its own pictures, with fixes and nudges put into its calls."""

from dataclasses import dataclass

from ..scene.texture import Image


@dataclass(frozen=True, eq=False)
class LiveFixResult:
    """One fix, put into the program. `cause` and `names` are its finding's."""

    cause: str
    names: tuple[str, ...]
    kind: str
    summary: str
    words: str
    """What came of it, or why it could not be put in."""
    pixels: tuple[int, int] | None = None
    """The finding's, without the fix and with it. None if it was not measured."""
    fails: bool = False
    """It did not cure the finding, or it spoiled other pixels."""
    before: Image | None = None
    after: Image | None = None


@dataclass(frozen=True, eq=False)
class FlickerResult:
    cause: str
    names: tuple[str, ...]
    flickering: int
    """How many of its pixels changed colour when depth was nudged."""
    shows: bool = True
    """False if the picture is the same whichever surface wins."""


@dataclass(frozen=True, eq=False)
class AcneResult:
    """Those that go when a shadow map's draws get an offset."""

    target: str
    marks: Image
    more: tuple[float, float]
    """The least that cures them, beside any offset that the draws have."""
    offset: tuple[float, float]
    """The sum of the two."""
    trial: LiveFixResult


@dataclass(frozen=True, eq=False)
class LiveResults:
    """Of one captured target. Marks are white on black, and all but `nudged` have the target's size."""

    trials: tuple[LiveFixResult, ...] = ()
    fights: tuple[FlickerResult, ...] = ()
    flicker: Image | None = None
    """Marks the pixels whose colour a nudge changed."""
    nudged: tuple[Image, ...] = ()
    """The part of the picture that flickers most, under each nudge."""
    stripes: AcneResult | None = None
    fixed: Image | None = None
    """The picture with the best fix of each error in it."""
    remarks: tuple[str, ...] = ()
    """What could not be measured."""

    @property
    def all_fix_results(self) -> tuple[LiveFixResult, ...]:
        return (*self.trials, self.stripes.trial) if self.stripes else self.trials


def said(live_results: LiveResults) -> list[str]:
    """All of it, in sentences."""
    lines = [f"{it.cause}: {it.summary}. {it.words}" for it in live_results.all_fix_results]
    if live_results.flicker:
        lines.append(
            f"When depth is nudged, {live_results.flicker.pixels[..., 0].astype(bool).sum():,} pixels change colour."
        )
    return [*lines, *live_results.remarks] or ["There is no error whose fix could be put into the program."]
