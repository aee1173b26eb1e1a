"""Seeded scenes for each pipeline stage other than the depth test: stencil, alpha, multisampling and so on."""

from dataclasses import replace

import numpy as np

from depthscope.core.scene import Clear
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import Mode
from depthscope.core.scene.state import Func, PolygonMode, ShaderDepth, Stencil, StencilOp
from depthscope.core.scene.texture import Image, Texture, Wrap
from support.random_scenes import random_scene

KINDS = ("stencil", "samples", "cut-out", "log", "wide", "outline", "planes", "coverage", "all")


def staged_scene(kind, seed, size=(96, 72), masked_clears=True):
    random = np.random.default_rng([seed, *kind.encode()])

    def pick(*options):
        return options[random.integers(len(options))]

    def has(*kinds):
        return kind in kinds or (kind == "all" and random.random() < 0.4)

    def face():
        masks = (pick(255, 255, int(random.integers(256))) for _ in range(2))
        func = pick(Func.ALWAYS, pick(*Func))
        return Stencil(func, pick(0, 1, 2, 255), *masks, *(pick(*StencilOp) for _ in range(3)))

    def texture():
        pixels = random.integers(0, 256, (pick(2, 5, 16), pick(3, 8), 4), np.uint8)
        pixels[..., 3] = pick(pixels[..., 3], np.where(pixels[..., 3] > 100, 255, 0))
        return Texture(Image(pixels), (pick(*Wrap), pick(*Wrap)), nearest=random.random() < 0.25)

    modes = (Mode.LINES, Mode.POINTS) if kind == "wide" else tuple(Mode)
    scene = random_scene(seed, size, modes, depth=pick(DepthFormat.D16, *[DepthFormat.D24] * 2, DepthFormat.D32F))
    scene = scene.with_framebuffer(stencil=has("stencil"), samples=4 if has("samples", "coverage") else 1)
    steps = []
    for step in scene.steps:
        # With multisampling, llvmpipe draws half a pixel outside a scissor box. A separate test covers that bug.
        keys = {"scissor": None} if scene.framebuffer.samples > 1 else {}
        if scene.framebuffer.stencil and random.random() < 0.85:
            keys |= {"stencil": face(), "stencil_back": pick(None, face())}
        if isinstance(step, Clear):
            keys |= {} if masked_clears else {"stencil": None}
            value, alone = pick(None, 0, 1, 254), steps and random.random() >= 0.7
            step = replace(step, stencil=value, depth=value is None or not alone)
        else:
            if has("cut-out", "coverage"):
                uv, alpha = random.uniform(-0.5, 1.5, (len(step.mesh.positions), 2)), None
                if random.random() < 0.3:
                    alpha = random.random(len(uv))[step.mesh.indices]
                mesh = step.mesh.with_attributes(uv[step.mesh.indices], alpha)
                step = replace(
                    step, mesh=mesh, texture=pick(texture(), texture(), None), color=(9, 9, 9, pick(255, 200))
                )
                if scene.framebuffer.samples > 1 and has("coverage"):
                    keys["alpha_to_coverage"] = True
                else:
                    keys |= {
                        "alpha_cutoff": random.uniform(0.2, 0.7),
                        "alpha_func": pick(*[Func.GEQUAL] * 3, Func.LESS),
                    }
            if has("log"):
                keys |= {"shader_depth": ShaderDepth.LOG, "shader_bias": pick(0.0, -1e-5)}
            if has("wide", "outline"):
                keys |= {"line_width": pick(1.0, 2.0, 3.0, 6.4), "point_size": pick(1.0, 2.0, 4.5, 9.0)}
            if has("outline"):
                keys["polygon_mode"] = pick(*PolygonMode, PolygonMode.LINE)
                # Mesa treats every outline as a front face, and clamps the depth of its vertices, not its fragments.
                keys |= {"stencil_back": None, "clamp": False}
            if has("planes"):
                keys["clip_planes"] = tuple(map(tuple, random.normal(0, 1, (pick(1, 2, 3), 4)).tolist()))
        steps.append(replace(step, state=replace(step.state, **keys)))
    scene = replace(scene, steps=tuple(steps))
    return scene.at_sample(int(random.integers(scene.framebuffer.samples)))
