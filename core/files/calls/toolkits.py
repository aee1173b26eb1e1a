"""Reads the framebuffer's settings from calls of GLUT, GLFW, SDL, pygame and QB64, and from `depthscope:` comments."""

import re
from typing import Any

from ...errors import InputError, suggest
from ...gl.context import parse_depth_format
from ...gl.enums import ENUMS
from ...scene import Framebuffer
from ...scene.formats import DepthFormat
from .tokens import TokenizedText, error_at_line, quoted
from .values import Unknown, Value

TOOLKIT_CONSTANTS = {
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
# For each call that sets the window's size, the index of its width argument. The height is the next argument.
_WIDTH_ARGUMENT = {
    **dict.fromkeys(("glutinitwindowsize", "glutreshapewindow", "glfwcreatewindow", "glfwopenwindow"), 0),
    **dict.fromkeys(("create_window", "sdl_setvideomode", "_newimage", "set_mode"), 0),
    "sdl_createwindow": 3,
}
_HINT_CALLS = ("sdl_gl_setattribute", "gl_set_attribute", "glfwwindowhint", "window_hint")
_INTEGER_FORMAT_BITS = {"DEPTH_COMPONENT16": 16, "DEPTH_COMPONENT24": 24, "DEPTH24_STENCIL8": 24, "DEPTH_COMPONENT": 24}
_FORMATS = {ENUMS[f"GL_{name}"]: DepthFormat(f"d{bits}") for name, bits in _INTEGER_FORMAT_BITS.items()}
_FORMATS |= {ENUMS["GL_DEPTH_COMPONENT32"]: DepthFormat.D24, ENUMS["GL_DEPTH_COMPONENT32F"]: DepthFormat.D32F}
_FORMATS |= {ENUMS["GL_DEPTH32F_STENCIL8"]: DepthFormat.D32F}
_SETTING_VALUES = {"stencil": {"true": True, "false": False, "8": True, "0": False}, "samples": {"1": 1, "4": 4}}
FRAMEBUFFER_CALLS = frozenset(
    {*_WIDTH_ARGUMENT, *_HINT_CALLS, "glutinitdisplaymode", "glrenderbufferstorage", "glteximage2d"}
)


def fields_from_call(name: str, arguments: list[Value]) -> dict[str, Any]:
    """Return the Framebuffer fields that one of FRAMEBUFFER_CALLS sets. A field whose value is unknown is None."""
    if name in _WIDTH_ARGUMENT:
        values = arguments[0] if arguments and isinstance(arguments[0], list) else arguments
        is_sdl3 = name == "sdl_createwindow" and len(values) == 4  # SDL 3 takes no window position
        start = 1 if is_sdl3 else _WIDTH_ARGUMENT[name]
        match values[start : start + 2]:
            case [int() | float() as width, int() | float() as height]:
                return {"size": (int(width), int(height))}
        return {"size": None}
    match name, arguments:
        case "glutinitdisplaymode", [mode]:
            if not isinstance(mode, int):
                return {"depth": None}
            return {
                "depth": DepthFormat.D24 if mode & TOOLKIT_CONSTANTS["GLUT_DEPTH"] else DepthFormat.NONE,
                "stencil": bool(mode & TOOLKIT_CONSTANTS["GLUT_STENCIL"]),
                "samples": 4 if mode & TOOLKIT_CONSTANTS["GLUT_MULTISAMPLE"] else 1,
            }
        case _, [int() as hint, value] if name in _HINT_CALLS:
            return _fields_from_hint(hint, value)
        case ("glrenderbufferstorage", [_, int() as storage, *_]) | ("glteximage2d", [_, _, int() as storage, *_]):
            return {"depth": _FORMATS[storage]} if storage in _FORMATS else {}
    return {}


def _fields_from_hint(hint: int, value: Value) -> dict[str, Any]:
    if hint in (TOOLKIT_CONSTANTS["SDL_GL_STENCIL_SIZE"], TOOLKIT_CONSTANTS["GLFW_STENCIL_BITS"]):
        return {"stencil": value != 0 if isinstance(value, int) else None}
    if hint in (TOOLKIT_CONSTANTS["SDL_GL_MULTISAMPLESAMPLES"], TOOLKIT_CONSTANTS["GLFW_SAMPLES"]):
        return {"samples": max(value, 1) if isinstance(value, int) else None}
    if hint in (TOOLKIT_CONSTANTS["SDL_GL_DEPTH_SIZE"], TOOLKIT_CONSTANTS["GLFW_DEPTH_BITS"]):
        return {"depth": _format_for_bits(value) if isinstance(value, int) else None}
    return {}


def _format_for_bits(bits: int) -> DepthFormat:
    """A window that asks for 32 bits gets 24 from most drivers, and never a float buffer."""
    return DepthFormat.NONE if bits == 0 else DepthFormat.D16 if 0 < bits <= 16 else DepthFormat.D24


def toolkit_constant(name: str) -> Value | None:
    """Return the value of a toolkit's constant, or None if the name is not one.

    GLUT's display flags that do not affect depth are given the value 0.
    """
    if name in TOOLKIT_CONSTANTS:
        return TOOLKIT_CONSTANTS[name]
    if re.fullmatch("GLUT_(RGBA?|INDEX|SINGLE|DOUBLE|ACCUM|ALPHA|STEREO|SRGB|3_2_CORE_PROFILE)", name):
        return 0
    return Unknown(f"the value of {quoted(name)} is not known.") if name.startswith(("GLUT_", "GLFW_")) else None


def fields_from_comments(source: TokenizedText) -> dict[str, Any]:
    """Return the Framebuffer fields set by comments such as `// depthscope: size=800x600 depth=d16`."""
    fields: dict[str, Any] = {}
    for line, comment in source.comments.items():
        heading, _, rest = comment.partition(":")
        if heading.strip().lower() != "depthscope" or "=" not in rest:
            continue
        for entry in re.sub(r" ?= ?", "=", " ".join(rest.lower().replace(",", " ").split())).split():
            key, _, value = entry.partition("=")
            try:
                fields[key] = _parse_setting(key, value)
            except InputError as error:
                raise error_at_line(line, error.cause) from None
    return fields


def _parse_setting(key: str, value: str) -> Any:
    if key == "depth":
        return parse_depth_format(value[:20])
    if key in _SETTING_VALUES:
        if value not in _SETTING_VALUES[key]:
            raise InputError(f"{quoted(value)} is not a value of {key}. Use {' or '.join(_SETTING_VALUES[key])}.")
        return _SETTING_VALUES[key][value]
    if key != "size":
        raise InputError(f"{quoted(key)} is not a setting. {suggest(key[:20], ('size', 'depth', *_SETTING_VALUES))}")
    match = re.fullmatch(r"(\d{1,9})[x×](\d{1,9})", value)
    if not match:
        raise InputError(f"{quoted(value)} is not a size. Write it as 640x480.")
    return Framebuffer((int(match[1]), int(match[2]))).size
