"""Draws each variant on its input with wgpu-py, and prints the pictures. A fix's code runs on the descriptors."""

import json
import re
import sys

import numpy as np
import wgpu

device = wgpu.gpu.request_adapter_sync().request_device_sync()


def paste(code, **names):
    exec(code, names)
    return names


def in_python(fields):
    return {re.sub("[A-Z]", lambda letter: f"_{letter[0].lower()}", key): value for key, value in fields.items()}


def draw_into(render_pass, draw, uniforms, width, height):
    names = paste(
        draw["pipeline"],
        depth_stencil=wgpu.DepthStencilState(**in_python(draw["depthStencil"])),
        primitive=in_python(draw["primitive"]),
        color_target=in_python(draw["colorTarget"]),
    )
    module, attribute = (
        device.create_shader_module(code=draw["shader"]),
        dict(format="float32x4", offset=0, shader_location=0),
    )
    pipeline = device.create_render_pipeline(
        layout="auto",
        vertex={"module": module, "buffers": [{"array_stride": 16, "attributes": [attribute]}]},
        fragment={"module": module, "targets": [names["color_target"]]},
        primitive=names["primitive"],
        depth_stencil=names["depth_stencil"] if names["depth_stencil"].get("format") else None,
    )
    render_pass.set_pipeline(pipeline)
    entries = [{"binding": 0, "resource": {"buffer": uniforms}}]
    render_pass.set_bind_group(0, device.create_bind_group(layout=pipeline.get_bind_group_layout(0), entries=entries))
    render_pass.set_vertex_buffer(0, device.create_buffer_with_data(data=np.float32(draw["corners"]), usage="VERTEX"))
    render_pass.set_viewport(0, 0, width, height, *draw["range"])
    paste(draw["viewport"], render_pass=render_pass, width=width, height=height)
    render_pass.draw(len(draw["corners"]) // 4)


def picture_of(variant):
    size = (*variant["size"], 1)
    names = paste(
        variant["code"],
        depth_texture={"size": size, "format": variant["format"], "usage": "RENDER_ATTACHMENT"},
        depth_attachment={"depth_load_op": "clear", "depth_clear_value": variant["clear"], "depth_store_op": "store"},
        projection=np.float32(variant["projection"]),
    )
    color, depth = device.create_texture(size=size, format="r8uint", usage="RENDER_ATTACHMENT|COPY_SRC"), None
    if names["depth_texture"]["format"]:
        depth = dict(names["depth_attachment"], view=device.create_texture(**names["depth_texture"]).create_view())
    encoder = device.create_command_encoder()
    colors = [{"view": color.create_view(), "clear_value": (0, 0, 0, 0), "load_op": "clear", "store_op": "store"}]
    render_pass = encoder.begin_render_pass(color_attachments=colors, depth_stencil_attachment=depth)
    uniforms = device.create_buffer_with_data(data=names["projection"], usage="UNIFORM")
    for draw in variant["draws"]:
        draw_into(render_pass, draw, uniforms, *variant["size"])
    render_pass.end()
    device.queue.submit([encoder.finish()])
    return list(device.queue.read_texture({"texture": color}, {"bytes_per_row": size[0]}, size))


print(json.dumps([picture_of(variant) for variant in json.load(sys.stdin)]))
