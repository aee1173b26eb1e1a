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

from ..runtime.disk import write_bytes
from ..scene import Clear, Draw, Framebuffer, Handle, Load, Scene
from ..scene.camera import Camera
from ..scene.mesh import SHAPES, Mesh, Mode, shape
from ..scene.state import Func, State, Stencil, StencilOp
from ..scene.texture import Image, Texture
from . import scene_values as schema
from .images import png_of
from .scene_reader import VERSION
from .scene_tables import keys_of

_MAX_LINE_LENGTH = 100
_NUMBERS_PER_LINE = 12


def write_scene(scene: Scene, path: Path) -> None:
    """Save a scene atomically. Unedited meshes and images are saved as references to their files, the rest in full.

    Images that have no file go into a folder beside the scene, each named after a hash of its content.
    """

    @cache
    def store_image(image: Image) -> str:
        data = png_of(image)
        name = f"{path.stem}-textures/{hashlib.sha256(data).hexdigest()[:16]}.png"
        with suppress(OSError):
            (path.parent / name).parent.mkdir()
        write_bytes(path.parent / name, data)
        return name

    write_bytes(path, scene_text(scene, path.parent, store_image).encode("utf-8", errors="replace"))


def scene_text(scene: Scene, folder: Path | None = None, store_image: Callable[[Image], str] | None = None) -> str:
    """Return the text of a scene file, with paths relative to `folder`. Without a folder, all geometry is inline.

    `store_image` saves an image that has no file and returns its name. Without it, such textures are left out.
    """

    def asset_keys(draw: Draw) -> dict[str, Any]:
        keys, texture = _mesh_keys(draw, folder), draw.texture
        if "model" in keys and draw.source and draw.source.texture == texture:
            return keys
        if texture and folder is not None and (path := texture.image.path) and os.path.isfile(path):
            return keys | texture_keys(texture, _relative_path(path, folder))
        if texture and store_image:
            return keys | texture_keys(texture, store_image(texture.image))
        return keys | ({"texture": False} if "model" in keys else {})

    top_level, tables = [], []
    for key, value in scene_table(scene, asset_keys, store_image).items():
        if isinstance(value, dict):
            tables.append([f"[{key}]", *_assignments(value)])
        elif key in ("view", "step"):
            tables += [[f"[[{key}]]", *_assignments(entry)] for entry in value]
        else:
            top_level += _assignments({key: value})
    return "\n\n".join("\n".join(lines) for lines in (top_level, *tables)) + "\n"


def scene_table(
    scene: Scene, asset_keys: Callable[[Draw], Mapping[str, Any]], store_image: Callable[[Image], str] | None
) -> dict[str, Any]:
    """Return the scene file's keys as plain data, without those that have their default value.

    `asset_keys` returns the keys for a draw's geometry and texture. `store_image` saves an image and returns its name.
    """
    metadata = ("title", "origin", "unit", "engine", "api", "upper_left", "warnings")
    table: dict[str, Any] = {"version": VERSION, **_non_default_keys(scene, Scene(), metadata)}
    if framebuffer := _non_default_keys(scene.framebuffer, Framebuffer(), keys_of(schema.FramebufferTable)):
        table["framebuffer"] = framebuffer
    if scene.camera:
        table["camera"] = _camera_keys(scene.camera)
    if state := _non_default_keys(scene.state, State(), keys_of(schema.StateTable)):
        table["state"] = state
    if scene.cameras:
        table["view"] = [{"name": name, **_camera_keys(camera)} for name, camera in scene.cameras]
    table["step"] = []
    default_draw = Draw("", shape("quad"))
    for step in scene.steps:
        if isinstance(step, Clear):
            keys = _clear_keys(step, store_image)
        else:
            keys = {"name": step.name, **asset_keys(step)}
            keys |= _non_default_keys(step, default_draw, (*keys_of(schema.DrawFields), "hidden"))
        table["step"].append(keys | _non_default_keys(step.state, scene.state, keys_of(schema.StateTable)))
    return table


def texture_keys(texture: Texture, name: str) -> dict[str, Any]:
    return {"texture": name, **_non_default_keys(texture, Texture(texture.image), keys_of(schema.TextureFields))}


def _clear_keys(clear: Clear, store_image: Callable[[Image], str] | None) -> dict[str, Any]:
    keys: dict[str, Any] = {"clear": clear.value} if clear.depth else {}
    if clear.stencil is not None:
        keys["clear_stencil"] = clear.stencil
    keys |= _non_default_keys(clear, Clear(), ("name", "hidden"))
    if isinstance(clear, Load):
        keys["load"] = clear.source.value
        if clear.image and store_image:
            keys["image"] = store_image(clear.image)
    return keys


def _camera_keys(camera: Camera) -> dict[str, Any]:
    always = ("eye", "target", "height" if camera.orthographic else "fov", "near", "far")
    others = _non_default_keys(camera, Camera(), ("up", "reversed", "matrices", "aspect", "shift"))
    return {key: _stored_value(getattr(camera, key)) for key in always} | others


def _non_default_keys(record: object, default: object, keys: Iterable[str]) -> dict[str, Any]:
    fields = {key: schema.FIELD_NAMES.get(key, key) for key in keys}
    changed = {key: getattr(record, it) for key, it in fields.items() if getattr(record, it) != getattr(default, it)}
    if "color" in changed:
        color = changed["color"]
        changed["color"] = "#" + bytes(color[:3] if color[3] == 255 else color).hex()
    return {key: _stored_value(value) for key, value in changed.items()}


def _stored_value(value: Any) -> Any:
    if isinstance(value, Stencil):
        return _non_default_keys(value, Stencil(), keys_of(schema.StencilTable))
    if isinstance(value, Handle):
        return {
            "engine": value.engine,
            "name": value.name,
            **_non_default_keys(value, Handle("", ""), ("nth", "path", "slot", "alone", "order")),
        }
    if isinstance(value, Enum):
        return value.name if isinstance(value, Func | StencilOp) else value.value
    if isinstance(value, tuple | list):
        return [_stored_value(item) for item in value]
    if value is None:
        return False  # TOML has no null
    return value.item() if isinstance(value, np.generic) else value


def _mesh_keys(draw: Draw, folder: Path | None) -> dict[str, Any]:
    mesh, source = draw.mesh, draw.source
    mode = {} if mesh.mode is Mode.TRIANGLES else {"mode": mesh.mode.value}
    if name := next((name for name in SHAPES if shape(name) is mesh), None):
        return {"shape": name}
    if folder is not None and source and source.mesh is mesh and os.path.isfile(source.path):
        return {
            "model": _relative_path(source.path, folder),
            **({} if source.part is None else {"part": source.part}),
            **mode,
        }
    attributes = {key: it for key, it in (("uv", mesh.uv), ("alpha", mesh.alpha)) if it is not None}
    if mesh.sizes is not None:
        attributes["sizes"] = mesh.sizes[:, None]
    if not all(np.array_equal(mesh.by_vertex(it)[mesh.indices], it) for it in attributes.values()):
        # The file has one value per vertex, so vertices must be duplicated where their corners differ, as at a uv seam.
        mesh = Mesh.of(mesh.positions[mesh.indices.reshape(-1)], None, mesh.mode, mesh.faces)
    keys = {**mode, "positions": mesh.positions.tolist()}
    keys |= {key: mesh.by_vertex(it).tolist() for key, it in attributes.items()}
    if not np.array_equal(mesh.indices.reshape(-1), np.arange(len(mesh.positions))):
        keys["indices"] = mesh.indices.reshape(-1).tolist()
    if mesh.faces is not None:
        keys["faces"] = mesh.faces.tolist()
    return keys


def _relative_path(path: Path, folder: Path) -> str:
    try:
        return Path(os.path.relpath(os.path.realpath(path), os.path.realpath(folder))).as_posix()
    except ValueError:  # on another drive
        return path.as_posix()


def _assignments(keys: Mapping[str, Any]) -> list[str]:
    """Format keys as TOML lines. TOML libraries put each number of a list on its own line, which is unreadable."""
    lines = []
    for key, value in keys.items():
        text = _toml(value)
        if len(text) > _MAX_LINE_LENGTH and isinstance(value, list):
            per_line = 1 if isinstance(value[0], list | str) else _NUMBERS_PER_LINE
            groups = (
                ", ".join(map(_toml, value[start : start + per_line])) for start in range(0, len(value), per_line)
            )
            text = "[\n" + "".join(f"    {group},\n" for group in groups) + "]"
        lines.append(f"{key} = {text}")
    return lines


def _toml(value: Any) -> str:
    if isinstance(value, float):
        return repr(value) if value == 0 and np.signbit(value) else re.sub(r"\.0$", "", repr(value))
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    if isinstance(value, dict):
        return f"{{ {', '.join(f'{key} = {_toml(item)}' for key, item in value.items())} }}"
    # JSON's strings, integers and booleans are valid TOML, except that TOML requires DEL to be escaped.
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
