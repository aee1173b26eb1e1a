"""The RenderDoc agent. It launches a program and captures a frame, or replays captures."""

import os

from ..exchange import AgentError, Exchange


def main_in_qrenderdoc(folder: str, variables: "dict[str, str | None]") -> None:
    """`variables` has the user's own values of those that were changed for qrenderdoc."""
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value
    main(folder)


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
    from .capture_files import CannotReplayError

    try:
        if "command" in task:
            from .launch import launch

            launch(task, exchange)
        else:
            from .frame import serve

            serve(exchange)
    except AgentError as error:
        if isinstance(error, CannotReplayError):
            exchange.send("cannot-replay")
        exchange.send("error", str(error))
