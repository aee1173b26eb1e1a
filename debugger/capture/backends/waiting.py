"""Waits for the RenderDoc agent's answer for as long as the program is coming nearer to the wanted frame."""

import time

from ....core.runtime.progress import Progress
from ..agents.exchange import Exchange
from ..request import Request
from .process import Child


def await_answer(
    child: Child, exchange: Exchange, answers: tuple[str, ...], request: Request, progress: Progress
) -> bool:
    """Until one of the messages `answers` comes or the program ends. False if the time ran out first."""
    held, pulse, since = request.ready is not None, None, time.monotonic()

    def late() -> bool:
        return time.monotonic() - since > request.timeout

    def finished() -> bool:
        nonlocal held, pulse, since
        progress(f"{request.name} is running" if held else f"Waiting for a frame of {request.name}", None)
        latest = exchange.receive("pulse") if exchange.has("pulse") else None
        if held or latest != pulse:
            pulse, since = latest, time.monotonic()
        if held and request.ready and request.ready():
            held = False
            exchange.send("go")
        return any(map(exchange.has, answers)) or late()

    child.wait(finished)
    return any(map(exchange.has, answers)) or not late()
