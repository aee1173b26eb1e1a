"""Reads and builds the values of RenderDoc's structured data, in which each recorded call is a chunk."""

from .api import find_child, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

COLOR_ASPECT, DEPTH_ASPECT, STENCIL_ASPECT = 1, 2, 4
_CLEAR_ATTACHMENTS_CHUNK = 1073
"""RenderDoc never renumbers its chunks, because it reads the captures of its older versions."""


def children(parent: "Any", *path: "str | int") -> "list[Any]":
    """Return the elements of an array, or none if it is missing."""
    found = find_child(parent, *path)
    return [] if found is None else [found.GetChild(index) for index in range(found.NumChildren())]


def structure(parent: "Any", *path: "str | int") -> "Any":
    """Like `find_child`, but a null pointer is None too."""
    found = find_child(parent, *path)
    return found if found is not None and found.NumChildren() else None


def number(parent: "Any", *path: "str | int") -> int:
    """Return an unsigned integer, an enumeration or the id of a resource. One that is missing is 0."""
    found = find_child(parent, *path)
    return 0 if found is None else found.data.basic.u


def assign(parent: "Any", **values: float) -> None:
    for name, value in values.items():
        field = parent.FindChild(name)
        if field.type.basetype == rd.SDBasic.Float:
            field.data.basic.d = float(value)
        else:
            field.data.basic.u = int(value)


def keep_elements(parent: "Any", array: str, count: str, kept: "list[bool]") -> None:
    """Shorten an array, and the field that holds its length."""
    for index in reversed(range(len(kept))):
        if not kept[index]:
            parent.FindChild(array).RemoveChild(index)
    assign(parent, **{count: sum(kept)})


def keep_wide_flags(value: "Any") -> None:
    """RenderDoc 1.24 writes every enumeration with 32 bits, which would spoil the flags of synchronization2."""
    if value.type.basetype == rd.SDBasic.Enum and value.type.byteSize == 8:
        value.type.basetype = rd.SDBasic.UnsignedInteger
    for child in children(value):
        keep_wide_flags(child)


def copy_of(chunk: "Any") -> "Any":
    copy = chunk.Duplicate()
    copy.metadata.length = 0  # RenderDoc then measures it as it writes
    return copy


def clear_attachments(
    draw: "Any", rect: "list[int]", depth: "float | None", stencil: "int | None", colors: "list[int]"
) -> "Any":
    """Return a vkCmdClearAttachments for the command buffer of the chunk `draw`. The color slots are cleared to 0."""
    aspects = DEPTH_ASPECT * (depth is not None) | STENCIL_ASPECT * (stencil is not None)
    parts = [_clear_attachment(COLOR_ASPECT, slot, 0.0, 0) for slot in colors]
    parts += [_clear_attachment(aspects, 0, depth or 0.0, stencil or 0)] if aspects else []
    area = _struct(*_words(*rect, 0, 1))  # the offset, the extent, the first layer and the number of layers
    chunk = copy_of(draw)
    chunk.DeleteChildren()
    chunk.metadata.chunkID = _CLEAR_ATTACHMENTS_CHUNK
    debug_messages = _array()
    for field in (draw.GetChild(0), *_words(len(parts)), _array(*parts), *_words(1), _array(area), debug_messages):
        chunk.AddChild(field)
    return chunk


def _clear_attachment(aspects: int, slot: int, depth: float, stencil: int) -> "Any":
    """A VkClearValue is stored as each member of its union in turn, and the last one counts."""
    colors = [_array(*_words(0, 0, 0, 0)) for _ in ("float32", "int32", "uint32")]
    return _struct(*_words(aspects, slot), *colors, rd.makeSDFloat("depth", depth), *_words(stencil))


def _words(*values: int) -> "list[Any]":
    return [rd.makeSDUInt32("word", value) for value in values]


def _array(*elements: "Any") -> "Any":
    return _filled(rd.makeSDArray("array"), elements)


def _struct(*fields: "Any") -> "Any":
    return _filled(rd.makeSDStruct("struct", "struct"), fields)


def _filled(parent: "Any", parts: "tuple[Any, ...]") -> "Any":
    for part in parts:
        parent.AddChild(part)
    return parent
