"""Reads a glTF material's base colour texture. A missing or damaged image is only a warning."""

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
from .checks import reading
from .gltf_file import GltfFile, Json, extension
from .model import Model

_WRAPS = {33071: Wrap.CLAMP, 33648: Wrap.MIRROR}  # GL_CLAMP_TO_EDGE and GL_MIRRORED_REPEAT
_NEAREST = 9728  # GL_NEAREST
_TRANSFORM = "KHR_texture_transform"


class GltfTextures:
    def __init__(self, file: GltfFile, model: Model) -> None:
        self._file, self._model = file, model
        self._images: dict[tuple[int, bool], Image | None] = {}

    def get(self, texture_info: Json, *, opaque: bool) -> Texture | None:
        """Return the texture that a material's `textureInfo` refers to, or None if its image cannot be read."""
        try:
            with reading("textures"):
                texture = self._file.item("textures", texture_info["index"])
                sampler = self._file.item("samplers", texture["sampler"]) if "sampler" in texture else {}
                # A WebP or AVIF texture may name its image only in an extension.
                holder = texture if "source" in texture else next(iter(texture.get("extensions", {}).values()), texture)
                image = self._image(holder["source"], not opaque)
                wrap_u, wrap_v = (_WRAPS.get(sampler.get(key, 0), Wrap.REPEAT) for key in ("wrapS", "wrapT"))
        except InputError as error:
            self._model.note_unread_image(f"of texture {texture_info.get('index')}", error.cause.partition(". ")[0])
            return None
        return image and Texture(image, (wrap_u, wrap_v), sampler.get("magFilter") == _NEAREST, opaque)

    def _image(self, number: int, needs_alpha: bool) -> Image | None:
        entry, key = self._file.item("images", number), (number, needs_alpha)
        if key not in self._images:
            uri, self._images[key] = entry.get("uri", ""), None
            is_embedded = not uri or uri[:5].lower() == "data:"
            try:
                if is_embedded:
                    data = self._file.fetch(uri, "image") if uri else self._file.view(entry["bufferView"])
                    self._images[key] = image_of(bytes(data), needs_alpha=needs_alpha)
                elif path := self._file.find(uri):
                    self._images[key] = read_image(Path(os.path.abspath(path)), needs_alpha=needs_alpha)
                else:
                    raise InputError("it is not beside the model")
            except InputError as error:
                name = str(entry.get("name") or f"images[{number}]") if is_embedded else unquote(uri)
                self._model.note_unread_image(name, error.cause)
        return self._images[key]


def uv_attribute(texture_info: Json) -> str:
    """Return the name of the vertex attribute that holds a texture's coordinates."""
    transform = extension(texture_info, _TRANSFORM) or {}
    return f"TEXCOORD_{transform.get('texCoord', texture_info.get('texCoord', 0))}"


def transform_uv(uv: NDArray[Any], texture_info: Json) -> NDArray[Any]:
    """Apply KHR_texture_transform, then flip v, which glTF measures from the top of the image."""
    transform = extension(texture_info, _TRANSFORM) or {}
    cos, sin = math.cos(transform.get("rotation", 0)), math.sin(transform.get("rotation", 0))
    uv = (uv * transform.get("scale", 1.0)) @ np.array([[cos, -sin], [sin, cos]]) + transform.get("offset", 0.0)
    return uv * (1, -1) + (0, 1)
