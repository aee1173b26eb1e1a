"""The findings' cards, the question about a pixel, and the Inspector's words and room."""

from dataclasses import replace

import pytest
from PySide6.QtCore import QPoint, Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QAbstractScrollArea, QApplication
from support.cards import card, cards
from support.journeys import click_row
from support.watched import view
from support.window import make_window, open_in, panel, point_of, press, settle, until, window  # noqa: F401

from depthscope.core.diagnose import checking
from depthscope.core.results.document import Document, GpuReadback
from depthscope.core.results.frames import Driver
from depthscope.core.scene import Origin
from depthscope.debugger.ui.tools.export_dialog import ExportDialog
from depthscope.debugger.ui.wrapped_text import WrappedText
from depthscope.debugger.workspace import crops
from depthscope.debugger.workspace.pixel_verdict import verdict_text

RIGHT = Qt.MouseButton.RightButton


def show(window, document):  # noqa: F811
    window.workspace.storage.adopt(document)
    findings = panel(window, "findings")
    settle(window, findings=True)
    return findings


def is_whole(widget):
    texts = [text for text in widget.findChildren(WrappedText) if text.isVisible()]
    return bool(texts) and all(text.document().size().height() <= text.height() for text in texts)


def test_the_first_card_is_open_with_its_best_fix_and_code_and_folds_the_rest(window):  # noqa: F811
    settle(window, findings=True)
    findings, (finding,) = panel(window, "findings"), window.workspace.diagnosis.findings
    opened, (engine, code) = findings.card, finding.fixes[0].code[-1]
    until(lambda: window.workspace.crops.of(finding) and is_whole(opened), timeout=10)
    assert opened.fix is finding.fixes[0] and opened.fix_view.code.isVisible()
    assert not (opened.evidence.isVisible() or opened.others.isVisible() or opened.repair.isVisible())
    opened.fix_view.engine.menu().actions()[-1].trigger()
    opened.fix_view.copy.click()
    assert QApplication.clipboard().text() == code and opened.fix_view.engine.text().startswith(engine)

    height = opened.height()
    opened.evidence_button.click()
    opened.others_button.click()
    until(lambda: opened.height() > height and is_whole(opened), timeout=10)
    assert finding.fact in opened.evidence.toPlainText() and finding.fixes[0].proof in opened.evidence.toPlainText()
    scrolling = [it for it in findings.findChildren(QAbstractScrollArea) if it.verticalScrollBar().isVisible()]
    assert scrolling in ([], [findings.findings])
    opened.fix_view.preview.click()
    opened.tab_order()[-1].click()
    assert window.workspace.diagnosis.preview_fix is opened.fix is finding.fixes[-1]


def test_the_chosen_engine_is_kept_for_scenes_and_their_reports_but_a_capture_starts_with_its_own(make_window):  # noqa: F811
    def code_view(parent, document):
        return show(parent, document).card.fix_view

    scene = Document(view().scene)
    menu = code_view(first := make_window(), scene).engine.menu()
    next(entry for entry in menu.actions() if entry.text() == "Unity").trigger()
    assert code_view(first, view()).engine.text().startswith("OpenGL")
    first.close_without_asking()
    second = make_window()
    assert code_view(second, scene).engine.text().startswith("Unity")
    press(second, "Ctrl+E")
    assert second.findChild(ExportDialog).engine.currentText() == "Unity"


def test_of_hundreds_of_cards_one_is_a_widget_and_few_are_cropped(window, monkeypatch):  # noqa: F811
    document, cropped, crop = view(), [], crops.finding_crop
    (found,) = checking.check(document.scene)
    many = [
        replace(found, names=(f"<b>{n}</b> & 🙂",), message=f'"<b>{n}</b> & 🙂" is lost.', pixels=n + 1)
        for n in range(400)
    ]
    monkeypatch.setattr(checking, "check", lambda *_, **__: many)
    monkeypatch.setattr(crops, "finding_crop", lambda it, *more, **_: (cropped.append(it), crop(it, *more))[1])
    findings = show(window, document)
    assert findings.findings.count() == 400 and findings.card.sentence.toPlainText() == '"<b>0</b> & 🙂" is lost.'
    press(window, "Ctrl+1", "End", "Up")
    assert window.workspace.diagnosis.selected.names == many[398].names
    assert list(findings.findings.open_cards) == [398] and not findings.card.visibleRegion().isEmpty()
    assert 0 < len(cropped) < 30
    findings.findings.reveal(399)
    click_row(findings.findings, 399)
    assert window.workspace.diagnosis.selected.names == many[399].names


def test_a_models_card_offers_the_repair_first(window, tmp_path):  # noqa: F811
    corners = "".join(
        f"v {x * side} {y * side} 0\n" for side in (2, 1) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))
    )
    (tmp_path / "a.mtl").write_text("newmtl grey\nKd .5 .5 .5\nnewmtl red\nKd 1 0 0\n")
    (tmp_path / "a.obj").write_text(
        f"mtllib a.mtl\n{corners}o wall\nusemtl grey\nf 1 2 3 4\no sign\nusemtl red\nf 5 6 7 8\n"
    )
    open_in(window, tmp_path / "a.obj", findings=True)
    opened, repaired = panel(window, "findings").card, []
    window.workspace.repair.open = repaired.append
    press(window, "Ctrl+1", "Tab", "Space")
    assert repaired == window.workspace.diagnosis.findings[:1] and opened.repair.y() < opened.fix_view.y()


def test_a_right_click_or_a_key_asks_why_and_a_right_drag_orbits(window):  # noqa: F811
    findings, workspace = show(window, view()), window.workspace
    canvas, pixel = window.viewer_widget.panes[1].canvas, workspace.diagnosis.findings[0].pixel
    panel(window, "steps")
    QTest.mouseClick(canvas.viewport(), RIGHT, pos=point_of(canvas, pixel))
    settle(window)
    answer = findings.findings.open_cards[0]
    assert answer.isVisible() and answer.card.is_answer and workspace.why.answer.pixel == pixel
    assert '"poster"' in answer.sentence.toPlainText() and answer.fix_view.apply.isEnabled()
    assert findings.card is None and findings.findings.count() == 2  # the finding's card would say the same
    answer.close_button.click()
    assert findings.findings.count() == 1 and findings.card

    workspace.pick((45, 60))
    canvas.setFocus()
    press(window, "Y")
    assert findings.findings.item(0).text().startswith('No depth problem found here. "wall" is seen here')

    camera, start = workspace.scene.camera, point_of(canvas, pixel)
    QTest.mousePress(canvas.viewport(), RIGHT, pos=start)
    for end in (start + QPoint(40, 0), start + QPoint(1, 0)):
        QTest.mouseMove(canvas.viewport(), end)
    QTest.mouseRelease(canvas.viewport(), RIGHT, pos=end)
    assert workspace.scene.camera != camera and workspace.why.answer is None


@pytest.mark.parametrize("is_capture", [False, True])
def test_rows_that_differ_are_not_called_identical(window, cpu, is_capture):  # noqa: F811
    scene = cards(card("near", (0, 8), -0.5), card("far", (0, 8), 0.5))
    readback = GpuReadback(Driver("Their GPU"), cpu.render(scene).depth) if is_capture else None
    show(window, Document(replace(scene, origin=Origin.CAPTURE) if is_capture else scene, readback=readback))
    inspection = window.workspace.inspector.inspection
    right = inspection.result.panes[1]
    near, far = inspection.histories[right]
    histories = inspection.histories | {right: [near, replace(far, incoming=far.incoming + 7)]}
    text = verdict_text(replace(inspection, histories=histories))
    assert inspection.difference == "identical" and "identical" not in text and "≠" in text
    assert ("The program's own GPU stored" in text) == is_capture
    titles = [title.text() for title in panel(window, "inspector").pixel_bar.titles]
    assert titles == ["CPU core", "Replay on your GPU" if is_capture else "Your GPU"]


@pytest.mark.parametrize("count", [2, 30])
def test_a_low_inspector_has_no_empty_rows_and_cuts_no_sentence(window, count):  # noqa: F811
    draws = (card(f"scene pass / layer {n} of it (fog_passes.py:98)", (0, 8), 0.5 - n / 64) for n in range(count))
    show(window, Document(cards(*draws)))
    inspector = panel(window, "inspector")
    table, shown = inspector.sides[0].table, []
    for lines in (10, 20):
        inspector.setFixedHeight(lines * inspector.fontMetrics().height())
        until(lambda: is_whole(inspector) and table.viewport().height() % table.rowHeight(0) == 0, timeout=10)
        assert inspector.verdict.mapTo(inspector, inspector.verdict.rect().bottomLeft()).y() < inspector.height()
        shown.append(table.viewport().height() // table.rowHeight(0))
    assert shown == [2, 2] if count == 2 else 2 <= shown[0] <= shown[1] - 8
    assert table.fragments.labels[1].split(" ", 1)[1] in ("layer 1 of it", "…1…")
