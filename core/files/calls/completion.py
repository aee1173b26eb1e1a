"""The words that the console offers for completion."""

from collections.abc import Sequence

from ...gl.enums import ENUMS
from .catalogue import SUPPORTED_CALLS

WORDS = tuple(sorted({*SUPPORTED_CALLS.values(), *ENUMS}, key=str.lower))
"""Every supported call and every known enum."""

_CAPABILITIES = "DEPTH_TEST POLYGON_OFFSET_FILL CULL_FACE DEPTH_CLAMP SCISSOR_TEST STENCIL_TEST ALPHA_TEST BLEND"
_FUNCS = "LESS LEQUAL EQUAL GEQUAL GREATER NOTEQUAL ALWAYS NEVER"
_QUERIES = "DEPTH_FUNC DEPTH_RANGE DEPTH_WRITEMASK DEPTH_CLEAR_VALUE DEPTH_BITS VIEWPORT PROJECTION_MATRIX"
ARGUMENTS: dict[str, Sequence[str]] = {
    call: [f"GL_{word}" for word in words.split()]
    for call, words in {
        **dict.fromkeys(("glEnable", "glDisable", "glIsEnabled"), _CAPABILITIES),
        **dict.fromkeys(("glGetIntegerv", "glGetFloatv", "glGetDoublev", "glGetBooleanv"), _QUERIES),
        **dict.fromkeys(("glDepthFunc", "glStencilFunc", "glAlphaFunc"), _FUNCS),
        "glStencilOp": "KEEP ZERO REPLACE INCR DECR INVERT INCR_WRAP DECR_WRAP",
        "glDepthMask": "FALSE TRUE",
        "glClear": "DEPTH_BUFFER_BIT COLOR_BUFFER_BIT",
        "glCullFace": "BACK FRONT FRONT_AND_BACK",
        "glFrontFace": "CCW CW",
        "glClipControl": "LOWER_LEFT UPPER_LEFT",
        "glMatrixMode": "PROJECTION MODELVIEW",
        "glBegin": "TRIANGLES QUADS POLYGON TRIANGLE_STRIP TRIANGLE_FAN QUAD_STRIP LINES LINE_STRIP LINE_LOOP POINTS",
    }.items()
}
"""The enums that are likely as each call's first argument."""
