import math
import time
from dataclasses import replace

import numpy as np
import pytest
from PySide6.QtCore import QPointF, Qt
from PySide6.QtTest import QTest
from support.window import *  # noqa: F403
from support.window import panel, settle

from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.matrices import rows


def spot(dock, x, y=None):
    """Return the widget position of a point on the plot. `y` defaults to the middle."""
    y = np.mean(dock.plot.viewRange()[1]) if y is None else y
    return dock.plot.mapFromScene(dock.plot.getViewBox().mapViewToScene(QPointF(x, y)))


def drag(dock, plane, to):
    view, start = dock.plot.viewport(), dock.planes[plane].value()
    QTest.mouseMove(view, spot(dock, start))
    QTest.mousePress(view, Qt.MouseButton.LeftButton, pos=spot(dock, start))
    for x in np.linspace(start, math.log10(to), 5)[1:]:
        time.sleep(0.02)  # pyqtgraph drops moves that come faster than a hand makes them
        QTest.mouseMove(view, spot(dock, x))
    QTest.mouseRelease(view, Qt.MouseButton.LeftButton, pos=spot(dock, math.log10(to)))


def test_the_plot_shows_resolution_and_gaps_and_its_planes_can_be_dragged(window):
    workspace, dock = window.workspace, panel(window, "precision")
    settle(window, findings=True)
    camera, finding = workspace.scene.camera, workspace.diagnosis.findings[0]

    x, y = dock.curves["d24"].getData()
    textbook = (1 / camera.near - 1 / camera.far) / (2**24 - 1)
    assert 10 ** np.interp(0, x, y) == pytest.approx(textbook, rel=0.01)
    (point,) = [point for point in dock.gaps.points() if point.data() is finding]
    assert (10 ** point.pos().x(), 10 ** point.pos().y()) == pytest.approx((finding.distance, finding.gap))
    QTest.mouseClick(dock.plot.viewport(), Qt.MouseButton.LeftButton, pos=spot(dock, *point.pos()))
    assert workspace.diagnosis.selected is finding

    before = workspace.scene
    drag(dock, "near", camera.near * 100)
    assert workspace.scene.camera.near == pytest.approx(camera.near * 100, rel=0.1)
    workspace.undo()
    assert workspace.scene == before
    drag(dock, "far", camera.near / 3)
    assert camera.near < workspace.scene.camera.far < camera.far


def test_unusual_projections_are_plotted_or_explained(window):
    workspace, dock = window.workspace, panel(window, "precision")
    scene = workspace.scene.with_camera(near=0.5, far=100, eye=(0, 0, 10), target=(0, 0, 0))
    matrix = rows(scene.exact_matrices[-1, 2] @ scene.exact_matrices[-1, 1])
    own_matrices = replace(scene, camera=None)
    for number, _ in scene.draws():
        own_matrices = own_matrices.with_step(number, projection=matrix, rotate=(20, 30, 0))
    for edited, drawn, hint in [
        (scene.with_camera(far=math.inf), True, "drag the near or far"),
        (scene.with_camera(height=4, near=-50), True, "drag the near or far"),
        (own_matrices, True, "drag the near or far"),
        (scene.with_camera(near=0), False, "do not vary"),
        (scene.with_framebuffer(depth=DepthFormat.NONE), False, "do not vary"),
        (replace(scene, camera=None), False, "no projection"),
    ]:
        workspace.edit(edited, "Edit")
        dock.grab()
        assert hint in dock.hint.text()
        assert dock.values["this scene"].text()[0].isdigit() == drawn
