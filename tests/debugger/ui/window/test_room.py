"""How the window shares its room among the pictures, the notices and the docks."""

from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtGui import QFont, QFontDatabase
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QTabBar, QWidget
from support.window import *  # noqa: F403
from support.window import action, open_in, panel, press, settle, until

from depthscope import resources
from depthscope.core.files import load
from depthscope.core.results.document import Document, GpuReadback
from depthscope.core.results.frames import Driver
from depthscope.core.scene import Origin
from depthscope.core.scene.state import Func


@pytest.fixture(params=["DejaVu Sans", "Noto Sans"])
def small_window(request, qapp, make_window):
    if not QFontDatabase.hasFamily(request.param):
        pytest.skip(f"{request.param} is not installed")
    font = QApplication.font()
    QApplication.setFont(QFont(request.param, 9))
    window = make_window()
    window.resize(1366, 768)
    yield window
    QApplication.setFont(font)


def in_front(window, name):
    return not window.docks[name].visibleRegion().isEmpty()


def laid_out(window):
    """A change of layout takes a few turns of the event loop, since each part reacts to the one before."""
    for _ in range(4):
        settle(window)


def test_the_pictures_get_half_of_a_small_screen(small_window, cpu, tmp_path):
    window, workspace, viewer = small_window, small_window.workspace, small_window.viewer_widget

    def assert_half():
        laid_out(window)
        assert window.height() == 768
        assert min(pane.canvas.height() for pane in viewer.panes) >= 384
        assert in_front(window, "inspector") and in_front(window, "findings")

    window.recents.add_file(tmp_path / "earlier.glb")
    open_in(window, resources.FIRST_EXAMPLE)
    assert_half()

    scene = load(resources.FIRST_EXAMPLE).resized((160, 120))
    scene = replace(scene, origin=Origin.CAPTURE, warnings=("A draw is not modelled.",))
    readback = GpuReadback(Driver("Their GPU"), cpu.render(scene).depth)
    workspace.storage.adopt(Document(scene, notes="Frame 3 of game (OpenGL on Their GPU).", readback=readback))
    viewer.strips.addWidget(QWidget(minimumHeight=60, maximumHeight=60))
    assert_half()
    assert list(viewer.notices.shown) == ["warnings"]

    settle(window, findings=True)
    finding = workspace.diagnosis.findings[0]
    workspace.diagnosis.preview(finding.fixes[0], finding)
    assert_half()
    preview = viewer.notices.shown["preview"]
    assert all(widget.isVisible() for widget in (preview.label, *preview.buttons.values()))
    assert window.minimumSizeHint().width() <= 1024 and window.minimumSizeHint().height() <= 640


def test_no_tab_is_cut_or_lies_under_the_close_button_when_the_repair_joins_them(small_window):
    panel(small_window, "repair")
    laid_out(small_window)
    bar = next(it for it in small_window.findChildren(QTabBar) if it.isVisible() and it.tabText(0) == "Findings")
    assert bar.count() == 5 and bar.sizeHint().width() <= bar.width()
    last = bar.tabRect(4)
    assert last.right() < bar.layout().itemAt(1).widget().x()


def test_notices_share_one_place_but_an_urgent_one_is_never_covered(make_window):
    window = make_window()
    notices = window.viewer_widget.notices

    def visible():
        laid_out(window)
        return sorted(key for key, notice in notices.shown.items() if not notice.visibleRegion().isEmpty())

    notices.post("question", "Keep your edits?", urgent=True)
    notices.post("old", "Old")
    notices.post("new", "New")
    assert visible() == ["new", "question"]
    assert notices.shown["new"].next_button.text() == "+1"
    notices.shown["new"].next_button.click()
    assert visible() == ["old", "question"]
    window.resize(800, 700)
    until(lambda: notices.isAncestorOf(notices.shown["old"]), timeout=30)
    assert visible() == ["old", "question"]
    notices.clear("old")
    assert visible() == ["new", "question"]


def test_findings_has_the_whole_column_and_state_comes_with_the_draw_calls(window):
    def assert_whole_column():
        laid_out(window)
        assert not in_front(window, "state")
        assert window.docks["findings"].height() > 0.8 * window.height()

    assert_whole_column()
    press(window, "Ctrl+2")
    window.workspace.set_view(step=3)
    laid_out(window)
    assert all(in_front(window, name) for name in ("steps", "state", "inspector"))
    QTest.keyClick(window.docks["state"].content().fields["func"], Qt.Key.Key_Up)
    assert window.workspace.scene.steps[3].state.func is Func.NEVER
    press(window, "Ctrl+1")
    assert_whole_column()

    press(window, "Ctrl+3")
    laid_out(window)
    assert in_front(window, "steps") and window.docks["state"].isAncestorOf(window.focusWidget())
    window.docks["state"].close()
    press(window, "Ctrl+1", "Ctrl+2")
    laid_out(window)
    assert not in_front(window, "state")
    action(window, "Reset layout").trigger()
    assert_whole_column()
    panel(window, "steps")
    until(lambda: in_front(window, "state"), timeout=30)

    window.docks["state"].setFloating(True)
    panel(window, "findings")
    laid_out(window)
    assert window.docks["state"].isVisible()


def test_a_model_fills_its_pane_and_follows_it(window, tmp_path):
    def sizes():
        laid_out(window)
        canvas = window.viewer_widget.panes[0].canvas
        return window.workspace.scene.framebuffer.size, (canvas.size() * canvas.devicePixelRatioF()).toTuple()

    (tmp_path / "lid.obj").write_text("v 0 0 0\nv 1 0 0\nv 1 1 0\nf 1 2 3\n")
    open_in(window, tmp_path / "lid.obj")
    first, pane = sizes()
    assert first == pane
    window.resize(1700, 900)
    second, pane = sizes()
    assert second == pane != first
