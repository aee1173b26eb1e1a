"""wgpu-py: a rug lies in the plane of a floor. The arguments are words that choose how it is drawn.

`fixed` lifts the rug. If WITNESS names a file, the program saves its pictures there, and how many objects wgpu holds.
"""

import os
import sys
import time

import numpy as np
import wgpu
from wgpu.backends.wgpu_native import _helpers, extras

WORDS = set(sys.argv[1:])
SIZE = 128, 96
NEAR, FAR = 0.5, 50.0
SHADER = """
struct Thing { matrix: mat4x4f, color: vec4f }
@group(0) @binding(0) var<uniform> thing: Thing;
override brightness: f32;
@vertex fn place(@location(0) corner: vec2f) -> @builtin(position) vec4f { return thing.matrix * vec4f(corner, 0, 1); }
@fragment fn paint() -> @location(0) vec4f { return vec4f(brightness * thing.color.rgb, 1); }
"""

adapter = wgpu.gpu.request_adapter_sync()
device = adapter.request_device_sync(required_features=["multi-draw-indirect-count"] if "count" in WORDS else [])
if "window" in WORDS:
    import glfw
    from wgpu.utils.glfw_present_info import get_glfw_present_info

    glfw.init()
    glfw.window_hint(glfw.CLIENT_API, glfw.NO_API)
    surface = wgpu.gpu.get_canvas_context(get_glfw_present_info(glfw.create_window(*SIZE, "rug", None, None)))
    surface.set_physical_size(*SIZE)
    surface.configure(device=device, format=(FORMAT := "bgra8unorm"))
else:
    color = device.create_texture(size=SIZE, format=(FORMAT := "rgba8unorm"), usage="RENDER_ATTACHMENT|COPY_SRC")

module = device.create_shader_module(code=SHADER)
corner = {"format": "float32x2", "offset": 0, "shader_location": 0}
pipeline = device.create_render_pipeline(
    layout="auto",
    vertex={"module": module, "buffers": [{"array_stride": 8, "attributes": [corner]}]},
    fragment={"module": module, "constants": {"brightness": 1}, "targets": [{"format": FORMAT}]},
    depth_stencil={"format": "depth32float", "depth_write_enabled": True, "depth_compare": "less"},
)
del module
corners = device.create_buffer_with_data(data=np.float32([-1, -1, 1, -1, 1, 1, -1, 1]), usage="VERTEX")
indices = device.create_buffer_with_data(data=np.uint16([0, 1, 2, 0, 2, 3]), usage="INDEX")
halves = device.create_buffer_with_data(data=np.uint32([6, 1, 0, 0, 0, 3, 1, 0, 0, 0, 3, 1, 3, 0, 0]), usage="INDIRECT")


def thing(scale, turn, height, rgb):
    cos, sin = scale * np.cos(turn), scale * np.sin(turn)
    model = np.array([[cos, -sin, 0, 0], [sin, cos, 0, 0], [0, 0, 1, height], [0, 0, 0, 1]])
    view = np.array([[1, 0, 0, 0], [0, 0.6, 0.8, 0], [0, -0.8, 0.6, -7], [0, 0, 0, 1]])
    depth_row = [0, 0, FAR / (NEAR - FAR), NEAR * FAR / (NEAR - FAR)]
    matrix = np.array([[1.5, 0, 0, 0], [0, 2, 0, 0], depth_row, [0, 0, -1, 0]]) @ view @ model
    buffer = device.create_buffer_with_data(data=np.float32([*matrix.T.flat, *rgb, 1]), usage="UNIFORM")
    entries = [{"binding": 0, "resource": {"buffer": buffer}}]
    return device.create_bind_group(layout=pipeline.get_bind_group_layout(0), entries=entries)


floor, rug = thing(3, 0.1, 0, (0, 0, 1)), thing(1.7, 0.6, 0.1 * ("fixed" in WORDS), (1, 0, 0))


def draw_floor(commands):
    commands.set_bind_group(0, floor)
    commands.draw_indexed(6)


def draw_rug(commands):
    commands.set_bind_group(0, rug)
    if "indirect" in WORDS:
        commands.draw_indexed_indirect(halves, 0)
    elif "multi" in WORDS:
        extras.multi_draw_indexed_indirect(commands, halves, offset=20, count=2)
    elif "count" in WORDS:
        extras.multi_draw_indexed_indirect_count(commands, halves, count_buffer=halves, max_count=1)
    else:
        commands.draw_indexed(6)


def draw_both(commands):
    commands.set_pipeline(pipeline)
    commands.set_vertex_buffer(0, corners)
    commands.set_index_buffer(indices, "uint16")
    draw_floor(commands)
    draw_rug(commands)


if "bundle" in WORDS:
    recorder = device.create_render_bundle_encoder(color_formats=[FORMAT], depth_stencil_format="depth32float")
    draw_both(recorder)
    bundle = recorder.finish()
    del recorder, floor, rug, pipeline


def draw_frame():
    """The depth texture and the views are new in each frame, and are released before it is submitted."""
    target = surface.get_current_texture() if "window" in WORDS else color
    encoder = device.create_command_encoder()
    commands = encoder.begin_render_pass(
        color_attachments=[{"view": target.create_view(), "load_op": "clear", "store_op": "store"}],
        depth_stencil_attachment={
            "view": device.create_texture(size=SIZE, format="depth32float", usage="RENDER_ATTACHMENT").create_view(),
            "depth_clear_value": 1.0,
            "depth_load_op": "clear",
            "depth_store_op": "discard",
        },
    )
    commands.execute_bundles([bundle]) if "bundle" in WORDS else draw_both(commands)
    commands.end()
    del commands
    device.queue.submit([encoder.finish()])
    if "window" in WORDS:
        surface.present()
        glfw.poll_events()
    elif "unread" not in WORDS:
        data = device.queue.read_texture({"texture": color}, {"bytes_per_row": 4 * SIZE[0]}, (*SIZE, 1))
        return np.frombuffer(data, np.uint8).reshape(SIZE[1], SIZE[0], 4)


while WORDS & {"window", "endless"}:
    draw_frame()
    time.sleep(0.02)
pictures = [draw_frame() for _ in range(1 if "once" in WORDS else 300 if "long" in WORDS else 3)]
if "WITNESS" in os.environ:
    kept = {name: counts["kept"] for name, counts in _helpers.generate_report()["hub"].items()}
    np.savez(os.environ["WITNESS"], pictures=pictures[:3] + pictures[-1:], **kept)
