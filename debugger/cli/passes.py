"""A capture's render passes as JSON, and as a table for a terminal."""

from typing import Any

from ...core.scene.passes import CapturedFrame, Placement, RenderPass
from .findings import plain


def pass_entries(frame: CapturedFrame) -> list[dict[str, Any]]:
    return [
        {
            "name": it.name,
            "size": list(it.size),
            "draws": it.draws,
            "depth_load": it.depth_load.value,
            "reads": [{"pass": read.source, "buffer": read.buffer} for read in it.reads],
            "target": it.target or None,
            "route": it.route,
            "placement": it.placement and {"scale": it.placement.scale, "offset": it.placement.offset},
        }
        for it in frame.passes
    ]


def pass_lines(frame: CapturedFrame, main: str) -> list[str]:
    """`main` is the name of the main 3D target, whose passes get a star."""
    rows = [("pass", "name", "size", "draws", "depth", "reads", "in the final picture")]
    for number, it in enumerate(frame.passes):
        reads = ", ".join(f"{read.source} {read.buffer}" for read in it.reads)
        label, size = f"{number}{'*' * (it.target == main)}", "{}x{}".format(*it.size)
        rows.append((label, plain(it.name), size, f"{it.draws:,}", it.depth_load.value, reads, _reach(it)))
    widths = [min(max(map(len, column)), 44) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return [*lines, "* The main 3D target, which is taken unless --pass chooses another."]


def _reach(it: RenderPass) -> str:
    if it.route is None:
        return ""
    if not it.route:
        return "it is the final picture"
    return ", ".join([f"through pass {it.route[0]}", *(_changes(it.placement) if it.placement else ())])


def _changes(placement: Placement) -> list[str]:
    (across, up), (x, y) = placement.scale, placement.offset
    scales = dict.fromkeys(f"{abs(it):.3g}" for it in (across, up))
    changes = {
        "flipped": up < 0,
        "mirrored": across < 0,
        f"scaled by {' and '.join(scales)}": list(scales) != ["1"],
        f"at {x:g}, {y:g}": (x, y) != (0, 0) and min(across, up) > 0,
    }
    return [words for words, applies in changes.items() if applies]
