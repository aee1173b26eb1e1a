"""A USD prim's look: its UsdPreviewSurface, or else its display colour. Only a child process imports this."""

import importlib
import re
import zipfile
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...scene.texture import Image, Texture, Wrap
from ..images import image_of, read_image
from .model import Look, Model, to_srgb

_MODULES = ("Sdf", "Tf", "Usd", "UsdGeom", "UsdShade", "Work")
pxr: Any = SimpleNamespace(**{name: importlib.import_module(f"pxr.{name}") for name in _MODULES})
_WRAPS = {"clamp": Wrap.CLAMP, "black": Wrap.CLAMP, "mirror": Wrap.MIRROR}


class Looks:
    def __init__(self, model: Model) -> None:
        self._model, self._time = model, pxr.Usd.TimeCode.EarliestTime()
        self._images: dict[tuple[str, bool], Image | None] = {}

    def of(self, prim: Any, owner: Any, corners: NDArray[Any] | None = None) -> tuple[Look, NDArray[Any] | None]:
        """That of `owner`, which is the prim or one of its subsets; and each corner's uv, if it has a texture."""
        material = pxr.UsdShade.MaterialBindingAPI(owner).ComputeBoundMaterial()[0]
        shader = material.ComputeSurfaceSource()[0] if material else None
        if not shader or shader.GetShaderId() != "UsdPreviewSurface":
            shown = pxr.UsdGeom.Gprim(prim).GetDisplayColorPrimvar().Get(self._time)
            look = Look(material=f"material {material.GetPath()}" if material else "")
            return look.painted(to_srgb(np.array(shown or ()).reshape(-1, 3))), None
        (color, painter), (opacity, cutter) = (self._input(shader, name) for name in ("diffuseColor", "opacity"))
        cutoff = self._input(shader, "opacityThreshold")[0] or None
        color = (1, 1, 1) if painter else (0.18, 0.18, 0.18) if color is None else color
        look = Look.of(to_srgb(color), 1 if opacity is None or cutoff else opacity)
        look = replace(look, blended=look.blended or bool(cutter and not cutoff), cut_out=bool(cutter and cutoff))
        if not painter:
            return look, None
        uv = None if corners is None else self._coordinates(prim, painter, corners)
        look = look.textured(str(material.GetPath()), uv)
        holes = bool(cutter) and cutter.GetPath() == painter.GetPath()
        if uv is None or not (image := self._image(self._input(painter, "file")[0], holes)):
            return look, None
        across, up = (_WRAPS.get(self._input(painter, key)[0], Wrap.REPEAT) for key in ("wrapS", "wrapT"))
        look = replace(look, texture=Texture(image, (across, up), opaque=not holes))
        return replace(look, cut_out=False, cutoff=cutoff) if holes else look, uv

    def _input(self, shader: Any, name: str) -> tuple[Any, Any]:
        """Its value, or else the shader that gives it."""
        port = shader.GetInput(name)
        if not (sources := port.GetValueProducingAttributes() if port else ()):
            return None, None
        if sources[0].GetName().startswith("outputs:"):
            return None, pxr.UsdShade.Shader(sources[0].GetPrim())
        return sources[0].Get(self._time), None

    def _coordinates(self, prim: Any, painter: Any, corners: NDArray[Any]) -> NDArray[Any] | None:
        reader, moves = self._input(painter, "st")[1], None
        if reader and reader.GetShaderId() == "UsdTransform2d":
            moves, reader = reader, self._input(reader, "in")[1]
        name = reader and self._input(reader, "varname")[0]
        primvar = pxr.UsdGeom.PrimvarsAPI(prim).FindPrimvarWithInheritance(str(name or "st"))
        uv = np.array((primvar and primvar.ComputeFlattened(self._time)) or (), np.float64)
        places = np.arange(len(corners)) if primvar and primvar.GetInterpolation() == "faceVarying" else corners
        if uv.ndim != 2 or len(uv) <= places.max():
            return None
        uv = uv[places, :2]
        if moves:
            turn, scale, shift = (self._input(moves, key)[0] for key in ("rotation", "scale", "translation"))
            cos, sin = np.cos(np.radians(turn or 0)), np.sin(np.radians(turn or 0))
            uv = (uv * np.array(scale or 1)) @ np.array([[cos, sin], [-sin, cos]]) + np.array(shift or 0)
        return uv

    def _image(self, asset: Any, needs_alpha: bool) -> Image | None:
        if asset is None:
            return None
        if (key := (asset.resolvedPath or asset.path, needs_alpha)) not in self._images:
            self._images[key] = None
            try:
                if not asset.resolvedPath:
                    raise InputError("it is not beside the model")
                if packed := re.fullmatch(r"(.+\.usdz)\[([^\[\]]+)\]", asset.resolvedPath, re.IGNORECASE):
                    with zipfile.ZipFile(packed[1]) as archive:
                        self._images[key] = image_of(archive.read(packed[2]), needs_alpha=needs_alpha)
                else:
                    self._images[key] = read_image(Path(asset.resolvedPath), needs_alpha=needs_alpha)
                    self._model.files.append(Path(asset.resolvedPath))
            except InputError as error:
                self._model.lacks_image(asset.path, error.cause)
        return self._images[key]
