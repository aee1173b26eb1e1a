"""The thresholds that several parts of the diagnosis share. Each of the others is in the file that uses it.

Each says where its value comes from. "A convention" marks a value that no format or measurement dictates.
"""

# What a person can see, in pixels.
MIN_AREA = 4
"""A block of 2×2 pixels. Fewer is a corner where two surfaces touch, and not an area."""
SMALL_AREA = 16
"""A block of 4×4 pixels: a speck that a person notices at a glance."""
LARGE_AREA = 64
"""A block of 8×8 pixels, the size of a letter: enough to show a z-fight's pattern."""
THIN_BAND = 3.0
"""Where two surfaces separate within this many pixels on either side, they only cross or meet. Rounding then makes
their line of intersection ragged, but nobody sees a flickering area."""
INSIDE_BOTH = 0.5
"""A pixel whose centre is half a pixel inside two primitives lies wholly in both, so it is not on their edges."""

# Arithmetic.
EQUAL_DEPTH = 1e-13
"""Exact window depths closer than this are equal. It is 500 float64 roundings, and a millionth of a 24-bit code."""
FLAT_SLOPE = 1e-14
"""A depth slope per pixel under this is zero but for float64 rounding."""
PARALLEL_SLOPES = 0.02
"""Two surfaces are parallel if their depth slopes differ by less than this fraction. For a surface at 45° to the view,
that is about half a degree."""
UNSAFE_PART_OF_MARGIN = 0.6
"""A depth difference under this fraction of the rounding margin is lost in some view or on some driver, even if it
holds in this frame. The margin covers about two standard deviations of the error, so this is a little over one."""
LARGE_COORDINATE_RATIO = 8
"""Coordinates this many times larger than the distance to the eye cost three bits of float32 precision."""
