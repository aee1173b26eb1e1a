"""USD in text, binary and zipped form."""

import zipfile

import numpy as np
import pytest
from support.models import draws, names, opened, refusal
from support.repairs import png

from depthscope.core import check, load
from depthscope.core.scene import measure

STAGE = """#usda 1.0
(
    metersPerUnit = 0.01
    upAxis = "Z"
)
def Xform "World" {
    double3 xformOp:translate = (10, 0, 0)
    uniform token[] xformOpOrder = ["xformOp:translate"]
    def Mesh "floor" {
        point3f[] points = [(0, 0, 0), (4, 0, 0), (4, 2, 0), (0, 2, 0), (4, 4, 0)]
        int[] faceVertexCounts = [4, 3]
        int[] faceVertexIndices = [0, 1, 2, 3, 3, 2, 4]
        texCoord2f[] primvars:st = [(0, 0), (1, 0), (1, 1), (0, 1), (1, 2)] (interpolation = "vertex")
        color3f[] primvars:displayColor = [(0, 0, 1)]
        def GeomSubset "tiles" (prepend apiSchemas = ["MaterialBindingAPI"]) {
            uniform token familyName = "materialBind"
            int[] indices = [1]
            rel material:binding = </World/paint>
        }
    }
    def PointInstancer "rugs" {
        rel prototypes = [</World/rugs/shapes/rug>]
        int[] protoIndices = [0, 0]
        point3f[] positions = [(1, 0.5, 0), (1, 0.5, 3)]
        over "shapes" {
            def Mesh "rug" {
                point3f[] points = [(0, 0, 0), (0, 1, 0), (1, 0, 0)]
                int[] faceVertexCounts = [3]
                int[] faceVertexIndices = [0, 1, 2]
                uniform token orientation = "leftHanded"
                color3f[] primvars:displayColor = [(1, 0, 0)]
            }
        }
    }
    def Cube "guide" {
        uniform token purpose = "guide"
    }
    def Cone "hat" {}
    def Material "paint" {
        token outputs:surface.connect = </World/paint/surface.outputs:surface>
        def Shader "surface" {
            uniform token info:id = "UsdPreviewSurface"
            color3f inputs:diffuseColor.connect = </World/paint/image.outputs:rgb>
            token outputs:surface
        }
        def Shader "image" {
            uniform token info:id = "UsdUVTexture"
            asset inputs:file = @tiles.png@
            float3 outputs:rgb
        }
    }
}
"""


@pytest.mark.parametrize("name", ["a.usda", "wide.USD", "a.usdc", "a.usdz"])
def test_a_stage_in_each_form(tmp_path, name):
    from pxr import Sdf, Usd  # noqa: F401 - older versions find their file formats only through it

    (tmp_path / "tiles.png").write_bytes(image := png((9, 200, 9)))
    path, layer = tmp_path / name, Sdf.Layer.CreateAnonymous(".usda")
    layer.ImportFromString(STAGE)
    if name == "a.usdc":
        layer.Export(str(path))
    elif name == "a.usdz":
        with zipfile.ZipFile(path, "w") as archive:
            archive.writestr("a.usda", STAGE)
            archive.writestr("tiles.png", image)
        (tmp_path / "tiles.png").unlink()
    else:
        path.write_text(STAGE, "utf-16" if name == "wide.USD" else "utf-8", newline="\r\n")
    scene = load(path)
    assert names(scene) == ["floor", "floor [tiles]", "rug [instance 0]", "rug [instance 1]"]
    assert (measure.area(scene), scene.unit, scene.camera.up) == (13, "cm", (0, 0, 1))
    assert np.array_equal(measure.bounds(scene), [[10, 0, 0], [14, 4, 3]])
    assert draws(scene)[1].texture.image.content == image and draws(scene)[1].mesh.uv.tolist() == [
        [[0, 1], [1, 1], [1, 2]]
    ]
    assert scene.warnings == ("prims of the type Cone (1) are not drawn. Export them as meshes.",)
    assert [(it.cause, set(it.names)) for it in check(scene)] == [("coplanar", {"floor", "rug [instance 0]"})]


def test_bad_stages(tmp_path):
    assert "line 10: the file is cut short, or is not USD" in refusal(
        tmp_path, "a.usda", STAGE.replace("(4, 0, 0)", "(4, 0")
    )
    assert "/World/floor" in refusal(tmp_path, "a.usda", STAGE.replace("3, 2, 4]", "3, 2, 9]"))
    linked = STAGE.replace('def Cone "hat" {}', 'def "hat" (references = @gone.usd@) {}')
    assert "gone.usd" in opened(tmp_path, "a.usda", linked).warnings[0]
