"""Which earlier passes each render pass takes its buffers from, and which passes share a depth buffer."""

from collections import defaultdict
from dataclasses import dataclass
from itertools import takewhile
from typing import Literal

from msgspec.structs import replace

from ....core.scene.passes import DepthLoad
from ..schema import Attachment, Clear, Copy, Draw, RenderPass
from .states import covers

Buffer = Literal["depth", "color"]


@dataclass(frozen=True)
class Link:
    """A later pass, `reader`, goes on with a buffer of the pass `source`, copies it, or samples it."""

    source: int
    reader: int
    buffer: Buffer
    command: Draw | Copy | None
    """None where the reader has the buffer attached."""


def draws_of(record: RenderPass) -> list[Draw]:
    return [it for it in record.commands if isinstance(it, Draw)]


def only_clears(record: RenderPass) -> bool:
    return all(isinstance(it, Clear) for it in record.commands)


def clears_first(record: RenderPass, buffer: Buffer) -> bool:
    """Whether the whole buffer is cleared before the first draw, and no depth is copied over it."""
    cleared = False
    for it in takewhile(lambda it: not isinstance(it, Draw), record.commands):
        if isinstance(it, Copy):
            cleared &= buffer == "color" or it.depth is None
        elif isinstance(it, Clear) and covers(it.scissor, record.target.size):
            cleared |= it.color if buffer == "color" else it.depth is not None and it.depth_write
    return cleared


def copies_depth(record: RenderPass) -> bool:
    return any(isinstance(it, Copy) and it.depth for it in record.commands)


def writes_depth(record: RenderPass) -> bool:
    """By a draw or a clear."""
    return any(
        it.state.depth_test and it.state.depth_write if isinstance(it, Draw) else it.depth is not None
        for it in record.commands
        if not isinstance(it, Copy)
    )


def depth_load(record: RenderPass) -> DepthLoad:
    if not record.target.depth:
        return DepthLoad.NONE
    return DepthLoad.CLEAR if clears_first(record, "depth") else DepthLoad.LOAD


def _key(image: Attachment) -> tuple[str, str]:
    return image.resource, image.subresource


def _colors(record: RenderPass) -> set[tuple[str, str]]:
    return set(map(_key, record.target.colors))


def _scene_key(record: RenderPass) -> tuple[object, ...]:
    target = record.target
    return bool(target.depth), [*map(_key, [target.depth] if target.depth else target.colors), None][0], target.size


def with_clears_folded(passes: list[RenderPass]) -> list[RenderPass]:
    """A pass that only clears is the load operation of the next one on its buffer, if there is one."""
    kept: list[RenderPass | None] = []
    waiting: dict[tuple[object, ...], int] = {}
    for record in passes:
        key = _scene_key(record)
        if (place := waiting.pop(key, None)) is not None and (clears := kept[place]):
            kept[place], same_colors = None, bool(_colors(clears) & _colors(record))
            moved = [replace(it, color=it.color and same_colors) for it in clears.commands if isinstance(it, Clear)]
            initial = record.initial_depth if copies_depth(record) else clears.initial_depth or record.initial_depth
            record = replace(record, commands=[*moved, *record.commands], initial_depth=initial)
        if only_clears(record):
            waiting[key] = len(kept)
        kept.append(record)
    return [it for it in kept if it]


def without_unused_load(passes: list[RenderPass]) -> list[RenderPass]:
    """Of one scene. What its buffer held is of no account if no draw is tested before the buffer is cleared."""
    for number, record in enumerate(passes):
        if number and clears_first(record, "depth"):
            return [*(replace(it, initial_depth=None, final_depth=None) for it in passes[:number]), *passes[number:]]
        if any(it.state.depth_test for it in draws_of(record)):
            break
    return passes


def scenes_of(passes: list[RenderPass]) -> list[list[int]]:
    """The passes that make each scene: those that go on with one depth buffer, or with one colour if they have none.

    A clear of depth alone stays within a scene, since what is drawn next is a layer of the same picture.
    """
    scenes: list[list[int]] = []
    latest: dict[tuple[object, ...], list[int]] = {}
    for number, record in enumerate(passes):
        if only_clears(record):
            continue
        scene = latest.get(key := _scene_key(record))
        if scene is None or _starts_anew(record, passes[scene[-1]]):
            scenes.append(scene := [])
            latest[key] = scene
        scene.append(number)
    return scenes


def _starts_anew(record: RenderPass, before: RenderPass) -> bool:
    if not record.target.depth:
        return clears_first(record, "color")
    is_same_picture = bool(_colors(record) & _colors(before)) and not clears_first(record, "color")
    return copies_depth(record) or (clears_first(record, "depth") and not is_same_picture)


def links_of(passes: list[RenderPass]) -> list[Link]:
    """In the order of their readers."""
    links: list[Link] = []
    writers: dict[str, dict[tuple[str, Buffer], int]] = defaultdict(dict)

    def link(image: Attachment | None, buffer: Buffer, reader: int, command: Copy | None) -> None:
        if image and (source := writers[image.resource].get((image.subresource, buffer))) is not None:
            links.append(Link(source, reader, buffer, command))

    for number, record in enumerate(passes):
        target = record.target
        for image in () if clears_first(record, "color") else target.colors:
            link(image, "color", number, None)
        if not (clears_first(record, "depth") or copies_depth(record)):
            link(target.depth, "depth", number, None)
        for command in record.commands:
            if isinstance(command, Copy):
                link(command.color, "color", number, command)
                link(command.depth, "depth", number, command)
            elif isinstance(command, Draw):
                sampled = (it for resource in command.samples for it in writers[resource].items())
                links += [Link(source, number, buffer, command) for (_, buffer), source in sampled]
        for image in target.colors if any(map(_writes_color, record.commands)) else ():
            writers[image.resource][image.subresource, "color"] = number
        if target.depth and (writes_depth(record) or copies_depth(record)):
            writers[target.depth.resource][target.depth.subresource, "depth"] = number
    return links


def _writes_color(command: Clear | Draw | Copy) -> bool:
    return command.state.color_write if isinstance(command, Draw) else bool(command.color)
