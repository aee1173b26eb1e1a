"""Draws each variant on its input with pygfx, after it has run the fix's code, and prints the pictures."""

import json
import sys

import numpy as np
import pygfx as gfx
from rendercanvas.offscreen import RenderCanvas

LEVELS = 40
"""A draw's red is its number times this."""


def picture_of(variant):
    scene, things = gfx.Scene(), {}
    for draw in variant["draws"]:
        positions = np.float32(draw["corners"]).reshape(-1, 4)[:, :3].copy()
        indices = np.arange(len(positions), dtype=np.int32).reshape(-1, 3)
        material = gfx.MeshBasicMaterial(color=(draw["number"] * LEVELS / 255, 0, 0), **draw["material"])
        mesh = gfx.Mesh(gfx.Geometry(positions=positions, indices=indices), material, render_order=draw["number"])
        things[draw["number"]] = mesh
        scene.add(mesh)
    camera = gfx.PerspectiveCamera(depth_range=variant["planes"])
    # pygfx's field of view is for the mean of the width and the height.
    width, height = variant["size"]
    camera.fov = np.degrees(2 * np.arctan(np.tan(np.radians(variant["fov"]) / 2) * (1 + width / height) / 2))
    camera.aspect = width / height
    exec(variant["code"], {"things": things, "camera": camera})
    canvas = RenderCanvas(size=variant["size"])
    renderer = gfx.WgpuRenderer(canvas, pixel_ratio=1, pixel_filter="nearest", ppaa="none")
    canvas.request_draw(lambda: renderer.render(scene, camera))
    return np.round(np.asarray(canvas.draw())[..., 0] / LEVELS).astype(int).tolist()


print(json.dumps([picture_of(variant) for variant in json.load(sys.stdin)]))
