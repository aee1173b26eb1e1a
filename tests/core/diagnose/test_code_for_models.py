"""The code of a fix finds the right object of an imported model, whatever the file calls it."""

import base64
import json

import numpy as np
import pytest

from depthscope.core import check, load, save

TRIANGLE = np.array([(0, 0, 0), (2, 0, 0), (0, 2, 0)], np.float32)


def gltf(folder, names):
    """Three nodes. The third, in another colour, repeats the second."""
    uri = "data:application/octet-stream;base64," + base64.b64encode(TRIANGLE.tobytes()).decode()
    nodes = [{"mesh": mesh, "translation": [x, 0, 0]} for mesh, x in ((0, -3), (0, 0), (1, 0))]
    root = {
        "asset": {"version": "2.0"},
        "scenes": [{"nodes": [0, 1, 2]}],
        "nodes": [node | ({"name": name} if name else {}) for node, name in zip(nodes, names, strict=True)],
        "meshes": [{"primitives": [{"attributes": {"POSITION": 0}, "material": index}]} for index in range(2)],
        "materials": [{"pbrMetallicRoughness": {"baseColorFactor": color}} for color in ([1, 0, 0, 1], [0, 1, 0, 1])],
        "accessors": [{"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}],
        "bufferViews": [{"buffer": 0, "byteLength": 36}],
        "buffers": [{"uri": uri, "byteLength": 36}],
    }
    (folder / "panels.gltf").write_text(json.dumps(root))
    return load(folder / "panels.gltf")


def code_of(scene, kind):
    return dict(next(fix for fix in check(scene)[0].fixes if fix.kind == kind).code)


@pytest.mark.parametrize("names", [("panel",) * 3, ("a", "b", None), ("a.1", "b", "a_1")])
def test_an_object_that_its_name_does_not_identify_is_found_by_its_order(names, tmp_path):
    scene = gltf(tmp_path, names)
    save(scene, tmp_path / "saved.toml")
    for each in (scene, load(tmp_path / "saved.toml")):
        code = code_of(each, "remove-duplicate")
        assert "for index in [2]:" in code["Godot"] and "meshes.size() == 3" in code["Godot"]
        assert "(true)[2].enabled = false" in code["Unity"] and "Length != 3" in code["Unity"]
        assert "find_child(" not in code["Godot"] and "GameObject.Find" not in code["Unity"]


def test_a_unique_name_is_used_even_if_others_repeat(tmp_path):
    code = code_of(gltf(tmp_path, ("panel", "panel", "copy")), "remove-duplicate")
    assert 'for part in ["copy"]' in code["Godot"] and 'GameObject.Find("copy")' in code["Unity"]


def test_unity_gets_the_origin_of_a_model_with_x_negated(tmp_path):
    def quad(name, half, gap, color):
        corners = (-half, -half), (half, -half), (half, half), (-half, half)
        vertices = (
            f"v {500_000 + 0.8 * u + 0.6 * gap} {v} {200_000 - 0.6 * u + 0.8 * gap} {color}" for u, v in corners
        )
        return "\n".join([f"o {name}", *vertices, "f -4 -3 -2 -1\n"])

    (tmp_path / "far.obj").write_text(quad("wall", 2, 0, "0 1 0") + quad("poster", 1.03, 0.004, "1 0 0"))
    code = code_of(load(tmp_path / "far.obj"), "recentre")
    assert "new Vector3(-50000" in code["Unity"] or "new Vector3(-49999" in code["Unity"]
    assert "Vector3(-" not in code["Godot"]
