"""Going from pass to pass of a capture, and the tree of its draws, with no window."""

from dataclasses import replace

import numpy as np
import pytest
from support.looks import GREEN, RED, box, captured
from support.passes import CLEAR, FOG, GLASS, NAMES, OPAQUE, SHADOW, WINDOW, frame_of_passes

from depthscope.core.errors import InputError
from depthscope.core.extract.render_pass import frame_of
from depthscope.core.files import load, load_document
from depthscope.core.results.document import ViewMode
from depthscope.core.scene.state import Func
from depthscope.debugger.pictures.modes import OUTLINE_COLOR
from depthscope.debugger.pictures.thumbnails import draw_thumbnail
from depthscope.debugger.workspace import Workspace
from depthscope.debugger.workspace.diagnosis import Diagnosis
from depthscope.debugger.workspace.draw_tree import build_tree, listed_branches, step_texts


@pytest.fixture
def errors():
    return []


@pytest.fixture
def workspace(monkeypatch, errors):
    monkeypatch.setattr(Diagnosis, "_check", lambda *_: None)
    workspace = Workspace()
    workspace.jobs.failed.connect(errors.append)
    workspace.storage.adopt(frame_of_passes())
    workspace.jobs.wait()
    yield workspace
    assert workspace.jobs.close(timeout=60)
    assert not errors


def test_every_pass_can_be_shown_and_none_counts_as_an_edit(workspace):
    assert [each.name for each in workspace.passes.all] == NAMES and workspace.passes.drawn == [OPAQUE, GLASS]
    drawn = []
    for number in range(len(NAMES)):
        workspace.passes.show(number)
        workspace.jobs.wait()
        assert workspace.passes.current == number and not workspace.storage.modified
        drawn.append(len(workspace.viewer.result.scene.draws()))
    assert drawn == [0, 2, 2, 1, 3, 1]


def test_each_target_keeps_its_edits_its_history_its_view_and_its_pins(workspace):
    main, shadow = workspace.targets[0], workspace.targets[2]
    workspace.hide_steps([2], True)
    workspace.set_view(mode=ViewMode.OBJECTS, step=1)
    workspace.pick((5, 6))
    workspace.set_notes("mine")
    workspace.storage.show_target(shadow)
    assert workspace.storage.modified and workspace.notes == "mine" and workspace.undo_stack.undo_label is None
    workspace.storage.show_target(main)
    assert (workspace.view.mode, workspace.view.step, workspace.pins) == (ViewMode.OBJECTS, 1, ((5, 6),))
    assert workspace.scene.steps[2].hidden
    workspace.undo()
    workspace.set_notes("")
    assert not workspace.storage.modified


def test_a_capture_that_was_never_saved_stays_unsaved_in_another_pass(workspace):
    workspace.storage.adopt(frame_of_passes(), unsaved=True)
    workspace.passes.show(SHADOW)
    assert workspace.storage.modified


def test_a_saved_capture_has_its_main_target_first_and_the_edits_of_every_pass(workspace, tmp_path):
    workspace.passes.show(SHADOW)
    workspace.edit(workspace.scene.with_step_state(1, func=Func.GREATER), "Edit")
    workspace.passes.show(FOG)
    workspace.storage.save(tmp_path / "a.depthscope")
    workspace.passes.show(CLEAR)
    workspace.jobs.wait()
    saved = load_document(tmp_path / "a.depthscope")
    assert not workspace.storage.modified and saved.readback
    assert [it.scene.title for it in (saved, *saved.targets)] == ["texture 3", "window", "texture 1", "texture 4"]
    assert saved.targets[1].scene.steps[1].state.func is Func.GREATER and saved.targets[1].readback is None
    assert [each.name for each in frame_of(saved).passes] == NAMES
    workspace.passes.show(WINDOW)
    assert workspace.shown_document.scene.title == "window"


def test_a_scene_file_takes_the_shown_pass_unless_another_has_edits(workspace, tmp_path, errors):
    workspace.hide_steps([2], True)
    workspace.passes.show(SHADOW)
    workspace.storage.save(tmp_path / "a.toml")
    workspace.jobs.wait()
    assert isinstance(errors.pop(), InputError) and workspace.storage.modified and not list(tmp_path.glob("*.toml"))
    workspace.passes.show(GLASS)
    workspace.storage.save(tmp_path / "a.toml")
    workspace.jobs.wait()
    assert load(tmp_path / "a.toml").steps[2].hidden and not workspace.storage.modified


def test_a_pass_that_only_clears_leaves_the_captured_program_running(workspace, monkeypatch):
    ended = []
    monkeypatch.setattr(workspace.live_patch, "end", lambda: ended.append(True))
    workspace.live_patch.set_capture(workspace.original)
    workspace.passes.show(CLEAR)
    assert not ended


def test_a_shadow_map_opens_in_the_depth_mode_with_the_range_of_its_draws(workspace):
    workspace.passes.show(SHADOW)
    workspace.jobs.wait()
    ramp = workspace.viewer.legend.ramp
    assert workspace.view.mode is ViewMode.DEPTH
    assert (ramp.low, ramp.high) == pytest.approx((0.25 * 2**24, 0.75 * 2**24), abs=2)
    workspace.passes.show(WINDOW)
    assert workspace.view.mode is ViewMode.SHADED


def test_a_pass_has_its_own_colours_or_its_depth_as_a_thumbnail(workspace):
    pictures = workspace.pass_thumbnails.pictures
    assert (pictures[OPAQUE] == (*RED, 255)).all() and (pictures[FOG] == (*GREEN, 255)).all() and CLEAR not in pictures
    assert len(np.unique(pictures[SHADOW].reshape(-1, 4), axis=0)) == 3  # the wall, the tower and the clear


def test_the_targets_of_a_bundle_without_passes_stand_for_them(workspace):
    document = frame_of_passes()
    same_names = tuple(replace(it, scene=replace(it.scene, title="x"), captured=None) for it in document.targets)
    workspace.storage.adopt(replace(document, frame=None, targets=same_names))
    assert workspace.passes.current == 3
    for number, target in enumerate(same_names):
        workspace.passes.show(number)
        workspace.jobs.wait()
        assert workspace.original is target


def outline(workspace, search=""):
    def rows(node):
        return (node.name, [*map(rows, node.children)]) if node.children else node.name or node.steps[0]

    return [*map(rows, build_tree(listed_branches(workspace, workspace.descriptions, search)).children)]


def test_draws_are_listed_by_pass_and_debug_group(workspace):
    assert outline(workspace)[:5] == [
        "first clear",
        ("shadow pass", [0, 1, 2]),
        ("scene pass", [0, 1, 2]),
        ("fog <b>", [0]),
        ("glass pass", [("panes", [3])]),
    ]
    assert outline(workspace, "TOWER") == [("shadow pass", [2]), ("scene pass", [2])]


def test_consecutive_draws_of_one_name_are_folded_unless_it_is_the_api_call(workspace):
    names = [f"{name} #{number}" for name in ("tree (a.c:1)", "glDrawArrays") for number in range(4)]
    workspace.storage.adopt(captured([box(name, 0, 0, 9, 9) for name in names]))
    assert outline(workspace) == [0, ("tree", [1, 2, 3, 4]), 5, 6, 7, 8]


@pytest.mark.parametrize(
    ("name", "description", "texts"),
    [
        ("scene pass / tower0 (fog_passes.py:90)", "", ("tower0", "fog_passes.py:90")),
        ("mesh (a.c:10) from wall (b.c:50) #2", "", ("wall #2", "b.c:50 · through mesh")),
        ("lake.py:13 from lake.py:30", "", ("lake.py:30", "through lake.py:13")),
        ("glDrawElements #46", "large red surface, top", ("large red, top", "glDrawElements #46")),
        ("tree #3", "small green surface, left", ("tree #3", "small green, left")),
        ("lawn (polygon)", "", ("lawn (polygon)", "")),
        ("light from above", "", ("light from above", "")),
        ("depth copied from another target", "", ("depth copied from another target", "")),
    ],
)
def test_a_row_leads_with_the_word_that_differs(name, description, texts):
    assert step_texts(captured([box(name, 0, 0, 9, 9)]).scene, 1, description) == texts


@pytest.mark.parametrize("size", [(1, 1), (3, 2000), (1920, 1080)])
def test_a_draw_of_one_pixel_keeps_its_colour_in_a_thumbnail_of_any_picture(size):
    picture = np.full((size[1], size[0], 3), RED, np.uint8)
    colors = {tuple(it) for it in draw_thumbnail(picture, np.array([0]), (72, 48))[..., :3].reshape(-1, 3).tolist()}
    assert RED in colors and (OUTLINE_COLOR in colors) == (size != (1, 1))
