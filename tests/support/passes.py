"""A captured frame of six passes, whose pictures and reads are known."""

from dataclasses import replace

import numpy as np

from depthscope.core.raster import CpuBackend
from depthscope.core.results.depth_reads import Contents, DepthRead, ReadingShader
from depthscope.core.results.document import Captured, Document, GpuReadback
from depthscope.core.results.frames import Driver
from depthscope.core.scene import Clear, Framebuffer, Origin, Scene
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.passes import CapturedFrame, DepthLoad, PassRead, Placement, RenderPass
from depthscope.core.scene.state import State
from depthscope.core.scene.texture import Image

from .looks import BLUE, GREEN, HEIGHT, RED, WIDTH, box

CLEAR, SHADOW, OPAQUE, FOG, GLASS, WINDOW = range(6)
NAMES = ["first clear", "shadow pass", "scene pass", "fog <b>", "glass pass", "window"]
FOG_LINE = "float d = texture(sceneDepth, uv).r;"
_SIZE = WIDTH, HEIGHT


def _filled(color):
    return np.full((HEIGHT, WIDTH, 4), (*color, 0), np.uint8)


def _target(name, *steps, depth=DepthFormat.D24, **captured):
    scene = Scene(steps, Framebuffer(_SIZE, depth), title=name, origin=Origin.CAPTURE, unit="")
    readback = GpuReadback(Driver("Their GPU"), CpuBackend().render(scene).depth) if depth.bits else None
    return Document(scene, readback=readback, captured=Captured(name, **captured))


def frame_of_passes():
    """The wall fills the left half, and the tower and the glass stand on it. The final picture is blue."""
    no_color = State(test=True, color_mask=False)
    shadow = _target(
        "texture 1",
        Clear(1.0),
        box("shadow pass / wall (a.py:9)", 0, 0, 120, 120, 0.5, state=no_color),
        box("shadow pass / tower (a.py:9)", 20, 20, 60, 60, -0.5, state=no_color),
    )
    shader = ReadingShader(lines=((7, FOG_LINE),), uniforms=(("near", (0.5,)), ("tint", (1, 0.25, 0))))
    read = DepthRead(FOG, NAMES[FOG], "fog (a.py:20)", 1, "texture 3", Contents.WRITTEN, "sceneDepth", writer=OPAQUE)
    main = _target(
        "texture 3",
        Clear(1.0),
        box("scene pass / wall (a.py:9)", 0, 0, 120, 120, 0.5),
        box("scene pass / tower (a.py:9)", 20, 20, 60, 60, 0),
        box("panes / glass (a.py:9)", 80, 80, 100, 100, -0.5),
        picture=_filled(BLUE)[..., :3],
        is_presented=True,
        placement=Placement(),
        depth_reads=(replace(read, shader=shader),),
    )
    fog = _target("texture 4", box("fog (a.py:20)", 0, 0, *_SIZE), depth=DepthFormat.NONE)
    window = _target("window", Clear(1.0), box("blit (a.py:30)", 0, 0, *_SIZE), picture=_filled(BLUE)[..., :3])

    def render_pass(number, draws, load, target, steps, *reads, color=None, path=(WINDOW,)):
        reads, image = tuple(PassRead(*read) for read in reads), color and Image(_filled(color))
        return RenderPass(NAMES[number], _SIZE, draws, load, reads, target, steps, path, color=image)

    passes = (
        render_pass(CLEAR, 0, DepthLoad.NONE, "", (0, 0)),
        render_pass(SHADOW, 2, DepthLoad.CLEAR, "texture 1", (0, 3)),
        render_pass(OPAQUE, 2, DepthLoad.CLEAR, "texture 3", (0, 3), (SHADOW, "depth"), color=RED),
        render_pass(FOG, 1, DepthLoad.NONE, "texture 4", (0, 1), (OPAQUE, "depth"), (OPAQUE, "color"), color=GREEN),
        render_pass(GLASS, 1, DepthLoad.LOAD, "texture 3", (3, 4), color=RED),
        render_pass(WINDOW, 1, DepthLoad.CLEAR, "window", (0, 2), (FOG, "color"), color=BLUE, path=()),
    )
    return replace(main, targets=(window, shadow, fog), frame=CapturedFrame("OpenGL", passes))
