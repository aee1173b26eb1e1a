"""Loads the textures of an OBJ's materials. `map_Kd` gives the colours, and `map_d` the alpha."""

import os
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...scene.texture import Image, Texture, Wrap
from ..images import read_image
from .model import Model
from .neighbours import find_neighbour

_NUMBER = r"\s+[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?(?=\s)"
_OPTION = re.compile(
    rf"-(o|s|t|mm)((?:{_NUMBER}){{1,3}})\s+|-(blend[uv]|boost|bm|cc|clamp|imfchan|texres|type)\s+(\S+)\s+", re.I
)


class MappedTexture(NamedTuple):
    texture: Texture
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    """The image is sampled at uv * scale + offset."""


@dataclass
class TextureLoader:
    """Loads each image once, and records in the model which were read and which could not be."""

    model: Model
    _images: dict[tuple[Path, bool], Image | None] = field(default_factory=dict)
    _combined: dict[tuple[Image | None, Image, str], Image] = field(default_factory=dict)

    def material_texture(self, statements: Mapping[str, str], library: Path) -> MappedTexture | None:
        """Return a material's texture, or None. The texture is `opaque` unless a `map_d` was read."""
        name, options = parse_map_statement(statements.get("map_kd", ""))
        mask_name, mask_options = parse_map_statement(statements.get("map_d", ""))
        colors, mask = self.image(name, library, name == mask_name), self.image(mask_name, library, True)
        if mask:
            options, key = mask_options, (colors, mask, mask_options.get("imfchan", "")[:1].lower())
            colors = self._combined[key] = self._combined.get(key) or _combine_with_mask(*key)
        if colors is None:
            return None
        wrap = Wrap.CLAMP if options.get("clamp", "").lower() == "on" else Wrap.REPEAT
        scale, offset = _uv_pair(options.get("s", ""), 1), _uv_pair(options.get("o", ""), 0)
        return MappedTexture(Texture(colors, (wrap, wrap), opaque=not mask), scale, offset)

    def image(self, name: str, library: Path, needs_alpha: bool) -> Image | None:
        """Load an image that is named relative to the file `library`. Return None if it cannot be read."""
        if not name:
            return None
        path = find_neighbour(library, name) or find_neighbour(library, re.split(r"[/\\]", name)[-1])
        if (key := (path or Path(name), needs_alpha)) not in self._images:
            self._images[key] = None
            try:
                if path is None:
                    raise InputError("it is not beside the model")
                self.model.files.append(path)
                image = read_image(Path(os.path.abspath(path)), needs_alpha=needs_alpha)
                if needs_alpha and not image.has_alpha:
                    # A greyscale mask has no alpha channel, but must not be scaled down like other opaque images.
                    image = Image(image.content, True, image.path)
                self._images[key] = image
            except InputError as error:
                self.model.note_unread_image(name, error.cause)
        return self._images[key]


def parse_map_statement(statement: str) -> tuple[str, dict[str, str]]:
    """Split a `map_` statement into the file name, which may contain spaces, and the options before it."""
    options, position = {}, 0
    while match := _OPTION.match(statement, position):
        options[(match[1] or match[3]).lower()], position = match[2] or match[4], match.end()
    return statement[position:].strip('"'), options


def _uv_pair(option: str, default: float) -> tuple[float, ...]:
    return (*map(float, option.split()), default, default)[:2]


def _combine_with_mask(colors: Image | None, mask: Image, channel: str) -> Image:
    """Combine the colours with a mask. The alpha is the mask's alpha if it has one, and otherwise its brightness."""
    if mask.alpha is not None and channel in ("", "m"):
        if colors is mask:
            return mask
        alpha = mask.alpha
    else:
        chosen = mask.pixels[..., ["rgb".index(channel)] if channel in ("r", "g", "b") else slice(3)]
        alpha = (chosen.sum(axis=2, dtype=np.uint16) // chosen.shape[2]).astype(np.uint8)
    pixels = np.full((*alpha.shape, 4), 255, np.uint8)
    if colors:
        rows, columns = (
            np.arange(new) * old // new for new, old in zip(alpha.shape, colors.pixels.shape, strict=False)
        )
        pixels[:] = colors.pixels[rows[:, None], columns]
    pixels[..., 3] = alpha
    return Image(pixels)
