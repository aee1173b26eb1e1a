"""OBJ, STL, PLY and OFF."""

import struct

import numpy as np
import pytest
from support import models
from support.models import SQUARE, TRIANGLE, corners, draws, faces, names, opened, refusal, signed_areas, written

from depthscope.core.scene.mesh import Mode

VERTICES = models.obj(SQUARE, [])
ONE = [(0, 1, 2)]


def test_obj_objects_groups_and_materials_are_steps_and_faces_count_within_their_object(tmp_path):
    text = "o house\ng wall\nf 1 2 3\ng roof\nusemtl red\nf 1 2 3 4\nusemtl Material #2\nf 1 2 3\nusemtl red\nf 2 3 4\n"
    scene = opened(tmp_path, "a.obj", VERTICES + text + "o shed # a comment\nf 1 2 3\no shed\nf 1 2 3\n")
    assert names(scene) == ["house/wall", "house/roof [red]", "house/roof [Material #2]", "shed", "shed (2)"]
    assert [faces(draw) for draw in draws(scene)] == [[0], [1, 1, 3], [2], [0], [0]]


def test_obj_indices_in_every_spelling(tmp_path):
    text = "# C:\\models\\\nv 0 0 0\nv 1 0 0 0.5\nv\t0 1,0 \\\n 0#note\nvt 0 0\nf -3/1 -2//1 \\ \n+3/1/1 # x\nv 9 9 9\n"
    assert corners(draws(opened(tmp_path, "a.obj", text))[0]).tolist() == [TRIANGLE]


def test_obj_lines_and_points(tmp_path):
    scene = opened(tmp_path, "a.obj", VERTICES + "p 1 2\nl 1 2 3\nl 3/1 4/1\nf 1 2 3")
    _, lines, points = draws(scene)
    assert (
        names(scene) == ["a", "a [lines]", "a [points]"] and points.mesh.mode is Mode.POINTS and len(points.mesh) == 2
    )
    assert lines.mesh.indices.tolist() == [[0, 1], [1, 2], [2, 3]] and faces(lines) == [0, 0, 1]


def test_obj_colours_come_from_its_library_or_its_vertices(tmp_path):
    written(
        tmp_path, "My Paints.MTL", "newmtl glass\nKd 0 0 1\nd 0.2\nnewmtl red\nKd 1 0 0\nTr 1\nnewmtl leaf\nmap_d a.png"
    )
    uses = "".join(f"usemtl {name}\nf 1 2 3\n" for name in ("glass", "red", "leaf"))
    red, leaf, glass = draws(opened(tmp_path, "a.obj", "mtllib C:\\art\\my paints.mtl\n" + VERTICES + uses))
    assert (red.color, glass.color, glass.state.mask) == ((255, 0, 0, 255), (0, 0, 255, 51), False)
    assert leaf.caveats == ("alpha cut-out",)
    (cloud,) = draws(opened(tmp_path, "b.obj", "v 0 0 0 0 1 0\nv 1 0 0 0 1 0\n"))
    assert (cloud.mesh.mode, cloud.color) == (Mode.POINTS, (0, 255, 0, 255))


def test_obj_materials_stay_distinct_when_their_library_is_missing(tmp_path):
    scene = opened(tmp_path, "a.obj", f"mtllib gone.mtl\n{VERTICES}usemtl a\nf 1 2 3\nusemtl b\nf 1 2 3\n")
    assert "gone.mtl" in scene.warnings[0] and len({draw.material for draw in draws(scene)}) == 2


def test_obj_in_a_legacy_code_page(tmp_path):
    assert names(opened(tmp_path, "a.obj", f"{VERTICES}g Tür\nf 1 2 3".encode("latin-1"))) == ["Tür"]
    ends_in_a_backslash_byte = f"{VERTICES}g 表\nf 1 2 3".encode("shift-jis")
    assert len(draws(opened(tmp_path, "a.obj", ends_in_a_backslash_byte))[0].mesh) == 1


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("f 1 2 5", "vertex index 5 is out of range"),
        ("f 0 1 2", "vertex index 0 is out of range"),
        ("f -5 1 2", "vertex index -5 is out of range"),
        ("f 1 2 x", '"x" is not a vertex index'),
        ("f 1 2", "the last face is cut short"),
        ("v 1 2", "this vertex is cut short"),
        ("v 1 2 three", '"three" is not a number'),
    ],
)
def test_obj_errors_give_the_line(tmp_path, line, message):
    assert refusal(tmp_path, "a.obj", f"{VERTICES}f 1 \\\n2 3\n\n{line}").startswith(f"line 8: {message}")


def test_obj_warns_of_skipped_statements(tmp_path):
    curved, unknown = opened(tmp_path, "a.obj", f"{VERTICES}f 1 2 3\nsurf 0 1 0 1 1 2 3 4\nwobble 3\n").warnings
    assert "free-form" in curved and unknown.startswith('line 7: "wobble"')


def test_vertices_that_are_not_finite_are_kept_and_do_not_spoil_the_camera(tmp_path):
    scene = opened(tmp_path, "a.obj", f"{VERTICES}v -1.#IND00 1.#INF00 nan\nf 1 2 3\nf 1 2 3 4 5\n")
    assert np.array_equal(draws(scene)[0].mesh.positions[4], [np.nan, np.inf, np.nan], equal_nan=True)
    assert scene.camera.target == (0.5, 0.5, 0)


def test_stl_solids_are_steps_whatever_their_names_case_and_line_breaks(tmp_path):
    first, second = models.text_stl(TRIANGLE, ONE * 2, "solid vertex end"), models.text_stl(TRIANGLE, ONE, "b")
    scene = opened(tmp_path, "a.stl", first + "solid empty\nendsolid\n" + second.upper().replace("\n", " "))
    assert [(draw.name, len(draw.mesh)) for draw in draws(scene)] == [("solid vertex end", 2), ("B", 1)]
    assert scene.camera.up == (0, 0, 1)


@pytest.mark.parametrize("padding", [b"", b"\0\0"])
def test_a_binary_stl_whose_header_starts_with_solid(tmp_path, padding):
    data = models.binary_stl(TRIANGLE, ONE, b"solid part\nfacet normal", attribute=0x8000 | 31 << 10) + padding
    (draw,) = draws(opened(tmp_path, "a.stl", data))
    assert corners(draw).tolist() == [TRIANGLE] and draw.color == (255, 0, 0, 255)


@pytest.mark.parametrize("count", [1, 3, 2**32 - 1])
def test_a_binary_stl_with_a_wrong_count(tmp_path, count):
    data = models.binary_stl(TRIANGLE, ONE * 2, b"solid part")
    message = refusal(tmp_path, "a.stl", data[:80] + struct.pack("<I", count) + data[84:])
    assert f"counts {count:,} triangles, but it holds 2" in message


PLY_VERTICES = "element vertex 4\nproperty float x\nproperty float y\nproperty float z\n"


def test_ply_with_no_faces_is_points(tmp_path):
    (draw,) = draws(opened(tmp_path, "a.ply", models.ply(SQUARE, [], "binary_big_endian")))
    assert draw.mesh.mode is Mode.POINTS and draw.mesh.positions.tolist() == SQUARE


def test_ply_with_other_properties_and_elements_in_any_order(tmp_path):
    face = "element face 2\nproperty uchar flags\nproperty list uchar ushort vertex_index\nproperty list int float uv\n"
    colors = "property uchar red\nproperty uchar green\nproperty uchar blue\n"
    header = f"ply\nformat binary_little_endian 1.0\n{face}{PLY_VERTICES}{colors}end_header\n"
    body = struct.pack("<BB3Hi", 10, 3, 0, 1, 2, 0) + struct.pack("<BB4Hi2f", 0, 4, 3, 2, 1, 0, 2, 0.5, 0.5)
    body += b"".join(struct.pack("<3f3B", *point, 0, 1, 0) for point in SQUARE)
    for ending in ("\n", "\r\n"):  # the data starts with a newline's byte
        (draw,) = draws(opened(tmp_path, "a.ply", header.replace("\n", ending).encode() + body))
        assert signed_areas(draw).tolist() == [0.5, -0.5, -0.5] and draw.color == (0, 1, 0, 255)


def test_ply_strips_and_edges(tmp_path):
    strips = "element tristrips 1\nproperty list int int vertex_indices\n"
    edges = "element edge 1\nproperty int vertex1\nproperty int vertex2\n"
    body = f"{models.flat(SQUARE)}\n8 0 1 3 2 -1 0 1 2\n0 2"
    text = f"ply\nformat ascii 1.0\n{PLY_VERTICES}{strips}{edges}end_header\n{body}"
    triangles, lines = draws(opened(tmp_path, "a.ply", text))
    assert signed_areas(triangles).tolist() == [0.5] * 3 and corners(lines).tolist() == [[SQUARE[0], SQUARE[2]]]


def test_ply_counts_that_do_not_match_the_data(tmp_path):
    text = models.ply(SQUARE, ONE * 2)
    assert "4,000,000,000" in refusal(tmp_path, "a.ply", text.replace("vertex 4", "vertex 4000000000"))
    assert "left over" in refusal(tmp_path, "a.ply", text.replace("face 2", "face 1"))


@pytest.mark.parametrize(
    "text",
    [
        "OFF3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2",
        "# no keyword\n3 1\n0 0 0\n\n1 0 0 # note\n0 1 0\n3 0 1 2 255 0 0",
        "CNOFF\n# counts\n3 1 3\n0 0 0 0 0 1 9 9 9 9\n1 0 0 0 0 1 9 9 9 9\n0 1 0 0 0 1 9 9 9 9\n3 0 1 2",
        "4OFF 3 1 0\n0 0 0 1\n2 0 0 2\n0 4 0 4\n3 0 1 2",
        "nOFF\n3\n3 1 0\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2",
    ],
)
def test_off_variants(tmp_path, text):
    assert corners(draws(opened(tmp_path, "a.off", text))[0]).tolist() == [TRIANGLE]
