"""Habits of real exporters. None of them causes a false alarm, and whatever is skipped gives a warning."""

import math
import re

import numpy as np
import pytest
from support import repairs
from support.models import Gltf, dae_document, dae_geometry, dae_source, draws, opened, refusal
from support.repairs import BOX, QUAD, PlantedGltf, planted, png

from depthscope.core import check, load, render
from depthscope.core.files.scene_reader import parse_scene
from depthscope.core.scene import measure
from depthscope.core.scene.mesh import Mode


def severities_and_causes(scene):
    return [(finding.severity, finding.cause) for finding in check(scene)]


def test_edge_lines_are_one_note_and_a_line_across_a_face_is_an_error(tmp_path):
    def edges(model):
        for x in (0, 5):
            model.wall((x, 0, 0))
            lines = BOX.drawn_as(Mode.LINES)
            model.put(
                "edges", model.primitive(np.add(lines.positions * (4, 3, 1), (x, 0, -0.5)), lines.indices, mode=1)
            )

    def stripe(model, gap=0.0):
        model.wall()
        model.put("stripe", model.primitive([(-1.5, -1, gap), (1.5, 1.2, gap)], mode=1, material=model.paint(1, 0, 0)))

    (note,) = check(load(planted(edges, tmp_path)))
    assert (note.severity, note.gap) == ("note", None) and "its edges as lines" in note.message
    assert severities_and_causes(load(planted(stripe, tmp_path))) == [("error", "coplanar")]
    (finding,) = check(load(planted(lambda model: stripe(model, 0.0005), tmp_path)))
    assert (finding.cause, finding.gap) == ("offset", pytest.approx(0.0005, rel=0.01)) and finding.fixes


def test_z_fighting_is_ranked_by_colour_difference_and_is_a_note_without_one(tmp_path):
    def posters(model):
        model.put(
            "wall",
            model.solid(QUAD, (8, 3, 1), 0, model.paint(1, 1, 1, image=png(*[(0, 0, 200)] * 8, (255, 255, 255)))),
        )
        for name, x, side, color in (("same", -2.5, 1.2, 200), ("faint", -0.8, 1.2, 220), ("plain", 1, 0.8, 0)):
            model.put(name, model.solid(QUAD, side, (x, 0, 0), model.paint(1, 1, 1, image=png((0, 0, color)))))

    findings = [
        (finding.names[1], finding.severity, finding.color_change)
        for finding in check(load(planted(posters, tmp_path)))
    ]
    assert findings == [("plain", "error", 200), ("faint", "error", 20), ("same", "note", 0)]


def test_an_implausible_unit_gives_a_warning_and_can_be_overridden(cli, tmp_path):
    def large(model):
        repairs.decal(model)
        model.top["scale"] = [1000] * 3

    _, out, err = cli("check", path := planted(large, tmp_path))
    assert "m across, which is unlikely" in err and " units this depth buffer" in out
    _, out, err = cli("check", path, "--unit", "mm")
    assert not err and " m this depth buffer" in out and "km" not in out


def test_an_unsupported_shading_extension_is_only_a_warning(tmp_path):
    for name, owner in (("KHR_technique_webgl", None), ("ACME_toon", "materials"), ("ACME_toon", "meshes")):
        (gltf := PlantedGltf()).wall()
        gltf.use(name, required=True)
        if owner:
            gltf.root[owner][0]["extensions"] = {name: {}}
        if owner == "meshes":
            assert "needs the extension ACME_toon" in refusal(tmp_path, "a.glb", gltf.glb())
        else:
            assert f"the extension {name} is ignored" in opened(tmp_path, "a.glb", gltf.glb()).warnings[0]


def test_infinite_coordinates_give_a_warning(tmp_path):
    (gltf := Gltf()).part(gltf.primitive([(0, 0, 0), (math.inf, 0, 0), (0, 1, 0)]), name="spike")
    assert 'NaN coordinate (1) are not drawn: in "spike"' in opened(tmp_path, "a.glb", gltf.glb()).warnings[0]


@pytest.mark.parametrize("kind", ["perspective", "orthographic"])
def test_a_wide_camera_is_not_cropped(tmp_path, kind):
    projection = {"xmag": 6, "ymag": 1} if kind == "orthographic" else {"yfov": math.pi / 2, "aspectRatio": 6}
    (gltf := Gltf()).part(gltf.primitive([(5.5, 0, -1), (5.99, 0, -1), (5.99, 1, -1)]))
    gltf.add("nodes", camera=gltf.add("cameras", type=kind, **{kind: projection | {"znear": 0.1, "zfar": 9}}))
    scene = opened(tmp_path, "a.glb", gltf.glb())
    assert np.nonzero(render(scene.with_camera(**vars(scene.cameras[0][1]))).step >= 0)[1].max() in (638, 639)


PLY = """ply
format ascii 1.0
element vertex 3
property float x
property float y
property float z
element face 2
property list uchar int vertex_indices
property uchar red
property uchar green
property uchar blue
end_header
0 0 0
1 0 0
0 1 0
3 0 1 2
3 2 1 0
"""


def test_ply_rows_that_leave_out_their_colours(tmp_path):
    scene = opened(tmp_path, "a.ply", PLY)
    assert measure.area(scene) == 1 and scene.warnings[0].startswith('line 16: rows of "face" leave out')
    assert "line 14" in refusal(tmp_path, "a.ply", PLY.replace("1 0 0\n", "1 0\n"))
    assert "line 17" in refusal(tmp_path, "a.ply", PLY.replace("3 2 1 0", "3 2 1"))


def test_files_outside_the_folder_give_a_warning_and_an_export_lists_them(cli, tmp_path):
    (folder := tmp_path / "model").mkdir()
    (gltf := PlantedGltf()).put("wall", gltf.solid(QUAD, 1, 0, gltf.paint(1, 1, 1, image=b"none")))
    gltf.root["images"] = [{"uri": "../private.png"}]
    (secret := tmp_path / "private.png").write_bytes(png((1, 2, 3)))
    (folder / "own.bin").write_bytes(gltf.data)
    (folder / "a.gltf").write_text(gltf.text("own.bin"))
    _, out, err = cli("export", folder / "a.gltf", "-o", tmp_path / "bug.depthscope")
    assert "from outside its folder" in err and str(secret) in err and "own.bin" not in err
    assert f"includes content from: {folder / 'own.bin'}, {secret}" in out


def test_a_collada_diffuse_texture_is_loaded(tmp_path):
    (tmp_path / "my tiles.png").write_bytes(image := png((9, 200, 9)))
    effect = """<library_images><image id="i"><init_from>my%20tiles.png</init_from></image></library_images>
    <library_effects><effect id="e"><profile_COMMON>
    <newparam sid="face"><surface><init_from>i</init_from></surface></newparam>
    <newparam sid="s"><sampler2D><source>face</source></sampler2D></newparam>
    <technique><lambert><diffuse><texture texture="s"/></diffuse></lambert></technique></profile_COMMON></effect>
    </library_effects><library_materials><material id="m"><instance_effect url="#e"/></material></library_materials>"""
    inputs = '<input semantic="TEXCOORD" source="#uv" offset="1"/><p>0 1 1 0 2 1</p>'
    geometry = re.sub("<p>.*</p>", inputs, dae_geometry(), flags=re.S)
    geometry = geometry.replace("<mesh>", "<mesh>" + dae_source("uv", [(0.25, 0), (0.5, 1)], "S T"))
    geometry = re.sub("<(triangles|polylist)", r'<\1 material="m"', geometry.replace("material=", "was="))
    (draw,) = draws(opened(tmp_path, "a.dae", dae_document(geometry, more=effect)))
    assert draw.texture.image.content == image and draw.mesh.uv.tolist() == [[[0.5, 1], [0.25, 0], [0.5, 1]]]


def test_a_scene_pasted_from_a_page():
    scene = parse_scene(
        '```toml\nversion\xa0=\xa01\ntitle = "a\xa0b"\n[[step]]\n\u200bshape = "quad"\noffset = [\u22121, 0]\n```\n'
    )
    assert (scene.title, scene.steps[0].state.offset) == ("a\xa0b", (-1, 0))
