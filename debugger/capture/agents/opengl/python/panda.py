"""Panda3D. It draws in native code, so the agent gives the addresses of the Geom, its transform and the GSG.

Copies of one model share their Geoms, so only the transform tells which node is being drawn.
"""

from __future__ import annotations

import sys

from .drawn import Drawn
from .variables import attributes_of, forget_variables, variables

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType
    from typing import Any

_SAME_DIRECTION = 1e-5
"""Some dozens of float32 roundings of a unit vector."""
_graph: Graph | None = None


def find_in_panda(frames: list[FrameType], native: dict[str, int]) -> Drawn | None:
    return find_node(Graph, frames, native)


def find_node(kind: type[Graph], frames: list[FrameType], native: dict[str, int]) -> Drawn | None:
    global _graph
    if "geom" not in native:
        return None
    core = sys.modules["panda3d.core"]
    setup = next(gsg for gsg in core.GraphicsStateGuardianBase.get_gsgs() if gsg.this == native["gsg"]).get_scene()
    view = core.ClockObject.get_global_clock().get_frame_count(), setup.get_camera_path().get_key()
    if _graph is None or _graph.key != view:
        forget_variables()
        _graph = kind(view, setup, variables(frames, _path_key))
    return _graph.find(native["geom"], native.get("transform", 0))


def _path_key(value: Any) -> int | None:
    node_path = sys.modules["panda3d.core"].NodePath
    return node_path.get_key(value) if issubclass(type(value), node_path) else None


def _direction_of(transform: Any) -> Any:
    return transform.get_mat().get_row3(3).normalized()


def lookup(name: str) -> str:
    """The call that finds a node by its name, or nothing if `find` would take the name for a pattern."""
    is_plain = name and not set(name) & set("/*?[]\\;{}") and name[0] not in "+-=@"
    return f".find({'**/' + name!r})" if is_plain else ""


class Graph:
    """The Geoms that one camera may draw in one frame."""

    library = "Panda3D"

    def __init__(self, key: tuple[int, int], setup: Any, held: dict[int, str]) -> None:
        self.key, self.held = key, held
        root, to_eye = setup.get_scene_root(), setup.get_cs_world_transform()
        self.view = self.describe_lens(setup)
        self.name_counts: dict[str, int] = {}
        for path in root.find_all_matches("**/*"):
            self.name_counts[path.name] = self.name_counts.get(path.name, 0) + 1
        lines = [list(path.get_ancestors()) for path in root.find_all_matches("**/+GeomNode")]
        self._geom_node_counts: dict[int, int] = {}
        for number in (path.get_key() for line in lines for path in line):
            self._geom_node_counts[number] = self._geom_node_counts.get(number, 0) + 1
        self._billboards: dict[int, list[tuple[Any, Drawn]]] = {}
        self._transforms: dict[int, Any] = {}
        # Panda3D keeps one TransformState for each value, so the one that is drawn has the address of this one.
        self._users: dict[int, dict[int, tuple[Any, list[Drawn]]]] = {}
        for line in lines:
            if not line[0].is_hidden():
                transform, drawn = to_eye.compose(line[0].get_net_transform()), self.describe(line)
                for geom in line[0].node().get_geoms():
                    self._users.setdefault(geom.this, {}).setdefault(transform.this, (transform, []))[1].append(drawn)
                    if any(path.has_billboard() for path in line):
                        self._billboards.setdefault(geom.this, []).append((_direction_of(transform), drawn))

    def find(self, geom: int, transform: int) -> Drawn:
        users = self._users.get(geom, {})
        if len(users) == 1:
            (transform,) = users
        found = users[transform][1] if transform in users else self._billboards_at(transform, geom)
        if len(found) == 1:
            return found[0]
        names = list(dict.fromkeys(each.name for each in found))
        return Drawn(self.library, " or ".join(names[:3]) if all(names) else "", view=self.view)

    def _billboards_at(self, transform: int, geom: int) -> list[Drawn]:
        """A billboard is turned as it is drawn, and may move towards the eye. Only its direction stays."""
        if geom in self._billboards and not self._transforms:
            self._transforms = {each.this: each for each in sys.modules["panda3d.core"].TransformState.get_states()}
        if transform not in self._transforms:
            return []
        direction = _direction_of(self._transforms[transform])
        return [it for own, it in self._billboards.get(geom, ()) if own.almost_equal(direction, _SAME_DIRECTION)]

    def describe_lens(self, setup: Any) -> str:
        base = vars(sys.modules["builtins"]).get("base")
        if getattr(attributes_of(base).get("camLens"), "this", None) == setup.get_lens().this:
            return "base.camLens"
        camera = self.held.get(setup.get_camera_path().get_key())
        return f"{camera}.node().get_lens()" if camera else ""

    def describe(self, line: list[Any]) -> Drawn:
        """`line` is a GeomNode's path, followed by its ancestors."""
        # These nodes draw nothing but this GeomNode. The inner ones may come from a model's file.
        alone = [path for path in line[:-1] if self._geom_node_counts[path.get_key()] == 1]

        own = next((path for path in alone if path.get_key() in self.held), None)
        named = [path for path in alone if self._has_own_name(path)]
        if own is not None:
            expression = self.held[own.get_key()]
            return Drawn(self.library, own.name if self._has_own_name(own) else expression, "", expression, self.view)
        depth = next((depth for depth, path in enumerate(line[:-1]) if path.get_key() in self.held), len(line) - 1)
        holder = self.held.get(line[depth].get_key()) or {"render": "base.render"}.get(line[depth].name, "")
        if named and lookup(named[-1].name):
            return Drawn(self.library, named[-1].name, "", holder and holder + lookup(named[-1].name), self.view)
        steps = "".join(
            f".get_child({path.get_parent().node().find_child(path.node())})" for path in line[:depth][::-1]
        )
        name = " / ".join(filter(None, [holder if depth < len(line) - 1 else "", line[0].name]))
        return Drawn(self.library, name, "", holder and holder + steps, self.view)

    def _has_own_name(self, path: Any) -> bool:
        """A model's root is named after its file, unless the user renames it."""
        node = path.node()
        is_file_name = hasattr(node, "get_fullpath") and "." in path.name
        return bool(path.name) and self.name_counts.get(path.name) == 1 and not is_file_name
