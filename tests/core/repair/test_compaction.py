"""A repaired glTF holds no data that the repair replaced, and everything else still reads the same."""

import DracoPy
import meshopt
import numpy as np
import pytest
from support import repairs
from support.models import draws
from support.repairs import QUAD, PlantedGltf, opened, planted, repaired, validator_errors

from depthscope.core import load

SIDE = 40
GRID = np.array([(x, y, 0) for y in np.linspace(-0.5, 0.5, SIDE) for x in np.linspace(-0.5, 0.5, SIDE)], "f4")
CELLS = np.arange(SIDE**2).reshape(SIDE, SIDE)[:-1, :-1].reshape(-1, 1)
TRIANGLES = (CELLS + np.array([0, 1, SIDE + 1, 0, SIDE + 1, SIDE])).reshape(-1, 3)
NORMALS = np.tile(np.array([0, 0, 1], "f4"), (len(GRID), 1))
BESIDE = GRID + np.array([5, 0, 1], "f4")
MESHOPT = "EXT_meshopt_compression"


def put_sheet(gltf, name, positions, **attributes):
    gltf.put(name, gltf.primitive(positions, TRIANGLES, attributes, material=gltf.paint(1, 0, 0)))


def own_views(gltf):
    put_sheet(gltf, "poster", gltf.bounded(GRID))
    put_sheet(gltf, "beside", gltf.bounded(BESIDE))


def one_view(gltf, view=None):
    view = gltf.view(GRID.tobytes() + BESIDE.tobytes(), byteStride=12) if view is None else view
    put_sheet(gltf, "poster", gltf.bounded(GRID, bufferView=view))
    put_sheet(gltf, "beside", gltf.bounded(BESIDE, bufferView=view, byteOffset=GRID.nbytes))


def interleaved(gltf):
    for name, points in (("poster", GRID), ("beside", BESIDE)):
        view = gltf.view(np.hstack([points, NORMALS]).tobytes(), byteStride=24)
        normals = gltf.accessor(NORMALS, bufferView=view, byteOffset=12)
        put_sheet(gltf, name, gltf.bounded(points, bufferView=view), NORMAL=normals)


def sparse(gltf):
    """Both sheets are sparse over zeros. They share the indices, and a view for the values."""
    indices = {"bufferView": gltf.view(np.arange(len(GRID), dtype="u2").tobytes()), "componentType": 5123}
    view = gltf.view(GRID.tobytes() + BESIDE.tobytes())
    for name, points, offset in (("poster", GRID, 0), ("beside", BESIDE, GRID.nbytes)):
        values = {"count": len(GRID), "indices": indices, "values": {"bufferView": view, "byteOffset": offset}}
        put_sheet(gltf, name, gltf.bounded(points, bufferView=None, sparse=values))


def one_meshopt_view(gltf, fallback=False):
    rows = np.concatenate([GRID, BESIDE]).view("u1")
    gltf.use(MESHOPT, required=not fallback)
    packed = gltf.store(meshopt.encode_gltf_buffer(rows, "ATTRIBUTES"))
    packed |= {"byteStride": 12, "count": len(rows), "mode": "ATTRIBUTES"}
    place = gltf.store(rows.tobytes()) if fallback else {"buffer": 1, "byteLength": rows.size}
    if not fallback:
        gltf.add("buffers", byteLength=rows.size, extensions={MESHOPT: {"fallback": True}})
    one_view(gltf, gltf.add("bufferViews", **place, byteStride=12, extensions={MESHOPT: packed}))


def meshopt_with_fallback(gltf):
    one_meshopt_view(gltf, fallback=True)


def one_accessor(gltf):
    """The poster is one cell of a large accessor, which the other sheet goes on using."""
    points = gltf.bounded([*BESIDE, *QUAD.positions])
    gltf.put("poster", gltf.primitive(points, QUAD.indices + len(BESIDE), material=gltf.paint(1, 0, 0)))
    put_sheet(gltf, "beside", points)


def corners_of(path, name):
    (draw,) = (draw for draw in draws(load(path)) if draw.name == name)
    return draw.mesh.positions[draw.mesh.indices]


def on_a_wall(kind, folder):
    (gltf := PlantedGltf()).wall()
    kind(gltf)
    (path := folder / f"{kind.__name__}.glb").write_bytes(gltf.glb())
    return path


@pytest.mark.heavy
def test_the_copy_is_no_larger_however_the_data_is_stored(tmp_path):
    outputs = []
    for kind in (own_views, one_view, interleaved, sparse, one_meshopt_view, meshopt_with_fallback, one_accessor):
        result, output = repaired(model := on_a_wall(kind, tmp_path))
        # The poster's positions are 19 kB, or 1.3 kB with meshopt.
        assert result.succeeded and output.stat().st_size < model.stat().st_size + 600, kind
        assert np.array_equal(corners_of(output, "beside"), corners_of(model, "beside")), kind
        assert np.allclose(
            corners_of(output, "poster"), np.add(corners_of(model, "poster"), (0, 0, result.gap)), 0, 1e-7
        )
        if kind is interleaved:
            file = opened(output)
            assert np.array_equal(
                file.accessor(file.root["meshes"][1]["primitives"][0]["attributes"]["NORMAL"]), NORMALS
            )
        if kind is meshopt_with_fallback:
            file = opened(output)
            (view,) = (view for view in file.root["bufferViews"] if "extensions" in view)
            assert bytes(file.buffer({}, 0)[view["byteOffset"] :][: view["byteLength"]]) == BESIDE.tobytes()
        outputs.append(output)
    assert validator_errors(*outputs) == [[]] * len(outputs)


def test_an_external_buffer_is_trimmed_in_the_copy_and_left_alone_on_disk(tmp_path):
    (gltf := PlantedGltf()).wall()
    own_views(gltf)
    (tmp_path / "data.bin").write_bytes(gltf.data)
    (model := tmp_path / "a.gltf").write_text(gltf.text("data.bin"))
    assert opened(repaired(model, ".gltf")[1]).root["buffers"][0]["byteLength"] == len(gltf.data)
    assert (tmp_path / "data.bin").read_bytes() == gltf.data


def test_what_an_unknown_extension_may_refer_to_keeps_its_index_and_its_bytes(tmp_path):
    (gltf := PlantedGltf()).wall()
    one_view(gltf)
    gltf.put("copy", gltf.red(repairs.BOX, (4, 3, 1), (0, 0, -0.5)))
    del gltf.root["meshes"][-1]["name"]
    gltf.put("last", gltf.red(at=(9, 0, 0)))
    positions, spare = gltf.root["meshes"][1]["primitives"][0]["attributes"]["POSITION"], gltf.view(b"mine")
    gltf.use("ACME_physics")
    gltf.root["extensions"] = {"ACME_physics": {"hulls": [{"points": positions}], "pointer": f"/bufferViews/{spare}"}}
    (model := tmp_path / "a.glb").write_bytes(gltf.glb())
    new = opened(output := repaired(model)[1])
    assert np.array_equal(new.accessor(positions), GRID) and bytes(new.view(spare)) == b"mine"
    assert new.root["meshes"][-1] == gltf.root["meshes"][-1] and validator_errors(output) == [[]]
    assert [draw.name for draw in draws(load(output))] == ["wall", "poster", "beside", "last"]


def test_no_byte_moves_if_an_unknown_extension_addresses_a_buffer(tmp_path):
    (gltf := PlantedGltf()).wall()
    own_views(gltf)
    gltf.root["extensions"] = {"ACME_sound": (place := gltf.store(b"beep"))}
    (model := tmp_path / "a.glb").write_bytes(gltf.glb())
    assert bytes(opened(repaired(model)[1]).buffer({}, 0)[place["byteOffset"] :][:4]) == b"beep"


def test_a_part_that_is_removed_takes_its_mesh_and_data_with_it(tmp_path):
    root = opened(repaired(planted(repairs.twice, tmp_path))[1]).root
    assert [len(root[array]) for array in ("meshes", "accessors", "bufferViews")] == [1, 3, 3]
    assert root["buffers"][0]["byteLength"] == 24 * (12 + 8) + 36 * 4


def test_a_draco_primitive_is_compressed_as_compactly_again(tmp_path):
    (gltf := PlantedGltf()).wall()
    gltf.use(name := "KHR_draco_mesh_compression", required=True)
    uv = GRID[:, :2].astype("f8") + 0.5
    data = DracoPy.encode(GRID, TRIANGLES, 14, 7, tex_coord=uv, tex_coord_quantization_bits=12)
    ids = {each["attribute_type"]: each["unique_id"] for each in DracoPy.decode(data).attributes}
    packed = {"bufferView": gltf.view(data), "attributes": {"POSITION": ids[0], "TEXCOORD_0": ids[3]}}
    attributes = {"POSITION": gltf.bounded(GRID, bufferView=None), "TEXCOORD_0": gltf.accessor(uv, bufferView=None)}
    indices = gltf.accessor(TRIANGLES.reshape(-1), "u2", bufferView=None)
    material = gltf.paint(1, 1, 1, image=repairs.png((255, 0, 0)))
    gltf.put(
        "poster", {"attributes": attributes, "indices": indices, "material": material, "extensions": {name: packed}}
    )
    (model := tmp_path / "a.glb").write_bytes(gltf.glb())
    result, output = repaired(model)
    poster = draws(load(output))[1].mesh
    corners = poster.positions[poster.indices]
    assert len(poster) == len(TRIANGLES) and corners[..., 2] == pytest.approx(result.gap, abs=1e-6)
    assert np.allclose(poster.uv * (1, -1) + (-0.5, 0.5), corners[..., :2], atol=2**-11)
    assert output.stat().st_size < model.stat().st_size + GRID.nbytes / 4 and validator_errors(output) == [[]]
