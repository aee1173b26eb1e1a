"""The changes that a fix may make. An engine spells those for which it has a setting."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

from ....scene import Draw, Handle, Origin, Scene
from ....scene.formats import DepthFormat
from ....scene.state import Clip, Func
from .text import listed

Lines = list[str]
"""Empty if nothing needs doing."""


class NoSettingError(Exception):
    """The engine cannot make that change."""


def is_reversed(scene: Scene) -> bool:
    """With no camera to ask, a clear to 0 is the sign of it."""
    if scene.camera:
        return scene.camera.reversed
    return any(clear.value == 0 for _, clear in scene.clears())


def names(draws: Iterable[Draw]) -> str:
    return listed([draw.name for draw in draws])


def func_word(func: Func) -> str:
    """As three.js spells it."""
    spelled_out = {Func.LEQUAL: "LessEqual", Func.GEQUAL: "GreaterEqual", Func.NOTEQUAL: "NotEqual"}
    return spelled_out.get(func, func.name.title())


class Engine:
    name: str
    comment = "//"

    def __init__(self, before: Scene, after: Scene) -> None:
        self.before, self.after = before, after

    def remark(self, text: str) -> Lines:
        """A change to the model itself, which is the same in every engine."""
        return [f"{self.comment} {text}"]

    def depth_format(self, depth: DepthFormat) -> Lines:
        raise NoSettingError

    def depth_size(self, width: int, height: int) -> Lines:
        raise NoSettingError

    def stencil_buffer(self) -> Lines:
        raise NoSettingError

    def clear_stencil(self, value: int) -> Lines:
        raise NoSettingError

    def copy_depth(self) -> Lines:
        raise NoSettingError

    def define_depth(self, draws: list[Draw]) -> Lines:
        raise NoSettingError

    def draw_first(self, draws: list[Draw]) -> Lines:
        raise NoSettingError

    def clip_control(self, clip: Clip) -> Lines:
        raise NoSettingError

    def own_projection(self, draws: list[Draw], z_row: tuple[float, ...]) -> Lines:
        raise NoSettingError

    def projection(self, planes: dict[str, float]) -> Lines:
        """`planes` has "near" and "far" if they move. The direction and the clip range may change too."""
        raise NoSettingError

    def combine_matrices(self) -> Lines:
        raise NoSettingError

    def clear(self, value: float, forward: float | None, unmasked: bool, unscissored: bool) -> Lines:
        """`forward` is the value as if depth were not reversed, or None if only the reversal changes it."""
        raise NoSettingError

    def drop_clear(self) -> Lines:
        raise NoSettingError

    def log_depth(self, far: float | None) -> Lines:
        """None turns it off."""
        raise NoSettingError

    def depth_bias(self, draws: list[Draw], bias: float) -> Lines:
        raise NoSettingError

    def state(self, draws: list[Draw] | None, changed: dict[str, Any], forward: dict[str, Any]) -> Lines:
        """For those draws, or for all. `forward` is the change as if depth were not reversed."""
        raise NoSettingError

    def recentre(self, origin: tuple[float, ...], vertices: bool) -> Lines:
        """`vertices`: whether some are themselves so large that they must move within their meshes."""
        raise NoSettingError

    def same_vertices(self, draw: Draw, twin: Draw | None) -> Lines:
        raise NoSettingError

    def remove(self, draws: list[Draw]) -> Lines:
        """What hangs on their objects stays."""
        raise NoSettingError

    def reorder(self, draws: list[Draw], after: Draw) -> Lines:
        raise NoSettingError

    def handle(self, draw: Draw) -> Handle:
        known = {it.engine: it for it in draw.handles}
        if not known and self.before.engine:  # a page drew it, but as none of the engine's objects
            raise NoSettingError
        return known.get(self.name) or known.get("") or Handle("", draw.name)

    def grouped(self, draws: list[Draw], key: Callable[[Handle], Any]) -> dict[Any, list[Handle]]:
        """Each object once, although it may have been drawn twice."""
        groups: dict[Any, list[Handle]] = defaultdict(list)
        for handle in dict.fromkeys(map(self.handle, draws)):
            groups[key(handle)].append(handle)
        return groups

    def settings(self, changes: dict[str, Any], spell: Callable[[str, Any], str | None]) -> Lines:
        """A model has no func of its own, and every engine draws it under GL_LEQUAL already."""
        lines = [spell(key, value) for key, value in changes.items()]
        if None in lines or (self.before.origin is Origin.MODEL and changes.get("func") is Func.LEQUAL):
            raise NoSettingError
        return list(filter(None, lines))
