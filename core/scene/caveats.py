"""What an original draw does that is not modelled."""

from enum import StrEnum
from typing import Self


class Caveat(StrEnum):
    """Its value is the words that files and messages use. Other words give a caveat too, which keeps them."""

    CUT_OUT = "alpha cut-out"
    LEFT_OVER = "left from before"
    COPIED = "copied from another target"
    """These two mark the points as which older files hold a loaded buffer."""
    NOT_COPIED = "in another target"
    """The draw is hidden, and stands for depth that a copy would have brought."""
    DISCARD = "discard"
    SHADER_DEPTH = "shader-written depth"
    UNDEFINED = "undefined depth"
    """Its shader writes depth, but was measured to leave it unwritten for some fragments."""
    MULTISAMPLING = "multisampling"
    POST_PROCESS = "post-processing"
    """The draw fills the view and passes an earlier picture on. Its colour mask is turned off, so it hides nothing."""

    @classmethod
    def _missing_(cls, value: object) -> Self:
        other = str.__new__(cls, value)
        other._name_ = other._value_ = str(value)
        return other

    @property
    def casts_doubt(self) -> bool:
        """Whether the real draw may lack the fragments that a finding rests on, or give them other depths."""
        return self not in _HARMLESS


_HARMLESS = {
    *("multisampling", "multiview", "subroutines", "polygon mode", "point size", "wide lines", "wide points"),
    *("smooth points", "smooth lines", "smooth polygons", "GL_POINT_SMOOTH", "GL_LINE_SMOOTH", "GL_POLYGON_SMOOTH"),
    *("GL_SAMPLE_COVERAGE", "GL_SAMPLE_MASK", "GL_PRIMITIVE_RESTART", "GL_PRIMITIVE_RESTART_FIXED_INDEX"),
    *("fractional viewport", "conservative rasterization", "geometry not recorded", "in another target"),
    "post-processing",
    "undefined depth",  # where it differs from the rasteriser's, it is shader-written too
}
