"""The toolbar, its icons, the invitation over an example, and the recent files and programs."""

import subprocess
import sys

import pytest
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QFileDialog, QToolBar, QToolButton
from support.cards import CARDS
from support.window import *  # noqa: F403
from support.window import action, open_in, settle, until

from depthscope import resources
from depthscope.core.errors import InputError
from depthscope.debugger.capture import Request
from depthscope.debugger.ui import theme
from depthscope.debugger.ui.icons import icon
from depthscope.debugger.ui.tools.capture_dialog import CaptureDialog


def tool_buttons(window):
    toolbar = window.findChild(QToolBar, "toolbar")
    widgets = map(toolbar.widgetForAction, toolbar.actions())
    return [widget for widget in widgets if isinstance(widget, QToolButton)]


def entries(menu):
    menu.aboutToShow.emit()
    return [entry for entry in menu.actions() if entry.isEnabled()]


def ink(picture):
    """The colours of an icon's opaque pixels."""
    image = picture.pixmap(48, 48).toImage()
    colors = (image.pixelColor(x, y) for x in range(image.width()) for y in range(image.height()))
    return {color.name() for color in colors if color.alpha() == 255}


def test_the_toolbar_begins_with_the_ways_in_and_gives_every_key(make_window):
    window = make_window()
    window.resize(1024, 640)
    settle(window)
    buttons = tool_buttons(window)
    named = [button for button in buttons if button.toolButtonStyle() is not Qt.ToolButtonStyle.ToolButtonIconOnly]
    assert [button.text() for button in named] == ["Open", "Capture", "Watch", "Export"]
    assert named == buttons[:4]
    for button in buttons:
        assert button.isVisible() and button.accessibleName() and ink(button.icon())
        assert f"({button.defaultAction().shortcut().toString()})" in button.toolTip()


def test_icons_follow_a_change_of_theme(make_window):
    window = make_window()
    action(window, "Light").trigger()
    plain, warning, red = icon("cube"), icon("cube", theme.colors().failed), icon("cube", "#ff0000")
    for choice in ("Dark", "Light"):
        action(window, choice).trigger()
        assert (ink(plain), ink(warning), ink(red)) == ({theme.colors().text}, {theme.colors().failed}, {"#ff0000"})


def test_icons_do_not_import_qtawesome_with_all_of_its_fonts():
    code = "import sys, depthscope.debugger.ui.icons; sys.exit('qtawesome' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=120).returncode == 0


def test_only_an_example_has_the_invitation_and_it_can_be_closed(window, tmp_path):
    invitation, canvas = window.invitation, window.viewer_widget.panes[0].canvas
    assert invitation.isVisible() and "example" in invitation.heading.text() and "drop" in invitation.text.text()
    assert list(invitation.buttons) == ["Open", "Capture", "Watch"]
    invitation.buttons["Open"].click()
    window.findChild(QFileDialog).reject()

    (path := tmp_path / "R&D.toml").write_text(CARDS)
    open_in(window, path)
    assert not invitation.isVisible()
    open_in(window, resources.FIRST_EXAMPLE)
    (recent,) = invitation.recent_buttons
    assert recent.isVisible() and recent.text() == "R&&D.toml"
    recent.click()
    settle(window)
    assert window.workspace.storage.path == path

    open_in(window, resources.FIRST_EXAMPLE)
    height = canvas.height()
    invitation.close_button.click()
    until(lambda: canvas.height() > height, timeout=30)


def test_one_click_runs_a_recent_program_or_page_again(make_window, tmp_path, monkeypatch):
    first, requests = make_window(), []
    program = Request((str(tmp_path / "my game"), "--level", "two words", "it's"), folder=tmp_path)
    page = Request((str(tmp_path / "tour.html?x=1"),))
    for request in (program, page, Request((), pid=4242), program):
        first.recents.add_request(request)
    first.close()

    def refuse(_progress):
        raise InputError("not started")

    def record(_dialog, request):
        requests.append(request)
        return refuse

    monkeypatch.setattr(CaptureDialog, "_capture_job", record)
    window = make_window()
    open_in(window, resources.FIRST_EXAMPLE)
    assert [button.text() for button in window.invitation.recent_buttons] == ["my game", "tour.html"]
    window.invitation.recent_buttons[0].click()
    settle(window)
    entries(tool_buttons(window)[1].menu())[1].trigger()
    settle(window)
    assert [request.command for request in requests] == [program.command, page.command]
    assert requests[0].folder == tmp_path

    action(window, "Clear recent lists").trigger()
    assert not window.invitation.recent_buttons and not entries(tool_buttons(window)[2].menu())


@pytest.mark.parametrize("stored", ["{", '[{"name": "a", "command": []}]', ["a", "b"]])
def test_a_damaged_list_of_programs_is_empty(make_window, stored):
    window = make_window()
    window.settings.setValue("recent-programs", stored)
    assert window.recents.programs() == []
