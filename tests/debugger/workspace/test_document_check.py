"""The findings of all passes and frames, and the answer for one pixel, with no window."""

from dataclasses import replace

import pytest
from support.watched import clean, run_of, view

from depthscope.core.diagnose import check_document, checking
from depthscope.core.results.document import Captured
from depthscope.core.results.findings import Cause, Severity
from depthscope.debugger.workspace import Workspace, diagnosis
from depthscope.debugger.workspace.cards import Tone, answer_card, finding_cards

ON_WALL = 45, 60


@pytest.fixture
def workspace(monkeypatch):
    monkeypatch.setattr(diagnosis, "_DEBOUNCE_SECONDS", 0)
    workspace, errors = Workspace(), []
    workspace.jobs.failed.connect(errors.append)
    workspace.backends.start()
    yield workspace
    assert workspace.jobs.close(timeout=60)
    assert not errors


@pytest.fixture
def checked(monkeypatch):
    """The name of the poster in each scene that is checked."""
    names, check = [], checking.check
    monkeypatch.setattr(checking, "check", lambda it, **more: (names.append(it.steps[2].name), check(it, **more))[1])
    return names


def adopt(workspace, document):
    workspace.storage.adopt(document)
    workspace.jobs.wait()
    return workspace.diagnosis


def three_passes():
    mirror = replace(view(name="frame"), captured=Captured("mirror"))
    inset = replace(view(name="label"), captured=Captured("inset", is_presented=True))
    return replace(view(), targets=(mirror, inset))


def listed(findings):
    return [(it.target, it.severity, it.message, it.pixel, [fix.summary for fix in it.fixes]) for it in findings]


def test_the_findings_are_those_of_check_and_choosing_one_shows_its_pass(workspace, checked):
    document = three_passes()
    model = adopt(workspace, document)
    findings = model.findings
    assert [it.target for it in findings] == ["window", "inset", "mirror"]
    assert listed(findings) == listed(check_document(document, gpu=workspace.backends.gpu))
    assert [card.facts.split(" · ")[0] for card in finding_cards(model)] == [
        "in window",
        "in inset",
        "in mirror (off-screen)",
    ]
    checked.clear()
    for finding in reversed(findings):
        model.select(finding)
        workspace.jobs.wait()
        assert workspace.original.captured.name == finding.target
        assert model.selected is finding and workspace.pin == finding.pixel
    workspace.storage.show_target(workspace.targets[1])
    workspace.jobs.wait()
    assert model.findings is findings and model.is_current and model.selected is None and not checked


def test_no_fix_is_sought_for_an_offscreen_note_which_is_never_listed(workspace, monkeypatch):
    asked, check = {}, checking.check

    def record(scene, **more):
        asked[scene.steps[2].name] = more["needs_fixes"]
        return check(scene, **more)

    monkeypatch.setattr(checking, "check", record)
    note = adopt(workspace, three_passes()).findings[-1]
    assert asked["poster"] is asked["label"] is None
    assert asked["frame"](replace(note, severity=Severity.ERROR)) and not asked["frame"](note)


def test_a_fix_is_applied_to_its_own_pass_and_only_that_is_checked_again(workspace, checked):
    document = three_passes()
    model = adopt(workspace, document)
    checked.clear()
    model.apply(model.findings[1].fixes[0])
    workspace.jobs.wait()
    assert workspace.original.captured.name == "inset" and checked == ["label"]
    assert [it.target for it in model.findings] == ["window", "mirror"]
    workspace.undo()
    workspace.jobs.wait()
    assert [it.target for it in model.findings] == ["window", "inset", "mirror"] and checked == ["label"]


def test_a_change_of_pass_does_not_restart_the_first_check(workspace, checked):
    workspace.jobs.wait()
    workspace.storage.adopt(three_passes())
    workspace.storage.show_target(workspace.targets[2])
    workspace.jobs.wait()
    assert checked == ["poster", "frame", "label"] and workspace.diagnosis.is_current


def test_a_run_lists_the_findings_of_all_frames_with_their_times(workspace):
    document = run_of(view(), clean(), view(name="sign", side=0.2), clean())
    model = adopt(workspace, document)
    findings = model.findings
    assert listed(findings) == listed(check_document(document, gpu=workspace.backends.gpu))
    assert [it.frame for it in findings] == [0, 1]
    assert all(card.facts.startswith("Seen at ") for card in finding_cards(model))
    model.select(findings[1])
    workspace.jobs.wait()
    assert workspace.scene.steps[2].name == "sign" and model.findings is findings and model.selected is findings[1]
    model.apply(findings[1].fixes[0])
    workspace.jobs.wait()
    assert model.findings == findings[:1]
    model.select(findings[0])
    workspace.jobs.wait()
    assert model.findings == findings and model.selected is findings[0]


def test_a_run_that_goes_on_gains_findings_and_keeps_the_selection(workspace):
    frames = view(), clean(), view(name="sign", side=0.2), clean()
    model = adopt(workspace, run_of(*frames[:2]))
    model.select(model.findings[0])
    workspace.storage.update_run(run_of(*frames))
    workspace.jobs.wait()
    assert [it.names[0] for it in model.findings] == ["poster", "sign"] and model.selected is model.findings[0]
    model.select(model.findings[1])
    assert workspace.scene.steps[2].name == "sign"


def test_a_pixel_is_explained_with_fixes_that_can_be_previewed_and_applied(workspace):
    model = adopt(workspace, view())
    workspace.why.ask(model.findings[0].pixel)
    assert "Looking" in answer_card(workspace.why.answer, model).title
    workspace.jobs.wait()
    card = answer_card(workspace.why.answer, model)
    assert workspace.why.answer.explanation.cause is Cause.COPLANAR and card.finding is model.findings[0]
    model.preview(card.fixes[0])
    assert model.preview_scene == card.fixes[0].scene and workspace.why.answer
    model.apply(card.fixes[0])
    workspace.jobs.wait()
    assert not model.findings and workspace.why.answer is None


def test_a_pixel_that_is_right_is_explained_too_and_a_stale_fix_is_not_applied(workspace):
    model = adopt(workspace, view())
    workspace.why.ask(ON_WALL)
    workspace.jobs.wait()
    card = answer_card(workspace.why.answer, model)
    assert card.tone is Tone.GOOD and card.sentence.startswith('"wall" is seen here') and workspace.pin == ON_WALL
    workspace.why.ask(model.findings[0].pixel)
    workspace.jobs.wait()
    fix = workspace.why.answer.explanation.fixes[0]
    workspace.hide_steps([1], True)
    workspace.jobs.wait()
    model.apply(fix)
    assert workspace.scene.steps[1].hidden


def test_during_a_preview_the_question_is_about_the_fixed_picture(workspace):
    model = adopt(workspace, view())
    (finding,) = model.findings
    model.preview(finding.fixes[0], finding)
    workspace.why.ask(finding.pixel)
    workspace.jobs.wait()
    assert workspace.why.answer.explanation.cause is None
    model.preview(None)
    assert workspace.why.answer is None
