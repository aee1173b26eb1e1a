"""What the user can ask of a run while it is watched: the tint, and that the present frame be saved."""

import time
from dataclasses import replace

from ..capture.instructions import NO_PATCH, Instructions
from .examination import Examined
from .tint import Tint

_REDRAW_SECONDS = 0.5
"""A page that has not drawn for this long after the user asked for something is asked to draw."""


class Controls:
    """Any thread may call `save_frame` and set `is_tinted`. The rest is for the thread that watches."""

    def __init__(self) -> None:
        self.is_tinted = False
        self.save_asked_at: float | None = None
        """The `time.monotonic` of the request that is waiting for a frame."""
        self._tint, self._patch = Tint(), NO_PATCH
        self._was_tinted = self._has_asked_again = False
        self._tint_asked_at: float | None = None
        """Set while the tint is waiting for a sample with signatures."""
        self._redraws = 0
        self._redrawn_for: float | None = None

    def save_frame(self) -> None:
        if self.save_asked_at is None:
            self.save_asked_at = time.monotonic()

    @property
    def wants_sample(self) -> bool:
        return self._asked_at is not None

    def take_save(self, received_at: float) -> bool:
        """Whether the sample that arrived then is the frame that the user asked for."""
        if is_answer := self.save_asked_at is not None and self.save_asked_at <= received_at:
            self.save_asked_at = None
        return is_answer

    def note_sample(self, frame: Examined | None) -> None:
        """`frame` is None if the sample could not be examined."""
        patch = self._tint.patch_after(frame) if frame else self._patch
        if self._was_tinted:
            self._patch = patch
        if self._tint_asked_at is not None:
            # A frame that was begun before the agent knew of the tint has no signatures, so one more is asked for.
            is_signed = frame and any(step.calls for step in frame.document.scene.steps)
            self._tint_asked_at = None if is_signed or self._has_asked_again else time.monotonic()
            self._has_asked_again = self._tint_asked_at is not None
            self._redraws += patch is not NO_PATCH

    def amend(self, instructions: Instructions) -> Instructions:
        if (is_tinted := self.is_tinted) != self._was_tinted:
            self._redraws += self._patch is not NO_PATCH
            self._was_tinted, self._patch = is_tinted, NO_PATCH
            self._tint_asked_at = time.monotonic() if is_tinted else None
        asked_at = self._asked_at
        if asked_at is not None and asked_at != self._redrawn_for and time.monotonic() - asked_at > _REDRAW_SECONDS:
            self._redraws, self._redrawn_for = self._redraws + 1, asked_at
        return replace(instructions, patch=self._patch, signatures=is_tinted, redraw_number=self._redraws)

    @property
    def _asked_at(self) -> float | None:
        return self.save_asked_at or self._tint_asked_at
