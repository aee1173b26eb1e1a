"""Replays a capture event by event, and records its clears, draws and copies as render passes."""

import re
import struct
from collections import Counter

from . import vertices
from .api import exists, find_child, first_attribute, rd
from .pipeline import OpenGlPipeline, VulkanPipeline
from .shaders import ShaderInspector
from .texture_view import TextureView
from .timeline import actions_of

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

    from .payload import Payload
    from .timeline import Key

_UNKNOWN_FRAME = 0xFFFFFFFF
_READBACK_BYTES = 384 << 20
"""A copy of `core.limits.MAX_READBACK_BYTES`, which this interpreter cannot import."""
_MAX_SAMPLES, _MAX_SAMPLED_RESOURCES = 16, 256
_RANGE_TOLERANCE = 2**-15
"""Two codes of a 16-bit depth buffer."""


class RecordedPass:
    """A render pass while it is being recorded. `record` has the fields of `schema.RenderPass`."""

    def __init__(self, colors: "list[TextureView]", depth: "TextureView | None") -> None:
        self.colors, self.depth = colors, depth
        self.has_drawn, self.last_event = False, 0
        self.keys: list[Key] = []
        """Those of its actions."""
        self.depth_range = [0.0, 0.0]
        """The minimum and the maximum depth at the end of the pass."""
        first = depth or colors[0]
        self.record: dict[str, Any] = {
            "commands": [],
            "target": {
                "size": first.size,
                "colors": [view.attachment for view in colors],
                "depth": depth and depth.attachment,
                "depth_format": depth.depth_format if depth else "none",
                "samples": max(first.texture.msSamp, 1),
                "sample_positions": first.sample_positions,
                "presented": any(view.texture.creationFlags & rd.TextureCategory.SwapBuffer for view in colors),
            },
        }


class Replay:
    def __init__(self, controller: "Any", api: str, payload: "Payload") -> None:
        self.controller, self.api, self._payload = controller, api, payload
        self.calls = controller.GetStructuredFile()
        self.passes: list[RecordedPass] = []
        self._pipeline_class, self._shaders = (
            VulkanPipeline if api == "Vulkan" else OpenGlPipeline,
            ShaderInspector(controller),
        )
        self._textures = {int(texture.resourceId): texture for texture in controller.GetTextures()}
        names = {
            int(resource.resourceId): resource.name[:200]
            for resource in controller.GetResources()
            if int(resource.resourceId) in self._textures
        }
        uses = Counter(names.values())
        self._names = {key: f"{name} ({key})" if uses[name] > 1 else name for key, name in names.items()}
        self._views: dict[tuple[int, int, int], TextureView] = {}
        self._callers: list[dict[str, Any]] = []
        self._readback_left = _READBACK_BYTES
        self.names: dict[Key | None, tuple[int, list[str]]] = {}
        """The event number and the markers by which each action is named."""
        self._key = (-1, 0)
        """That of the action which is being recorded."""

    def record(
        self,
        on_progress: "Callable[[float], None]",
        original_name: "Callable[[Key], tuple[int, list[str]] | None]" = lambda _: None,
    ) -> "dict[str, Any]":
        """Replay the whole frame, and return the fields of `schema.Frame`.

        In an edited copy, `original_name` lets each action keep the name that it had.
        """
        actions = actions_of(self.controller)
        for number, (action, groups, key) in enumerate(actions):
            on_progress(number / len(actions))
            self._key, self.names[key] = key, original_name(key) or (action.eventId, groups)
            self._record_action(action, self.names[key][1])
        self._finish()
        # The last passes matter most, so they are read first in case the readback limit is reached.
        for recorded in reversed(self.passes):
            self._read_results(recorded)
        number = self.controller.GetFrameInfo().frameNumber
        return {
            "version": 1,
            "api": self.api,
            "origin": self._pipeline_class.origin,
            "driver": self._driver(),
            "number": None if number == _UNKNOWN_FRAME else number,
            "passes": [recorded.record for recorded in self.passes],
            "callers": self._callers,
            "notes": [],
        }

    def recover_depth(self, unread: "RecordedPass") -> bool:
        """Give a pass of another replay, whose depth could not be read, the depth of the same pass in this replay.

        The two are taken to be the same if their buffers have the same name, size, minimum and maximum.
        """
        depth = unread.depth
        assert depth
        for key, texture in self._textures.items():
            if not self._names.get(key, "").startswith(depth.name_prefix):
                continue
            self.controller.SetFrameEvent(unread.last_event, False)
            level, layer = depth.subresource_index.mip, depth.subresource_index.slice
            view = TextureView(self.controller, texture, "", level, layer, False)
            image = view.read_depth()
            has_same_range = all(
                abs(view.depth_range[end] - unread.depth_range[end]) < _RANGE_TOLERANCE for end in (0, 1)
            )
            if image and view.size == depth.size and has_same_range:
                unread.record["final_depth"] = self._store_image({**image, "widened": True})
                return True
        return False

    def window_extent(self) -> "tuple[int, int] | None":
        """Estimate the size of a window that RenderDoc replays as one pixel, from its draws' viewports."""
        corners = []
        for action, _, _ in actions_of(self.controller):
            texture = self._textures.get(int(action.outputs[0])) or self._textures.get(int(action.depthOut))
            if action.flags & rd.ActionFlags.Drawcall and texture and texture.width == texture.height == 1:
                self.controller.SetFrameEvent(action.eventId, False)
                viewport = self.controller.GetPipelineState().GetViewport(0)
                corners.append((round(viewport.x + viewport.width), round(viewport.y + viewport.height)))
        return (max(x for x, _ in corners), max(y for _, y in corners)) if corners else None

    def _on_draw(self, action: "Any", recorded: "RecordedPass", command: "dict[str, Any]") -> None:
        """Add to a draw what only one API has. The replay stands at its event, and may be moved."""

    def _finish(self) -> None:
        """Called once every action has been recorded."""

    def _shows_picture(self, recorded: "RecordedPass") -> bool:
        return bool(recorded.depth or recorded.record["target"]["presented"])

    def _record_action(self, action: "Any", groups: "list[str]") -> None:
        flags, name = rd.ActionFlags, action.GetName(self.calls)
        clears_depth, clears_color = action.flags & flags.ClearDepthStencil, action.flags & flags.ClearColor
        if action.flags & (flags.Drawcall | first_attribute(flags, "MeshDispatch", default=0)):
            self._record_draw(action, name, groups)
        elif clears_depth or clears_color:
            self._record_clear(action, name, groups, bool(clears_depth), bool(clears_color))
        elif action.flags & (flags.Copy | flags.Resolve):
            self._record_copy(action, groups)

    def _pipeline(self) -> "OpenGlPipeline | VulkanPipeline":
        return self._pipeline_class(self.controller, self._shaders)

    def _chunk(self, action: "Any") -> "Any":
        return self.calls.chunks[action.events[-1].chunkIndex]

    def _view(self, resource: "Any", level: int = 0, layer: int = 0) -> "TextureView | None":
        key = (int(resource), max(level, 0), max(layer, 0))
        if key[0] in self._textures and key not in self._views:
            texture, name = self._textures[key[0]], self._names.get(key[0], "")
            self._views[key] = TextureView(self.controller, texture, name, *key[1:], self.api == "Vulkan")
        return self._views.get(key)

    def _bound_views(self) -> "tuple[list[TextureView], TextureView | None]":
        """Return the color attachments and the depth attachment at the current event."""
        state = self.controller.GetPipelineState()
        depth, *colors = (
            self._view(first_attribute(bound, "resource", "resourceId"), bound.firstMip, bound.firstSlice)
            for bound in (state.GetDepthTarget(), *state.GetOutputTargets())
        )
        return [view for view in colors if view], depth if depth and depth.bits else None

    def _pass_for(
        self, action: "Any", colors: "list[TextureView]", depth: "TextureView | None", replaces_depth: bool
    ) -> "RecordedPass":
        """Return the action's pass. A new one begins if the attachments change, or drawn depth is replaced."""
        last = self.passes[-1] if self.passes else None
        if not last or (last.colors, last.depth) != (colors, depth) or (replaces_depth and last.has_drawn):
            self.passes.append(RecordedPass(colors, depth))
        self.passes[-1].last_event = action.eventId
        self.passes[-1].keys.append(self._key)
        return self.passes[-1]

    def _add_caller(self, name: str) -> int:
        """Add a caller that names the action's event, and return its index."""
        stack = [{"function": "", "file": f"event {self.names[self._key][0]}"}]
        self._callers.append({"call": name.partition("(")[0], "stack": stack})
        return len(self._callers) - 1

    def _store_image(self, image: "dict[str, Any] | None") -> "dict[str, Any] | None":
        """Move an image's bytes into the payload, and count them against the readback limit."""
        self._readback_left -= len(image["data"]) if image else 0
        return image and {**image, "data": self._payload.add(image["data"])}

    def _load_depth(self, recorded: "RecordedPass", event: int) -> None:
        """Record what the depth buffer held before the event, unless that follows from the recorded commands."""
        depth = recorded.depth
        if depth and not depth.depth_is_known:
            depth.depth_is_known = True
            self.controller.SetFrameEvent(event - 1, False)
            recorded.record["initial_depth"] = self._store_image(depth.read_depth())
            self.controller.SetFrameEvent(event, False)

    def _read_results(self, recorded: "RecordedPass") -> None:
        record, depth = recorded.record, recorded.depth
        has_picture = recorded.has_drawn or any(command["type"] == "copy" for command in record["commands"])
        if self._readback_left <= 0 or not (has_picture or depth):
            return
        self.controller.SetFrameEvent(recorded.last_event, False)
        if depth:
            record["final_depth"] = self._store_image(depth.read_depth())
            recorded.depth_range = depth.depth_range
        if recorded.colors and has_picture and self._shows_picture(recorded):
            record["final_color"] = self._store_image(recorded.colors[0].read_color())

    def _record_clear(
        self, action: "Any", name: str, groups: "list[str]", clears_depth: bool, clears_color: bool
    ) -> None:
        """Record a clear of OpenGL."""
        clears_depth = clears_depth and not self._clears_only_stencil(name)
        if not (clears_depth or clears_color):
            return
        self.controller.SetFrameEvent(action.eventId, False)
        colors, depth = self._cleared_views(action, name)
        if not (colors or depth):
            return
        pipeline, (width, height) = OpenGlPipeline(self.controller, self._shaders), (depth or colors[0]).size
        state, value, replaces_depth = pipeline.clear_state(name), None, False
        if clears_depth:
            left, bottom, box_width, box_height = state["scissor"] or (0, 0, width, height)
            right, top = min(left + box_width, width), min(bottom + box_height, height)
            left, bottom = max(left, 0), max(bottom, 0)
            has_effect = bool(state["depth_write"]) and left < right and bottom < top
            # RenderDoc does not report the clear value, so it is read from a cleared pixel.
            if has_effect and depth:
                value = depth.depth_at(left, bottom)
            if value is None:
                value = pipeline.clear_value_from_name(name)
            replaces_depth = has_effect and (left, bottom, right, top) == (0, 0, width, height)
        recorded = self._pass_for(action, colors, depth, replaces_depth)
        if depth and clears_depth:
            depth.depth_is_known |= replaces_depth
            self._load_depth(recorded, action.eventId)
        clear = {"type": "clear", "depth": value, "stencil": None, "color": clears_color, "groups": groups, **state}
        recorded.record["commands"].append({**clear, "caller": self._add_caller("")})

    def _cleared_views(self, action: "Any", name: str) -> "tuple[list[TextureView], TextureView | None]":
        """Return the bound attachments, or the image that the clear names if that is not one of them."""
        colors, depth = self._bound_views()
        if re.match(r"glClearTex|glClearNamed", name) and exists(action.copyDestination):
            subresource = action.copyDestinationSubresource
            named = self._view(action.copyDestination, subresource.mip, subresource.slice)
            if named and named is not depth and named not in colors:
                return ([], named) if named.bits else ([named], None)
        return colors, depth

    def _clears_only_stencil(self, name: str) -> bool:
        if name.startswith("glClear("):
            return "Depth" not in name
        return bool(re.match(r"glClear\w+iv", name))

    def _record_copy(self, action: "Any", groups: "list[str]") -> None:
        source_index, destination_index = action.copySourceSubresource, action.copyDestinationSubresource
        source = self._view(action.copySource, source_index.mip, source_index.slice)
        destination = self._view(action.copyDestination, destination_index.mip, destination_index.slice)
        if destination:
            destination.depth_is_known = not destination.bits
        if not (source and destination):
            return
        color_source, depth_source = (None, source) if destination.bits else (source, None)
        colors, depth = ([], destination) if destination.bits else ([destination], None)

        chunk = self._chunk(action)
        blit_mask = find_child(chunk, "mask")
        if blit_mask is not None:  # an OpenGL blit
            self.controller.SetFrameEvent(action.eventId, False)
            # For a blit of color and depth together, RenderDoc names only the color images.
            if color_source and "DEPTH" in blit_mask.AsString():
                read, drawn = map(self._view, OpenGlPipeline(self.controller, self._shaders).blitted_depth())
                if read and drawn and drawn.bits:
                    depth_source, depth = read, drawn
                    drawn.depth_is_known = False
            # A blit writes to the bound framebuffer, so later draws may continue the same pass.
            bound_colors, bound_depth = self._bound_views()
            if destination in (*bound_colors, bound_depth):
                colors, depth = bound_colors, bound_depth

        recorded = self._pass_for(action, colors, depth, depth_source is not None)
        recorded.record["commands"].append(
            {
                "type": "copy",
                "color": color_source and color_source.attachment,
                "depth": depth_source and depth_source.attachment,
                "stencil": False,
                "groups": groups,
                **_copied_rects(chunk, source.size, destination.size),
            }
        )

    def _record_draw(self, action: "Any", name: str, groups: "list[str]") -> None:
        self.controller.SetFrameEvent(action.eventId, False)
        colors, depth = self._bound_views()
        if self._pipeline().discards_primitives() or not (colors or depth):
            return
        recorded = self._pass_for(action, colors, depth, False)
        self._load_depth(recorded, action.eventId)
        pipeline, geometry = self._pipeline(), vertices.geometry(self.controller, action, self._payload)
        has_instances = action.numInstances or not action.flags & rd.ActionFlags.Instanced
        if not geometry and not (action.numIndices and has_instances):
            return

        view = depth or colors[0]
        features = pipeline.features()
        features["multisampling"] = view.texture.msSamp > _MAX_SAMPLES
        features["layered rendering"] = view.texture.arraysize > 1 or view.texture.depth > 1
        # Only the packed depth formats have a stencil.
        features["stencil"] &= bool(depth) and view.texture.format.type != rd.ResourceFormatType.Regular
        view.uses_stencil |= bool(features["stencil"])

        written = {int(each.texture.resourceId) for each in self._views.values()}
        sampled = sorted(written.intersection(map(int, pipeline.sampled_resources())))[:_MAX_SAMPLED_RESOURCES]
        matrices = b"".join(struct.pack("<16f", *matrix) for matrix in vertices.matrices(self.controller))
        state, topologies = pipeline.draw_state(), {instance["topology"] for instance in geometry or ()}
        if "point-list" not in topologies and state["polygon_mode"] != "point":
            state["point_size"] = 1.0
        recorded.has_drawn = True
        command = {
            "type": "draw",
            "caller": self._add_caller(name),
            "state": state,
            "geometry": geometry or None,
            "groups": groups,
            "samples": [self._names[key] for key in sampled],
            "matrices": self._payload.add(matrices),
            "unmodelled": pipeline.unmodelled(topologies, features),
        }
        recorded.record["commands"].append(command)
        self._on_draw(action, recorded, command)

    def _driver(self) -> "dict[str, Any]":
        """Return the driver on which the capture was made, as a `schema.Driver`."""
        renderer, version = "", ""
        for chunk in self.calls.chunks:
            name = find_child(chunk, "InitParams", "renderer") or find_child(chunk, "physProps", "deviceName")
            renderer = name.AsString() if name else ""
            name = find_child(chunk, "InitParams", "version")
            version = version or (name.AsString() if name else "")
            if renderer:
                break
        return {
            "renderer": renderer or self.api,
            "version": f"{version or self.api}, RenderDoc {rd.GetVersionString()}",
        }


def _copied_rects(chunk: "Any", source: "tuple[int, int]", destination: "tuple[int, int]") -> "dict[str, list[int]]":
    """Return the rectangles of a copy, which only a blit states.

    Any other copy is assumed to be whole if the two sizes agree. Otherwise its rectangles are left empty.
    """
    rects = {}
    for key, prefix in (("source_rect", "src"), ("destination_rect", "dst")):
        corners = [find_child(chunk, prefix + name) for name in ("X0", "Y0", "X1", "Y1")]
        if corners[0] is None:
            corners = [find_child(chunk, "pRegions", 0, f"{prefix}Offsets", n, axis) for n in (0, 1) for axis in "xy"]
        if all(corner is not None for corner in corners):
            x0, y0, x1, y1 = (corner.AsInt() for corner in corners)
            rects[key] = [x0, y0, x1 - x0, y1 - y0]
        else:
            rects[key] = [0, 0, *source] if source == destination else [0, 0, 0, 0]
    return rects
