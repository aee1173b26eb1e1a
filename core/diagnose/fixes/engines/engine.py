"""The base class of the code generators. An engine overrides the method of each edit for which it has a setting."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any, NamedTuple

from ....results.document import NO_LIMITS, FixLimits
from ....scene import Api, Clear, Draw, Handle, Origin, Scene
from ....scene.formats import DepthFormat
from ....scene.state import Clip, Func
from ...analysis.materials import shared_material, users_of_materials
from ...exact.projections import projections_of
from ..apply import draw_at
from .text import list_literals

Lines = list[str]
"""Lines of code. There are none if the engine needs nothing done."""


EXPORT_AGAIN = "Meshes whose vertices are themselves this large must be exported again, with this origin subtracted."
FOUND_BY_ORDER = "The name is missing or repeated, so this counts the meshes under `model`, the imported file's root."


class NoSettingError(Exception):
    """The engine cannot make that edit, so the fix gets no code for it."""


class ClearChange(NamedTuple):
    value: float
    forward_value: float
    """The value as it would be if depth were not reversed. Engines take that form."""
    only_reversed: bool
    """Whether the clear changes only because depth is reversed, which engines handle themselves."""
    unmasks: bool
    """Whether the depth mask must be turned on first."""


def list_names(draws: Iterable[Draw]) -> str:
    return list_literals([draw.name for draw in draws])


def camel_case(func: Func) -> str:
    """Return "Less", "LessEqual" and so on."""
    spelled_out = {Func.LEQUAL: "LessEqual", Func.GEQUAL: "GreaterEqual", Func.NOTEQUAL: "NotEqual"}
    return spelled_out.get(func, func.name.title())


def _uses_reversed_depth(scene: Scene) -> bool:
    """With no camera, a clear to 0 is taken as the sign of it, unless the draws' own projection says otherwise."""
    if scene.camera:
        return scene.camera.reversed
    if not any(clear.value == 0 for _, clear in scene.clears()):
        return False
    projection = projections_of(scene).main
    return projection is None or projection.reversed


class Engine:
    name: str
    api: Api | None = None
    """The graphics API that its code is written for. None means that of the scene."""
    comment_prefix = "//"
    pre_pass_sets_func = False
    """Whether equal depths pass after the code of `depth_pre_pass`, so that no change of func is written beside it."""

    def __init__(self, before: Scene, after: Scene, limits: FixLimits = NO_LIMITS) -> None:
        """The scenes before and after the whole fix give context. What changes comes as the methods' arguments."""
        self.before, self.after, self.limits = before, after, limits
        self.is_webgpu = (self.api or before.api) is Api.WEBGPU
        self.was_reversed, self.is_reversed = _uses_reversed_depth(before), _uses_reversed_depth(after)

    def comment(self, text: str) -> Lines:
        return [f"{self.comment_prefix} {text}"]

    # Buffers.

    def depth_format(self, depth: DepthFormat) -> Lines:
        raise NoSettingError

    def depth_size(self, width: int, height: int) -> Lines:
        raise NoSettingError

    def stencil_buffer(self) -> Lines:
        raise NoSettingError

    def copy_depth(self) -> Lines:
        raise NoSettingError

    def clear(self, change: ClearChange) -> Lines:
        raise NoSettingError

    def clear_stencil(self, value: int) -> Lines:
        raise NoSettingError

    def keep_depth(self, clear: Clear) -> Lines:
        """Leave out a clear in the middle of the frame, so that later draws are tested against earlier ones."""
        raise NoSettingError

    # Projection and coordinates.

    def pass_scope(self) -> Lines:
        """A note that a change of depth convention is for one pass. An engine converts all of its passes itself."""
        return []

    def clip_control(self, clip: Clip) -> Lines:
        raise NoSettingError

    def projection(self, planes: dict[str, float]) -> Lines:
        """Change the camera. `planes` has "near" and "far" if they move. Direction and clip range may change too."""
        raise NoSettingError

    def projection_z_row(self, draws: list[Draw], z_row: tuple[float, ...]) -> Lines:
        """Change draws that have a projection matrix of their own."""
        raise NoSettingError

    def clip_z(self, draws: list[Draw], a: float, b: float) -> Lines:
        """Set clip z to a·w + b, in draws whose projection is known only from their vertices."""
        raise NoSettingError

    def combine_matrices(self) -> Lines:
        raise NoSettingError

    def recentre(self, origin: tuple[float, ...], moves_vertices: bool) -> Lines:
        """`moves_vertices` says that some vertices are themselves so large that they must move within their meshes."""
        raise NoSettingError

    # Shaders.

    def define_depth(self, draws: list[Draw]) -> Lines:
        raise NoSettingError

    def log_depth(self, far: float | None) -> Lines:
        """None turns logarithmic depth off."""
        raise NoSettingError

    def depth_bias(self, draws: list[Draw], bias: float) -> Lines:
        raise NoSettingError

    # Draws.

    def state(self, draws: list[Draw] | None, values: dict[str, Any], forward_values: dict[str, Any]) -> Lines:
        """Set state for those draws, or with None for all. `forward_values` are as if depth were not reversed."""
        raise NoSettingError

    def make_opaque(self, draws: list[Draw]) -> Lines:
        """Turn blending off, and depth writes on."""
        raise NoSettingError

    def depth_pre_pass(self, draws: list[Draw]) -> Lines:
        """Draw each once before itself, writing depth and no colour."""
        raise NoSettingError

    def sort_primitives(self, draw: Draw) -> Lines:
        """Sort a draw's primitives, or its instances, from back to front in every frame."""
        raise NoSettingError

    def shadow_offset(self, factor: float, units: float) -> Lines:
        raise NoSettingError

    def match_vertices(self, draw: Draw, source: Draw) -> Lines:
        raise NoSettingError

    def remove(self, draws: list[Draw]) -> Lines:
        """The children of their objects must stay."""
        raise NoSettingError

    def draw_first(self, draws: list[Draw]) -> Lines:
        raise NoSettingError

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        raise NoSettingError

    # Helpers for subclasses.

    def handle(self, draw: Draw) -> Handle:
        """How this engine finds the object behind a draw."""
        handles = {handle.engine: handle for handle in draw.handles}
        if not handles and self.before.engine:  # the page made the call itself, outside its engine
            raise NoSettingError
        return handles.get(self.name) or handles.get("") or Handle("", draw.name)

    def group_handles(self, draws: list[Draw], key: Callable[[Handle], Any]) -> dict[Any, list[Handle]]:
        """Each object appears once, even if it was drawn twice."""
        groups: dict[Any, list[Handle]] = defaultdict(list)
        for handle in dict.fromkeys(map(self.handle, draws)):
            groups[key(handle)].append(handle)
        return groups

    def by_material(
        self, draws: list[Draw], in_place: Callable[[list[Draw]], Lines], on_copies: Callable[[list[Draw]], Lines]
    ) -> Lines:
        """Write a change of material. One whose users in this frame all get the change is set once, for all of them.

        `in_place` gets one user of such a material. `on_copies` gets all other draws.
        """
        users = users_of_materials(self.before)
        changed: dict[str | None, list[Draw]] = defaultdict(list)
        for draw in draws:
            changed[shared_material(draw)].append(draw)
        lines, others = [], []
        for material, group in changed.items():
            objects = {draw.handles for draw in group}
            all_users = {draw_at(self.before, number).handles for number in users.get(material or "", ())}
            if len(objects) > 1 and objects == all_users:
                lines += self.comment(f"{list_names(group)} share a material. This changes every object that uses it.")
                lines += in_place(group[:1])
            else:
                others += group
        return lines + (on_copies(others) if others else [])

    def material_settings(self, values: dict[str, Any], code_for: Callable[[str, Any], str | None]) -> Lines:
        """`code_for` returns None for a key that the engine has no setting for."""
        lines = [code_for(key, value) for key, value in values.items()]
        # A model has no func of its own, and every engine draws it with GL_LEQUAL already.
        if None in lines or (self.before.origin is Origin.MODEL and values.get("func") is Func.LEQUAL):
            raise NoSettingError
        return list(filter(None, lines))
