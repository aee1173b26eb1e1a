"""A step of a scene, which is either a clear or a draw call."""

from __future__ import annotations

from .caveats import Caveat
from .clear import Clear, Load, LoadSource
from .draw import Draw

Step = Clear | Draw

LOAD_SOURCE_BY_CAVEAT = {
    Caveat.LEFT_OVER: LoadSource.EARLIER_FRAME,
    Caveat.COPIED: LoadSource.COPY,
    Caveat.NOT_COPIED: LoadSource.NOT_COPIED,
}


def load_source(step: Step) -> LoadSource | None:
    """If the step represents loaded buffer contents and not a call of the program, return where they came from."""
    if isinstance(step, Draw):
        sources = (source for caveat, source in LOAD_SOURCE_BY_CAVEAT.items() if caveat in step.caveats)
        return next(sources, None) if step.caveats else None
    return step.source if isinstance(step, Load) else None
