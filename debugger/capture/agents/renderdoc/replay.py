"""Replays a capture event by event, and records its clears, draws and copies as render passes."""

from __future__ import annotations

import re
import struct
from collections import Counter

from . import vertices
from .api import exists, field, find, rd
from .pipeline import OpenGL, Vulkan
from .shaders import Shaders
from .target import Target

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

    from ..exchange import Exchange
    from .payload import Payload

_UNKNOWN_FRAME = 0xFFFFFFFF
_READBACK_BYTES = 384 << 20
"""`core.limits.MAX_READBACK_BYTES`, which this interpreter cannot import."""
_LONGEST_TEXT, _MOST_GROUPS = 2048, 64


class OpenPass:
    def __init__(self, colors: list[Target], depth: Target | None) -> None:
        self.colors, self.depth = colors, depth
        self.has_drawn, self.last_event = False, 0
        self.extremes = [0.0, 0.0]
        """The least and the greatest depth at its end."""
        first = depth or colors[0]
        self.record: dict[str, Any] = {
            "commands": [],
            "target": {
                "size": first.size,
                "colors": [it.attachment for it in colors],
                "depth": depth and depth.attachment,
                "depth_format": depth.depth_format if depth else "none",
                "samples": max(first.texture.msSamp, 1),
                "sample_positions": first.sample_positions,
                "presented": any(it.texture.creationFlags & rd.TextureCategory.SwapBuffer for it in colors),
            },
        }


class Replay:
    def __init__(self, controller: Any, api: str, payload: Payload) -> None:
        self.controller, self.api, self._payload = controller, api, payload
        self.calls = controller.GetStructuredFile()
        self.passes: list[OpenPass] = []
        self._pipeline_class, self._shaders = Vulkan if api == "Vulkan" else OpenGL, Shaders(controller)
        self._textures = {int(texture.resourceId): texture for texture in controller.GetTextures()}
        names = {
            int(it.resourceId): it.name[:200]
            for it in controller.GetResources()
            if int(it.resourceId) in self._textures
        }
        uses = Counter(names.values())
        self._names = {key: f"{name} ({key})" if uses[name] > 1 else name for key, name in names.items()}
        self._targets: dict[tuple[int, int, int], Target] = {}
        self._callers: list[dict[str, Any]] = []
        self._readback_left = _READBACK_BYTES

    def record(self, exchange: Exchange) -> dict[str, Any]:
        actions = list(self._actions(self.controller.GetRootActions(), []))
        for number, (action, groups) in enumerate(actions):
            exchange.send("pulse", number / len(actions))
            self._follow(action, groups)
        # The last passes matter most, should the limit be reached.
        for it in reversed(self.passes):
            self._read_results(it)
        number = self.controller.GetFrameInfo().frameNumber
        return {
            "version": 1,
            "api": self.api,
            "origin": self._pipeline_class.origin,
            "driver": self._driver(),
            "number": None if number == _UNKNOWN_FRAME else number,
            "passes": [it.record for it in self.passes],
            "callers": self._callers,
            "notes": [],
        }

    def recover(self, lost: OpenPass) -> bool:
        """Give a pass of another replay the depth of its twin in this one, if both have the same extremes."""
        depth = lost.depth
        assert depth
        for texture in (it for key, it in self._textures.items() if self._names.get(key, "").startswith(depth.stem)):
            self.controller.SetFrameEvent(lost.last_event, False)
            twin = Target(self.controller, texture, "", depth.part.mip, depth.part.slice, False)
            image = twin.read()
            is_alike = all(abs(twin.extremes[end] - lost.extremes[end]) < 2**-15 for end in (0, 1))
            if image and twin.size == depth.size and is_alike:
                lost.record["final_depth"] = self._stored({**image, "widened": True})
                return True
        return False

    def window_extent(self) -> tuple[int, int] | None:
        """How far the viewports of the draws into a target of one pixel reach."""
        corners = []
        for action, _ in self._actions(self.controller.GetRootActions(), []):
            texture = self._textures.get(int(action.outputs[0])) or self._textures.get(int(action.depthOut))
            if action.flags & rd.ActionFlags.Drawcall and texture and texture.width == texture.height == 1:
                self.controller.SetFrameEvent(action.eventId, False)
                viewport = self.controller.GetPipelineState().GetViewport(0)
                corners.append((round(viewport.x + viewport.width), round(viewport.y + viewport.height)))
        return (max(x for x, _ in corners), max(y for _, y in corners)) if corners else None

    def _actions(self, actions: Any, groups: list[str]) -> Iterator[tuple[Any, list[str]]]:
        """Each action that does something, with the markers around it, outermost first."""
        label: list[str] = []
        for action in actions:
            name = action.customName[:_LONGEST_TEXT]
            if len(action.children):
                named = action.flags & rd.ActionFlags.PushMarker and not action.flags & rd.ActionFlags.MultiAction
                yield from self._actions(action.children, [*groups, name] if named else groups)
                label = []
            elif action.flags & rd.ActionFlags.SetMarker and not action.flags & rd.ActionFlags.PassBoundary:
                label = [name]
            else:
                yield action, (groups + label)[-_MOST_GROUPS:]

    def _follow(self, action: Any, groups: list[str]) -> None:
        flags, name = rd.ActionFlags, action.GetName(self.calls)
        begins = action.flags & flags.BeginPass
        clears_depth = action.flags & flags.ClearDepthStencil or (begins and re.search(r"(DS?=|\()Clear[,)]", name))
        clears_color = action.flags & flags.ClearColor or (begins and re.search(r"(C=|\()Clear[,)]", name))
        if action.flags & (flags.Drawcall | field(flags, "MeshDispatch", default=0)):
            self._draw(action, name, groups)
        elif clears_depth or clears_color:
            self._clear(action, name, groups, bool(clears_depth), bool(clears_color))
        elif action.flags & (flags.Copy | flags.Resolve):
            self._copy(action, groups)

    def _pipeline(self) -> OpenGL | Vulkan:
        return self._pipeline_class(self.controller, self._shaders)

    def _chunk(self, action: Any) -> Any:
        return self.calls.chunks[action.events[-1].chunkIndex]

    def _target(self, resource: Any, level: int = 0, layer: int = 0) -> Target | None:
        key = (int(resource), max(level, 0), max(layer, 0))
        if key[0] in self._textures and key not in self._targets:
            texture, name = self._textures[key[0]], self._names.get(key[0], "")
            self._targets[key] = Target(self.controller, texture, name, *key[1:], self.api == "Vulkan")
        return self._targets.get(key)

    def _bound_targets(self) -> tuple[list[Target], Target | None]:
        state = self.controller.GetPipelineState()
        views = (state.GetDepthTarget(), *state.GetOutputTargets())
        depth, *colors = (self._target(field(it, "resource", "resourceId"), it.firstMip, it.firstSlice) for it in views)
        return [it for it in colors if it], depth if depth and depth.bits else None

    def _pass_for(self, action: Any, colors: list[Target], depth: Target | None, replaces_depth: bool) -> OpenPass:
        last = self.passes[-1] if self.passes else None
        if not last or (last.colors, last.depth) != (colors, depth) or (replaces_depth and last.has_drawn):
            self.passes.append(OpenPass(colors, depth))
        self.passes[-1].last_event = action.eventId
        return self.passes[-1]

    def _caller(self, action: Any, name: str) -> int:
        stack = [{"function": "", "file": f"event {action.eventId}"}]
        self._callers.append({"call": name.partition("(")[0], "stack": stack})
        return len(self._callers) - 1

    def _stored(self, image: dict[str, Any] | None) -> dict[str, Any] | None:
        self._readback_left -= len(image["data"]) if image else 0
        return image and {**image, "data": self._payload.add(image["data"])}

    def _load_depth(self, open_pass: OpenPass, event: int) -> None:
        """Record what the buffer held before that event, unless the commands account for it."""
        if (depth := open_pass.depth) and not depth.known:
            depth.known = True
            self.controller.SetFrameEvent(event - 1, False)
            open_pass.record["initial_depth"] = self._stored(depth.read())
            self.controller.SetFrameEvent(event, False)

    def _read_results(self, it: OpenPass) -> None:
        shows = it.has_drawn or any(command["type"] == "copy" for command in it.record["commands"])
        if self._readback_left <= 0 or not (shows or it.depth):
            return
        self.controller.SetFrameEvent(it.last_event, False)
        if it.depth:
            it.record["final_depth"], it.extremes = self._stored(it.depth.read()), it.depth.extremes
        if it.colors and shows and (it.depth or it.record["target"]["presented"]):
            it.record["final_color"] = self._stored(it.colors[0].read_color())

    def _clear(self, action: Any, name: str, groups: list[str], clears_depth: bool, clears_color: bool) -> None:
        chunk = self._chunk(action)
        clears_depth = clears_depth and not self._clears_only_stencil(name, chunk)
        if not (clears_depth or clears_color):
            return
        self.controller.SetFrameEvent(action.eventId, False)
        colors, depth = self._bound_targets()
        where = action.copyDestinationSubresource
        is_unbound = re.match(r"vkCmdClear\w+Image|glClearTex|glClearNamed", name) and exists(action.copyDestination)
        named = self._target(action.copyDestination, where.mip, where.slice) if is_unbound else None
        if named and named is not depth and named not in colors:
            colors, depth = ([], named) if named.bits else ([named], None)
        if not (colors or depth):
            return
        pipeline, (width, height) = self._pipeline(), (depth or colors[0]).size
        state, value, replaces = pipeline.clear_state(name, chunk), None, False
        if clears_depth:
            x, y, across, up = state["scissor"] or (0, 0, width, height)
            works = state["depth_write"] and max(x, 0) < min(x + across, width) and max(y, 0) < min(y + up, height)
            value = depth.depth_at(max(x, 0), max(y, 0)) if works and depth else None
            value = pipeline.asked_value(name) if value is None else value
            replaces = bool(works) and x <= 0 and y <= 0 and x + across >= width and y + up >= height
        open_pass = self._pass_for(action, colors, depth, replaces)
        if depth and clears_depth:
            depth.known |= replaces
            self._load_depth(open_pass, action.eventId)
        clear = {"type": "clear", "depth": value, "stencil": None, "color": clears_color, "groups": groups, **state}
        open_pass.record["commands"].append({**clear, "caller": self._caller(action, "")})

    def _clears_only_stencil(self, name: str, chunk: Any) -> bool:
        if name.startswith("glClear("):
            return "Depth" not in name
        if name.startswith("vkCmdClearAttachments"):
            parts = find(chunk, "pAttachments")
            return not any("DEPTH" in find(parts, n, "aspectMask").AsString() for n in range(parts.NumChildren()))
        return bool(re.match(r"glClear\w+iv", name))

    def _copy(self, action: Any, groups: list[str]) -> None:
        ends = (
            (action.copySource, action.copySourceSubresource),
            (action.copyDestination, action.copyDestinationSubresource),
        )
        source, destination = (self._target(resource, part.mip, part.slice) for resource, part in ends)
        if destination:
            destination.known = not destination.bits
        if not (source and destination):
            return
        colors, depths = (None, (source, destination)) if destination.bits else ((source, destination), None)
        chunk = self._chunk(action)
        if colors and (mask := find(chunk, "mask")) and "DEPTH" in mask.AsString():
            self.controller.SetFrameEvent(action.eventId, False)
            read, drawn = map(self._target, OpenGL(self.controller, self._shaders).blitted_depth())
            if read and drawn and drawn.bits:
                depths, drawn.known = (read, drawn), False
        attached = [destination] if colors else [], depths and depths[1]
        if find(chunk, "mask") is not None:  # a blit writes to the framebuffer that later draws may go on with
            self.controller.SetFrameEvent(action.eventId, False)
            bound = self._bound_targets()
            attached = bound if destination in (*bound[0], bound[1]) else attached
        open_pass = self._pass_for(action, *attached, bool(depths))
        sources = {"color": colors and colors[0].attachment, "depth": depths and depths[0].attachment}
        rects = _copied_rects(chunk, source.size, destination.size)
        open_pass.record["commands"].append({"type": "copy", **sources, "stencil": False, **rects, "groups": groups})

    def _draw(self, action: Any, name: str, groups: list[str]) -> None:
        self.controller.SetFrameEvent(action.eventId, False)
        colors, depth = self._bound_targets()
        if self._pipeline().discards_all() or not (colors or depth):
            return
        open_pass = self._pass_for(action, colors, depth, False)
        self._load_depth(open_pass, action.eventId)
        pipeline, geometry = self._pipeline(), vertices.geometry(self.controller, action, self._payload)
        has_instances = action.numInstances or not action.flags & rd.ActionFlags.Instanced
        if not geometry and not (action.numIndices and has_instances):
            return
        first = depth or colors[0]
        flags = {**pipeline.flags(), "multisampling": first.texture.msSamp > 16}
        flags["layered rendering"] = first.texture.arraysize > 1 or first.texture.depth > 1
        flags["stencil"] &= bool(depth) and first.texture.format.type != rd.ResourceFormatType.Regular
        first.stencilled |= bool(flags["stencil"])
        written = {int(it.texture.resourceId) for it in self._targets.values()}
        matrices = b"".join(struct.pack("<16f", *it) for it in vertices.matrices(self.controller))
        state, topologies = pipeline.draw_state(), {it["topology"] for it in geometry or ()}
        if "point-list" not in topologies and state["polygon_mode"] != "point":
            state["point_size"] = 1.0
        open_pass.has_drawn = True
        open_pass.record["commands"].append(
            {
                "type": "draw",
                "caller": self._caller(action, name),
                "state": state,
                "geometry": geometry or None,
                "groups": groups,
                "samples": [self._names[key] for key in sorted(written.intersection(map(int, pipeline.sampled())))][
                    :256
                ],
                "matrices": self._payload.add(matrices),
                "unmodelled": pipeline.unmodelled(topologies, flags),
            }
        )

    def _driver(self) -> dict[str, Any]:
        """As the capture names it."""
        renderer, version = "", ""
        for chunk in self.calls.chunks:
            if name := find(chunk, "InitParams", "renderer") or find(chunk, "physProps", "deviceName"):
                renderer = renderer or name.AsString()
            if name := find(chunk, "InitParams", "version"):
                version = version or name.AsString()
            if renderer:
                break
        return {
            "renderer": renderer or self.api,
            "version": f"{version or self.api}, RenderDoc {rd.GetVersionString()}",
        }


def _copied_rects(chunk: Any, source: tuple[int, int], destination: tuple[int, int]) -> dict[str, list[int]]:
    """An OpenGL blit states them. Any other copy is taken to be whole if the sizes agree, and is else left empty."""
    rects = {}
    for key, prefix in (("source_rect", "src"), ("destination_rect", "dst")):
        corners = [find(chunk, prefix + name) for name in ("X0", "Y0", "X1", "Y1")]
        whole = [0, 0, *source] if source == destination else [0] * 4
        x0, y0, x1, y1 = [it.AsInt() for it in corners] if all(it is not None for it in corners) else whole
        rects[key] = [x0, y0, x1 - x0, y1 - y0]
    return rects
