"""What was measured inside a running program: its own pictures, with fixes and nudges put into its calls."""

from dataclasses import dataclass

from .texture import Image


@dataclass(frozen=True, eq=False)
class Trial:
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
class Fight:
    cause: str
    names: tuple[str, ...]
    flickering: int
    """How many of its pixels changed colour when depth was nudged."""
    shows: bool = True
    """False if the picture is the same whichever surface wins."""


@dataclass(frozen=True, eq=False)
class Stripes:
    """Those that go when a shadow map's draws get an offset."""

    target: str
    marks: Image
    more: tuple[float, float]
    """The least that cures them, beside any offset that the draws have."""
    offset: tuple[float, float]
    """The sum of the two."""
    trial: Trial


@dataclass(frozen=True, eq=False)
class Tried:
    """Of one captured target. Marks are white on black, and all but `nudged` have the target's size."""

    trials: tuple[Trial, ...] = ()
    fights: tuple[Fight, ...] = ()
    flicker: Image | None = None
    """Marks the pixels whose colour a nudge changed."""
    nudged: tuple[Image, ...] = ()
    """The part of the picture that flickers most, under each nudge."""
    stripes: Stripes | None = None
    fixed: Image | None = None
    """The picture with the best fix of each error in it."""
    remarks: tuple[str, ...] = ()
    """What could not be measured."""

    @property
    def every_trial(self) -> tuple[Trial, ...]:
        return (*self.trials, self.stripes.trial) if self.stripes else self.trials


def said(tried: Tried) -> list[str]:
    """All of it, in sentences."""
    lines = [f"{it.cause}: {it.summary}. {it.words}" for it in tried.every_trial]
    if tried.flicker:
        lines.append(f"When depth is nudged, {tried.flicker.pixels[..., 0].astype(bool).sum():,} pixels change colour.")
    return [*lines, *tried.remarks] or ["There is no error whose fix could be put into the program."]
