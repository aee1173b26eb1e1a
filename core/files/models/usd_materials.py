"""Reads a USD prim's appearance from its UsdPreviewSurface or its display colour. Only the child imports this."""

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
from .appearance import Appearance, to_srgb
from .model import Model

_MODULES = ("Sdf", "Tf", "Usd", "UsdGeom", "UsdShade", "Work")
pxr: Any = SimpleNamespace(**{name: importlib.import_module(f"pxr.{name}") for name in _MODULES})
_WRAPS = {"clamp": Wrap.CLAMP, "black": Wrap.CLAMP, "mirror": Wrap.MIRROR}
_DEFAULT_DIFFUSE = (0.18, 0.18, 0.18)
"""From the specification of UsdPreviewSurface."""


class UsdMaterials:
    def __init__(self, model: Model) -> None:
        self._model, self._time = model, pxr.Usd.TimeCode.EarliestTime()
        self._images: dict[tuple[str, bool], Image | None] = {}

    def appearance_and_uv(
        self, prim: Any, owner: Any, corners: NDArray[Any] | None = None
    ) -> tuple[Appearance, NDArray[Any] | None]:
        """Return the appearance of `owner`, which is the prim or a subset, and each corner's uv if it is textured."""
        material = pxr.UsdShade.MaterialBindingAPI(owner).ComputeBoundMaterial()[0]
        shader = material.ComputeSurfaceSource()[0] if material else None
        if not shader or shader.GetShaderId() != "UsdPreviewSurface":
            display_colors = pxr.UsdGeom.Gprim(prim).GetDisplayColorPrimvar().Get(self._time)
            appearance = Appearance(material=f"material {material.GetPath()}" if material else "")
            return appearance.with_colors(to_srgb(np.array(display_colors or ()).reshape(-1, 3))), None
        color, color_shader = self._input(shader, "diffuseColor")
        opacity, opacity_shader = self._input(shader, "opacity")
        cutoff = self._input(shader, "opacityThreshold")[0] or None
        if color is None:
            color = (1, 1, 1) if color_shader else _DEFAULT_DIFFUSE
        appearance = Appearance.from_color(to_srgb(color), 1 if opacity is None or cutoff else opacity)
        appearance = replace(
            appearance,
            blended=appearance.blended or bool(opacity_shader and not cutoff),
            unread_cut_out=bool(opacity_shader and cutoff),
        )
        if not color_shader:
            return appearance, None
        uv = None if corners is None else self._corner_uvs(prim, color_shader, corners)
        appearance = appearance.marked_as_textured(str(material.GetPath()), uv)
        has_holes = bool(opacity_shader) and opacity_shader.GetPath() == color_shader.GetPath()
        if uv is None or not (image := self._image(self._input(color_shader, "file")[0], has_holes)):
            return appearance, None
        wrap_u, wrap_v = (_WRAPS.get(self._input(color_shader, key)[0], Wrap.REPEAT) for key in ("wrapS", "wrapT"))
        appearance = replace(appearance, texture=Texture(image, (wrap_u, wrap_v), opaque=not has_holes))
        if has_holes:
            reads_alpha = shader.GetInput("opacity").GetValueProducingAttributes()[0].GetName() == "outputs:a"
            scale, bias = (self._input(color_shader, name)[0] for name in ("scale", "bias"))
            is_known = reads_alpha and (scale is None or scale[3] == 1) and (bias is None or bias[3] == 0)
            appearance = replace(appearance, unread_cut_out=False, cutoff=cutoff, alpha_is_known=is_known)
        return appearance, uv

    def _input(self, shader: Any, name: str) -> tuple[Any, Any]:
        """Return (value, None) for a constant input, (None, shader) for a connected one, or else (None, None)."""
        port = shader.GetInput(name)
        if not (sources := port.GetValueProducingAttributes() if port else ()):
            return None, None
        if sources[0].GetName().startswith("outputs:"):
            return None, pxr.UsdShade.Shader(sources[0].GetPrim())
        return sources[0].Get(self._time), None

    def _corner_uvs(self, prim: Any, color_shader: Any, corners: NDArray[Any]) -> NDArray[Any] | None:
        reader, transform = self._input(color_shader, "st")[1], None
        if reader and reader.GetShaderId() == "UsdTransform2d":
            transform, reader = reader, self._input(reader, "in")[1]
        name = reader and self._input(reader, "varname")[0]
        primvar = pxr.UsdGeom.PrimvarsAPI(prim).FindPrimvarWithInheritance(str(name or "st"))
        uv = np.array((primvar and primvar.ComputeFlattened(self._time)) or (), np.float64)
        indices = np.arange(len(corners)) if primvar and primvar.GetInterpolation() == "faceVarying" else corners
        if uv.ndim != 2 or len(uv) <= indices.max():
            return None
        uv = uv[indices, :2]
        if transform:
            degrees, scale, shift = (self._input(transform, key)[0] for key in ("rotation", "scale", "translation"))
            cos, sin = np.cos(np.radians(degrees or 0)), np.sin(np.radians(degrees or 0))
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
                if in_archive := re.fullmatch(r"(.+\.usdz)\[([^\[\]]+)\]", asset.resolvedPath, re.IGNORECASE):
                    with zipfile.ZipFile(in_archive[1]) as archive:
                        self._images[key] = image_of(archive.read(in_archive[2]), needs_alpha=needs_alpha)
                else:
                    self._images[key] = read_image(Path(asset.resolvedPath), needs_alpha=needs_alpha)
                    self._model.files.append(Path(asset.resolvedPath))
            except InputError as error:
                self._model.note_unread_image(asset.path, error.cause)
        return self._images[key]
