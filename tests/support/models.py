"""Model files written from their specifications, and helpers that inspect the scenes read from them."""

import base64
import io
import itertools
import json
import os
import struct
import zipfile

import numpy as np
import pytest

from depthscope.core.errors import InputError
from depthscope.core.files.models import read_model

TRIANGLE = [[0, 0, 0], [1, 0, 0], [0, 1, 0]]
SQUARE = [[0, 0, 0], [1, 0, 0], [1, 1, 0], [0, 1, 0]]
ELL = [[2, 1, 0], [1, 1, 0], [1, 2, 0], [0, 2, 0], [0, 0, 0], [2, 0, 0]]
"""An L shape of area 3. A triangle fan from its first corner would overlap itself."""


def written(folder, name, content):
    path = folder / name
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def opened(folder, name, content):
    return read_model(written(folder, name, content))


def refusal(folder, name, content):
    """Return the error message for a file that must be refused, without the path that it starts with."""
    path = written(folder, name, content)
    with pytest.raises(InputError) as caught:
        read_model(path)
    assert str(caught.value).startswith(f"{path}: ")
    return str(caught.value).removeprefix(f"{path}: ")


def draws(scene):
    return list(scene.steps[1:])


def names(scene):
    return [draw.name for draw in draws(scene)]


def corners(draw):
    """Return the corners of each primitive in world space, as [primitives, corners, 3]."""
    return draw.world_positions()[draw.mesh.indices]


def faces(draw):
    return [draw.mesh.face(primitive) for primitive in range(len(draw.mesh))]


def signed_areas(draw):
    """Return each triangle's area as seen from +z. It is negative for a clockwise triangle."""
    a, b, c = corners(draw).transpose(1, 0, 2)
    return np.cross(b - a, c - a)[:, 2] / 2


def flat(rows):
    return " ".join(map(str, np.ravel(rows).tolist()))


class Gltf:
    """Builds a glTF document, whose JSON is `root`."""

    _COMPONENTS = {"i1": 5120, "u1": 5121, "i2": 5122, "u2": 5123, "u4": 5125, "f4": 5126}  # noqa: RUF012

    def __init__(self):
        self.root, self.data = {"asset": {"version": "2.0"}}, bytearray()

    def add(self, kind, **entry):
        self.root.setdefault(kind, []).append(entry)
        return len(self.root[kind]) - 1

    def store(self, data):
        self.data += bytes(-len(self.data) % 4) + data
        return {"buffer": 0, "byteOffset": len(self.data) - len(data), "byteLength": len(data)}

    def view(self, data, **more):
        return self.add("bufferViews", **self.store(data), **more)

    def accessor(self, values, kind="f4", **more):
        array = np.array(values, kind).reshape(len(values), -1)
        shape = {1: "SCALAR", 16: "MAT4"}.get(array.shape[1], f"VEC{array.shape[1]}")
        entry = {"componentType": self._COMPONENTS[kind], "type": shape, "count": len(array)} | more
        if "bufferView" not in more:
            entry["bufferView"] = self.view(array.tobytes())
        return self.add("accessors", **{key: value for key, value in entry.items() if value is not None})

    def primitive(self, positions=TRIANGLE, indices=None, attributes=(), **more):
        position = positions if isinstance(positions, int) else self.accessor(positions)
        if indices is not None:
            more["indices"] = self.accessor(np.ravel(indices), "u4")
        return {"attributes": {"POSITION": position, **dict(attributes)}, **more}

    def part(self, primitive=None, **node):
        return self.add("nodes", mesh=self.add("meshes", primitives=[primitive or self.primitive()]), **node)

    def _json(self, **buffer):
        buffers = [{"byteLength": len(self.data), **buffer}, *self.root.get("buffers", ())]
        return json.dumps(self.root | {"buffers": buffers})

    def text(self, uri=None):
        return self._json(uri=uri or "data:application/octet-stream;base64," + base64.b64encode(self.data).decode())

    def glb(self):
        text, data = self._json().encode(), bytes(self.data)
        text, data = text + b" " * (-len(text) % 4), data + bytes(-len(data) % 4)
        body = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(data), b"BIN\0") + data
        return struct.pack("<4sII", b"glTF", 2, 12 + len(body)) + body


def glb(positions, polygons):
    gltf = Gltf()
    gltf.part(gltf.primitive(positions, polygons))
    return gltf.glb()


def _lines(prefix, rows):
    return "".join(f"{prefix}{' '.join(map(str, row))}\n" for row in rows)


def _counted(polygons):
    return _lines("", ([len(polygon), *polygon] for polygon in polygons))


def obj(positions, polygons):
    return _lines("v ", positions) + _lines("f ", ([corner + 1 for corner in polygon] for polygon in polygons))


def off(positions, polygons):
    return f"OFF\n{len(positions)} {len(polygons)} 0\n{_lines('', positions)}{_counted(polygons)}"


def text_stl(positions, polygons, name="part"):
    loops = (_lines("  vertex ", (positions[corner] for corner in polygon)) for polygon in polygons)
    facets = "".join(f"facet normal 0 0 1\n outer loop\n{loop} endloop\nendfacet\n" for loop in loops)
    return f"solid {name}\n{facets}endsolid {name}\n"


def binary_stl(positions, polygons, header=b"", attribute=0):
    records = np.zeros(len(polygons), [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("attribute", "<u2")])
    records["corners"], records["attribute"] = np.array(positions)[np.array(polygons)], attribute
    return header.ljust(80) + struct.pack("<I", len(records)) + records.tobytes()


def ply(positions, polygons, encoding="ascii"):
    header = (
        f"ply\nformat {encoding} 1.0\ncomment a test\nelement vertex {len(positions)}\n"
        "property double x\nproperty double y\nproperty double z\n"
        f"element face {len(polygons)}\nproperty list uchar int vertex_indices\nend_header\n"
    )
    if encoding == "ascii":
        return header + _lines("", positions) + _counted(polygons)
    order = "<" if "little" in encoding else ">"
    rows = (struct.pack(f"{order}B{len(polygon)}i", len(polygon), *polygon) for polygon in polygons)
    return header.encode() + np.array(positions, f"{order}f8").tobytes() + b"".join(rows)


def dae_source(name, values, params="X Y Z"):
    stride = 16 if params == "TRANSFORM" else len(params.split())
    kind = "float4x4" if params == "TRANSFORM" else "float"
    return (
        f'<source id="{name}"><float_array id="{name}-a" count="{np.size(values)}">{flat(values)}</float_array>'
        f'<technique_common><accessor source="#{name}-a" count="{np.size(values) // stride}" stride="{stride}">'
        + "".join(f'<param name="{param}" type="{kind}"/>' for param in params.split())
        + "</accessor></technique_common></source>"
    )


VERTEX_INPUT = '<input semantic="VERTEX" source="#v" offset="0"/>'


def dae_geometry(
    positions=TRIANGLE, primitives=f'<triangles count="1">{VERTEX_INPUT}<p>0 1 2</p></triangles>', name="g"
):
    vertices = f'<vertices id="v"><input semantic="POSITION" source="#{name}-p"/></vertices>'
    return f'<geometry id="{name}"><mesh>{dae_source(f"{name}-p", positions)}{vertices}{primitives}</mesh></geometry>'


def dae_document(geometry, nodes='<node name="part"><instance_geometry url="#g"/></node>', more=""):
    return (
        '<?xml version="1.0"?>\n<COLLADA xmlns="http://www.collada.org/2005/11/COLLADASchema" version="1.4.1">\n'
        f"{more}\n<library_geometries>{geometry}</library_geometries>\n"
        f'<library_visual_scenes><visual_scene id="s">{nodes}</visual_scene></library_visual_scenes>\n'
        '<scene><instance_visual_scene url="#s"/></scene></COLLADA>'
    )


def dae(positions, polygons):
    lists = f"<vcount>{flat([len(polygon) for polygon in polygons])}</vcount><p>{_lines('', polygons)}</p>"
    return dae_document(dae_geometry(positions, f'<polylist count="{len(polygons)}">{VERTEX_INPUT}{lists}</polylist>'))


def threemf_mesh(positions=TRIANGLE, polygons=((0, 1, 2),)):
    vertices = "".join(f'<vertex x="{x}" y="{y}" z="{z}"/>\n' for x, y, z in positions)
    triangles = "".join(f'<triangle v1="{a}" v2="{b}" v3="{c}"/>\n' for a, b, c in polygons)
    return f"<mesh><vertices>{vertices}</vertices><triangles>{triangles}</triangles></mesh>"


def threemf_model(resources, build='<item objectid="1"/>', attributes=""):
    schemas = "http://schemas.microsoft.com/3dmanufacturing"
    return (
        f'<model xmlns="{schemas}/core/2015/02" xmlns:p="{schemas}/production/2015/06" {attributes}>'
        f"<resources>{resources}</resources><build>{build}</build></model>"
    )


def threemf_package(root, others=()):
    kind = "http://schemas.microsoft.com/3dmanufacturing/2013/01/3dmodel"
    links = f'<Relationships><Relationship Target="/3D/main%20part.model" Type="{kind}"/></Relationships>'
    with zipfile.ZipFile(data := io.BytesIO(), "w") as archive:
        for name, text in {"_rels/.rels": links, "3D/main part.model": root, **dict(others)}.items():
            archive.writestr(zipfile.ZipInfo(name), text, zipfile.ZIP_DEFLATED, 1)
    return data.getvalue()


def threemf(positions, polygons):
    return threemf_package(threemf_model(f'<object id="1">{threemf_mesh(positions, polygons)}</object>'))


def fbx_array(name, values):
    return f"{name}: *{np.size(values)} {{\n a: {flat(values).replace(' ', ',')}\n}}\n"


def fbx_geometry(positions, polygons, more=""):
    indices = [corner for polygon in polygons for corner in (*polygon[:-1], -1 - polygon[-1])]
    arrays = fbx_array("Vertices", positions) + fbx_array("PolygonVertexIndex", indices)
    return f'Geometry: 1, "Geometry::", "Mesh" {{\n{arrays}{more}}}\n'


def fbx_object(kind, number, name, subtype, *properties):
    lines = "".join(f'P: "{key}", "", "", "", {value}\n' for key, value in properties)
    return f'{kind}: {number}, "{kind}::{name}", "{subtype}" {{\nProperties70: {{\n{lines}}}\n}}\n'


def fbx_document(objects, links, settings=""):
    connections = "".join(f'C: "OO",{child},{parent}\n' for child, parent in links)
    return (
        "; FBX 7.4.0 project file\nFBXHeaderExtension: {\nFBXVersion: 7400\n}\n"
        f"GlobalSettings: {{\nProperties70: {{\n{settings}}}\n}}\n"
        f"Objects: {{\n{objects}}}\nConnections: {{\n{connections}}}\n"
    )


def fbx(positions, polygons):
    return fbx_document(fbx_geometry(positions, polygons) + fbx_object("Model", 2, "part", "Mesh"), [(1, 2), (2, 0)])


WRITERS = {
    "model.glb": glb,
    "model.obj": obj,
    "text.stl": text_stl,
    "binary.stl": binary_stl,
    "text.ply": ply,
    "little.ply": lambda *mesh: ply(*mesh, "binary_little_endian"),
    "big.ply": lambda *mesh: ply(*mesh, "binary_big_endian"),
    "model.off": off,
    "model.dae": dae,
    "model.3mf": threemf,
    "model.fbx": fbx,
}
"""For each file name, a function that takes lists of positions and polygons and returns the file's content."""


def faulty_library(fault, progress):
    """Act like a native library that reads a damaged file."""
    os.write(1, b"chatter on standard output")
    progress(str(os.getpid()), None)
    if fault == "crash":
        os.abort()
    if fault == "hang":
        sum(itertools.repeat(0))  # never releases the GIL
    if fault == "hoard":
        np.empty(4 << 30, np.uint8)
    raise RuntimeError("no good")
