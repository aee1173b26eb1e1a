"""Caveats: things that the original draw call does, but that the scene does not model."""

from enum import StrEnum
from typing import Self


class Caveat(StrEnum):
    """A caveat's value is its text in files and messages. `Caveat(text)` also accepts any text that is not listed."""

    CUT_OUT = "alpha cut-out"
    LEFT_OVER = "left from before"
    COPIED = "copied from another target"
    """Older files store a loaded buffer as a draw of points, marked with LEFT_OVER or COPIED."""
    NOT_COPIED = "in another target"
    """The draw is hidden. It represents depth that the program should have copied from another target."""
    DISCARD = "discard"
    SHADER_DEPTH = "shader-written depth"
    UNDEFINED = "undefined depth"
    """The shader writes depth, but was measured to leave it unwritten for some fragments."""
    MULTISAMPLING = "multisampling"
    POST_PROCESS = "post-processing"
    """A full-screen draw that shows an earlier picture. Its colour mask is turned off so that it hides nothing."""

    @classmethod
    def _missing_(cls, value: object) -> Self:
        other = str.__new__(cls, value)
        other._name_ = other._value_ = str(value)
        return other

    @property
    def casts_doubt(self) -> bool:
        """Whether the real draw may have other fragments or depths than the scene, so that a finding may be wrong."""
        return self not in _HARMLESS


_HARMLESS = {
    *("multisampling", "multiview", "subroutines", "polygon mode", "point size", "wide lines", "wide points"),
    *("smooth points", "smooth lines", "smooth polygons", "GL_POINT_SMOOTH", "GL_LINE_SMOOTH", "GL_POLYGON_SMOOTH"),
    *("GL_SAMPLE_COVERAGE", "GL_SAMPLE_MASK", "GL_PRIMITIVE_RESTART", "GL_PRIMITIVE_RESTART_FIXED_INDEX"),
    *("fractional viewport", "conservative rasterization", "geometry not recorded", "in another target"),
    "post-processing",
    "undefined depth",  # if the depth differs from the rasteriser's, the draw has SHADER_DEPTH as well
}
