"""The gap is real, but under the buffer's step there."""

from ..analysis.conflicts import Apart, Tie
from ..fixes.precision import more_precise
from ..formatting import capitalised
from .rule import Conflict, Diagnostic, Family, FrameAnalysis, MessageArgs, Remedies, Rule, Trial


class Precision(Rule):
    family, counted = Family.PRECISION, "contested"

    def explain(self, it: Conflict) -> Diagnostic | None:
        if isinstance(it, Apart):
            return self.found(it, it.lost, holds=not it.lost)
        return self.found(it) if isinstance(it, Tie) else None

    def tell(self, f: MessageArgs) -> str:
        low, high = f.seen.draw(f.trouble.victim).state.range
        if abs(high - low) >= 0.5:
            return f.shortfall()
        part = f"only 1/{1 / abs(high - low):,.0f} of the buffer's codes" if low != high else "a single code"
        return f"the depth range {low:g} to {high:g} leaves {part}. {capitalised(f.shortfall())}"

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        return more_precise(seen, trouble, trial)
