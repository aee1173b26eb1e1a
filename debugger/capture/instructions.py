"""The instructions that Depthscope sends to its agents. `agents/recorder/adapter.d.ts` declares the agents' side."""

from dataclasses import dataclass, field
from typing import Any

from ...core import limits
from .request import Request

PatchMessage = dict[str, Any]
"""A live patch in the form that an agent reads. `live_patch.patch` builds it."""
NO_PATCH: PatchMessage = {"id": 0, "kinds": {}, "rules": []}
StreamKey = tuple[int, int]
"""The id of an agent, and the id of one of its streams."""
RecordingKey = tuple[int, int]
"""The id of an agent, and the id of one of its recordings."""
GAUGE_GRID = 96, 54
"""The columns and rows of depths that a gauge reads. A wall beside the camera is then misjudged by about 1%."""


@dataclass(frozen=True)
class Instructions:
    """What the agents should be doing now. An agent acts once on each new value of a `_number` field."""

    monitor: bool = False
    """Count the draws of every frame, and record the frames that may turn out to be the one to keep."""
    keep_first: bool = False
    """Record the first frame, in case it is the only one."""
    request_number: int = 0
    """A new number asks each stream for one recording. 0 asks for none."""
    streams: frozenset[StreamKey] | None = None
    """The streams that must answer the request. None means all of them."""
    wants_scene: bool = False
    """The request may skip a few frames that have no 3D scene."""
    wants_patched_frame: bool = False
    """The request is for a frame on which the live patch has taken full effect."""
    pictures_only: bool = False
    """The requested recording needs only color images, and no draws."""
    window_only: bool = False
    """Of those images, it needs only the window's."""
    skipped_sizes: tuple[tuple[int, int], ...] = ()
    """The requested recording leaves out the off-screen targets of these sizes."""
    log_depth: tuple[float, float] | None = None
    """The formula, as `schema.LogDepth`, of the shaders whose depth has been measured. They are not measured again."""
    flush_number: int = 0
    """A new number asks for each unfinished frame, as far as it has been drawn."""
    redraw_number: int = 0
    """A new number asks the agent to make an idle page draw again."""
    hold_clock: bool = False
    """Hold the program's clock, so that a scene that moves with time stands still."""
    pause: bool = False
    """Hold the program between frames until a recording is requested, so that it leaves the processor to the host."""
    signatures: bool = False
    """Record each call's signature, even in a run that was not started for patching."""
    patch: PatchMessage = field(default_factory=lambda: NO_PATCH)

    def message(self, agent: int | None, *, with_patch: bool = True) -> dict[str, Any]:
        """Return the message for one agent. `agent` is None if it has not reported its id yet."""
        own_streams = None if self.streams is None else [stream for owner, stream in self.streams if owner == agent]
        message = {
            "monitor": self.monitor,
            "keepFirst": self.keep_first,
            "request": self.request_number,
            "streams": own_streams,
            "wantsScene": self.wants_scene,
            "wantsPatchedFrame": self.wants_patched_frame,
            "picturesOnly": self.pictures_only,
            "windowOnly": self.window_only,
            "skippedSizes": ["{},{}".format(*size) for size in self.skipped_sizes],
            "logDepth": self.log_depth,
            "flush": self.flush_number,
            "redraw": self.redraw_number,
            "holdClock": self.hold_clock,
            "pause": self.pause,
            "signatures": self.signatures,
            "keep": [],
        }
        if with_patch:
            message["patch"] = self.patch
        return message


def initial_instructions(request: Request, patch: PatchMessage, *, keep_first: bool) -> Instructions:
    """Return the instructions that an agent starts with."""
    if request.frame is not None:
        return Instructions(request_number=1, patch=patch)
    # Each recording would make the program stutter, so nothing is recorded while a user steers it.
    return Instructions(monitor=not request.steered, keep_first=keep_first, patch=patch)


def agent_settings(request: Request, instructions: Instructions, *, patchable: bool) -> dict[str, Any]:
    """Return the settings that the OpenGL and WebGL agents have in common."""
    return {
        "instructions": instructions.message(None),
        "firstFrame": request.frame,
        "patchable": patchable,
        "gaugeGrid": GAUGE_GRID if request.gauges_depth else None,
        "limits": {
            "vertexBytes": limits.MAX_CAPTURE_BYTES,
            "maskBytes": limits.MAX_MASK_BYTES,
            "readbackBytes": limits.MAX_READBACK_BYTES,
            "commands": limits.MAX_CAPTURE_STEPS,
            "passes": limits.MAX_CAPTURE_PASSES,
        },
    }
