"""The window describes a captured draw whose name says little."""

from support.looks import hidden_poster
from support.window import make_window, open_in, panel, settle, window  # noqa: F401

from depthscope.core.files.bundle import write_bundle


def test_the_lists_describe_a_draw_and_find_it_by_its_colour_after_an_edit(window, tmp_path):  # noqa: F811
    write_bundle(hidden_poster(), tmp_path / "a.depthscope")
    open_in(window, tmp_path / "a.depthscope", findings=True)
    findings, wall = panel(window, "findings"), "large red surface, lower left"
    assert '#2" (medium green surface, lower left)' in findings.findings.item(0).text()
    findings.card.evidence_button.click()
    assert f'#1" ({wall})' in findings.card.evidence.toPlainText()
    window.workspace.move_step(1, 2)
    settle(window)
    draws = panel(window, "steps")
    draws.search.setText("red")
    (row,) = draws.tree.steps.root.children
    assert draws.tree.steps.text(row)[:2] == ("large red, lower left", "2 · glDrawElements #1")
