"""glTF files with planted fights, each of a kind that a repair must not damage. All are valid glTF."""

import io

import DracoPy
import meshopt
import numpy as np
from PIL import Image

from depthscope.core.scene.mesh import shape
from support.models import Gltf

QUAD, BOX = shape("quad"), shape("box")
TILT = [0.1826, 0.3651, 0.0913, 0.9083]
TILT = (TILT / np.linalg.norm(TILT)).tolist()


def png(*colors):
    stream = io.BytesIO()
    Image.fromarray(np.array([colors], np.uint8)).save(stream, "PNG")
    return stream.getvalue()


class Planted(Gltf):
    """Its nodes go under one that is tilted, so that no plane is square to an axis."""

    def __init__(self):
        super().__init__()
        self.add("nodes", name="top", rotation=TILT, children=[])
        self.top = self.root["nodes"][0]
        self.root |= {"scene": 0, "scenes": [{"nodes": [0]}]}

    def use(self, name, required=False):
        for key in ("extensionsUsed", "extensionsRequired")[: 1 + required]:
            self.root[key] = sorted({*self.root.get(key, ()), name})

    def paint(self, *rgb, image=None, **more):
        surface = {"baseColorFactor": [*rgb, 1]}
        if image:
            source = self.add("images", bufferView=self.view(image), mimeType="image/png")
            surface["baseColorTexture"] = {"index": self.add("textures", source=source)}
        return self.add("materials", pbrMetallicRoughness=surface, **more)

    def bounded(self, points, kind="f4", **more):
        points = np.array(points, kind)
        return self.accessor(points, kind, min=points.min(axis=0).tolist(), max=points.max(axis=0).tolist(), **more)

    def solid(self, mesh, size, at, material, **more):
        attributes = {"TEXCOORD_0": self.accessor(mesh.by_vertex(mesh.uv))} | more.pop("attributes", {})
        points = self.bounded(mesh.positions * size + at)
        return self.primitive(points, mesh.indices, attributes, material=material, **more)

    def put(self, name, *primitives, **node):
        if primitives:
            node["mesh"] = self.add("meshes", name=name, primitives=list(primitives))
        self.top["children"].append(number := self.add("nodes", name=name, **node))
        return number

    def wall(self, at=(0, 0, 0)):
        return self.put("wall", self.solid(BOX, (4, 3, 1), np.add(at, (0, 0, -0.5)), self.paint(0, 0, 1)))

    def red(self, mesh=QUAD, size=1, at=(0, 0, 0), **more):
        return self.solid(mesh, size, at, self.paint(1, 0, 0), **more)

    def animate(self, node, path, values):
        sampler = {"input": self.bounded([[0], [1]]), "output": self.accessor(values)}
        self.add("animations", samplers=[sampler], channels=[{"sampler": 0, "target": {"node": node, "path": path}}])


def decal(it):
    it.wall()
    it.use("ACME_secret")
    mark = {"extras": {"artist": "é<b>"}, "extensions": {"ACME_secret": {"code": 7}}}
    poster = it.solid(QUAD, 1, 0, it.paint(1, 1, 1, image=png((255, 0, 0), (255, 200, 0)), **mark), **mark)
    it.animate(it.put("poster", poster, **mark), "translation", [[0, 0, 0], [1, 0, 0]])


def flush(it):
    """Two boxes that share their fronts and their tops."""
    it.wall()
    it.put("beam", it.red(BOX, (2, 1, 0.5), (1.7, 1, -0.25)))


def mirrored(it):
    it.wall()
    it.put("beam", it.red(BOX, (2, 1, 0.5), (-1.7, 1, -0.25)), scale=[-1, 1, 1])


def layers(it):
    it.wall()
    for name, side, color in (("dot", 0.5, (0, 1, 0)), ("poster", 2, (1, 0, 0)), ("label", 1, (1, 1, 0))):
        it.put(name, it.solid(QUAD, side, 0, it.paint(*color)))


def twice(it):
    it.wall()
    it.put("copy", it.red(BOX, (4, 3, 1), (0, 0, -0.5)))


def shared(it):
    it.wall()
    mesh = it.root["nodes"][it.put("on the wall", it.red())]["mesh"]
    it.put("free", mesh=mesh, translation=[4, 0, 1])


def instanced(it):
    it.wall()
    it.use(name := "EXT_mesh_gpu_instancing", required=True)
    places = it.accessor([[-1, 0, 0], [4, 0, 1], [1, 0, 0], [4, 0, 1]])
    it.put("tiles", it.red(), extensions={name: {"attributes": {"TRANSLATION": places}}})


def skinned(it):
    """Its joint turns and doubles it, and it has a morph target."""
    it.wall()
    joint = it.put("joint", rotation=[0, 0.5**0.5, 0, 0.5**0.5], scale=[2, 2, 2])
    weights = {"JOINTS_0": it.accessor(np.zeros((24, 4)), "u1"), "WEIGHTS_0": it.accessor([[1, 0, 0, 0]] * 24)}
    target = {"POSITION": it.bounded(BOX.positions * 0.25)}
    beam = it.red(BOX, (0.25, 0.5, 1), (0.125, 0, 0.8), attributes=weights, targets=[target])
    it.put("beam", beam, skin=it.add("skins", joints=[joint]))


def far(it):
    it.wall(at := (300_000, 0, 5_000))
    it.put("poster", it.red(at=at))


def draco(it):
    it.wall()
    it.use(name := "KHR_draco_mesh_compression", required=True)
    points, uv = (BOX.positions * (2, 2, 2) + (1.5, 0, -1)).astype("f4"), BOX.by_vertex(BOX.uv)
    data = DracoPy.encode(points, BOX.indices, 16, preserve_order=True, generic_attributes={5: uv})
    position = next(each for each in DracoPy.decode(data).attributes if each["attribute_type"] == 0)["unique_id"]
    packed = {"bufferView": it.view(data), "attributes": {"POSITION": position, "TEXCOORD_0": 5}}
    attributes = {"POSITION": it.bounded(points, bufferView=None), "TEXCOORD_0": it.accessor(uv, bufferView=None)}
    indices = it.accessor(BOX.indices.reshape(-1), "u2", bufferView=None)
    beam = {"attributes": attributes, "indices": indices, "material": it.paint(1, 0, 0), "extensions": {name: packed}}
    it.put("beam", beam)


def packed(it):
    """Quantised, and compressed with meshopt."""
    it.wall()
    for name in ("KHR_mesh_quantization", "EXT_meshopt_compression"):
        it.use(name, required=True)
    points = (BOX.positions * (200, 100, 50) + (170, 100, -25)).astype("i2")
    rows = np.pad(points, ((0, 0), (0, 1))).view("u1")
    data = it.store(meshopt.encode_gltf_buffer(rows, "ATTRIBUTES")) | {
        "byteStride": 8,
        "count": 24,
        "mode": "ATTRIBUTES",
    }
    it.add("buffers", byteLength=192, extensions={name: {"fallback": True}})
    view = it.add("bufferViews", buffer=1, byteLength=192, byteStride=8, extensions={name: data})
    beam = it.primitive(it.bounded(points, "i2", bufferView=view), BOX.indices, material=it.paint(1, 0, 0))
    it.put("beam", beam, scale=[0.01] * 3)


KINDS = decal, flush, mirrored, layers, twice, shared, instanced, skinned, far, draco, packed


def planted(kind, folder):
    kind(made := Planted())
    (path := folder / f"{kind.__name__}.glb").write_bytes(made.glb())
    return path
