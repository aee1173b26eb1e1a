"""wgpu-py: fog over a slanted wall. `stale` gives it an old near plane, and `discarded` a depth that was not stored.

With `compute`, a compute pass reads the depth too. With `bare`, the fog does not sample the wall's colour.
"""

import sys
import time

import numpy as np
import wgpu

SIZE, NEAR, FAR = (128, 96), 0.5, 200.0
WALL = """
@group(0) @binding(0) var<uniform> projection: mat4x4f;
@vertex fn place(@builtin(vertex_index) n: u32) -> @builtin(position) vec4f {
    let xy = vec2f(f32(n & 1u), f32(n >> 1u)) * 40.0 - 20.0;
    return projection * vec4f(xy, 0.7 * xy.x - 40.0, 1.0);
}
@fragment fn paint() -> @location(0) vec4f { return vec4f(1.0); }
"""
FOG = """
@group(0) @binding(0) var<uniform> planes: vec2f;
@group(0) @binding(1) var depth: texture_depth_2d;
@group(0) @binding(2) var scene: texture_2d<f32>;
@vertex fn cover(@builtin(vertex_index) n: u32) -> @builtin(position) vec4f {
    return vec4f(vec2f(f32(n & 1u), f32(n >> 1u)) * 4.0 - 1.0, 0.0, 1.0);
}
@fragment fn fog(@builtin(position) at: vec4f) -> @location(0) vec4f {
    let distance = planes.x * planes.y / mix(planes.y, planes.x, textureLoad(depth, vec2i(at.xy), 0));
    if (distance > 1000.0) { discard; }
    return vec4f(exp(-distance / 60.0) * textureLoad(scene, vec2i(at.xy), 0).rgb, 1.0);
}
"""
KERNEL = """
@group(0) @binding(0) var depth: texture_depth_2d;
@compute @workgroup_size(1) fn main() { _ = textureLoad(depth, vec2i(0), 0); }
"""

device = wgpu.gpu.request_adapter_sync().request_device_sync()
picture, scene = (
    device.create_texture(size=SIZE, format="rgba8unorm", usage="RENDER_ATTACHMENT|COPY_SRC|TEXTURE_BINDING")
    for _ in "ab"
)
depth = device.create_texture(size=SIZE, format="depth32float", usage="RENDER_ATTACHMENT|TEXTURE_BINDING").create_view()


def group_of(pipeline, *resources):
    entries = [{"binding": binding, "resource": resource} for binding, resource in enumerate(resources)]
    return device.create_bind_group(layout=pipeline.get_bind_group_layout(0), entries=entries)


def material(code, numbers, *textures, **state):
    module = device.create_shader_module(code=code)
    stages = {"vertex": {"module": module}, "fragment": {"module": module, "targets": [{"format": "rgba8unorm"}]}}
    pipeline = device.create_render_pipeline(layout="auto", primitive={"topology": "triangle-strip"}, **stages, **state)
    buffer = device.create_buffer_with_data(data=np.float32(numbers), usage="UNIFORM")
    return pipeline, group_of(pipeline, {"buffer": buffer}, *textures)


def draw(encoder, name, target, pipeline, group, count, **attachments):
    color = {"view": target.create_view(), "load_op": "clear", "store_op": "store"}
    commands = encoder.begin_render_pass(color_attachments=[color], **attachments)
    commands.set_pipeline(pipeline)
    commands.set_bind_group(0, group)
    commands.push_debug_group(name)
    commands.draw(count)
    commands.pop_debug_group()
    commands.end()


projection = [1.5, 0, 0, 0, 0, 2, 0, 0, 0, 0, FAR / (NEAR - FAR), -1, 0, 0, NEAR * FAR / (NEAR - FAR), 0]
wall = material(
    WALL, projection, depth_stencil={"format": "depth32float", "depth_write_enabled": True, "depth_compare": "less"}
)
code, colors = FOG, [scene.create_view()]
if "bare" in sys.argv:
    code, colors = FOG.replace("textureLoad(scene, vec2i(at.xy), 0).rgb", "vec3f(1.0)"), []
fog = material(code, [2 if "stale" in sys.argv else NEAR, FAR], depth, *colors)
kernel = device.create_compute_pipeline(layout="auto", compute={"module": device.create_shader_module(code=KERNEL)})
kernel_group = group_of(kernel, depth)
attachment = {"view": depth, "depth_clear_value": 1.0, "depth_load_op": "clear"}
attachment["depth_store_op"] = "discard" if "discarded" in sys.argv else "store"
while True:
    encoder = device.create_command_encoder()
    draw(encoder, "wall", scene, *wall, 4, depth_stencil_attachment=attachment)
    if "compute" in sys.argv:
        commands = encoder.begin_compute_pass(label="occlusion")
        commands.set_pipeline(kernel)
        commands.set_bind_group(0, kernel_group)
        commands.dispatch_workgroups(1)
        commands.end()
    draw(encoder, "fog", picture, *fog, 3)
    device.queue.submit([encoder.finish()])
    device.queue.read_texture({"texture": picture}, {"bytes_per_row": 4 * SIZE[0]}, (*SIZE, 1))
    time.sleep(0.02)
