"""glTF and GLB."""

import copy
import math
import random

import DracoPy
import meshopt
import numpy as np
import pytest
from support.models import SQUARE, TRIANGLE, Gltf, corners, draws, names, opened, refusal, written

from depthscope.core.errors import InputError
from depthscope.core.scene.mesh import Mode
from depthscope.core.scene.state import Cull, Winding

QUARTER_ABOUT_Z = [0, 0, math.sqrt(0.5), math.sqrt(0.5)]


@pytest.fixture
def gltf():
    return Gltf()


@pytest.fixture
def scene(gltf, tmp_path):
    return lambda: opened(tmp_path, "a.glb", gltf.glb())


def test_nodes_compose_in_float64_and_share_their_mesh(gltf, scene):
    wheel = gltf.part(name="wheel", translation=[1, 0, 0], rotation=QUARTER_ABOUT_Z, scale=[2, 3, 1])
    other = gltf.add("nodes", name="wheel", mesh=0)
    gltf.add("nodes", name="front", children=[wheel], matrix=[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 0, 0, 1e7 + 0.001, 1])
    gltf.add("nodes", name="back", children=[other])
    front, back = draws(scene())
    assert (front.name, back.name) == ("front/wheel", "back/wheel") and front.mesh is back.mesh
    assert np.allclose(corners(front)[0, :, :2], [[1, 0], [1, 2], [-2, 0]])
    assert (
        corners(front)[..., 2] == 1e7 + 0.001
    ).all() and scene().unit == ""  # 10,000 km across is implausible, so the unit is dropped


def test_only_the_default_scene_is_drawn(gltf, scene):
    gltf.add("scenes", nodes=[gltf.part(name="first")])
    gltf.root["scene"] = gltf.add("scenes", nodes=[gltf.part(name="second")])
    assert (names(scene()), scene().unit) == (["second"], "m") and "2 scenes" in scene().warnings[0]


def test_names_are_made_unique_and_printable(gltf, scene):
    for name in ("a", "a", "a (2)", "b\x1b\ud800"):
        gltf.part(name=name)
    wood = gltf.add("materials", name="wood")
    gltf.add(
        "nodes", mesh=gltf.add("meshes", name="door", primitives=[gltf.primitive(material=wood), gltf.primitive()])
    )
    assert names(scene()) == ["a", "a (3)", "a (2)", "b \ufffd", "door [wood]", "door [primitive 1]"]


def test_a_mirror_flips_the_winding_and_two_do_not(gltf, scene):
    gltf.part(scale=[-1, 1, 1], children=[1])
    gltf.part(scale=[1, -1, 1])
    assert [draw.state.front for draw in draws(scene())] == [Winding.CW, Winding.CCW]


@pytest.mark.parametrize(
    ("number", "mode", "expected"),
    [
        (0, Mode.POINTS, [[0], [1], [2], [3]]),
        (1, Mode.LINES, [[0, 1], [2, 3]]),
        (2, Mode.LINES, [[0, 1], [1, 2], [2, 3], [3, 0]]),
        (3, Mode.LINES, [[0, 1], [1, 2], [2, 3]]),
        (4, Mode.TRIANGLES, [[0, 1, 2]]),
        (5, Mode.TRIANGLES, [[0, 1, 2], [1, 3, 2]]),
        (6, Mode.TRIANGLES, [[0, 1, 2], [0, 2, 3]]),
    ],
)
def test_every_primitive_mode(gltf, scene, number, mode, expected):
    gltf.part(gltf.primitive(SQUARE, mode=number))
    (draw,) = draws(scene())
    assert (draw.mesh.mode, draw.mesh.indices.tolist()) == (mode, expected)
    assert bool(scene().warnings) == (number == 4)


def test_an_interleaved_accessor_whose_last_element_is_not_padded(gltf, scene):
    view = gltf.view(np.insert(np.array(TRIANGLE, "f4"), [0, 3], 9, axis=1).tobytes()[:-4], byteStride=20)
    gltf.part(gltf.primitive(gltf.accessor(TRIANGLE, bufferView=view, byteOffset=4)))
    assert corners(draws(scene())[0]).tolist() == [TRIANGLE]


@pytest.mark.parametrize(
    ("kind", "normalized", "stored", "meant"),
    [
        ("i1", True, -128, -1),
        ("u1", True, 51, 0.2),
        ("i2", True, 32767, 1),
        ("u2", True, 13107, 0.2),
        ("i2", False, -7, -7),
    ],
)
def test_quantized_positions(gltf, scene, kind, normalized, stored, meant):
    gltf.part(gltf.primitive(gltf.accessor(np.multiply(TRIANGLE, stored), kind, normalized=normalized)))
    assert np.array_equal(corners(draws(scene())[0])[0], np.multiply(TRIANGLE, meant))


def sparse_of(gltf, place, value):
    indices = {"bufferView": gltf.view(bytes([place])), "componentType": 5121}
    return {"count": 1, "indices": indices, "values": {"bufferView": gltf.view(np.array(value, "f4").tobytes())}}


def test_sparse_accessors_with_and_without_a_base(gltf, scene):
    gltf.part(gltf.primitive(gltf.accessor(TRIANGLE, sparse=sparse_of(gltf, 2, [5, 6, 7]))))
    gltf.part(gltf.primitive(gltf.accessor(TRIANGLE, bufferView=None, sparse=sparse_of(gltf, 1, [5, 6, 7]))))
    based, bare = (corners(draw)[0].tolist() for draw in draws(scene()))
    assert based == [[0, 0, 0], [1, 0, 0], [5, 6, 7]] and bare == [[0, 0, 0], [5, 6, 7], [0, 0, 0]]


def test_a_nodes_morph_weights_override_its_meshs(gltf, scene):
    targets = [{"POSITION": gltf.accessor([[0, 0, lift]] * 3)} for lift in (1, 10)]
    gltf.part(gltf.primitive(targets=targets))
    gltf.root["meshes"][0]["weights"] = [0.5, 0.25]
    gltf.add("nodes", mesh=0, weights=[1, 0])
    assert [corners(draw)[0, 0, 2] for draw in draws(scene())] == [3, 1]


def skinned(gltf):
    bound_at_x1 = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, -1, 0, 0, 1]
    attributes = {
        "JOINTS_0": gltf.accessor([[0, 99, 0, 0], [1, 0, 0, 0], [0, 0, 0, 0]], "u1"),
        "WEIGHTS_0": gltf.accessor([[1, 0, 0, 0], [1, 0, 0, 0], [0.5, 0, 0, 0]]),
        "JOINTS_1": gltf.accessor([[1, 0, 0, 0]] * 3, "u1"),
        "WEIGHTS_1": gltf.accessor([[0, 0, 0, 0], [0, 0, 0, 0], [0.5, 0, 0, 0]]),
    }
    first = gltf.part(gltf.primitive(attributes=attributes), skin=0, translation=[100, 100, 100])
    gltf.add("nodes", translation=[0, 0, 2], children=[first + 2])
    gltf.add("nodes", translation=[1, 0, 4])
    gltf.add(
        "skins", joints=[first + 1, first + 2], inverseBindMatrices=gltf.accessor([np.eye(4).ravel(), bound_at_x1])
    )


def test_a_skin_is_posed_by_its_joints_and_not_by_its_node(gltf, scene):
    skinned(gltf)
    assert corners(draws(scene())[0]).tolist() == [[[0, 0, 2], [1, 0, 6], [0, 1, 4]]]


def instanced(gltf):
    attributes = {
        "TRANSLATION": gltf.accessor([[0, 0, 1], [0, 0, 2]]),
        "ROTATION": gltf.accessor([[0, 0, 0, 127], [0, 0, 90, 90]], "i1", normalized=True),
        "SCALE": gltf.accessor([[1, 1, 1], [-1, 1, 1]]),
    }
    gltf.part(name="tree", scale=[2, 2, 2], extensions={"EXT_mesh_gpu_instancing": {"attributes": attributes}})


def test_gpu_instances_are_placed_inside_their_node(gltf, scene):
    instanced(gltf)
    first, second = draws(scene())
    assert names(scene()) == ["tree [instance 0]", "tree [instance 1]"] and first.mesh is second.mesh
    assert np.allclose(corners(second), [[[0, 0, 4], [0, -2, 4], [-2, 0, 4]]]) and second.state.front is Winding.CW


def compressed(gltf, name="EXT_meshopt_compression", version=0):
    def view(encoded, count, stride, mode, **more):
        packed = {**gltf.store(encoded), "count": count, "byteStride": stride, "mode": mode, **more}
        return gltf.add("bufferViews", buffer=1, byteLength=count * stride, extensions={name: packed})

    filtered = meshopt.encode_filter_exp(np.array(SQUARE, "f4"), 15)
    points = view(
        meshopt.encode_gltf_buffer(filtered, "ATTRIBUTES", version), 4, 12, "ATTRIBUTES", filter="EXPONENTIAL"
    )
    indices = np.array([0, 1, 2, 2, 3, 0], "u2")
    triangles = view(meshopt.encode_gltf_buffer(indices, "INDICES"), 6, 2, "INDICES")
    primitive = gltf.primitive(gltf.accessor(SQUARE, bufferView=points))
    gltf.part(primitive | {"indices": gltf.accessor(indices, "u2", bufferView=triangles)})
    gltf.root |= {
        "extensionsRequired": [name],
        "buffers": [{"byteLength": 48, "extensions": {name: {"fallback": True}}}],
    }


@pytest.mark.parametrize(("name", "version"), [("EXT_meshopt_compression", 0), ("KHR_meshopt_compression", 1)])
def test_meshopt(gltf, scene, name, version):
    compressed(gltf, name, version)
    assert np.array_equal(corners(draws(scene())[0]), np.array(SQUARE)[[[0, 1, 2], [2, 3, 0]]])


def test_draco_and_damaged_draco(gltf, scene, tmp_path):
    polygons = [[0, 1, 2], [0, 2, 3], [0, 1, 2]]
    data = DracoPy.encode(np.array(SQUARE, "f4"), np.array(polygons), preserve_order=True)
    packed = {"KHR_draco_mesh_compression": {"bufferView": gltf.view(data), "attributes": {"POSITION": 0}}}
    gltf.part(gltf.primitive(gltf.accessor(SQUARE, bufferView=None), extensions=packed))
    gltf.add("nodes", mesh=0)
    first, second = draws(scene())
    assert np.allclose(corners(first), np.array(SQUARE)[polygons], atol=2**-14) and first.mesh is second.mesh
    assert not first.mesh.positions.flags.writeable
    gltf.root["bufferViews"][0]["byteLength"] //= 2
    assert "Draco" in refusal(tmp_path, "a.glb", gltf.glb())


def test_materials_set_culling_order_mask_colour_and_caveats(gltf, scene):
    tint = {"baseColorFactor": [1, 0.2140, 0, 0.2]}  # linear 0.214 is sRGB 0.5
    for name, more in {
        "glass": {"alphaMode": "BLEND"},
        "leaf": {"alphaMode": "MASK", "doubleSided": True},
        "wall": {},
    }.items():
        gltf.part(gltf.primitive(material=gltf.add("materials", pbrMetallicRoughness=tint, **more)), name=name)
    leaf, wall, glass = draws(scene())
    assert [(draw.name, draw.source.part) for draw in (leaf, wall, glass)] == [("leaf", 0), ("wall", 1), ("glass", 2)]
    assert (wall.color, wall.state.cull, wall.state.mask, wall.caveats) == ((255, 127, 0, 255), Cull.BACK, True, ())
    assert (glass.color[3], glass.state.mask) == (51, False)
    # The leaf is opaque, so its factor's alpha goes into the cutoff.
    assert (leaf.color[3], leaf.state.alpha_cutoff, leaf.state.cull, leaf.caveats) == (255, 0.5 / 0.2, Cull.NONE, ())
    assert not (leaf.blended or scene().warnings)


def test_materials_differ_by_texture_coordinates_and_vertex_colours_but_not_by_name(gltf, scene):
    gltf.root |= {"images": [{"uri": "absent.png"}], "textures": [{"source": 0}]}
    for name, u in (("a", 0), ("b", 0), ("c", 0.5)):
        material = gltf.add("materials", name=name, pbrMetallicRoughness={"baseColorTexture": {"index": 0}})
        gltf.part(gltf.primitive(attributes={"TEXCOORD_0": gltf.accessor([[u, 0]] * 3)}, material=material))
    for colors in (np.eye(3), np.eye(3)[::-1]):
        gltf.part(gltf.primitive(attributes={"COLOR_0": gltf.accessor(colors)}))
    a, b, *others = (draw.material for draw in draws(scene()))
    assert a == b and len({a, *others}) == 4


def with_cameras(gltf):
    lenses = [
        {"type": "perspective", "perspective": {"yfov": math.pi / 4, "znear": 0.5, "zfar": 9}},
        {"type": "perspective", "perspective": {"yfov": 1, "znear": 0.25}},
        {"type": "orthographic", "orthographic": {"xmag": 4, "ymag": 3, "znear": 0, "zfar": 9}},
        {"type": "perspective", "perspective": {"yfov": 0, "znear": 1}},
    ]
    for name, lens in zip(("lens", "endless", "plan", "broken"), lenses, strict=True):
        gltf.add(
            "nodes", name=name, camera=gltf.add("cameras", **lens), translation=[0, 0, 5], rotation=QUARTER_ABOUT_Z
        )


def test_the_files_cameras(gltf, scene):
    gltf.part()
    with_cameras(gltf)
    lens, endless, plan = dict(scene().cameras).values()
    assert (lens.fov, lens.near, lens.far, endless.far, plan.height) == (45, 0.5, 9, math.inf, 6)
    assert np.allclose([lens.eye, lens.target, lens.up], [[0, 0, 5], [0, 0, 0], [-1, 0, 0]])
    assert '"broken"' in scene().warnings[0]


def test_an_invisible_node_hides_its_branch(gltf, scene):
    gltf.add("nodes", children=[gltf.part()], extensions={"KHR_node_visibility": {"visible": False}})
    gltf.part()
    assert [draw.hidden for draw in draws(scene())] == [True, False]


@pytest.mark.parametrize("uri", [None, "sub/d%C3%A9j%C3%A0%20vu.bin", "sub/déjà vu.bin", "SUB\\DÉJÀ VU.BIN"])
def test_buffers_are_found_by_uri(gltf, tmp_path, uri):
    gltf.part()
    (tmp_path / "sub").mkdir()
    written(tmp_path / "sub", "déjà vu.bin", gltf.data)
    assert corners(draws(opened(tmp_path, "a.gltf", gltf.text(uri).encode("utf-8-sig")))[0]).tolist() == [TRIANGLE]


def test_a_missing_or_short_buffer_is_named(gltf, tmp_path):
    gltf.part()
    assert '"b.bin" is missing' in refusal(tmp_path, "a.gltf", gltf.text("b.bin"))
    written(tmp_path, "b.bin", gltf.data[:-1])
    assert '"b.bin" is cut short' in refusal(tmp_path, "a.gltf", gltf.text("b.bin"))


@pytest.mark.parametrize(
    ("corrupt", "message"),
    [
        (
            lambda root: root["accessors"][0].update(count=2**40),
            "accessors[0]: the count of 1,099,511,627,776 runs past",
        ),
        (lambda root: root["bufferViews"][0].update(byteOffset=4), "past the end of its buffer"),
        (lambda root: root["nodes"][0].update(children=[0]), "cycle"),
        (lambda root: root["nodes"][0].update(mesh=-1), "meshes[-1] is out of range"),
        (lambda root: root["nodes"][0].update(scale=[1, None, 1]), "finite"),
        (lambda root: root.update(extensionsRequired=["ACME_voxels"]), "ACME_voxels"),
        (lambda root: root["asset"].update(version="1.0"), "glTF 1.0"),
        (lambda root: root["nodes"].extend({"children": [n, n]} for n in range(60)), "more parts than the limit"),
    ],
)
def test_an_inconsistent_file_is_refused_with_its_cause(gltf, tmp_path, corrupt, message):
    gltf.part()
    corrupt(gltf.root)
    assert message in refusal(tmp_path, "a.glb", gltf.glb())


def test_a_very_deep_hierarchy(gltf, scene):
    gltf.part()
    gltf.root["nodes"].extend({"children": [number], "translation": [0, 0, 1]} for number in range(2000))
    assert corners(draws(scene())[0])[0, 0, 2] == 2000


def test_a_wrong_value_anywhere_in_the_json_raises_only_input_error(gltf, scene):
    for feature in (skinned, instanced, compressed, with_cameras):
        feature(gltf)
    material = gltf.add("materials", alphaMode="BLEND", pbrMetallicRoughness={"baseColorFactor": [1, 1, 1, 1]})
    gltf.part(gltf.primitive(gltf.accessor(TRIANGLE, sparse=sparse_of(gltf, 2, [5, 6, 7])), material=material, mode=5))
    sound, rng, refused = gltf.root, random.Random(1), 0

    def slots(owner):
        for key in owner if isinstance(owner, dict) else range(len(owner)):
            yield owner, key
            if isinstance(owner[key], dict | list):
                yield from slots(owner[key])

    for _ in range(400):
        gltf.root = copy.deepcopy(sound)
        owner, key = rng.choice([slot for slot in slots(gltf.root) if slot[1] != "buffers"])
        owner[key] = rng.choice([None, -1, 0, 1, 3, 2**31, 10**400, 0.5, math.nan, "x", [], {}, [[1]], True])
        try:
            scene()
        except InputError:
            refused += 1
    assert 100 < refused < 400
