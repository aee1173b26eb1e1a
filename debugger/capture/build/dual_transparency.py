"""Panda3D's dual transparency, which every Ursina entity has, draws an object twice: opaque texels, then the others.

If all of them are opaque, the second draw meets its own depth and fails the test. It is no duplicate of the user's.
"""

from collections.abc import Hashable

from .. import schema

_LIBRARIES = "Ursina", "Panda3D"


def idle_second_halves(render_pass: schema.RenderPass, frame: schema.Frame) -> dict[int, schema.Draw]:
    """Return each such second draw, by the `id` of its first."""
    first_halves: dict[Hashable, schema.Draw] = {}
    pairs: dict[int, schema.Draw] = {}
    for command in render_pass.commands:
        if not isinstance(command, schema.Draw):
            first_halves.clear()  # depth may have changed
        elif (key := _identity(command, frame.callers[command.caller])) is None:
            continue
        elif command.state.depth_write:
            if not (command.state.blend or command.coverage):  # with a coverage mask, some fragments were discarded
                first_halves[key] = command
        elif command.state.blend and key in first_halves:
            pairs[id(first_halves.pop(key))] = command
    return pairs


def _identity(draw: schema.Draw, caller: schema.Caller) -> Hashable | None:
    """What the two halves have in common. None for a draw that cannot be one."""
    state, library = draw.state, caller.library
    if not (library and library.name in _LIBRARIES and (library.expression or caller.object_name)):
        return None
    if not draw.geometry or draw.unmodelled or not state.depth_test or state.depth_compare != "less":
        return None
    vertices = tuple(bytes(part.vertices.data) for part in draw.geometry)
    return draw.caller, vertices, state.depth_bias, state.depth_range, state.cull, state.viewport, state.scissor
