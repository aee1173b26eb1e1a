"""Strokes: lines and markers. Unlike panels and sprites, they overlap in any plot, and have no right order."""

from ...scene import Draw, Handle
from .sprites import is_face

STROKE_HANDLE = Handle("stroke", "")
"""Among a captured draw's handles if its library says that its triangles stand for lines or for points."""


def is_widened(draw: Draw) -> bool:
    """Whether a shader makes triangles of its lines or points. Those overlap at every joint."""
    return STROKE_HANDLE in draw.handles


def is_stroke(draw: Draw) -> bool:
    return is_widened(draw) or not is_face(draw)
