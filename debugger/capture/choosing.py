"""Chooses among the frames that the recorder hands over, and says when it need not record."""

import time
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from ...core.limits import MAX_CAPTURE_BYTES
from .geometry import Record
from .request import Request

TOO_LARGE = (
    f"its frame is larger than the limit of {MAX_CAPTURE_BYTES >> 20} MiB, or about "
    f"{MAX_CAPTURE_BYTES // 48_000_000} million triangles. Show less of the scene."
)
QUIET = 2.0
"""Seconds without a call after which a program is taken to have drawn all that it will."""
_MOST_UNSTEADY, _FEW = 8, 100
_SWAP_WAIT, _MOST_PASSES = 1.5, 8
"""The program's own seconds, or the passes, for which one with a surface is given the chance to swap."""
_FREE, _REST = 0.4, 25
"""Seconds of frames with no 3D scene that are recorded at will. Then it glances, and rests this many times as long."""


class Kind(IntEnum):
    FLAT = 0
    DOUBTFUL = 1
    """Lines in perspective, or flat layers under the depth test."""
    SCENE = 2


_PATIENCE = {Kind.FLAT: 10.0, Kind.DOUBTFUL: 5.0}
"""Seconds for which a 3D scene is awaited."""


@dataclass(eq=False)
class Candidate:
    frame: Record
    stream: str
    how: str
    """What ended it: "swap", "pass", "exit" or "quiet"."""
    whole: bool
    glance: bool
    """Only a sample of its draws was recorded."""
    shown: bool
    surface: bool
    spent: float
    """The recorder's seconds."""

    def __post_init__(self) -> None:
        steps = [(target, step) for target in self.frame["targets"] for step in target["steps"]]
        draws = [(target, step) for target, step in steps if step.get("batches")]
        self.kind = max((_kind(*pair) for pair in draws), default=None)
        self.draws = len(draws)
        self.loads = any(step["kind"].startswith("load") for _, step in steps)
        # What moves in and out of view changes the draws from frame to frame, but not their states.
        self.states = {(*target["size"], step["kind"], repr(step.get("state"))) for target, step in steps}


def _kind(target: Record, draw: Record) -> Kind:
    kind = Kind.FLAT
    tested = draw["state"]["test"] and target["format"] != "none"
    for batch in draw["batches"]:
        points = np.frombuffer(batch["vertices"], "<f4").reshape(-1, 4)
        z, w = points[:: len(points) // 999 + 1, 2:].T
        deep = bool((w != 1).any() or (tested and (z != z[0]).any()))
        kind = max(kind, Kind.SCENE if deep and batch["shape"] == "triangles" else Kind(deep or tested))
    return kind


class Chooser:
    def __init__(self, request: Request, glances_first: bool = False) -> None:
        """`glances_first`: where a frame is dear, none is recorded until it has a scene or patience runs out."""
        self._request = request
        self._seen: list[Candidate] = []
        """The latest of the best kind so far."""
        self._chosen: tuple[Candidate, str] | None = None
        self._waits_until = self._passes = 0.0
        self._first: float | None = None
        self._count, self._free = 0, _FREE
        self.rests_until = 0.0
        """Until then, nothing is to be recorded."""
        self.glancing = glances_first and not request.is_exact and request.timeout >= 2 * _PATIENCE[Kind.FLAT]

    def swaps(self, stream: str) -> None:
        """Its passes were no frames."""
        self._seen = [it for it in self._seen if it.stream != stream]
        if self._chosen and self._chosen[0].stream == stream:
            self._chosen = None

    def offer(self, it: Candidate, seconds: float) -> None:
        """`seconds`: how long the frame took, recording and all."""
        now = time.monotonic()
        if self._chosen:
            self._waits_until, self._passes = self._waits_until + it.spent, self._passes + 1
            return
        if it.glance:
            self.glancing = (it.kind or Kind.FLAT) <= max((seen.kind or 0 for seen in self._seen), default=0)
            self._first = self._first or (None if it.kind is None else now)
            if it.whole and self.glancing:
                self._rest(seconds)
            return
        if it.kind is not None:
            self._first = self._first or now
            self._consider(it)
        if self._chosen:
            self._waits_until, self._passes = now + _SWAP_WAIT * (it.how == "pass" and it.surface), 0
        elif it.whole and not any(seen.kind is Kind.SCENE for seen in self._seen) and not self._request.is_exact:
            self._free -= seconds * (it.frame["number"] > 0 or it.draws > _FEW)  # the first also pays for setting up
            if self._free < 0:
                self._rest(seconds)

    def _rest(self, seconds: float) -> None:
        """There is one more look just before patience runs out, at the whole frame if there is none yet."""
        now, kind = time.monotonic(), self._seen[-1].kind if self._seen else None
        last_look = (self._first or now) + _PATIENCE.get(kind or Kind.FLAT, 0) - 1
        self.rests_until = now + min(max(_REST * seconds, 3.0), 4.0)
        self.glancing = bool(self._seen) or self.rests_until < last_look
        self.rests_until = min(self.rests_until, last_look) if now < last_look else self.rests_until

    def _consider(self, it: Candidate) -> None:
        best = self._seen[-1].kind if self._seen else Kind.FLAT
        assert it.kind is not None and best is not None
        if it.kind > best:
            self._seen, self._count, self.glancing = [], 0, False
        earlier = [seen for seen in self._seen if seen.whole and seen.how != "quiet" and seen.states == it.states]
        if it.kind >= best or self._request.frame is not None:
            self._seen = [*self._seen[-3:], it]
        if not it.whole or it.how not in ("swap", "pass"):
            return
        self._count += 1
        if self._request.frame is not None:
            self._chosen = it, "It is the first that draws" + " from the one asked for" * bool(self._request.frame)
        elif self._request.ready and (it.kind is Kind.SCENE or self._count >= 4):
            self._chosen = self._seen[-1], "It is the first after it was asked for"
        elif it.kind is Kind.SCENE and earlier:
            # What a frame finds in an uncleared buffer is typical only from the second on.
            self._chosen = it if it.loads else earlier[0], "It is the first steady frame with a 3D scene"
        elif it.kind is Kind.SCENE and self._count >= _MOST_UNSTEADY:
            self._chosen = it, f"Its state was still changing after {_MOST_UNSTEADY} frames with a 3D scene"

    def choice(self, ended: bool, well: bool, quiet: float) -> tuple[Candidate, str] | None:
        """The frame and why, once that is settled. The program may have `ended`, `well` or not, or be `quiet`."""
        now = time.monotonic()
        if self._chosen:
            return self._chosen if ended or now >= self._waits_until or self._passes >= _MOST_PASSES else None
        # A frame that nothing ended is whole only if the program ended well, or has come to rest.
        usable = [it for it in self._seen if it.how in ("swap", "pass") or it.shown or well or not ended]
        if not usable or self._first is None:
            return None
        last = max(reversed(usable), key=lambda it: it.how in ("swap", "pass") or it.shown)
        assert last.kind is not None
        if last.kind is Kind.SCENE or self._request.is_exact:
            open_ended = last.how == "quiet" and not last.shown
            if ended or quiet > QUIET * (2.5 if open_ended else 1):
                return last, f"It is the last that the program drew before it {'ended' if ended else 'came to rest'}"
        elif ended:
            return last, "No frame had a 3D scene, and this is the last"
        elif now - self._first > (patience := min(_PATIENCE[last.kind], self._request.timeout)):
            return last, f"No frame had a 3D scene in {patience:g} s. If one comes later, use --after or --wait"
        return None
