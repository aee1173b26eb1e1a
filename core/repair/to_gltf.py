"""Writes the scene of a model in another format as glTF."""

import json
from collections.abc import Callable, Hashable
from dataclasses import replace
from pathlib import Path

import numpy as np

from ..diagnose.coplanar_search.arrays import Floats
from ..files.models.gltf_file import GltfFile, Json
from ..scene import Draw, Scene
from ..scene.matrices import Matrix, rotation, scaling, translation
from ..scene.state import Cull, Winding
from ..scene.texture import Texture, Wrap
from ..scene.units import METRES
from .conversion import base_color, encode_image, finite_draws
from .gltf_builder import ARRAY_BUFFER, ELEMENT_ARRAY_BUFFER, GltfBuilder

_WRAP_CODES = {Wrap.REPEAT: 10497, Wrap.CLAMP: 33071, Wrap.MIRROR: 33648}
_MODE_CODES = {1: 0, 2: 1, 3: 4}
"""glTF's primitive mode by the number of corners: points, lines and triangles."""
_SHEAR_TOLERANCE = 1e-6
"""The relative size below which a matrix's shear is taken for float32 rounding."""


def scene_to_gltf(scene: Scene, output: Path) -> bytes:
    """Return the .glb or .gltf file. If the unit is known, the top node converts to metres with y up, as glTF asks."""
    top: Json = {"name": scene.title, "children": []}
    if scene.unit in METRES and scene.camera:
        axis = np.cross(scene.camera.up, (0, 1, 0))
        to_y_up = rotation(90, axis) if axis.any() else np.eye(4)
        _set_matrix(top, scaling((METRES[scene.unit],) * 3) @ to_y_up)
    root = {
        "asset": {"version": "2.0", "generator": "Depthscope"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [top],
    }
    builder = GltfBuilder(GltfFile(json.dumps(root).encode(), output))
    writer = _PartWriter(builder, scene.camera.far if scene.camera else np.inf)
    builder.root["nodes"][0]["children"] = [writer.add_node(draw) for draw in finite_draws(scene)]
    return builder.to_bytes(output)


class _PartWriter:
    """Adds draws as nodes. Equal meshes, materials, textures, samplers and images are shared."""

    def __init__(self, builder: GltfBuilder, max_origin_distance: float) -> None:
        self._builder = builder
        self._max_origin_distance = max_origin_distance
        self._indices: dict[Hashable, int] = {}

    def add_node(self, draw: Draw) -> int:
        appearance = draw.color, draw.material, draw.base_color_texture, replace(draw.state, front=Winding.CCW)
        material = self._add_once("materials", appearance, lambda: self._material(draw))

        # A glTF node cannot shear, so such a matrix is applied to the vertices.
        center = (draw.mesh.positions.min(axis=0) + draw.mesh.positions.max(axis=0)) / 2
        if _has_shear(draw.model[:3, :3]):
            draw = replace(draw, mesh=draw.mesh.with_positions(draw.world_positions()), matrix=None)
            center = draw.mesh.positions.mean(axis=0)

        # A mesh far from its origin would lose its detail as float32, so the node takes over that offset.
        linear = draw.model[:3, :3]
        is_remote = np.abs(center).max() * np.abs(linear).max() > self._max_origin_distance
        origin = np.round(center) if is_remote else np.zeros(3)

        # In glTF the front is counter-clockwise, unless the node's matrix mirrors.
        reverse = bool((draw.state.front is Winding.CW) != (np.linalg.det(linear) < 0))
        key = (draw.mesh, material, reverse, *origin)
        mesh = self._add_once("meshes", key, lambda: self._mesh(draw, origin, reverse, material))
        node = {"name": draw.name, "mesh": mesh}
        _set_matrix(node, draw.model @ translation(origin))
        return self._builder.append("nodes", node)

    def _add_once(self, array: str, key: Hashable, make_entry: Callable[[], Json]) -> int:
        if key not in self._indices:
            self._indices[key] = self._builder.append(array, make_entry())
        return self._indices[key]

    def _material(self, draw: Draw) -> Json:
        color = base_color(draw)
        color[:3] = _srgb_to_linear(color[:3])
        surface: Json = {"baseColorFactor": color.tolist(), "metallicFactor": 0}
        if draw.base_color_texture and draw.mesh.uv is not None:
            surface["baseColorTexture"] = {"index": self._add_texture(draw.base_color_texture)}
        material: Json = {"pbrMetallicRoughness": surface, "doubleSided": draw.state.cull is Cull.NONE}
        if draw.state.alpha_cutoff is not None:
            material |= {"alphaMode": "MASK", "alphaCutoff": draw.state.alpha_cutoff}
        elif not draw.state.mask:
            material["alphaMode"] = "BLEND"
        return material

    def _add_texture(self, texture: Texture) -> int:
        def image_entry() -> Json:
            data, subtype = encode_image(texture.image)
            return {"bufferView": self._builder.add_view(data), "mimeType": f"image/{subtype}"}

        image = self._add_once("images", texture.image, image_entry)
        wrap_s, wrap_t = (_WRAP_CODES[wrap] for wrap in texture.wrap)
        sampler = self._add_once("samplers", texture.wrap, lambda: {"wrapS": wrap_s, "wrapT": wrap_t})
        return self._add_once("textures", texture, lambda: {"source": image, "sampler": sampler})

    def _mesh(self, draw: Draw, origin: Floats, reverse: bool, material: int) -> Json:
        mesh, builder = draw.mesh, self._builder
        positions, indices = mesh.positions - origin, mesh.indices
        attributes = {}
        if draw.base_color_texture and mesh.uv is not None:
            # Our texture coordinates belong to corners and start at the bottom. glTF's belong to vertices and start
            # at the top.
            corners = np.column_stack([indices.reshape(-1), mesh.uv.reshape(-1, 2)])
            vertices, inverse = np.unique(corners, axis=0, return_inverse=True)
            positions, indices = positions[vertices[:, 0].astype(np.int64)], inverse.reshape(indices.shape)
            uv = vertices[:, 1:] * (1, -1) + (0, 1)
            attributes["TEXCOORD_0"] = builder.add_accessor(uv.astype(np.float32), {}, ARRAY_BUFFER)
        attributes["POSITION"] = builder.add_accessor(positions.astype(np.float32), {}, ARRAY_BUFFER, with_bounds=True)
        if reverse:
            indices = indices[:, ::-1]
        primitive = {
            "attributes": attributes,
            "indices": builder.add_accessor(indices.astype(np.uint32).reshape(-1, 1), {}, ELEMENT_ARRAY_BUFFER),
            "material": material,
            "mode": _MODE_CODES[mesh.mode.corners],
        }
        return {"name": draw.name, "primitives": [primitive]}


def _has_shear(linear: Floats) -> bool:
    return not np.allclose(np.triu(linear.T @ linear, 1), 0, atol=_SHEAR_TOLERANCE * np.abs(linear).max() ** 2)


def _srgb_to_linear(color: Floats) -> Floats:
    return np.where(color <= 0.04045, color / 12.92, ((color + 0.055) / 1.055) ** 2.4)


def _set_matrix(node: Json, matrix: Matrix) -> None:
    if not np.array_equal(matrix, np.eye(4)):
        node["matrix"] = matrix.T.reshape(-1).tolist()
