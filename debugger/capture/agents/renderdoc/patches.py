"""Makes the changes of a patch in a Vulkan capture. `live_patch/patch.py` lists their keys."""

from collections import defaultdict

from ..exchange import AgentError
from .api import find_child
from .structured import DEPTH_ASPECT, assign, children, clear_attachments, number, structure
from .subpasses import LOAD

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

    from .editing import Editor
    from .vulkan_replay import Site

_GL_NEVER = 0x0200
"""OpenGL's comparisons follow this one in the order of VkCompareOp."""
_CULL_MODES = {0: 0, 0x0404: 1, 0x0405: 2, 0x0408: 3}
"""By GL_FRONT, GL_BACK and GL_FRONT_AND_BACK."""
_SWITCHES = {"test": "depthTestEnable", "mask": "depthWriteEnable", "clamp": "depthClampEnable", "blend": "blendEnable"}
_UNDEFINED_LAYOUT = 0


def apply(editor: "Editor", sites: "list[Site]", changes: "dict[int, dict[str, Any]]") -> None:
    """`changes` are by the index of their site. Raises AgentError, whose text says why one cannot be made."""
    by_call: dict[tuple[int, int | None], list[tuple[Site, dict[str, Any]]]] = defaultdict(list)
    for index, change in sorted(changes.items()):
        by_call[sites[index].key[0], sites[index].depth_attachment].append((sites[index], change))
    has_cleared = False
    for members in by_call.values():
        site, change = members[0]
        if len(members) != site.repeats or any(other != change for _, other in members):
            raise AgentError("it changes only some of the draws that one call makes")
        if not site.is_draw:
            _change_clear(editor, site, change)
            continue
        if "clearFirst" in change and not has_cleared:
            _clear_before(editor, site, change["clearFirst"])
            has_cleared = True
        _change_draw(editor, site, change)
    _reorder(editor, [(sites[index], change) for index, change in changes.items()])


def _reorder(editor: "Editor", changed: "list[tuple[Site, dict[str, Any]]]") -> None:
    releasing = {change["release"]: site for site, change in changed if "release" in change}
    delays = sorted(
        ((site, change["delay"]) for site, change in changed if "delay" in change), key=lambda it: it[1]["rank"]
    )
    for site, delay in delays:
        destination = releasing[delay["until"]]
        if site.repeats > 1 or not destination.is_draw:
            raise AgentError("it moves a draw past a clear, or one of several draws that one call makes")
        editor.move_draw(site.key[0], destination.key[0])


def _clear_before(editor: "Editor", site: "Site", values: "dict[str, Any]") -> None:
    if site.depth_is_read_only or not site.area:
        raise AgentError("it adds a clear where the frame has no place for one")
    draw = editor.chunks[site.key[0]]
    editor.insert_before(site.key[0], clear_attachments(draw, site.area, values["depth"], values["stencil"], []))


def _change_draw(editor: "Editor", site: "Site", change: "dict[str, Any]") -> None:
    state = site.command["state"]
    settings: dict[str, Any] = {field: int(change[key]) for key, field in _SWITCHES.items() if key in change}
    if change.get("skip"):
        settings["rasterizerDiscardEnable"] = 1
    if "func" in change:
        settings["depthCompareOp"] = change["func"] - _GL_NEVER
    if "cull" in change:
        settings["cullMode"] = _CULL_MODES[change["cull"]]
    if change.get("turn"):
        settings["frontFace"] = int(state["front_face"] == "ccw")
    if change.get("stencilWrite"):
        settings["writeMask"] = 255
    if "range" in change:
        settings["range"] = change["range"]
    if "offset" in change:
        slope, constant = change["offset"][:2]
        settings.update(depthBiasEnable=1, depthBiasSlopeFactor=slope, depthBiasConstantFactor=constant)
        settings["depthBiasClamp"] = (change["offset"][3:] or state["depth_bias"][2:])[0]
    if "shader" in change:
        settings["z"] = change["shader"]["z"]
    if site.depth_is_read_only and (change.get("mask") or change.get("prePass")):
        raise AgentError("it writes depth in a pass whose depth attachment is read-only")
    if change.get("prePass"):
        editor.repeat_draw_before(site.key[0], {**settings, "depthWriteEnable": 1, "colorWriteMask": 0, "writeMask": 0})
    if settings:
        editor.change_draw(site.key[0], settings)


def _change_clear(editor: "Editor", site: "Site", change: "dict[str, Any]") -> None:
    chunk = editor.chunks[site.key[0]]
    if change.get("skip"):
        _skip_depth_clear(editor, site, chunk)
        return
    if "clear" not in change:
        return
    if change["clear"]["whole"] or change["clear"]["stencil"] is not None:
        raise AgentError("it changes what a clear covers")
    values = [
        chunk.FindChild("DepthStencil"),
        find_child(chunk, "pRenderingInfo", "pDepthAttachment", "clearValue", "depthStencil"),
        find_child(chunk, "RenderPassBegin", "pClearValues", site.depth_attachment or 0, "depthStencil"),
        *(find_child(part, "clearValue", "depthStencil") for part in _depth_parts(chunk)),
    ]
    for value in [value for value in values if value is not None]:
        assign(value, depth=change["clear"]["depth"])


def _depth_parts(clear: "Any") -> "list[Any]":
    return [part for part in children(clear, "pAttachments") if number(part, "aspectMask") & DEPTH_ASPECT]


def _skip_depth_clear(editor: "Editor", site: "Site", chunk: "Any") -> None:
    def load(info: "Any") -> None:
        attachment = find_child(info, "pAttachments", site.depth_attachment or 0)
        assign(attachment, loadOp=LOAD)
        if number(attachment, "initialLayout") == _UNDEFINED_LAYOUT:  # that would let the driver drop the contents
            assign(attachment, initialLayout=number(attachment, "finalLayout"))

    begin = structure(chunk, "RenderPassBegin")
    if begin is not None:
        assign(begin, renderPass=editor.variant_of(number(begin, "renderPass"), load))
    elif structure(chunk, "pRenderingInfo") is not None:
        assign(find_child(chunk, "pRenderingInfo", "pDepthAttachment"), loadOp=LOAD)
    elif site.command["color"]:
        raise AgentError("it removes a clear that also clears a color attachment")
    else:
        editor.remove(site.key[0])
