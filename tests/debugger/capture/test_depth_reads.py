"""Shaders that read depth. The expected planes are the program's, and the picture that of its fixed source."""

import json
from dataclasses import replace

import numpy as np
import pytest
from support.captures import program, take
from support.depth_readers import name_of, verdicts
from support.live_patch import measure, prove
from support.pages import site  # noqa: F401
from support.systems import needs_browser

from depthscope.core.diagnose import check_document, describe_readers
from depthscope.core.diagnose.analysis.depth_conversion import Convention, converts_rightly, misreading
from depthscope.core.diagnose.depth_reads import read_problems, unexamined_readers
from depthscope.core.files.bundle import read_bundle, write_bundle
from depthscope.core.files.privacy import redacted
from depthscope.core.results.depth_reads import Conversion, DepthMapping, Encoding
from depthscope.core.results.live import LiveResults, VisibilityMap
from depthscope.debugger.capture.live_patch.pictures import image_of
from depthscope.debugger.cli import main
from depthscope.debugger.workspace import Workspace

READERS, heavy = program("depth_readers"), pytest.mark.heavy
SOUND = "right", "uniforms", "fraction", "inverse", "sky"
WRONG = "stale-uniforms", "stale-inverse", "constants", "unscaled"
HIDDEN = "macro", "discarding", "quad-terms"
MISMATCH, STALE = "depth-read-mismatch", "depth-read-stale"


@pytest.fixture(scope="module")
def recorded():
    return take(READERS, *SOUND, *WRONG, "raw", "extras")


def differing(one, other):
    """A corrected division rounds in another way than the fixed source."""
    return np.count_nonzero((np.abs(one.pixels[..., :3].astype(int) - other) > 2).any(axis=2))


def test_each_shader_is_measured_to_use_the_planes_and_the_convention_of_its_source(recorded):
    reads = {name_of(read.draw): read for read in recorded.captured.depth_reads if read.sampler == "depth"}
    assert {(it.mappings[0].near, it.mappings[0].far, it.writer, it.contents) for it in reads.values()} == {
        (0.5, 200, 0, "written")
    }
    right = {name for name, read in reads.items() if converts_rightly(read)}
    assert right == {"right", "uniforms", "fraction", "inverse", "particle", "temporal"}
    found = {name: it for name, read in reads.items() if (it := misreading(read))}
    assert {name: (it.assumed.near, it.assumed.far, it.convention) for name, it in found.items()} == {
        "stale-uniforms": (2, 200, Convention.SAME),
        "stale-inverse": (2, 200, Convention.SAME),
        "constants": (0.1, 100, Convention.SAME),
        "unscaled": (0.5, 200, Convention.UNSCALED),
    }
    assert found["stale-uniforms"].uniforms.planes == ("oldNear", "far")
    assert found["stale-inverse"].uniforms.matrices == ("oldInverted",)


def test_so_it_is_in_a_macro_before_a_discard_and_with_the_matrix_of_the_quad():
    reads = take(READERS, "terms", *HIDDEN).captured.depth_reads
    found = {name_of(read.draw): it for read in reads if (it := misreading(read))}
    assert {name: (it.assumed.near, it.assumed.far, it.has_orthographic_terms) for name, it in found.items()} == {
        "macro": (2, 200, False),
        "discarding": (0.1, 100, False),
        "quad-terms": (0.5, 200, True),
    }


def test_only_the_wrong_shaders_are_reported(recorded):
    assert verdicts(recorded) == {**dict.fromkeys(WRONG, (MISMATCH, "error")), "raw": (MISMATCH, "question")}
    assert unexamined_readers(recorded) == []


def test_a_perspective_conversion_of_an_orthographic_depth_with_unknown_planes_is_a_question(recorded):
    flat = (DepthMapping(Encoding.ORTHOGRAPHIC, 0.0, None),)
    reads = [it for it in recorded.captured.depth_reads if name_of(it.draw) in ("right", "raw")]
    captured = replace(recorded.captured, depth_reads=tuple(replace(it, mappings=flat) for it in reads))
    assert verdicts(replace(recorded, captured=captured)) == {"right": (MISMATCH, "question")}


def test_an_orthographic_depth_is_misread_only_where_the_perspective_formula_is_used():
    document = measure(READERS, "ortho", "right", "terms", "reciprocal", "either")
    assert [(name_of(it.names[0]), it.severity) for it in check_document(document)] == [("terms", "error")]


def test_so_it_is_asked_about_where_the_planes_lie_on_both_sides_of_the_eye(recorded):
    """With planes at -50 and 50, P[2][2] is -0.02 and P[3][2] is 0, so every quotient is 0."""
    read = next(it for it in recorded.captured.depth_reads if name_of(it.draw) == "right")
    shader = replace(read.shader, conversions=(Conversion(0, 1, "", 2.0, -1.02, None),))
    read = replace(read, shader=shader, mappings=(DepthMapping(Encoding.ORTHOGRAPHIC, -50.0, 50.0),))
    captured = replace(recorded.captured, depth_reads=(read,))
    assert verdicts(replace(recorded, captured=captured)) == {"right": (MISMATCH, "question")}


def test_a_wrong_conversion_that_changes_no_pixel_of_this_view_is_a_note(recorded):
    unchanged = image_of(np.zeros(recorded.scene.framebuffer.size[::-1], bool))
    results = LiveResults(visibility=tuple(VisibilityMap(it.subject, unchanged) for it in read_problems(recorded)))
    findings = check_document(replace(recorded, captured=replace(recorded.captured, live_results=results)))
    assert {name_of(it.names[0]) for it in findings if it.cause == MISMATCH and it.rank == 2} == set(WRONG)


def test_the_reads_are_stored_and_listed(recorded, tmp_path, capsys):
    write_bundle(recorded, file := tmp_path / "reads.depthscope")
    assert read_bundle(file).captured.depth_reads == recorded.captured.depth_reads
    main(["info", "--json", str(file)])
    reads = {(name_of(it["draw"]), it["sampler"]): it for it in json.loads(capsys.readouterr().out)["depth_reads"]}
    stale = reads["stale-uniforms", "depth"]
    assert (stale["written_by"], stale["written_with"][0]["near"], stale["uniforms"]["oldNear"]) == (0, 0.5, [2])
    assert ["AT(depth)" in line["text"] for line in stale["lines"]] == [True]
    assert reads["shadowed", "other"]["shadow_map"] and reads["temporal", "other"]["contents"] == "unwritten"
    main(["info", str(file)])
    assert "the depth of pass 0 (near 0.5, far 200, perspective" in capsys.readouterr().out


def test_names_are_draws_and_steps_are_those_in_the_findings_target(recorded):
    """The particle is drawn into the scene, and the fog into the window."""
    reads = {name_of(it.draw): it for it in recorded.captured.depth_reads if it.sampler == "depth"}
    wrong = reads["constants"], replace(reads["particle"], shader=reads["unscaled"].shader)
    document = replace(recorded, captured=replace(recorded.captured, depth_reads=wrong))
    found = {it.names: [document.scene.steps[step].name for step in it.steps] for it in check_document(document)}
    assert (found[wrong[0].draw,], found[wrong[1].draw,]) == ([], [wrong[1].draw])


def test_a_report_has_the_findings(recorded, tmp_path):
    write_bundle(recorded, file := tmp_path / "reads.depthscope")
    main(["export", str(file), "-o", str(report := tmp_path / "report.html")])
    assert MISMATCH in report.read_text("utf-8") and "computes the true distance" in report.read_text("utf-8")
    assert "Fix to try" in report.read_text("utf-8") and "Verified fix" not in report.read_text("utf-8")


def test_the_window_has_the_findings(recorded, tmp_path):
    write_bundle(recorded, file := tmp_path / "reads.depthscope")
    workspace = Workspace()
    workspace.storage.open(file)
    workspace.jobs.wait()
    assert [it.cause for it in workspace.diagnosis.findings].count(MISMATCH) == len(WRONG) + 1
    assert workspace.jobs.close(timeout=60)


def test_the_reads_are_redacted(recorded):
    secret, read = "/home/jane/fog.glsl", next(filter(converts_rightly, recorded.captured.depth_reads))
    conversions = (replace(read.shader.conversions[0], text=secret),)
    shader = replace(read.shader, lines=((1, secret),), uniforms=((secret, (1.0,)),), conversions=conversions)
    texts = {key: secret for key, value in vars(read).items() if type(value) is str}
    read = replace(read, source=(secret,), shader=replace(shader, unmeasured=secret), **texts)
    clean = redacted(replace(recorded, captured=replace(recorded.captured, depth_reads=(read,))))
    assert "jane" not in repr(clean.captured.depth_reads)


def test_a_capture_without_the_record_says_that_its_readers_were_not_examined(recorded, tmp_path, capsys):
    old = replace(recorded, captured=replace(recorded.captured, depth_reads=None))
    write_bundle(old, file := tmp_path / "old.depthscope")
    main(["check", str(file)])
    assert "depth unexamined" in capsys.readouterr().out.splitlines()[0]
    assert all("not examined" in sentence for sentence in describe_readers(old))


@heavy
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        *((" ".join(it), dict.fromkeys(it, (MISMATCH, "error"))) for it in (WRONG, HIDDEN)),
        ("terms ortho", {"terms": (MISMATCH, "error")}),
        *((f"uniforms {it}", {"uniforms": (MISMATCH, "error")}) for it in ("reversed", "log", "ortho")),
        *((f"right {it}", {"right": (STALE, "error")}) for it in ("cleared", "unattached", "unbound", "incomplete")),
        ("right frozen", {"right": (STALE, "question")}),
    ],
)
def test_the_proven_fixes_give_the_picture_of_the_fixed_source(options, expected):
    document, fixed = prove(READERS, *options.split()), take(READERS, *options.split(), "fixed")
    assert (verdicts(document), verdicts(fixed)) == (expected, {})
    assert all(it.visible and it.fixes[0].proven for it in check_document(document) if it.rank < 2)
    assert differing(document.live_results.fixed_picture, fixed.captured.picture) == 0


@heavy
def test_a_feedback_loop_and_a_clear_before_a_weapon_are_found():
    """The result of the loop is undefined, so whether it can be seen depends on the driver."""
    found = verdicts(measure(READERS, "right", "weapon", "feedback"))
    assert (found["right"], found["water"][0]) == ((STALE, "question"), STALE)


@heavy
@needs_browser
@pytest.mark.parametrize(
    ("query", "cause", "kind"),
    [("near", MISMATCH, "read-uniforms"), ("other", STALE, "read-written-depth"), ("loop", STALE, "read-depth-copy")],
)
def test_so_it_is_in_three_js(site, query, cause, kind):  # noqa: F811
    first = check_document(prove(f"{site}/three-depth-readers.html?{query}"))[0]
    assert (first.cause, first.severity, first.fixes[0].kind, first.fixes[0].proven) == (cause, "error", kind, True)


@heavy
@needs_browser
def test_the_effects_of_three_js_are_sound(site):  # noqa: F811
    document = measure(f"{site}/three-depth-readers.html?sound")
    assert verdicts(document) == {}
    assert sum(map(converts_rightly, document.captured.depth_reads)) >= 4
