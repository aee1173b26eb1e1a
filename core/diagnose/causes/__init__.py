"""One file for each cause. The member CLEAR_MASKED of `Cause` is the class `ClearMasked` in `clear_masked.py`."""

from importlib import import_module

from ...results.findings import Cause
from .rule import LiveRule, ReplayRule, Rule


def _load_rule(cause: Cause) -> Rule:
    module = import_module(f".{cause.name.lower()}", __name__)
    return getattr(module, cause.name.title().replace("_", ""))(cause)


RULES = {cause: _load_rule(cause) for cause in Cause}
REPLAY_RULES = {cause: rule for cause, rule in RULES.items() if isinstance(rule, ReplayRule)}
LIVE_RULES = {cause: rule for cause, rule in RULES.items() if isinstance(rule, LiveRule)}
