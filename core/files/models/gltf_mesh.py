"""Reads one glTF primitive: its mode, Draco compression, morph targets, skin and material."""

import json
import re
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...scene.blending import OPAQUE_ALPHA
from ...scene.mesh import Mesh, Mode
from .appearance import DEFAULT_ALPHA_CUTOFF, Appearance, digest, to_srgb
from .checks import check_indices, damaged
from .gltf_file import GltfFile, Json, extension
from .gltf_texture import GltfTextures, transform_uv, uv_attribute
from .model import compact_mesh
from .polygons import fans, polylines, strips
from .skin import Influences, skin

DRACO = "KHR_draco_mesh_compression"
_TRANSPARENCY_EXTENSION = re.compile("materials_transmission|transparency|techniques|materials_common|blend")
"""Matches the extensions that make a material clear, or that give it a shader or a blend function of its own."""
_POINTS, _LINES, _LINE_LOOP, _LINE_STRIP, _TRIANGLES, _TRIANGLE_STRIP, _TRIANGLE_FAN = range(7)


class GltfPrimitive:
    """One entry of a mesh's `primitives`, which must have a POSITION."""

    def __init__(self, file: GltfFile, entry: Json) -> None:
        self._file, self._entry = file, entry
        self._compression = extension(entry, DRACO)
        self._draco: Any = (
            None if self._compression is None else _decode_draco(file.view(self._compression["bufferView"]))
        )
        for number in entry["attributes"].values():
            file.check_accessor(number)
        self._positions = self.stored("POSITION")
        if self._positions.shape[1] != 3:
            raise damaged("POSITION is not of type VEC3")
        # Draco decodes a strip to separate triangles.
        mode = _TRIANGLES if hasattr(self._draco, "faces") else entry.get("mode", _TRIANGLES)
        self.mode, self._indices, self.leftover_corners = _assemble(self._corners(), mode)
        check_indices(self._indices, len(self._positions))
        self.indices = self._indices.reshape(-1, self.mode.corners)
        """Indices into the whole accessors. `_indices` index only the vertices that `_rows` selects."""
        # Many primitives may share one large accessor, so each keeps only the vertices that it uses.
        self._rows: NDArray[Any] | slice = slice(None)
        if self._indices.size * 2 < len(self._positions):
            self._rows, self._indices = np.unique(self._indices, return_inverse=True)

    def stored(self, name: str) -> NDArray[Any]:
        """Return an attribute for every vertex of its accessor, including those that this primitive does not use."""
        decoded = None
        if self._compression is not None and name in self._compression["attributes"]:
            found = self._draco.get_attribute_by_unique_id(self._compression["attributes"][name])
            if found is None:
                raise damaged(f"the Draco data has no {name}")
            decoded = np.asarray(found["data"])
        elif name == "POSITION" and not {"bufferView", "sparse"} & self._accessor_of(name).keys():
            raise damaged("POSITION has no data: the accessor has no bufferView")
        return self._file.accessor(self._entry["attributes"][name], decoded)

    def _accessor_of(self, name: str) -> Json:
        return self._file.item("accessors", self._entry["attributes"][name])

    def _used_rows(self, values: NDArray[Any], name: str) -> NDArray[Any]:
        if len(values) < len(self._positions):
            raise damaged(f"{name} has a count of {len(values):,}, but POSITION has {len(self._positions):,}")
        return values[: len(self._positions)][self._rows]

    def _attribute(self, name: str) -> NDArray[Any]:
        return self._used_rows(self.stored(name), name)

    def _corners(self) -> NDArray[Any]:
        if hasattr(self._draco, "faces"):
            return np.asarray(self._draco.faces).reshape(-1)
        if "indices" not in self._entry:
            return np.arange(len(self._positions), dtype=np.uint32)
        indices = self._file.accessor(self._entry["indices"])
        if indices.shape[1] != 1 or indices.dtype.kind not in "iu":
            raise damaged("the indices are not scalar integers")
        return indices[:, 0]

    def mesh(self, weights: tuple[float, ...], joints: NDArray[np.float64] | None) -> Mesh:
        """Return the mesh, morphed by `weights`. If there are joint matrices, it is then skinned into world space."""
        positions = self._positions[self._rows].astype(np.float64)
        for weight, target in zip(weights, self._entry.get("targets", ()), strict=False):
            if weight and "POSITION" in target:
                displacements = self._used_rows(self._file.accessor(target["POSITION"]), "morph target")
                positions += weight * displacements.astype(np.float64)
        if joints is not None:
            positions = skin(positions, joints, self._influences())
        return compact_mesh(positions, self._indices, self.mode)

    def skin_jacobians(self, joints: NDArray[np.float64]) -> NDArray[np.float64]:
        """Return how each vertex moves in the world when it moves in the mesh, as [vertices of the accessor, 3, 3]."""
        rest = self._positions[self._rows].astype(np.float64)
        jacobians = np.tile(np.eye(3), (len(self._positions), 1, 1))
        start, *ends = (skin(rest + step, joints, self._influences()) for step in (np.zeros(3), *np.eye(3)))
        jacobians[self._rows] = np.stack(ends, axis=2) - start[..., None]
        return jacobians

    @property
    def has_skin_weights(self) -> bool:
        return {"JOINTS_0", "WEIGHTS_0"} <= self._entry["attributes"].keys()

    def _influences(self) -> Iterator[Influences]:
        for name in self._entry["attributes"]:
            if name.startswith("JOINTS_"):
                joint_columns, weights = self._attribute(name), self._attribute(name.replace("JOINTS", "WEIGHTS"))
                for number, weight in zip(joint_columns.T, weights.T, strict=True):
                    yield np.arange(len(number)), number, weight.astype(np.float64)

    def appearance(self) -> Appearance:
        attributes = self._entry["attributes"]
        appearance, has_texture = Appearance(culled=True), False
        if "material" in self._entry:
            appearance, has_texture = _material_appearance(self._file.item("materials", self._entry["material"]))
        if has_texture:
            appearance = appearance.marked_as_textured(
                *(self._attribute(name) for name in attributes if name.startswith("TEXCOORD_"))
            )
        if "COLOR_0" in attributes:
            colors = self._attribute("COLOR_0")
            appearance = appearance.with_colors(colors if appearance.color else to_srgb(colors))
        return appearance

    def with_material(self, mesh: Mesh, textures: GltfTextures) -> tuple[Mesh, Appearance]:
        """Return the mesh with the uv and alpha that its material needs, and its appearance."""
        appearance, attributes = self.appearance(), self._entry["attributes"]
        material = self._file.item("materials", self._entry["material"]) if "material" in self._entry else {}
        glossy = extension(material, "KHR_materials_pbrSpecularGlossiness")
        pbr, color_key = (glossy, "diffuse") if glossy else (material.get("pbrMetallicRoughness", {}), "baseColor")
        texture_info, texture, uv, alpha = pbr.get(f"{color_key}Texture"), None, None, None
        if texture_info and uv_attribute(texture_info) in attributes:
            texture = textures.get(texture_info, opaque=not (appearance.blended or appearance.unread_cut_out))
            uv = texture and transform_uv(self._attribute(uv_attribute(texture_info)), texture_info)[self._indices]

        # A cut-out's holes are known unless it has a texture that could not be read.
        if appearance.unread_cut_out and (texture or not texture_info):
            alpha_factor = float((*pbr.get(f"{color_key}Factor", (1, 1, 1)), 1)[3])
            cutoff = float(material.get("alphaCutoff", DEFAULT_ALPHA_CUTOFF))
            colors = self._attribute("COLOR_0") if "COLOR_0" in attributes else np.ones((1, 3))
            if colors.shape[1] == 4 and colors[:, 3].min(initial=1) < 1:
                alpha = colors[self._indices, 3]
            has_holes = alpha is not None or alpha_factor < cutoff or (texture and texture.alpha is not None)
            # The draw's colour must stay opaque, so the factor's alpha is folded into the cutoff.
            scaled_cutoff = cutoff / max(alpha_factor, 1e-9) if has_holes and 0 < cutoff < 1e9 else None
            appearance = replace(appearance, unread_cut_out=False, cutoff=scaled_cutoff)
        if appearance.blended and (texture or not texture_info) and not self._has_other_transparency(material):
            appearance = replace(appearance, alpha_is_known=True)
        return mesh.with_attributes(uv, alpha), replace(appearance, texture=texture)

    def _has_other_transparency(self, material: Json) -> bool:
        """Whether anything but the base colour and its texture may let light through, now or in an animation."""
        colors = self._attribute("COLOR_0") if "COLOR_0" in self._entry["attributes"] else np.ones((1, 3))
        has_vertex_alpha = colors.shape[1] == 4 and colors[:, 3].min(initial=1) < OPAQUE_ALPHA / 255
        extensions = " ".join(material.get("extensions") or ())
        is_animated = "KHR_animation_pointer" in self._file.root.get("extensionsUsed", ()) and (
            f'"/materials/{self._entry["material"]}/' in json.dumps(self._file.root.get("animations"))
        )
        return has_vertex_alpha or is_animated or bool(_TRANSPARENCY_EXTENSION.search(extensions))


def _decode_draco(data: memoryview) -> Any:
    import DracoPy

    try:
        return DracoPy.decode(bytes(data))  # pyright: ignore[reportAttributeAccessIssue]
    except Exception:  # DracoPy's exceptions share no base class, and always say "not draco encoded"
        raise damaged("the Draco data is cut short or damaged") from None


def _assemble(corners: NDArray[Any], mode: Any) -> tuple[Mode, NDArray[Any], int]:
    """Assemble primitives. Also return the number of corners at the end that do not complete one."""
    sizes = np.array([len(corners)])
    if mode in (_POINTS, _LINES, _TRIANGLES):
        kind = {_POINTS: Mode.POINTS, _LINES: Mode.LINES, _TRIANGLES: Mode.TRIANGLES}[mode]
        leftover_corners = len(corners) % kind.corners
        return kind, corners[: len(corners) - leftover_corners], leftover_corners
    if mode == _LINE_LOOP and len(corners) > 1:
        return Mode.LINES, np.stack([corners, np.roll(corners, -1)], axis=1), 0
    if mode in (_LINE_LOOP, _LINE_STRIP):
        return Mode.LINES, polylines(corners, sizes)[0], 0
    if mode == _TRIANGLE_STRIP:
        return Mode.TRIANGLES, strips(corners, sizes)[0], 0
    if mode == _TRIANGLE_FAN:
        return Mode.TRIANGLES, fans(corners, sizes)[0], 0
    raise damaged(f"{str(mode)[:40]} is not a primitive mode")


def _material_appearance(material: Json) -> tuple[Appearance, bool]:
    """Return a material's appearance, and whether it uses any texture."""
    pbr = dict(material.get("pbrMetallicRoughness", {}))
    factor = pbr.pop("baseColorFactor", (1, 1, 1, 1))
    if glossy := extension(material, "KHR_materials_pbrSpecularGlossiness"):
        factor = glossy.get("diffuseFactor", (1, 1, 1, 1))
    mode = material.get("alphaMode", "OPAQUE")
    appearance = Appearance.from_color(to_srgb(factor[:3]), factor[3] if mode == "BLEND" and len(factor) > 3 else 1)

    # Identify the material by the settings that affect shading, so that two which differ only in name are equal.
    shading = {key: material[key] for key in material if key.endswith(("Texture", "Factor", "extensions", "values"))}
    defaults = {"metallicFactor": 1, "roughnessFactor": 1, "emissiveFactor": [0, 0, 0], "extensions": {}}
    shading = {key: value for key, value in (shading | pbr).items() if value != defaults.get(key) and key != "extras"}
    shading_json = json.dumps(shading, sort_keys=True)
    appearance = replace(
        appearance,
        material=f"shading {digest(shading_json)}" if shading else "",
        culled=not material.get("doubleSided", False),
        blended=mode == "BLEND",
        unread_cut_out=mode == "MASK",
    )
    return appearance, 'Texture"' in shading_json
