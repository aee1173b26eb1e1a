"""Replays a capture event by event, and records its clears and draws for each depth target."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import partial

from ..exchange import Exchange, RefusalError
from . import mend, vertices
from .api import exists, failure, field, find, rd
from .pipeline import OpenGL, Vulkan
from .target import Target

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any


def read_frame(path: str, exchange: Exchange) -> dict[str, Any]:
    rd.InitialiseReplay(rd.GlobalEnvironment(), [])
    capture, replay = _open(path, exchange)
    if size := replay.window_extent() if mend.sizeless_windows(replay.calls) else None:
        replay.controller.Shutdown()
        sized = mend.write_copy(capture, partial(mend.give_size, size), exchange.path("sized.rdc"))
        capture, replay = _open(sized, exchange)
    frame = replay.record(exchange)
    lost = [target for target in replay.targets.values() if target.lost and not target.stencilled]
    if lost and replay.api == "OpenGLES":
        replay.controller.Shutdown()
        with suppress(RefusalError):
            _, wide = _open(mend.write_copy(capture, mend.widen_depth, exchange.path("wide.rdc")), exchange)
            if sum([wide.recover(target) for target in lost]):
                frame["notes"].append(
                    "RenderDoc cannot read this depth format from OpenGL ES, so the program's own depth was "
                    "replayed with 32 bits and rounded."
                )
    return frame


def _open(path: str, exchange: Exchange) -> tuple[Any, _Replay]:
    capture = rd.OpenCaptureFile()
    if why := failure(capture.OpenFile(path, "rdc", None)):
        raise RefusalError(f"RenderDoc {rd.GetVersionString()} cannot read it: {why}")
    api = capture.DriverName()
    if not api.startswith(("OpenGL", "Vulkan")):
        raise RefusalError(f"it is a capture of {api}, and only OpenGL, OpenGL ES and Vulkan are read")
    options = rd.ReplayOptions()
    options.optimisation = rd.ReplayOptimisationLevel.Fastest  # the others paint over what a pass does not store
    result, controller = capture.OpenCapture(options, None)
    if why := failure(result):
        exchange.send("unplayable")
        raise RefusalError(f"RenderDoc {rd.GetVersionString()} cannot replay it on this machine: {why}")
    return capture, _Replay(controller, api)


class _Replay:
    def __init__(self, controller: Any, api: str) -> None:
        self.controller, self.api = controller, api
        self.pipeline = Vulkan if api == "Vulkan" else OpenGL
        self.calls = controller.GetStructuredFile()
        self.textures = {int(texture.resourceId): texture for texture in controller.GetTextures()}
        self.names = {int(resource.resourceId): resource.name for resource in controller.GetResources()}
        self.targets: dict[tuple[int, int, int], Target] = {}

    def record(self, exchange: Exchange) -> dict[str, Any]:
        actions = list(self._actions(self.controller.GetRootActions(), []))
        for number, (action, markers) in enumerate(actions):
            exchange.send("pulse", number / len(actions))
            self._follow(action, markers)
        for target in self.targets.values():
            self.controller.SetFrameEvent(target.last_event, False)
            target.record["depth"] = target.read()
        return {
            "api": self.api,
            "driver": self._driver(),
            "number": self.controller.GetFrameInfo().frameNumber,
            "notes": [],
            "targets": [target.record for target in self.targets.values()],
        }

    def recover(self, lost: Target) -> bool:
        """Give a target of another replay the depth of its twin in this one, if both have the same extremes."""
        twins = [
            texture
            for texture in self.textures.values()
            if self.names.get(int(texture.resourceId), "").startswith(lost.stem)
        ]
        for texture in twins:
            self.controller.SetFrameEvent(lost.last_event, False)
            twin = Target(self.controller, texture, "", lost.part.mip, lost.part.slice, False)
            pixels = twin.read()
            if (
                pixels
                and twin.size == lost.size
                and all(abs(twin.extremes[end] - lost.extremes[end]) < 2**-15 for end in (0, 1))
            ):
                lost.record["depth"] = {**pixels, "wider": True}
                return True
        return False

    def window_extent(self) -> tuple[int, int] | None:
        """How far the viewports of the draws into a target of one pixel reach."""
        corners = []
        for action, _ in self._actions(self.controller.GetRootActions(), []):
            texture = self.textures.get(int(action.outputs[0])) or self.textures.get(int(action.depthOut))
            if action.flags & rd.ActionFlags.Drawcall and texture and texture.width == texture.height == 1:
                self.controller.SetFrameEvent(action.eventId, False)
                viewport = self.controller.GetPipelineState().GetViewport(0)
                corners.append((round(viewport.x + viewport.width), round(viewport.y + viewport.height)))
        return (max(x for x, _ in corners), max(y for _, y in corners)) if corners else None

    def _actions(self, actions: Any, markers: list[str]) -> Iterator[tuple[Any, list[str]]]:
        """Each action that does something, with the markers around it, innermost first."""
        label: list[str] = []
        for action in actions:
            if len(action.children):
                named = action.flags & rd.ActionFlags.PushMarker and not action.flags & rd.ActionFlags.MultiAction
                yield from self._actions(action.children, [action.customName, *markers] if named else markers)
                label = []
            elif action.flags & rd.ActionFlags.SetMarker and not action.flags & rd.ActionFlags.PassBoundary:
                label = [action.customName]
            else:
                yield action, label + markers

    def _follow(self, action: Any, markers: list[str]) -> None:
        flags, name = rd.ActionFlags, action.GetName(self.calls)
        pass_clears = action.flags & flags.BeginPass and re.search(r"(DS?=|\()Clear[,)]", name)
        if action.flags & (flags.Drawcall | field(flags, "MeshDispatch", default=0)):
            self._draw(action, markers or [name.partition("(")[0]])
        elif action.flags & flags.ClearDepthStencil or pass_clears:
            self._clear(action, name, markers)
        elif action.flags & (flags.Copy | flags.Resolve):
            for target in self.targets.values():
                target.known &= target.texture.resourceId != action.copyDestination

    def _target(self, action: Any, resource: Any, level: int = 0, layer: int = 0) -> Target | None:
        if int(resource) not in self.textures:
            return None
        key = (int(resource), level, layer)
        texture, name = self.textures[key[0]], self.names.get(key[0], "")
        target = self.targets.pop(key, None) or Target(
            self.controller, texture, name, level, layer, self.pipeline.top_down
        )
        self.targets[key], target.last_event = target, action.eventId
        return target

    def _bound_target(self, action: Any) -> Target | None:
        """Draws with no depth buffer are kept by their first colour target."""
        state = self.controller.GetPipelineState()
        for view in (state.GetDepthTarget(), *state.GetOutputTargets()):
            if exists(resource := field(view, "resource", "resourceId")):
                return self._target(action, resource, max(view.firstMip, 0), max(view.firstSlice, 0))
        return None

    def _clear(self, action: Any, name: str, markers: list[str]) -> None:
        chunk = self.calls.chunks[action.events[-1].chunkIndex]
        if self._clears_only_stencil(name, chunk):
            return
        self.controller.SetFrameEvent(action.eventId, False)
        unbound = re.match(r"vkCmdClearDepthStencilImage|glClearTex|glClearNamed", name)
        bound = field(self.controller.GetPipelineState().GetDepthTarget(), "resource", "resourceId")
        if unbound and exists(action.copyDestination) and action.copyDestination != bound:
            where = action.copyDestinationSubresource
            target = self._target(action, action.copyDestination, where.mip, where.slice)
        else:
            target = self._bound_target(action)
        if not target:
            return
        (width, height), label = target.size, markers[0] if markers else ""
        pipeline = self.pipeline(self.controller, height)
        state = pipeline.clear_state(name, chunk)
        x, y, across, up = state["scissor"] or (0, 0, width, height)
        works = state["mask"] and max(x, 0) < min(x + across, width) and max(y, 0) < min(y + up, height)
        value = target.depth_at(max(x, 0), max(y, 0)) if works else None
        value = pipeline.asked_value(name) if value is None else value
        target.known |= bool(works) and x <= 0 and y <= 0 and x + across >= width and y + up >= height
        target.load(action.eventId)
        places = [f"{label} (event {action.eventId})".strip()]
        target.steps.append({"kind": "clear", "places": places, "value": value, "state": state})

    def _clears_only_stencil(self, name: str, chunk: Any) -> bool:
        if name.startswith("glClear("):
            return "Depth" not in name
        if name.startswith("vkCmdClearAttachments"):
            parts = find(chunk, "pAttachments")
            return not any("DEPTH" in find(parts, n, "aspectMask").AsString() for n in range(parts.NumChildren()))
        return bool(re.match(r"glClear\w+iv", name))

    def _draw(self, action: Any, markers: list[str]) -> None:
        self.controller.SetFrameEvent(action.eventId, False)
        if self.pipeline(self.controller, 0).discards_all() or not (target := self._bound_target(action)):
            return
        target.load(action.eventId)
        pipeline = self.pipeline(self.controller, target.size[1])
        batches = vertices.batches(self.controller, action)
        if not batches and not (
            action.numIndices and (action.numInstances or not action.flags & rd.ActionFlags.Instanced)
        ):
            return
        flags = {**pipeline.flags(), "multisampling": target.texture.msSamp > 16, "geometry not recorded": not batches}
        flags["stencil"] &= target.texture.format.type != rd.ResourceFormatType.Regular
        state = pipeline.draw_state()
        target.stencilled |= bool(flags["stencil"])
        target.record["color"] |= state["color_mask"]
        step = {"kind": "draw", "places": [f"{' / '.join(reversed(markers[:2]))} (event {action.eventId})"]}
        target.steps.append(
            {
                **step,
                "state": state,
                "batches": batches or [],
                "caveats": pipeline.caveats({batch["shape"] for batch in batches or ()}, flags),
                "fill": pipeline.fill(),
                "flip": pipeline.flips(),
                "matrices": vertices.matrices(self.controller),
                "color": None,
                "look": None,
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
