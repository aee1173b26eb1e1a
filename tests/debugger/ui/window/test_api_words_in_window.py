"""The Inspector and the editors speak the scene's API, and count its rows."""

import re
from dataclasses import replace

import pytest
from PySide6.QtCore import Qt
from PySide6.QtTest import QTest
from PySide6.QtWidgets import QComboBox, QLabel, QWidget
from support.api_scenes import planted_in, with_camera
from support.window import *  # noqa: F403
from support.window import open_in, panel, settle, until

from depthscope.core import save
from depthscope.core.scene import Api
from depthscope.core.scene.state import Func


def show(window, scene, tmp_path):
    save(scene, tmp_path / f"{scene.api}.toml")
    open_in(window, tmp_path / f"{scene.api}.toml")


def editor_text(window):
    texts = []
    for name in ("state", "camera", "framebuffer"):
        editor = panel(window, name)
        editor.fold_button.setChecked(True)
        editor.refresh()
        texts += [widget.toolTip() for widget in editor.findChildren(QWidget)]
        texts += [label.text() for label in editor.findChildren(QLabel) if label.isVisible()]
        texts += [box.itemText(n) for box in editor.findChildren(QComboBox) for n in range(box.count())]
    return "\n".join(texts)


@pytest.mark.parametrize(("api", "word"), [(Api.WEBGPU, "depthWriteEnabled"), (Api.VULKAN, "depthCompareOp")])
def test_the_editors_follow_the_scenes_api(make_window, tmp_path, api, word):
    window, scene = make_window(), planted_in(api, "coplanar")
    show(window, scene, tmp_path)
    text = editor_text(window)
    assert word in text and not re.findall(r"GL_|\bglu?[A-Z_]\w+|Polygon offset|\bd24\b", text)
    assert panel(window, "state").fields["test"].isVisible() == (api is Api.VULKAN)
    show(window, replace(scene, api=Api.OPENGL), tmp_path)
    assert "glDepthMask" in (text := editor_text(window)) and word not in text


def test_rows_are_typed_and_shown_from_the_top(make_window, tmp_path):
    window = make_window()
    show(window, planted_in(Api.WEBGPU, "coplanar").with_state(test=False), tmp_path)
    box, workspace = panel(window, "inspector").pixel_bar.coordinates, window.workspace
    box.setText("30, 10")
    QTest.keyClick(box, Qt.Key.Key_Return)
    until(lambda: (inspection := workspace.inspector.inspection) and inspection.pixel == (30, 109))
    settle(window)
    assert box.text() == "30, 10" and "top left" in box.toolTip()

    editor = panel(window, "state")
    assert editor.fields["func"].currentText() == "always" and not editor.fields["mask"].isChecked()
    editor.change("scissor", (0, 0, 40, 20), None)
    editor.change("func", Func.LESS, None)
    state = workspace.scene.state
    assert (state.scissor, editor.values()["scissor"]) == ((0, 100, 40, 20), (0, 0, 40, 20))
    assert (state.test, state.func, state.mask) == (True, Func.LESS, False)


@pytest.mark.parametrize(("api", "name"), [(Api.WEBGPU, "reversed depth32float"), (Api.VULKAN, "reversed D32_SFLOAT")])
def test_the_plot_has_the_apis_formats_and_what_is_opengl_says_so(make_window, tmp_path, api, name):
    window, scene = make_window(), planted_in(api, "coplanar", with_camera)
    for each, expected in (scene, name), (replace(scene, api=Api.OPENGL), "reversed d32f"):
        show(window, each, tmp_path)
        label = panel(window, "precision").names["reversed d32f"]
        until(lambda label=label: label.width() >= label.sizeHint().width())
        assert label.text() == expected
        note = panel(window, "gl console").api_note
        assert note.isVisible() == (each is scene) and "only OpenGL" in note.text()
