"""Which passes sample a target's depth. Expected values come from the sources of the test programs."""

from dataclasses import replace

import pytest
from support.captures import program, take
from support.recorded import assembled, message

from depthscope.core.files import load_document
from depthscope.core.files.bundle import write_bundle
from depthscope.core.results.depth_readers import with_depth_readers


def readers(document):
    """By the name of each target's first pass."""
    first_passes = {it.target: it.name for it in reversed(document.frame.passes)}
    found = {first_passes[it.captured.name]: it.fix_limits().depth_readers for it in (document, *document.targets)}
    return {name: names for name, names in found.items() if names}


def test_a_pass_that_only_copies_depth_or_tests_against_it_is_no_reader():
    assert readers(assembled(*message("passes"))) == {"shadow map": ("lighting",)}


@pytest.mark.parametrize("route", ["resolve", pytest.param("copy", marks=pytest.mark.heavy)])
def test_depth_is_followed_through_a_copy_in_old_bundles_too(route, tmp_path):
    document = take(program("mist"), f"route={route}")
    old = replace(with_depth_readers(document, ()), targets=tuple(with_depth_readers(t, ()) for t in document.targets))
    write_bundle(old, tmp_path / "old.depthscope")
    for each in document, load_document(tmp_path / "old.depthscope"):
        assert each.fix_limits().depth_readers == ("mist",)
