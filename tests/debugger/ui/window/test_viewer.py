"""The two panes and the Inspector."""

from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QEvent, QPoint, QPointF, Qt
from PySide6.QtGui import QMouseEvent, QWheelEvent
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QApplication, QMenu
from support.cards import CARDS, card, cards
from support.window import *  # noqa: F403
from support.window import action, click, open_in, panel, point_of, press, settle, until

from depthscope import resources
from depthscope.core.errors import MissingSystemError
from depthscope.core.results.document import Document, GpuReadback, ViewMode
from depthscope.core.results.frames import Driver
from depthscope.core.scene import Origin
from depthscope.core.scene.formats import DepthFormat
from depthscope.debugger import gpu as gpu_package
from depthscope.debugger.ui import theme
from depthscope.debugger.ui.docks.fragments import HEADINGS
from depthscope.debugger.ui.short_names import shortened_to_fit

LEFT, RIGHT, NO_BUTTON = Qt.MouseButton.LeftButton, Qt.MouseButton.RightButton, Qt.MouseButton.NoButton
PLAIN = Qt.KeyboardModifier.NoModifier


@pytest.fixture
def cards_window(make_window, tmp_path):
    (tmp_path / "cards.toml").write_text(CARDS)
    window = make_window()
    open_in(window, tmp_path / "cards.toml")
    return window


def cells(window, side):
    return window.docks["inspector"].content().sides[side].table.fragments.cells


def move(canvas, to, buttons=NO_BUTTON, modifiers=PLAIN):
    event = QMouseEvent(QEvent.Type.MouseMove, QPointF(to), QPointF(to), NO_BUTTON, buttons, modifiers)
    QApplication.sendEvent(canvas.viewport(), event)


def drag(canvas, button, by, modifiers=PLAIN):
    start = QPoint(200, 150)
    QTest.mousePress(canvas.viewport(), button, modifiers, start)
    for part in (0.5, 1):
        move(canvas, start + QPoint(*by) * part, button, modifiers)
    QTest.mouseRelease(canvas.viewport(), button, modifiers, start + QPoint(*by))


def wheel(canvas, at, notches, modifiers=PLAIN):
    turn, phase = QPoint(0, 120 * notches), Qt.ScrollPhase.NoScrollPhase
    event = QWheelEvent(QPointF(at), QPointF(at), QPoint(), turn, NO_BUTTON, modifiers, phase, False)
    QApplication.sendEvent(canvas.viewport(), event)


def on_screen(canvas, pixel):
    """The colour near a pixel's corner, clear of its code."""
    x, y = canvas.pane_transform.to_pane(pixel[0] + 0.15, pixel[1] + 0.15)
    return canvas.grab().toImage().pixelColor(int(x), int(y)).getRgb()[:3]


def test_the_first_launch_pins_a_z_fighting_pixel(window, gpu):
    settle(window, findings=True)
    workspace = window.workspace
    assert [pane.name.text() for pane in window.viewer_widget.panes] == ["CPU core", "Your GPU"]
    assert window.viewer_widget.panes[1].title.text() == gpu.driver.renderer
    x, y = workspace.pin
    assert y * 640 + x in workspace.diagnosis.findings[0].where
    for side in (0, 1):
        assert {"wall", "poster"} <= {line[0].split()[-1] for line in cells(window, side)}
    assert not workspace.storage.modified


def test_a_click_on_either_side_shows_both_histories(cards_window):
    click(cards_window, (12, 6), pane=1)
    assert cards_window.workspace.pins == ((12, 6),)
    for side in (0, 1):  # 0.75 and 0.25 of 16777215, to the nearest
        assert [line[:1] + line[2:] for line in cells(cards_window, side)] == [
            ("1 back", "12582911", "LESS", "16777215", "✓ pass", "yes", "", "12582911.25"),
            ("2 front", "4194304", "LESS", "12582911", "✓ pass", "yes", "", "4194303.75"),
        ]
    inspector = panel(cards_window, "inspector")
    assert inspector.sides[1].sentence.toPlainText().startswith('"front": 4194304 < 12582911 is true: passes GL_LESS')
    assert inspector.verdict.toPlainText().startswith("Difference: identical")
    inspector.pixel_bar.notation.setCurrentText("hex")
    press(cards_window, "Ctrl+C")
    assert "2 front" in QApplication.clipboard().text()
    assert "\t0x400000\t" in QApplication.clipboard().text()
    press(cards_window, "Up")
    assert cards_window.workspace.view.step == 1
    assert inspector.sides[1].sentence.toPlainText().startswith('"back": 12582911 <')


def test_hover_previews_and_leaving_returns_to_the_pin(cards_window):
    click(cards_window, (12, 4))
    canvas = cards_window.viewer_widget.panes[0].canvas
    move(canvas, point_of(canvas, (2, 2)))
    settle(cards_window)
    assert (len(cells(cards_window, 1)), cards_window.workspace.pin) == (1, (12, 4))
    QApplication.sendEvent(canvas, QEvent(QEvent.Type.Leave))
    settle(cards_window)
    assert len(cells(cards_window, 1)) == 2


def test_keys_and_typed_coordinates_move_and_add_pins(cards_window):
    click(cards_window, (3, 3))
    press(cards_window, "Right", "Up", "P", "Shift+Right")
    assert cards_window.workspace.pins == ((4, 4), (15, 4))
    click(cards_window, (1, 1), modifier=Qt.KeyboardModifier.ShiftModifier)
    press(cards_window, "]", "Del")
    assert cards_window.workspace.pins == ((15, 4), (1, 1))
    bar = cards_window.docks["inspector"].content().pixel_bar
    press(cards_window, "Ctrl+G")
    QTest.keyClicks(bar.coordinates, "7 2\r")
    assert cards_window.workspace.pin == (7, 2)
    QTest.keyClicks(bar.coordinates, "99, 2\r")
    assert cards_window.workspace.pin == (7, 2)
    assert "outside the 16x8" in bar.state.text()


def test_pan_and_zoom_are_linked_and_the_screen_shows_the_right_pixels(window):
    window.workspace.edit(window.workspace.scene.resized((4000, 300)), "Widen")
    press(window, "3")
    window.workspace.viewer.set_levels((16771000, 16772000))
    left, right = (pane.canvas for pane in window.viewer_widget.panes)
    wheel(right, point_of(right, (2010, 160)), 18)
    drag(left, LEFT, (40, -30))
    window.workspace.unpin(window.workspace.pin)
    settle(window)
    assert left.pane_transform.scale > 40
    assert left.pane_transform.region == pytest.approx(right.pane_transform.region, abs=0.1)
    for canvas in (left, right):
        columns, rows = canvas.pane_transform.visible()
        rgba = canvas.picture.rgba.copy()
        rgba[..., 0] = np.arange(4000) * 37 % 256
        rgba[..., 1] = np.arange(300)[:, None] * 91 % 256
        canvas.show_picture(replace(canvas.picture, rgba=rgba), canvas.side)
        for x, y in ((columns[1], rows[1]), (columns[-2], rows[-2])):
            assert on_screen(canvas, (x, y))[:2] == (x * 37 % 256, y * 91 % 256)
    press(window, "0")
    assert window.workspace.view.region is None


def test_zoomed_in_each_pixel_shows_its_depth_code(cards_window):
    click(cards_window, (3, 3))
    canvas = cards_window.viewer_widget.panes[1].canvas

    def colors_inside():
        x, y = map(int, canvas.pane_transform.to_pane(4.5, 4.5))
        image = canvas.grab().toImage()
        return len({image.pixel(x + dx, y + dy) for dx in range(-8, 8) for dy in range(-4, 4)})

    assert colors_inside() == 1
    press(cards_window, "Z")
    assert colors_inside() > 5


def test_number_keys_select_every_view_mode(cards_window):
    seen = set()
    for number, mode in enumerate(ViewMode, 1):
        press(cards_window, str(number))
        assert cards_window.workspace.view.mode is mode
        seen.add(on_screen(cards_window.viewer_widget.panes[1].canvas, (2, 2)))
    assert len(seen) >= 5  # the first step's own colour is close to that of a pass
    press(cards_window, "N")
    assert "No pixel has that class" in cards_window.status.text.text()
    assert cards_window.status.counts.text().startswith("128 identical")


def test_the_depth_bar_sets_the_range(cards_window):
    press(cards_window, "3")
    legend = cards_window.viewer_widget.legend
    assert (legend.depth_bar.low.text(), legend.depth_bar.high.text()) == ("4194304", "12582911")
    legend.depth_bar.region.setRegion((0.5, 1))
    settle(cards_window)
    assert cards_window.workspace.viewer.legend.ramp.low == pytest.approx(8388608, rel=0.01)
    legend.auto_range_button.click()
    settle(cards_window)
    assert legend.depth_bar.low.text() == "4194304"


def test_the_mouse_orbits_pans_and_dollies_and_a_drag_is_one_undo(window):
    workspace, canvas = window.workspace, window.viewer_widget.panes[0].canvas
    first = workspace.scene.camera
    distance = np.linalg.norm(np.subtract(first.eye, first.target))
    drag(canvas, RIGHT, (60, 0))
    camera = workspace.scene.camera
    assert camera.eye[0] < first.eye[0]
    assert np.linalg.norm(np.subtract(camera.eye, camera.target)) == pytest.approx(distance)
    press(window, "Ctrl+Z")
    assert workspace.scene.camera == first

    press(window, "M")
    drag(canvas, LEFT, (0, 50), Qt.KeyboardModifier.ShiftModifier)
    assert workspace.scene.camera.target[1] > first.target[1]
    wheel(canvas, QPoint(9, 9), 2)
    camera = workspace.scene.camera
    assert np.linalg.norm(np.subtract(camera.eye, camera.target)) < distance
    press(window, "F")
    assert workspace.scene.camera.target == pytest.approx((0, 0, 0.55))  # the middle of the example's bounds


def test_the_files_cameras_are_in_a_menu(window):
    scene = window.workspace.scene
    other = replace(scene.camera, eye=(0, 3, 3))
    window.workspace.storage.adopt(Document(replace(scene, cameras=(("R&D", other),))))
    menu = next(menu for menu in window.findChildren(QMenu) if menu.title().replace("&", "") == "Cameras in the file")
    menu.aboutToShow.emit()
    assert [entry.text() for entry in menu.actions()] == ["As opened", "R&&D"]
    menu.actions()[1].trigger()
    assert window.workspace.scene.camera == other


def test_with_no_opengl_the_cpu_side_works_and_the_pane_says_why(make_window, monkeypatch):
    def refuse():
        raise MissingSystemError("OpenGL 3.3 is not available. Install Mesa.")

    monkeypatch.setattr(gpu_package, "open_gpu", refuse)
    window = make_window()
    open_in(window, resources.FIRST_EXAMPLE, findings=True)
    assert window.viewer_widget.panes[1].message.isVisible()
    assert "Install Mesa" in window.viewer_widget.panes[1].message.text()
    assert cells(window, 0)
    assert window.workspace.diagnosis.findings
    press(window, "6")
    assert "no second side" in window.viewer_widget.panes[0].canvas.picture.note


def test_a_capture_shows_its_targets_caveats_and_match(make_window, cpu):
    def target(title):
        scene = replace(cards(card("a", (0, 8), 0.5, caveats=("stencil",))), title=title, origin=Origin.CAPTURE)
        depth = cpu.render(scene).depth.copy()
        depth[1:3, 3:5] = 77
        return Document(scene, readback=GpuReadback(Driver("Their GPU"), depth))

    window = make_window()
    window.workspace.storage.adopt(replace(target("main"), targets=(target("shadow map"),)))
    settle(window)
    assert "87.5%" in window.status.text.text()
    assert (window.status.text.text() + window.status.counts.text()).count("unexplained") == 1
    assert window.viewer_widget.panes[1].source_selector.currentText() == "Captured program's GPU"
    assert "the program's GPU 77" in panel(window, "inspector").verdict.toPlainText()
    steps = panel(window, "steps").tree.steps
    assert steps.text(steps.leaves[0, 1]).size == "⚠ stencil"

    chooser = window.viewer_widget.passes
    assert chooser.isVisible()
    QTest.keyClick(chooser, Qt.Key.Key_Left)
    settle(window)
    assert (window.workspace.scene.title, chooser.count(), chooser.currentIndex().row()) == ("shadow map", 2, 0)
    window.workspace.hide_steps([1], True)
    settle(window)
    assert "87.5%" in window.status.text.text()
    right = window.viewer_widget.panes[1]
    assert (right.name.text(), right.name.isVisible(), right.title.text()[:10]) == ("Your GPU", True, "replay on ")


def test_rows_where_the_sides_differ_are_marked(cards_window, cpu):
    scene = cards_window.workspace.scene
    frame, history = cpu.render(scene), cpu.history(scene, 12, 4)
    theirs = (history[0], replace(history[1], incoming=5, after=5))
    readback = GpuReadback(Driver("Their GPU"), frame.depth, frame.step, frame.primitive, {(12, 4): theirs})
    cards_window.workspace.storage.adopt(Document(scene, pins=((12, 4),), notes="Only on mine.", readback=readback))
    settle(cards_window)
    assert [line[0] for line in cells(cards_window, 0)] == ["1 back", "≠ 2 front"]
    assert cards_window.viewer_widget.panes[0].title.text() == "Their GPU"
    notice = cards_window.viewer_widget.notices.shown["notes"]
    assert notice.label.text() == "Notes: Only on mine."
    notice.buttons["Read"].click()
    until(lambda: not cards_window.docks["notes"].visibleRegion().isEmpty())
    assert cards_window.docks["notes"].content().toPlainText() == "Only on mine."


def test_the_window_fits_a_small_screen_in_both_themes(window):
    for choice, dark in (("Dark", True), ("Light", False)):
        action(window, choice).trigger()
        assert (window.grab().toImage().pixelColor(700, 8).lightness() < 128) == dark
        assert (theme.colors().window < "#8") == dark
    hint = window.minimumSizeHint()
    assert hint.width() <= 1024
    assert hint.height() <= 640
    pictures = sum(pane.canvas.width() * pane.canvas.height() for pane in window.viewer_widget.panes)
    assert pictures > 0.35 * window.width() * window.height()
    table = window.docks["inspector"].content().sides[0].table
    assert table.horizontalScrollBar().maximum() == 0


@pytest.mark.parametrize(
    ("names", "letters", "short"),
    [
        (["scene / road (a.py:98)", "scene / sign (a.py:90)", "hud (a.py:7)"], 99, ["road", "sign", "hud"]),
        (["card (yard.py:82) #1", "card (yard.py:82) #2"], 99, ["card #1", "card #2"]),
        (["scene / tree (a.py:1)", "scene / tree (a.py:2)"], 12, ["…1", "…2"]),
        (["Level_2:Wall_north", "Level_2:Wall_south", "Level_2:Roof"], 9, ["…north", "…south", "…Roof"]),
        (["Wall 1", "Wall 2", "Wheels", "Wheels (2)"], 10, ["Wall 1", "Wall 2", "Wheels", "Wheels (2)"]),
        (
            ["glDrawElementsInstanced #1", "glDrawElementsInstanced #2"],
            20,
            ["glDrawElements… #1", "glDrawElements… #2"],
        ),
        (
            ["draw_road #1", "draw_sign #1", "draw_road #2", "draw_sign #2"],
            4,
            ["…road #1", "…sign #1", "…road #2", "…sign #2"],
        ),
        (["road #1", "sign #1", "road #2", "sign #2"], 4, ["road #1", "sign #1", "road #2", "sign #2"]),
        (["house-polygons-fill #1", "house-polygons-fill #2"], 9, ["…fill #1", "…fill #2"]),
        (["one part", "one part", ""], 1, ["one part", "one part", ""]),
        (["Level 1/Wall 12/paint", "Level 1/Wall 13/paint", "sky"], 9, ["…12…", "…13…", "sky"]),
        (["a 1 b 1", "a 1 b 2", "a 2 b 1"], 4, ["…1…1", "…1…2", "…2…1"]),
        (["big old oak tree", "big fir tree", "big fir tree"], 9, ["…old oak…", "…fir…", "…fir…"]),
    ],
)
def test_short_names_keep_what_differs(names, letters, short):
    assert shortened_to_fit(names, lambda names: max(map(len, names)) <= letters) == short


def test_the_function_gives_way_to_float_codes_only_on_a_small_screen(window):
    window.workspace.edit(
        window.workspace.scene.with_framebuffer(depth=DepthFormat.D32F).with_camera(reversed=True), ""
    )
    settle(window)
    table = panel(window, "inspector").sides[0].table
    assert max(len(cells[2]) for cells in table.fragments.cells) > 10
    assert table.isColumnHidden(HEADINGS.index("func"))
    window.resize(1900, 1000)
    until(lambda: not table.isColumnHidden(HEADINGS.index("func")), timeout=30)


def test_the_legend_leaves_out_what_names_share(cards_window):
    parts = card("scene pass / ground (fog.py:98)", (0, 5), 0.5), card("scene pass / road (fog.py:98)", (5, 8), 0.5)
    cards_window.workspace.storage.adopt(Document(cards(*parts)))
    settle(cards_window)
    key = cards_window.viewer_widget.legend.color_key
    assert sorted(key.labels) == ["ground", "road"]
    assert "scene pass / road (fog.py:98)" in key.toolTip()


def test_no_two_actions_share_a_shortcut(window):
    from PySide6.QtGui import QAction

    keys = [key.toString() for entry in window.findChildren(QAction) for key in entry.shortcuts()]
    assert len(keys) == len(set(keys)) > 40
