"""Seeded scenes that use every key of the scene file, with primitives that cross every clipping plane."""

from dataclasses import replace

import numpy as np

from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Clip, Cull, Func, State, Winding


def random_scene(seed, size=(160, 120), modes=tuple(Mode), depth=None):
    random = np.random.default_rng(seed)

    def pick(*options):
        return options[random.integers(len(options))]

    def sometimes(value, otherwise):
        return value if random.random() < 0.25 else otherwise

    def numbers(low, high, count):
        return tuple(random.uniform(low, high, count).tolist())

    def box():
        x, y = (int(random.integers(-side // 4, side // 2)) for side in size)
        return x, y, *(int(random.integers(side // 4, side + 1)) for side in size)

    orthographic = random.random() < 0.25
    camera = Camera(
        eye=(*numbers(-2, 2, 2), random.uniform(2, 6)),
        fov=random.uniform(25, 100),
        height=random.uniform(2, 8) if orthographic else None,
        near=pick(0.001, 0.1, 1.0, 2.5),
        far=pick(6.0, 20.0, 1000.0, 8.0 if orthographic else np.inf),
        reversed=random.random() < 0.3,
        matrices=pick(*Matrices),
    )
    camera = replace(camera, fov=Camera.fov) if orthographic else camera
    camera = None if random.random() < 0.15 else camera
    usual = Func.GREATER if camera and camera.reversed else Func.LESS
    steps = [Clear(sometimes(random.random(), float(usual is Func.LESS)))]
    for number in range(random.integers(2, 7)):
        state = State(
            test=random.random() < 0.9,
            func=sometimes(pick(*Func), usual),
            mask=random.random() < 0.85,
            range=sometimes(numbers(-0.1, 1.1, 2), (0, 1)),
            offset=sometimes((random.uniform(-3, 3), random.uniform(-200, 200)), (0.0, 0.0)),
            clamp=random.random() < 0.25,
            cull=sometimes(pick(*Cull), Cull.NONE),
            color_mask=random.random() < 0.9,
            front=sometimes(Winding.CW, Winding.CCW),
            viewport=sometimes(box(), None),
            scissor=sometimes(box(), None),
        )
        mode = Mode.TRIANGLES if random.random() < 0.5 and Mode.TRIANGLES in modes else pick(*modes)
        centres = random.uniform(-2.5, 2.5, (12, 1, 3)) / (1 if camera else 2.5)
        corners = centres + random.normal(0, pick(0.3, 1.5, 6.0), (12, mode.corners, 3))
        mesh = Mesh.of(corners.reshape(-1, 3), mode=mode)
        if mode is Mode.TRIANGLES:
            mesh = sometimes(shape(pick("quad", "box", "sphere")), mesh)
        placing = numbers(-0.5, 0.5, 3), numbers(-180, 180, 3), numbers(0.5, 3, 3)
        steps.append(Draw(f"draw {number}", mesh, state, *placing))
        if random.random() < 0.1:
            steps.append(Clear(random.random(), state))
    return Scene(tuple(steps), Framebuffer(size, depth or pick(*DepthFormat, DepthFormat.D24), pick(*Clip)), camera)
