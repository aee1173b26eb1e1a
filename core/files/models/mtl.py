"""An OBJ's material libraries. Whatever is wrong with one is a warning: the geometry does not depend on it."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ..disk import read_text
from .model import Look, Model
from .neighbours import find_neighbour
from .words import number


class Material(NamedTuple):
    look: Look
    statements: Mapping[str, str] = {}
    library: Path = Path()


def without_comment(name: str) -> str:
    """A # within a name stays, since 3ds Max writes "Material #25"."""
    return re.split(r"(?:^|[ \t])#(?:[ \t]|$)", name, maxsplit=1)[0].strip(" \t")


def read_materials(path: Path, libraries: Iterable[str], model: Model) -> dict[str, Material]:
    looks: dict[str, Material] = {}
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
                looks = _parse(found, name, model) | looks
            except InputError as error:
                model.warn(f'the material file "{name}" is not used: {error.cause}')
    return looks


def _parse(path: Path, file: str, model: Model) -> dict[str, Material]:
    materials: dict[str, dict[str, str]] = {}
    current: dict[str, str] = {}
    for line in read_text(path).split("\n"):
        keyword, rest, *_ = (*line.split(None, 1), "", "")
        if keyword.lower() == "newmtl":
            current = materials[without_comment(rest)] = {}
        else:
            current[keyword.lower()] = without_comment(rest)
    looks = {}
    for name, statements in materials.items():
        try:
            looks[name] = Material(_look(name, statements), statements, path)
        except (ValueError, IndexError):
            model.warn(f'the colour of material "{name}" in "{file}" is not plain RGB, and is not used.')
    return looks


def _look(name: str, statements: dict[str, str]) -> Look:
    opacity = number(statements["d"].split()[-1]) if "d" in statements else 1 - number(statements.get("tr", "0"))
    # Exporters disagree on which way `d` and `Tr` run, and nobody exports a surface that cannot be seen at all.
    opacity = opacity if opacity > 0 else 1.0
    rgb = [number(word) for word in statements.get("kd", "0.8").split()[:3]]
    look = Look.of(rgb if len(rgb) == 3 else [rgb[0]] * 3, opacity)
    if "kd" not in statements and not look.blended:
        look = Look(material=f"material {name}")
    if maps := sorted(item for item in statements.items() if item[0].startswith("map_")):
        look = look.textured(maps)
    return replace(look, cut_out="map_d" in statements and not look.blended)
