"""The menus other than File, and the toolbar."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

from numpy.typing import ArrayLike
from PySide6.QtCore import Qt
from PySide6.QtGui import QAction, QActionGroup, QKeySequence
from PySide6.QtWidgets import QMenu

from ...core.results.document import ViewMode
from ...core.scene.camera import Camera
from ...core.scene.measure import bounds
from ..pictures import MODE_TITLES
from ..workspace.navigation import dolly, fit_to_box, orbit, pan, side_view
from . import help as help_pages
from . import theme
from .shell import Shell
from .toolbar import Tool
from .viewer_widget import ViewerWidget
from .widgets import menu_text

# The effect of one key press.
_ZOOM_FACTOR = 2.0
_ORBIT_DEGREES = 5.0
_PAN_VIEW_HEIGHTS = 0.05
_DOLLY_FACTOR = 0.85

_MODES = {
    ViewMode.SHADED: ("cube", "The visible surfaces in their own colours"),
    ViewMode.OBJECTS: ("shape", "A colour for each draw call, and a shade for each primitive"),
    ViewMode.DEPTH: ("gradient-horizontal", "The depth buffer"),
    ViewMode.PASS_FAIL: ("order-bool-ascending-variant", "Where the selected draw call's fragments pass and fail"),
    ViewMode.OVERDRAW: ("layers-triple-outline", "How many fragments reach each pixel"),
    ViewMode.DIFFERENCE: ("not-equal-variant", "Where the two sides differ, and why"),
    ViewMode.STENCIL: ("image-filter-center-focus-strong", "The stencil buffer"),
}
"""Each view mode's icon and description."""


def add_menus(window: Shell, viewer_widget: ViewerWidget) -> list[list[Tool]]:
    """Add the menus, and return the groups of their entries that belong on the toolbar."""
    _add_edit_menu(window)
    modes, overlays, zooms = _add_view_menu(window, viewer_widget)
    _add_pixel_menu(window, viewer_widget)
    camera = _add_camera_menu(window, viewer_widget)
    window.add_action("tools", "Back to the &pictures", partial(_escape, window, viewer_widget), "Esc")
    window.menu_anchors["window"] = window.menus["window"].addSeparator()
    window.add_action(window.menus["window"], "&Reset layout", window.reset_layout)
    window.add_action("help", "&Keyboard and mouse", partial(help_pages.show_shortcuts, window), "F1")
    window.add_action("help", "File &warnings", viewer_widget.notices.list_warnings)
    window.menu_anchors["help"] = window.menus["help"].addSeparator()
    window.add_action(window.menus["help"], "&About Depthscope", partial(help_pages.show_about, window))
    return [modes, overlays, zooms + camera]


def _add_toggle(window: Shell, menu: QMenu, text: str, on_toggled: Callable[[bool], object], key: str) -> QAction:
    action = window.add_action(menu, text, lambda: on_toggled(action.isChecked()), key)
    action.setCheckable(True)
    return action


def _escape(window: Shell, viewer_widget: ViewerWidget) -> None:
    """Do the first that applies: cancel a job, focus the panes, end the preview, deselect, or stop the check."""
    diagnosis = window.workspace.diagnosis
    if window.status.cancel():
        return
    if not any(pane.canvas.hasFocus() for pane in viewer_widget.panes):
        window.activateWindow()
        viewer_widget.setFocus()
    elif diagnosis.preview_fix:
        diagnosis.preview(None)
    elif window.workspace.repair.selected:
        window.workspace.repair.select(None)
    elif window.workspace.view.step is not None:
        window.workspace.set_view(step=None)
    elif diagnosis.selected:
        diagnosis.select(None)
    elif diagnosis.stop():
        window.status.show_message('The check is stopped. To resume it, press "Check again" in Findings.')


def _add_edit_menu(window: Shell) -> None:
    workspace, diagnosis = window.workspace, window.workspace.diagnosis
    undo = window.add_action("edit", "&Undo", workspace.undo, QKeySequence.StandardKey.Undo)
    redo = window.add_action("edit", "&Redo", workspace.redo, ("Ctrl+Shift+Z", "Ctrl+Y"))
    window.menus["edit"].addSeparator()
    flip = window.add_action("edit", "Toggle &before/after fix", diagnosis.flip, "B")

    window.menus["edit"].addSeparator()

    def with_selected_step(run: Callable[[int], object]) -> None:
        if workspace.view.step is None:
            window.status.show_message("Select a draw call first, in Draw calls or in the Inspector.")
        else:
            run(workspace.view.step)

    hide = partial(with_selected_step, lambda step: workspace.hide_steps([step], True))
    isolate = partial(with_selected_step, lambda step: workspace.isolate([step]))
    window.add_action("edit", "&Hide selected draw call", hide, "H")
    window.add_action("edit", "&Isolate selected draw call", isolate, "I")
    window.add_action("edit", "Show &all draw calls", workspace.show_all, "Shift+H")

    def update_actions() -> None:
        stack = workspace.undo_stack
        for action, verb, label in ((undo, "&Undo", stack.undo_label), (redo, "&Redo", stack.redo_label)):
            action.setEnabled(label is not None)
            action.setText(f"{verb}: {menu_text(label)}" if label else verb)
        flip.setEnabled(diagnosis.preview_fix is not None)

    diagnosis.changed.connect(update_actions)
    workspace.scene_changed.connect(update_actions)
    update_actions()


def _add_view_menu(window: Shell, viewer_widget: ViewerWidget) -> tuple[list[Tool], list[Tool], list[Tool]]:
    workspace, menu = window.workspace, window.menus["view"]
    group, modes = QActionGroup(window), {}
    for number, (mode, title) in enumerate(MODE_TITLES.items(), 1):
        modes[mode] = window.add_action(menu, title, partial(workspace.set_view, mode=mode), str(number))
        modes[mode].setCheckable(True)
        group.addAction(modes[mode])
    menu.addSeparator()
    z_fighting = _add_toggle(
        window, menu, "Z-fi&ghting pixels", lambda on: workspace.set_view(z_fighting_overlay=on), "C"
    )
    jitter = _add_toggle(window, menu, "&Jitter camera", viewer_widget.set_jitter, "T")
    eye_distance = _add_toggle(
        window, menu, "Depth as &eye distance", lambda on: workspace.set_view(eye_distance=on), "E"
    )
    wireframe = _add_toggle(window, menu, "Wire&frame", lambda on: workspace.set_view(wireframe=on), "W")

    def next_sample() -> None:
        workspace.set_view(sample=(workspace.view.sample + 1) % workspace.scene.framebuffer.samples)

    window.add_action(menu, "Next &sample", next_sample, "S")
    menu.addSeparator()
    window.add_action(menu, "Zoom &in", partial(viewer_widget.zoom, _ZOOM_FACTOR), ("+", "=", "Ctrl++"))
    window.add_action(menu, "Zoom &out", partial(viewer_widget.zoom, 1 / _ZOOM_FACTOR), ("-", "Ctrl+-"))
    to_pin = window.add_action(menu, "&Zoom to pin", viewer_widget.zoom_to_pin, "Z")
    fit = window.add_action(menu, "Fit &whole picture", lambda: workspace.set_view(region=None), "0")
    menu.addSeparator()

    def choose_theme(choice: str) -> None:
        window.settings.setValue("theme", choice)
        window.apply_theme()

    themes, theme_menu = QActionGroup(window), menu.addMenu("T&heme")
    for choice in theme.CHOICES:
        action = themes.addAction(window.add_action(theme_menu, f"&{choice.title()}", partial(choose_theme, choice)))
        action.setCheckable(True)
        action.setChecked(window.settings.value("theme", "system") == choice)

    def update_actions() -> None:
        modes[workspace.view.mode].setChecked(True)
        z_fighting.setChecked(workspace.view.z_fighting_overlay)
        wireframe.setChecked(workspace.view.wireframe)
        eye_distance.setChecked(workspace.view.eye_distance)

    workspace.view_changed.connect(update_actions)
    update_actions()
    overlays = [
        Tool(z_fighting, "flash-outline", "Mark the pixels where rounding decides which surface is visible"),
        Tool(jitter, "vibrate", "Move the camera slightly on every frame, so that z-fighting flickers"),
        Tool(wireframe, "vector-triangle", "Mark where one primitive meets another"),
    ]
    zooms = [
        Tool(to_pin, "magnify-plus-outline", "Zoom in until each pixel shows its depth code"),
        Tool(fit, "fit-to-screen-outline", "Zoom out until the whole picture is in view"),
    ]
    return [Tool(action, *_MODES[mode]) for mode, action in modes.items()], overlays, zooms


def _add_pixel_menu(window: Shell, viewer_widget: ViewerWidget) -> None:
    workspace, legend = window.workspace, viewer_widget.legend

    def cycle_pins(offset: int) -> None:
        if workspace.pin:
            workspace.pick(workspace.pins[(workspace.pins.index(workspace.pin) + offset) % len(workspace.pins)])

    def add_pin() -> None:
        at_right_edge = workspace.pin is not None and workspace.pin[0] == workspace.scene.framebuffer.size[0] - 1
        workspace.move_pin(-1 if at_right_edge else 1, 0, add=True)

    window.add_action("pixel", "&Add pin", add_pin, "P")
    window.add_action("pixel", "&Remove pin", lambda: workspace.pin and workspace.unpin(workspace.pin), "Del")
    window.add_action("pixel", "Next p&in", partial(cycle_pins, 1), "]")
    window.add_action("pixel", "Previous pi&n", partial(cycle_pins, -1), "[")
    window.menus["pixel"].addSeparator()
    window.add_action("pixel", "Next &differing pixel", partial(legend.step_to_difference, 1), "N")
    window.add_action("pixel", "&Previous differing pixel", partial(legend.step_to_difference, -1), "Shift+N")


def _add_camera_menu(window: Shell, viewer_widget: ViewerWidget) -> list[Tool]:
    workspace, gestures, menu = window.workspace, viewer_widget.gestures, window.menus["camera"]
    gestures.move_refused.connect(window.status.show_message)
    gestures.selection_changed.connect(window.status.show_message)

    def set_mouse_moves_camera(on: bool) -> None:
        gestures.moves_camera = on
        for pane in viewer_widget.panes:
            pane.canvas.viewport().setCursor(Qt.CursorShape.OpenHandCursor if on else Qt.CursorShape.ArrowCursor)

    def frame(only: int | None) -> None:
        """Fit the camera to draw number `only`, or to the whole scene."""
        scene = workspace.scene
        draws = tuple(draw for number, draw in scene.draws() if only in (None, number) and draw.projection is None)

        def fit_camera(box: ArrayLike | None) -> None:
            if box is not None:
                gestures.move_camera(lambda camera: fit_to_box(camera, box, scene.framebuffer.aspect))
                workspace.set_view(region=None)

        scene = replace(scene, steps=draws or scene.steps)
        workspace.jobs.submit("frame all", lambda _: bounds(scene), fit_camera, title="Measuring the scene")

    def view_from_side() -> None:
        original_camera, aspect = workspace.original.scene.camera, workspace.scene.framebuffer.aspect
        gestures.move_camera(lambda camera: side_view(original_camera or camera, aspect))
        workspace.set_view(region=None)

    move = _add_toggle(window, menu, "&Move camera", set_mouse_moves_camera, "M")
    frame_all = window.add_action(menu, "&Frame all", partial(frame, None), "F")
    window.add_action(menu, "Frame selected &draw call", lambda: frame(workspace.view.step), "Shift+F")
    window.add_action(menu, "View from the &side", view_from_side, "V")
    cameras_menu = menu.addMenu("&Cameras in the file")
    menu.addSeparator()
    orbit_menu, pan_menu = menu.addMenu("&Orbit"), menu.addMenu("&Pan")
    for direction, (x, y) in {"Left": (-1, 0), "Right": (1, 0), "Up": (0, 1), "Down": (0, -1)}.items():
        turn = partial(orbit, right=x * _ORBIT_DEGREES, up=y * _ORBIT_DEGREES)
        slide = partial(pan, right=x * _PAN_VIEW_HEIGHTS, up=y * _PAN_VIEW_HEIGHTS)
        window.add_action(
            orbit_menu, f"Orbit &{direction.lower()}", partial(gestures.move_camera, turn), f"Alt+{direction}"
        )
        window.add_action(
            pan_menu, f"Pan &{direction.lower()}", partial(gestures.move_camera, slide), f"Alt+Shift+{direction}"
        )
    for text, factor, key in (
        ("Dolly &in", _DOLLY_FACTOR, "Alt+PgUp"),
        ("Dolly o&ut", 1 / _DOLLY_FACTOR, "Alt+PgDown"),
    ):
        window.add_action(menu, text, partial(gestures.move_camera, partial(dolly, factor=factor)), key)

    def look_through(camera: Camera | None, _checked: bool = False) -> None:
        workspace.edit(replace(workspace.scene, camera=camera), "Select camera", camera_only=True)
        workspace.set_view(region=None)

    def list_cameras() -> None:
        cameras_menu.clear()
        for name, camera in (("As opened", workspace.original.scene.camera), *workspace.scene.cameras):
            action = cameras_menu.addAction(menu_text(name))
            action.setCheckable(True)
            action.setChecked(camera == workspace.scene.camera)
            action.triggered.connect(partial(look_through, camera))

    cameras_menu.aboutToShow.connect(list_cameras)
    return [
        Tool(move, "rotate-orbit", "Drag to orbit, Shift+drag to pan, wheel to dolly. The right button always orbits"),
        Tool(frame_all, "cube-scan", "Move the camera until the whole scene is in view"),
    ]
