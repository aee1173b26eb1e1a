"""A glTF primitive as a mesh and a look: its mode, Draco, morph targets, skin and material."""

import json
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...scene.mesh import Mesh, Mode
from .gltf_file import GltfFile, Json, extension
from .gltf_texture import Textures, coordinates_name, placed
from .model import Look, check_indices, damaged, digest, mesh_of, to_srgb
from .polygons import fans, polylines, strips
from .skin import Influences, skin

DRACO = "KHR_draco_mesh_compression"


class Primitive:
    """One entry of a mesh's `primitives`, which has a POSITION."""

    def __init__(self, file: GltfFile, entry: Json) -> None:
        self._file, self._entry = file, entry
        self._packed = extension(entry, DRACO)
        self._draco: Any = None if self._packed is None else _decode_draco(file.view(self._packed["bufferView"]))
        for number in entry["attributes"].values():
            file.check_accessor(number)
        self._positions = self.stored("POSITION")
        if self._positions.shape[1] != 3:
            raise damaged("its POSITION is not of type VEC3")
        mode = 4 if hasattr(self._draco, "faces") else entry.get("mode", 4)  # Draco gives a strip as triangles
        self.mode, self._indices, self.left_over = _assemble(self._corners(), mode)
        check_indices(self._indices, len(self._positions))
        self.indices = self._indices.reshape(-1, self.mode.corners)
        """Into the whole of each accessor."""
        # Many primitives may draw on one large accessor, and each must then cost only what it uses.
        self._rows: NDArray[Any] | slice = slice(None)
        if self._indices.size * 2 < len(self._positions):
            self._rows, self._indices = np.unique(self._indices, return_inverse=True)

    def stored(self, name: str) -> NDArray[Any]:
        decoded = None
        if self._packed is not None and name in self._packed["attributes"]:
            found = self._draco.get_attribute_by_unique_id(self._packed["attributes"][name])
            if found is None:
                raise damaged(f"its Draco data has no {name}")
            decoded = np.asarray(found["data"])
        elif name == "POSITION" and not {"bufferView", "sparse"} & self._accessor_of(name).keys():
            raise damaged("its POSITION has no data: the accessor has no bufferView")
        return self._file.accessor(self._entry["attributes"][name], decoded)

    def _accessor_of(self, name: str) -> Json:
        return self._file.item("accessors", self._entry["attributes"][name])

    def _used(self, values: NDArray[Any], name: str) -> NDArray[Any]:
        if len(values) < len(self._positions):
            raise damaged(f"its {name} has a count of {len(values):,}, but its POSITION has {len(self._positions):,}")
        return values[: len(self._positions)][self._rows]

    def _attribute(self, name: str) -> NDArray[Any]:
        return self._used(self.stored(name), name)

    def _corners(self) -> NDArray[Any]:
        if hasattr(self._draco, "faces"):
            return np.asarray(self._draco.faces).reshape(-1)
        if "indices" not in self._entry:
            return np.arange(len(self._positions), dtype=np.uint32)
        indices = self._file.accessor(self._entry["indices"])
        if indices.shape[1] != 1 or indices.dtype.kind not in "iu":
            raise damaged("its indices are not scalar integers")
        return indices[:, 0]

    def mesh(self, weights: tuple[float, ...], joints: NDArray[np.float64] | None) -> Mesh:
        """Morphed by `weights`, then skinned into world space if there are joint matrices."""
        positions = self._positions[self._rows].astype(np.float64)
        for weight, target in zip(weights, self._entry.get("targets", ()), strict=False):
            if weight and "POSITION" in target:
                moves = self._used(self._file.accessor(target["POSITION"]), "morph target")
                positions += weight * moves.astype(np.float64)
        if joints is not None:
            positions = skin(positions, joints, self._influences())
        return mesh_of(positions, self._indices, self.mode)

    def slopes(self, joints: NDArray[np.float64]) -> NDArray[np.float64]:
        """[vertices of the accessor, 3, 3]: how each moves in the world when it is moved in the mesh."""
        rest, slopes = self._positions[self._rows].astype(np.float64), np.tile(np.eye(3), (len(self._positions), 1, 1))
        start, *ends = (skin(rest + step, joints, self._influences()) for step in (np.zeros(3), *np.eye(3)))
        slopes[self._rows] = np.stack(ends, axis=2) - start[..., None]
        return slopes

    @property
    def skinnable(self) -> bool:
        return {"JOINTS_0", "WEIGHTS_0"} <= self._entry["attributes"].keys()

    def _influences(self) -> Iterator[Influences]:
        for name in self._entry["attributes"]:
            if name.startswith("JOINTS_"):
                numbers, weights = self._attribute(name), self._attribute(name.replace("JOINTS", "WEIGHTS"))
                for number, weight in zip(numbers.T, weights.T, strict=True):
                    yield np.arange(len(number)), number, weight.astype(np.float64)

    def look(self) -> Look:
        attributes = self._entry["attributes"]
        look, textured = Look(culled=True), False
        if "material" in self._entry:
            look, textured = _material_look(self._file.item("materials", self._entry["material"]))
        if textured:
            look = look.textured(*(self._attribute(name) for name in attributes if name.startswith("TEXCOORD_")))
        if "COLOR_0" in attributes:
            colors = self._attribute("COLOR_0")
            look = look.painted(colors if look.color else to_srgb(colors))
        return look

    def dressed(self, mesh: Mesh, textures: Textures) -> tuple[Mesh, Look]:
        """The mesh with what its texture and its cut-out read, and its look."""
        look, attributes = self.look(), self._entry["attributes"]
        material = self._file.item("materials", self._entry["material"]) if "material" in self._entry else {}
        glossy = extension(material, "KHR_materials_pbrSpecularGlossiness")
        surface, name = (glossy, "diffuse") if glossy else (material.get("pbrMetallicRoughness", {}), "baseColor")
        use, texture, uv, alpha = surface.get(f"{name}Texture"), None, None, None
        if use and coordinates_name(use) in attributes:
            texture = textures.get(use, opaque=not (look.blended or look.cut_out))
            uv = texture and placed(self._attribute(coordinates_name(use)), use)[self._indices]
        if look.cut_out and (texture or not use):
            factor, cutoff = (
                float((*surface.get(f"{name}Factor", (1, 1, 1)), 1)[3]),
                float(material.get("alphaCutoff", 0.5)),
            )
            colors = self._attribute("COLOR_0") if "COLOR_0" in attributes else np.ones((1, 3))
            alpha = colors[self._indices, 3] if colors.shape[1] == 4 and colors[:, 3].min(initial=1) < 1 else None
            holes = alpha is not None or factor < cutoff or (texture is not None and texture.alpha is not None)
            look = replace(
                look, cut_out=False, cutoff=cutoff / max(factor, 1e-9) if holes and 0 < cutoff < 1e9 else None
            )
        return mesh.painted(uv, alpha), replace(look, texture=texture)


def _decode_draco(data: memoryview) -> Any:
    import DracoPy

    try:
        return DracoPy.decode(bytes(data))  # pyright: ignore[reportAttributeAccessIssue]
    except Exception:  # its exceptions have no base of their own, and say "not draco encoded" whatever is wrong
        raise damaged("its Draco data is cut short or damaged") from None


def _assemble(corners: NDArray[Any], mode: Any) -> tuple[Mode, NDArray[Any], int]:
    """The primitives, and how many corners at the end make no whole one."""
    run = np.array([len(corners)])
    match mode:
        case 0 | 1 | 4:
            kind = {0: Mode.POINTS, 1: Mode.LINES, 4: Mode.TRIANGLES}[mode]
            left_over = len(corners) % kind.corners
            return kind, corners[: len(corners) - left_over], left_over
        case 2 if len(corners) > 1:
            return Mode.LINES, np.stack([corners, np.roll(corners, -1)], axis=1), 0
        case 2 | 3:
            return Mode.LINES, polylines(corners, run)[0], 0
        case 5:
            return Mode.TRIANGLES, strips(corners, run)[0], 0
        case 6:
            return Mode.TRIANGLES, fans(corners, run)[0], 0
    raise damaged(f"{str(mode)[:40]} is not a primitive mode")


def _material_look(material: Json) -> tuple[Look, bool]:
    """The look, and whether any texture bears on it."""
    surface = dict(material.get("pbrMetallicRoughness", {}))
    factor = surface.pop("baseColorFactor", (1, 1, 1, 1))
    if glossy := extension(material, "KHR_materials_pbrSpecularGlossiness"):
        factor = glossy.get("diffuseFactor", (1, 1, 1, 1))
    mode = material.get("alphaMode", "OPAQUE")
    look = Look.of(to_srgb(factor[:3]), factor[3] if mode == "BLEND" and len(factor) > 3 else 1)

    # Materials that differ only by name look the same.
    shown = {key: material[key] for key in material if key.endswith(("Texture", "Factor", "extensions", "values"))}
    defaults = {"metallicFactor": 1, "roughnessFactor": 1, "emissiveFactor": [0, 0, 0], "extensions": {}}
    shown = {key: value for key, value in (shown | surface).items() if value != defaults.get(key) and key != "extras"}
    rest = json.dumps(shown, sort_keys=True)
    return replace(
        look,
        material=f"shading {digest(rest)}" if shown else "",
        culled=not material.get("doubleSided", False),
        blended=mode == "BLEND",
        cut_out=mode == "MASK",
    ), 'Texture"' in rest
