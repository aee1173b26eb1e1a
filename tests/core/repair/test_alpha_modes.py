"""A solid that was exported as blended is found and repaired, and real glass is left alone."""

import json

import numpy as np
import pytest
from support.repairs import BOX, QUAD, PlantedGltf, png

from depthscope.core import check, load
from depthscope.core.repair import repair

SOLID, CLEAR, HALF = (200, 0, 0, 255), (0, 0, 0, 0), (0, 0, 200, 100)
SMOOTH_HOLE = png(*[SOLID] * 30, HALF, *[CLEAR] * 5)


def saved(gltf, folder):
    (path := folder / "model.glb").write_bytes(gltf.glb())
    return path


def figure(folder, mesh=BOX, alpha=1, attributes=None, **material):
    gltf = PlantedGltf()
    paint = gltf.paint(1, 1, 1, **{"alphaMode": "BLEND", "doubleSided": True, **material})
    gltf.root["materials"][paint]["pbrMetallicRoughness"]["baseColorFactor"][3] = alpha
    attributes = {name: gltf.accessor(values) for name, values in (attributes or {}).items()}
    gltf.put("figure", gltf.solid(mesh, 1, (0, 0, 0), paint, attributes=attributes))
    return saved(gltf, folder)


def repaired(path):
    """Return the kinds of the changes, and the alpha mode of each primitive in the new file."""
    result = repair(path, output := path.with_name("repaired.gltf"))
    assert result.succeeded
    root = json.loads(output.read_text())
    entries = [entry for mesh in root["meshes"] for entry in mesh["primitives"]]
    return [change.kind for change in result.changes], [
        root["materials"][it["material"]]["alphaMode"] for it in entries
    ]


@pytest.mark.parametrize(
    ("image", "kind", "mode"),
    [(None, "make-opaque", "OPAQUE"), (png(SOLID), "make-opaque", "OPAQUE"), (SMOOTH_HOLE, "cut-out", "MASK")],
    ids=["plain", "textured", "holes"],
)
def test_a_solid_is_an_error_and_is_repaired(tmp_path, image, kind, mode):
    path = figure(tmp_path, image=image)
    (finding,) = check(load(path))
    assert (finding.cause, finding.severity, finding.names) == ("blend-order", "error", ("figure",))
    assert [fix.kind for fix in finding.fixes] == [kind]
    assert repaired(path) == ([kind], [mode])
    assert not check(load(tmp_path / "repaired.gltf"))


@pytest.mark.parametrize(
    "glass",
    [
        {"alpha": 0.5},
        {"image": png(HALF)},
        {"attributes": {"COLOR_0": np.full((24, 4), 0.5)}},
        {"extensions": {"KHR_materials_transmission": {"transmissionFactor": 1}}},
        {"image": b"not an image"},
        {"image": SMOOTH_HOLE, "mesh": QUAD},
    ],
    ids=["factor", "texture", "vertices", "transmission", "unread", "decal"],
)
def test_glass_is_left_alone(tmp_path, glass):
    path = figure(tmp_path, **glass)
    assert not check(load(path))
    assert repaired(path) == ([], ["BLEND"])


def test_a_solid_with_a_window_in_its_own_material_is_a_question(tmp_path):
    path = figure(tmp_path, image=png(*[SOLID] * 30, *[HALF] * 3))
    (finding,) = check(load(path))
    assert finding.is_question and "a material of their own" in finding.message
    assert repaired(path) == ([], ["BLEND"])


def test_a_solid_that_cannot_cover_itself_is_a_note(tmp_path):
    path = figure(tmp_path, doubleSided=False)
    assert [(each.cause, each.severity, each.names) for each in check(load(path))] == [
        ("blend-order", "note", ("figure",))
    ]
    assert repaired(path) == (["make-opaque"], ["OPAQUE"])


def test_a_mistake_that_this_view_does_not_show_is_an_error(tmp_path):
    gltf = PlantedGltf()
    del gltf.top["rotation"]
    paint = gltf.paint(1, 1, 1, alphaMode="BLEND")
    for name, z in (("back", -0.6), ("front", 0.6)):
        gltf.put(name, gltf.solid(BOX, 1, (0, 0, z), paint))
    (finding,) = check(load(saved(gltf, tmp_path)).with_camera(eye=(0, 0, 6), target=(0, 0, 0), near=1, far=20))
    assert (finding.severity, finding.names, finding.fixes[0].kind) == ("error", ("back", "front"), "make-opaque")


def test_glass_that_shares_the_solids_material_keeps_it(tmp_path):
    gltf = PlantedGltf()
    atlas = gltf.paint(1, 1, 1, image=png(SOLID, HALF), alphaMode="BLEND", doubleSided=True)
    for name, u, x in (("body", 0.25, 0), ("window", 0.75, 3)):
        uv = {"TEXCOORD_0": gltf.accessor(np.full((24, 2), u))}
        gltf.put(name, gltf.solid(BOX, 1, (x, 0, 0), atlas, attributes=uv))
    assert repaired(saved(gltf, tmp_path)) == (["make-opaque"], ["OPAQUE", "BLEND"])


@pytest.mark.parametrize(("output", "causes"), [("a", ["blend-order"]), ("r", [])])
def test_a_usd_solid_whose_opacity_is_the_alpha_of_an_opaque_image(tmp_path, output, causes):
    (tmp_path / "skin.png").write_bytes(png(SOLID))
    (path := tmp_path / "figure.usda").write_text(f"""#usda 1.0
        def Mesh "figure" (prepend apiSchemas = ["MaterialBindingAPI"]) {{
            uniform bool doubleSided = true
            point3f[] points = {list(map(tuple, BOX.positions.tolist()))}
            int[] faceVertexCounts = {[3] * 12}
            int[] faceVertexIndices = {BOX.indices.reshape(-1).tolist()}
            texCoord2f[] primvars:st = {[(0.5, 0.5)] * 24} (interpolation = "vertex")
            rel material:binding = </paint>
        }}
        def Material "paint" {{
            token outputs:surface.connect = </paint/surface.outputs:surface>
            def Shader "surface" {{
                uniform token info:id = "UsdPreviewSurface"
                color3f inputs:diffuseColor.connect = </paint/image.outputs:rgb>
                float inputs:opacity.connect = </paint/image.outputs:{output}>
                token outputs:surface
            }}
            def Shader "image" {{
                uniform token info:id = "UsdUVTexture"
                asset inputs:file = @skin.png@
                float3 outputs:rgb
                float outputs:{output}
            }}
        }}
    """)
    assert [finding.cause for finding in check(load(path))] == causes
    if causes:
        assert repaired(path) == (["make-opaque"], ["OPAQUE"])
