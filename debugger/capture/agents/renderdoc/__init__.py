"""The RenderDoc agent. It launches a program and captures a frame, or reads the frame of an existing capture."""

from __future__ import annotations

from ..exchange import AgentError, Exchange


def main(folder: str) -> None:
    exchange = Exchange(folder)
    try:
        from .api import rd
    except ImportError:
        return
    if not hasattr(rd, "ActionFlags"):  # an unrelated module of that name, or RenderDoc before 1.15
        return
    exchange.send("started")
    task = exchange.receive("task")
    try:
        if "command" in task:
            from .launch import launch

            launch(task, exchange)
        else:
            from .frame import frame_as_json

            exchange.send("frame", frame_as_json(task["path"], exchange))
    except AgentError as error:
        exchange.send("error", str(error))
