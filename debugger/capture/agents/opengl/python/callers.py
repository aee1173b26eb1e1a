"""Finds the caller of an OpenGL or WebGPU call in a Python program, and the library's object that is being drawn."""

from __future__ import annotations

import gc
import sys

from .drawn import Drawn
from .panda import find_in_panda
from .pygfx import find_in_pygfx
from .pyqtgraph import find_in_pyqtgraph
from .pyrender import find_in_pyrender
from .ursina import find_in_ursina
from .variables import forget_variables, is_user_code
from .vispy import find_in_vispy
from .vtk import find_in_vtk, forget_actors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType

_FINDERS = find_in_ursina, find_in_panda, find_in_vtk, find_in_pyqtgraph, find_in_vispy, find_in_pyrender, find_in_pygfx
_MAX_STACK_DEPTH = 200
_MAX_FIELD_LENGTH = 500
"""In characters. The schema allows 2048, and a character may count twice there."""


def describe(request: str) -> str:
    """Return lines of tab-separated fields: those of `Drawn`, then each caller's function, file and line.

    Library frames are listed only if the stack has no frame of the user's code. `request` is the name of the API's
    function, followed by a word such as "actor=0x10" for each object that a native engine is working on.
    """
    frames: list[FrameType] = []
    frame = sys._getframe().f_back
    while frame and len(frames) < _MAX_STACK_DEPTH:
        frames.append(frame)
        frame = frame.f_back
    drawn = _find_drawn(request, frames)
    shown = [entry for entry in frames if is_user_code(entry)]
    shown = shown or [entry for entry in frames if "OpenGL" not in entry.f_code.co_filename]
    code = [text if len(text) <= _MAX_FIELD_LENGTH else "" for text in (drawn.expression, drawn.view)]
    rows = [[*(_one_line(text)[:_MAX_FIELD_LENGTH] for text in (drawn.name, drawn.kind)), drawn.library, *code]]
    rows[0].append("stroke" if drawn.is_stroke else "")
    for entry in shown:
        fields = entry.f_code.co_name.replace("<module>", ""), entry.f_code.co_filename, entry.f_lineno
        rows.append([_one_line(field) for field in fields])
    return "\n".join(map("\t".join, rows)).encode(errors="replace").decode()


def _one_line(value: object) -> str:
    return " ".join(str(value).replace("\0", "").split())


def _find_drawn(request: str, frames: list[FrameType]) -> Drawn:
    call, *words = request.split()
    if "Clear" in call or call == "beginRenderPass":  # it draws no object, and may begin a frame that has other ones
        forget_variables()
        forget_actors()
        return Drawn()
    native = {role: int(address, 16) for role, address in (word.split("=") for word in words)}
    # A collection would run the program's finalizers in the middle of its draw.
    was_collecting = gc.isenabled()
    gc.disable()
    try:
        return next(filter(None, (find(frames, native) for find in _FINDERS)), Drawn())
    except Exception:  # with an unsupported version of the library, draws are named after their callers
        return Drawn()
    finally:
        if was_collecting:
            gc.enable()
