"""The menus other than File, and the toolbar."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu, QToolBar

from ...core.scene.camera import Camera
from ...core.scene.measure import bounds
from ..pictures import MODE_TITLES
from ..workspace.navigation import dolly, pane_transform, side_view, orbit, pan
from . import help as help_pages
from . import theme
from .shell import Shell
from .viewer_widget import ViewerWidget
from .widgets import menu_text

_ZOOM, _DEGREES, _SLIDE, _DOLLY = 2.0, 5.0, 0.05, 0.85
"""How far one press of a key goes."""


def build(window: Shell, viewer_widget: ViewerWidget) -> None:
    bar = window.addToolBar("Toolbar")
    bar.setObjectName("toolbar")
    bar.setMovable(False)
    _edit(window)
    _view(window, viewer_widget, bar)
    _pixel(window, viewer_widget)
    _camera(window, viewer_widget, bar)
    for action in bar.actions():
        if not action.shortcut().isEmpty():
            action.setToolTip(
                f"{action.toolTip()} ({action.shortcut().toString(QKeySequence.SequenceFormat.NativeText)})"
            )

    window.add_action("tools", "&Pictures", partial(_escape, window, viewer_widget), "Esc")
    window.menu_anchors["window"] = window.menus["window"].addSeparator()
    window.add_action(window.menus["window"], "&Reset layout", window.reset_layout)
    window.add_action("help", "&Keys and mouse", partial(help_pages.show_keys, window), "F1")
    window.add_action("help", "This file's &warnings", viewer_widget.notices.list_warnings)
    window.menu_anchors["help"] = window.menus["help"].addSeparator()
    window.add_action(window.menus["help"], "&About Depthscope", partial(help_pages.show_about, window))


def _toggle(window: Shell, menu: QMenu, text: str, switch: Callable[[bool], object], key: str, tip: str) -> QAction:
    action = window.add_action(menu, text, lambda: switch(action.isChecked()), key)
    action.setCheckable(True)
    action.setToolTip(tip)
    return action


def _escape(window: Shell, viewer_widget: ViewerWidget) -> None:
    """Back out by one step: a load, then a dock, then a fix's trial, the chosen finding, and the check."""
    diagnosis = window.workspace.diagnosis
    if window.status.cancel():
        return
    if not any(pane.canvas.hasFocus() for pane in viewer_widget.panes):
        window.activateWindow()
        viewer_widget.setFocus()
    elif diagnosis.preview_fix:
        diagnosis.preview(None)
    elif diagnosis.selected:
        diagnosis.select(None)
    elif diagnosis.stop():
        window.status.show_message("The check is stopped. Check again, in Findings, goes on with it.")


def _edit(window: Shell) -> None:
    workspace, diagnosis = window.workspace, window.workspace.diagnosis
    undo = window.add_action("edit", "&Undo", workspace.undo, QKeySequence.StandardKey.Undo)
    redo = window.add_action("edit", "&Redo", workspace.redo, ("Ctrl+Shift+Z", "Ctrl+Y"))
    window.menus["edit"].addSeparator()
    flip = window.add_action("edit", "Flip &before and after the fix", diagnosis.flip, "B")

    window.menus["edit"].addSeparator()

    def hide(others: bool) -> None:
        if (chosen := workspace.view.step) is None:
            window.status.show_message("Choose a draw first: in Steps, or by its row in the inspector.")
        else:
            workspace.isolate([chosen]) if others else workspace.hide_steps([chosen], True)

    window.add_action("edit", "&Hide the chosen draw", partial(hide, False), "H")
    window.add_action("edit", "&Isolate the chosen draw", partial(hide, True), "I")
    window.add_action("edit", "Show &all draws", workspace.show_all, "Shift+H")

    def follow() -> None:
        stack = workspace.undo_stack
        for action, verb, label in ((undo, "&Undo", stack.undo_label), (redo, "&Redo", stack.redo_label)):
            action.setEnabled(label is not None)
            action.setText(f"{verb}: {menu_text(label)}" if label else verb)
        flip.setEnabled(diagnosis.preview_fix is not None)

    diagnosis.changed.connect(follow)
    workspace.scene_changed.connect(follow)
    follow()


def _view(window: Shell, viewer_widget: ViewerWidget, bar: QToolBar) -> None:
    workspace, menu = window.workspace, window.menus["view"]
    group, modes = QActionGroup(window), {}
    for number, (mode, title) in enumerate(MODE_TITLES.items(), 1):
        modes[mode] = window.add_action(menu, title, partial(workspace.set_view, mode=mode), str(number))
        modes[mode].setCheckable(True)
        bar.addAction(group.addAction(modes[mode]))
    menu.addSeparator()
    bar.addSeparator()
    tip = "Mark the pixels whose winner is left to rounding"
    contested = _toggle(window, menu, "&Contested", lambda on: workspace.set_view(contested=on), "C", tip)
    tremble = _toggle(window, menu, "&Tremble", viewer_widget.set_jitter, "T", "Shake the camera, so that a fight flickers")
    distance = _toggle(window, menu, "Depth as &eye distance", lambda on: workspace.set_view(eye_distance=on), "E", "")
    wires = _toggle(window, menu, "Wire&frame", lambda on: workspace.set_view(wireframe=on), "W", "")
    bar.addActions([contested, tremble])

    def next_sample() -> None:
        workspace.set_view(sample=(workspace.view.sample + 1) % workspace.scene.framebuffer.samples)

    window.add_action(menu, "Next &sample", next_sample, "S")
    menu.addSeparator()
    bar.addSeparator()
    window.add_action(menu, "Zoom &in", partial(viewer_widget.zoom, _ZOOM), ("+", "=", "Ctrl++"))
    window.add_action(menu, "Zoom &out", partial(viewer_widget.zoom, 1 / _ZOOM), ("-", "Ctrl+-"))
    bar.addAction(window.add_action(menu, "&Zoom to pin", viewer_widget.zoom_to_pin, "Z"))
    bar.addAction(window.add_action(menu, "&Whole picture", lambda: workspace.set_view(region=None), "0"))
    menu.addSeparator()

    def choose_theme(choice: str) -> None:
        window.settings.setValue("theme", choice)
        window.apply_theme()

    themes, theme_menu = QActionGroup(window), menu.addMenu("T&heme")
    for choice in theme.CHOICES:
        action = themes.addAction(window.add_action(theme_menu, f"&{choice.title()}", partial(choose_theme, choice)))
        action.setCheckable(True)
        action.setChecked(window.settings.value("theme", "system") == choice)

    def follow() -> None:
        modes[workspace.view.mode].setChecked(True)
        contested.setChecked(workspace.view.contested)
        wires.setChecked(workspace.view.wireframe)
        distance.setChecked(workspace.view.eye_distance)

    workspace.view_changed.connect(follow)
    follow()


def _pixel(window: Shell, viewer_widget: ViewerWidget) -> None:
    workspace, legend = window.workspace, viewer_widget.legend

    def cycle(by: int) -> None:
        if workspace.pin:
            workspace.pick(workspace.pins[(workspace.pins.index(workspace.pin) + by) % len(workspace.pins)])

    def add() -> None:
        at_right_edge = workspace.pin is not None and workspace.pin[0] == workspace.scene.framebuffer.size[0] - 1
        workspace.move_pin(-1 if at_right_edge else 1, 0, add=True)

    window.add_action("pixel", "&Add a pin", add, "P")
    window.add_action("pixel", "&Remove this pin", lambda: workspace.pin and workspace.unpin(workspace.pin), "Del")
    window.add_action("pixel", "Next p&in", partial(cycle, 1), "]")
    window.add_action("pixel", "Previous pi&n", partial(cycle, -1), "[")
    window.menus["pixel"].addSeparator()
    window.add_action("pixel", "Next &differing pixel", partial(legend.step_to_difference, 1), "N")
    window.add_action("pixel", "&Previous differing pixel", partial(legend.step_to_difference, -1), "Shift+N")


def _camera(window: Shell, viewer_widget: ViewerWidget, bar: QToolBar) -> None:
    workspace, gestures, menu = window.workspace, viewer_widget.gestures, window.menus["camera"]
    gestures.refused.connect(window.status.show_message)

    def hand_over(on: bool) -> None:
        gestures.moves_camera = on
        for pane in viewer_widget.panes:
            pane.canvas.viewport().setCursor(Qt.CursorShape.OpenHandCursor if on else Qt.CursorShape.ArrowCursor)

    def frame(only: int | None) -> None:
        scene = workspace.scene
        draws = tuple(it for number, it in scene.draws() if only in (None, number) and it.projection is None)

        def go(box: ArrayLike | None) -> None:
            if box is not None:
                gestures.move_camera(lambda camera: pane_transform(camera, box, scene.framebuffer.aspect))
                workspace.set_view(region=None)

        scene = replace(scene, steps=draws or scene.steps)
        workspace.jobs.submit("frame all", lambda _: bounds(scene), go, title="Measuring the scene")

    def step_aside() -> None:
        own, aspect = workspace.original.scene.camera, workspace.scene.framebuffer.aspect
        gestures.move_camera(lambda camera: side_view(own or camera, aspect))
        workspace.set_view(region=None)

    bar.addSeparator()
    tip = "Drag to orbit, Shift+drag to pan, wheel to dolly. The right button always orbits"
    bar.addAction(_toggle(window, menu, "&Move camera", hand_over, "M", tip))
    bar.addAction(window.add_action(menu, "&Frame all", partial(frame, None), "F"))
    window.add_action(menu, "Frame the chosen &draw", lambda: frame(workspace.view.step), "Shift+F")
    window.add_action(menu, "From the &side", step_aside, "V")
    views = menu.addMenu("The file's &cameras")
    menu.addSeparator()
    orbits, pans = menu.addMenu("&Orbit"), menu.addMenu("&Pan")
    for way, (x, y) in {"Left": (-1, 0), "Right": (1, 0), "Up": (0, 1), "Down": (0, -1)}.items():
        turn, slide = partial(orbit, right=x * _DEGREES, up=y * _DEGREES), partial(pan, right=x * _SLIDE, up=y * _SLIDE)
        window.add_action(orbits, f"Orbit &{way.lower()}", partial(gestures.move_camera, turn), f"Alt+{way}")
        window.add_action(pans, f"Pan &{way.lower()}", partial(gestures.move_camera, slide), f"Alt+Shift+{way}")
    for text, factor, key in (("Dolly &in", _DOLLY, "Alt+PgUp"), ("Dolly o&ut", 1 / _DOLLY, "Alt+PgDown")):
        window.add_action(menu, text, partial(gestures.move_camera, partial(dolly, factor=factor)), key)

    def look_through(camera: Camera | None, _checked: bool = False) -> None:
        workspace.edit(replace(workspace.scene, camera=camera), "Choose camera", camera_only=True)
        workspace.set_view(region=None)

    def list_views() -> None:
        views.clear()
        for name, camera in (("As opened", workspace.original.scene.camera), *workspace.scene.cameras):
            action = views.addAction(menu_text(name))
            action.setCheckable(True)
            action.setChecked(camera == workspace.scene.camera)
            action.triggered.connect(partial(look_through, camera))

    views.aboutToShow.connect(list_views)
