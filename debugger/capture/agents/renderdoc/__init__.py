"""Runs under a Python that has RenderDoc's module: launches a program for a capture, or reads a capture's frame."""

from __future__ import annotations

from ..exchange import Exchange, RefusalError


def main(folder: str) -> None:
    exchange = Exchange(folder)
    try:
        from .api import rd
    except ImportError:
        return
    if not hasattr(rd, "ActionFlags"):  # some other module of that name, or a RenderDoc before 1.15
        return
    exchange.send("started")
    request = exchange.receive("request")
    try:
        if "command" in request:
            from .launch import launch

            launch(request, exchange)
        else:
            from .frame import read_frame

            exchange.send("frame", read_frame(request["path"], exchange))
    except RefusalError as error:
        exchange.send("refusal", str(error))
