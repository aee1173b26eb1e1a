"""Reads the material libraries of an OBJ. Any problem is only a warning, as the geometry does not depend on them."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...runtime.disk import read_text
from .appearance import Appearance
from .model import Model
from .neighbours import find_neighbour
from .tokens import number


class MtlMaterial(NamedTuple):
    appearance: Appearance
    statements: Mapping[str, str] = {}
    library: Path = Path()


def without_comment(name: str) -> str:
    """Strip a trailing comment. A # inside a name is kept, because 3ds Max writes names such as "Material #25"."""
    return re.split(r"(?:^|[ \t])#(?:[ \t]|$)", name, maxsplit=1)[0].strip(" \t")


def read_materials(path: Path, libraries: Iterable[str], model: Model) -> dict[str, MtlMaterial]:
    """Return the materials by name. `libraries` are the `mtllib` arguments. The first file to define a name wins."""
    by_name: dict[str, MtlMaterial] = {}
    for line in libraries:
        # The format lists several files with spaces between, but exporters also write one name with spaces in it.
        names = [line.strip('"')]
        if not find_neighbour(path, names[0]):
            names = re.split(r"(?<=\.mtl)\s+", line, flags=re.IGNORECASE)
        for name in filter(None, names):
            if (found := find_neighbour(path, name)) is None:
                model.warn(f'the material file "{name}" is missing, so its colours are not used.')
                continue
            model.files.append(found)
            try:
                by_name = _parse_library(found, name, model) | by_name
            except InputError as error:
                model.warn(f'the material file "{name}" is not used: {error.cause}')
    return by_name


def _parse_library(path: Path, file_name: str, model: Model) -> dict[str, MtlMaterial]:
    materials: dict[str, dict[str, str]] = {}
    current: dict[str, str] = {}
    for line in read_text(path).split("\n"):
        keyword, rest, *_ = (*line.split(None, 1), "", "")
        if keyword.lower() == "newmtl":
            current = materials[without_comment(rest)] = {}
        else:
            current[keyword.lower()] = without_comment(rest)
    by_name = {}
    for name, statements in materials.items():
        try:
            by_name[name] = MtlMaterial(_appearance(name, statements), statements, path)
        except (ValueError, IndexError):
            model.warn(f'the colour of material "{name}" in "{file_name}" is not plain RGB, and is not used.')
    return by_name


def _appearance(name: str, statements: dict[str, str]) -> Appearance:
    opacity = number(statements["d"].split()[-1]) if "d" in statements else 1 - number(statements.get("tr", "0"))
    # Exporters disagree on whether `d` and `Tr` are inverted. An invisible surface is taken to mean an opaque one.
    opacity = opacity if opacity > 0 else 1.0
    rgb = [number(token) for token in statements.get("kd", "0.8").split()[:3]]
    appearance = Appearance.from_color(rgb if len(rgb) == 3 else [rgb[0]] * 3, opacity)
    if "kd" not in statements and not appearance.blended:
        appearance = Appearance(material=f"material {name}")
    if maps := sorted(item for item in statements.items() if item[0].startswith("map_")):
        appearance = appearance.marked_as_textured(maps)
    return replace(appearance, unread_cut_out="map_d" in statements and not appearance.blended)
