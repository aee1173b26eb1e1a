"""The calls of GLUT, GLFW, SDL, pygame and QB64 that choose the framebuffer, and the comment that overrides them."""

import re
from typing import Any

from ...errors import InputError, suggest
from ...gl.context import depth_format
from ...gl.enums import ENUMS
from ...scene import Framebuffer
from ...scene.formats import DepthFormat
from .tokens import Source, quoted, refusal
from .values import Unknown, Value

CONSTANTS = {
    "GLUT_DEPTH": 16,
    "GLUT_STENCIL": 32,
    "GLUT_MULTISAMPLE": 128,
    "GLUT_WINDOW_WIDTH": 102,
    "GLUT_WINDOW_HEIGHT": 103,
    "SDL_GL_DEPTH_SIZE": 6,
    "GL_DEPTH_SIZE": 6,
    "GLFW_DEPTH_BITS": 0x21005,
    "DEPTH_BITS": 0x21005,
    **dict.fromkeys(("SDL_GL_STENCIL_SIZE", "GL_STENCIL_SIZE"), 7),
    **dict.fromkeys(("GLFW_STENCIL_BITS", "STENCIL_BITS"), 0x21006),
    **dict.fromkeys(("SDL_GL_MULTISAMPLESAMPLES", "GL_MULTISAMPLESAMPLES"), 14),
    **dict.fromkeys(("GLFW_SAMPLES", "SAMPLES"), 0x2100D),
    "GLU_POINT": 100010,
    "GLU_LINE": 100011,
    "GLU_FILL": 100012,
}
# Call: the place of the width among its arguments. The height follows.
_SIZES = {
    **dict.fromkeys(("glutinitwindowsize", "glutreshapewindow", "glfwcreatewindow", "glfwopenwindow"), 0),
    **dict.fromkeys(("create_window", "sdl_setvideomode", "_newimage", "set_mode"), 0),
    "sdl_createwindow": 3,
}
_HINTS = ("sdl_gl_setattribute", "gl_set_attribute", "glfwwindowhint", "window_hint")
_BITS = {"DEPTH_COMPONENT16": 16, "DEPTH_COMPONENT24": 24, "DEPTH24_STENCIL8": 24, "DEPTH_COMPONENT": 24}
_FORMATS = {ENUMS[f"GL_{name}"]: DepthFormat(f"d{bits}") for name, bits in _BITS.items()}
_FORMATS |= {ENUMS["GL_DEPTH_COMPONENT32"]: DepthFormat.D24, ENUMS["GL_DEPTH_COMPONENT32F"]: DepthFormat.D32F}
_FORMATS |= {ENUMS["GL_DEPTH32F_STENCIL8"]: DepthFormat.D32F}
_CHOICES = {"stencil": {"true": True, "false": False, "8": True, "0": False}, "samples": {"1": 1, "4": 4}}
CALLS = frozenset({*_SIZES, *_HINTS, "glutinitdisplaymode", "glrenderbufferstorage", "glteximage2d"})


def chosen(name: str, arguments: list[Value]) -> dict[str, Any]:
    """The fields of the Framebuffer that one of CALLS sets. A field that it sets to what is not known is None."""
    if name in _SIZES:
        values = arguments[0] if arguments and isinstance(arguments[0], list) else arguments
        match values[1 if len(values) == 4 and name == "sdl_createwindow" else _SIZES[name] :][:2]:
            case [int() | float() as width, int() | float() as height]:
                return {"size": (int(width), int(height))}
        return {"size": None}
    match name, arguments:
        case "glutinitdisplaymode", [mode]:
            if not isinstance(mode, int):
                return {"depth": None}
            depth, stencil, samples = (
                bool(mode & CONSTANTS[f"GLUT_{it}"]) for it in ("DEPTH", "STENCIL", "MULTISAMPLE")
            )
            return {"depth": _of_bits(24 * depth), "stencil": stencil, "samples": 4 if samples else 1}
        case _, [int() as hint, bits] if name in _HINTS and hint in (
            CONSTANTS["GL_STENCIL_SIZE"],
            CONSTANTS["STENCIL_BITS"],
        ):
            return {"stencil": bits != 0 if isinstance(bits, int) else None}
        case _, [int() as hint, count] if name in _HINTS and hint in (
            CONSTANTS["GL_MULTISAMPLESAMPLES"],
            CONSTANTS["SAMPLES"],
        ):
            return {"samples": max(count, 1) if isinstance(count, int) else None}
        case _, [int() as hint, bits] if name in _HINTS and hint in (
            CONSTANTS["GL_DEPTH_SIZE"],
            CONSTANTS["DEPTH_BITS"],
        ):
            return {"depth": _of_bits(bits) if isinstance(bits, int) else None}
        case ("glrenderbufferstorage", [_, int() as form, *_]) | ("glteximage2d", [_, _, int() as form, *_]):
            return {"depth": _FORMATS[form]} if form in _FORMATS else {}
    return {}


def _of_bits(bits: int) -> DepthFormat:
    """A window that asks for 32 bits gets 24 from most drivers, and never a float buffer."""
    return DepthFormat.NONE if bits == 0 else DepthFormat.D16 if 0 < bits <= 16 else DepthFormat.D24


def constant(name: str) -> Value | None:
    """Of GLUT's other flags it matters only that they are none of CONSTANTS."""
    if name in CONSTANTS:
        return CONSTANTS[name]
    if re.fullmatch("GLUT_(RGBA?|INDEX|SINGLE|DOUBLE|ACCUM|ALPHA|STEREO|SRGB|3_2_CORE_PROFILE)", name):
        return 0
    return Unknown(f"the value of {quoted(name)} is not known.") if name.startswith(("GLUT_", "GLFW_")) else None


def declared(source: Source) -> dict[str, Any]:
    """The fields of the Framebuffer that a comment sets: `// depthscope: size=800x600 depth=d16`."""
    fields: dict[str, Any] = {}
    for line, comment in source.comments.items():
        heading, _, rest = comment.partition(":")
        if heading.strip().lower() != "depthscope" or "=" not in rest:
            continue
        for entry in re.sub(r" ?= ?", "=", " ".join(rest.lower().replace(",", " ").split())).split():
            key, _, value = entry.partition("=")
            try:
                fields[key] = _field(key, value)
            except InputError as error:
                raise refusal(line, error.cause) from None
    return fields


def _field(key: str, value: str) -> Any:
    if key == "depth":
        return depth_format(value[:20])
    if key in _CHOICES:
        if value not in _CHOICES[key]:
            raise InputError(f"{quoted(value)} is not a value of {key}. Use {' or '.join(_CHOICES[key])}.")
        return _CHOICES[key][value]
    if key != "size":
        raise InputError(f"{quoted(key)} is not a setting. {suggest(key[:20], ('size', 'depth', *_CHOICES))}")
    match = re.fullmatch(r"(\d{1,9})[x×](\d{1,9})", value)
    if not match:
        raise InputError(f"{quoted(value)} is not a size. Write it as 640x480.")
    return Framebuffer((int(match[1]), int(match[2]))).size
