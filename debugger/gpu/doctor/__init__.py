"""Tests the driver against each depth rule of the OpenGL specification.

`rules` lists the rules with their test cases (`cases`), and `expected` computes what the specification allows for a
case. `checkup` draws the cases and compares, and `wording` puts the result into words.
"""

from .checkup import Checkup, RuleOutcome, Verdict, examine, save_deviations

__all__ = ["Checkup", "RuleOutcome", "Verdict", "examine", "save_deviations"]
