"""Edits the recorded calls of a Vulkan capture, so that a replay of the copy draws with other state.

A draw is changed by binding an edited copy of its pipeline just for that draw. Its settings are a dictionary:

    a key of `_FIELDS`    the new value of that field of the pipeline
    range                 the viewport's minDepth and maxDepth
    z                     the terms of z, w and 1 in the new clip z
    rasterizes_only       leave the fragment shader out
"""

import json
import re
from collections import defaultdict
from itertools import takewhile

from ..exchange import AgentError
from . import spirv
from .api import find_child
from .capture_files import open_file, write_copy
from .structured import assign, children, copy_of, keep_elements, keep_wide_flags, number, structure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_DEPTH, _RASTER, _BLEND = "pDepthStencilState", "pRasterizationState", "pColorBlendState"
_FIELDS = {
    "depthTestEnable": (_DEPTH, "DepthTestEnable"),
    "depthWriteEnable": (_DEPTH, "DepthWriteEnable"),
    "depthCompareOp": (_DEPTH, "DepthCompareOp"),
    "depthBoundsTestEnable": (_DEPTH, "DepthBoundsTestEnable"),
    "stencilTestEnable": (_DEPTH, "StencilTestEnable"),
    "writeMask": (_DEPTH, "StencilWriteMask"),
    "cullMode": (_RASTER, "CullMode"),
    "frontFace": (_RASTER, "FrontFace"),
    "depthClampEnable": (_RASTER, "DepthClampEnable"),
    "rasterizerDiscardEnable": (_RASTER, "RasterizerDiscardEnable"),
    "depthBiasEnable": (_RASTER, "DepthBiasEnable"),
    "depthBiasConstantFactor": (_RASTER, "DepthBias"),
    "depthBiasSlopeFactor": (_RASTER, "DepthBias"),
    "depthBiasClamp": (_RASTER, "DepthBias"),
    "blendEnable": (_BLEND, "ColorBlendEnable"),
    "colorWriteMask": (_BLEND, "ColorWriteMask"),
}
"""For each field, the part of the pipeline that has it, and its dynamic state as vkCmdSet… spells it."""
COMPARE_OPS = ("never", "less", "equal", "less-equal", "greater", "not-equal", "greater-equal", "always")
"""In the order of VkCompareOp."""
_VERTEX_STAGE, _FRAGMENT_STAGE = 1, 16
_CREATED = {"vkCreateGraphicsPipelines": "Pipeline", "vkCreateShaderModule": "ShaderModule"}
_STATE_CALL = re.compile(r"vkCmd(Bind|Push|Set(?!Event))")
_BOUNDARIES = ("vkCmdNextSubpass", "vkCmdEndRender", "vkEndCommandBuffer", "vkCmdExecuteCommands")
_FIRST_NEW_ID = 1 << 48
"""Above the ids of a capture, and below those that a replay makes."""


class Editor:
    """Chunks are named by their index in the capture as it was opened."""

    def __init__(self, path: str) -> None:
        self._capture = open_file(path)
        self._calls = self._capture.GetStructuredData()
        self.chunks = list(self._calls.chunks)
        self._before: dict[int, list[Any]] = defaultdict(list)
        self._after: dict[int, list[Any]] = defaultdict(list)
        self._removed: set[int] = set()
        self._moved: dict[int, int] = {}
        """The index of each draw that was moved, by the `id` of its copy."""
        self._variants: dict[tuple[int, str], int] = {}
        self._creations: dict[int, int] = {}
        """The chunk that creates each pipeline, shader module and render pass."""
        self._bound: dict[int, tuple[Any, list[Any]]] = {}
        """For each draw, the call that bound its pipeline, and those that set its dynamic state."""
        self._index_chunks()
        self._last_id = max([_FIRST_NEW_ID, *self._creations])

    def __enter__(self) -> "Editor":
        return self

    def __exit__(self, *_: object) -> None:
        self._capture.Shutdown()

    def _index_chunks(self) -> None:
        bind, setters = None, {}
        for index, chunk in enumerate(self.chunks):
            name = str(chunk.name)
            if "2" in name:
                keep_wide_flags(chunk)
            if name in _CREATED or name.startswith("vkCreateRenderPass"):
                self._creations[number(chunk, _CREATED.get(name, "RenderPass"))] = index
            elif name == "vkBeginCommandBuffer":
                bind, setters = None, {}
            elif name == "vkCmdBindPipeline" and not number(chunk, "pipelineBindPoint"):
                bind = chunk
            elif name.startswith("vkCmdSet"):
                key = (name, *(number(chunk, part) for part in ("faceMask", "firstAttachment", "firstViewport")))
                setters.pop(key, None)
                setters[key] = chunk
            elif name.startswith("vkCmdDraw") and bind is not None:
                self._bound[index] = bind, list(setters.values())

    def save(self, path: str) -> "list[int | None]":
        """Write the edited copy. Returns the index that each of its chunks had, or None for a new chunk."""
        origins: list[int | None] = []
        for index in range(len(self.chunks)):
            for chunk in [*self._before[index], None, *self._after[index]]:
                if chunk is None and index in self._removed:
                    self._calls.chunks.pop(len(origins))
                    continue
                if chunk is not None:
                    self._calls.chunks.insert(len(origins), chunk)
                origins.append(index if chunk is None else self._moved.get(id(chunk)))
        write_copy(self._capture, self._calls, path)
        return origins

    def insert_before(self, index: int, chunk: "Any") -> None:
        self._before[index].append(chunk)

    def remove(self, index: int) -> None:
        self._removed.add(index)

    def change_draw(self, index: int, settings: "dict[str, Any]") -> None:
        """Raises AgentError, whose text says why the draw cannot be changed."""
        before, after = self._around_draw(index, settings)
        self._before[index] += before
        self._after[index] += after

    def repeat_draw_before(self, index: int, settings: "dict[str, Any]") -> None:
        before, after = self._around_draw(index, settings)
        self._before[index] += [*before, copy_of(self.chunks[index]), *after]

    def move_draw(self, index: int, destination: int) -> None:
        """Make a draw, with the changes that it has so far, after a later one. Raises AgentError.

        The state of each place is restored by repeating the calls that set it.
        """
        if destination < index or any(str(it.name).startswith(_BOUNDARIES) for it in self.chunks[index:destination]):
            raise AgentError("it moves a draw into another subpass or command buffer")
        draw = copy_of(self.chunks[index])
        self._moved[id(draw)] = index
        changed_draw = [*self._before.pop(index, ()), draw, *self._after.pop(index, ())]
        self._after[destination] += [*self._state_calls(index), *changed_draw, *self._state_calls(destination)]
        self.remove(index)

    def _state_calls(self, index: int) -> "list[Any]":
        earlier = takewhile(lambda chunk: chunk.name != "vkBeginCommandBuffer", reversed(self.chunks[:index]))
        return [copy_of(chunk) for chunk in earlier if _STATE_CALL.match(str(chunk.name))][::-1]

    def variant_of(self, resource: int, edit: "Callable[[Any], None]") -> int:
        """Create an edited copy of a pipeline, a shader module or a render pass, and return its id."""
        index = self._creations[resource]
        chunk = copy_of(self.chunks[index])
        edit(chunk.FindChild("CreateInfo"))
        self._last_id += 1
        assign(chunk, **{_CREATED.get(str(chunk.name), "RenderPass"): self._last_id})
        self._after[index].append(chunk)
        return self._last_id

    def _around_draw(self, index: int, settings: "dict[str, Any]") -> "tuple[list[Any], list[Any]]":
        """Return the calls that put the settings in force, and those that restore the program's own."""
        if index not in self._bound or number(self._bound[index][0], "pipeline") not in self._creations:
            raise AgentError("a draw has no pipeline that could be edited")
        bind, setters = self._bound[index]
        pipeline = number(bind, "pipeline")
        key = pipeline, json.dumps(settings, sort_keys=True)
        if key not in self._variants:
            self._variants[key] = self.variant_of(pipeline, lambda info: self._edit_pipeline(info, settings))
        before = [copy_of(bind)]
        assign(before[0], pipeline=self._variants[key])

        dynamic = set(_dynamic_states(self.chunks[self._creations[pipeline]].FindChild("CreateInfo")))
        changed = dynamic & _states_of(settings)
        if "range" in settings:
            viewports = dynamic & {"viewport", "viewportwithcount"}
            for setter in [copy_of(each) for each in setters if _state_name(each.name) in viewports]:
                _set_range(setter, settings["range"])
                before.append(setter)
            changed |= viewports
        return before, [copy_of(bind), *(copy_of(each) for each in setters if _state_name(each.name) in changed)]

    def _edit_pipeline(self, info: "Any", settings: "dict[str, Any]") -> None:
        if _has_libraries(info.FindChild("pNext")):
            raise AgentError("a draw's pipeline is linked from libraries")
        for field in set(settings) & set(_FIELDS):
            for holder in _holders_of(info, field):
                assign(holder, **{field: settings[field]})
        if structure(info, "pDynamicState") is not None:
            kept = [state not in _states_of(settings) for state in _dynamic_states(info)]
            keep_elements(info.FindChild("pDynamicState"), "pDynamicStates", "dynamicStateCount", kept)
        if "range" in settings:
            _set_range(info.FindChild("pViewportState"), settings["range"])
        if "z" in settings:
            self._remap_z(children(info, "pStages"), settings["z"])
        if settings.get("rasterizes_only"):
            kept = [number(stage, "stage") != _FRAGMENT_STAGE for stage in children(info, "pStages")]
            keep_elements(info, "pStages", "stageCount", kept)

    def _remap_z(self, stages: "list[Any]", terms: "list[float]") -> None:
        stages = [stage for stage in stages if number(stage, "stage") != _FRAGMENT_STAGE]
        if [number(stage, "stage") for stage in stages] != [_VERTEX_STAGE]:
            raise AgentError("it changes the projection of a draw that has a tessellation, geometry or mesh shader")
        if number(stages[0], "module") not in self._creations:
            raise AgentError("it changes the projection of a draw whose vertex shader has no module")

        def edit(info: "Any") -> None:
            buffers, name = self._calls.buffers, stages[0].FindChild("pName").AsString()
            code = spirv.with_remapped_z(bytes(buffers[number(info, "pCode")]), name, terms)
            assign(info, pCode=len(buffers), codeSize=len(code))
            info.FindChild("pCode").type.byteSize = len(code)
            buffers.append(code)

        assign(stages[0], module=self.variant_of(number(stages[0], "module"), edit))


def _holders_of(info: "Any", field: str) -> "list[Any]":
    part = structure(info, _FIELDS[field][0])
    if _FIELDS[field][0] == _BLEND:
        holders = children(part, "pAttachments")
        if holders or not number(part, "attachmentCount"):
            return holders
    elif part is not None:
        return [part.FindChild("front"), part.FindChild("back")] if field == "writeMask" else [part]
    raise AgentError(f"a draw's pipeline has no {field}")


def _has_libraries(extension: "Any") -> bool:
    while extension is not None and extension.NumChildren():
        if number(extension, "libraryCount"):
            return True
        extension = extension.FindChild("pNext")
    return False


def _set_range(parent: "Any", depth_range: "list[float]") -> None:
    for viewport in children(parent, "pViewports"):
        assign(viewport, minDepth=depth_range[0], maxDepth=depth_range[1])


def _state_name(name: str) -> str:
    """Return one spelling for VK_DYNAMIC_STATE_CULL_MODE, vkCmdSetCullModeEXT and CullMode."""
    for part in ("VK_DYNAMIC_STATE", "vkCmdSet", "2EXT", "EXT", "_"):
        name = str(name).replace(part, "")
    return name.lower()


def _states_of(settings: "dict[str, Any]") -> "set[str]":
    return {_state_name(_FIELDS[field][1]) for field in settings if field in _FIELDS}


def _dynamic_states(info: "Any") -> "list[str]":
    return [_state_name(state.AsString()) for state in children(find_child(info, "pDynamicState"), "pDynamicStates")]
