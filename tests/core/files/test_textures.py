"""Textures from glTF, OBJ and scene files, and the saving and reducing of every per-fragment stage."""

import io
import struct
import zlib

import numpy as np
import PIL.Image
import pytest
from support.models import SQUARE, Gltf, draws, opened, written
from support.staged_scenes import KINDS, staged_scene

from depthscope.core import load, save
from depthscope.core.extract.reduce import reduce
from depthscope.core.files.bundle import read_bundle, write_bundle
from depthscope.core.results.document import Document

OBJ = (
    "mtllib a.mtl\nv 0 0 0\nv 1 0 0\nv 1 1 0\nv 0 1 0\nvt 0 0\nvt 1 0\nvt 1 1\nvt 0 1\nusemtl leaf\nf 1/1 2/2 3/3 4/4\n"
)
TOML = 'version = 1\n[[step]]\nshape = "quad"\ntexture = "Leaf 1.png"\nalpha_cutoff = 0.5\n'


def png(mode="RGBA"):
    """Return an image that is opaque only in its top left quarter."""
    pixels = np.zeros((16, 16, 4), np.uint8)
    pixels[:8, :8] = 255
    PIL.Image.fromarray(pixels).convert(mode).save(stream := io.BytesIO(), "PNG")
    return stream.getvalue()


def huge_png():
    header = b"IHDR" + struct.pack(">II", 16000, 16000) + png()[24:29]
    return png()[:12] + header + struct.pack(">I", zlib.crc32(header)) + png()[33:]


def gltf(alpha_mode="MASK", uri=None, **texture_info):
    file = Gltf()
    file.add("images", **({"uri": uri} if uri else {"bufferView": file.view(png()), "mimeType": "image/png"}))
    texture = {"index": file.add("textures", source=0), **texture_info}
    material = file.add("materials", alphaMode=alpha_mode, pbrMetallicRoughness={"baseColorTexture": texture})
    uv = file.accessor([[0, 1], [1, 1], [1, 0], [0, 0]])
    file.part(file.primitive(SQUARE, [0, 1, 2, 0, 2, 3], {"TEXCOORD_0": uv}, material=material))
    return file.text()


def drawn_quarters(cpu, scene):
    """Whether the middle of each quarter of the square is drawn: top left, top right, bottom left, bottom right."""
    top_view = scene.with_camera(eye=(0.5, 0.5, 2), target=(0.5, 0.5, 0), up=(0, 1, 0), height=1.0, near=1, far=3)
    return (cpu.render(top_view.resized((10, 10))).step[[7, 7, 2, 2], [2, 7, 2, 7]] >= 0).tolist()


@pytest.mark.parametrize(
    ("mode", "transform", "drawn"),
    [
        ("MASK", {}, [True, False, False, False]),
        ("OPAQUE", {}, [True] * 4),
        ("MASK", {"offset": [0.5, 0]}, [False, True, False, False]),
        ("MASK", {"scale": [0.5, 1]}, [True, True, False, False]),
    ],
)
def test_gltf_alpha_modes_and_texture_transforms(cpu, tmp_path, mode, transform, drawn):
    scene = opened(tmp_path, "a.gltf", gltf(mode, extensions={"KHR_texture_transform": transform}))
    assert (drawn_quarters(cpu, scene), scene.warnings) == (drawn, ())


def test_a_blended_material_is_blended_and_writes_no_depth(tmp_path):
    (draw,) = draws(opened(tmp_path, "a.gltf", gltf("BLEND")))
    assert draw.blended and not draw.state.mask


@pytest.mark.parametrize(
    ("maps", "mode", "has_holes"),
    [
        ("map_Kd Leaf 1.png", "RGBA", False),
        ("map_Kd Leaf 1.png\nmap_d Leaf 1.png", "RGBA", True),
        ("map_d -clamp on -s 1 1 1 C:\\art\\LEAF 1.PNG", "L", True),
    ],
)
def test_obj_alpha_maps(cpu, tmp_path, maps, mode, has_holes):
    written(tmp_path, "Leaf 1.png", png(mode))
    written(tmp_path, "a.mtl", f"newmtl leaf\n{maps}\n")
    scene = opened(tmp_path, "a.obj", OBJ)
    assert (drawn_quarters(cpu, scene), scene.warnings) == ([True, *[not has_holes] * 3], ())
    assert draws(scene)[0].texture.image.pixels[-1, 0].tolist() == [255] * 4


@pytest.mark.parametrize("name", ["a.gltf", "a.obj", "a.toml"])
@pytest.mark.parametrize(
    ("content", "cause"),
    [(None, "is not used"), (png()[:60], "damaged"), (b"<html>", "not an image"), (huge_png(), "the limit")],
    ids=["missing", "cut short", "no image", "too large"],
)
def test_a_bad_image_is_a_warning(cpu, tmp_path, name, content, cause):
    if content:
        written(tmp_path, "Leaf 1.png", content)
    written(tmp_path, "a.mtl", "newmtl leaf\nmap_d Leaf 1.png\n")
    scene = load(written(tmp_path, name, {"a.gltf": gltf(uri="Leaf%201.png"), "a.obj": OBJ, "a.toml": TOML}[name]))
    assert cause in scene.warnings[0] and "Leaf 1.png" in scene.warnings[0]
    assert (cpu.render(scene).step >= 0).any()


def same_frames(cpu, one, other):
    frames = (vars(cpu.render(it.at_sample(one.framebuffer.sample))).values() for it in (one, other))
    return all(np.array_equal(*pair) for pair in zip(*frames, strict=True))


@pytest.mark.parametrize("kind", KINDS)
def test_a_scene_file_and_a_bundle_keep_every_stage(cpu, tmp_path, kind):
    for seed in range(4):
        scene = staged_scene(kind, seed)
        save(scene, tmp_path / "a.toml")
        write_bundle(Document(scene), tmp_path / "a.depthscope")
        for again in load(tmp_path / "a.toml"), read_bundle(tmp_path / "a.depthscope").scene:
            assert same_frames(cpu, scene, again) and not again.warnings
            assert [step.state for step in again.steps] == [step.state for step in scene.steps]


@pytest.mark.parametrize("kind", KINDS)
def test_reducing_keeps_the_history_of_every_sample(cpu, gpu, kind):
    def histories(backend, scene):
        views = map(scene.at_sample, range(scene.framebuffer.samples))
        return [
            [(it.name, it.incoming, it.reason, it.stencil_after) for it in backend.history(view, 40, 30)]
            for view in views
        ]

    scenes = (gpu.with_actual_framebuffer(staged_scene(kind, seed)) for seed in range(99))
    scene = next(scene for scene in scenes if len(cpu.history(scene, 40, 30)) > (kind != "wide"))
    reduction = reduce(Document(scene, pins=((40, 30),)), {"CPU": cpu, "GPU": gpu})
    assert reduction.after < reduction.before
    assert all(histories(backend, reduction.document.scene) == histories(backend, scene) for backend in (cpu, gpu))
