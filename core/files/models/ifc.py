"""IFC, tessellated by IfcOpenShell: a part for each building element and surface style, in metres."""

import importlib
import re
from collections import Counter
from pathlib import Path
from typing import Any

import numpy as np

from ...runtime.progress import Progress
from ...scene.mesh import Mesh
from .exchange import read_with
from .model import Z_UP, Look, Model, Part, mesh_of
from .polygons import grouped

# These stand for air. Each lies exactly against the walls around it, and would seem to fight them all.
_NOT_BUILT = ("IfcFeatureElementSubtraction", "IfcSpace", "IfcSpatialZone", "IfcVirtualElement")


def read(path: Path, progress: Progress) -> Model:
    return read_with("ifcopenshell", "ifc", _tessellate, path, progress)


def _tessellate(ifcopenshell: Any, text: str, progress: Progress) -> Model:
    # In the desktop bundle it would look for its plug-ins beside a link to its library.
    ifcopenshell.set_plugin_search_paths([Path(ifcopenshell.__file__).parent])
    geom, model = importlib.import_module("ifcopenshell.geom"), Model(unit="m", up=Z_UP)
    # Exporters write other scripts as they are, but IfcOpenShell reads them only in the standard's escapes.
    file = ifcopenshell.file.from_string(re.sub(r"[^\0-\x7f]", lambda c: f"\\X4\\{ord(c[0]):08X}\\X0\\", text))
    products = [product for product in file.by_type("IfcProduct") if product.Representation]
    built = {product.id(): product for product in products if not any(map(product.is_a, _NOT_BUILT))}
    if rooms := sum(product.is_a("IfcSpace") for product in products):
        model.warn(f"spaces ({rooms:,}) are not drawn: they are the air in rooms.")
    if not built:
        return model

    settings = geom.settings()
    settings.set("weld-vertices", False)
    settings.set("no-normals", True)
    shapes = geom.iterator(settings, file, 1, include=list(built.values()))
    placed: dict[int, tuple[Any, str]] = {}
    pieces: dict[str, list[tuple[str, Mesh, Look]]] = {}
    going = shapes.initialize()
    while going:
        progress("Tessellating", min(1.0, len(placed) / len(built)))
        shape = shapes.get()
        if shape.geometry.id not in pieces:
            pieces[shape.geometry.id] = _pieces(shape.geometry)
        placed.setdefault(shape.id, (np.reshape(shape.transformation.matrix, (4, 4)).T, shape.geometry.id))
        going = shapes.next()

    names = Counter(product.Name for product in built.values())
    for number, product in sorted(built.items()):
        name = product.Name
        if not name or names[name] > 1:
            name = f"{name or product.is_a()} ({product.GlobalId})"
        matrix, key = placed.get(number, (None, ""))
        for label, mesh, look in pieces.get(key, ()):
            model.add(Part(name + label, mesh, look, matrix))
        bodies = (entry.RepresentationIdentifier == "Body" for entry in product.Representation.Representations or ())
        if not pieces.get(key) and any(bodies):
            model.warn(f'"{name}" (#{number}) could not be tessellated, and is not drawn.')
    return model


def _pieces(geometry: Any) -> list[tuple[str, Mesh, Look]]:
    positions = np.frombuffer(geometry.verts_buffer, np.float64).reshape(-1, 3)
    triangles = np.frombuffer(geometry.faces_buffer, np.int32).reshape(-1, 3)
    slots, styles = np.frombuffer(geometry.material_ids_buffer, np.int32)[: len(triangles)], geometry.materials
    groups, pieces = grouped(slots), []
    for faces in groups:
        slot, look = slots[faces[0]], Look()
        if slot >= 0:
            style = styles[int(slot)]
            look = Look.of(style.get_color().components, 1 - style.transparency if style.has_transparency() else 1)
        label = f" [{styles[int(slot)].name if slot >= 0 else 'no style'}]" if len(groups) > 1 else ""
        pieces.append((label, mesh_of(positions, triangles[faces], faces=faces), look))
    return pieces
