"""Reads IFC, tessellated by IfcOpenShell. Each building element gives one part per surface style, in metres."""

import importlib
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.progress import Progress
from ...scene.mesh import Mesh
from .appearance import Appearance
from .exchange import read_exchange_file
from .model import Z_UP, Model, Part, compact_mesh
from .runs import group_indices

# These represent empty space. They lie exactly on the walls around them, and would be reported as Z-fighting.
_EMPTY_SPACE_TYPES = ("IfcFeatureElementSubtraction", "IfcSpace", "IfcSpatialZone", "IfcVirtualElement")


def read(path: Path, progress: Progress) -> Model:
    return read_exchange_file("ifcopenshell", "ifc", _tessellate, path, progress)


def _tessellate(ifcopenshell: Any, text: str, progress: Progress) -> Model:
    # In the desktop build, IfcOpenShell would otherwise look for its plug-ins beside a symbolic link to its library.
    ifcopenshell.set_plugin_search_paths([Path(ifcopenshell.__file__).parent])
    geom, model = importlib.import_module("ifcopenshell.geom"), Model(unit="m", up=Z_UP)
    # Exporters write non-ASCII characters directly, but IfcOpenShell reads them only as the standard's escapes.
    escaped = re.sub(r"[^\0-\x7f]", lambda match: f"\\X4\\{ord(match[0]):08X}\\X0\\", text)
    file = ifcopenshell.file.from_string(escaped)
    products = [product for product in file.by_type("IfcProduct") if product.Representation]
    elements = {product.id(): product for product in products if not any(map(product.is_a, _EMPTY_SPACE_TYPES))}
    if rooms := sum(product.is_a("IfcSpace") for product in products):
        model.warn(f"spaces ({rooms:,}) are not drawn: they only mark the air in rooms.")
    if not elements:
        return model

    settings = geom.settings()
    settings.set("weld-vertices", False)
    settings.set("no-normals", True)
    shapes = geom.iterator(settings, file, 1, include=list(elements.values()))
    placements: dict[int, tuple[Any, str]] = {}
    submeshes: dict[str, list[tuple[str, Mesh, Appearance]]] = {}
    has_shape = shapes.initialize()
    while has_shape:
        progress("Tessellating", min(1.0, len(placements) / len(elements)))
        shape = shapes.get()
        if shape.geometry.id not in submeshes:
            submeshes[shape.geometry.id] = _submeshes(shape.geometry)
        placements.setdefault(shape.id, (np.reshape(shape.transformation.matrix, (4, 4)).T, shape.geometry.id))
        has_shape = shapes.next()

    names = Counter(product.Name for product in elements.values())
    for number, product in sorted(elements.items()):
        name = product.Name
        if not name or names[name] > 1:
            name = f"{name or product.is_a()} ({product.GlobalId})"
        matrix, key = placements.get(number, (None, ""))
        for suffix, mesh, appearance in submeshes.get(key, ()):
            model.add(Part(name + suffix, mesh, appearance, matrix))
        bodies = (entry.RepresentationIdentifier == "Body" for entry in product.Representation.Representations or ())
        if not submeshes.get(key) and any(bodies):
            model.warn(f'"{name}" (#{number}) could not be tessellated, and is not drawn.')
    return model


def _submeshes(geometry: Any) -> list[tuple[str, Mesh, Appearance]]:
    """Split a shape by surface style, into (name suffix, mesh, appearance)."""
    positions = np.frombuffer(geometry.verts_buffer, np.float64).reshape(-1, 3)
    triangles = np.frombuffer(geometry.faces_buffer, np.int32).reshape(-1, 3)
    slots, styles = np.frombuffer(geometry.material_ids_buffer, np.int32)[: len(triangles)], geometry.materials
    groups, submeshes = group_indices(slots), []
    for faces in groups:
        slot, appearance = slots[faces[0]], Appearance()
        if slot >= 0:
            style = styles[int(slot)]
            opacity = 1 - style.transparency if style.has_transparency() else 1
            appearance = Appearance.from_color(style.get_color().components, opacity)
        suffix = f" [{styles[int(slot)].name if slot >= 0 else 'no style'}]" if len(groups) > 1 else ""
        submeshes.append((suffix, compact_mesh(positions, triangles[faces], faces=faces), appearance))
    return submeshes
