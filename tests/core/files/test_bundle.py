"""Writing and reading bundles, and refusing damaged ones."""

import copy
import json
import random
import zipfile
import zlib
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from support.reports import AWKWARD, CENTRE, ON, every_key, fight, full_document, plain, recorded

from depthscope.core.errors import InputError
from depthscope.core.files import bundle_archive, load_document
from depthscope.core.files.bundle import read_bundle, write_bundle
from depthscope.core.results.document import Captured, Document, ViewMode
from depthscope.core.results.live import AcneResult, FlickerResult, LiveFixResult, LiveResults
from depthscope.core.scene import Draw, Scene
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, ModelSource, shape
from depthscope.core.scene.texture import Image, Texture

VERSION_1 = Path(__file__).with_name("version-1.depthscope")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "bug.depthscope"


def members(bundle):
    with zipfile.ZipFile(bundle) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


def repack(path, manifest=None, method=zipfile.ZIP_STORED, **others):
    content = members(VERSION_1) | {name.replace("_", "."): data for name, data in others.items()}
    if manifest is not None:
        content["manifest.json"] = json.dumps(manifest)
    with zipfile.ZipFile(path, "w", method) as archive:
        for name, data in content.items():
            archive.writestr(name, data)
    return path


@pytest.fixture
def manifest():
    return json.loads(members(VERSION_1)["manifest.json"])


def test_a_whole_document_reopens_bit_for_bit(gpu, path):
    document = full_document(gpu)
    write_bundle(document, path)
    assert plain(load_document(path)) == plain(document)
    first = path.read_bytes()
    write_bundle(document, path)
    assert path.read_bytes() == first


@pytest.mark.parametrize("depth", [depth.value for depth in DepthFormat])
def test_every_state_key_mode_and_format_survives(gpu, path, depth):
    scene = every_key(1, DepthFormat(depth))
    odd = Mesh.of([[np.nan, -0.0, np.inf], [5e-324, 1e308, 0.1], [0, 0, 0]])
    scene = replace(scene, steps=(*scene.steps, Draw("odd", odd, hidden=True), Draw("empty", Mesh.of([]))))
    document = Document(scene, readback=recorded(scene, gpu, [(30, 20)]))
    write_bundle(document, path)
    assert plain(read_bundle(path)) == plain(document)


def test_shared_geometry_is_stored_once(path):
    mesh = Mesh.of(np.random.default_rng(1).uniform(size=(3000, 3)))
    same_vertices = Mesh.of(mesh.positions.copy(), [2, 1, 0])
    steps = (*(Draw(str(number), mesh, ON) for number in range(50)), Draw("other", same_vertices, ON))
    write_bundle(Document(Scene(steps)), path)
    assert len(members(path)["arrays.bin"]) == 3000 * 3 * 8 + 3000 * 4 + 16
    assert len({step.mesh for step in read_bundle(path).scene.steps}) == 2


def test_two_images_with_the_same_checksum_are_both_stored(path):
    texels = [np.frombuffer(word, np.uint8).reshape(1, 2, 4) for word in (b"plumless", b"buckeroo")]
    assert zlib.crc32(texels[0]) == zlib.crc32(texels[1])
    write_bundle(Document(Scene(tuple(Draw("", shape("quad"), texture=Texture(Image(it))) for it in texels))), path)
    assert [step.texture.image.pixels.tobytes() for step in read_bundle(path).scene.steps] == [b"plumless", b"buckeroo"]


def test_no_path_or_user_name_is_stored(gpu, path, monkeypatch):
    monkeypatch.setenv("USER", "jdoe")
    secret = "/home/jdoe/secret project/wall.glb by jdoe"
    scene = fight(secret)
    source = ModelSource(Path(secret), 0, scene.steps[1].mesh)
    scene = scene.with_step(1, material=secret, caveats=(secret,), source=source).with_step(0, name=secret)
    scene = replace(scene, title=secret, warnings=(secret,), cameras=((secret, scene.camera),))
    inner = Document(scene, notes=secret, readback=recorded(scene, gpu, [CENTRE]))
    write_bundle(replace(inner, targets=(inner,)), path)
    text = members(path)["manifest.json"].decode()
    assert not any(word in text for word in ("jdoe", "secret", "home"))
    assert read_bundle(path).scene.title == "wall.glb by user"


def test_a_version_1_bundle_still_opens():
    document = read_bundle(VERSION_1)
    scene, readback = document.scene, document.readback
    assert [step.name for step in scene.steps] == ["clear", "crate", "wall", AWKWARD]
    assert (scene.camera.near, scene.camera.far, scene.steps[3].translate) == (0.001, np.inf, (0, 0.1, 0.0002))
    assert scene.steps[1].mesh.faces.tolist() == [0, 1, 5, 8]
    assert scene.steps[2].mesh.positions[2].tolist() == [0.5, 0.5, 0]
    assert (document.pins, document.view.mode) == (((40, 30), (0, 59)), ViewMode.DEPTH)
    assert (readback.driver.renderer, readback.driver.offset_units.d24) == ("Sender's card", 1.5)
    assert [row.step for row in readback.histories[40, 30]] == [2, 3]
    assert readback.depth[30, 40] == readback.histories[40, 30][-1].after
    assert (readback.depth[59, 0], readback.step[59, 0]) == (2**24 - 1, -1)
    assert (document.targets[0].readback.step, document.targets[0].readback.depth.dtype) == (None, np.float32)


def refusal(path):
    with pytest.raises(InputError) as caught:
        read_bundle(path)
    assert str(caught.value).startswith(str(path))
    return str(caught.value)


def test_a_truncated_bundle_is_refused(path):
    whole = VERSION_1.read_bytes()
    for length in (0, 3, 100, len(whole) // 2, len(whole) - 1):
        path.write_bytes(whole[:length])
        assert "truncated" in refusal(path)


def test_a_changed_byte_is_refused_or_harmless(path):
    whole, expected = VERSION_1.read_bytes(), plain(read_bundle(VERSION_1))
    for at in [*range(60), *range(60, len(whole) - 160, 97), *range(len(whole) - 160, len(whole))]:
        path.write_bytes(whole[:at] + bytes([whole[at] ^ 0x55]) + whole[at + 1 :])
        try:
            assert plain(read_bundle(path)) == expected
        except InputError as error:
            assert error.file == str(path)


def test_a_newer_bundle_is_refused_with_its_version(path):
    assert "version 2, newer" in refusal(repack(path, {"format": "depthscope-bundle", "version": 2}))


def test_another_zip_is_refused(path):
    zipfile.ZipFile(path, "w").close()
    assert "not a Depthscope bundle" in refusal(path)
    assert "other than deflate" in refusal(repack(path, method=zipfile.ZIP_BZIP2))


def test_an_oversized_bundle_is_neither_read_nor_written(path, manifest, monkeypatch):
    assert "where the manifest lists" in refusal(repack(path, arrays_bin=bytes(1 << 20)))
    manifest["arrays"][0]["shape"] = [2**31, 2**31]
    assert "where the manifest lists" in refusal(repack(path, manifest))
    document = read_bundle(VERSION_1)
    monkeypatch.setattr(bundle_archive, "MAX_BYTES", 10_000)
    assert "too large" in refusal(VERSION_1)
    with pytest.raises(InputError, match="too large"):
        write_bundle(document, path)


def test_a_bundle_never_reads_or_writes_another_file(path, manifest, tmp_path):
    model = tmp_path / "outside.obj"
    model.write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    manifest["document"]["scene"]["step"][1]["model"] = str(model)
    assert "never reads another file" in refusal(repack(path, manifest))
    (tmp_path / "in").mkdir()
    inner = repack(tmp_path / "in" / "bug.depthscope", **{"../extra": b"x"})
    assert read_bundle(inner).pins
    assert sorted(file.name for file in tmp_path.rglob("*")) == [*["bug.depthscope"] * 2, "in", "outside.obj"]


def all_entries(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        yield value, key
        yield from all_entries(value[key])


def test_any_wrong_value_in_the_manifest_is_an_input_error(path, manifest):
    rng, refused = random.Random(1), 0
    for _ in range(400):
        changed = copy.deepcopy(manifest)
        container, key = rng.choice(list(all_entries(changed)))
        container[key] = rng.choice([None, "x", -1, 10**30, 999, 1.5, [], [[]], {}, True, {"float": "nan"}])
        try:
            read_bundle(repack(path, changed))
        except InputError:
            refused += 1
    assert refused > 250


def test_measurements_must_fit_the_scene(path, manifest):
    manifest["document"]["sender"]["histories"][0]["rows"][0]["primitive"] = 2
    assert "a primitive that the scene does not have" in refusal(repack(path, manifest))
    manifest["document"]["scene"]["framebuffer"]["size"] = [81, 60]
    assert "do not fit" in refusal(repack(path, manifest))


def test_live_results_keep_their_released_keys(path):
    image = Image(np.zeros((*fight().framebuffer.size[::-1], 4), np.uint8))
    fix = LiveFixResult("coplanar", ("a", "b"), "offset", "Add an offset", "It worked.", (9, 0), True, image, None)
    flicker, acne = FlickerResult("coplanar", ("a", "b"), 7, False), AcneResult("map", image, (1, 2), (3, 4), fix)
    results = LiveResults((fix,), (flicker,), image, (image,), acne, None, ("note",))
    write_bundle(Document(fight(), captured=Captured("window", live_results=results)), path)

    def stored():
        return json.loads(members(path)["manifest.json"])["document"]["captured"]["tried"]

    arrays = json.loads(members(path)["manifest.json"])["arrays"]
    (picture,) = (index for index, array in enumerate(arrays) if array["shape"] == [60, 80])
    finding = {"cause": "coplanar", "names": ["a", "b"]}
    stored_fix = finding | {"kind": "offset", "summary": "Add an offset", "words": "It worked.", "pixels": [9, 0]}
    stored_fix |= {"fails": True, "before": picture, "after": None}
    expected = {
        "trials": [stored_fix],
        "fights": [finding | {"flickering": 7, "shows": False}],
        "flicker": picture,
        "nudged": [picture],
        "stripes": {"target": "map", "marks": picture, "more": [1, 2], "offset": [3, 4], "trial": stored_fix},
        "fixed": None,
        "remarks": ["note"],
    }
    assert stored() == expected
    write_bundle(read_bundle(path), path)
    assert stored() == expected
