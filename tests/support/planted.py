"""A seeded generator of scenes that have one known depth fault, and of sound scenes that resemble them.

Each is built facing +z at the origin, then turned, scaled and given a random set-up: format, direction of depth,
clip range, projection, and the form in which the scene holds its camera. What makes a scene faulty or sound is worked
out here from the projection's own formula, never by the code under test.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from depthscope.core.results.findings import Cause
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera, Matrices
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.matrices import rotation, rows, scaling, translation, vec3
from depthscope.core.scene.mesh import Mesh, Mode, shape
from depthscope.core.scene.state import Clip, Cull, Func, ShaderDepth, State, Stencil, StencilOp, Winding
from depthscope.core.scene.texture import Image, Texture

SIZE = (160, 120)
D16, D24, D32F = DepthFormat.D16, DepthFormat.D24, DepthFormat.D32F
GLASS = (255, 255, 255, 80)
FAULTY, SOUND = {}, {}


@dataclass
class Planted:
    scene: Scene
    cause: Cause | None
    surface: str = ""
    """The draw that a fix must restore."""
    corrected: Scene | None = None
    """A scene in which that draw owns the pixels that it should."""


def plant(name, seed):
    build, cause, options = (FAULTY | SOUND)[name]
    rig = Rig(np.random.default_rng([seed, *name.encode()]), **options)
    built = build(rig)
    if cause is None:
        return Planted(rig.finish(built), None)
    scene, surface, corrected = built
    return Planted(rig.finish(scene), cause, surface, corrected)


def planted(cause, **options):
    def register(build):
        (FAULTY if cause else SOUND)[build.__name__] = build, cause, options
        return build

    return register


class Rig:
    """A random set-up that is right in every way. Lengths are given in units of the eye's distance over five."""

    def __init__(self, random, formats=(D16, D24, D32F), ortho=0.25, reverse=0.35, forms=3, strict=None):
        self.random = random
        self.scale = 10 ** random.uniform(-2, 3)
        self.turn = rotation(random.uniform(0, 360), random.normal(size=3)) if random.random() < 0.7 else np.eye(4)
        self.reversed = random.random() < reverse
        orthographic = random.random() < ortho
        around, tilt = random.uniform(0, 2 * math.pi), math.radians(random.uniform(8, 55))
        eye = 5 * np.array([math.sin(tilt) * math.cos(around), math.sin(tilt) * math.sin(around), math.cos(tilt)])
        self.camera = Camera(
            eye=vec3(self.turn[:3, :3] @ eye * self.scale),
            up=vec3(self.turn[:3, 1]),
            fov=random.uniform(40, 70),
            height=5 * self.scale if orthographic else None,
            near=random.uniform(0.5, 1.5) * self.scale,
            far=math.inf if not orthographic and random.random() < 0.25 else random.uniform(30, 200) * self.scale,
            reversed=self.reversed,
            matrices=self.pick(Matrices.COMBINED, Matrices.SEPARATE),
        )
        clip = Clip.ZERO_TO_ONE if self.reversed or random.random() < 0.3 else Clip.NEGATIVE_ONE_TO_ONE
        self.framebuffer = Framebuffer(SIZE, self.pick(*formats), clip)
        self.strict, self.or_equal = (Func.GREATER, Func.GEQUAL) if self.reversed else (Func.LESS, Func.LEQUAL)
        self.state = State(test=True, func=self.strict if strict else self.pick(self.strict, self.or_equal))
        self.far_end, self.pull = (0.0, 1.0) if self.reversed else (1.0, -1.0)
        self.form = self.pick(*("camera", "camera", "projection", "clip")[: forms + 1])
        self.colours = iter([(200, 30 * k, 250 - 25 * k, 255) for k in range(9)])

    def pick(self, *choices):
        return choices[self.random.integers(len(choices))]

    def draw(self, name, mesh="quad", size=(1, 1, 1), at=(0, 0, 0), spin=0.0, axis=(0, 0, 1), color=None, **state):
        mesh = shape(mesh) if isinstance(mesh, str) else mesh
        matrix = scaling([self.scale] * 3) @ self.turn @ translation(at) @ rotation(spin, axis) @ scaling(size)
        color = color or next(self.colours)
        return Draw(name, mesh, replace(self.state, **state), matrix=rows(matrix), color=color)

    def wall(self, **state):
        return self.draw("wall", size=(4, 3, 1), **state)

    def panel(self, lift=0.0, name="panel", **state):
        return self.draw(name, size=(1.6, 1.1, 1), at=(0.1, 0, lift), spin=self.random.uniform(5, 40), **state)

    def clear(self, **state):
        return Clear(self.far_end, replace(self.state, **state))

    def scene(self, *draws, shuffle=False):
        draws = [draws[k] for k in self.random.permutation(len(draws))] if shuffle else draws
        return Scene((self.clear(), *draws), self.framebuffer, self.camera, self.state)

    def step(self):
        """The distance between two codes of a fixed-point buffer, at the target."""
        near, far, codes = (
            self.camera.near / self.scale,
            self.camera.far / self.scale,
            2 ** min(self.framebuffer.depth.bits, 24),
        )
        return (far - near) / codes if self.camera.orthographic else 25 * (1 / near - 1 / far) / codes

    def finish(self, scene):
        """The same picture with no camera: as GL calls give it, or as a capture does."""
        if self.form == "camera":
            return scene
        steps = list(scene.steps)
        for number, draw in scene.draws():
            model, view, projection = scene.exact_matrices[number]
            if self.form == "projection":
                steps[number] = replace(draw, projection=rows(projection @ view))
            else:
                clip = np.c_[draw.mesh.positions, np.ones(len(draw.mesh.positions))] @ (projection @ view @ model).T
                mesh = Mesh.of(clip, draw.mesh.indices, draw.mesh.mode)
                steps[number] = Draw(draw.name, mesh, draw.state, color=draw.color)
        return replace(scene, steps=tuple(steps), camera=None)


def alone(rig, draw):
    return rig.scene(replace(draw, state=rig.state))


def strokes():
    return Mesh.of([[-1.2, -0.7, 0], [1.2, 0.4, 0], [-1, 0.8, 0], [0.3, -0.8, 0]], mode=Mode.LINES)


@planted(Cause.COPLANAR)
def coplanar(rig):
    panel = rig.panel()
    return rig.scene(rig.wall(), panel, shuffle=True), "panel", alone(rig, panel)


@planted(Cause.COPLANAR)
def three_layers(rig):
    sticker = rig.draw("sticker", size=(0.6, 0.5, 1))
    return rig.scene(rig.wall(), rig.panel(), sticker, shuffle=True), "sticker", alone(rig, sticker)


@planted(Cause.COPLANAR)
def flush_boxes(rig):
    inlay = rig.draw("inlay", "box", (1.2, 0.9, 0.2), (0, 0, -0.1), 20)
    top = rig.draw("inlay", size=(1.2, 0.9, 1), spin=20)
    return rig.scene(rig.draw("slab", "box", (4, 3, 1), (0, 0, -0.5)), inlay, shuffle=True), "", alone(rig, top)


@planted(Cause.COPLANAR)
def line_on_face(rig):
    lines = rig.draw("lines", strokes())
    return rig.scene(rig.wall(), lines, shuffle=True), "lines", alone(rig, lines)


@planted(Cause.COPLANAR)
def fights_itself(rig):
    quad = shape("quad")
    inner = quad.positions @ rotation(25, (0, 0, 1))[:3, :3] * 0.4
    mesh = Mesh.of(np.concatenate([quad.positions, inner]), np.concatenate([quad.indices, quad.indices + 4]))
    return rig.scene(replace(rig.draw("sheet", mesh, (3, 3, 1)), color=None)), "", None


@planted(Cause.DUPLICATE, strict=True)
def duplicate(rig):
    first = rig.draw("first", rig.pick("quad", "box", "sphere"), (2, 2, 2))
    return rig.scene(first, replace(first, name="second", color=(1, 2, 3, 255))), "", None


@planted(Cause.DUPLICATE, strict=True)
def strict_after_pre_pass(rig):
    colour = rig.draw("colour", rig.pick("quad", "box", "sphere"), (2, 2, 2))
    pre_pass = replace(colour, name="pre-pass", state=replace(rig.state, color_mask=False))
    return rig.scene(pre_pass, colour), "colour", alone(rig, colour)


@planted(Cause.PRECISION, reverse=0, ortho=0)
def near_too_small(rig):
    near = 10 ** rig.random.uniform(*((-2, -1.3) if rig.framebuffer.depth is D16 else (-4, -2.7)))
    rig.camera = replace(rig.camera, near=near * rig.scale)
    panel = rig.panel(rig.step() * rig.random.uniform(0.1, 0.5))
    return rig.scene(rig.wall(), panel, shuffle=True), "panel", alone(rig, panel)


@planted(Cause.PRECISION, formats=(D16, D24), ortho=1, forms=1)
def orthographic_range(rig):
    rig.camera = replace(
        rig.camera, far=10 ** rig.random.uniform(3, 3.5) * rig.scale * (rig.framebuffer.depth.bits / 16) ** 8
    )
    panel = rig.panel(rig.step() * rig.random.uniform(0.1, 0.5))
    return rig.scene(rig.wall(), panel, shuffle=True), "panel", alone(rig, panel)


@planted(Cause.PRECISION, formats=(D16, D24))
def narrow_range(rig):
    width = 0.01 if rig.framebuffer.depth is D16 else 0.0005
    rig.state = replace(rig.state, range=(0.4, 0.4 + width))
    panel = rig.panel(rig.step() / width * rig.random.uniform(0.1, 0.4))
    return rig.scene(rig.wall(), panel, shuffle=True), "panel", alone(rig, panel)


@planted(Cause.REVERSED_NO_CLIP_CONTROL, formats=(D32F,), reverse=1, ortho=0, forms=2)
def reversed_without_clip_control(rig):
    rig.framebuffer = replace(rig.framebuffer, clip=Clip.NEGATIVE_ONE_TO_ONE)
    rig.camera = replace(rig.camera, near=10 ** rig.random.uniform(-4, -3) * rig.scale)
    panel = rig.panel(rig.step() * rig.random.uniform(0.05, 0.25))
    return rig.scene(rig.wall(), panel, shuffle=True), "panel", alone(rig, panel)


@planted(Cause.LARGE_COORDINATES, formats=(D24, D32F), forms=1)
def far_from_the_origin(rig):
    away = 10 ** rig.random.uniform(3.7, 5) * rig.random.uniform(0.5, 1, 3) * rig.scale
    panel = rig.panel(np.spacing(np.float32(away.max())) / rig.scale * rig.random.uniform(0.2, 0.5))
    scene, steps = rig.scene(rig.wall(), panel, shuffle=True), [rig.clear()]
    in_the_matrix = rig.camera.matrices is Matrices.SEPARATE and rig.random.random() < 0.5
    for _, draw in scene.draws():
        baked = replace(draw, mesh=Mesh.of(draw.world_positions() + away, draw.mesh.indices), matrix=None)
        steps.append(replace(draw, translate=vec3(away)) if in_the_matrix else baked)
    scene = replace(scene, steps=tuple(steps)).with_camera(eye=vec3(rig.camera.eye + away), target=vec3(away))
    return scene, "panel", alone(rig, panel)


@planted(Cause.OFFSET)
def offset_of_the_wrong_sign(rig):
    panel = rig.panel(offset=(-rig.pull * rig.pick(1, 2), -rig.pull * rig.pick(1, 4)))
    return rig.scene(rig.wall(), panel, shuffle=True), "panel", alone(rig, panel)


@planted(Cause.OFFSET)
def face_pulled_over_its_lines(rig):
    lines = rig.draw("lines", strokes())
    return rig.scene(rig.wall(offset=(rig.pull, rig.pull)), lines, shuffle=True), "lines", alone(rig, lines)


@planted(Cause.OFFSET)
def offset_too_weak(rig):
    panel = rig.panel(offset=(0, rig.pull * 0.05))
    return rig.scene(rig.wall(), panel, shuffle=True), "panel", alone(rig, panel)


@planted(Cause.OFFSET)
def offset_pushes_through(rig):
    sign = rig.draw("sign", size=(0.8, 0.8, 1), at=(0.5, 0, 0.02))
    return (
        rig.scene(rig.wall(), rig.panel(offset=(rig.pull * 30, rig.pull * 4)), sign, shuffle=True),
        "sign",
        alone(rig, sign),
    )


def near_then_far(rig, **state):
    near = rig.draw("near", rig.pick("quad", "box"), (1, 1, 0.5), (0, 0, 0.8), **state)
    return near, rig.wall(**state)


@planted(Cause.TEST_DISABLED)
def untested(rig):
    near, wall = near_then_far(rig, **rig.pick({"test": False}, {"func": Func.ALWAYS}, {"mask": False}))
    return rig.scene(near, wall), "near", alone(rig, near)


@planted(Cause.TEST_DISABLED)
def untested_closed_mesh(rig):
    return (
        rig.scene(rig.draw("ball", "sphere", (3, 3, 3), spin=90, axis=rig.random.normal(size=3), test=False)),
        "",
        None,
    )


@planted(Cause.NO_DEPTH_BUFFER)
def no_depth_buffer(rig):
    near, wall = near_then_far(rig, test=rig.pick(True, False))
    return rig.scene(near, wall).with_framebuffer(depth=DepthFormat.NONE), "near", alone(rig, near)


@planted(Cause.FUNC_DIRECTION, ortho=0)
def func_backwards(rig):
    near, wall = near_then_far(rig, func=rig.pick(Func.LESS, Func.LEQUAL) if rig.reversed else Func.GREATER)
    scene = rig.scene(near, wall, shuffle=True).with_step(0, value=rig.pick(0.0, 1.0))
    return scene, "near", alone(rig, near)


@planted(Cause.FUNC_DIRECTION, forms=1)
def range_backwards(rig):
    near, wall = near_then_far(rig, range=(1, 0))
    return rig.scene(near, wall, shuffle=True), "near", alone(rig, near)


@planted(Cause.CLEAR_VALUE)
def cleared_to_the_near_end(rig):
    near, wall = near_then_far(rig)
    scene = rig.scene(near, wall, shuffle=True).with_step(0, value=1 - rig.far_end)
    never_cleared = rig.reversed and rig.random.random() < 0.5
    return replace(scene, steps=scene.steps[never_cleared:]), "near", alone(rig, near)


@planted(Cause.CLEAR_MASKED)
def clear_masked(rig):
    wall = rig.wall()
    return (
        rig.scene(rig.panel(0.7, color_mask=rig.pick(True, False)), rig.clear(mask=False), wall),
        "wall",
        alone(rig, wall),
    )


def sky(rig, **state):
    backdrop = rig.draw("sky", "box", (14, 14, 14), range=(rig.far_end,) * 2, **state)
    return (
        backdrop
        if not rig.camera.orthographic
        else rig.draw("sky", size=(6, 6, 1), at=(0, 0, -1), range=(rig.far_end,) * 2, **state)
    )


@planted(Cause.FAR_PLANE_TIE, strict=True)
def sky_ties(rig):
    house, backdrop = rig.draw("house", "box"), sky(rig)
    corrected = rig.scene(house, replace(backdrop, state=replace(backdrop.state, func=rig.or_equal)))
    return rig.scene(house, backdrop, shuffle=True), "sky", corrected


@planted(Cause.EQUAL_MISMATCH)
def pre_pass_differs(rig):
    mesh, lift = rig.pick("quad", "box", "sphere"), rig.pick(-1, 1) * rig.step() * 10 ** rig.random.uniform(0, 1.3)
    offset = rig.random.random() < 0.3
    pre_pass = rig.draw(
        "pre-pass", mesh, (2, 2, 2), (0, 0, 0 if offset else lift), color_mask=False, offset=(offset, offset)
    )
    colour = rig.draw("colour", mesh, (2, 2, 2), func=Func.EQUAL, mask=False)
    return rig.scene(pre_pass, colour), "colour", alone(rig, colour)


@planted(Cause.NEAR_ZERO, ortho=0, forms=1)
def near_at_or_below_zero(rig):
    near, wall = near_then_far(rig)
    return rig.scene(near, wall, shuffle=True).with_camera(near=rig.pick(0, 0, -rig.scale)), "near", alone(rig, near)


@planted(Cause.TRANSPARENT_WRITES_DEPTH)
def glass_drawn_first(rig):
    spark = rig.draw("spark", rig.pick("quad", "sphere"), color=rig.pick(None, (255, 200, 0, 128)), cull=Cull.BACK)
    return rig.scene(rig.draw("glass", size=(4, 3, 1), at=(0, 0, 0.7), color=GLASS), spark), "spark", alone(rig, spark)


@planted(Cause.CLIPPED, forms=1)
def all_clipped(rig):
    panel = rig.panel()
    planes = rig.pick({"far": 2 * rig.scale}, {"near": 9 * rig.scale})
    return rig.scene(panel).with_camera(**planes), "panel", alone(rig, panel)


@planted(None)
def crossing(rig):
    turn = rig.random.uniform(10, 40)
    leaves = (rig.draw(name, size=(3, 2, 1), spin=spin, axis=(0, 1, 0)) for name, spin in (("a", turn), ("b", -turn)))
    return rig.scene(*leaves, rig.draw("ball", "sphere", (1.5, 1.5, 1.5)), shuffle=True)


@planted(None)
def touching_boxes(rig):
    boxes = (rig.draw(f"box {k}", "box", at=(k % 2 - 0.5, k // 2 - 0.5, 0.5)) for k in range(4))
    return rig.scene(rig.wall(), *boxes, shuffle=True)


@planted(None)
def abutting_tiles(rig):
    tiles = (
        rig.draw(f"tile {k}", size=(1, 0.8, 1), at=(k % 3 - 1 + k // 3 * 0.37, k // 3 * 0.8 - 0.4, 0)) for k in range(6)
    )
    return rig.scene(*tiles, shuffle=True)


@planted(None)
def closed_meshes(rig):
    meshes = (
        rig.draw(mesh, mesh, (1.8, 1.5, 1.2), (x, 0, 0), 40, rig.random.normal(size=3))
        for mesh, x in (("box", -1), ("sphere", 1))
    )
    return rig.scene(*(replace(draw, color=None) for draw in meshes))


@planted(None)
def wide_enough_gap(rig):
    return rig.scene(rig.wall(), rig.panel(max(40 * rig.step(), 1e-4)), shuffle=True)


@planted(None, formats=(D32F,), reverse=1, ortho=0)
def reversed_float_with_a_tiny_near(rig):
    rig.camera = replace(rig.camera, near=1e-5 * rig.scale)
    return rig.scene(rig.wall(), rig.panel(1e-4), shuffle=True)


@planted(None)
def decal(rig):
    units = rig.pick(1, 2, 4)
    if rig.random.random() < 0.5:
        return rig.scene(rig.wall(offset=(-rig.pull, -rig.pull * units)), rig.panel(), shuffle=True)
    post = rig.draw("post", "box", (0.4, 0.4, 1), (0.3, 0, 0.5))
    return rig.scene(rig.wall(), rig.panel(offset=(rig.pull, rig.pull * units), mask=rig.pick(True, False)), post)


@planted(None)
def wireframe_over_offset_faces(rig):
    mesh = shape(rig.pick("box", "sphere"))
    faces = rig.draw("faces", mesh, (3, 3, 3), offset=(-rig.pull, -rig.pull), color_mask=rig.pick(True, False))
    edges = np.unique(np.sort(mesh.indices[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1), axis=0)
    return rig.scene(faces, rig.draw("edges", Mesh.of(mesh.positions, edges, Mode.LINES), (3, 3, 3)))


@planted(None)
def lines_that_cross_and_pierce(rig):
    grid = [[[k, -1.4, 0], [k, 1.4, 0], [-1.4, k, 0], [1.4, k, 0]] for k in (-1, -0.5, 0, 0.5, 1)]
    spikes = Mesh.of([[0, 0, -1], [0.4, 0.1, 1], [1, 0, -1], [0.6, 0.7, 1]], mode=Mode.LINES)
    lines = replace(rig.draw("grid", Mesh.of(np.reshape(grid, (-1, 3)), mode=Mode.LINES), at=(0, 0, 0.2)), color=None)
    return rig.scene(rig.wall(), lines, rig.draw("spikes", spikes), shuffle=True)


@planted(None)
def hidden_fight(rig):
    fighters = rig.draw("a", size=(0.8, 0.8, 1)), rig.draw("b", size=(0.5, 0.5, 1), spin=30)
    return rig.scene(*fighters, rig.draw("cover", size=(3, 3, 1), at=(0, 0, 0.2)), shuffle=True)


@planted(None)
def culled_rival(rig):
    return rig.scene(rig.wall(), rig.draw("back", spin=180, axis=(0, 1, 0), cull=Cull.BACK), shuffle=True)


@planted(None)
def same_look(rig):
    return rig.scene(rig.wall(color=(9, 9, 9, 255)), rig.panel(color=(9, 9, 9, 255)), shuffle=True)


@planted(None)
def passes(rig):
    objects = rig.wall(), rig.draw("ball", "sphere", (1.5, 1.5, 1.5)), rig.draw("box", "box", at=(0.8, 0.3, 0.6))
    first = replace(rig.state, color_mask=rig.pick(True, False))
    second = replace(rig.state, func=rig.pick(Func.EQUAL, rig.or_equal), mask=rig.pick(True, False))
    color = rig.pick((5, 5, 5, 255), GLASS) if first.color_mask else (5, 5, 5, 255)
    again = (replace(draw, name=f"{draw.name} again", state=second, color=color) for draw in objects[::-1])
    return rig.scene(*(replace(draw, state=first) for draw in objects), *again)


@planted(None)
def sky_done_right(rig):
    house = rig.draw("house", "box")
    if rig.camera.orthographic or rig.random.random() < 0.5:
        return rig.scene(house, sky(rig, func=rig.or_equal, mask=rig.pick(True, False)), shuffle=True)
    small = Draw("sky", shape("box"), replace(rig.state, **rig.pick({"test": False}, {"mask": False})))
    return rig.scene(replace(small, translate=rig.camera.eye, scale=(4 * rig.scale,) * 3), house)


@planted(None)
def sorted_glass(rig):
    mask = rig.pick(True, False)
    panes = (rig.draw(f"pane {k}", size=(2, 2, 1), at=(0, 0, 0.4 * k), color=GLASS, mask=mask) for k in (1, 2))
    return rig.scene(rig.wall(), *panes, rig.draw("post", "box", (0.3, 0.3, 0.3), (0, 0, 1.3)))


@planted(None)
def weapon_after_a_clear(rig):
    weapon = rig.draw("weapon", "box", at=(0, 0, rig.pick(-0.5, -1.5)))
    return rig.scene(rig.wall(), rig.clear(), weapon)


@planted(None)
def weapon_in_its_own_range(rig):
    world, front = ((0, 0.9), (0.9, 1)) if rig.reversed else ((0.1, 1), (0, 0.1))
    return rig.scene(rig.wall(range=world), rig.draw("weapon", "box", at=(0, 0, -1), range=front), shuffle=True)


@planted(None)
def overlay(rig):
    untested = rig.pick({"test": False}, {"func": Func.ALWAYS})
    gizmo = rig.draw("gizmo", rig.pick("box", "quad", strokes()), at=(0, 0, rig.pick(0, -1)), **untested)
    return rig.scene(rig.wall(), rig.draw("box", "box", at=(1, 0, 0.5)), gizmo)


@planted(None)
def x_ray(rig):
    hero = rig.draw("hero", "sphere", at=(1.5, 0, -0.7))
    hidden_part = replace(rig.state, func=Func.LESS if rig.reversed else Func.GREATER, mask=False)
    return rig.scene(rig.wall(), replace(hero, name="outline", state=hidden_part, color=(0, 255, 0, 255)), hero)


@planted(None)
def painted_back_to_front(rig):
    return rig.scene(rig.wall(test=False), rig.panel(rig.pick(0, 0.5), test=False))


@planted(None)
def occluder(rig):
    return rig.scene(rig.panel(0.5, "occluder", color_mask=False), rig.wall())


@planted(None, ortho=0)
def floor_to_the_horizon(rig):
    return rig.scene(rig.draw("floor", size=(3000, 3000, 1)), rig.draw("box", "box", at=(0, 0, 0.5)), shuffle=True)


@planted(Cause.DEPTH_MIXED, ortho=0, reverse=0, forms=1)
def one_shader_writes_logarithmic_depth(rig):
    wall, panel = rig.wall(shader_depth=ShaderDepth.LOG, shader_far=1e4 * rig.scale), rig.panel(0.4)
    return rig.scene(wall, panel, shuffle=True), "panel", rig.scene(rig.wall(), panel)


MARK, WITHIN = Stencil(ref=1, depth_pass=StencilOp.REPLACE), Stencil(Func.EQUAL, 1)


def around_the_eye(rig, name, mesh="box", size=(6, 6, 6), **state):
    return Draw(
        name, shape(mesh), replace(rig.state, **state), rig.camera.eye, scale=vec3(np.multiply(size, rig.scale))
    )


def layer(rig, name, side, z=0.0, **state):
    """In clip coordinates."""
    place = {"translate": (0, 0, z), "scale": (side, side, 1), "projection": rows(np.eye(4))}
    return Draw(name, shape("quad"), replace(rig.state, **state), color=next(rig.colours), **place)


def mirror(rig, glass=None, image=None):
    pane = rig.draw("mirror", size=(3, 3, 1), **{"stencil": MARK, "mask": False} | (glass or {}))
    reflection = rig.draw("reflection", "box", at=(0, 0, -0.8), **{"stencil": WITHIN} | (image or {}))
    return rig.scene(pane, reflection).with_framebuffer(stencil=True)


@planted(Cause.NOT_CLEARED, reverse=1)
def never_cleared(rig):
    scene = rig.scene(rig.wall())
    return replace(scene, steps=scene.steps[1:]), "wall", scene


@planted(Cause.OVERLAY_TESTED, ortho=0, strict=True)
def tested_interface(rig):
    wall, panel, label = rig.wall(), layer(rig, "panel", 1, 0.5), layer(rig, "label", 0.4, 0.5)
    return rig.scene(wall, rig.clear(), panel, label), "label", rig.scene(label)


@planted(Cause.BACKGROUND_WRITES_DEPTH, ortho=0, forms=1)
def small_sky(rig):
    sky, house = (
        around_the_eye(rig, "sky", rig.pick("box", "sphere"), (5.5,) * 3),
        rig.draw("house", "box", (0.5,) * 3, (0, 0, -1)),
    )
    return rig.scene(sky, house, shuffle=True), "house", rig.scene(house)


@planted(Cause.BACKGROUND_WRITES_DEPTH, ortho=0)
def backdrop_in_front(rig):
    house = rig.draw("house", "box")
    return rig.scene(layer(rig, "backdrop", 2, 0.5), house), "house", rig.scene(house)


@planted(Cause.MASK_WRITES_DEPTH, formats=(D24, D32F))
def mirror_with_depth(rig):
    return mirror(rig, {"mask": True, "color_mask": rig.pick(True, False)}), "reflection", mirror(rig)


@planted(Cause.STENCIL_REJECTS, formats=(D24, D32F))
def unmarked_mirror(rig):
    return mirror(rig, {"stencil": replace(MARK, write=0)}), "reflection", mirror(rig)


@planted(Cause.INSIDE_OUT)
def mirrored_solid(rig):
    solid = rig.draw("solid", rig.pick("box", "sphere"), (-1.5, 1.5, 1.5), at=(0, 0, 0.3), cull=Cull.BACK)
    wall, turned = rig.wall(), replace(solid, state=replace(solid.state, front=Winding.CW))
    return rig.scene(wall, solid), "solid", rig.scene(wall, turned)


@planted(Cause.TRANSPARENT_WRITES_DEPTH, forms=2)
def clear_texels(rig):
    texels = np.uint8([[[0, 255, 0, 255], [0, 0, 0, 0]]])
    leaf, wall = replace(rig.panel(0.5, "leaf"), texture=Texture(Image(texels), nearest=True)), rig.wall()
    return rig.scene(leaf, wall), "wall", rig.scene(replace(leaf, state=replace(leaf.state, alpha_cutoff=0.5)), wall)


@planted(None, ortho=0)
def room_from_inside(rig):
    room = replace(around_the_eye(rig, "room", size=(16, 12.5, 14), cull=Cull.FRONT), color=next(rig.colours))
    return rig.scene(room, rig.draw("table", "box"), rig.draw("tree outside", "box", at=(0, 0, -14)), shuffle=True)


@planted(None, ortho=0)
def ground_beyond_the_sky(rig):
    sky = around_the_eye(rig, "sky", "sphere", (56, 56, 56))
    return rig.scene(sky, rig.draw("ground", size=(12, 12, 1)), shuffle=True)


@planted(None)
def outline_with_front_faces_culled(rig):
    hull = rig.draw(
        "outline", "sphere", (1.7, 1.7, 1.7), **rig.pick({"cull": Cull.FRONT}, {"cull": Cull.BACK, "front": Winding.CW})
    )
    return rig.scene(rig.draw("hero", "sphere", (1.5, 1.5, 1.5), cull=Cull.BACK), hull, shuffle=True)


@planted(None, formats=(D24, D32F))
def sound_mirror(rig):
    return mirror(rig)


@planted(None, ortho=0)
def hud(rig):
    state = rig.pick({"test": False}, {"func": rig.or_equal})
    return rig.scene(
        rig.wall(), rig.clear(), layer(rig, "panel", 1, 0.5, **state), layer(rig, "label", 0.4, 0.5, **state)
    )


@planted(None, formats=(D24, D32F))
def shadow_volume(rig):
    hidden = {"color_mask": False, "mask": False}
    sides = (
        rig.draw("volume", "box", (1, 1, 2), cull=cull, stencil=Stencil(depth_fail=op), **hidden)
        for cull, op in ((Cull.FRONT, StencilOp.INCR_WRAP), (Cull.BACK, StencilOp.DECR_WRAP))
    )
    lit = rig.wall(func=Func.EQUAL, mask=False, stencil=Stencil(Func.EQUAL, 0))
    return rig.scene(rig.wall(), *sides, lit).with_framebuffer(stencil=True)
