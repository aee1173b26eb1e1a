"""WGSL shaders that read depth. The expected planes are the page's, and the picture is that of its fixed source."""

import sys

import numpy as np
import pytest
from support.captures import program, take
from support.depth_readers import name_of, verdicts
from support.live_patch import live_fix_results, measure, prove
from support.pages import PAGES, site, visit  # noqa: F401
from support.systems import linux_only, needs_browser

from depthscope.core.diagnose import check_document, describe_readers
from depthscope.core.diagnose.analysis.depth_conversion import Convention, converts_rightly, misreading
from depthscope.core.diagnose.depth_reads import unexamined_readers

pytestmark, heavy = needs_browser, pytest.mark.heavy
PAGE = "webgpu-readers.html"
SOUND = "uniforms", "inverse", "terms", "types"
WRONG = "stale-uniforms", "stale-inverse", "constants", "rescaled", "discarding"
MISMATCH, STALE = "depth-read-mismatch", "depth-read-stale"


@pytest.fixture(scope="module")
def recorded():
    return visit(PAGES, f"{PAGE}?{'&'.join((*SOUND, *WRONG))}&raw&quad-camera&compute")


def test_each_shader_is_measured_to_use_the_planes_and_the_convention_of_its_source(recorded):
    reads = {name_of(read.draw): read for read in recorded.captured.depth_reads if read.sampler}
    assert {(it.mappings[0].near, it.mappings[0].far, it.writer) for it in reads.values()} == {(0.5, 200, 0)}
    assert {name for name, read in reads.items() if converts_rightly(read)} == set(SOUND)
    found = {name: it for name, read in reads.items() if name != "quad-camera" and (it := misreading(read))}
    assert {name: (it.assumed.near, it.assumed.far, it.convention) for name, it in found.items()} == {
        "stale-uniforms": (2, 200, Convention.SAME),
        "stale-inverse": (2, 200, Convention.SAME),
        "constants": (0.1, 100, Convention.SAME),
        "rescaled": (0.5, 200, Convention.RESCALED),
        "discarding": (0.1, 100, Convention.SAME),
    }
    assert found["stale-uniforms"].uniforms.planes[0] == "camera.old.near"
    assert found["stale-inverse"].uniforms.matrices == ("camera.oldInverted",)


def test_only_the_wrong_shaders_are_reported(recorded):
    questions = dict.fromkeys(("raw", "quad-camera"), (MISMATCH, "question"))
    assert verdicts(recorded) == dict.fromkeys(WRONG, (MISMATCH, "error")) | questions


def test_a_compute_pass_is_listed_as_not_examined(recorded):
    assert unexamined_readers(recorded) == ["occlusion"] and "occlusion" in recorded.fix_limits().depth_readers
    assert 'Depth that "occlusion" samples: not examined, because it is a compute shader.' in describe_readers(recorded)


@heavy
@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("&".join(WRONG), dict.fromkeys(WRONG, (MISMATCH, "error"))),
        *((f"constants&{it}", {"constants": (MISMATCH, "error")}) for it in ("samples", "float")),
        *(
            (f"uniforms&{it}", {"uniforms": (STALE, "error")})
            for it in ("unattached", "placeholder", "cleared", "cleared&samples", "discarded")
        ),
    ],
)
def test_the_proven_fixes_give_the_picture_of_the_fixed_source(query, expected):
    document, fixed = prove(f"{PAGES}/{PAGE}?{query}"), visit(PAGES, f"{PAGE}?{query}&fixed")
    assert (verdicts(document), verdicts(fixed)) == (expected, {})
    assert all(it.visible and it.fixes[0].proven for it in check_document(document) if it.rank < 2)
    # A corrected division rounds in another way than the fixed source.
    assert np.abs(document.live_results.fixed_picture.pixels.astype(int)[..., :3] - fixed.captured.picture).max() <= 2


@heavy
@pytest.mark.parametrize("page", [f"{PAGE}?close&uniforms&inverse&terms", "three-webgpu.html?close&fog"])
def test_the_readers_follow_a_new_near_plane(site, page):  # noqa: F811
    result = live_fix_results(f"{site}/{page}")["near-plane"]
    assert result.pixels[0] > 100 and result.pixels[1] == 0 and not result.fails, result.message


@heavy
def test_a_new_near_plane_is_not_tried_where_a_compute_pass_reads_depth():
    result = live_fix_results(f"{PAGES}/{PAGE}?close&uniforms&compute")["near-plane"]
    assert "cannot be patched" in result.message and "compute pass" in result.message


@heavy
@linux_only("only Linux is sure to have a device for wgpu, which is lavapipe")
@pytest.mark.parametrize(("word", "cause"), [("stale", MISMATCH), ("discarded", STALE)])
def test_so_it_is_in_a_native_program(word, cause):
    document, fixed = prove(sys.executable, program("wgpu_fog"), word), take(sys.executable, program("wgpu_fog"))
    assert (verdicts(document), verdicts(fixed)) == ({"fog": (cause, "error")}, {})
    assert check_document(document)[0].fixes[0].proven and unexamined_readers(fixed) == []
    assert np.abs(document.live_results.fixed_picture.pixels.astype(int)[..., :3] - fixed.captured.picture).max() <= 2


@heavy
@linux_only("only Linux is sure to have a device for wgpu, which is lavapipe")
def test_a_picture_that_lacks_the_reader_does_not_clear_it():
    (finding,) = check_document(prove(sys.executable, program("wgpu_fog"), "stale", "bare"))
    assert (finding.cause, finding.severity, finding.visible) == (MISMATCH, "error", None)


@heavy
@linux_only("only Linux is sure to have a device for wgpu, which is lavapipe")
def test_a_native_compute_pass_is_listed_too():
    assert unexamined_readers(take(sys.executable, program("wgpu_fog"), "compute")) == ["occlusion"]


@heavy
@pytest.mark.parametrize("query", ["fog", "fog&samples", "fog&reversed", "soft", "ao"])
def test_the_effects_of_three_js_compute_the_true_distance(site, query):  # noqa: F811
    document = measure(f"{site}/three-webgpu.html?{query}")
    assert verdicts(document) == {} and unexamined_readers(document) == []
    assert any(map(converts_rightly, document.captured.depth_reads))


@heavy
def test_the_view_z_of_three_js_misreads_its_logarithmic_depth(site):  # noqa: F811
    """Its true distances give the fog that ordinary depth gives."""
    document, fixed = prove(f"{site}/three-webgpu.html?fog&log"), visit(site, "three-webgpu.html?fog")
    first = check_document(document)[0]
    assert (first.cause, first.severity, first.fixes[0].proven) == (MISMATCH, "error", True)
    differences = np.abs(document.live_results.fixed_picture.pixels.astype(int)[..., :3] - fixed.captured.picture)
    assert np.mean(differences.max(axis=2) > 2) < 0.001
