"""Reads the scene file (docs/scene-file.md)."""

import re
import tomllib
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..errors import InputError, suggest
from ..limits import check_primitives
from ..runtime.disk import read_text
from ..runtime.progress import Progress, silent
from ..scene import LOAD_SOURCE_BY_CAVEAT, Clear, Draw, Framebuffer, Load, Scene, Step
from ..scene.camera import Camera
from ..scene.mesh import SHAPES, Mesh, Mode, shape
from ..scene.state import State
from ..scene.texture import Image, Texture
from . import scene_values as schema
from .scene_models import ModelFiles
from .scene_places import Place
from .scene_tables import keys_of, read_table

VERSION = 1

_NO_STENCIL = "the framebuffer has no stencil, so every stencil test passes. Put stencil = true under [framebuffer]."
"""Saved scenes contain this warning, and are compared with it, so its text must not change."""
_PASTE_ARTIFACT = re.compile(
    r"""(?P<text>"{3}(?:\\.|[^\\])*?"{3}|'{3}.*?'{3}|"(?:\\.|[^"\\\n])*"|'[^'\n]*'|#[^\n]*)|(?P<minus>\u2212)"""
    r"|(?P<space>[\xa0\u2000-\u200a\u202f\u205f\u3000])|[\u200b-\u200f\u2060\ufeff]|^[ \t]*(?:`{3,}|~{3,})\w*",
    re.DOTALL | re.MULTILINE,
)
_GEOMETRY_KEYS = ("shape", "positions", "model")
_REQUIRED_COMPANIONS = {
    **dict.fromkeys(("indices", "faces", "uv", "alpha", "sizes"), "positions"),
    **dict.fromkeys(("load", "image"), "clear"),
    "part": "model",
}
"""The keys of a step that have a meaning only beside another key."""
_SECTIONS = {
    "[framebuffer]": schema.FramebufferTable,
    "[camera]": schema.CameraTable,
    "[state]": schema.StateTable,
    "[[step]]": schema.DrawTable,
}


class BundleAssets(NamedTuple):
    """Supplies the meshes and images that the `model`, `texture` and `image` keys name, in place of files on disk."""

    mesh: Callable[[str], Mesh]
    image: Callable[[str], Image]


def read_scene(path: Path, progress: Progress = silent) -> Scene:
    warnings: list[str] = []
    text = _remove_paste_artifacts(read_text(path, warnings))
    try:
        return _read_scene(_parse_toml(text), text, ModelFiles(path.parent, progress, warnings))
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None


def parse_scene(text: str) -> Scene:
    """Parse the text of a scene file. Paths are relative to the current folder."""
    text = _remove_paste_artifacts(text)
    return _read_scene(_parse_toml(text), text, ModelFiles(Path(), silent, []))


def scene_from_table(table: Mapping[str, Any], assets: BundleAssets) -> Scene:
    """Read back a table that `scene_table` made. No file is opened."""
    return _read_scene(table, "", assets)


def _remove_paste_artifacts(text: str) -> str:
    """Clean up text that was copied from a web page: code fences, special spaces and Unicode minus signs.

    Strings and comments are left as they are.
    """
    if text.isascii() and "```" not in text and "~~~" not in text:
        return text

    def replacement(match: re.Match[str]) -> str:
        if match["minus"]:
            return "-"
        return " " if match["space"] else match["text"] or ""

    return _PASTE_ARTIFACT.sub(replacement, text)


def _parse_toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise InputError("its lists are nested too deeply to be a scene.") from None
    except ValueError as error:
        found = re.fullmatch(r"(.*) \(at (line (\d+), column \d+|end of document)\)", str(error), re.DOTALL)
        cause, place = (found[1], found[2]) if found else (str(error), None)
        line = text.split("\n")[int(found[3]) - 1] if found and found[3] else ""
        raise InputError(f"this is not valid TOML: {cause}. {_syntax_hint(line)}", place=place) from None


def _syntax_hint(line: str) -> str:
    if re.search("[“”‘’]", line):
        return "Use straight quotes."
    if "\\" in line:
        return "Write a path with / or in 'single quotes'."
    if re.search(r"=\s*(True|TRUE|False|FALSE)\b", line):
        return "Write true and false in lower case."
    if re.search(r"=\s*[A-Za-z_#]", line):
        return "Put text in quotes."
    return "Each line is key = value, with numbers such as 0.5 and lists such as [1, 2, 3]."


def _read_scene(table: Mapping[str, Any], text: str, assets: ModelFiles | BundleAssets) -> Scene:
    _check_version(table, Place(text))
    top = _read(table, schema.TopLevelTable, Place(text))

    place = Place(text, "framebuffer")
    keys = _read(top.get("framebuffer", {}), schema.FramebufferTable, place)
    with _errors_at(place):
        framebuffer = Framebuffer(**keys)
    camera = _read_camera(top["camera"], Place(text, "camera"))[1] if "camera" in top else None
    views = tuple(_read_camera(view, place) for view, place in _array_of_tables(top, "view", text))
    state = State(**_read(top.get("state", {}), schema.StateTable, Place(text, "state")))

    steps: list[Step] = []
    states: dict[State, State] = {}
    primitives = 0
    for entry, place in _array_of_tables(top, "step", text):
        step = _read_step(entry, place, state, assets, states)
        with _errors_at(place):
            if isinstance(step, Load) and step.image and any(not isinstance(it, Load) for it in steps):
                cause = "an image gives the buffer's initial contents. Move this step to the top."
                raise InputError(cause, place="image")
            primitives += len(step.mesh) if isinstance(step, Draw) else 0
            check_primitives(primitives)
        steps.append(step)

    warnings, files = top.get("warnings", ()), ()
    if isinstance(assets, ModelFiles):
        files = tuple(dict.fromkeys(assets.files_read))
        # A saved scene has its model's warnings already. Reading the model repeats them, prefixed by its file name.
        saved = warnings
        warnings += tuple(it for it in assets.warnings if it not in saved and it.partition(": ")[2] not in saved)
        tests_stencil = any(step.state.stencil for step in steps if isinstance(step, Draw))
        if tests_stencil and not framebuffer.stencil and _NO_STENCIL not in warnings:
            warnings += (_NO_STENCIL,)
    metadata = {key: top[key] for key in ("title", "origin", "unit", "engine", "api", "upper_left") if key in top}
    return Scene(tuple(steps), framebuffer, camera, state, cameras=views, warnings=warnings, files=files, **metadata)


def _check_version(table: Any, place: Place) -> None:
    """Check the version before anything else, so that a newer file's keys are not reported as mistakes."""
    given = [value for key, value in table.items() if key.lower() == "version"] if isinstance(table, dict) else []
    if not given:
        raise InputError(f"it has no version, so it may not be a scene. A scene file starts with version = {VERSION}.")
    version = _read({"version": given[0]}, schema.VersionTable, place)["version"]
    if version > VERSION:
        cause = f"version {version} is newer than this Depthscope reads ({VERSION}). Upgrade Depthscope."
        raise InputError(cause, place=place.describe("version"))
    if version < 1:
        raise InputError(f"there is no version {version}. Write version = {VERSION}.", place=place.describe("version"))


def _array_of_tables(top: Mapping[str, Any], key: str, text: str) -> Iterator[tuple[Any, Place]]:
    entries = top.get(key, [])
    if not isinstance(entries, list):
        raise InputError(f"write each {key} under [[{key}]], with double brackets.", place=Place(text).describe(key))
    for number, entry in enumerate(entries):
        name = entry.get("name") if isinstance(entry, dict) else None
        yield entry, Place(text, key, number, name if isinstance(name, str) else "")


def _read_camera(table: Any, place: Place) -> tuple[str, Camera]:
    """Return the name and the camera of a `[camera]` or `[[view]]` table."""
    keys = _read(table, schema.CameraTable if place.number is None else schema.ViewTable, place)
    name = keys.pop("name", f"view {place.number}")
    with _errors_at(place):
        if "fov" in keys and "height" in keys:
            raise InputError("give fov for a perspective view or height for an orthographic one.", place="height")
        return name, Camera(**keys)


def _read_step(
    table: Any, place: Place, common_state: State, assets: ModelFiles | BundleAssets, states: dict[State, State]
) -> Step:
    """Steps with equal `states` get the same object, which the rasteriser then converts only once."""
    keys = _read(table, schema.StepTable, place)
    overrides = _fields(keys, schema.StateTable)
    state = common_state
    if overrides:
        state = replace(common_state, **overrides)
        state = states.setdefault(state, state)
    with _errors_at(place):
        clear_keys = [key for key in ("clear", "clear_stencil") if key in keys]
        kinds = [*clear_keys[:1], *(key for key in _GEOMETRY_KEYS if key in keys)]
        if len(kinds) != 1:
            cause = f"it has both {kinds[0]} and {kinds[1]}" if kinds else "it does nothing"
            raise InputError(f"{cause}. Give a step exactly one of clear, shape, positions and model.")
        _check_keys_fit_kind(keys, "clear" if clear_keys else kinds[0])
        if clear_keys:
            return _read_clear(keys, state, assets)
        return _read_draw(keys, state, assets, place)


def _read_draw(keys: Mapping[str, Any], state: State, assets: ModelFiles | BundleAssets, place: Place) -> Draw:
    mode, source = keys.get("mode", Mode.TRIANGLES), None
    if "positions" in keys:
        default_name = f"step {place.number}"
        mesh = Mesh.of(keys["positions"], keys.get("indices"), mode, keys.get("faces"))
        mesh = mesh.with_attributes(_per_corner(mesh, keys, "uv"), _per_corner(mesh, keys, "alpha"))
        mesh = mesh.with_point_sizes(_per_corner(mesh, keys, "sizes"))
    elif "shape" in keys:
        default_name = keys["shape"].strip().lower()
        if default_name not in SHAPES:
            raise InputError(f'"{keys["shape"]}" is not a shape. {suggest(default_name, SHAPES)}', place="shape")
        mesh = shape(default_name).drawn_as(mode)
    elif isinstance(assets, ModelFiles):
        source = assets.source(keys["model"], keys.get("part"), keys.get("mode"))
        default_name, mesh = source.path.stem, source.mesh
    else:
        default_name, mesh = keys["model"], assets.mesh(keys["model"])

    texture = source.texture if source else None
    if "texture" in keys:
        image = None if keys["texture"] is None else assets.image(keys["texture"])
        if image and mesh.uv is None:
            raise InputError("this geometry has no uv. With positions, give a [u, v] for each.", place="texture")
        texture = Texture(image) if image else None
    if texture:
        texture = replace(texture, **_fields(keys, schema.TextureFields))
    name, hidden = keys.get("name", default_name), keys.get("hidden", False)
    return Draw(name, mesh, state, hidden=hidden, source=source, texture=texture, **_fields(keys, schema.DrawFields))


def _read_clear(keys: Mapping[str, Any], state: State, assets: ModelFiles | BundleAssets) -> Clear:
    name = keys.get("name", "clear")
    fields: dict[str, Any] = {
        "value": keys.get("clear", 1.0),
        "state": state,
        "name": name,
        "hidden": keys.get("hidden", False),
        "stencil": keys["clear_stencil"] & 255 if "clear_stencil" in keys else None,
        "depth": "clear" in keys,
    }
    # Files from before the `load` key store a load as a clear whose name ends in the text of a caveat.
    sources_by_name = (source for caveat, source in LOAD_SOURCE_BY_CAVEAT.items() if name.endswith(caveat))
    source = keys.get("load") or next(sources_by_name, None)
    if "image" in keys and not (source and ("clear" in keys) != ("clear_stencil" in keys)):
        raise InputError("an image needs load, and exactly one of clear and clear_stencil.", place="image")
    if source is None:
        return Clear(**fields)
    return Load(**fields, source=source, image=assets.image(keys["image"]) if "image" in keys else None)


def _fields(keys: Mapping[str, Any], group: type) -> dict[str, Any]:
    """Select the values that belong to one group of keys, and give them their field names."""
    group_keys = keys_of(group)
    return {schema.FIELD_NAMES.get(key, key): value for key, value in keys.items() if key in group_keys}


def _per_corner(mesh: Mesh, keys: Mapping[str, Any], key: str) -> Any:
    """Expand a key's per-vertex values to each corner of each primitive. Return None if the key is absent."""
    if key in keys and len(keys[key]) != len(mesh.positions):
        raise InputError(f"give one for each of the {len(mesh.positions):,} positions.", place=key)
    return np.array(keys[key])[mesh.indices] if key in keys else None


def _check_keys_fit_kind(keys: Mapping[str, Any], kind: str) -> None:
    for key in keys:
        if kind == "clear" and key not in keys_of(schema.ClearTable):
            raise InputError("a clear has no geometry or colour. Start a new [[step]] for the draw.", place=key)
        if _REQUIRED_COMPANIONS.get(key, kind) != kind:
            raise InputError(f"it goes with {_REQUIRED_COMPANIONS[key]}, not with {kind}. Remove it.", place=key)


def _read(table: Any, table_schema: type, place: Place) -> dict[str, Any]:
    with _errors_at(place):
        return read_table(table, table_schema, _SECTIONS)


@contextmanager
def _errors_at(place: Place) -> Iterator[None]:
    """Add the line and the table to the errors of a block. An error's existing place is the key that it is about."""
    try:
        yield
    except InputError as error:
        if error.file:  # from a model that the scene names
            raise InputError(str(error), place=place.describe("model")) from None
        raise InputError(error.cause, place=place.describe(error.place)) from None
