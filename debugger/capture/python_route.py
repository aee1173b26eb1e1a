"""Captures a PyOpenGL program: a `sitecustomize` on its PYTHONPATH starts the recorder inside it."""

import os
import re
import time
from typing import Any

from ...core.document import Document
from ...core.errors import InputError
from ...core.progress import Progress
from .guest.exchange import FOLDER_VARIABLE, Exchange
from .interpreters import is_interpreter
from .process import GUEST_FOLDER, Child, ending, environment, new_exchange
from .request import Request
from .waiting import await_answer

_GRACE = 1.0
"""Seconds for which a program runs on after its frame, so that a short one can finish what it is writing."""


def capture_python(request: Request, progress: Progress) -> Document:
    from .assemble import assemble

    variables = environment()
    command = _with_site(request.command, variables)
    with new_exchange({"frame": request.frame, "held": request.ready is not None}) as exchange:
        paths = (str(GUEST_FOLDER / "startup"), variables.get("PYTHONPATH"))
        # Unbuffered, or a crash would take the program's last words with it.
        variables |= {"PYTHONPATH": os.pathsep.join(filter(None, paths)), "PYTHONUNBUFFERED": "1"}
        with Child(command, variables | {FOLDER_VARIABLE: exchange.folder}, request.folder) as child:
            in_time = await_answer(child, exchange, ("frame", "fault"), request, progress)
            frame = _frame(child, exchange)
            if frame is None:
                raise InputError(child.explain(_why_not(child, exchange, request, in_time)), request.name)
            deadline = time.monotonic() + _GRACE
            child.wait(lambda: time.monotonic() > deadline)
            if child.status:
                frame["notes"].append(f"after this frame, {request.name} {ending(child.status)}.")
    return assemble(frame, request.name, request.frame if request.ready is None else 0, progress)


def _with_site(command: tuple[str, ...], variables: dict[str, str]) -> list[str]:
    """-I and -E would ignore our PYTHONPATH. The same is had by taking Python's variables out of `variables`."""
    words = list(command)
    at = 1
    while is_interpreter(words[0]) and at < len(words) and (flags := re.fullmatch(r"-([^-cmWX]*)(.*)", words[at])):
        if {"I", "E"} & set(flags[1]):
            for name in [name for name in variables if name.startswith("PYTHON")]:
                del variables[name]
            variables |= {"PYTHONSAFEPATH": "1"} if "I" in flags[1] else {}
            words[at] = f"-{flags[1].replace('I', 's').replace('E', 'u')}{flags[2]}"
        if flags[2].startswith(("c", "m")):
            break
        at += 2 if flags[2] in ("W", "X") else 1
    return words


def _frame(child: Child, exchange: Exchange) -> dict[str, Any] | None:
    """A frame that nothing ended is whole only if the program ended well."""
    if exchange.has("fault"):
        return None
    names = ("frame", "unfinished", "draft") if child.status == 0 else ("frame", "draft")
    return next((exchange.receive(name) for name in names if exchange.has(name)), None)


def _why_not(child: Child, exchange: Exchange, request: Request, in_time: bool) -> str:
    if exchange.has("fault"):
        return f"the recorder failed, which is a fault in Depthscope. Please report it:\n{exchange.receive('fault')}"
    happened = f"it {ending(child.status)}" if in_time else f"it ran for {request.timeout:g} s"
    if child.status:
        return f"{happened} before a frame was complete."
    if not exchange.has("started"):
        return f"{happened} and no Python loaded the recorder. It needs Python 3.8 or later, run without -S."
    if not exchange.has("opengl"):
        return (
            f"{happened} without importing PyOpenGL. For a program that draws another way (moderngl, pyglet, Qt's "
            "own functions), use the native route: --route native."
        )
    if request.ready and not exchange.has("go"):
        return f"{happened} before a frame was asked for."
    count = exchange.receive("count") if exchange.has("count") else 0
    if 0 < count <= request.frame:
        return f"{happened} after {count:,} frames, counted from 0. Use --frame {count - 1} or less."
    remedy = "" if in_time else " If it needs longer, raise --timeout."
    later = request.ready or request.frame
    return f"{happened} and {'drew no further frame' if later else 'never drew'} through PyOpenGL.{remedy}"
