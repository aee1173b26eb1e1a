"""Writes the scene file. Reading it back gives the same scene, number for number."""

import hashlib
import json
import os
import re
from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from enum import Enum
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ..scene import Clear, Draw, Framebuffer, Handle, Load, Scene
from ..scene.camera import Camera
from ..scene.mesh import SHAPES, Mesh, Mode, shape
from ..scene.state import Func, State, Stencil, StencilOp
from ..scene.texture import Image, Texture
from . import scene_values as values
from .disk import write_bytes
from .images import png_of
from .scene_reader import VERSION

_LINE = 100


def write_scene(scene: Scene, path: Path) -> None:
    """Save atomically. What is still as a model or an image file has it is referred to, and the rest written out.

    Images go into a folder beside the file, each under a name that its content gives it.
    """

    @cache
    def written(image: Image) -> str:
        data = png_of(image)
        name = f"{path.stem}-textures/{hashlib.sha256(data).hexdigest()[:16]}.png"
        with suppress(OSError):
            (path.parent / name).parent.mkdir()
        write_bytes(path.parent / name, data)
        return name

    write_bytes(path, scene_text(scene, path.parent, written).encode("utf-8", errors="replace"))


def scene_text(scene: Scene, folder: Path | None = None, written: Callable[[Image], str] | None = None) -> str:
    """The file's text, with files named relative to `folder`. With no folder all geometry is written out.

    `written` stores an image that has no file, and gives its name. Without it such a texture is left out.
    """

    def own_keys(draw: Draw) -> dict[str, Any]:
        keys, texture = _mesh_keys(draw, folder), draw.texture
        if "model" in keys and draw.source and draw.source.texture == texture:
            return keys
        if texture and folder is not None and (path := texture.image.path) and os.path.isfile(path):
            return keys | texture_keys(texture, _relative(path, folder))
        if texture and written:
            return keys | texture_keys(texture, written(texture.image))
        return keys | ({"texture": False} if "model" in keys else {})

    top, tables = [], []
    for key, value in scene_table(scene, own_keys, written).items():
        if isinstance(value, dict):
            tables.append([f"[{key}]", *_assignments(value)])
        elif key in ("view", "step"):
            tables += [[f"[[{key}]]", *_assignments(entry)] for entry in value]
        else:
            top += _assignments({key: value})
    return "\n\n".join("\n".join(lines) for lines in (top, *tables)) + "\n"


def scene_table(
    scene: Scene, mesh_keys: Callable[[Draw], Mapping[str, Any]], written: Callable[[Image], str] | None
) -> dict[str, Any]:
    """The file's keys as plain data, less those that have their default.

    `mesh_keys` gives a draw's geometry and texture. `written` stores a loaded image, and gives its name.
    """
    about = _changed(scene, Scene(), ("title", "origin", "unit", "engine", "upper_left", "warnings"))
    table: dict[str, Any] = {"version": VERSION, **about}
    if framebuffer := _changed(scene.framebuffer, Framebuffer(), values.FRAMEBUFFER):
        table["framebuffer"] = framebuffer
    if scene.camera:
        table["camera"] = _camera_keys(scene.camera)
    if state := _changed(scene.state, State(), values.STATE):
        table["state"] = state
    if scene.cameras:
        table["view"] = [{"name": name, **_camera_keys(camera)} for name, camera in scene.cameras]
    table["step"] = []
    plain = Draw("", shape("quad"))
    for step in scene.steps:
        if isinstance(step, Clear):
            keys = {"clear": step.value} if step.depth else {}
            keys |= {} if step.stencil is None else {"clear_stencil": step.stencil}
            keys |= _changed(step, Clear(), ("name", "hidden"))
            if isinstance(step, Load):
                keys |= {"load": step.source.value} | ({"image": written(step.image)} if step.image and written else {})
        else:
            keys = {"name": step.name, **mesh_keys(step), **_changed(step, plain, (*values.DRAW, "hidden"))}
        table["step"].append(keys | _changed(step.state, scene.state, values.STATE))
    return table


def texture_keys(texture: Texture, name: str) -> dict[str, Any]:
    return {"texture": name, **_changed(texture, Texture(texture.image), values.TEXTURE)}


def _camera_keys(camera: Camera) -> dict[str, Any]:
    always = ("eye", "target", "height" if camera.orthographic else "fov", "near", "far")
    others = _changed(camera, Camera(), ("up", "reversed", "matrices", "aspect", "shift"))
    return {key: _plain(getattr(camera, key)) for key in always} | others


def _changed(record: object, default: object, keys: Iterable[str]) -> dict[str, Any]:
    fields = {key: values.FIELD_NAMES.get(key, key) for key in keys}
    changed = {key: getattr(record, it) for key, it in fields.items() if getattr(record, it) != getattr(default, it)}
    if "color" in changed:
        changed["color"] = "#" + bytes(changed["color"][: 3 if changed["color"][3] == 255 else 4]).hex()
    return {key: _plain(value) for key, value in changed.items()}


def _plain(value: Any) -> Any:
    if isinstance(value, Stencil):
        fields = zip(values.STENCIL, vars(value).values(), vars(Stencil()).values(), strict=True)
        return {key: _plain(item) for key, item, initial in fields if item != initial}
    if isinstance(value, Handle):
        return {
            "engine": value.engine,
            "name": value.name,
            **_changed(value, Handle("", ""), ("nth", "path", "slot", "alone")),
        }
    if isinstance(value, Enum):
        return value.name if isinstance(value, Func | StencilOp) else value.value
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return False if value is None else value.item() if isinstance(value, np.generic) else value


def _mesh_keys(draw: Draw, folder: Path | None) -> dict[str, Any]:
    mesh, source = draw.mesh, draw.source
    mode = {} if mesh.mode is Mode.TRIANGLES else {"mode": mesh.mode.value}
    if name := next((name for name in SHAPES if shape(name) is mesh), None):
        return {"shape": name}
    if folder is not None and source and source.mesh is mesh and os.path.isfile(source.path):
        return {
            "model": _relative(source.path, folder),
            **({} if source.part is None else {"part": source.part}),
            **mode,
        }
    painted = {key: it for key, it in (("uv", mesh.uv), ("alpha", mesh.alpha)) if it is not None}
    if mesh.sizes is not None:
        painted["sizes"] = mesh.sizes[:, None]
    if not all(np.array_equal(mesh.by_vertex(it)[mesh.indices], it) for it in painted.values()):
        mesh = Mesh.of(mesh.positions[mesh.indices.reshape(-1)], None, mesh.mode, mesh.faces)  # a seam
    keys = {**mode, "positions": mesh.positions.tolist()}
    keys |= {key: mesh.by_vertex(it).tolist() for key, it in painted.items()}
    if not np.array_equal(mesh.indices.reshape(-1), np.arange(len(mesh.positions))):
        keys["indices"] = mesh.indices.reshape(-1).tolist()
    if mesh.faces is not None:
        keys["faces"] = mesh.faces.tolist()
    return keys


def _relative(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(folder))).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _assignments(keys: Mapping[str, Any]) -> list[str]:
    """TOML libraries put each number of a list on a line of its own, which makes a scene unreadable."""
    lines = []
    for key, value in keys.items():
        written = _toml(value)
        if len(written) > _LINE and isinstance(value, list):
            each = 1 if isinstance(value[0], list | str) else 12
            groups = (", ".join(map(_toml, value[at : at + each])) for at in range(0, len(value), each))
            written = "[\n" + "".join(f"    {group},\n" for group in groups) + "]"
        lines.append(f"{key} = {written}")
    return lines


def _toml(value: Any) -> str:
    if isinstance(value, float):
        return repr(value) if value == 0 and np.signbit(value) else re.sub(r"\.0$", "", repr(value))
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    # JSON's strings, integers and booleans are TOML's too, but for this one character.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
