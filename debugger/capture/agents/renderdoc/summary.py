"""Counts what a Vulkan capture draws from its recorded calls alone, which is much cheaper than a replay."""

from .capture_files import open_file
from .structured import children, number, structure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_DYNAMIC_DEPTH_TEST = 1000267006
"""VK_DYNAMIC_STATE_DEPTH_TEST_ENABLE."""
_INDIRECT_VERTICES = 300
"""An indirect draw's counts are in a buffer. Each is taken for a small mesh."""


def summarise(path: str) -> "dict[str, Any]":
    """Return the fields of the host's `Summary`. A command buffer counts once, however often it is run."""
    capture = open_file(path)
    try:
        chunks = capture.GetStructuredData().chunks
        pipelines: dict[int, bool | None] = {}
        # By command buffer: the state of its pipeline, and its dynamic state.
        static: dict[int, bool | None] = {}
        dynamic: dict[int, bool] = {}
        vertices = {True: 0, False: 0}
        for chunk in chunks:
            name = chunk.name
            if name == "vkCreateGraphicsPipelines":
                pipelines[number(chunk, "Pipeline")] = _tests_depth(chunk.FindChild("CreateInfo"))
            elif name == "vkCmdBindPipeline" and number(chunk, "pipeline") in pipelines:
                static[number(chunk, "commandBuffer")] = pipelines[number(chunk, "pipeline")]
            elif name.startswith("vkCmdSetDepthTestEnable"):
                dynamic[number(chunk, "commandBuffer")] = bool(number(chunk, "depthTestEnable"))
            elif name.startswith("vkCmdDraw"):
                commands = number(chunk, "commandBuffer")
                is_tested = static.get(commands)
                vertices[dynamic.get(commands, True) if is_tested is None else is_tested] += _vertices(chunk)
        return {"api": capture.DriverName(), "tested": vertices[True] // 3, "untested": vertices[False] // 3}
    finally:
        capture.Shutdown()


def _tests_depth(info: "Any") -> "bool | None":
    """None if that is dynamic state, or may come from a pipeline library."""
    if any(number(state) == _DYNAMIC_DEPTH_TEST for state in children(info, "pDynamicState", "pDynamicStates")):
        return None
    if not number(info, "stageCount"):
        return None
    return bool(number(structure(info, "pDepthStencilState"), "depthTestEnable"))


def _vertices(draw: "Any") -> int:
    if "Indirect" in draw.name or "Mesh" in draw.name:
        return _INDIRECT_VERTICES * max(number(draw, "count"), number(draw, "maxDrawCount"), 1)
    return (number(draw, "vertexCount") + number(draw, "indexCount")) * number(draw, "instanceCount")
