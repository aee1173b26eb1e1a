"""The stand-alone script: a fixed OpenGL program from a template, followed by the scene as Python literals.

Users' text enters the script only through `ascii` (`!a`), so it is always a string literal and never code.
"""

import base64
import zlib
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.diagnose.vocabulary import words_of
from ...core.results.document import Pixel
from ...core.scene import Clear, Draw, Load, Scene, Step
from ...core.scene.formats import Code
from ...core.scene.mesh import Mesh
from ...core.scene.state import Clip, Cull, Rect, State, Stencil
from ...core.scene.texture import CoverageMaskKind, Image, Wrap
from ...core.version import VERSION
from ...resources import FOLDER
from ..pictures import palette

_SCENE_PLACEHOLDER = "# THE SCENE\n"
# Larger arrays are compressed and not written as literals: nobody reads them, and Python parses them slowly.
_MAX_LITERAL_ROWS = 48
_MAX_LITERAL_COLUMNS = 16
_LINE_LENGTH = 120
_MAX_COORDINATE = 1 << 30
"""A rectangle's numbers are clamped to this, so that a corner plus a size still fits OpenGL's 32-bit integers."""
_NEAR_FLOAT32_MAX = 1e38
"""The infinities in a coverage mask are clamped to this, because a shader need not support infinity."""
_WRAP_MODES = {Wrap.REPEAT: "GL_REPEAT", Wrap.CLAMP: "GL_CLAMP_TO_EDGE", Wrap.MIRROR: "GL_MIRRORED_REPEAT"}
_CULL_FACES = {Cull.NONE: None, Cull.BACK: "GL_BACK", Cull.FRONT: "GL_FRONT", Cull.BOTH: "GL_FRONT_AND_BACK"}


def script(scene: Scene, pins: Mapping[Pixel, Mapping[str, Code]], notes: str = "") -> str:
    """Return the script's source. `pins` gives, for each pixel, the depth code that each named renderer stored."""
    steps = {
        number: step
        for number, step in enumerate(scene.steps)
        if not step.hidden and (isinstance(step, Clear) or len(step.mesh))
    }
    framebuffer, writer = scene.framebuffer, _StepWriter(scene)
    step_lines = [line for number, step in steps.items() for line in writer.step_lines(number, step)]
    meshes_with_alpha = {step.mesh for step in steps.values() if isinstance(step, Draw) and step.state.reads_alpha}
    lines = [
        f"# Exported by Depthscope {VERSION}.",
        f"TITLE = {scene.title!a}",
        *([f"NOTES = {notes!a}"] if notes else []),
        f"API = {words_of(scene).name!a}  # that of the scene. This script draws it with OpenGL",
        f"SIZE = {tuple(map(int, framebuffer.size))}",
        f"DEPTH = {(framebuffer.requested_depth or framebuffer.depth).value!a}",
        f"STENCIL = {framebuffer.stencil}",
        f"SAMPLES, SAMPLE = {framebuffer.samples}, {framebuffer.sample}",
        f"NEEDS_CLIP_CONTROL = {any(scene.clip_of(step.state) is Clip.ZERO_TO_ONE for step in steps.values())}",
        "# Each pinned pixel, with the depth code that each renderer stored there.",
        "PINS = {",
        *(f"    ({x}, {y}): {dict(codes)!a}," for (x, y), codes in pins.items()),
        "}",
        "# The default state. A step lists only the keys that it changes.",
        "STATE = {",
        *(f"    {key!a}: {value!a}," for key, value in writer.default_state.items()),
        "}",
        "# A vertex is multiplied by each of its step's matrices in turn. Matrices are written row by row.",
        f"MATRIX_COUNT = {scene.shader_matrices.shape[1]}",
        "STEPS = {",
        *step_lines,
        "}",
        "MESHES = [",
        *(line for mesh in writer.meshes for line in _mesh_lines(mesh, with_alpha=mesh in meshes_with_alpha)),
        "]",
        "# Each image is a texture's alpha, a coverage mask's depths or a loaded buffer. Row 0 is at the bottom.",
        "IMAGES = [",
        *(f"    {_array_literal(texels)}," for _, texels in writer.images.values()),
        "]\n",
    ]
    template = (FOLDER / "templates" / "standalone.py.in").read_text("utf-8")
    return template.replace(_SCENE_PLACEHOLDER, "\n".join(lines))


class _StepWriter:
    """Writes the entries of STEPS, and numbers the meshes and images that they refer to."""

    def __init__(self, scene: Scene) -> None:
        self.scene = scene
        self.default_state = _state_keys(scene, scene.state)
        self.meshes: dict[Mesh, int] = {}
        self.images: dict[Image, tuple[int, NDArray[Any]]] = {}
        """Each image's index in IMAGES, and the texels to write for it."""

    def step_lines(self, number: int, step: Step) -> list[str]:
        scene = self.scene
        if isinstance(step, Load) and step.image:
            image = self._image_index(step.image, step.contents(scene.framebuffer.size))
            return [f"    {number}: { {'load': ('depth' if step.depth else 'stencil', image)}!a},"]

        state = {
            key: value for key, value in _state_keys(scene, step.state).items() if value != self.default_state[key]
        }
        keys: dict[str, Any]
        if isinstance(step, Clear):
            keys = {"clear": step.value if step.depth else None}
            if step.stencil is not None:
                keys["clear_stencil"] = step.stencil
            return [f"    {number}: {(keys | state)!a},"]

        color = "#" + bytes(palette.surface_color(scene, number)).hex()
        keys = {"name": step.name, "mesh": self.meshes.setdefault(step.mesh, len(self.meshes)), "color": color} | state
        if step.state.clip_planes:
            keys["clip_planes"] = step.model_space_clip_planes().tolist()
        if step.state.reads_alpha:
            keys |= self._alpha_keys(step)
        return [
            f"    {number}: {ascii(keys).removesuffix('}')}, 'matrices': [",
            *(f"        [{', '.join(map(_row_literal, matrix))}]," for matrix in scene.shader_matrices[number]),
            "    ]},",
        ]

    def _alpha_keys(self, draw: Draw) -> dict[str, Any]:
        keys: dict[str, Any] = {"alpha": draw.color[3] / 255 if draw.color else 1.0}
        texture = draw.coverage_mask or draw.base_color_texture
        if not texture:
            return keys
        if texture.measured:
            keys["coverage_mask"] = "depth" if texture.measured is CoverageMaskKind.DEPTH else "discard"
            texels = texture.depths.clip(-_NEAR_FLOAT32_MAX, _NEAR_FLOAT32_MAX)
        else:
            texels = texture.alpha
        if texels is not None:
            wrap_modes = (_WRAP_MODES[wrap] for wrap in texture.wrap)
            texture_filter = "GL_NEAREST" if texture.nearest else "GL_LINEAR"
            keys["texture"] = self._image_index(texture.image, texels), *wrap_modes, texture_filter
        return keys

    def _image_index(self, image: Image, texels: NDArray[Any]) -> int:
        index, _ = self.images.setdefault(image, (len(self.images), texels))
        return index


def _mesh_lines(mesh: Mesh, *, with_alpha: bool) -> list[str]:
    """Return an entry of MESHES. Texture coordinates and vertex alpha are needed only where a draw tests alpha."""
    with np.errstate(over="ignore"):
        arrays: dict[str, NDArray[Any]] = {"positions": mesh.positions.astype("<f4")}
    arrays["indices"] = mesh.indices.astype("<u4")
    if with_alpha and mesh.uv is not None:
        arrays["uv"] = mesh.uv.reshape(-1, mesh.uv.shape[2]).astype("<f4")
    if with_alpha and mesh.alpha is not None:
        arrays["alpha"] = mesh.alpha.reshape(-1, 1).astype("<f4")
    if mesh.sizes is not None:
        arrays["sizes"] = mesh.sizes.reshape(-1, 1).astype("<f4")
    return [
        "    {",
        f"        'mode': 'GL_{mesh.mode.name}',",
        *(f"        {key!a}: {_array_literal(array)}," for key, array in arrays.items()),
        "    },",
    ]


def _state_keys(scene: Scene, state: State) -> dict[str, Any]:
    log_far = scene.log_far(state)
    has_stencil = state.stencil and scene.framebuffer.stencil
    return {
        "test": bool(state.test),
        "func": state.func.gl_name,
        "mask": bool(state.mask),
        "range": state.range,
        "offset": tuple(map(float, state.offset)),
        "offset_clamp": float(state.offset_clamp) if any(state.offset) else 0.0,
        "clamp": bool(state.clamp),
        "cull": _CULL_FACES[state.cull],
        "front": f"GL_{state.front.name}",
        "color_mask": bool(state.color_mask),
        "viewport": _clamped_rect(scene.viewport_of(state)),
        "scissor": state.scissor and _clamped_rect(state.scissor),
        "clip": f"GL_{scene.clip_of(state).name}",
        "stencil": has_stencil and [_stencil_face(state.stencil_of(is_back)) for is_back in (False, True)],
        "alpha_test": None if state.alpha_cutoff is None else (state.alpha_func.gl_name, state.alpha_cutoff),
        "alpha_to_coverage": state.alpha_to_coverage and scene.framebuffer.samples > 1,
        "log_depth": log_far and (log_far, state.shader_bias),
        "line_width": float(state.line_width),
        "point_size": float(state.point_size),
        "polygon_mode": f"GL_{state.polygon_mode.name}",
    }


def _stencil_face(face: Stencil | None) -> tuple[Any, ...]:
    """Return one face's func, reference, read mask, write mask and three operations."""
    return tuple(f"GL_{value.name}" if isinstance(value, Enum) else value for value in vars(face).values())


def _clamped_rect(rect: Rect) -> tuple[int, ...]:
    return tuple(int(max(-_MAX_COORDINATE, min(_MAX_COORDINATE - 1, number))) for number in rect)


def _row_literal(row: NDArray[Any]) -> str:
    return f"[{', '.join(map(_number_literal, row))}]"


def _number_literal(value: Any) -> str:
    """Return the shortest text for a number, unless reading it as a float64 first would give another float32."""
    return str(value) if type(value)(float(str(value))) == value else repr(float(value))


def _array_literal(array: NDArray[Any]) -> str:
    if len(array) <= _MAX_LITERAL_ROWS and array.shape[1] <= _MAX_LITERAL_COLUMNS:
        rows = "".join(f"\n            {_row_literal(row)}," for row in array)
        return f"[{rows}\n        ]"
    text = base64.b64encode(zlib.compress(array.tobytes(), 3)).decode()
    wrapped = "\n".join(text[start : start + _LINE_LENGTH] for start in range(0, len(text), _LINE_LENGTH))
    return f'unpack("""\n{wrapped}""", {array.dtype.str!a}, {array.shape[1]})'
