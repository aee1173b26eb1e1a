"""Behaviour that all model formats share."""

import random
import socket
import tracemalloc

import numpy as np
import pytest
from support.models import (
    ELL,
    SQUARE,
    TRIANGLE,
    WRITERS,
    Gltf,
    corners,
    dae_document,
    draws,
    faces,
    opened,
    refusal,
    signed_areas,
    written,
)

from depthscope.core.errors import InputError
from depthscope.core.files import MODEL_SUFFIXES
from depthscope.core.files.models import read_model
from depthscope.core.runtime.progress import Cancelled
from depthscope.core.scene import Clear, Origin

POLYGONAL = [name for name in WRITERS if name not in ("model.glb", "binary.stl", "model.3mf")]
TEXT = ["model.obj", "text.stl", "text.ply", "model.off", "model.dae"]
PARSED_IN_PYTHON = [name for name in WRITERS if name != "model.fbx"]


def content(name, positions=SQUARE, polygons=((0, 1, 2), (0, 2, 3))):
    data = WRITERS[name](positions, polygons)
    return data.encode() if isinstance(data, str) else data


@pytest.mark.parametrize("name", WRITERS)
def test_nothing_is_welded_reordered_or_repaired(tmp_path, name):
    positions = [*SQUARE, *SQUARE]
    polygons = [(0, 2, 3), (0, 1, 2), (4, 5, 6), (0, 1, 2), (2, 1, 0), (1, 1, 2)]
    path = written(tmp_path, f"Würfel 立方体 {name.upper()}", content(name, positions, polygons))
    scene = read_model(path)
    clear, draw = scene.steps
    assert np.array_equal(corners(draw), np.array(positions)[np.array(polygons)])
    assert faces(draw) == list(range(6))
    assert isinstance(clear, Clear) and draw.state.test and scene.origin is Origin.MODEL and not scene.warnings
    assert (draw.source.path, draw.source.part, draw.source.mesh) == (path, 0, draw.mesh)


@pytest.mark.parametrize("name", POLYGONAL)
def test_triangulated_polygons_keep_their_face_numbers_and_full_precision(tmp_path, name):
    far = np.array([*ELL, *SQUARE]) + np.array([4_000_000.125, 0, 6_378_137.000000123])
    (draw,) = draws(opened(tmp_path, name, content(name, far.tolist(), [(6, 7, 8), range(6), (6, 7, 8, 9)])))
    assert faces(draw) == [0, 1, 1, 1, 1, 2, 2]
    assert signed_areas(draw).min() >= 0 and signed_areas(draw).sum() == 0.5 + 3 + 1
    assert (corners(draw)[..., 2] == 6_378_137.000000123).all()


@pytest.mark.parametrize("name", TEXT)
@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("ending", ["\r\n", "\r"])
def test_text_is_read_however_it_was_saved(tmp_path, name, encoding, ending):
    (draw,) = draws(opened(tmp_path, name, content(name).decode().replace("\n", ending).encode(encoding)))
    assert corners(draw).tolist() == [[SQUARE[0], SQUARE[1], SQUARE[2]], [SQUARE[0], SQUARE[2], SQUARE[3]]]


@pytest.mark.parametrize("suffix", MODEL_SUFFIXES)
def test_an_empty_file_and_a_file_of_another_kind_are_refused(tmp_path, suffix):
    assert "empty" in refusal(tmp_path, f"empty{suffix}", b"")
    assert refusal(tmp_path, f"page{suffix}", "<!DOCTYPE html>\n<html><body>Not found</body></html>\n")


@pytest.mark.parametrize("name", [name for name in WRITERS if "stl" not in name])
def test_an_index_out_of_range_is_refused(tmp_path, name):
    assert "index" in refusal(tmp_path, name, content(name, TRIANGLE, [(0, 1, 3)])).lower()


@pytest.mark.parametrize("name", [name for name in PARSED_IN_PYTHON if name != "model.obj"])
def test_a_file_cut_anywhere_is_refused(tmp_path, name):
    data = content(name)
    whole_from = data.index(b"endsolid") + 3 if name == "text.stl" else len(data.rstrip())
    for length in range(1, whole_from, len(data) // 150 + 1):
        assert refusal(tmp_path, name, data[:length])


@pytest.mark.parametrize("name", PARSED_IN_PYTHON)
def test_mutated_files_open_or_are_refused_in_little_memory(tmp_path, name):
    rng = random.Random(name)
    sound = content(name, ELL, [range(6), (0, 1, 2)]) if name in POLYGONAL else content(name)
    splices = [b"", b"-", b"9" * 9, b"9" * 30, b"\xff" * 4, b"\0", b"nan", b"1e999", b"\n", b" ", b".5", b"\\\n"]
    opened(tmp_path, name, sound)
    refused = 0
    tracemalloc.start()
    try:
        for _ in range(150):
            data = bytearray(sound)
            for _ in range(rng.randint(1, 3)):
                at = rng.randrange(len(data))
                splice = rng.choice([*splices, rng.randbytes(1), data[at : at + 20]])
                data[at : at + rng.choice([0, 1, len(splice)])] = splice
            try:
                opened(tmp_path, name, bytes(data))
            except InputError as error:
                assert error.file == str(tmp_path / name)
                refused += 1
        assert tracemalloc.get_traced_memory()[1] < 20 << 20
    finally:
        tracemalloc.stop()
    assert refused > 20


@pytest.mark.parametrize("name", WRITERS)
def test_a_load_can_be_cancelled(tmp_path, name):
    calls = []

    def progress(what, fraction):
        assert what and (fraction is None or 0 <= fraction <= 1)
        calls.append(what)
        if len(calls) == 2:
            raise Cancelled

    with pytest.raises(Cancelled):
        read_model(written(tmp_path, name, content(name)), progress)


@pytest.mark.parametrize("name", [*TEXT, "model.3mf"])
def test_text_is_read_correctly_across_block_boundaries(tmp_path, name, monkeypatch):
    monkeypatch.setattr("depthscope.core.files.models.tokens._BLOCK_SIZE", 50)
    monkeypatch.setattr("depthscope.core.files.models.xml_parsing.BLOCK_SIZE", 50)
    rng = np.random.default_rng(1)
    positions, polygons = rng.normal(size=(30, 3)), rng.integers(30, size=(40, 3))
    (draw,) = draws(opened(tmp_path, name, content(name, positions.tolist(), polygons.tolist())))
    assert np.array_equal(corners(draw), positions[polygons])


def test_references_to_other_machines_are_never_followed(tmp_path, monkeypatch):
    monkeypatch.setattr(socket, "socket", lambda *_, **__: pytest.fail("a socket was opened"))
    gltf = Gltf()
    gltf.part()
    for uri in ("https://example.invalid/a.bin", "//example.invalid/a.bin", "%5C%5Cexample.invalid%5Ca.bin"):
        assert "network" in refusal(tmp_path, "a.gltf", gltf.text(uri))
    elsewhere = '<node><instance_geometry url="https://example.invalid/a.dae#g"/></node>'
    assert "another file" in refusal(tmp_path, "a.dae", dae_document("", elsewhere))
    entity = '<!DOCTYPE a [<!ENTITY e SYSTEM "https://example.invalid/e">]><COLLADA>&e;</COLLADA>'
    assert "entities" in refusal(tmp_path, "b.dae", entity)
    scene = opened(tmp_path, "a.obj", b"mtllib https://example.invalid/a.mtl\n" + content("model.obj"))
    assert "missing" in scene.warnings[0]
