"""Classifies the names in a call list: which calls are applied, skipped or refused, and which names are enums.

The patterns match a call's key, which is its name in lower case (see `call_key`).
"""

import difflib
import re
from collections.abc import Iterable
from functools import lru_cache

from ...gl.enums import ENUMS
from ...scene.state import Func
from . import toolkits
from .expressions import bare_name
from .list_context import GL_METHODS
from .tokens import quoted
from .values import Unknown, Value


def _any_of(patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns.split()))


ALLOWED_IN_BEGIN = _any_of("gl(normal3|texcoord[1-4]|multitexcoord|material|index[sifdu]|fogcoord|secondarycolor3).*")
"""Calls that do not affect depth, and that OpenGL allows between glBegin and glEnd."""
DEPTH_NEUTRAL_CALLS = _any_of(r"""
    gl(clear(color|accum|index)|flush|finish|hint|shademodel|colormaterial|logicop|accum|readbuffer)
    gl(light|fog|blend|tex(?!coord[1-4])|pixel(store|transfer|map|zoom)|readn?pixels|copytex|compressedtex|get|is).*
    gl((client)?activetexture|bind(texture|sampler|renderbuffer|attrib|fragdata)|sampler).*
    gl(gen|create|delete|shadersource|compileshader|attachshader|detachshader|linkprogram|validateprogram).*
    gl((normal|index)pointer|(window|raster)pos|checkframebuffer|framebuffer|debug|objectlabel).*
    gl((push|pop)(debuggroup|name)|initnames|loadname|(begin|end)query|provokingvertex|map(grid)?[12]).*
    glu(new|delete|build|error|get|scaleimage|project|unproject|quadric(normals|texture|callback)).*
""")
"""The other OpenGL and GLU calls that do not affect depth."""
UNMODELED_CALLS = _any_of(r"""
    gl(linestipple|polygonstipple|samplecoverage|samplemask|pointparam|bindvertexarray).*
    gl(useprogram|uniform|bindbuffer|buffer(sub)?data|vertexattribi?pointer|(en|dis)ablevertexattrib).*
    gl(bindframebuffer|drawbuffer|blitframebuffer|drawpixels|copypixels|bitmap|rendermode|selectbuffer).*
    glut(bitmap|stroke)(character|string)
""")
"""Calls that can change the picture in ways that a scene cannot represent."""
UNSUPPORTED_GEOMETRY = _any_of(r"""
    gl(multi)?draw(arrays|elements|range).* gl(eval|interleavedarrays|arrayelement|vertexattrib[1-4]).*
    glut(solid|wire).* glu(partialdisk|nurbs|tess|begin).*
""")
"""Calls that draw. Those that have no method in GL_METHODS are refused."""
CHANGES_MATERIAL = _any_of("gl(bindtexture|material|useprogram|uniform).*")
"""After one of these calls, surfaces of the same colour may look different."""
PRESENTS_FRAME = _any_of(r".*swap_?(buffers|window) flip _display")
APPLICATION_CALLS = _any_of(r"""
    (glut|glfw|glew|glad|glx|wgl|egl|sdl_|pygame\.|pg\.|pyglet\.|time\.|clock\.).* swapbuffers
    (.*\.)?getgl\d? super __init__ time s?rand gl_?(call|check)\w* check_?gl\w*
    f?printf puts fflush println print cout cerr assert sleep usleep exit quit end system
    _title _limit _delay _display _displayorder _glrender _screenmove cls screen randomize
""")
"""Calls of window toolkits and standard libraries. They are matched both with and without a C++ namespace."""


DISPLAY_LIST_CALLS = (
    "glGenLists",
    "glNewList",
    "glEndList",
    "glCallList",
    "glCallLists",
    "glListBase",
    "glDeleteLists",
    "glIsList",
)
SUPPORTED_CALLS = {name.lower(): name for name in (*GL_METHODS, *DISPLAY_LIST_CALLS)}
"""OpenGL's spelling of each call that is applied, by its key."""

NO_EFFECT_ON_DEPTH = "does not affect depth, so it is skipped"
_ENUMS_WITHOUT_UNDERSCORES = {name.replace("_", ""): value for name, value in ENUMS.items()}
_MIN_SIMILARITY = 0.85
"""This is above difflib's default of 0.6, because OpenGL's names share long prefixes."""
MAX_NAME_LENGTH = 60
"""A name from the text is cut to this length before it is compared or shown."""


@lru_cache(4096)
def call_key(name: str) -> str:
    """Normalise a name. GL.glDepthFunc, _GLDEPTHFUNC and WebGL's gl.depthFunc all become "gldepthfunc"."""
    key = bare_name(name)
    if key.startswith("_gl") and key not in ("_gl", "_glrender"):
        return key[1:]
    return f"gl{key}" if name.lower() == f"gl.{key}" and not key.startswith("gl") else key


def enum_value(name: str) -> Value | None:
    """Return the value of GL_LESS, GL.GL_LESS, _GL_LESS, GLLESS, gl.LESS or LESS. Return None for a non-enum."""
    key = call_key(name).upper()
    if key in Func.__members__:
        key = f"GL_{key}"
    if (known := toolkits.toolkit_constant(key)) is not None or not key.startswith("GL"):
        return known
    key = re.sub("_(ARB|EXT|OES|NV|KHR)$", "", key)
    if (value := _ENUMS_WITHOUT_UNDERSCORES.get(key.replace("_", ""))) is not None:
        return value
    remedy = did_you_mean(key, ENUMS) or "Correct its name, or delete the call."
    return Unknown(f"{quoted(name)} is not a known enum. {remedy}")


def affects_scene(name: str) -> bool:
    """Return whether omitting this call could change the scene."""
    key = call_key(name)
    is_query = key.startswith(("glget", "glis"))
    return (key in SUPPORTED_CALLS and not is_query) or bool(UNSUPPORTED_GEOMETRY.fullmatch(key))


@lru_cache(4096)
def skip_reason(name: str) -> str:
    """Return why this call is skipped, as the end of a sentence. Return "" if it is not one that is skipped."""
    key = call_key(name)
    if key in SUPPORTED_CALLS or UNSUPPORTED_GEOMETRY.fullmatch(key):
        return ""
    if UNMODELED_CALLS.fullmatch(key):
        return "is not modelled, so it is skipped. The picture may differ from the program's"
    is_application_call = (
        any(APPLICATION_CALLS.fullmatch(word) for word in (name.lower(), name.lower().rpartition("::")[2]))
        or name.startswith(("System.out.", "glfw.", "GLUT.", "sdl2."))
        or name == "sys.exit"
    )
    is_depth_neutral = (
        ALLOWED_IN_BEGIN.fullmatch(key) or DEPTH_NEUTRAL_CALLS.fullmatch(key) or key in toolkits.FRAMEBUFFER_CALLS
    )
    return NO_EFFECT_ON_DEPTH if is_application_call or is_depth_neutral else ""


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """Return a question that suggests the closest known name, or "" if none is close."""
    by_lower_case = {name.lower(): name for name in known}
    matches = difflib.get_close_matches(word[:MAX_NAME_LENGTH].lower(), by_lower_case, n=1, cutoff=_MIN_SIMILARITY)
    return f'Did you mean "{by_lower_case[matches[0]]}"?' if matches else ""
