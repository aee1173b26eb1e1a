"""A model is drawn at the size of its pane."""

import argparse

import pytest
from support.cards import CARDS

from depthscope.core.diagnose import coplanar_search
from depthscope.debugger.cli.input_file import add_override_options, apply_overrides
from depthscope.debugger.workspace import Workspace, model_size
from depthscope.debugger.workspace.model_size import size_for_pane

RUG = "".join(
    f"o {name}\nv {-r} {-r} 0\nv {r} {-r} 0\nv {r} {r} 0\nv {-r} {r} 0\nf -4 -3 -2 -1\n"
    for name, r in (("floor", 2), ("rug", 1))
)


@pytest.fixture
def workspace(qapp, monkeypatch):
    monkeypatch.setattr(model_size, "_DEBOUNCE_SECONDS", 0.01)
    workspace = Workspace()
    workspace.viewer.model_size.set_pane_size((300, 240))
    yield workspace
    assert workspace.jobs.close(timeout=120)


@pytest.fixture
def rug(tmp_path):
    (tmp_path / "rug.obj").write_text(RUG)
    return tmp_path / "rug.obj"


def size_after(workspace, *panes):
    for pane in panes:
        workspace.viewer.model_size.set_pane_size(pane)
    workspace.jobs.wait()
    return workspace.scene.framebuffer.size


@pytest.mark.parametrize(
    ("pane", "size"),
    [((513, 447), (513, 447)), ((400, 900), (400, 400)), ((3840, 2160), (1920, 1080)), ((180, 90), (480, 240))],
)
def test_the_size_is_the_panes_within_limits(pane, size):
    assert size_for_pane(pane) == size


def test_a_resize_is_no_edit_and_searches_once(workspace, rug, monkeypatch):
    searches, search = [], coplanar_search.find_coplanar_faces

    def counted(scene, progress):
        searches.append(scene.framebuffer.size)
        return search(scene, progress)

    monkeypatch.setattr(coplanar_search, "find_coplanar_faces", counted)
    workspace.storage.open(rug)
    assert size_after(workspace) == size_after(workspace, (300, 255)) == (300, 240)
    workspace.pick((160, 100))
    workspace.set_view(region=(150.0, 120.0, 30.0, 24.0))
    assert size_after(workspace, (400, 300), (450, 330), (500, 480)) == (500, 480)
    assert searches == [(300, 240), (500, 480)]
    assert (workspace.undo_stack.undo_label, workspace.storage.modified) == (None, False)
    assert workspace.pins == ((271, 201),)  # its middle was 10.5 right of the centre, and 100.5 up
    assert workspace.view.region == (250, 240, 60, 48)

    workspace.storage.reload()
    assert (size_after(workspace), workspace.pins, workspace.view.region[2]) == ((500, 480), ((271, 201),), 60)


def test_edits_and_a_selection_outlast_a_resize(workspace, rug):
    workspace.storage.open(rug)
    workspace.jobs.wait()
    workspace.diagnosis.select(workspace.diagnosis.findings[0])
    assert size_after(workspace, (400, 300)) == (300, 240) and workspace.diagnosis.selected
    workspace.hide_steps([2], True)
    assert size_after(workspace) == (400, 300) and workspace.scene.steps[2].hidden
    workspace.undo()
    assert workspace.scene.framebuffer.size == (400, 300) and not workspace.scene.steps[2].hidden


def test_a_size_that_the_user_chose_is_kept(workspace, rug, tmp_path):
    add_override_options(parser := argparse.ArgumentParser())
    arguments = parser.parse_args(["--size", "640x480"])
    workspace.storage.open(rug, lambda document: apply_overrides(document, arguments))
    assert size_after(workspace) == size_after(workspace, (400, 300)) == (640, 480)

    workspace.storage.open(rug)
    assert size_after(workspace) == (400, 300)
    workspace.edit(workspace.scene.resized((64, 48)), "Set size")
    assert size_after(workspace, (300, 240)) == (64, 48)

    (tmp_path / "cards.toml").write_text(CARDS)
    workspace.storage.open(tmp_path / "cards.toml")
    assert size_after(workspace) == size_after(workspace, (400, 300)) == (16, 8)
