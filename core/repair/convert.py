"""A model's scene in another format, with what Depthscope reads of it: parts, names, colours and base textures."""

import json
import re
from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from ..diagnose.coplanar_search.faces import Floats
from ..files.images import png_of
from ..files.models.gltf_file import GltfFile, Json
from ..scene import Draw, Scene
from ..scene.matrices import Matrix, rotation, scaling, translation
from ..scene.mesh import Mesh
from ..scene.state import Cull, Winding
from ..scene.texture import Image, Wrap
from ..scene.units import METRES
from .gltf_store import INDICES, VERTICES, Store

_WRAPS = {Wrap.REPEAT: 10497, Wrap.CLAMP: 33071, Wrap.MIRROR: 33648}


def _encoded(image: Image) -> tuple[bytes, str]:
    """Its own bytes, if every viewer reads them."""
    if isinstance(image.content, bytes) and image.content.startswith((b"\x89PNG", b"\xff\xd8")):
        return image.content, "png" if image.content.startswith(b"\x89") else "jpeg"
    return png_of(image), "png"


def _draws(scene: Scene) -> Iterator[Draw]:
    """Without primitives that have no finite place, which neither format can hold."""
    for _, draw in scene.draws():
        finite = np.isfinite(draw.mesh.positions[draw.mesh.indices]).all(axis=(1, 2))
        if finite.any():
            yield draw if finite.all() else replace(draw, mesh=draw.mesh.subset(finite))


def as_gltf(scene: Scene, output: Path) -> bytes:
    """A model with a known unit is put in metres with y up, as glTF asks, by its top node."""
    top: Json = {"name": scene.title, "children": []}
    root = {"asset": {"version": "2.0", "generator": "Depthscope"}, "scene": 0, "scenes": [{"nodes": [0]}]}
    store = Store(GltfFile(json.dumps(root | {"nodes": [top]}).encode(), output))
    top, made = store.root["nodes"][0], dict[object, int]()
    if scene.unit in METRES and scene.camera:
        axis = np.cross(scene.camera.up, (0, 1, 0))
        _place(top, scaling((METRES[scene.unit],) * 3) @ (rotation(90, axis) if axis.any() else np.eye(4)))

    def once(key: object, kind: str, make: Callable[[], Json]) -> int:
        if key not in made:
            made[key] = store.append(kind, make())
        return made[key]

    def material(draw: Draw) -> Json:
        color = (
            np.array(draw.color or (255,) * 4 if draw.base_color_texture else draw.color or (200, 200, 200, 255)) / 255
        )
        color[:3] = np.where(color[:3] <= 0.04045, color[:3] / 12.92, ((color[:3] + 0.055) / 1.055) ** 2.4)
        surface: Json = {"baseColorFactor": color.tolist(), "metallicFactor": 0}
        if (skin := draw.base_color_texture) and draw.mesh.uv is not None:
            data, kind = _encoded(skin.image)
            source = once(skin.image, "images", lambda: {"bufferView": store.view(data), "mimeType": f"image/{kind}"})
            wraps = {"wrapS": _WRAPS[skin.wrap[0]], "wrapT": _WRAPS[skin.wrap[1]]}
            texture = {"source": source, "sampler": once(skin.wrap, "samplers", lambda: wraps)}
            surface["baseColorTexture"] = {"index": once(skin, "textures", lambda: texture)}
        entry: Json = {"pbrMetallicRoughness": surface, "doubleSided": draw.state.cull is Cull.NONE}
        if draw.state.alpha_cutoff is not None:
            return entry | {"alphaMode": "MASK", "alphaCutoff": draw.state.alpha_cutoff}
        return entry | ({} if draw.state.mask else {"alphaMode": "BLEND"})

    for draw in _draws(scene):
        look = draw.color, draw.material, draw.base_color_texture, replace(draw.state, front=Winding.CCW)
        paint = once(look, "materials", lambda draw=draw: material(draw))
        # A node cannot shear. A mesh far from its origin would lose its detail as float32.
        linear, middle = draw.model[:3, :3], (draw.mesh.positions.min(axis=0) + draw.mesh.positions.max(axis=0)) / 2
        if not np.allclose(np.triu(linear.T @ linear, 1), 0, atol=1e-6 * np.abs(linear).max() ** 2):
            draw = replace(draw, mesh=draw.mesh.moved(draw.world_positions()), matrix=None)
            middle = draw.mesh.positions.mean(axis=0)
        far = scene.camera and np.abs(middle).max() * np.abs(draw.model[:3, :3]).max() > scene.camera.far
        origin = np.round(middle) if far else np.zeros(3)
        turned = (draw.state.front is Winding.CW) != (np.linalg.det(draw.model[:3, :3]) < 0)
        mesh = once(
            (draw.mesh, paint, turned, *origin), "meshes", partial(_mesh, store, draw, origin, bool(turned), paint)
        )
        node = {"name": draw.name, "mesh": mesh}
        _place(node, draw.model @ translation(origin))
        top["children"].append(store.append("nodes", node))
    return store.packed(output)


def _place(node: Json, matrix: Matrix) -> None:
    if not np.array_equal(matrix, np.eye(4)):
        node["matrix"] = matrix.T.reshape(-1).tolist()


def _mesh(store: Store, draw: Draw, origin: Floats, turned: bool, material: int) -> Json:
    mesh: Mesh = draw.mesh
    positions, indices, attributes = mesh.positions - origin, mesh.indices, {}
    if draw.base_color_texture and mesh.uv is not None:
        corners = np.column_stack([indices.reshape(-1), mesh.uv.reshape(-1, 2)])
        corners, back = np.unique(corners, axis=0, return_inverse=True)
        positions, indices = positions[corners[:, 0].astype(np.int64)], back.reshape(indices.shape)
        attributes["TEXCOORD_0"] = store.accessor((corners[:, 1:] * (1, -1) + (0, 1)).astype(np.float32), {}, VERTICES)
    attributes["POSITION"] = store.accessor(positions.astype(np.float32), {"min": None}, VERTICES)
    numbers = store.accessor((indices[:, ::-1] if turned else indices).astype(np.uint32).reshape(-1, 1), {}, INDICES)
    mode = (0, 1, 4)[mesh.mode.corners - 1]
    return {
        "name": draw.name,
        "primitives": [{"attributes": attributes, "indices": numbers, "material": material, "mode": mode}],
    }


def as_obj(scene: Scene, output: Path) -> tuple[bytes, dict[Path, bytes]]:
    """The text, and the files that go beside it."""
    stem, files, images = re.sub(r"[\s#]", "_", output.stem), dict[Path, bytes](), dict[Image, str]()
    lines, library, vertices, places = [f"mtllib {stem}.mtl"], dict[tuple[str, ...], str](), 1, 1
    for draw in _draws(scene):
        mesh, order = draw.mesh, slice(None, None, -1 if draw.state.front is Winding.CW else 1)
        *rgb, alpha = np.divide(draw.color or ((255,) * 4 if draw.base_color_texture else (200, 200, 200, 255)), 255)
        statements = f"Kd {' '.join(f'{it:.4f}' for it in rgb)}", f"d {alpha:.4f}"
        lines.append(f"o {' '.join(draw.name.split()).rstrip(chr(92))}")
        lines += [f"v {x!r} {y!r} {z!r}" for x, y, z in draw.world_positions().tolist()]
        words = (mesh.indices[:, order].astype(np.int64) + vertices).astype(str)
        if draw.base_color_texture and mesh.uv is not None:
            if (image := draw.base_color_texture.image) not in images:
                data, kind = _encoded(image)
                images[image] = f"{stem}-{len(images) + 1}.{kind.replace('jpeg', 'jpg')}"
                files[Path(images[image])] = data
            statements += tuple(
                f"{key} {images[image]}"
                for key in ("map_Kd", "map_d")[: 1 + (draw.base_color_texture.alpha is not None)]
            )
            lines += [f"vt {u:.7g} {v:.7g}" for u, v in mesh.uv[:, order].reshape(-1, 2).tolist()]
            words = np.char.add(
                np.char.add(words, "/"), (np.arange(words.size) + places).reshape(words.shape).astype(str)
            )
            places += words.size
        lines.append(f"usemtl {library.setdefault(statements, f'material_{len(library) + 1}')}")
        lines += [f"{'plf'[mesh.mode.corners - 1]} {' '.join(row)}" for row in words.tolist()]
        vertices += len(mesh.positions)
    materials = (line for statements, name in library.items() for line in (f"newmtl {name}", *statements))
    return "\n".join([*lines, ""]).encode(), files | {Path(f"{stem}.mtl"): "\n".join([*materials, ""]).encode()}
