"""The stand-alone script: a fixed program, followed by the scene as Python literals."""

import base64
import zlib
from collections.abc import Mapping
from enum import Enum
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...core.results.document import Pixel
from ...core.scene import Clear, Draw, Load, Scene
from ...core.scene.formats import Code
from ...core.scene.mesh import Mesh
from ...core.scene.state import Clip, Cull, Rect, State, Stencil
from ...core.scene.texture import CoverageMaskKind, Image, Wrap
from ...core.version import VERSION
from ...resources import FOLDER
from ..pictures import palette

_MARK = "# THE SCENE\n"
_MOST_ROWS = 48
"""Longer arrays are packed: nobody reads them, and Python is slow to."""
_WRAPS = {Wrap.REPEAT: "GL_REPEAT", Wrap.CLAMP: "GL_CLAMP_TO_EDGE", Wrap.MIRROR: "GL_MIRRORED_REPEAT"}
_FACES = {Cull.NONE: None, Cull.BACK: "GL_BACK", Cull.FRONT: "GL_FRONT", Cull.BOTH: "GL_FRONT_AND_BACK"}


def script(scene: Scene, pins: Mapping[Pixel, Mapping[str, Code]], notes: str = "") -> str:
    """`pins` gives each pixel's stored code by where it was measured. Users' text enters only through `ascii`."""
    steps = {n: step for n, step in enumerate(scene.steps) if not step.hidden}
    steps = {n: step for n, step in steps.items() if isinstance(step, Clear) or len(step.mesh)}
    common, meshes = _state(scene, scene.state), dict[Mesh, int]()
    images, framebuffer = dict[Image, tuple[int, NDArray[Any]]](), scene.framebuffer
    painted = {step.mesh for step in steps.values() if isinstance(step, Draw) and step.state.reads_alpha}
    lines = [
        f"# Exported by Depthscope {VERSION}.",
        f"TITLE = {scene.title!a}",
        *([f"NOTES = {notes!a}"] if notes else []),
        f"SIZE = {tuple(map(int, scene.framebuffer.size))}",
        f"DEPTH = {(framebuffer.asked or framebuffer.depth).value!a}",
        f"STENCIL = {framebuffer.stencil}",
        f"SAMPLES, SAMPLE = {framebuffer.samples}, {framebuffer.sample}",
        f"NEEDS_CLIP_CONTROL = {any(scene.clip_of(step.state) is Clip.ZERO_TO_ONE for step in steps.values())}",
        "# Each pinned pixel, and the code that was measured there.",
        "PINS = {",
        *(f"    ({x}, {y}): {dict(codes)!a}," for (x, y), codes in pins.items()),
        "}",
        "# What every step starts from.",
        "STATE = {",
        *(f"    {key!a}: {value!a}," for key, value in common.items()),
        "}",
        "# A vertex is multiplied by each of a step's matrices in turn. They are written row by row.",
        f"STAGES = {scene.shader_matrices.shape[1]}",
        "STEPS = {",
    ]
    for number, step in steps.items():
        own = {key: value for key, value in _state(scene, step.state).items() if value != common[key]}
        if isinstance(step, Load) and step.image:
            image = images.setdefault(step.image, (len(images), step.contents(framebuffer.size)))[0]
            lines.append(f"    {number}: { {'load': ('depth' if step.depth else 'stencil', image)}!a},")
            continue
        if isinstance(step, Clear):
            stencil = {} if step.stencil is None else {"clear_stencil": step.stencil}
            lines.append(f"    {number}: { ({'clear': step.value if step.depth else None} | stencil | own)!a},")
            continue
        color = "#" + bytes(palette.surface_color(scene, number)).hex()
        keys = {"name": step.name, "mesh": meshes.setdefault(step.mesh, len(meshes)), "color": color} | own
        if step.state.clip_planes:
            keys["clip_planes"] = step.own_clip_planes().tolist()
        if step.state.reads_alpha:
            keys["alpha"], texture = (
                step.color[3] / 255 if step.color else 1.0,
                step.coverage_mask or step.base_color_texture,
            )
            if texture and texture.measured:
                keys["footprint"] = 1 + (texture.measured is CoverageMaskKind.DEPTH)
            texels = texture and (texture.depths.clip(-1e38, 1e38) if texture.measured else texture.alpha)
            if texture and texels is not None:
                image = images.setdefault(texture.image, (len(images), texels))[0]
                sampling = "GL_NEAREST" if texture.nearest else "GL_LINEAR"
                keys["texture"] = image, *(_WRAPS[wrap] for wrap in texture.wrap), sampling
        lines.append(f"    {number}: {ascii(keys)[:-1]}, 'matrices': [")
        lines += [f"        [{', '.join(map(_numbers, matrix))}]," for matrix in scene.shader_matrices[number]]
        lines.append("    ]},")
    lines += ["}", "MESHES = ["]
    for mesh in meshes:
        with np.errstate(over="ignore"):
            positions = mesh.positions.astype("<f4")
        lines.append(f"    {{\n        'mode': 'GL_{mesh.mode.name}',")
        lines.append(f"        'positions': {_array(positions)},")
        lines.append(f"        'indices': {_array(mesh.indices.astype('<u4'))},")
        for key, values, count in (
            ("uv", mesh.uv, 2 if mesh.uv is None else mesh.uv.shape[2]),
            ("alpha", mesh.alpha, 1),
        ):
            if values is not None and mesh in painted:
                lines.append(f"        {key!a}: {_array(values.reshape(-1, count).astype('<f4'))},")
        if mesh.sizes is not None:
            lines.append(f"        'sizes': {_array(mesh.sizes.reshape(-1, 1).astype('<f4'))},")
        lines.append("    },")
    lines += [
        "]",
        "# Each image's alpha, a footprint's depths or a loaded buffer, from its bottom row up.",
        "IMAGES = [",
    ]
    lines += [f"    {_array(texels)}," for _, texels in images.values()]
    program = (FOLDER / "templates" / "standalone.py.in").read_text("utf-8")
    return program.replace(_MARK, "\n".join([*lines, "]\n"]))


def _state(scene: Scene, state: State) -> dict[str, Any]:
    return {
        "test": bool(state.test),
        "func": state.func.gl_name,
        "mask": bool(state.mask),
        "range": state.range,
        "offset": tuple(map(float, state.offset)),
        "clamp": bool(state.clamp),
        "cull": _FACES[state.cull],
        "front": f"GL_{state.front.name}",
        "color_mask": bool(state.color_mask),
        "viewport": _rect(scene.viewport_of(state)),
        "scissor": state.scissor and _rect(state.scissor),
        "clip": f"GL_{scene.clip_of(state).name}",
        "stencil": state.stencil
        and scene.framebuffer.stencil
        and [_face(state.stencil_of(back)) for back in (False, True)],
        "alpha_test": None if state.alpha_cutoff is None else (state.alpha_func.gl_name, state.alpha_cutoff),
        "alpha_to_coverage": state.alpha_to_coverage and scene.framebuffer.samples > 1,
        "log_depth": (far := scene.log_far(state)) and (far, state.shader_bias),
        "line_width": float(state.line_width),
        "point_size": float(state.point_size),
        "polygon_mode": f"GL_{state.polygon_mode.name}",
    }


def _face(it: Stencil | None) -> tuple[Any, ...]:
    """Func, ref, the masks for reading and writing, and the ops."""
    return tuple(f"GL_{value.name}" if isinstance(value, Enum) else value for value in vars(it).values())


def _rect(rect: Rect) -> tuple[int, ...]:
    """Within OpenGL's integers, with room for a corner to be added to a size."""
    return tuple(int(max(-(1 << 30), min((1 << 30) - 1, number))) for number in rect)


def _numbers(row: NDArray[Any]) -> str:
    return f"[{', '.join(map(_number, row))}]"


def _number(value: Any) -> str:
    """The shortest text, unless Python, which reads it as a float64 first, would round it to another float32."""
    return str(value) if type(value)(float(str(value))) == value else repr(float(value))


def _array(array: NDArray[Any]) -> str:
    indent = "\n" + " " * 12
    if len(array) <= _MOST_ROWS and array.shape[1] <= 16:
        return f"[{''.join(f'{indent}{_numbers(row)},' for row in array)}\n        ]"
    text = base64.b64encode(zlib.compress(array.tobytes(), 3)).decode()
    wrapped = "\n".join(text[at : at + 120] for at in range(0, len(text), 120))
    return f'unpack("""\n{wrapped}""", {array.dtype.str!a}, {array.shape[1]})'
