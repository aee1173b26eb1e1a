"""Scenes and documents for the tests of exports."""

from dataclasses import fields, replace

import numpy as np

from depthscope.core.files.scene_writer import write_scene
from depthscope.core.results.document import Document, GpuReadback, View, ViewMode
from depthscope.core.results.frames import Driver, OffsetUnits
from depthscope.core.scene import Clear, Draw, Framebuffer, Origin, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Clip, Cull, Func, State, Winding

ON = State(test=True)
# A name with characters that are special in HTML, Markdown, Python and format strings, and in other scripts.
AWKWARD = '<b>a|b</b> "q" \'r\' `c` *d* [e](f) &amp; \\ </script> """ {x} %s $t 立方体 جدار'
CENTRE = (40, 30)


def fight(poster="poster", size=(80, 60)):
    """Return a poster 0.2 mm in front of a wall, where depth resolves only 0.5 mm, and a crate off the centre."""
    steps = (
        Clear(1.0, ON),
        Draw("crate", shape("box"), ON, translate=(-1.1, -0.7, 0.3), scale=(0.4, 0.4, 0.4), color=(40, 110, 180, 255)),
        Draw("wall", shape("quad"), ON, scale=(3, 2, 1), color=(138, 155, 168, 255)),
        Draw(poster, shape("quad"), ON, translate=(0, 0.1, 0.0002), rotate=(0, 0, 6), color=(217, 130, 43, 255)),
    )
    return Scene(steps, Framebuffer(size), Camera(eye=(1.3, 0.5, 2.6), fov=45, near=0.001), ON, title="A poster")


def every_key(seed, depth):
    """Return a scene of random primitives of every mode, with random values for every state key."""
    random = np.random.default_rng(seed)

    def pick(*choices):
        return choices[random.integers(len(choices))]

    steps = [Clear(0.9, ON)]
    for number in range(24):
        mode = pick(Mode.TRIANGLES, Mode.TRIANGLES, Mode.LINES, Mode.POINTS)
        positions = random.uniform(-3, 3, (pick(6, 12, 60), 3))
        if number % 5 == 0:
            positions = np.c_[positions, random.uniform(0.8, 1.2, len(positions))]
        state = State(
            test=pick(True, True, True, False),
            func=pick(Func.LESS, Func.LEQUAL, *Func),
            mask=pick(True, True, False),
            range=pick((0, 1), (0.2, 0.7), (1, 0)),
            offset=pick((0, 0), (1.5, 20), (-1, -3)),
            clamp=pick(False, True),
            cull=pick(Cull.NONE, *Cull),
            color_mask=pick(True, True, False),
            front=pick(*Winding),
            viewport=pick(None, None, (-5, 4, 50, 30)),
            scissor=pick(None, None, (-3, 9, 31, 22)),
            clip=pick(None, *Clip),
        )
        if number % 9 == 4:
            steps.append(Clear(random.uniform(), replace(state, scissor=(20, 0, 9, 40))))
        mesh = Mesh.of(positions, random.permutation(len(positions)), mode)
        projection = tuple(map(tuple, np.diag([0.3, 0.3, 0.3, 1]).tolist())) if number % 7 == 3 else None
        steps.append(Draw(f"part {number}", mesh, state, rotate=(9, 20, 3), projection=projection, hidden=number == 8))
    camera = Camera(eye=(1, 1, 5), near=3, far=pick(7, np.inf), matrices=list(Matrices)[seed % 2])
    return Scene(tuple(steps), Framebuffer((61, 47), depth, pick(*Clip)), camera, ON)


def recorded(scene, backend, pins):
    """Return what `backend` measures, as a readback from another machine's GPU."""
    frame = backend.render(scene)
    driver = Driver("Sender's card", "A vendor", "4.6 build 7", 4, False, OffsetUnits(1.0, 1.5, 2.0))
    histories = {pin: tuple(backend.history(scene, *pin)) for pin in pins}
    return GpuReadback(driver, frame.depth, frame.step, frame.primitive, histories)


def full_document(backend):
    """Return a document that uses every field."""
    scene = fight(AWKWARD).with_step(1, mesh=shape("box").subset([0, 1, 5, 8]), material="oak", caveats=("stencil",))
    scene = scene.with_camera(far=np.inf)
    scene = replace(scene, origin=Origin.CAPTURE, unit="", cameras=(("top", Camera(height=2.0)),), warnings=("w",))
    shadows = replace(fight(size=(16, 12)).with_framebuffer(depth=DepthFormat.D32F), title="shadow map")
    target = Document(shadows, readback=GpuReadback(Driver("depth only"), backend.render(shadows).depth))
    view = View(ViewMode.DEPTH, (1.5, 2.0, 30.0, 20.25), step=2, up_to=3, eye_distance=True, z_fighting_overlay=True)
    pins = (CENTRE, (0, 59))
    return Document(scene, view, pins, "Two lines\nof notes.", recorded(scene, backend, pins), (target,))


def plain(value):
    """Convert a document to plain data that `==` compares bit for bit."""
    if isinstance(value, np.ndarray):
        return value.dtype.name, value.shape, value.tobytes()
    if hasattr(value, "__dataclass_fields__"):
        return {field.name: plain(getattr(value, field.name)) for field in fields(value)}
    if isinstance(value, dict):
        return {key: plain(item) for key, item in value.items()}
    return [plain(item) for item in value] if isinstance(value, tuple | list) else value


def saved(scene, folder):
    write_scene(scene, folder / "scene.toml")
    return folder / "scene.toml"
