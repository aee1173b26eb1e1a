"""The scenes that speed is measured on: random triangles at random depths, at 1920×1080, and real models."""

import os
from pathlib import Path

import numpy as np

from depthscope.core import load
from depthscope.core.errors import DepthscopeError
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.measure import triangle_count
from depthscope.core.scene.mesh import Mesh
from depthscope.core.scene.state import ShaderDepth, State, Stencil, StencilOp
from depthscope.core.scene.texture import Image, Texture

MODELS = Path(os.environ.get("DEPTHSCOPE_MODELS", Path(__file__).parents[3] / "shared" / "models"))
BUILDING = MODELS / "glb" / "dream-apartment.glb"
SIZE = (1920, 1080)
WORKLOADS = {"200 large": (200, 600), "20,000 medium": (20_000, 40), "1,000,000 small": (1_000_000, 4)}
"""For each name: the triangle count, and the most pixels between a corner and its triangle's centre, in x and y."""
MIN_MODEL_TRIANGLES = 500


def triangles(count, radius, parts=1, seed=1):
    """A scene of `count` random triangles, split into `parts` draws."""
    random = np.random.default_rng(seed)
    camera = Camera(eye=(0, 0, 0), target=(0, 0, -1), fov=90, near=0.5, far=100)
    pixels = random.uniform(-0.5, 0.5, (count, 1, 2)) * SIZE + random.uniform(-radius, radius, (count, 3, 2))
    distance = random.uniform(2, 50, (count, 1, 1)) * random.uniform(0.98, 1.02, (count, 3, 1))
    corners = np.concatenate([pixels / (SIZE[1] / 2) * distance, -distance], axis=2)
    state = State(test=True)
    draws = [
        Draw(f"part {number}", Mesh.of(part.reshape(-1, 3)), state)
        for number, part in enumerate(np.array_split(corners, parts))
    ]
    return Scene((Clear(1.0, state), *draws), Framebuffer(SIZE), camera, state)


def with_stages(plain):
    """A one-part scene of `triangles` with each stage before the depth test, by the stage's name.

    The cut-out's texture is noise, so that no two neighbouring pixels can be expected to share their fate.
    """
    random, mesh = np.random.default_rng(0), plain.steps[1].mesh
    leaves = Texture(Image(random.integers(0, 256, (256, 256, 4), np.uint8)))
    textured = plain.with_step(1, mesh=mesh.with_attributes(random.random((len(mesh), 3, 2)), None), texture=leaves)
    return {
        "a stencil test": plain.with_framebuffer(stencil=True).with_state(stencil=Stencil(depth_pass=StencilOp.INCR)),
        "a cut-out": textured.with_state(alpha_cutoff=0.5),
        "logarithmic depth": plain.with_state(shader_depth=ShaderDepth.LOG),
    }


def models():
    """The name and scene of each model under MODELS that loads and is not trivially small."""
    for path in sorted(MODELS.rglob("*")):
        if path.suffix.lower() in (".glb", ".gltf", ".obj", ".ply", ".stl", ".fbx", ".dae"):
            try:
                scene = load(path)
            except DepthscopeError:
                continue
            if triangle_count(scene) >= MIN_MODEL_TRIANGLES:
                yield path.name, scene
