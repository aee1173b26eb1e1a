"""The application with no window."""

import os
import subprocess
import sys
from dataclasses import replace

import pytest
from support.cards import CARDS

from depthscope import resources
from depthscope.core.errors import InputError
from depthscope.core.files import load, load_document
from depthscope.core.results.document import Document, GpuReadback, View, ViewMode
from depthscope.core.results.frames import Driver
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.state import Func
from depthscope.debugger.workspace import PaneSource, Workspace, diagnosis
from depthscope.debugger.workspace.autosave import read_autosave, write_autosave
from depthscope.debugger.workspace.undo import MAX_UNDO_STEPS


@pytest.fixture
def path(tmp_path):
    (tmp_path / "cards.toml").write_text(CARDS)
    return tmp_path / "cards.toml"


@pytest.fixture
def workspace(path, monkeypatch):
    monkeypatch.setattr(diagnosis, "_DEBOUNCE_SECONDS", 0)
    workspace, errors = Workspace(), []
    workspace.jobs.failed.connect(errors.append)
    workspace.storage.open(path)
    workspace.jobs.wait()
    yield workspace
    assert workspace.jobs.close(timeout=60)
    assert not errors


def rewrite(workspace, path, text):
    """Replace the file as an editor does, and let the workspace notice."""
    path.with_suffix(".new").write_text(text)
    os.replace(path.with_suffix(".new"), path)
    workspace.storage.poll()
    workspace.storage.poll()
    workspace.jobs.wait()


def test_the_workspace_does_not_import_qt():
    code = "import sys, depthscope.debugger.workspace; sys.exit(any('PySide' in name for name in sys.modules))"
    assert subprocess.run([sys.executable, "-c", code]).returncode == 0


def test_both_sides_follow_an_edit_and_its_undo(workspace):
    def winners():
        workspace.jobs.wait()
        return [int(side.buffers.step[4, 12]) for side in workspace.viewer.result.sides.values()]

    assert winners() == [2, 2]
    workspace.edit(workspace.scene.with_step_state(2, func=Func.GREATER), "Set func")
    assert (winners(), workspace.storage.modified) == ([1, 1], True)
    workspace.undo()
    assert (winners(), workspace.storage.modified) == ([2, 2], False)
    workspace.redo()
    assert winners() == [1, 1]


def test_a_gesture_is_one_undo_and_the_stack_is_bounded(workspace):
    first = workspace.scene
    for units in range(1, 5):
        workspace.edit(first.with_state(offset=(0, units)), "Drag", gesture="one drag")
    workspace.undo()
    assert (workspace.scene, workspace.undo_stack.undo_label) == (first, None)
    for units in range(1, MAX_UNDO_STEPS + 50):
        workspace.edit(first.with_state(offset=(0, units)), "Type")
    assert sum(workspace.undo_stack.move(-1) for _ in range(1000)) == MAX_UNDO_STEPS


def test_the_selection_follows_a_reorder_but_not_a_duplicate(workspace):
    workspace.set_view(step=2)
    workspace.move_step(2, 1)
    assert ([step.name for step in workspace.scene.steps], workspace.view.step) == (["clear", "front", "back"], 1)
    workspace.undo()
    assert workspace.view.step == 2
    workspace.edit(replace(workspace.scene, steps=workspace.scene.steps + workspace.scene.steps[-1:]), "Repeat")
    workspace.hide_steps([2], True)
    assert workspace.view.step == 2


def test_pins_skip_each_other_and_stay_inside_the_frame(workspace):
    workspace.pick((1, 1))
    workspace.pick((2, 1), add=True)
    workspace.pick((1, 1))
    workspace.move_pin(1, 0)
    assert (workspace.pins, workspace.pin) == (((3, 1), (2, 1)), (3, 1))
    with pytest.raises(InputError, match="outside the 16x8"):
        workspace.pick((16, 0))
    workspace.edit(workspace.scene.resized((3, 3)), "Shrink")
    assert (workspace.pins, workspace.pin) == (((2, 1),), (2, 1))


def test_draw_up_to_shortens_the_pixel_history(workspace):
    workspace.pick((12, 4))
    workspace.draw_up_to(1)
    workspace.jobs.wait()
    assert [[row.name for row in rows] for rows in workspace.inspector.inspection.histories.values()] == [["back"]] * 2


def test_a_failed_open_leaves_the_document_unchanged(workspace, path, tmp_path):
    (tmp_path / "bad.toml").write_text(CARDS.replace("test =", "tset ="))
    scene, errors = workspace.scene, []
    workspace.storage.open(tmp_path / "bad.toml", failed=errors.append)
    workspace.jobs.wait()
    assert 'Did you mean "test"?' in str(errors[0])
    assert (workspace.scene, workspace.storage.path) == (scene, path)


def test_a_change_on_disk_reloads_and_keeps_the_view(workspace, path):
    workspace.pick((3, 3))
    workspace.set_view(mode=ViewMode.DEPTH)
    rewrite(workspace, path, CARDS.replace('"front"', '"fore"'))
    assert (workspace.scene.steps[2].name, workspace.pins, workspace.view.mode) == ("fore", ((3, 3),), ViewMode.DEPTH)


def test_a_reload_keeps_the_users_viewpoint_and_the_overrides(workspace, path):
    text = CARDS + "[camera]\neye = [0, 0, 5]\n"
    path.write_text(text)
    workspace.storage.open(path, lambda document: replace(document, scene=document.scene.with_camera(far=77)))
    workspace.jobs.wait()
    workspace.edit(workspace.scene.with_camera(eye=(1, 1, 4)), "Move camera", camera_only=True)
    rewrite(workspace, path, text + "near = 2\n")
    camera = workspace.scene.camera
    assert (camera.eye, camera.near, camera.far) == ((1, 1, 4), 2, 77)


def test_a_change_on_disk_never_discards_edits(workspace, path):
    workspace.hide_steps([1], True)
    rewrite(workspace, path, CARDS + "\n# changed\n")
    assert workspace.storage.conflict
    assert workspace.scene.steps[1].hidden


def test_a_broken_file_is_reloaded_once_it_is_fixed(workspace, path):
    rewrite(workspace, path, CARDS + "[[")
    assert "cards.toml" in workspace.storage.reload_error
    assert len(workspace.scene.steps) == 3
    rewrite(workspace, path, CARDS + "[[step]]\nclear = 0.5\n")
    assert (workspace.storage.reload_error, len(workspace.scene.steps)) == ("", 4)


def test_a_change_to_a_model_that_the_scene_names_reloads(workspace, path):
    model = path.with_name("part.obj")
    model.write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    rewrite(workspace, path, CARDS + '[[step]]\nmodel = "part.obj"\n')
    rewrite(workspace, model, model.read_text() + "f 3 2 1\n")
    assert len(workspace.scene.steps[3].mesh) == 2


def test_saving_does_not_trigger_a_reload(workspace, path):
    workspace.edit(workspace.scene.with_state(func=Func.GEQUAL), "Set func")
    workspace.storage.save(path)
    workspace.jobs.wait()
    workspace.storage.poll()
    workspace.storage.poll()
    assert not (workspace.jobs.busy("open") or workspace.storage.modified)
    assert load(path).steps[1].state.func is Func.GEQUAL


def test_moving_the_camera_in_an_example_is_not_a_modification(workspace):
    workspace.storage.open(resources.FIRST_EXAMPLE)
    workspace.jobs.wait()
    workspace.edit(workspace.scene.with_camera(eye=(0, 0, 9)), "Move camera", camera_only=True)
    assert not (workspace.storage.modified or workspace.storage.saves_in_place)


def test_a_bundle_restores_everything_and_its_readback_applies_only_to_its_scene(workspace, cpu, tmp_path):
    frame = cpu.render(workspace.scene)
    depth = frame.depth.copy()
    depth[2, 3] -= 100_000
    readback = GpuReadback(Driver("Their GPU"), depth, frame.step, frame.primitive)
    view = View(ViewMode.DEPTH, (2.0, 2.0, 4.0, 4.0), step=1)
    workspace.storage.adopt(Document(workspace.scene, view, ((1, 1), (5, 5)), "It flickers.", readback))
    workspace.storage.save(tmp_path / "sent.depthscope")
    workspace.jobs.wait()
    assert load_document(tmp_path / "sent.depthscope").notes == "It flickers."
    workspace.storage.open(tmp_path / "sent.depthscope")
    workspace.jobs.wait()
    assert (workspace.view, workspace.pins, workspace.notes) == (view, ((1, 1), (5, 5)), "It flickers.")
    assert workspace.viewer.result.panes == (PaneSource.READBACK, PaneSource.GPU)
    assert workspace.viewer.replay_summary.endswith("127 identical, 0 rounding, 0 edge, 1 unexplained.")

    workspace.inspector.step_to_difference(1)
    workspace.jobs.wait()
    assert (workspace.pin, workspace.inspector.inspection.difference) == ((3, 2), "unexplained")
    workspace.hide_steps([1], True)
    assert (workspace.viewer.panes, workspace.document.readback) == ((PaneSource.CPU, PaneSource.GPU), None)
    workspace.undo()
    workspace.viewer.set_pane(1, PaneSource.READBACK)
    assert workspace.viewer.panes == (PaneSource.GPU, PaneSource.READBACK)


def test_stepping_through_differences_starts_with_the_worst_class_and_wraps(workspace, cpu):
    frame = cpu.render(workspace.scene)
    depth = frame.depth.copy()
    depth[1, 1] += 1  # 0.75 is code 12582911.25, so the one above is a matter of rounding
    depth[0, 0] = depth[5, 5] = 0
    workspace.storage.adopt(Document(workspace.scene, pins=((1, 1),), readback=GpuReadback(Driver("Theirs"), depth)))
    workspace.jobs.wait()
    visited = []
    for by in (1, 1, 1, -1):
        workspace.inspector.step_to_difference(by)
        workspace.jobs.wait()
        visited.append((workspace.pin, workspace.inspector.inspection.difference))
    assert visited == [((5, 5), "unexplained"), ((1, 1), "rounding"), ((0, 0), "unexplained"), ((1, 1), "rounding")]


def test_an_autosave_stores_the_edits_and_their_files_path(workspace, path, tmp_path):
    scene = replace(workspace.scene, camera=Camera(near=3))
    write_autosave(tmp_path, Document(scene, pins=((1, 2),), notes="mine"), path)
    document, owner = read_autosave(tmp_path, lambda *_: None)
    assert (document.scene.camera.near, document.pins, document.notes, owner) == (3, ((1, 2),), "mine", path)
