"""Describes a checkup in words, for both the terminal and the window."""

from ....core.scene.formats import DepthFormat
from .checkup import Checkup, MeasuredFormat, RuleOutcome, Verdict

_ROUNDINGS = {
    "nearest": "rounds to the nearest code",
    "down": "rounds down (truncates)",
    "up": "rounds up",
    "irregular": "rounds irregularly",
    "none": "stores floats",
}
VERDICT_WORDS = {Verdict.PASS: "pass", Verdict.DEVIATION: "DEVIATION", Verdict.UNSUPPORTED: "not tried"}
_MISSING_FEATURES = {"glClipControl": "clip control", "sample": "multisampling"}
"""The feature that an unsupported rule needs, by a word in its message. Any other needs wide lines or points."""


def facts(checkup: Checkup) -> list[tuple[str, str]]:
    """Return (label, value) pairs that describe the driver."""
    driver, reported = checkup.driver, checkup.reported_subpixel_bits
    finer = f" (measured; the driver reports {reported})" if reported < driver.subpixel_bits else ""
    return [
        ("Renderer", driver.renderer),
        ("Vendor", driver.vendor),
        ("Version", driver.version),
        ("Sub-pixel bits", f"{driver.subpixel_bits}{finer}"),
        ("Clip control", "yes" if driver.clip_control else 'no: scenes with clip = "zero_to_one" run on the CPU only'),
        *((f"Format {measured.depth.value}", _format_text(measured)) for measured in checkup.formats),
    ]


def by_rule(checkup: Checkup) -> dict[str, dict[DepthFormat, RuleOutcome]]:
    table: dict[str, dict[DepthFormat, RuleOutcome]] = {}
    for outcome in checkup.outcomes:
        table.setdefault(outcome.rule, {})[outcome.depth] = outcome
    return table


def summary(checkup: Checkup) -> str:
    tried = sum(outcome.verdict is not Verdict.UNSUPPORTED for outcome in checkup.outcomes)
    count, untried = len(checkup.deviations), len(checkup.outcomes) - tried
    text = (
        f"The driver departs from the specification in {count} of {tried} checks."
        if count
        else f"The driver passes all {tried} checks."
    )
    reasons = [each.message for each in checkup.outcomes if each.verdict is Verdict.UNSUPPORTED]
    needs = {
        next((name for word, name in _MISSING_FEATURES.items() if word in each), "wide lines and points")
        for each in reasons
    }
    return f"{text} {untried} more need {' or '.join(sorted(needs))}." if untried else text


def report(checkup: Checkup) -> str:
    """Return the whole checkup as plain text."""
    table = by_rule(checkup)
    width = max(map(len, table)) + 2

    def row(name: str, cells: list[str]) -> str:
        return (name.ljust(width) + "".join(cell.ljust(11) for cell in cells)).rstrip()

    lines = [f"{label:<16}{value}" for label, value in facts(checkup)]
    lines += ["", row("Rule", [depth.value for depth in DepthFormat])]
    for name, cells in table.items():
        lines.append(
            row(name, [VERDICT_WORDS[cells[depth].verdict] if depth in cells else "" for depth in DepthFormat])
        )
    for outcome in checkup.deviations:
        lines += ["", f"{outcome.rule}, {outcome.depth.value}", f"  {outcome.message}"]
    return "\n".join([*lines, "", summary(checkup)])


def _format_text(measured: MeasuredFormat) -> str:
    step = "float32 increment" if measured.held.is_float else "code"
    unit = f"{measured.offset_unit:g} {step}{'' if measured.offset_unit == 1 else 's'}"
    substitute = "" if measured.held is measured.depth else f"stored and tested as {measured.held}: "
    return f"{substitute}{measured.bits} bits; {_ROUNDINGS[measured.rounding]}; one offset unit is {unit}"
