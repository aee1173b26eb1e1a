"""The code of fixes for WebGPU and Vulkan is pasted into programs, where its comments say, and cures their pictures."""

import json
import subprocess

import numpy as np
from support.api_scenes import PROGRAMS, RUNNABLE, assert_cured, for_webgpu, variants
from support.systems import linux_only
from support.webgpu_device import in_chromium
from support.wgpu_c import build_with_wgpu

from depthscope.core.scene import Api

_VERTEX = """#version 450
layout(push_constant) uniform Camera { mat4 projection; };
layout(location = 0) in vec4 position;
layout(location = 0) flat out uint number;
void main() { gl_Position = projection * position * vec4(1, -1, 1, 1); number = gl_InstanceIndex; }
"""
_FRAGMENT = """#version 450
layout(location = 0) flat in uint number;
layout(location = 0) out uint color;
void main() { color = number; %s }
"""
_FORMATS = {"d16": "D16_UNORM", "d24": "X8_D24_UNORM_PACK32", "d32f": "D32_SFLOAT", "none": "UNDEFINED"}
_WGPU_FORMATS = {
    "depth16unorm": "WGPUTextureFormat_Depth16Unorm",
    "depth24plus": "WGPUTextureFormat_Depth24Plus",
    "depth32float": "WGPUTextureFormat_Depth32Float",
    None: "WGPUTextureFormat_Undefined",
}


def test_webgpu_code_cures_the_picture_in_chromium():
    found = [variant for name in RUNNABLE for variant in variants(Api.WEBGPU, "WebGPU", name)]
    assert_cured(found, in_chromium((PROGRAMS / "webgpu.js").read_text(), list(map(for_webgpu, found))))


def c_array(numbers):
    return f"{{{', '.join(map(repr, numbers))}}}"


def through_the_header(variant):
    """The calls that draw a variant with webgpu.h."""
    job = for_webgpu(variant)
    depth_format = _WGPU_FORMATS[job["format"]]
    yield f"usual_pass({depth_format}, {job['clear']}, (float[]){c_array(job['projection'])});"
    yield f"{job['code']}\nbegin_pass();"
    for (_, step), draw in zip(variant.scene.draws(), job["draws"], strict=True):
        state, depth = step.state, draw["depthStencil"]
        depth_values = state.func & 7 if state.test else 7, int(depth["depthWriteEnabled"]), depth["depthBias"]
        faces = ["none", "front", "back"].index(state.cull), int(state.front == "cw")
        values = depth_format, *depth_values, state.offset[0], *faces, 15 * state.color_mask, *state.range
        yield f"usual_pipeline({', '.join(map(str, values))});\n{draw['pipeline']}\n{draw['viewport']}"
        corners = f"static const float corners[] = {c_array(draw['corners'])};"
        yield f"{{ {corners} draw({json.dumps(draw['shader'])}, corners, sizeof corners); }}"
    yield "end_pass();"


@linux_only("only Linux is sure to have a device for wgpu, which is lavapipe")
def test_c_code_for_the_header_compiles_and_cures_the_picture(tmp_path):
    found = [variant for name in RUNNABLE for variant in variants(Api.WEBGPU, "WebGPU", name, ("game.c:12",))]
    (tmp_path / "variants.h").write_text("\n".join(line for variant in found for line in through_the_header(variant)))
    program = build_with_wgpu(PROGRAMS / "webgpu.c", tmp_path / "program")
    pictures = subprocess.check_output([program], timeout=300)
    assert_cured(found, np.frombuffer(pictures, np.uint8).reshape(len(found), -1))


def in_c(variant, shaders):
    """The calls that draw a variant. `shaders` gets the file's name for each fragment shader's text."""
    scene = variant.scene
    depth_format = _FORMATS[scene.framebuffer.depth]
    yield f"usual_pass(VK_FORMAT_{depth_format}, {variant.clear_value}, (float[]){c_array(variant.projection)});"
    yield f"{variant.pasted('pass')}\nbegin_pass();"
    for number, draw in scene.draws():
        state = draw.state
        cull, front = ["none", "front", "back"].index(state.cull), state.front == "cw"
        values = (
            int(state.test),
            int(state.mask),
            state.func & 7,
            *state.offset,
            cull,
            int(front),
            15 * state.color_mask,
        )
        yield f"usual_pipeline({', '.join(map(str, (*values, *state.range)))});"
        yield f"{variant.pasted('pipeline', draw)}\n{variant.pasted('viewport', draw)}"
        shader = shaders.setdefault(_FRAGMENT % variant.pasted("fragment", draw), f"{len(shaders)}.frag")
        corners = f"static const float corners[] = {c_array(variant.corners(number))};"
        yield f'{{ {corners} draw({number}, "{shader}.spv", corners, sizeof corners); }}'
    yield "end_pass();"


def test_vulkan_code_compiles_and_cures_the_picture(tmp_path):
    def run(*command):
        return subprocess.run(command, cwd=tmp_path, check=True, stdout=subprocess.PIPE, timeout=300).stdout

    found = [variant for name in (*RUNNABLE, "range_backwards") for variant in variants(Api.VULKAN, "Vulkan", name)]
    shaders = {_VERTEX: "vertex"}
    (tmp_path / "variants.h").write_text("\n".join(line for variant in found for line in in_c(variant, shaders)))
    for text, name in shaders.items():
        (tmp_path / name).write_text(text)
        run("glslangValidator", "-V", "-S", "vert" if name == "vertex" else "frag", "-o", f"{name}.spv", name)
    run("cc", "-Werror", "-I.", PROGRAMS / "vulkan.c", "-lvulkan", "-o", "program")
    assert_cured(found, np.frombuffer(run("./program"), np.uint8).reshape(len(found), -1))
