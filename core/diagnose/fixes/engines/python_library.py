"""The base class for Python libraries. Their code reaches each object as the captured program does."""

import ast
import math
from collections import Counter
from collections.abc import Callable, Iterable
from typing import Any

from ....scene import Draw, Scene
from ...analysis.libraries import library_handle, view_of
from ...exact.projections import projections_of
from .engine import Engine, Lines, NoSettingError
from .text import indented

EACH = "each"
"""The variable of a loop. `node`, `item` or `actor` could well replace one of the program's own."""
_LOOKUPS = ("childItems", "find", "get_child", "getPythonTag", "node", "get_lens", "GetViewProps", "GetItemAsObject")
"""The methods that an expression may call. They change nothing."""
_MAX_EXPRESSION_LENGTH = 500
"""No agent sends a longer one."""
_MAX_REORDERED = 50
"""More objects than this are not put in order by a list that someone pastes."""


class PythonLibrary(Engine):
    comment_prefix = "#"
    pre_pass_sets_func = True
    _is_order_written = False

    def object_of(self, draw: Draw) -> str:
        """An expression for the object behind a draw."""
        return checked(_expression(draw))

    def view(self) -> str:
        """An expression for what holds the main camera."""
        main = set(projections_of(self.before).main_steps())
        views = Counter(view_of(draw) for number, draw in self.before.draws() if number in main and view_of(draw))
        return checked(max(views, key=views.__getitem__, default=""))

    def for_each(self, draws: Iterable[Draw] | None, body: Callable[[str], Lines]) -> Lines:
        """`body` returns the code for one object. None stands for all draws."""
        objects = list(dict.fromkeys(map(self.object_of, self.chosen(draws))))
        if len(objects) == 1:
            return body(objects[0])
        return objects and [f"for {EACH} in [{', '.join(objects)}]:", *indented(body(EACH), "    ")]

    def chosen(self, draws: Iterable[Draw] | None) -> list[Draw]:
        return [draw for _, draw in self.before.draws()] if draws is None else list(draws)

    def whole_objects(self, draws: list[Draw]) -> list[Draw]:
        """Return the draws if the fix leaves no draw of their objects, so that those may be hidden."""
        if {_expression(draw) for _, draw in self.after.draws()} & set(map(self.object_of, draws)):
            raise NoSettingError
        return draws

    def earlier_values(self, draws: list[Draw] | None, keys: Iterable[str]) -> dict[str, Any]:
        """What those keys of the state were before the fix, for code that must put them back."""
        first = self.chosen(draws)[0]
        state = next((draw.state for _, draw in self.before.draws() if draw.name == first.name), first.state)
        return {key: getattr(state, key) for key in keys}

    def new_planes(self, planes: dict[str, float]) -> tuple[float, float]:
        """The near and the far plane. None of these libraries has reversed depth, or a plane at infinity."""
        camera = self.after.camera
        if not camera or self.was_reversed != self.is_reversed or not all(map(math.isfinite, planes.values())):
            raise NoSettingError
        return camera.near, camera.far

    def draw_after(self, draws: list[Draw], after: Draw) -> Lines:
        """The whole fix's order is written once. A library orders objects by number, not one after another."""
        if self._is_order_written:
            return []
        self._is_order_written = True
        old, new = (self._order_in(scene, view_of(after)) for scene in (self.before, self.after))
        places = {unit: place for place, unit in enumerate(old)}
        first = next((n for n in range(1, len(new)) if places.get(new[n], -1) < places.get(new[n - 1], -1)), 0)
        if not first or len(new) - first > _MAX_REORDERED:
            raise NoSettingError
        return self.draw_last([checked(unit) for unit in new[first:]], checked(new[first - 1]))

    def draw_last(self, objects: list[str], previous: str) -> Lines:
        """Draw those objects in that order, after all others, of which `previous` is the last."""
        raise NoSettingError

    def ordered_unit(self, expression: str) -> str:
        """The object that must be moved in order to move this one."""
        return expression

    def _order_in(self, scene: Scene, view: str) -> list[str]:
        """The objects of a view, in the order of their last draws."""
        units = [self.ordered_unit(_expression(draw)) for _, draw in scene.draws() if view_of(draw) == view]
        return list(dict.fromkeys(filter(None, reversed(units))))[::-1]


def checked(expression: str) -> str:
    """Return the expression if it only looks something up. It comes from a file, and the user will run it."""
    try:
        tree = ast.parse(expression if len(expression) <= _MAX_EXPRESSION_LENGTH else "", mode="eval").body
        if _is_lookup(tree):
            return ast.unparse(tree)
    except (SyntaxError, ValueError, RecursionError, MemoryError):
        pass
    raise NoSettingError


def _is_lookup(node: ast.expr) -> bool:
    match node:
        case ast.Name(name):
            return not name.startswith("__")
        case ast.Attribute(value, name):
            return not name.startswith("__") and _is_lookup(value)
        case ast.Subscript(value, ast.Constant() | ast.UnaryOp(ast.USub(), ast.Constant())):
            return _is_lookup(value)
        case ast.Call(ast.Attribute(value, name), [] | [ast.Constant()], []):
            return name in _LOOKUPS and _is_lookup(value)
        case _:
            return False


def _expression(draw: Draw) -> str:
    handle = library_handle(draw)
    return handle.name if handle else ""
