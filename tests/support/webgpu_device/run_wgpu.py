"""Does what run.js does, through wgpu on Vulkan. It reads the same arguments as JSON, and prints the result."""

import json
import sys
from array import array

import wgpu


def draw(device, shaders, side, format, samples, vertices, topology, bias, viewport):
    code = shaders.replace(": DEPTH_TEXTURE", f": texture_depth{'_multisampled' * (samples > 1)}_2d")
    module = device.create_shader_module(code=code)
    usage = "RENDER_ATTACHMENT|TEXTURE_BINDING"
    view = device.create_texture(size=(side, side, 1), format=format, sample_count=samples, usage=usage).create_view()
    stored = device.create_buffer(size=4 * side * side, usage="STORAGE|COPY_SRC")

    encoder = device.create_command_encoder()
    attachment = {"view": view, "depth_load_op": "clear", "depth_clear_value": 1, "depth_store_op": "store"}
    drawing = encoder.begin_render_pass(color_attachments=[], depth_stencil_attachment=attachment)
    biases = dict(zip(("depth_bias_slope_scale", "depth_bias", "depth_bias_clamp"), bias, strict=True))
    buffers = [{"array_stride": 16, "attributes": [{"shader_location": 0, "offset": 0, "format": "float32x4"}]}]
    pipeline = device.create_render_pipeline(
        layout="auto",
        vertex={"module": module, "entry_point": "place", "buffers": buffers},
        primitive={"topology": topology},
        multisample={"count": samples},
        depth_stencil={"format": format, "depth_write_enabled": True, "depth_compare": "always", **biases},
    )
    drawing.set_pipeline(pipeline)
    drawing.set_viewport(*viewport, 0, 1)
    drawing.set_vertex_buffer(0, device.create_buffer_with_data(data=array("f", vertices), usage="VERTEX"))
    drawing.draw(len(vertices) // 4)
    drawing.end()

    reader = device.create_compute_pipeline(layout="auto", compute={"module": module, "entry_point": "fetch"})
    entries = [{"binding": 0, "resource": view}, {"binding": 1, "resource": {"buffer": stored}}]
    reading = encoder.begin_compute_pass()
    reading.set_pipeline(reader)
    reading.set_bind_group(0, device.create_bind_group(layout=reader.get_bind_group_layout(0), entries=entries))
    reading.dispatch_workgroups(side, side)
    reading.end()
    device.queue.submit([encoder.finish()])
    return device.queue.read_buffer(stored).cast("f").tolist()


if __name__ == "__main__":
    source, jobs = json.load(sys.stdin)
    adapter = next(it for it in wgpu.gpu.enumerate_adapters_sync() if it.info["backend_type"] == "Vulkan")
    opened = adapter.request_device_sync()
    json.dump([draw(opened, source, **job) for job in jobs], sys.stdout)
