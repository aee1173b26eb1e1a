"""What Vulkan's render passes do by themselves: the clears of their load operations, and their resolves."""

from .api import find_child, first_attribute
from .structured import children, number, structure

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

LOAD, CLEAR = 0, 1
"""Values of VkAttachmentLoadOp."""
_RESUMING = 4


class Subpass:
    """Attachments are indices into those of the framebuffer."""

    def __init__(self, colors: "list[int]", depth: "int | None", resolves: "list[tuple[int, int]]") -> None:
        self.colors, self.depth = colors, depth
        self.resolves = resolves
        """The source and the destination of each."""
        self.clears_color = False
        self.depth_value: float | None = None
        self.stencil_value: int | None = None
        """What each is cleared to as the subpass begins, or None."""
        self.depth_is_read_only = False


def subpasses_of(begin: "Any", state: "Any", render_passes: "dict[int, Any]") -> "list[Subpass]":
    """`begin` is the chunk that begins a render pass or dynamic rendering, and `state` is RenderDoc's at its event.

    `render_passes` has the create info of each, by its id.
    """
    attachment_count = len(state.framebuffer.attachments)
    rendering = structure(begin, "pRenderingInfo")
    if rendering is not None:
        return [_dynamic(rendering, state.renderpass, attachment_count)]
    info = render_passes[number(begin, "RenderPassBegin", "renderPass")]
    descriptions, values = children(info, "pAttachments"), children(begin, "RenderPassBegin", "pClearValues")
    subpasses, unused = [], set(range(min(attachment_count, len(values))))
    for description in children(info, "pSubpasses"):
        colors, targets = (
            [number(each, "attachment") for each in children(description, name)]
            for name in ("pColorAttachments", "pResolveAttachments")
        )
        reference = structure(description, "pDepthStencilAttachment")
        depth = attachment_count if reference is None else number(reference, "attachment")
        depth_target = structure(description, "pNext", "pDepthStencilResolveAttachment")
        resolves = list(zip(colors, targets))  # noqa: B905
        resolves += [] if depth_target is None else [(depth, number(depth_target, "attachment"))]
        subpass = _subpass(colors, depth, resolves, attachment_count)
        # A load operation happens in the first subpass that uses the attachment.
        subpass.clears_color = any(number(descriptions[n], "loadOp") == CLEAR for n in unused.intersection(colors))
        if depth in unused:
            value = values[depth].FindChild("depthStencil")
            if number(descriptions[depth], "loadOp") == CLEAR:
                subpass.depth_value = value.FindChild("depth").AsFloat()
            if number(descriptions[depth], "stencilLoadOp") == CLEAR:
                subpass.stencil_value = number(value, "stencil")
        subpass.depth_is_read_only = _is_read_only(find_child(reference, "layout"))
        unused -= {*colors, depth}
        subpasses.append(subpass)
    return subpasses


def _dynamic(info: "Any", state: "Any", attachment_count: int) -> "Subpass":
    colors, depth = list(state.colorAttachments), state.depthstencilAttachment
    resolves = [(index - 1, index) for index in state.resolveAttachments]  # RenderDoc lists each after its source
    resolves.append((depth, first_attribute(state, "depthstencilResolveAttachment", default=-1)))
    subpass = _subpass(colors, depth, resolves, attachment_count)

    def clears(attachment: "Any") -> bool:
        is_cleared = number(attachment, "imageView") and number(attachment, "loadOp") == CLEAR
        return bool(is_cleared) and not number(info, "flags") & _RESUMING

    subpass.clears_color = any(map(clears, children(info, "pColorAttachments")))
    if clears(structure(info, "pDepthAttachment")):
        subpass.depth_value = find_child(info, "pDepthAttachment", "clearValue", "depthStencil", "depth").AsFloat()
    if clears(structure(info, "pStencilAttachment")):
        subpass.stencil_value = number(info, "pStencilAttachment", "clearValue", "depthStencil", "stencil")
    subpass.depth_is_read_only = _is_read_only(find_child(info, "pDepthAttachment", "imageLayout"))
    return subpass


def _subpass(colors: "list[int]", depth: int, resolves: "list[tuple[int, int]]", attachment_count: int) -> "Subpass":
    """Leave out the attachments that are VK_ATTACHMENT_UNUSED."""
    used = range(attachment_count)
    resolves = [(source, target) for source, target in resolves if source in used and target in used]
    return Subpass([index for index in colors if index in used], depth if depth in used else None, resolves)


def _is_read_only(layout: "Any") -> bool:
    name = "" if layout is None else layout.AsString()
    return "READ_ONLY" in name and "DEPTH_ATTACHMENT" not in name
