"""A repaired model is valid, keeps everything else, and does not flicker in three.js."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import sync_playwright
from support import repairs
from support.models import binary_stl, draws, names
from support.pages import site  # noqa: F401
from support.repairs import BOX, KINDS, QUAD, PlantedGltf, opened, planted, png, repaired, validator_errors
from support.systems import IS_LINUX, needs_browser

from depthscope.core import InputError, check, load
from depthscope.core.repair import repair
from depthscope.core.scene import measure
from depthscope.debugger.capture.backends.browser.launch import find_browser
from depthscope.debugger.capture.backends.browser.server import serving
from depthscope.debugger.gpu import open_gpu


def open_edges(draw):
    """Count the edges that no other face uses in the opposite direction. A closed solid has none."""
    corners = [tuple(map(tuple, face)) for face in draw.mesh.positions[draw.mesh.indices].tolist()]
    edges = [(face[k], face[(k + 1) % 3]) for face in corners for k in range(3)]
    return len(set(edges) - {edge[::-1] for edge in edges})


@pytest.mark.parametrize(
    "kinds", [KINDS[::4], pytest.param([kind for kind in KINDS if kind not in KINDS[::4]], marks=pytest.mark.heavy)]
)
@needs_browser
def test_every_kind_is_verified_and_valid_and_does_not_flicker_in_three_js(site, kinds):  # noqa: F811
    files = []
    for kind in kinds:
        model = planted(kind, site)
        before = model.read_bytes()
        result, output = repaired(model, gpu=open_gpu())
        assert result.succeeded and not result.findings and result.proof.before > 500, (kind, result)
        assert model.read_bytes() == before
        assert np.allclose(*map(measure.bounds, map(load, (model, output))), rtol=0, atol=3 * result.gap), kind
        files += [model, output]
    assert validator_errors(*files) == [[]] * len(files)
    assert not list(site.glob(".depthscope*"))

    shutil.copy(Path(__file__).with_name("viewer.html"), site)
    with serving(site) as address, sync_playwright() as playwright:
        flags = ["--ignore-gpu-blocklist", "--use-angle=gl-egl" if IS_LINUX else "--enable-unsafe-swiftshader"]
        page = playwright.chromium.launch(executable_path=find_browser(None), args=flags).new_page()
        page.goto(f"{address.rstrip('/')}/viewer.html")
        page.wait_for_function("!!window.flicker")
        centers = [measure.bounds(load(file)).mean(axis=0).tolist() for file in files]
        counts = [
            page.evaluate("args => flicker(...args)", [file.name, at]) for file, at in zip(files, centers, strict=True)
        ]
    for kind, old, new in zip(kinds, counts[::2], counts[1::2], strict=True):
        # Far from the origin, float32 rounding hides the poster whatever the near plane, so it does not flicker.
        assert new["red"] > 1.2 * old["red"] if kind is repairs.far else old["changed"] > 200, (kind, old, new)
        assert new["changed"] <= 8, (kind, new)  # a few lie where two solids cross
        assert new["drawn"] == pytest.approx(old["drawn"], rel=0.02), kind


def test_everything_but_the_lifted_positions_is_kept(tmp_path):
    model = planted(repairs.decal, tmp_path)
    (result, output), old = repaired(model, ".gltf"), opened(model)
    new = opened(output)
    assert [(change.kind, change.names, change.triangles) for change in result.changes] == [
        ("lift", ("poster", "wall"), 2)
    ]
    for key in old.root.keys() - {"buffers", "bufferViews", "accessors", "meshes"}:
        assert new.root[key] == old.root[key], key
    replaced = old.root["meshes"][1]["primitives"][0]["attributes"]["POSITION"]
    assert len(new.root["accessors"]) == len(old.root["accessors"])
    for index in set(range(len(old.root["accessors"]))) - {replaced}:
        assert new.root["accessors"][index] == old.root["accessors"][index]
        assert np.array_equal(new.accessor(index), old.accessor(index))
    assert bytes(new.view(new.root["images"][0]["bufferView"])) == png((255, 0, 0), (255, 200, 0))
    (wall, poster), (original, before) = new.root["meshes"], old.root["meshes"]
    lifted = new.accessor(poster["primitives"][0]["attributes"].pop("POSITION"))
    del before["primitives"][0]["attributes"]["POSITION"]
    assert (wall, poster) == (original, before)
    assert np.allclose(lifted, np.add(QUAD.positions, (0, 0, result.gap)), rtol=0, atol=1e-7)


def test_the_gap_follows_the_viewing_range(tmp_path):
    result, _ = repaired(planted(repairs.decal, tmp_path), near=0.1, farthest=100)
    resolution = 100**2 / (0.1 * 2**24)
    assert 4 * resolution < result.gap == pytest.approx(result.changes[0].distance) and result.gap < 4.5 * resolution
    assert "up to 100 m away, with the near plane at 100 mm" in result.verdict[0]


@pytest.mark.parametrize("kind", [repairs.flush, repairs.mirrored, repairs.skinned, repairs.draco, repairs.packed])
def test_a_closed_solid_stays_closed_and_keeps_its_storage(kind, tmp_path):
    model = planted(kind, tmp_path)
    old, new = opened(model), opened(output := repaired(model)[1])
    assert [open_edges(draw) for draw in draws(load(output))] == [0, 0] and len(draws(load(output))[1].mesh) > 12
    original, edited = (file.root["meshes"][1]["primitives"][0] for file in (old, new))
    assert original.keys() == edited.keys() and original["attributes"].keys() == edited["attributes"].keys()
    position = new.root["accessors"][edited["attributes"]["POSITION"]]
    if kind is repairs.packed:
        assert "EXT_meshopt_compression" in new.root["bufferViews"][position["bufferView"]]["extensions"]
    if kind is repairs.draco:
        assert "bufferView" not in position
    if kind is repairs.skinned:
        moves, points = new.accessor(edited["targets"][0]["POSITION"]), new.accessor(edited["attributes"]["POSITION"])
        assert np.allclose(moves * 4 * (0.25, 0.5, 1) + (0.125, 0, 0.8), points, atol=0.01)


def test_layers_are_stacked_with_the_smallest_on_top(tmp_path):
    result, _ = repaired(planted(repairs.layers, tmp_path))
    assert {change.names[0]: round(change.distance / result.gap) for change in result.changes} == {
        "poster": 1,
        "label": 2,
        "dot": 3,
    }


def test_a_lift_does_not_cover_a_face_just_in_front(tmp_path):
    def with_stamp(gltf):
        repairs.decal(gltf)
        gltf.put("stamp", gltf.solid(QUAD, 0.1, (0.3, 0, 0.0005), gltf.paint(0, 1, 0)))

    (change,) = repaired(planted(with_stamp, tmp_path))[0].changes
    assert change.distance == pytest.approx(0.00025, rel=0.01) and "safe only up to" in change.summary


def test_a_shared_mesh_is_split_only_for_the_use_that_changes(tmp_path):
    root = opened(repaired(planted(repairs.shared, tmp_path))[1]).root
    assert {node["name"]: node.get("mesh") for node in root["nodes"]} == {
        "top": None,
        "wall": 0,
        "on the wall": 2,
        "free": 1,
    }

    def both_on_the_wall(gltf):
        repairs.shared(gltf)
        gltf.root["nodes"][-1]["translation"] = [1.2, 0, 0]

    assert len(opened(repaired(planted(both_on_the_wall, tmp_path))[1]).root["meshes"]) == 2
    result, output = repaired(planted(repairs.instanced, tmp_path))
    assert len(draws(load(output))) == 4 and len(opened(output).root["meshes"]) == 3
    assert [change.kind for change in result.changes] == ["remove-duplicates", "lift", "lift"]


def test_a_copy_is_removed_unless_it_moves(tmp_path):
    result, output = repaired(planted(repairs.twice, tmp_path))
    assert names(load(output)) == ["wall"] and (result.changes[0].triangles, result.changes[0].area) == (
        12,
        pytest.approx(38),
    )

    def moving(gltf):
        repairs.twice(gltf)
        gltf.animate(2, "translation", [[0, 0, 0], [9, 0, 0]])

    result, output = repaired(planted(moving, tmp_path))
    assert names(load(output)) == ["wall", "copy"] and result.succeeded


def test_a_far_model_is_recentred_and_stays_in_its_place(tmp_path):
    result, output = repaired(planted(repairs.far, tmp_path))
    assert result.changes[0].kind == "recentre" and result.gap < 0.005
    assert all(np.abs(draw.mesh.positions).max() <= 2 for draw in draws(load(output)))


def test_what_cannot_be_kept_is_refused_and_nothing_is_left_behind(tmp_path):
    model = planted(repairs.decal, tmp_path)
    with pytest.raises(InputError, match="OBJ cannot hold this model's animation"):
        repaired(model, ".obj")
    with pytest.raises(InputError, match="never overwritten"):
        repair(model, model)
    (gltf := PlantedGltf()).wall()
    gltf.put("poster", gltf.red(extensions={"EXT_mesh_manifold": {}}))
    model.write_bytes(gltf.glb())
    with pytest.raises(InputError, match=r"decal.glb.*meshes\[1\].primitives\[0\].*EXT_mesh_manifold"):
        repaired(model)
    assert list(tmp_path.iterdir()) == [model]


def test_embedding_an_image_from_outside_the_folder_gives_a_warning(tmp_path):
    (folder := tmp_path / "model").mkdir()
    (gltf := PlantedGltf()).wall()
    gltf.add("images", uri="../private.png")
    (tmp_path / "private.png").write_bytes(png((1, 2, 3)))
    (folder / "a.gltf").write_text(gltf.text())
    assert "private.png" in repaired(folder / "a.gltf")[0].warnings[0]


HOUSE = """# a comment
mtllib paints.mtl
o Mauer é
usemtl blue
v 0 0 0
v 4 0 0
v 4 3 0
v 0 3 0
vn 0 0 1
f 1//1 2//1 3//1 4//1
f 1//1 2//1 3//1 4//1
o poster
usemtl red
v 1 1 0 1 0 0
v 2 1 0 1 0 0
v 2 2 0 1 0 0
v 1 2 0 1 0 0
f -4//1 -3//1 \\
  -2//1 -1//1
o shelf
v 9 9 9
f 1 2 9
"""


@pytest.mark.parametrize("encoding", ["utf-8", "cp1252", "utf-16"])
def test_an_obj_is_edited_in_its_own_text(tmp_path, encoding):
    (model := tmp_path / "house.obj").write_text(HOUSE, encoding, newline="\r\n")
    (tmp_path / "paints.mtl").write_text("newmtl blue\nKd 0 0 1\nbump -bm 2 maps/dents.png\nnewmtl red\nKd 1 0 0\n")
    for folder in ("maps", "out"):
        (tmp_path / folder).mkdir()
    (tmp_path / "maps" / "dents.png").write_bytes(png((1, 2, 3)))
    result = repair(model, output := tmp_path / "out" / "fixed.obj")
    lines = output.read_text("cp1252" if encoding == "cp1252" else "utf-8").splitlines()
    assert lines[:10] == HOUSE.splitlines()[:10] and lines[10] == "o poster" and not result.findings
    assert lines[-5].endswith(" 1 0 0") and lines[-4:] == ["f 5//1 6//1 7//1 8//1", "o shelf", "v 9 9 9", "f 1 2 9"]
    assert (tmp_path / "out" / "maps" / "dents.png").read_bytes() == png((1, 2, 3))
    assert draws(load(output))[1].color == (255, 0, 0, 255)


def test_other_formats_are_converted_with_a_warning(tmp_path):
    (stl := tmp_path / "a.stl").write_bytes(binary_stl(BOX.positions, [*BOX.indices, *BOX.indices[:5]]))
    result, output = repaired(stl)
    assert measure.triangle_count(load(output)) == 12 and "not carried over" in result.warnings[-1]

    (gltf := PlantedGltf()).wall()
    gltf.put("poster", gltf.solid(QUAD, 1, 0, gltf.paint(1, 1, 1, image=png((255, 0, 0), (0, 255, 0)))))
    (model := tmp_path / "b.glb").write_bytes(gltf.glb())
    result, text = repaired(model, ".obj")
    back = repaired(text)[1]
    assert result.changes and not check(load(back)) and validator_errors(output, back) == [[], []]
    original, edited = (draws(load(path))[1] for path in (model, back))
    assert edited.texture.image.content == original.texture.image.content and np.allclose(
        edited.mesh.uv, original.mesh.uv
    )


def test_the_fix_command_repairs_a_model_and_leaves_a_repaired_one_alone(cli, tmp_path):
    model = planted(repairs.flush, tmp_path)
    status, out, _ = cli("fix", model, "-o", tmp_path / "out.GLB", "--within", 30)
    assert status == 0 and 'Lifted 4 triangles of "beam" (3 m²)' in out and "Verified on" in out and "30 m" in out
    answer = json.loads(cli("fix", tmp_path / "out.GLB", "-o", tmp_path / "again.glb", "--json")[1])
    assert (answer["applied"], answer["findings"], answer["proof"]) == ([], [], None)


def test_a_gap_too_small_for_the_driver_fails_verification(tmp_path, monkeypatch, gpu):
    monkeypatch.setattr("depthscope.core.repair.viewing.ViewingRange.gap", lambda *_: 3e-5)
    result, _ = repaired(planted(repairs.decal, tmp_path), near=0.001, gpu=gpu)
    assert not result.succeeded and result.verdict[-1].startswith("Verification failed")
