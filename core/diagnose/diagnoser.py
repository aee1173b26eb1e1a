"""One view of a scene, put to the causes: its troubles with the root cause first, and without that one's symptoms."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import cached_property
from itertools import chain, filterfalse, islice

import numpy as np

from ..results.findings import Cause
from ..scene import Origin
from ..scene.caveats import Caveat
from .analysis.clipping import cuts
from .analysis.conflicts import Conflict, fights, wrongs
from .analysis.diagnostic import Diagnostic, SurfaceRelation, together
from .analysis.edge_lines import edge_lines
from .analysis.frame_analysis import FrameAnalysis
from .causes import RULES
from .causes.rule import Stage

_PLAIN = 16
"""Pixels of a glance."""


class Diagnoser(FrameAnalysis):
    @cached_property
    def troubles(self) -> list[Diagnostic]:
        """Worst first."""
        with np.errstate(all="ignore"):
            if root := next(filter(None, (rule.root(self) for rule in RULES.values())), None):
                return [root] if root.error else [root, *_explained(wrongs(self))]
            found = list(_explained(chain(wrongs(self), fights(self), cuts(self))))
            found = self._without_symptoms(_merged(self._weighed(self._with_edges_as_one(found))))
            explained = {trouble.cause for trouble in found}
            whole = filter(None, [rule.in_frame(self) for cause, rule in RULES.items() if cause not in explained])
            found = self._without_symptoms(found + self._weighed(list(whole)))
        return sorted(found, key=lambda trouble: order_of(trouble.cause, trouble.error, len(trouble.meetings)))

    def is_of_edges(self, trouble: Diagnostic) -> bool:
        """Whether it is a fight of a model's own edge lines."""
        if self.scene.origin is not Origin.MODEL or not (RULES[trouble.cause].family or trouble.variant == "line"):
            return False
        if all(self.draw(number).mode.corners == 3 for number in filter(self.is_draw, trouble.pair)):
            return False
        return not trouble.pair.isdisjoint(edge_lines(self.scene.steps))

    def _with_edges_as_one(self, found: list[Diagnostic]) -> list[Diagnostic]:
        if not (edges := [it for it in found if self.is_of_edges(it)]):
            return found
        cause = next(cause for cause, rule in RULES.items() if rule.takes_edges)
        note = together(
            [replace(it, cause=cause, error=False, variant="edges", lie=SurfaceRelation.LEVEL) for it in edges]
        )
        return [*(it for it in found if it not in edges), note]

    def _weighed(self, found: list[Diagnostic]) -> list[Diagnostic]:
        for trouble in found:
            trouble.error &= not self.doubts(trouble)
        return found

    def _without_symptoms(self, found: list[Diagnostic]) -> list[Diagnostic]:
        for error in [trouble for trouble in found if trouble.error and RULES[trouble.cause].one_mistake]:
            found = [t for t in found if RULES[t.cause].one_mistake or not RULES[error.cause].outranks(error, t)]
        return found

    def caveats(self, trouble: Diagnostic) -> list[tuple[int, Caveat]]:
        numbers, expected = dict.fromkeys((trouble.victim, trouble.culprit)), RULES[trouble.cause].expects
        return [(n, it) for n in filter(self.is_draw, numbers) for it in self.draw(n).caveats if it not in expected]

    def doubts(self, trouble: Diagnostic) -> bool:
        return any(caveat.casts_doubt for _, caveat in self.caveats(trouble))


class QuickScan(Diagnoser):
    """A few rows, and only the largest clashes there: enough for a first word while the rest is examined."""

    partial = True

    @cached_property
    def troubles(self) -> list[Diagnostic]:
        """One error, or none."""
        with np.errstate(all="ignore"):
            roots = filter(None, (rule.root(self) for rule in RULES.values()))
            found = chain(roots, _explained(chain(wrongs(self, 2), fights(self, 2))))
            plain = (it for it in found if it.error and len(it.meetings) >= _PLAIN and not self.doubts(it))
            return list(islice(filterfalse(self.is_of_edges, plain), 1))


def order_of(cause: Cause, error: bool, pixels: int) -> tuple[bool, int, int]:
    """Errors before notes; among errors, a mistake before what it may bring about; then the largest first."""
    return not error, RULES[cause].stage if error else Stage.SURFACES, -pixels


def _explained(clashes: Iterable[Conflict]) -> Iterator[Diagnostic]:
    for clash in clashes:
        trouble = next(filter(None, (rule.explain(clash) for rule in RULES.values())), None)
        yield from [trouble] if trouble else _explained(clash.closer())


def _merged(troubles: list[Diagnostic]) -> list[Diagnostic]:
    groups: dict[object, list[Diagnostic]] = defaultdict(list)
    for trouble in troubles:
        groups[trouble.cause, trouble.error, None if RULES[trouble.cause].one_mistake else trouble.pair].append(trouble)
    return [group[0] if len(group) == 1 else together(group) for group in groups.values()]
