"""The images of an OBJ's materials: `map_Kd` gives the colours, and `map_d` the holes."""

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


class Mapped(NamedTuple):
    texture: Texture
    scale: tuple[float, ...]
    offset: tuple[float, ...]
    """The image is read at uv * scale + offset."""


@dataclass
class Maps:
    model: Model
    _images: dict[tuple[Path, bool], Image | None] = field(default_factory=dict)
    _joined: dict[tuple[Image | None, Image, str], Image] = field(default_factory=dict)

    def of(self, statements: Mapping[str, str], library: Path) -> Mapped | None:
        """Its texture is `opaque` unless a `map_d` was read."""
        (name, options), (mask_name, mask_options) = (
            parsed_map(statements.get(key, "")) for key in ("map_kd", "map_d")
        )
        colors, mask = self.image(name, library, name == mask_name), self.image(mask_name, library, True)
        if mask:
            options, key = mask_options, (colors, mask, mask_options.get("imfchan", "")[:1].lower())
            colors = self._joined[key] = self._joined.get(key) or _with_holes(*key)
        if colors is None:
            return None
        wrap = Wrap.CLAMP if options.get("clamp", "").lower() == "on" else Wrap.REPEAT
        scale, offset = ((*map(float, options.get(key, "").split()), it, it)[:2] for key, it in (("s", 1), ("o", 0)))
        return Mapped(Texture(colors, (wrap, wrap), opaque=not mask), scale, offset)

    def image(self, name: str, library: Path, needs_alpha: bool) -> Image | None:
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
                # A grey mask has no alpha, yet must keep its full size.
                self._images[key] = Image(image.content, True, image.path) if needs_alpha > image.has_alpha else image
            except InputError as error:
                self.model.lacks_image(name, error.cause)
        return self._images[key]


def parsed_map(statement: str) -> tuple[str, dict[str, str]]:
    """The file's name, which may hold spaces, and the options before it."""
    options, at = {}, 0
    while found := _OPTION.match(statement, at):
        options[(found[1] or found[3]).lower()], at = found[2] or found[4], found.end()
    return statement[at:].strip('"'), options


def _with_holes(colors: Image | None, mask: Image, channel: str) -> Image:
    """Exporters mean the mask's alpha where it has one, and else its brightness."""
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
