"""A glTF material's base colour texture. Whatever is wrong with its image is a warning."""

import math
import os
from pathlib import Path
from typing import Any
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...scene.texture import Image, Texture, Wrap
from ..images import image_of, read_image
from .gltf_file import GltfFile, Json, extension
from .model import Model, reading

_WRAPS = {33071: Wrap.CLAMP, 33648: Wrap.MIRROR}
_NEAREST = 9728
_TRANSFORM = "KHR_texture_transform"


class Textures:
    def __init__(self, file: GltfFile, model: Model) -> None:
        self._file, self._model = file, model
        self._images: dict[tuple[int, bool], Image | None] = {}

    def get(self, use: Json, *, opaque: bool) -> Texture | None:
        """`use` is a material's reference to a texture."""
        try:
            with reading("textures"):
                texture = self._file.item("textures", use["index"])
                sampler = self._file.item("samplers", texture["sampler"]) if "sampler" in texture else {}
                holder = texture if "source" in texture else next(iter(texture.get("extensions", {}).values()), texture)
                image = self._image(holder["source"], not opaque)
                across, up = (_WRAPS.get(sampler.get(key, 0), Wrap.REPEAT) for key in ("wrapS", "wrapT"))
        except InputError as error:
            self._model.lacks_image(f"of texture {use.get('index')}", error.cause.partition(". ")[0])
            return None
        return image and Texture(image, (across, up), sampler.get("magFilter") == _NEAREST, opaque)

    def _image(self, number: int, needs_alpha: bool) -> Image | None:
        entry, key = self._file.item("images", number), (number, needs_alpha)
        if key not in self._images:
            uri, self._images[key] = entry.get("uri", ""), None
            inside = not uri or uri[:5].lower() == "data:"
            try:
                if inside:
                    data = self._file.fetch(uri, "image") if uri else self._file.view(entry["bufferView"])
                    self._images[key] = image_of(bytes(data), needs_alpha=needs_alpha)
                elif path := self._file.find(uri):
                    self._images[key] = read_image(Path(os.path.abspath(path)), needs_alpha=needs_alpha)
                else:
                    raise InputError("it is not beside the model")
            except InputError as error:
                name = str(entry.get("name") or f"images[{number}]") if inside else unquote(uri)
                self._model.lacks_image(name, error.cause)
        return self._images[key]


def coordinates_name(use: Json) -> str:
    return f"TEXCOORD_{(extension(use, _TRANSFORM) or {}).get('texCoord', use.get('texCoord', 0))}"


def placed(uv: NDArray[Any], use: Json) -> NDArray[Any]:
    """After the texture's transform, and with v upwards: glTF counts it from the image's top."""
    moves = extension(use, _TRANSFORM) or {}
    cos, sin = math.cos(moves.get("rotation", 0)), math.sin(moves.get("rotation", 0))
    uv = (uv * moves.get("scale", 1.0)) @ np.array([[cos, -sin], [sin, cos]]) + moves.get("offset", 0.0)
    return uv * (1, -1) + (0, 1)
