"""A ball above a floor, with a shadow, rendered off screen by pyrender."""

import os
import sys

if sys.platform == "linux":
    os.environ["PYOPENGL_PLATFORM"] = "egl"

import numpy as np
import pyrender
import trimesh

scene = pyrender.Scene()
for name, shape in {"ball": trimesh.creation.icosphere(2), "floor": trimesh.creation.box((6, 6, 0.1))}.items():
    scene.add(pyrender.Mesh([pyrender.Primitive(shape.vertices, normals=shape.vertices, indices=shape.faces)]), name)
pose = trimesh.transformations.rotation_matrix(0.9, (1, 0, 0)) @ trimesh.transformations.translation_matrix((0, 0, 5))
scene.add(pyrender.PerspectiveCamera(1.0, znear=0.05, zfar=100), pose=pose)
scene.add(pyrender.DirectionalLight(), pose=pose)
color, distance = pyrender.OffscreenRenderer(160, 120).render(scene, pyrender.RenderFlags.SHADOWS_DIRECTIONAL)
if "WITNESS" in os.environ:
    np.savez(os.environ["WITNESS"], distance=distance[::-1])
