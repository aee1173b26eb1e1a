"""Reads a draw's vertices after its last vertex-processing stage, and the matrices among its shader's constants."""

from __future__ import annotations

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


def geometry(controller: Any, action: Any, payload: Payload) -> list[dict[str, Any]] | None:
    """Return a `schema.Geometry` for each instance, or None if RenderDoc cannot provide the vertices."""
    pipeline = controller.GetPipelineState()
    has_later_stage = any(
        exists(pipeline.GetShader(stage)) for stage in (rd.ShaderStage.Geometry, rd.ShaderStage.Tess_Eval)
    )
    stage = rd.MeshDataStage.GSOut if has_later_stage else rd.MeshDataStage.VSOut
    buffers: dict[int, bytes] = {}

    def buffer_data(resource: Any) -> bytes:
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
        if exists(mesh.indexResourceId) and (size := mesh.indexByteStride):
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


def _restart_index(pipeline: Any, size: int) -> int | None:
    if not first_attribute(pipeline, "IsRestartEnabled", "IsStripRestartEnabled")():
        return None
    return first_attribute(pipeline, "GetRestartIndex", "GetStripRestartIndex")() & (256**size - 1)


def matrices(controller: Any) -> list[list[float]]:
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


def _matrices_in(variables: Any) -> Iterator[list[float]]:
    for variable in variables:
        if variable.rows == variable.columns == 4 and variable.type == rd.VarType.Float:
            yield list(variable.value.f32v)[:16]
        yield from _matrices_in(variable.members)
