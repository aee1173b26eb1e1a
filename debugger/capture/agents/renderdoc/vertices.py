"""Reads a draw's vertices after its last vertex-processing stage, and the matrices among its shader's constants."""

import math
from operator import truediv

from .api import exists, first_attribute, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from .payload import Payload

_TOPOLOGIES = {
    "PointList": "point-list",
    "LineList": "line-list",
    "LineLoop": "line-loop",
    "LineStrip": "line-strip",
    "TriangleList": "triangle-list",
    "TriangleStrip": "triangle-strip",
    "TriangleFan": "triangle-fan",
    "LineList_Adj": "line-list-adjacency",
    "LineStrip_Adj": "line-strip-adjacency",
    "TriangleList_Adj": "triangle-list-adjacency",
    "TriangleStrip_Adj": "triangle-strip-adjacency",
}
_MAX_MATRICES = 24


def geometry(controller: "Any", action: "Any", payload: "Payload") -> "list[dict[str, Any]] | None":
    """Return a `schema.Geometry` for each instance, or None if RenderDoc cannot provide the vertices."""
    pipeline = controller.GetPipelineState()
    has_later_stage = any(
        exists(pipeline.GetShader(stage)) for stage in (rd.ShaderStage.Geometry, rd.ShaderStage.Tess_Eval)
    )
    stage = rd.MeshDataStage.GSOut if has_later_stage else rd.MeshDataStage.VSOut
    buffers: dict[int, bytes] = {}

    def buffer_data(resource: "Any") -> bytes:
        if int(resource) not in buffers:
            buffers[int(resource)] = controller.GetBufferData(resource, 0, 0)
        return buffers[int(resource)]

    found = []
    for instance in range(action.numInstances if action.flags & rd.ActionFlags.Instanced else 1):
        mesh = controller.GetPostVSData(instance, 0, stage)
        if not exists(mesh.vertexResourceId) or mesh.topology.name not in _TOPOLOGIES:
            return None
        fields = {"topology": _TOPOLOGIES[mesh.topology.name], "stride": mesh.vertexByteStride}
        count = mesh.numIndices
        size = mesh.indexByteStride
        if exists(mesh.indexResourceId) and size:
            data = buffer_data(mesh.indexResourceId)[mesh.indexByteOffset :][: count * size]
            restart = _restart_index(pipeline, size)
            used = set(memoryview(data).cast("B" if size == 1 else "H" if size == 2 else "I")) - {restart}
            count = max(used, default=-1) + 1 + mesh.baseVertex
            fields.update(
                indices=payload.add(data), index_size=size, base_vertex=mesh.baseVertex, restart_index=restart
            )
        start = mesh.vertexByteOffset
        fields["vertices"] = payload.add(
            buffer_data(mesh.vertexResourceId)[start : start + max(count, 0) * mesh.vertexByteStride]
        )
        found.append(fields)
    return found


def pixel_box(draw: "dict[str, Any]", payload: "Payload", area: "list[int]") -> "list[int] | None":
    """Return the pixels of `area` that a recorded draw may touch, with a margin, or None if there are none."""
    state = draw["state"]
    x, y, width, height = state["viewport"]
    rects = [area, state["scissor"], state["viewport"]]
    bounds = [_bounds(part, payload) for part in draw["geometry"] or ()]
    known = [each for each in bounds if each]
    if bounds and len(known) == len(bounds) and state["polygon_mode"] != "point":
        margin, y_sign = 2 + math.ceil(state["line_width"]), 1 if state["y_down"] else -1
        columns = [x + (each[side] + 1) * width / 2 for each in known for side in (0, 1)]
        rows = [y + (y_sign * each[side] + 1) * height / 2 for each in known for side in (2, 3)]
        left, top = math.floor(min(columns)) - margin, math.floor(min(rows)) - margin
        rects.append([left, top, math.ceil(max(columns)) + margin - left, math.ceil(max(rows)) + margin - top])
    left, top = (max(each[axis] for each in rects) for axis in (0, 1))
    right, bottom = (min(each[axis] + each[axis + 2] for each in rects) for axis in (0, 1))
    return [left, top, right - left, bottom - top] if left < right and top < bottom else None


def _bounds(part: "dict[str, Any]", payload: "Payload") -> "tuple[float, float, float, float] | None":
    """Return the least and the greatest normalized x, then y. None for points, or if a vertex is behind the eye."""
    values, step = memoryview(payload.read(part["vertices"])).cast("f"), part["stride"] // 4
    ws = values[3::step].tolist()
    if part["topology"] == "point-list" or not ws or not min(ws) > 0:
        return None
    xs, ys = (list(map(truediv, values[axis::step], ws)) for axis in (0, 1))
    return (min(xs), max(xs), min(ys), max(ys)) if math.isfinite(sum(xs) + sum(ys)) else None


def _restart_index(pipeline: "Any", size: int) -> "int | None":
    if not first_attribute(pipeline, "IsRestartEnabled", "IsStripRestartEnabled")():
        return None
    return first_attribute(pipeline, "GetRestartIndex", "GetStripRestartIndex")() & (256**size - 1)


def matrices(controller: "Any") -> "list[list[float]]":
    """Return the 4×4 matrices among the vertex shader's constants."""
    pipeline, stage = controller.GetPipelineState(), rd.ShaderStage.Vertex
    reflection = pipeline.GetShaderReflection(stage)
    found: list[list[float]] = []
    for slot in range(len(reflection.constantBlocks) if reflection else 0):
        block = first_attribute(pipeline, "GetConstantBlock", "GetConstantBuffer")(stage, slot, 0)
        block = first_attribute(block, "descriptor", default=block)
        shader = (
            pipeline.GetGraphicsPipelineObject(),
            reflection.resourceId,
            stage,
            pipeline.GetShaderEntryPoint(stage),
        )
        buffer_range = (first_attribute(block, "resource", "resourceId"), block.byteOffset, block.byteSize)
        try:
            found += list(_matrices_in(controller.GetCBufferVariableContents(*shader, slot, *buffer_range)))[
                :_MAX_MATRICES
            ]
        except TypeError:  # an old RenderDoc takes other arguments, so the projection is fitted to the vertices alone
            break
    return found


def _matrices_in(variables: "Any") -> "Iterator[list[float]]":
    for variable in variables:
        if variable.rows == variable.columns == 4 and variable.type == rd.VarType.Float:
            yield list(variable.value.f32v)[:16]
        yield from _matrices_in(variable.members)
