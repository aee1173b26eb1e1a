"""A frame as render passes. Expected values come from programs/passes.py, which recorded/passes.zip stores."""

import json
from pathlib import Path

import numpy as np
import pytest
from support.captures import draws, matched, program, take
from support.recorded import G_BUFFER, assembled, message
from support.systems import needs_opengl_4_3, needs_renderdoc

from depthscope.core import load, save
from depthscope.core.diagnose import check_document
from depthscope.core.files import load_document
from depthscope.core.files.bundle import write_bundle
from depthscope.core.scene import Load
from depthscope.core.scene.passes import Placement
from depthscope.debugger.capture import CaptureBackend

NAMES = ["shadow map", "G-buffer", "lighting", "present", "marker"]
READS = [[], [], [(0, "depth"), (1, "color"), (1, "depth")], [(2, "color")], []]
RELEASED = Path(__file__).parents[2] / "released"


@pytest.fixture(scope="module")
def recorded():
    return assembled(*message("passes"))


@pytest.fixture(scope="module")
def bundle(recorded, tmp_path_factory):
    write_bundle(recorded, path := tmp_path_factory.mktemp("passes") / "frame.depthscope")
    return path


def reads(document):
    return [sorted((it.source, it.buffer) for it in one.reads) for one in document.frame.passes]


def errors(document):
    return [(it.cause, sorted(it.steps)) for it in check_document(document) if it.severity == "error"]


@pytest.mark.parametrize("source", ["recorded", pytest.param("live", marks=needs_opengl_4_3)])
def test_the_passes_their_order_and_their_dependencies(source, recorded):
    document = recorded if source == "recorded" else take(program("passes"))
    passes = document.frame.passes
    assert ([it.name for it in passes], reads(document), document.frame.doubts) == (NAMES, READS, ())
    assert [it.size for it in passes] == [(32, 32), (64, 48), (64, 48), (128, 96), (64, 48)]
    assert [(it.draws, it.depth_load) for it in passes] == [
        (1, "clear"),
        (3, "clear"),
        (2, "load"),
        (1, "clear"),
        (1, "load"),
    ]
    assert (passes[1].path_to_screen, passes[1].placement) == ((2, 3), Placement((2, -2), (0, 96)))
    assert (passes[0].placement, passes[4].path_to_screen, document.captured.name) == (None, None, passes[1].target)
    # A name that a shader only mentions gives no caveat, and a matrix of NaN is ignored.
    assert [draw.caveats for draw in draws(document)] == [()] * 4
    assert (document.scene.camera.near, document.scene.camera.far, document.captured.match["unexplained"]) == (1, 50, 0)
    assert matched(document) >= 0.999


@needs_renderdoc
def test_renderdoc_gives_the_same_passes():
    document = take(program("passes"), "--loop", backend=CaptureBackend.RENDERDOC)
    assert ([it.name for it in document.frame.passes], reads(document)) == (NAMES, READS)
    assert [draw.caveats for draw in draws(document)] == [(), (), ("discard",), ()]


def test_the_main_targets_picture_is_the_final_picture_flipped_and_scaled_back(recorded):
    picture, (window,) = recorded.captured.picture, [it.color for it in recorded.frame.passes if it.name == "present"]
    np.testing.assert_array_equal(picture, window.pixels[::-2, ::2, :3])
    # The sparks are drawn after the G-buffer and near the top, and the marker is never shown.
    rows = np.nonzero((picture == (255, 255, 0)).all(axis=2))[0]
    assert (len(rows), rows.min() > 36, (picture == (0, 0, 255)).all(axis=2).any()) == (3**2 + 5**2, True, False)


def test_the_z_fight_in_the_g_buffer_is_the_only_error(recorded):
    assert errors(recorded) == [("coplanar", [1, 2])]


def test_copied_depth_is_an_image_and_points_have_their_shaders_size(recorded, cpu, gpu, tmp_path):
    (lit,) = (it for it in recorded.targets if it.captured.name == recorded.frame.passes[2].target)
    first, sparks = lit.scene.steps[0], lit.scene.steps[-1]
    assert (type(first), first.source, sparks.mesh.sizes.reshape(-1).tolist()) == (Load, "copy", [3, 5])
    np.testing.assert_array_equal(first.image.floats, recorded.frame.passes[1].depth.floats)
    save(lit.scene, tmp_path / "lit.toml")
    for frame in cpu.render(lit.scene), gpu.render(lit.scene), cpu.render(load(tmp_path / "lit.toml")):
        assert np.count_nonzero(frame.step == len(lit.scene.steps) - 1) == 3**2 + 5**2
        assert np.abs(frame.depth - lit.readback.depth).max() <= 1  # a float32 holds a 24-bit depth to one code


@needs_opengl_4_3
def test_a_coverage_mask_is_as_small_as_its_draw_and_over_the_limit_becomes_a_caveat(recorded, monkeypatch):
    frame, _ = message("passes")
    mask = frame["passes"][G_BUFFER]["commands"][3]["coverage"]
    # The fence is 1 by 1 at a distance of 5: 9.6 pixels a side, and a margin.
    assert max(mask["box"][2:]) <= 16 and mask["shaded"][1] <= 4 * 16 * 16
    assert draws(recorded)[2].coverage_mask.measured == "holes"
    monkeypatch.setattr("depthscope.core.limits.MAX_MASK_BYTES", 8)
    limited = take(program("passes"))
    assert [draw.caveats for draw in draws(limited)] == [(), (), ("discard",), ()]
    assert errors(limited) == [("coplanar", [1, 2])]


def test_info_lists_the_passes(cli, bundle):
    facts = json.loads(cli("info", bundle, "--json")[1])
    assert (facts["api"], facts["triangles"], [it["name"] for it in facts["passes"]]) == ("OpenGL", 45, NAMES)
    assert facts["passes"][3] | {"target": ""} == {
        **{"name": "present", "size": [128, 96], "draws": 1, "depth_load": "clear"},
        **{"reads": [{"pass": 2, "buffer": "color"}], "target": "", "route": []},
        "placement": {"scale": [1, 1], "offset": [0, 0]},
    }
    (line,) = (it for it in cli("info", bundle)[1].splitlines() if "G-buffer" in it)
    assert line.startswith("1*") and line.endswith("through pass 2, flipped, scaled by 2")


@pytest.mark.parametrize("name", ["0", "shadow map", "SHADOW"])
def test_a_pass_is_chosen_by_number_or_name(cli, bundle, tmp_path, name):
    assert cli("render", bundle, "--pass", name, "-o", tmp_path / "a.npz")[0] == 0
    arrays = np.load(tmp_path / "a.npz")
    assert arrays["own_depth"].shape == arrays["gpu_depth"].shape == (32, 32)


@pytest.mark.parametrize(("number", "count"), list(enumerate([1, 3, 2, 1, 1])))
def test_every_command_works_on_every_pass_by_itself(cli, bundle, tmp_path, number, count):
    words = bundle, "--pass", number
    assert len(json.loads(cli("why", *words, "--json")[1])["steps"]) == count
    status, out, _ = cli("compare", *words, "--json")
    assert (status, json.loads(out)["sender"]["unexplained"]) == (0, 0)
    assert cli("inspect", *words, 20, 20)[0] == cli("export", *words, "-o", tmp_path / "a.depthscope")[0] == 0
    assert [it.name for it in load_document(tmp_path / "a.depthscope").frame.passes] == [NAMES[number]]


def test_a_later_pass_starts_from_the_earlier_passes_depth(cli, bundle, tmp_path):
    for name in "G-buffer", "marker":
        cli("render", bundle, "--pass", name, "--backend", "cpu", "-o", tmp_path / f"{name}.npz")
    before, after = (np.load(tmp_path / f"{name}.npz") for name in ("G-buffer", "marker"))
    shown = after["cpu_step"] == 1
    assert shown.any() and (shown == (after["own_depth"] != before["own_depth"])).all()


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("5", "numbered from 0 to 4"),
        ("9" * 5000, "numbered from"),
        ("fog", 'no pass is named "fog"'),
        ("ma", "0 (shadow map), 4 (marker)"),
    ],
    ids=["past the end", "huge", "unknown", "ambiguous"],
)
def test_an_unknown_pass_is_explained(cli, bundle, name, words):
    status, _, err = cli("why", bundle, "--pass", name)
    assert status == 2 and words in err and "frame.depthscope" in err


def test_only_a_capture_has_passes(cli):
    scene = RELEASED / "691a0d0" / "scene.toml"
    assert "only a capture has render passes" in cli("why", scene, "--pass", 0)[2]
    assert "passes" not in json.loads(cli("info", scene, "--json")[1])


def test_a_bundle_from_before_passes_has_one_for_each_target(cli, tmp_path):
    old = RELEASED / "691a0d0" / "capture.depthscope"
    document, passes = load_document(old), json.loads(cli("info", old, "--json")[1])["passes"]
    assert document.frame is None
    assert [it["draws"] for it in passes] == [len(draws(it)) for it in (*document.targets, document)]
    assert cli("render", old, "--pass", len(passes) - 1, "-o", tmp_path / "a.npz")[0] == 0
    np.testing.assert_array_equal(np.load(tmp_path / "a.npz")["own_depth"], document.readback.depth)


def without_the_rug():
    frame, payload = message("passes")
    del frame["passes"][G_BUFFER]["commands"][2]
    return frame, payload


def test_a_doubt_is_printed_first_and_the_frame_is_never_reported_as_free_of_errors(cli, tmp_path):
    write_bundle(assembled(*without_the_rug(), doubts=("It may be a <menu>.",)), path := tmp_path / "a.depthscope")
    status, out, _ = cli("check", path)
    assert (status, out.splitlines()[0]) == (0, f"{path}: doubtful: It may be a <menu>.")
    assert "proves nothing" in out and "no error" not in out
    (entry,) = json.loads(cli("check", path, "--json")[1])["files"]
    assert entry["doubts"] == entry["warnings"][:1] == ["It may be a <menu>."]
    cli("export", path, "-o", tmp_path / "a.html")
    page = (tmp_path / "a.html").read_text()
    assert "It may be a &lt;menu&gt;." in page and "finding sound" not in page


def test_a_poor_match_is_a_doubt_in_older_bundles_too(cli, tmp_path):
    frame, payload = message("passes")
    del frame["passes"][G_BUFFER]["commands"][1]  # the floor
    document = assembled(frame, payload)
    assert document.frame.doubts[0].startswith("The replay matches the program's own depth poorly")
    write_bundle(type(document)(document.scene, readback=document.readback), tmp_path / "old.depthscope")
    assert "poorly" in cli("check", tmp_path / "old.depthscope")[1].splitlines()[0]


def test_vulkans_pixels_are_counted_from_the_top():
    frame, payload = message("vkcube")
    document = assembled(frame, payload)
    assert (frame["origin"], document.frame.api, matched(document) >= 0.999) == ("top-left", "Vulkan", True)
    # The cube is on a background of 0.2, and its picture lies where its depth does.
    on_cube = (document.captured.picture != 51).any(axis=2)
    assert np.mean(on_cube == (document.readback.depth < 65535)) > 0.99
    assert np.mean(on_cube == on_cube[::-1]) < 0.99
