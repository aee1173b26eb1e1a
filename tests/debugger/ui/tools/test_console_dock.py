"""The GL console, driven by the keyboard."""

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QTabBar
from support.window import make_window, open_in, panel, press, settle, window  # noqa: F401

from depthscope import resources
from depthscope.core.scene.state import Func

Key = Qt.Key


@pytest.fixture
def console(window):  # noqa: F811
    press(window, "Ctrl+L")
    return panel(window, "gl console")


def keys(console, *typed):
    """Type as the window system would: an open completion list gets the keys."""
    for each in typed:
        for key in each if isinstance(each, str) else [each]:
            QTest.keyClick(QApplication.activePopupWidget() or console.entry, key)


def test_a_call_is_completed_applied_undone_and_recalled(console):
    main = console.window()
    workspace, before = main.workspace, main.workspace.scene
    assert console.entry.hasFocus()
    keys(console, "gldepthf", Key.Key_Tab, "leq", Key.Key_Tab, ")")
    assert console.entry.toPlainText() == "glDepthFunc(GL_LEQUAL)"
    keys(console, Key.Key_Return)
    settle(main)
    assert workspace.viewer.result.scene == before.with_state(func=Func.LEQUAL)
    assert "glDepthFunc(GL_LEQUAL);" in console.calls.toPlainText() and not console.entry.toPlainText()
    press(main, "Ctrl+Z")
    assert workspace.scene == before and "glDepthFunc(GL_LESS);" in console.calls.toPlainText()
    keys(console, "draft", Key.Key_Up)
    assert console.entry.toPlainText() == "glDepthFunc(GL_LEQUAL)"
    keys(console, Key.Key_Down)
    assert console.entry.toPlainText() == "draft"
    console.entry.clear()
    keys(console, "glDepthFunc(GL_G", Key.Key_Down, Key.Key_Down, Key.Key_Return)
    assert console.entry.toPlainText() == "glDepthFunc(GL_GREATER" and workspace.scene == before


def test_calls_can_change_only_the_selected_draw_call(console):
    workspace = console.window().workspace
    before = workspace.scene
    console.scope.setCurrentText("the selected draw call")
    workspace.set_view(step=None)
    keys(console, "glDepthMask(0)", Key.Key_Return)
    assert "no draw call is selected" in console.log.toPlainText() and workspace.scene == before
    workspace.set_view(step=3)
    keys(console, Key.Key_Return)
    assert workspace.scene == before.with_step_state(3, mask=False)
    console.copy.click()
    copied = QApplication.clipboard().text()
    assert copied.startswith('// Draw call 3: "poster"') and "glDepthMask(GL_FALSE);" in copied

    keys(console, "<b>glFoo</b>", Key.Key_Return)
    assert "> <b>glFoo</b>\nNot applied: " in console.log.toPlainText()
    assert console.entry.toPlainText() == "<b>glFoo</b>"


def test_a_program_is_pasted_into_an_empty_scene(console):
    workspace = console.window().workspace
    console.empty.click()
    QApplication.clipboard().setText(resources.FIRST_EXAMPLE.with_name("glut-program.gl").read_text())
    console.entry.paste()
    keys(console, Key.Key_Return)
    assert [step.name for step in workspace.scene.steps][1:] == ["ball in front (line 21)", "ring behind (line 26)"]
    assert workspace.scene.camera.near == 0 and "Added 3 draw calls." in console.log.toPlainText()


def test_a_click_on_the_consoles_tab_focuses_its_input(window):  # noqa: F811
    tabs = ((bar, index) for bar in window.findChildren(QTabBar) for index in range(bar.count()))
    bar, index = next((bar, index) for bar, index in tabs if bar.tabText(index) == "GL console")
    QTest.mouseClick(bar, Qt.MouseButton.LeftButton, pos=bar.tabRect(index).center())
    assert window.focusWidget() is window.docks["gl console"].content().entry
