"""Decides when the next frame is sampled: as often as the view changes and the program can afford."""

_SHARE = 0.2
"""Samples may cost this share of the program's time. That leaves room for the hooks and the gauge, within 30%."""
_RESOLVE_SHARE = 0.07
"""Subtracted from `_SHARE` if the depth gauge must resolve a multisampled buffer in every frame."""
_MOVING_INTERVAL, _STILL_INTERVAL = 0.25, 1.5
"""Seconds between samples. The longer one still catches whatever lasts two seconds."""
_MAX_SAVINGS = 2.0
"""Seconds of the run whose share may be saved while the view is still, and spent once it moves."""
_MAX_FIRST_COST = 0.2
"""Seconds. A first frame mostly loads and compiles, which the program would do anyway, and is charged no more."""
_TRANSFER_SHARE = 0.5
"""A page encodes its recording on the thread that draws. That takes up to this share of the transfer."""


def cost_of(stall: float, transfer: float, cpu_seconds: float, cores: int) -> float:
    """The seconds that a sample takes from the program. It is assumed to want every core, as a software driver does."""
    return stall + _TRANSFER_SHARE * transfer + cpu_seconds / cores


class Pace:
    def __init__(self) -> None:
        self.due_at = 0.0
        self.gauge_resolves = False
        self._paid_at: float | None = None
        """The time by which the run has earned what the samples so far have cost."""
        self._interval = _MOVING_INTERVAL

    def note_sample(self, time: float, cost: float, has_moved: bool, is_conclusive: bool = True) -> None:
        """After a sample that is not conclusive, the next is taken at once, and both are paid for afterwards."""
        if self._paid_at is None:
            self._paid_at, cost = time, min(cost, _MAX_FIRST_COST)
        share = _SHARE - _RESOLVE_SHARE * self.gauge_resolves
        self._paid_at = max(self._paid_at, time - _MAX_SAVINGS) + cost / share
        self._interval = _MOVING_INTERVAL if has_moved else min(2 * self._interval, _STILL_INTERVAL)
        self.due_at = max(self._paid_at, time + self._interval) if is_conclusive else time
