"""Reads text, binary and zipped USD with OpenUSD. Each mesh gives one part per material and instance."""

import math
import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.disk import read_text
from ...runtime.progress import Progress
from ...scene.matrices import Matrix
from ...scene.mesh import Mesh, Mode, shape
from .appearance import Appearance
from .checks import check_indices, check_parts, damaged, reading
from .extras import require_extra
from .isolate import isolated
from .model import Y_UP, Z_UP, Model, Part, compact_mesh, unit_name
from .polygons import triangulate

_UsdSubmesh = tuple[str, Mesh, Appearance]
"""A name suffix, a mesh and its appearance."""
_MAX_INSTANCER_NESTING = 8


def read(path: Path, progress: Progress) -> Model:
    require_extra("pxr", "usd", path)
    size = os.path.getsize(path)
    path, timeout, memory = Path(os.path.abspath(path)), 60 + size / 200_000, (8 << 30) + 500 * size
    return isolated(_read_in_child, path, library="OpenUSD", timeout=timeout, memory=memory, progress=progress)


def _read_in_child(path: Path, progress: Progress) -> Model:
    from .usd_materials import UsdMaterials, pxr

    model = Model()
    pxr.Work.SetConcurrencyLimit(1)
    stage = pxr.Usd.Stage.Open(_open_layer(pxr, path, model))
    for error in stage.GetCompositionErrors()[:5]:
        model.warn(f"a part of the stage is left out: {' '.join(str(error).split())[:300]}")
    # USD's default unit is the centimetre, but files that omit the unit rarely mean that, so it stays unknown.
    if (top := stage.GetRootLayer().pseudoRoot).HasInfo("metersPerUnit"):
        model.unit = unit_name(float(top.GetInfo("metersPerUnit")))
    model.up = Z_UP if pxr.UsdGeom.GetStageUpAxis(stage) == "Z" else Y_UP
    layers = (Path(it.realPath) for it in stage.GetUsedLayers() if it.realPath)
    model.files += sorted(it for it in layers if it != path and it.is_file())
    _UsdReader(pxr, model, UsdMaterials(model), progress).read(stage)
    return model


def _open_layer(pxr: Any, path: Path, model: Model) -> Any:
    """Open the root layer. Text is decoded here, because OpenUSD accepts only UTF-8 without a byte order mark."""
    with open(path, "rb") as file:
        start = file.read(8)
    try:
        if start.startswith((b"PXR-USDC", b"PK")):
            return pxr.Sdf.Layer.FindOrOpen(str(path))
        layer = pxr.Sdf.Layer.New(pxr.Sdf.FileFormat.FindByExtension("usda"), str(path))
        layer.ImportFromString(read_text(path, model.warnings).lstrip())
    except pxr.Tf.ErrorException as error:
        cause = " ".join(str(error.args[0].commentary).split())[:200]
        line = re.search(r":(\d+):\d+: ", " ".join(it.commentary for it in error.args))
        raise damaged(f"the file is cut short, or is not USD ({cause})", line and f"line {line[1]}") from None
    return layer


class _UsdReader:
    def __init__(self, pxr: Any, model: Model, materials: Any, progress: Progress) -> None:
        self._pxr, self._geom = pxr, pxr.UsdGeom
        self._model, self._materials, self._progress = model, materials, progress
        self._time = pxr.Usd.TimeCode.EarliestTime()
        self._transforms = self._geom.XformCache(self._time)
        self._submeshes: dict[Any, list[_UsdSubmesh]] = {}
        self._skipped = Counter[str]()

    def read(self, stage: Any) -> None:
        self._walk(stage.GetPseudoRoot(), np.eye(4), "", 0)
        for kind, count in self._skipped.items():
            self._model.warn(f"prims of the type {kind} ({count:,}) are not drawn. Export them as meshes.")

    def _world(self, prim: Any) -> Matrix:
        return np.array(self._transforms.GetLocalToWorldTransform(prim)).T

    def _walk(self, top: Any, instance_matrix: Matrix, suffix: str, depth: int) -> None:
        """Add the prims under `top`. `depth` counts the point instancers that enclose them."""
        usd, geom = self._pxr.Usd, self._geom
        prims = iter(usd.PrimRange(top, usd.TraverseInstanceProxies(usd.PrimAllPrimsPredicate)))
        for prim in prims:
            self._progress("Reading the meshes", 0.5)
            # Prototypes are often kept under an `over`, which is not drawn by itself.
            drawn = prim.IsActive() and (depth or prim.IsPseudoRoot() or (prim.IsDefined() and not prim.IsAbstract()))
            if not drawn or (geom.Imageable(prim) and geom.Imageable(prim).ComputePurpose() in ("guide", "proxy")):
                prims.PruneChildren()
                continue
            with reading(str(prim.GetPath())):
                if prim.IsA(geom.PointInstancer):
                    prims.PruneChildren()
                    self._add_instances(geom.PointInstancer(prim), instance_matrix, depth)
                elif prim.IsA(geom.Camera):
                    self._add_camera(prim)
                elif prim.IsA(geom.Gprim):
                    self._add_gprim(prim, instance_matrix @ self._world(prim), suffix)

    def _add_instances(self, instancer: Any, instance_matrix: Matrix, depth: int) -> None:
        if depth > _MAX_INSTANCER_NESTING:
            raise InputError(f"point instancers are nested more than {_MAX_INSTANCER_NESTING} deep, or form a cycle.")
        stage, time = instancer.GetPrim().GetStage(), self._time
        prototypes = [stage.GetPrimAtPath(it) for it in instancer.GetPrototypesRel().GetTargets()]
        prototype_indices, mask = instancer.GetProtoIndicesAttr().Get(time) or (), instancer.ComputeMaskAtTime(time)
        check_parts(len(self._model.parts) + len(prototype_indices))
        matrices = instancer.ComputeInstanceTransformsAtTime(time, time, applyMask=instancer.IgnoreMask)
        world = instance_matrix @ self._world(instancer.GetPrim())
        for number, (kind, matrix) in enumerate(zip(prototype_indices, matrices, strict=False)):
            if prototypes[kind] and (not mask or mask[number]):
                # A prototype keeps its own transform, but not those of its ancestors.
                undo_ancestors = np.linalg.pinv(self._world(prototypes[kind].GetParent()))
                prototype_matrix = world @ np.array(matrix).T @ undo_ancestors
                self._walk(prototypes[kind], prototype_matrix, f" [instance {number}]", depth + 1)

    def _add_gprim(self, prim: Any, world: Matrix, instance: str) -> None:
        gprim = self._geom.Gprim(prim)
        if prim.GetPath() not in self._submeshes:
            self._submeshes[prim.GetPath()] = self._read_submeshes(prim)
        parent, hidden = prim.GetParent().GetName(), gprim.ComputeVisibility(self._time) == "invisible"
        mirrored, culled = gprim.GetOrientationAttr().Get() == "leftHanded", not gprim.GetDoubleSidedAttr().Get()
        for suffix, mesh, appearance in self._submeshes[prim.GetPath()]:
            name = prim.GetName() + instance + suffix
            self._model.add(Part(name, mesh, replace(appearance, culled=culled), world, parent, hidden, mirrored))

    def _read_submeshes(self, prim: Any) -> list[_UsdSubmesh]:
        def get(name: str, kind: Any = np.float64) -> Any:
            value = prim.GetAttribute(name).Get(self._time)
            return np.array(() if value is None else value, kind)

        kind = prim.GetTypeName()
        if kind in ("Cube", "Sphere"):
            unit, size = (shape("box"), get("size")) if kind == "Cube" else (shape("sphere"), 2 * get("radius"))
            return [("", unit.with_positions(unit.positions * size), self._materials.appearance_and_uv(prim, prim)[0])]
        if kind == "Points":
            return [("", Mesh.of(get("points"), mode=Mode.POINTS), self._materials.appearance_and_uv(prim, prim)[0])]
        if kind != "Mesh":
            self._skipped[kind] += 1
            return []
        points = get("points").reshape(-1, 3)
        corners, sizes = get("faceVertexIndices", np.int64), get("faceVertexCounts", np.int64)
        if sizes.sum() != len(corners) or (sizes < 0).any():
            raise damaged(f"the faces need {sizes.sum():,} corners, but the mesh lists {len(corners):,}")
        if not len(sizes):
            return []
        if prim.HasAttribute("primvars:skel:jointIndices") and get("primvars:skel:jointIndices").size:
            self._model.warn("skinned meshes are drawn in their bind pose.")
        check_indices(corners, len(points))
        order, faces = triangulate(points[corners], np.arange(len(corners)), sizes, self._progress)
        subsets = self._pxr.UsdShade.MaterialBindingAPI(prim).GetMaterialBindSubsets()
        # Slot 0 is the prim's own material, the subsets follow, and -1 is a hole.
        slots = np.zeros(len(sizes), np.int64)
        for slot, subset in enumerate(subsets, 1):
            slots[np.array(subset.GetIndicesAttr().Get(self._time) or (), np.int64)] = slot
        slots[get("holeIndices", np.int64)] = -1
        submeshes = []
        for slot, owner in enumerate([prim, *(it.GetPrim() for it in subsets)]):
            if (selected := slots[faces] == slot).any():
                appearance, uv = self._materials.appearance_and_uv(prim, owner, corners)
                mesh = compact_mesh(points, corners[order[selected]], Mode.TRIANGLES, faces[selected])
                suffix = f" [{owner.GetName()}]" if slot else ""
                submeshes.append(
                    (suffix, mesh if uv is None else mesh.with_attributes(uv[order[selected]]), appearance)
                )
        return submeshes

    def _add_camera(self, prim: Any) -> None:
        camera = self._geom.Camera(prim).GetCamera(self._time)
        planes, height = {"near": camera.clippingRange.min, "far": camera.clippingRange.max}, camera.verticalAperture
        if camera.projection == camera.Orthographic:
            extent = {"height": height * camera.APERTURE_UNIT}
        else:
            extent = {"fov": 2 * math.degrees(math.atan2(height / 2, camera.focalLength))}
        self._model.add_camera(prim.GetName(), self._world(prim), camera.aspectRatio, **planes, **extent)
