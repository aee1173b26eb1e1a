"""The usual ways to draw transparent layers bring no error, and a draw that hides its own far parts is measured."""

import pytest
from support.captures import program, take
from support.live_patch import measure, prove

from depthscope.core.diagnose import check_document

pytestmark = pytest.mark.heavy
LAYERS = program("layers")
OVERLAP = 30 * 60


def test_two_pass_transparency_is_only_a_note_on_its_unsorted_edges():
    assert [(it.cause, it.rank) for it in check_document(take(LAYERS, "two-pass", frame=2))] == [("blend-order", 2)]


def test_blending_in_which_order_cannot_matter_needs_no_depth_buffer():
    assert not check_document(take(LAYERS, "any-order", frame=2))


def test_a_shader_that_keeps_one_layer_needs_no_depth_buffer():
    (finding,) = check_document(measure(LAYERS, "one-layer", frame=2))
    assert (finding.severity, finding.visible) == ("note", 0)


def test_a_pre_pass_may_remove_the_layers_that_were_in_the_right_order():
    (finding,) = check_document(prove(LAYERS, "unsorted", frame=2))
    assert (finding.cause, finding.visible) == ("blend-order", OVERLAP)
    assert (finding.fixes[0].kind, finding.fixes[0].proven) == ("depth-pre-pass", True)


def test_opaque_layers_need_a_buffer_a_test_and_a_clear():
    (finding,) = check_document(prove(LAYERS, "opaque", frame=2))
    assert (finding.cause, finding.severity, finding.visible) == ("no-depth-buffer", "error", OVERLAP)
    assert [(fix.kind, fix.proven) for fix in finding.fixes] == [("depth-buffer+depth-test", True)]


def test_glass_and_a_soft_edge_that_hide_their_own_far_parts_are_questions_with_proven_fixes():
    glass, edge, nearly_opaque = check_document(prove(LAYERS, "writes-depth", frame=2))
    assert [(it.rank, it.fixes[0].kind, it.fixes[0].proven) for it in (glass, edge, nearly_opaque)] == [
        (1, "depth-mask", True),
        (1, "cut-out", True),
        (2, "sort-primitives", None),
    ]
    assert glass.visible == OVERLAP
    assert 0 < edge.visible < edge.pixels  # the opaque middle rightly hides what is behind it
