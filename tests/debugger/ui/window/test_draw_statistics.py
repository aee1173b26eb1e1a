"""The Draw statistics dock, and the visibility column of Draw calls."""

from support.window import make_window, panel, settle, window  # noqa: F401


def test_the_visibility_column_and_the_statistics_follow_an_edit(window):  # noqa: F811
    workspace, steps, statistics = window.workspace, panel(window, "steps").tree.steps, panel(window, "why")
    (ball,) = (number for number, draw in workspace.scene.draws() if draw.name == "ball")
    settle(window)
    assert (
        steps.text(steps.leaves[0, ball]).visibility == "seen"
        and "Select a draw call" in statistics.sentence.toPlainText()
    )
    workspace.set_view(step=ball)
    workspace.edit(workspace.scene.with_step_state(ball, scissor=(0, 0, 1, 1)), "Scissor")
    settle(window)
    assert (
        steps.text(steps.leaves[0, ball]).visibility == "scissor"
        and '"ball" is never seen' in statistics.sentence.toPlainText()
    )
    assert statistics.stages.count() == 1 and not statistics.picture.image.isNull()
