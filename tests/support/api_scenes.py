"""The planted scenes as WebGPU and Vulkan would have them, and a fix's code cut into the places that it names."""

import re
from collections import defaultdict
from dataclasses import replace
from pathlib import Path

import numpy as np

from depthscope.core import check, render
from depthscope.core.scene import Origin
from depthscope.core.scene.state import Clip
from support.planted import plant

PROGRAMS = Path(__file__).parents[1] / "core" / "diagnose" / "api_programs"
RUNNABLE = (
    *("coplanar", "three_layers", "near_too_small", "orthographic_range", "narrow_range", "offset_of_the_wrong_sign"),
    *("untested", "no_depth_buffer", "func_backwards", "cleared_to_the_near_end"),
    *("strict_after_pre_pass", "all_clipped", "small_sky", "mirrored_solid"),
)
"""Planted faults that a small program can draw: one clear, and then untextured triangles through one camera."""
_COMPARE = "never", "less", "equal", "less-equal", "greater", "not-equal", "greater-equal", "always"
_WGSL = """
@group(0) @binding(0) var<uniform> projection: mat4x4f;
struct Corner { @builtin(position) position: vec4f }
struct Result { @location(0) number: u32 %s }
@vertex fn place(@location(0) position: vec4f) -> Corner { return Corner(projection * position); }
@fragment fn paint(in: Corner) -> Result { var out: Result; out.number = %du; %s return out; }
"""
_PLACES = {
    "In the pipeline of": "pipeline",
    "In the viewport of": "viewport",
    "In the depth attachment of": "pass",
    "In the descriptor of the depth texture": "pass",
    "For the depth image": "pass",
    "In the projection matrix": "pass",
    "In the fragment shader of": "fragment",
}


def planted_in(api, name, wanted=lambda scene: True):
    """The first variant of a planted scene that has the clip range 0 to 1. Some faults need the other range."""
    for seed in range(200):
        scene = plant(name, seed).scene
        if scene.framebuffer.clip is Clip.ZERO_TO_ONE and wanted(scene):
            break
    return replace(scene, api=api)


def with_camera(scene):
    return scene.camera is not None and all(draw.projection is None for _, draw in scene.draws())


def shows_its_fault(scene):
    """Whether the picture is wrong on any device. A tie may fall the right way, and depth24plus may be floats."""
    if not (with_camera(scene) and (findings := check(scene)) and findings[0].fixes):
        return False
    if findings[0].cause == "precision" and scene.framebuffer.depth != "d16":
        return False
    return wrong_pixels(picture_of(scene, scene), findings[0].fixes[0].scene, scene) > 50


def places_of(code):
    """Return the code's statements by (place, draw). The draw is None for code that is for all of them."""
    places, current = defaultdict(list), []
    for line in code.split("\n"):
        if comment := re.match(r"(?://|#) (.*)", line):
            if place := next((it for start, it in _PLACES.items() if comment[1].startswith(start)), None):
                current = [(place, name) for name in re.findall(r'"([^"]+)"', line) or [None]]
        elif line:
            assert current, f"no comment says where this goes: {line}"
            for key in current:
                places[key].append(line)
    return places


class Variant:
    """A scene for a test program, and the code to paste into it. Each draw's colour is its step number."""

    def __init__(self, label, scene, code="", expected=None):
        self.label, self.scene, self.expected = label, scene, expected
        self._places = places_of(code)
        self.projection = scene.exact_matrices[scene.draws()[0][0], 2].T.ravel().tolist()
        self.clear_value = scene.steps[0].value

    def pasted(self, place, draw=None):
        return "\n".join(self._places[place, None] + (self._places[place, draw.name] if draw else []))

    def corners(self, number):
        """A draw's triangles in view space, as x, y, z, 1 for each corner."""
        mesh, (model, view, _) = self.scene.steps[number].mesh, self.scene.exact_matrices[number]
        points = np.c_[mesh.positions[:, :3], np.ones(len(mesh.positions))] @ (view @ model).T
        return points[mesh.indices].astype(np.float32).ravel().tolist()


def variants(api, engine, name, lines=()):
    """The faulty scene, and then one variant for each fix that is wholly code. `lines` make it a capture's."""
    scene = planted_in(api, name, shows_its_fault)
    if lines:
        steps = tuple(replace(step, lines=lines) if number else step for number, step in enumerate(scene.steps))
        scene = replace(scene, steps=steps, origin=Origin.CAPTURE)
    found = [Variant(name, scene)]
    for number, fix in enumerate(check(scene)[0].fixes):
        assert [name for name, _ in fix.code] == [engine]
        code = fix.code[0][1]
        if not re.search(r"(?m)^(//|#) (Draw|Delete|Move) ", code):
            found.append(Variant(f"{name} {number} {fix.kind}", scene, code, fix.scene))
    assert len(found) > 1, name
    return found


def assert_cured(found, pictures):
    """Each fix gives the picture that it promised. The faulty variant before it draws another."""
    failures = []
    for variant, picture in zip(found, pictures, strict=True):
        if variant.expected is None:
            faulty = picture
            continue
        before, after = (wrong_pixels(each, variant.expected, variant.scene) for each in (faulty, picture))
        if after or before < 10:
            failures.append((variant.label, before, after))
    assert not failures, f"fix, wrong pixels before, and after: {failures}"


def picture_of(scene, original):
    """Each pixel's draw, by its number in `original`, or else 0. The first row is the top."""
    numbers = {draw.name: number for number, draw in original.draws()}
    return np.array([*(numbers.get(step.name, 0) for step in scene.steps), 0])[render(scene).step][::-1]


def wrong_pixels(picture, scene, original):
    """Away from edges, the pixels that show another draw than in `scene`."""
    steps = picture_of(scene, original)
    inland = np.all([steps == np.roll(steps, by, axis) for by in (-1, 1) for axis in (0, 1)], axis=0)
    return np.count_nonzero(inland & (np.reshape(picture, steps.shape) != steps))


def for_webgpu(variant):
    """A variant as the WebGPU programs take it."""
    scene, draws = variant.scene, []
    depth = {"d16": "depth16unorm", "d24": "depth24plus", "d32f": "depth32float"}.get(scene.framebuffer.depth)
    for number, draw in scene.draws():
        state, fragment = draw.state, variant.pasted("fragment", draw)
        depth_stencil = {
            "format": depth,
            "depthCompare": _COMPARE[state.func & 7] if state.test else "always",
            "depthWriteEnabled": state.test and state.mask,
            "depthBias": round(state.offset[1]),
            "depthBiasSlopeScale": state.offset[0],
        }
        draws.append(
            {
                "shader": _WGSL % (", @builtin(frag_depth) depth: f32" * bool(fragment), number, fragment),
                "depthStencil": depth_stencil,
                "primitive": {"cullMode": state.cull, "frontFace": state.front},
                "colorTarget": {"format": "r8uint", "writeMask": 15 * state.color_mask},
                "range": state.range,
                "corners": variant.corners(number),
                **{place: variant.pasted(place, draw) for place in ("pipeline", "viewport")},
            }
        )
    settings = {"label": variant.label, "size": scene.framebuffer.size, "format": depth, "clear": variant.clear_value}
    return settings | {"projection": variant.projection, "code": variant.pasted("pass"), "draws": draws}
