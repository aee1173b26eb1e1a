"""Reads 3MF, with the production and materials extensions. Each mesh that the build places gives one part.

A 3MF file is a zip package. The specification calls the files inside it "parts", and so do the errors here.
"""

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
from ...runtime.disk import read_bytes
from ...runtime.progress import Progress
from ...scene.matrices import Matrix, scaling
from ...scene.mesh import Mesh
from .appearance import Appearance
from .checks import damaged, reading
from .hierarchy import walk
from .model import Z_UP, Model, Part, compact_mesh, unit_name
from .tokens import number
from .xml_parsing import BLOCK_SIZE, feed, on_start_tag, parse_tree

_SCHEMAS = "http://schemas.microsoft.com/3dmanufacturing/"
_CORE, _PRODUCTION, _MATERIAL = (_SCHEMAS + name for name in ("core/2015/02", "production/2015/06", "material/2015/02"))
_SUPPORTED_NAMESPACES = (_CORE, _PRODUCTION, _MATERIAL, _SCHEMAS + "trianglesets/2021/07")
_METRES = {"micron": 1e-6, "millimeter": 1e-3, "centimeter": 1e-2, "inch": 0.0254, "foot": 0.3048, "meter": 1.0}
_SLICER_SETTINGS = "/Metadata/model_settings.config"
# A real mesh deflates to about a tenth of its size. A large file that deflates far better is a zip bomb.
_MAX_RATIO, _LARGE_FILE_BYTES = 200, 128 << 20
_MAX_METADATA_BYTES = 32 << 20


class _Instance(NamedTuple):
    """A build item or a component: an object's id, the .model file that defines it, and a transform."""

    part: str
    object: str
    transform: tuple[float, ...]


@dataclass
class _ObjectResource:
    name: str
    default_property: tuple[str, ...]
    """The object's property group id and its index in that group, or () if it has no property."""
    vertices: array[float] = field(default_factory=lambda: array("d"))
    corners: array[int] = field(default_factory=lambda: array("q"))
    triangle_properties: array[int] = field(default_factory=lambda: array("q"))
    """Triples of triangle, property group and index, for the triangles that override the object's property."""
    components: list[_Instance] = field(default_factory=list)


def read(path: Path, progress: Progress) -> Model:
    try:
        with zipfile.ZipFile(BytesIO(read_bytes(path))) as archive:
            return _Package(archive, progress).read()
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, OverflowError, RuntimeError, ValueError) as error:
        raise damaged(f"the file is cut short, or is not 3MF: its ZIP archive cannot be read ({error})") from None


class _Package:
    def __init__(self, archive: zipfile.ZipFile, progress: Progress) -> None:
        self._archive, self._progress = archive, progress
        self._members = {_normalise_name(member.filename): member for member in archive.infolist()}
        self._model_files: dict[str, _ModelFile] = {}
        self._meshes: dict[tuple[str, str], tuple[Mesh, Appearance]] = {}
        self._model = Model(up=Z_UP)

    def read(self) -> Model:
        root = self._model_file(self._root_name())
        self._model.unit, names = unit_name(root.metres), self._slicer_names()

        def descend(instance: _Instance, parent: tuple[Matrix, str, str]) -> tuple[Matrix, str, str]:
            """Return an instance's world matrix, its name and its parent's name."""
            parent_world, parent_name, _ = parent
            local = np.eye(4)
            if instance.transform:
                local[:3] = np.reshape(instance.transform, (4, 3)).T
            name = self._object(instance).name or (names.get(instance.object, "") if instance.part == root.name else "")
            return parent_world @ local, name or parent_name, parent_name

        instances = walk(
            root.items, lambda instance: self._object(instance).components, _describe, (np.eye(4), "", ""), descend
        )
        for instance, (world, name, parent), done in instances:
            self._progress("Reading the meshes", done)
            if self._object(instance).corners:
                matrix = world @ scaling([self._model_file(instance.part).metres / root.metres] * 3)
                mesh, appearance = self._mesh_and_appearance(instance)
                self._model.add(Part(name or f"object {instance.object}", mesh, appearance, matrix, parent))
        return self._model

    def _member(self, name: str) -> zipfile.ZipInfo:
        if (member := self._members.get(_normalise_name(name))) is None:
            raise damaged(f'the part "{name}" is missing')
        if member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise damaged(f'the part "{name}" is compressed in a way that 3MF does not allow')
        if member.file_size > max(_LARGE_FILE_BYTES, _MAX_RATIO * member.compress_size):
            raise damaged(f'the part "{name}" unpacks to {member.file_size:,} bytes, far more than a model would')
        return member

    def _read_metadata(self, name: str) -> bytes:
        with self._archive.open(self._member(name)) as stream:
            return stream.read(_MAX_METADATA_BYTES)

    def _root_name(self) -> str:
        if _normalise_name("_rels/.rels") in self._members:
            for link in parse_tree(self._read_metadata("_rels/.rels"), self._progress, [], "_rels/.rels"):
                if link.get("Type", "").endswith("/3dmodel"):
                    return link.get("Target", "")
        return "/3D/3dmodel.model"

    def _slicer_names(self) -> dict[str, str]:
        """Bambu Studio and OrcaSlicer keep the names of objects in a file of their own."""
        try:
            settings = parse_tree(self._read_metadata(_SLICER_SETTINGS), self._progress, [])
        except InputError:
            return {}
        return {
            entry.get("id", ""): name.get("value", "")
            for entry in settings.findall("object")
            for name in entry.findall("metadata[@key='name']")
        }

    def _model_file(self, name: str) -> _ModelFile:
        member = self._member(name)
        if member.filename not in self._model_files:
            self._model_files[member.filename] = _ModelFile(name, self._blocks(member))
        return self._model_files[member.filename]

    def _blocks(self, member: zipfile.ZipInfo) -> Iterator[bytes]:
        with self._archive.open(member) as stream:
            while block := stream.read(BLOCK_SIZE):
                self._progress("Reading the model", stream.tell() / member.file_size)
                yield block

    def _object(self, instance: _Instance) -> _ObjectResource:
        if (resource := self._model_file(instance.part).objects.get(instance.object)) is None:
            raise damaged("this object is used, but is not defined", _describe(instance))
        return resource

    def _mesh_and_appearance(self, instance: _Instance) -> tuple[Mesh, Appearance]:
        part, resource = self._model_file(instance.part), self._object(instance)
        if (part.name, instance.object) not in self._meshes:
            with reading(_describe(instance)):
                mesh = compact_mesh(np.array(resource.vertices).reshape(-1, 3), np.array(resource.corners))
                self._meshes[part.name, instance.object] = mesh, part.appearance_of(resource)
        return self._meshes[part.name, instance.object]


def _normalise_name(name: str) -> str:
    return unquote(name).replace("\\", "/").removeprefix("./").lstrip("/").casefold()


def _describe(instance: _Instance) -> str:
    return f"{instance.part}, object {instance.object}"


class _ModelFile:
    """One .model file. It is streamed, because an XML tree of its vertices would take twenty times their size."""

    def __init__(self, name: str, blocks: Iterator[bytes]) -> None:
        self.name, self.metres = name, _METRES["millimeter"]
        self.objects: dict[str, _ObjectResource] = {}
        self.items: list[_Instance] = []
        self._colors: dict[int, list[str]] = {}
        self._group: list[str] = []
        self._current = _ObjectResource("", ())
        self._prefixes: dict[str | None, str | None] = {}
        self._vertex_tag, self._triangle_tag, self._core_namespace = "", "", ""
        parser = expat.ParserCreate(namespace_separator=" ")
        parser.StartNamespaceDeclHandler = self._prefixes.__setitem__
        on_start_tag(parser, self._start)
        feed(parser, blocks, name)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == self._triangle_tag:
            corners = self._current.corners
            if "p1" in attributes and (group := attributes.get("pid") or "".join(self._current.default_property[:1])):
                self._current.triangle_properties.extend((len(corners) // 3, int(group), int(attributes["p1"])))
            corners.extend((int(attributes["v1"]), int(attributes["v2"]), int(attributes["v3"])))
        elif tag == self._vertex_tag:
            coordinates = attributes["x"], attributes["y"], attributes["z"]
            try:
                self._current.vertices.fromlist([*map(float, coordinates)])
            except ValueError:
                self._current.vertices.extend(map(number, coordinates))
        else:
            namespace, _, local = tag.rpartition(" ")
            if not self._vertex_tag:
                self._start_model(namespace, local, attributes)
            elif namespace in (self._core_namespace, _MATERIAL):
                self._start_other(local, attributes)

    def _start_model(self, namespace: str, tag: str, attributes: dict[str, str]) -> None:
        if tag != "model":
            raise damaged(f"the part starts with <{tag}>, not <model>")
        self._core_namespace = namespace
        self._vertex_tag, self._triangle_tag = f"{namespace} vertex".lstrip(), f"{namespace} triangle".lstrip()
        for prefix in attributes.get("requiredextensions", "").split():
            if (needed := self._prefixes.get(prefix, prefix)) not in _SUPPORTED_NAMESPACES:
                raise InputError(f"the file needs the extension {needed}, which is not supported. Export plain meshes.")
        if (unit := attributes.get("unit", "millimeter").lower()) not in _METRES:
            raise damaged(f'"{unit[:40]}" is not a unit')
        self.metres = _METRES[unit]

    def _start_other(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "object":
            check_primitives(len(self._current.corners) // 3)
            if attributes["id"] in self.objects:
                raise damaged(f"object {attributes['id']} is defined twice")
            default_property = (attributes["pid"], attributes.get("pindex", "0")) if "pid" in attributes else ()
            self._current = self.objects[attributes["id"]] = _ObjectResource(
                attributes.get("name", "").strip(), default_property
            )
        elif tag in ("item", "component"):
            transform = tuple(map(number, attributes.get("transform", "").split()))
            if len(transform) not in (0, 12):
                raise damaged(f"a transform has {len(transform)} numbers, not 12")
            instance = _Instance(attributes.get(f"{_PRODUCTION} path", self.name), attributes["objectid"], transform)
            (self.items if tag == "item" else self._current.components).append(instance)
        elif tag in ("basematerials", "colorgroup"):
            self._group = self._colors[int(attributes["id"])] = []
        elif tag in ("base", "color"):
            self._group.append(attributes.get("displaycolor") or attributes.get("color", ""))

    def appearance_of(self, resource: _ObjectResource) -> Appearance:
        default = tuple(map(int, resource.default_property)) or (-1, 0)
        if not resource.triangle_properties:
            return self._appearance(*default)
        triangle_properties = np.array(resource.triangle_properties).reshape(-1, 3)
        properties = np.tile(default, (len(resource.corners) // 3, 1))
        properties[triangle_properties[:, 0]] = triangle_properties[:, 1:]
        keys = properties[:, 0] << 32 | properties[:, 1]
        _, firsts, inverse = np.unique(keys, return_index=True, return_inverse=True)
        appearances = [self._appearance(group, index) for group, index in properties[firsts].tolist()]
        if len(appearances) == 1:
            return appearances[0]
        if any(appearance.color is None for appearance in appearances):
            return Appearance().marked_as_textured(properties)
        return Appearance().with_colors(
            np.array([appearance.color for appearance in appearances], np.float32)[inverse] / 255
        )

    def _appearance(self, group: int, index: int) -> Appearance:
        """Return the appearance of one property. An unreadable colour is ignored, as the geometry is still valid."""
        try:
            channels = [value / 255 for value in bytes.fromhex(self._colors[group][index].removeprefix("#"))]
            return Appearance.from_color(channels[:3], *channels[3:4])
        except (LookupError, ValueError):
            return Appearance()
