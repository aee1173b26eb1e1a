"""The Findings dock: a card for each finding, under the answer to "Why is this wrong?"."""

from collections.abc import Callable, Hashable

from PySide6.QtWidgets import QApplication, QWidget

from ....core.results.findings import Finding
from ...workspace import Workspace
from ...workspace.cards import Card, answer_card, finding_cards, notice_card, summary
from ...workspace.diagnosis import find_matching
from ..engine_choice import EngineChoice
from ..widgets import ElidedLabel, column, flat_button, row
from .card_list import CardList
from .open_card import OpenCard


class FindingsPanel(QWidget):
    def __init__(self, workspace: Workspace, engine: EngineChoice, show_message: Callable[[str], object]) -> None:
        super().__init__()
        self._workspace, self._diagnosis = workspace, workspace.diagnosis
        self._listed: list[Finding] | None = None
        self._finding_cards: list[Card] = []
        self._last_selected: Finding | None = None
        self._chosen: Finding | None = None
        """The finding that was just chosen, and is still to be scrolled to."""
        self._open_row: int | None = None
        self._document_scene = self._diagnosis.document.scene
        self.summary = ElidedLabel(quiet=True)
        self.back_button = flat_button(
            "Back", lambda: self._diagnosis.select(None), "Deselect the finding and return to your own view"
        )
        self.check_again_button = flat_button("Check again", self._diagnosis.check_again, "Resume the check")
        self.summary.setMinimumHeight(self.back_button.sizeHint().height())
        self.findings = CardList(workspace, lambda: OpenCard(workspace, engine, show_message))
        heading = row(self.summary, self.back_button, self.check_again_button, margins=(4, 0, 2, 0))
        self.setLayout(column(heading, self.findings, spacing=0))
        self.setFocusProxy(self.findings)

        self.findings.chosen.connect(self._on_chosen)
        if isinstance(application := QApplication.instance(), QApplication):
            application.focusChanged.connect(self.findings.show_focused)
        self._diagnosis.changed.connect(self._refresh)
        workspace.why.changed.connect(self._refresh)
        workspace.why.asked.connect(lambda: self.findings.reveal(0))
        self._refresh()

    @property
    def card(self) -> OpenCard | None:
        """The open card of a finding."""
        return None if self._open_row is None else self.findings.open_cards[self._open_row]

    def _on_chosen(self, card: Card) -> None:
        if card.is_listed:
            if self._is_answered(card.finding, self.findings.cards):
                self._workspace.why.dismiss()
            self._last_selected = self._chosen = card.finding
            self._diagnosis.select(card.finding)
        elif card.is_answer and (answer := self._workspace.why.answer):
            self._workspace.pick(answer.pixel)

    @staticmethod
    def _is_answered(finding: Finding | None, cards: list[Card]) -> bool:
        """Whether an answer gives this finding's cause and fix, so that its own card would only repeat them."""
        return any(card.is_answer and card.finding is finding and card.fixes for card in cards)

    def _refresh(self) -> None:
        diagnosis, answer = self._diagnosis, self._workspace.why.answer
        if self._document_scene is not diagnosis.document.scene:
            self._document_scene, self._last_selected = diagnosis.document.scene, None
        if diagnosis.findings is not self._listed:
            self._listed, self._finding_cards = diagnosis.findings, finding_cards(diagnosis)
        # Open the selected finding, or the one that was selected before a new check, or else the worst.
        last = diagnosis.selected or self._last_selected
        if last and not (self._last_selected and find_matching(self._last_selected, [last])):
            self._chosen = last
        self._last_selected, findings = last, diagnosis.findings
        shown = last if last in findings else (last and find_matching(last, findings)) or next(iter(findings), None)

        above = [card for card in (answer and answer_card(answer, diagnosis), notice_card(diagnosis)) if card]
        opened: dict[int, Hashable] = {number: card.is_answer for number, card in enumerate(above)}
        self._open_row = None
        if shown and not self._is_answered(shown, above):
            self._open_row = len(above) + next(n for n, it in enumerate(self._finding_cards) if it.finding is shown)
            opened[self._open_row] = id(self._document_scene), shown.cause, shown.target, frozenset(shown.names)
        self.findings.show_cards([*above, *self._finding_cards], opened)
        # A check that is still running must not scroll the list away from the user.
        if self._open_row is not None and shown is self._chosen:
            self._chosen = None
            self.findings.reveal(self._open_row)
        elif self.findings.currentRow() < 0:
            self.findings.setCurrentRow(0)
        self.summary.set_text(summary(diagnosis))
        self.back_button.setVisible(diagnosis.selected is not None)
        self.check_again_button.setVisible(bool(diagnosis.error))
