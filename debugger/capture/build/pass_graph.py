"""The dependencies between render passes: whose buffers each pass uses, and which passes share a depth buffer."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

from msgspec.structs import replace

from ....core.scene.passes import DepthLoad
from .. import schema
from .states import covers_target

Buffer = Literal["depth", "color"]
ImageKey = tuple[str, str]
PASS_IMAGES = "initial_depth", "initial_stencil", "final_depth", "final_color"
"""The fields of `schema.RenderPass` that hold an image."""


@dataclass(frozen=True)
class Link:
    """The pass `reader` continues, copies or samples a buffer that the earlier pass `source` wrote."""

    source: int
    reader: int
    buffer: Buffer
    command: schema.Draw | schema.Copy | None
    """The command that samples or copies the buffer. None if the reader has the buffer attached."""

    @property
    def samples_depth(self) -> bool:
        return self.buffer == "depth" and isinstance(self.command, schema.Draw)


def image_key(image: schema.Attachment) -> ImageKey:
    return image.resource, image.subresource


def draws_of(render_pass: schema.RenderPass) -> list[schema.Draw]:
    return [command for command in render_pass.commands if isinstance(command, schema.Draw)]


def commands_before_draws(render_pass: schema.RenderPass) -> list[schema.Command]:
    return list(takewhile(lambda command: not isinstance(command, schema.Draw), render_pass.commands))


def only_clears(render_pass: schema.RenderPass) -> bool:
    return all(isinstance(command, schema.Clear) for command in render_pass.commands)


def clears_first(render_pass: schema.RenderPass, buffer: Buffer) -> bool:
    """Whether the whole buffer is cleared before the first draw. A depth clear does not count if a copy follows it."""
    is_cleared = False
    for command in commands_before_draws(render_pass):
        if isinstance(command, schema.Copy):
            if buffer == "depth" and command.depth:
                is_cleared = False
        elif isinstance(command, schema.Clear) and covers_target(command.scissor, render_pass.target.size):
            is_cleared |= command.color if buffer == "color" else command.depth is not None and command.depth_write
    return is_cleared


def copies_depth(render_pass: schema.RenderPass) -> bool:
    return any(isinstance(command, schema.Copy) and command.depth for command in render_pass.commands)


def writes_depth(render_pass: schema.RenderPass) -> bool:
    """Whether a draw or a clear writes depth. Copies are not counted."""
    clears = any(isinstance(command, schema.Clear) and command.depth is not None for command in render_pass.commands)
    return clears or any(draw.state.depth_test and draw.state.depth_write for draw in draws_of(render_pass))


def depth_load(render_pass: schema.RenderPass) -> DepthLoad:
    if not render_pass.target.depth:
        return DepthLoad.NONE
    return DepthLoad.CLEAR if clears_first(render_pass, "depth") else DepthLoad.LOAD


def _share_color(first: schema.RenderPass, second: schema.RenderPass) -> bool:
    return not set(map(image_key, first.target.colors)).isdisjoint(map(image_key, second.target.colors))


def _buffer_key(render_pass: schema.RenderPass) -> tuple[object, ...]:
    """Identify the pass's depth buffer, or its first color buffer if it has no depth."""
    target = render_pass.target
    image = target.depth or next(iter(target.colors), None)
    return bool(target.depth), image_key(image) if image else None, target.size


def merge_clear_passes(passes: list[schema.RenderPass]) -> list[schema.RenderPass]:
    """Merge each pass that only clears into the next pass on the same buffer, if there is one."""
    merged: list[schema.RenderPass | None] = []
    pending_clears: dict[tuple[object, ...], int] = {}
    for render_pass in passes:
        key = _buffer_key(render_pass)
        if (index := pending_clears.pop(key, None)) is not None and (clear_pass := merged[index]):
            merged[index] = None
            render_pass = _with_clears_of(clear_pass, render_pass)
        if only_clears(render_pass):
            pending_clears[key] = len(merged)
        merged.append(render_pass)
    return [render_pass for render_pass in merged if render_pass]


def _with_clears_of(clear_pass: schema.RenderPass, render_pass: schema.RenderPass) -> schema.RenderPass:
    same_color = _share_color(clear_pass, render_pass)
    clears = [
        replace(command, color=command.color and same_color)
        for command in clear_pass.commands
        if isinstance(command, schema.Clear)
    ]
    initial_depth = render_pass.initial_depth
    if clear_pass.initial_depth and not copies_depth(render_pass):
        initial_depth = clear_pass.initial_depth
    return replace(render_pass, commands=[*clears, *render_pass.commands], initial_depth=initial_depth)


def without_unused_load(passes: list[schema.RenderPass]) -> list[schema.RenderPass]:
    """Drop the initial depth of a scene's passes if no draw is tested against it before the buffer is cleared."""
    for index, render_pass in enumerate(passes):
        if index > 0 and clears_first(render_pass, "depth"):
            untested = [replace(earlier, initial_depth=None, final_depth=None) for earlier in passes[:index]]
            return untested + passes[index:]
        if any(draw.state.depth_test for draw in draws_of(render_pass)):
            break
    return passes


def group_into_scenes(passes: list[schema.RenderPass]) -> list[list[int]]:
    """Return the pass numbers of each scene. A scene's passes continue one depth buffer, or else one color buffer."""
    scenes: list[list[int]] = []
    open_scenes: dict[tuple[object, ...], list[int]] = {}
    is_blank = all(map(only_clears, passes))
    for number, render_pass in enumerate(passes):
        if only_clears(render_pass) and not is_blank:
            continue
        key = _buffer_key(render_pass)
        if key not in open_scenes or _starts_new_scene(render_pass, passes[open_scenes[key][-1]]):
            open_scenes[key] = []
            scenes.append(open_scenes[key])
        open_scenes[key].append(number)
    return scenes


def _starts_new_scene(render_pass: schema.RenderPass, previous: schema.RenderPass) -> bool:
    if not render_pass.target.depth:
        return clears_first(render_pass, "color")
    # A clear of depth alone does not start a scene, since what follows it is a layer of the same picture.
    is_same_picture = _share_color(render_pass, previous) and not clears_first(render_pass, "color")
    return copies_depth(render_pass) or (clears_first(render_pass, "depth") and not is_same_picture)


def links_of(passes: list[schema.RenderPass]) -> list[Link]:
    """Return every dependency between the passes, ordered by reader."""
    links: list[Link] = []
    # For each resource: the pass that last wrote each subresource and buffer.
    last_writers: dict[str, dict[tuple[str, Buffer], int]] = defaultdict(dict)

    def add_link(image: schema.Attachment | None, buffer: Buffer, reader: int, command: schema.Copy | None) -> None:
        if image and (source := last_writers[image.resource].get((image.subresource, buffer))) is not None:
            links.append(Link(source, reader, buffer, command))

    for number, render_pass in enumerate(passes):
        target = render_pass.target
        if not clears_first(render_pass, "color"):
            for image in target.colors:
                add_link(image, "color", number, None)
        if not (clears_first(render_pass, "depth") or copies_depth(render_pass)):
            add_link(target.depth, "depth", number, None)
        for command in render_pass.commands:
            if isinstance(command, schema.Copy):
                add_link(command.color, "color", number, command)
                add_link(command.depth, "depth", number, command)
            elif isinstance(command, schema.Draw):
                for resource in command.samples:
                    writers = last_writers[resource].items()
                    links += [Link(source, number, buffer, command) for (_, buffer), source in writers]

        if any(map(_writes_color, render_pass.commands)):
            for image in target.colors:
                last_writers[image.resource][image.subresource, "color"] = number
        if target.depth and (writes_depth(render_pass) or copies_depth(render_pass)):
            last_writers[target.depth.resource][target.depth.subresource, "depth"] = number
    return links


def depth_origins(pass_count: int, links: list[Link]) -> list[set[int]]:
    """For each pass, the passes whose depth its buffer holds: itself, and those that it continues or has a copy of."""
    origins = [{number} for number in range(pass_count)]
    for link in links:
        if link.buffer == "depth" and not link.samples_depth:
            origins[link.reader] |= origins[link.source]
    return origins


def _writes_color(command: schema.Command) -> bool:
    return command.state.color_write if isinstance(command, schema.Draw) else bool(command.color)
