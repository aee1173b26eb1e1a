"""3MF, with the production and materials extensions: a part for each mesh that the build places."""

from __future__ import annotations

import zipfile
import zlib
from array import array
from collections.abc import Iterator
from dataclasses import dataclass, field
from io import BytesIO
from pathlib import Path
from typing import NamedTuple
from urllib.parse import unquote
from xml.parsers import expat

import numpy as np

from ...errors import InputError
from ...limits import check_primitives
from ...runtime.progress import Progress
from ...scene.matrices import Matrix, scaling
from ...scene.mesh import Mesh
from ..disk import read_bytes
from .hierarchy import walk
from .markup import BLOCK, feed, parse_tree, watch
from .model import Z_UP, Look, Model, Part, damaged, mesh_of, reading, unit_name
from .words import number

_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing/"
_CORE, _PRODUCTION, _MATERIAL = (_SCHEMAS + name for name in ("core/2015/02", "production/2015/06", "material/2015/02"))
_KNOWN = (_CORE, _PRODUCTION, _MATERIAL, _SCHEMAS + "trianglesets/2021/07")
_METRES = {"micron": 1e-6, "millimeter": 1e-3, "centimeter": 1e-2, "inch": 0.0254, "foot": 0.3048, "meter": 1.0}
_SETTINGS = "/Metadata/model_settings.config"
# A real mesh deflates to about a tenth, so a large part that deflates far better is there to exhaust the machine.
_MAX_RATIO, _LARGE, _MAX_SIDE_FILE = 200, 128 << 20, 32 << 20


class _Use(NamedTuple):
    """A build item or a component."""

    part: str
    object: str
    transform: tuple[float, ...]


@dataclass
class _Object:
    name: str
    paint: tuple[str, ...]
    """Its property group, and its place in that."""
    vertices: array[float] = field(default_factory=lambda: array("d"))
    corners: array[int] = field(default_factory=lambda: array("q"))
    painted: array[int] = field(default_factory=lambda: array("q"))
    """Triangle, group and place, for each triangle with a property of its own."""
    components: list[_Use] = field(default_factory=list)


def read(path: Path, progress: Progress) -> Model:
    try:
        with zipfile.ZipFile(BytesIO(read_bytes(path))) as archive:
            return _Package(archive, progress).read()
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError) as error:
        raise damaged(f"it is cut short, or is not 3MF: its ZIP archive cannot be read ({error})") from None


class _Package:
    def __init__(self, archive: zipfile.ZipFile, progress: Progress) -> None:
        self._archive, self._progress = archive, progress
        self._members = {_normal(member.filename): member for member in archive.infolist()}
        self._parts: dict[str, _ModelPart] = {}
        self._pieces: dict[tuple[str, str], tuple[Mesh, Look]] = {}
        self._model = Model(up=Z_UP)

    def read(self) -> Model:
        root = self._part(self._root_name())
        self._model.unit, names = unit_name(root.metres), self._slicer_names()

        def descend(use: _Use, above: tuple[Matrix, str, str]) -> tuple[Matrix, str, str]:
            local = np.eye(4)
            if use.transform:
                local[:3] = np.reshape(use.transform, (4, 3)).T
            name = self._object(use).name or (names.get(use.object, "") if use.part == root.name else "")
            return above[0] @ local, name or above[1], above[1]

        uses = walk(root.items, lambda use: self._object(use).components, _place, (np.eye(4), "", ""), descend)
        for use, (world, name, parent), done in uses:
            self._progress("Reading the meshes", done)
            if self._object(use).corners:
                matrix = world @ scaling([self._part(use.part).metres / root.metres] * 3)
                self._model.add(Part(name or f"object {use.object}", *self._piece(use), matrix, parent))
        return self._model

    def _member(self, name: str) -> zipfile.ZipInfo:
        if (member := self._members.get(_normal(name))) is None:
            raise damaged(f'its part "{name}" is missing')
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged(f'its part "{name}" is compressed in a way that 3MF does not allow')
        if member.file_size > max(_LARGE, _MAX_RATIO * member.compress_size):
            raise damaged(f'its part "{name}" unpacks to {member.file_size:,} bytes, far more than a model would')
        return member

    def _side_file(self, name: str) -> bytes:
        with self._archive.open(self._member(name)) as stream:
            return stream.read(_MAX_SIDE_FILE)

    def _root_name(self) -> str:
        if _normal("_rels/.rels") in self._members:
            for link in parse_tree(self._side_file("_rels/.rels"), self._progress, [], "_rels/.rels"):
                if link.get("Type", "").endswith("/3dmodel"):
                    return link.get("Target", "")
        return "/3D/3dmodel.model"

    def _slicer_names(self) -> dict[str, str]:
        """Bambu Studio and OrcaSlicer keep the names of objects in a file of their own."""
        try:
            settings = parse_tree(self._side_file(_SETTINGS), self._progress, [])
        except InputError:
            return {}
        return {
            entry.get("id", ""): name.get("value", "")
            for entry in settings.findall("object")
            for name in entry.findall("metadata[@key='name']")
        }

    def _part(self, name: str) -> _ModelPart:
        member = self._member(name)
        if member.filename not in self._parts:
            self._parts[member.filename] = _ModelPart(name, self._blocks(member))
        return self._parts[member.filename]

    def _blocks(self, member: zipfile.ZipInfo) -> Iterator[bytes]:
        with self._archive.open(member) as stream:
            while block := stream.read(BLOCK):
                self._progress("Reading the model", stream.tell() / member.file_size)
                yield block

    def _object(self, use: _Use) -> _Object:
        if (found := self._part(use.part).objects.get(use.object)) is None:
            raise damaged("it is used, but is not defined", _place(use))
        return found

    def _piece(self, use: _Use) -> tuple[Mesh, Look]:
        part, found = self._part(use.part), self._object(use)
        if (part.name, use.object) not in self._pieces:
            with reading(_place(use)):
                mesh = mesh_of(np.array(found.vertices).reshape(-1, 3), np.array(found.corners))
                self._pieces[part.name, use.object] = mesh, part.look_of(found)
        return self._pieces[part.name, use.object]


def _normal(name: str) -> str:
    return unquote(name).replace("\\", "/").removeprefix("./").lstrip("/").casefold()


def _place(use: _Use) -> str:
    return f"{use.part}, object {use.object}"


class _ModelPart:
    """One .model file. It is streamed, since a tree of its vertices would take twenty times their size."""

    def __init__(self, name: str, blocks: Iterator[bytes]) -> None:
        self.name, self.metres = name, _METRES["millimeter"]
        self.objects: dict[str, _Object] = {}
        self.items: list[_Use] = []
        self._colors: dict[int, list[str]] = {}
        self._group: list[str] = []
        self._current = _Object("", ())
        self._prefixes: dict[str | None, str | None] = {}
        self._vertex, self._triangle, self._core = "", "", ""
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartNamespaceDeclHandler = self._prefixes.__setitem__
        watch(parser, self._start)
        feed(parser, blocks, name)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == self._triangle:
            corners = self._current.corners
            if "p1" in attributes and (group := attributes.get("pid") or "".join(self._current.paint[:1])):
                self._current.painted.extend((len(corners) // 3, int(group), int(attributes["p1"])))
            corners.extend((int(attributes["v1"]), int(attributes["v2"]), int(attributes["v3"])))
        elif tag == self._vertex:
            written = attributes["x"], attributes["y"], attributes["z"]
            try:
                self._current.vertices.fromlist([*map(float, written)])
            except ValueError:
                self._current.vertices.extend(map(number, written))
        else:
            space, _, local = tag.rpartition(" ")
            if not self._vertex:
                self._start_model(space, local, attributes)
            elif space in (self._core, _MATERIAL):
                self._start_other(local, attributes)

    def _start_model(self, space: str, tag: str, attributes: dict[str, str]) -> None:
        if tag != "model":
            raise damaged(f"it starts with <{tag}>, not <model>")
        self._core = space
        self._vertex, self._triangle = f"{space} vertex".lstrip(), f"{space} triangle".lstrip()
        for prefix in attributes.get("requiredextensions", "").split():
            if (needed := self._prefixes.get(prefix, prefix)) not in _KNOWN:
                raise InputError(f"it needs the extension {needed}, which is not supported. Export plain meshes.")
        if (unit := attributes.get("unit", "millimeter").lower()) not in _METRES:
            raise damaged(f'"{unit[:40]}" is not a unit')
        self.metres = _METRES[unit]

    def _start_other(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "object":
            check_primitives(len(self._current.corners) // 3)
            if attributes["id"] in self.objects:
                raise damaged(f"object {attributes['id']} is defined twice")
            paint = (attributes["pid"], attributes.get("pindex", "0")) if "pid" in attributes else ()
            self._current = self.objects[attributes["id"]] = _Object(attributes.get("name", "").strip(), paint)
        elif tag in ("item", "component"):
            transform = tuple(map(number, attributes.get("transform", "").split()))
            if len(transform) not in (0, 12):
                raise damaged(f"a transform has {len(transform)} numbers, not 12")
            use = _Use(attributes.get(f"{_PRODUCTION} path", self.name), attributes["objectid"], transform)
            (self.items if tag == "item" else self._current.components).append(use)
        elif tag in ("basematerials", "colorgroup"):
            self._group = self._colors[int(attributes["id"])] = []
        elif tag in ("base", "color"):
            self._group.append(attributes.get("displaycolor") or attributes.get("color", ""))

    def look_of(self, found: _Object) -> Look:
        own = tuple(map(int, found.paint)) or (-1, 0)
        if not found.painted:
            return self._look(*own)
        painted = np.array(found.painted).reshape(-1, 3)
        paints = np.tile(own, (len(found.corners) // 3, 1))
        paints[painted[:, 0]] = painted[:, 1:]
        _, firsts, places = np.unique(paints[:, 0] << 32 | paints[:, 1], return_index=True, return_inverse=True)
        looks = [self._look(group, place) for group, place in paints[firsts].tolist()]
        if len(looks) == 1:
            return looks[0]
        if any(look.color is None for look in looks):
            return Look().textured(paints)
        return Look().painted(np.array([look.color for look in looks], np.float32)[places] / 255)

    def _look(self, group: int, place: int) -> Look:
        """A colour that cannot be read does not spoil the geometry."""
        try:
            channels = [value / 255 for value in bytes.fromhex(self._colors[group][place].removeprefix("#"))]
            return Look.of(channels[:3], *channels[3:4])
        except (LookupError, ValueError):
            return Look()
