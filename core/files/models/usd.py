"""USD in text, binary and zipped form, composed by OpenUSD: a part for each mesh, material and instance."""

import math
import os
import re
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError
from ...runtime.progress import Progress
from ...scene.matrices import Matrix
from ...scene.mesh import Mesh, Mode, shape
from ..disk import read_text
from .exchange import require
from .isolate import isolated
from .model import Y_UP, Z_UP, Look, Model, Part, check_indices, check_parts, damaged, mesh_of, reading, unit_name
from .polygons import triangulate

_Piece = tuple[str, Mesh, Look]


def read(path: Path, progress: Progress) -> Model:
    require("pxr", "usd", path)
    size = os.path.getsize(path)
    path, patience, memory = Path(os.path.abspath(path)), 60 + size / 200_000, (8 << 30) + 500 * size
    return isolated(_read, path, library="OpenUSD", patience=patience, memory=memory, progress=progress)


def _read(path: Path, progress: Progress) -> Model:
    from .usd_looks import Looks, pxr

    model = Model()
    pxr.Work.SetConcurrencyLimit(1)
    stage = pxr.Usd.Stage.Open(_layer(pxr, path, model))
    for error in stage.GetCompositionErrors()[:5]:
        model.warn(f"a part of it is left out: {' '.join(str(error).split())[:300]}")
    # USD's own default is the centimetre, which few who leave the unit out mean.
    if (top := stage.GetRootLayer().pseudoRoot).HasInfo("metersPerUnit"):
        model.unit = unit_name(float(top.GetInfo("metersPerUnit")))
    model.up = Z_UP if pxr.UsdGeom.GetStageUpAxis(stage) == "Z" else Y_UP
    layers = (Path(it.realPath) for it in stage.GetUsedLayers() if it.realPath)
    model.files += sorted(it for it in layers if it != path and it.is_file())
    _Reader(pxr, model, Looks(model), progress).read(stage)
    return model


def _layer(pxr: Any, path: Path, model: Model) -> Any:
    """OpenUSD itself takes text only as UTF-8 with no mark."""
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
        raise damaged(f"it is cut short, or is not USD ({cause})", line and f"line {line[1]}") from None
    return layer


class _Reader:
    def __init__(self, pxr: Any, model: Model, looks: Any, progress: Progress) -> None:
        self._pxr, self._geom, self._model, self._looks, self._progress = pxr, pxr.UsdGeom, model, looks, progress
        self._time = pxr.Usd.TimeCode.EarliestTime()
        self._transforms = self._geom.XformCache(self._time)
        self._pieces: dict[Any, list[_Piece]] = {}
        self._skipped = Counter[str]()

    def read(self, stage: Any) -> None:
        self._walk(stage.GetPseudoRoot(), np.eye(4), "", 0)
        for kind, count in self._skipped.items():
            self._model.warn(f"prims of the type {kind} ({count:,}) are not drawn. Export them as meshes.")

    def _world(self, prim: Any) -> Matrix:
        return np.array(self._transforms.GetLocalToWorldTransform(prim)).T

    def _walk(self, top: Any, before: Matrix, label: str, depth: int) -> None:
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
                    self._instances(geom.PointInstancer(prim), before, depth)
                elif prim.IsA(geom.Camera):
                    self._camera(prim)
                elif prim.IsA(geom.Gprim):
                    self._add(prim, before @ self._world(prim), label)

    def _instances(self, instancer: Any, before: Matrix, depth: int) -> None:
        if depth > 8:
            raise InputError("its instancers are nested more than 8 deep, or in a circle.")
        stage, time = instancer.GetPrim().GetStage(), self._time
        tops = [stage.GetPrimAtPath(it) for it in instancer.GetPrototypesRel().GetTargets()]
        kinds, shown = instancer.GetProtoIndicesAttr().Get(time) or (), instancer.ComputeMaskAtTime(time)
        check_parts(len(self._model.parts) + len(kinds))
        matrices = instancer.ComputeInstanceTransformsAtTime(time, time, applyMask=instancer.IgnoreMask)
        world = before @ self._world(instancer.GetPrim())
        for number, (kind, matrix) in enumerate(zip(kinds, matrices, strict=False)):
            if tops[kind] and (not shown or shown[number]):
                placing = world @ np.array(matrix).T @ np.linalg.pinv(self._world(tops[kind].GetParent()))
                self._walk(tops[kind], placing, f" [instance {number}]", depth + 1)

    def _add(self, prim: Any, world: Matrix, instance: str) -> None:
        gprim = self._geom.Gprim(prim)
        if prim.GetPath() not in self._pieces:
            self._pieces[prim.GetPath()] = self._read_pieces(prim)
        facts = prim.GetParent().GetName(), gprim.ComputeVisibility(self._time) == "invisible"
        mirrored, culled = gprim.GetOrientationAttr().Get() == "leftHanded", not gprim.GetDoubleSidedAttr().Get()
        for label, mesh, look in self._pieces[prim.GetPath()]:
            name = prim.GetName() + instance + label
            self._model.add(Part(name, mesh, replace(look, culled=culled), world, *facts, mirrored))

    def _read_pieces(self, prim: Any) -> list[_Piece]:
        def get(name: str, kind: Any = np.float64) -> Any:
            value = prim.GetAttribute(name).Get(self._time)
            return np.array(() if value is None else value, kind)

        kind = prim.GetTypeName()
        if kind in ("Cube", "Sphere"):
            unit, size = (shape("box"), get("size")) if kind == "Cube" else (shape("sphere"), 2 * get("radius"))
            return [("", unit.moved(unit.positions * size), self._looks.of(prim, prim)[0])]
        if kind == "Points":
            return [("", Mesh.of(get("points"), mode=Mode.POINTS), self._looks.of(prim, prim)[0])]
        if kind != "Mesh":
            self._skipped[kind] += 1
            return []
        points = get("points").reshape(-1, 3)
        corners, sizes = get("faceVertexIndices", np.int64), get("faceVertexCounts", np.int64)
        if sizes.sum() != len(corners) or (sizes < 0).any():
            raise damaged(f"its faces need {sizes.sum():,} corners, but it lists {len(corners):,}")
        if not len(sizes):
            return []
        if prim.HasAttribute("primvars:skel:jointIndices") and get("primvars:skel:jointIndices").size:
            self._model.warn("skinned meshes are drawn in their bind pose.")
        check_indices(corners, len(points))
        order, owners = triangulate(points[corners], np.arange(len(corners)), sizes, self._progress)
        subsets = self._pxr.UsdShade.MaterialBindingAPI(prim).GetMaterialBindSubsets()
        slots = np.zeros(len(sizes), np.int64)
        for slot, subset in enumerate(subsets, 1):
            slots[np.array(subset.GetIndicesAttr().Get(self._time) or (), np.int64)] = slot
        slots[get("holeIndices", np.int64)] = -1
        pieces = []
        for slot, owner in enumerate([prim, *(it.GetPrim() for it in subsets)]):
            if (own := slots[owners] == slot).any():
                look, uv = self._looks.of(prim, owner, corners)
                mesh = mesh_of(points, corners[order[own]], Mode.TRIANGLES, owners[own])
                label = f" [{owner.GetName()}]" if slot else ""
                pieces.append((label, mesh if uv is None else mesh.painted(uv[order[own]]), look))
        return pieces

    def _camera(self, prim: Any) -> None:
        lens = self._geom.Camera(prim).GetCamera(self._time)
        planes, height = {"near": lens.clippingRange.min, "far": lens.clippingRange.max}, lens.verticalAperture
        if lens.projection == lens.Orthographic:
            view = {"height": height * lens.APERTURE_UNIT}
        else:
            view = {"fov": 2 * math.degrees(math.atan2(height / 2, lens.focalLength))}
        self._model.add_camera(prim.GetName(), self._world(prim), lens.aspectRatio, **planes, **view)
