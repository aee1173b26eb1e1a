"""What the host asks of its agents. `agents/recorder/adapter.d.ts` describes each field as the agent reads it."""

from dataclasses import dataclass, field
from typing import Any

from ...core import limits
from .request import Request

PatchMessage = dict[str, Any]
"""A live patch, as `live_patch.patch.Patch.message` makes it."""
NO_PATCH: PatchMessage = {"id": 0, "kinds": {}, "rules": []}
StreamKey = tuple[int, int]
"""An agent's id, and the id of one of its streams."""


@dataclass(frozen=True)
class Orders:
    survey: bool = False
    keep_first: bool = False
    request: int = 0
    streams: frozenset[StreamKey] | None = None
    wants_scene: bool = False
    trial: bool = False
    pictures_only: bool = False
    flush: int = 0
    nudge: int = 0
    patch: PatchMessage = field(default_factory=lambda: NO_PATCH)

    def message(self, agent: int | None, *, with_patch: bool = True) -> dict[str, Any]:
        """For one agent; None is one that has not reported yet."""
        return {
            "survey": self.survey,
            "keepFirst": self.keep_first,
            "request": self.request,
            "streams": None if self.streams is None else [stream for owner, stream in self.streams if owner == agent],
            "wantsScene": self.wants_scene,
            "trial": self.trial,
            "picturesOnly": self.pictures_only,
            "flush": self.flush,
            "nudge": self.nudge,
            "keep": [],
            **({"patch": self.patch} if with_patch else {}),
        }


def first_orders(request: Request, patch: PatchMessage, *, keep_first: bool) -> Orders:
    """While a user steers the program nothing is recorded, since each recording would make it stutter."""
    if request.frame is not None:
        return Orders(request=1, patch=patch)
    return Orders(survey=not request.steered, keep_first=keep_first, patch=patch)


def agent_settings(request: Request, orders: Orders, *, patchable: bool) -> dict[str, Any]:
    """Those that every agent has."""
    return {
        "orders": orders.message(None),
        "firstFrame": request.frame,
        "patchable": patchable,
        "limits": {
            "vertexBytes": limits.MAX_CAPTURE_BYTES,
            "maskBytes": limits.MAX_MASK_BYTES,
            "readbackBytes": limits.MAX_READBACK_BYTES,
            "commands": limits.MAX_CAPTURE_STEPS,
            "passes": limits.MAX_CAPTURE_PASSES,
        },
    }
