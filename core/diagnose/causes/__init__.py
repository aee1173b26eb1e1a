"""One file for each cause. `findings.Cause` lists them: CLEAR_MASKED is the class ClearMasked of `clear_masked`."""

from importlib import import_module

from ...results.findings import Cause
from .rule import Rule

RULES: dict[Cause, Rule] = {
    cause: getattr(import_module(f".{cause.name.lower()}", __name__), cause.name.title().replace("_", ""))(cause)
    for cause in Cause
}
