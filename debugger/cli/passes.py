"""Converts a capture's render passes to JSON, and to a table for a terminal."""

from ...core.scene.passes import CapturedFrame, Placement, RenderPass
from .streams import escape_controls
from .terminal import JsonObject

_HEADINGS = ("pass", "name", "size", "draws", "depth", "reads", "in the final picture")
_MAX_COLUMN_WIDTH = 44
"""A longer cell pushes only its own row out of line."""


def passes_json(frame: CapturedFrame) -> list[JsonObject]:
    return [_pass_json(render_pass) for render_pass in frame.passes]


def _pass_json(render_pass: RenderPass) -> JsonObject:
    placement = render_pass.placement
    return {
        "name": render_pass.name,
        "size": list(render_pass.size),
        "draws": render_pass.draws,
        "depth_load": render_pass.depth_load.value,
        "reads": [{"pass": read.source, "buffer": read.buffer} for read in render_pass.reads],
        "target": render_pass.target or None,
        "route": render_pass.path_to_screen,
        "placement": placement and {"scale": placement.scale, "offset": placement.offset},
    }


def pass_table(frame: CapturedFrame, main_target: str) -> list[str]:
    """Return the table's lines. The passes that draw into `main_target` get a star."""
    rows: list[tuple[str, ...]] = [_HEADINGS]
    for number, render_pass in enumerate(frame.passes):
        width, height = render_pass.size
        rows.append(
            (
                f"{number}*" if render_pass.target == main_target else str(number),
                escape_controls(render_pass.name),
                f"{width}x{height}",
                f"{render_pass.draws:,}",
                render_pass.depth_load.value,
                ", ".join(f"{read.source} {read.buffer}" for read in render_pass.reads),
                _way_to_final_picture(render_pass),
            )
        )
    widths = [min(max(map(len, column)), _MAX_COLUMN_WIDTH) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return [*lines, "* Draws into the main 3D target. Commands use that target unless --pass chooses a pass."]


def _way_to_final_picture(render_pass: RenderPass) -> str:
    if render_pass.path_to_screen is None:
        return ""
    if not render_pass.path_to_screen:
        return "it is the final picture"
    transforms = _transforms(render_pass.placement) if render_pass.placement else []
    return ", ".join([f"through pass {render_pass.path_to_screen[0]}", *transforms])


def _transforms(placement: Placement) -> list[str]:
    """Describe how a pass's picture is flipped, scaled and moved on its way to the final picture."""
    (scale_x, scale_y), (x, y) = placement.scale, placement.offset
    transforms = []
    if scale_y < 0:
        transforms.append("flipped")
    if scale_x < 0:
        transforms.append("mirrored")
    scales = list(dict.fromkeys(f"{abs(scale):.3g}" for scale in placement.scale))
    if scales != ["1"]:
        transforms.append(f"scaled by {' and '.join(scales)}")
    if (x, y) != (0, 0) and min(scale_x, scale_y) > 0:  # a flipped picture has an offset even if it has not moved
        transforms.append(f"at {x:g}, {y:g}")
    return transforms
