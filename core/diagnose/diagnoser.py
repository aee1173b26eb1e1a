"""Asks every cause about one view of a scene, and keeps the root causes without their symptoms."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import chain

import numpy as np

from ..results.findings import Cause
from ..scene.caveats import Caveat
from .analysis.clipping import clipping_conflicts
from .analysis.conflicts import Conflict, order_conflicts, z_fights
from .analysis.diagnostic import Diagnostic, merge
from .analysis.edge_lines import involves_edge_lines
from .analysis.fragment_pairs import mostly
from .analysis.frame_analysis import FrameAnalysis
from .analysis.noticeable import demote_unnoticeable, worth_asking
from .analysis.thresholds import SMALL_AREA
from .analysis.wrong_order import wrong_orders
from .causes import REPLAY_RULES, RULES
from .causes.rule import Stage


class Diagnoser(FrameAnalysis):
    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """Worst first."""
        with np.errstate(all="ignore"):
            if root := next(self._root_causes(), None):
                return [root] if root.is_error else [root, *_explain(order_conflicts(self))]

            diagnostics = list(_explain(chain(order_conflicts(self), z_fights(self), clipping_conflicts(self))))
            for rule in REPLAY_RULES.values():
                diagnostics = rule.regroup(self, diagnostics)
            diagnostics = _drop_symptoms(demote_unnoticeable(self, _merge_alike(self._demote_doubtful(diagnostics))))

            found = {diagnostic.cause for diagnostic in diagnostics if not diagnostic.harmless}
            in_frame = [rule.find_in_frame(self) for cause, rule in REPLAY_RULES.items() if cause not in found]
            in_frame = demote_unnoticeable(self, self._demote_doubtful(list(filter(None, in_frame))))
            diagnostics = _drop_symptoms(diagnostics + in_frame)
            diagnostics += self._questions(diagnostics)
        return sorted(diagnostics, key=lambda each: sort_key(each.cause, each.rank, len(each.pairs)))

    def caveats(self, diagnostic: Diagnostic) -> list[tuple[int, Caveat]]:
        """What the diagnostic's draws do that the replay does not model, with their step numbers."""
        numbers = filter(self.is_draw, dict.fromkeys((diagnostic.victim, diagnostic.culprit)))
        expected = RULES[diagnostic.cause].expected_caveats
        return [
            (number, caveat) for number in numbers for caveat in self.draw(number).caveats if caveat not in expected
        ]

    def is_doubtful(self, diagnostic: Diagnostic) -> bool:
        return any(caveat.casts_doubt for _, caveat in self.caveats(diagnostic))

    def _questions(self, known: list[Diagnostic]) -> list[Diagnostic]:
        """One for each state that puts surfaces in the wrong order, where no other diagnostic explains the pixels."""
        explained = np.zeros(self.pixel_count, np.bool_)
        for diagnostic in known:
            explained[diagnostic.pixels] |= diagnostic.is_error or diagnostic.is_question
        is_known = mostly if self.infers_intent else np.all
        by_state: dict[object, list[Diagnostic]] = defaultdict(list)
        for question in _explain(each for each in wrong_orders(self) if not is_known(explained[each.pairs["pixel"]])):
            by_state[question.cause, question.variant, question.at_fault].append(question)
        questions = [merge(group) for group in by_state.values()]
        return worth_asking(self, questions) if self.infers_intent else questions

    def _root_causes(self) -> Iterator[Diagnostic]:
        return filter(None, (rule.find_root_cause(self) for rule in REPLAY_RULES.values()))

    def _demote_doubtful(self, diagnostics: list[Diagnostic]) -> list[Diagnostic]:
        for diagnostic in diagnostics:
            diagnostic.is_error &= not self.is_doubtful(diagnostic)
        return diagnostics


class QuickScan(Diagnoser):
    """Looks only at the largest conflicts in a few rows, to have a first finding while the full check runs."""

    is_partial = True

    @cached_property
    def diagnostics(self) -> list[Diagnostic]:
        """One error, or none."""
        with np.errstate(all="ignore"):
            conflicts = chain(order_conflicts(self, largest=2), z_fights(self, largest=2))
            explained = (demote_unnoticeable(self, [each])[0] for each in _explain(conflicts))
            for diagnostic in chain(self._root_causes(), explained):
                is_clear_error = diagnostic.is_error and len(diagnostic.pairs) >= SMALL_AREA
                if is_clear_error and not self.is_doubtful(diagnostic) and not involves_edge_lines(self, diagnostic):
                    return [diagnostic]
        return []


def sort_key(cause: Cause, rank: int, pixels: int) -> tuple[int, int, int]:
    """By rank, then a mistake before those that it may bring about, and then the largest first."""
    return rank, Stage.SURFACES if rank else RULES[cause].stage, -pixels


def _explain(conflicts: Iterable[Conflict]) -> Iterator[Diagnostic]:
    for conflict in conflicts:
        diagnostic = next(filter(None, (rule.explain(conflict) for rule in REPLAY_RULES.values())), None)
        yield from [diagnostic] if diagnostic else _explain(conflict.narrow())


def _merge_alike(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    groups: dict[object, list[Diagnostic]] = defaultdict(list)
    for diagnostic in diagnostics:
        steps = None if RULES[diagnostic.cause].is_one_mistake else diagnostic.steps
        groups[diagnostic.cause, diagnostic.is_error, steps].append(diagnostic)
    return [group[0] if len(group) == 1 else merge(group) for group in groups.values()]


def _drop_symptoms(diagnostics: list[Diagnostic]) -> list[Diagnostic]:
    mistakes = [each for each in diagnostics if each.is_error and RULES[each.cause].is_one_mistake]

    def is_symptom(other: Diagnostic) -> bool:
        return not RULES[other.cause].is_one_mistake and any(
            REPLAY_RULES[mistake.cause].is_symptom(other, of=mistake) for mistake in mistakes
        )

    return [diagnostic for diagnostic in diagnostics if not is_symptom(diagnostic)]
