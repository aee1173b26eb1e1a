"""A program that keeps running after its capture, or is restarted, to draw frames with a patch applied.

What needs numba is imported only once the program has been started, so that the two overlap.
"""

from __future__ import annotations

import threading
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TYPE_CHECKING, Self

from ....core.errors import InputError
from ....core.runtime.progress import Progress, silent
from ..backends.renderdoc_replay import Replayer
from ..backends.run import PatchOptions, Run
from ..dispatch import build_document, capture_with_renderdoc, early_build, start_run, with_warnings
from ..instructions import NO_PATCH
from ..replay_patch.changes import can_edit, replayed_frame
from ..request import Request
from ..schema import Recording
from ..selection import SelectedFrames
from .frame_memory import FrameMemory
from .patch import CannotPatchError, Message, Patch

if TYPE_CHECKING:
    from ....core.results.document import Document
    from ....core.scene import Scene
    from .call import Call
    from .pictures import Picture
    from .z_fight_probes import ZFightProbes

_IDLE_TIMEOUT = 2.5
"""Seconds after which a program that has drawn nothing is assumed to draw only once, or on demand."""
_WAS_HELD = "The picture moves, so the program's clock was held, and the frame was taken again."
_PROVE_INSTEAD = "Capture with --prove to measure it all the same"


@dataclass(eq=False)
class KeptPictures:
    """The pictures of one target that several steps of the work need."""

    scene: Scene
    unpatched: Picture | None = None
    still_at: int | None = None
    """The program's count of `changes` when its picture was last the very same as the captured one."""
    jittered: dict[float, Picture] = field(default_factory=dict)


class LiveProgram:
    """Use it in a `with` statement, or call `close`. Its methods are thread-safe."""

    def __init__(self, request: Request, *, may_repeat_output: bool = True) -> None:
        self.request = request
        self.reruns = False
        """Whether each frame takes a new run, because later frames are missing or lack the captured draws."""
        self.may_repeat_output = may_repeat_output
        """Whether a patch may reach what the program saves: by patching a frame that it reads back, or by starting it
        again after it has run to its end."""
        self.changes = 0
        """Counts the frames that were taken, and the patches that were set."""
        self.memory = FrameMemory()
        self._run: Run | None = None
        self._replayer = Replayer(request.name)
        self._probes: ZFightProbes | None = None
        self._kept: KeptPictures | None = None
        self._taken: SelectedFrames | None = None
        self._before_hold: SelectedFrames | None = None
        """The first frame, while the clock is held."""
        self._has_rewound = False
        self._request_before_rewind: Request | None = None
        self._frame_number, self._closed, self._keeps_drawing = 0, False, False
        self._calls: list[Call] = []
        self._expected: list[Recording] = []
        self._attributes: Message = {}
        self._lock = threading.RLock()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    @property
    def alive(self) -> bool:
        return bool((run := self._run) and run.alive)

    @property
    def is_replayed(self) -> bool:
        """Whether the program has ended, and patches go into RenderDoc's replay of its frame instead."""
        return can_edit(self._replayer)

    @property
    def can_hold(self) -> bool:
        """Never in a program that was joined, or for a frame that was chosen by its number."""
        request = self.request
        return request.pid is None and request.frame is None and self.draws_continuously and not self._before_hold

    @property
    def can_rewind(self) -> bool:
        """It is tried once, and never for a moment that the user chose."""
        is_own_run = self.request.pid is None and self.request.ready is None
        return is_own_run and self.draws_continuously and not (self.reruns or self._has_rewound or self._before_hold)

    @property
    def draws_continuously(self) -> bool:
        run = self._run
        return bool(run and run.alive and any(run.tracker.draws_continuously(it.stream) for it in run.chosen))

    def capture(self, progress: Progress = silent) -> Document:
        """Start the program, and capture the frame whose draws the patches will refer to.

        From then on it is paused between the frames that are asked for, until `set_patch` or `remove_patch`.
        """
        with self._lock, closing(early_build(self.request, self._prepare_to_measure)) as early:
            if not (launched := start_run(self.request, PatchOptions(NO_PATCH), progress, early)):
                return capture_with_renderdoc(self.request, progress, self._replayer)
            self._run, taken = launched
            self._pause(True)
            self._expected = [chosen.recording for chosen in self._run.chosen]
            self._frame_number = max(self._expected, key=lambda recording: recording.primitives).number
            self._adopt(taken)
            # The moment that the user chose would be gone by the time that its frame is examined.
            held = self.capture_held(progress) if self.request.ready else None
            return held or early.document(taken, progress)

    def capture_held(self, progress: Progress) -> Document | None:
        """If the picture moves, hold the program's clock, and capture that frame in place of the first.

        The clock stays held until `undo_hold` or `remove_patch`. Returns None if it need not or may not be held.
        """
        from .pictures import is_drawn_in_window, show_the_same

        with self._lock:
            run, taken, request = self._run, self._taken, self.request
            if not (run and taken and self.can_hold):
                return None
            self._before_hold, run.later_picture = taken, None
            run.hold_clock(True)
            with suppress(InputError):  # the first frame stands
                in_window = is_drawn_in_window(taken)
                later = run.capture_patched_frame(NO_PATCH, True, _IDLE_TIMEOUT, progress, window_only=in_window)
                moves = later and not show_the_same(taken, later)
                if moves and (held := run.capture_patched_frame(NO_PATCH, False, _IDLE_TIMEOUT, progress)):
                    held = replace(taken, frames=held.frames, reason=f"{taken.reason} {_WAS_HELD}")
                    document = build_document(held, request, progress)
                    self._adopt(held)
                    return document
            self.undo_hold()
            return None

    def undo_hold(self) -> None:
        """Release the clock, and let patches refer to the first frame again."""
        with self._lock:
            if self._before_hold:
                self._adopt(self._before_hold)
            self._release_clock()

    def _release_clock(self) -> None:
        self._before_hold = None
        if self._run and self.alive:
            self._run.hold_clock(False)

    def probes_of(self, target: Document) -> ZFightProbes:
        """Measuring, proving and trying a fix all begin with the captured scene's diagnosis, so the last is kept."""
        from ....core.diagnose.diagnoser import Diagnoser
        from ....core.results.frames import OffsetUnits
        from .z_fight_probes import ZFightProbes

        kept, limits = self._probes, target.fix_limits()
        if not (kept and kept.analysis.scene is target.scene and kept.analysis.limits == limits):
            offset_units = target.readback.driver.offset_units if target.readback else OffsetUnits()
            self._probes = kept = ZFightProbes(Diagnoser(target.scene, offset_units, limits))
        return kept

    def _prepare_to_measure(self, document: Document, progress: Progress) -> None:
        if not self.request.ready:  # otherwise a frame under a held clock is likely to take this one's place
            progress("Looking for depth problems", None)
            self.probes_of(document).prepare()

    def kept_pictures(self, scene: Scene) -> KeptPictures:
        """Those of the last session on that scene, if it left the program standing still. Otherwise none yet."""
        if not (self._kept and self._kept.scene is scene and self._kept.still_at == self.changes):
            self._kept = KeptPictures(scene)
        return self._kept

    def _pause(self, paused: bool) -> None:
        """A program that was joined is the user's own, and runs on at its own pace."""
        if self._run and self.alive and self.request.pid is None:
            self._run.pause(paused)

    def _adopt(self, taken: SelectedFrames) -> None:
        from .call import calls_of

        self._taken, self.memory = taken, FrameMemory()
        self.memory.note_frame(None, taken)
        self._calls = [call for frame in taken.frames for call in calls_of(frame).values()]

    def frame(
        self,
        patch: Patch | None,
        progress: Progress,
        *,
        pictures_only: bool = False,
        final_only: bool = False,
        skipped_sizes: Iterable[tuple[int, int]] = (),
    ) -> SelectedFrames:
        """Record a frame with the patch, which stays applied afterwards. Raises CannotPatchError.

        With `final_only`, the pictures of off-screen passes may be left out. So may all of the off-screen targets that
        have one of the `skipped_sizes`.
        """
        from .pictures import is_drawn_in_window

        with self._lock:
            self.changes += 1
            if self.is_replayed:
                return replayed_frame(self._replayer, patch, pictures_only, progress)
            message, is_steered = self._message(patch), self.request.ready is not None
            if not self.may_repeat_output and self._taken and any(frame.readback for frame in self._taken.frames):
                raise CannotPatchError(f"the program reads its picture back, and may save it. {_PROVE_INSTEAD}")
            if self._run and self.alive and not self.reruns and self._has_attributes_for(patch):
                # A program that the user has steered to the spot is not restarted just because it is idle.
                timeout = self.request.timeout if is_steered or self._keeps_drawing else _IDLE_TIMEOUT
                in_window = bool(final_only and self._taken and is_drawn_in_window(self._taken))
                take = partial(
                    self._run.capture_patched_frame,
                    message,
                    pictures_only,
                    timeout,
                    progress,
                    window_only=in_window,
                    skipped_sizes=skipped_sizes,
                )
                known, self._run.later_picture = self._run.later_picture, None
                if not (pictures_only and in_window):
                    frame = take()
                else:
                    frame = known if known and self.changes == 1 and not patch else self._soonest_picture(patch, take)
                self.memory.note_frame(patch, frame)
                self._keeps_drawing |= frame is not None
                must_not_restart = (is_steered and self.alive) or self.request.pid is not None
                if frame and (
                    must_not_restart or not patch or patch.attributes or any(each.patch.count for each in frame.frames)
                ):
                    return frame
                if must_not_restart:
                    raise CannotPatchError(
                        "the program drew no further frame. If it draws only on demand, move its view meanwhile"
                    )
                self.reruns = True
            frame = self._restart(patch, progress)
            self._pause(True)
            return frame

    def _soonest_picture(
        self, patch: Patch | None, take: Callable[..., SelectedFrames | None]
    ) -> SelectedFrames | None:
        """Take a patch's first frame where that is known to be as good as its second."""
        if self.memory.remembers or self.request.pid is not None or not self.draws_continuously:
            return take()
        is_known = self.memory.first_frame_counts(patch)
        if not (first := take(first_frame=True)) or is_known or self.memory.assume(patch, first):
            return first
        if second := take(first_frame=True):
            self.memory.learn(patch, first, second)
        return second

    def set_patch(self, patch: Patch | None, progress: Progress = silent) -> None:
        """Switch a patch on, or with None off, for the user to look at."""
        with self._lock:
            self.changes += 1
            self.memory.note_frame(patch, None)
            if self._run and self.alive and not self.reruns and self._has_attributes_for(patch):
                self._run.set_patch(self._message(patch))
                self._pause(False)
            elif not self.is_replayed:
                self._restart(patch, progress)

    def remove_patch(self) -> None:
        """Remove any patch from the current run, release its clock, undo `rewind`, and let it run freely."""
        with self._lock:
            self._kept = None
            self.undo_rewind()
            self._release_clock()
            if self._run and self.alive:
                self._run.set_patch(NO_PATCH)
            self._pause(False)

    def rewind(self) -> None:
        """Until `remove_patch`, take each frame from a new run, at the captured frame's number."""
        self._request_before_rewind, self.request = self.request, replace(self.request, frame=self._frame_number)
        self.reruns = self._has_rewound = True

    def undo_rewind(self) -> None:
        if self._request_before_rewind:
            self.reruns, self.request, self._request_before_rewind = False, self._request_before_rewind, None

    def finish(self, document: Document, *, wait_for_exit: bool = True) -> Document:
        """Like `close`, but a short program first gets a moment to end. If it fails, its capture gets a warning."""
        with self._lock:
            self._pause(False)
            self._closed, run, self._run = True, self._run, None
            warnings = run.close(wait_for_exit) if run else []
        return with_warnings(document, warnings) if warnings else document

    def close(self) -> None:
        """End the program. It cannot be restarted afterwards."""
        self._closed = True
        self._end_run()
        with self._lock:
            self._replayer.close()

    def _end_run(self) -> None:
        with self._lock:
            run, self._run = self._run, None
            if run:
                run.close()

    def _message(self, patch: Patch | None) -> Message:
        if not self._calls:
            raise CannotPatchError("RenderDoc captured this OpenGL program. Leave out --route native")
        return patch.message(self._calls) if patch else NO_PATCH

    def _has_attributes_for(self, patch: Patch | None) -> bool:
        return (patch.attributes if patch else {}) == self._attributes

    def _restart(self, patch: Patch | None, progress: Progress) -> SelectedFrames:
        message = self._message(patch)
        if self.request.pid is not None:
            raise CannotPatchError("the program has ended, and one that was joined is not restarted")
        if self._closed:
            raise CannotPatchError("the program has been closed")
        if not (self.alive or self.may_repeat_output):
            raise CannotPatchError(f"the program had ended. {_PROVE_INSTEAD}")
        self._end_run()
        self.request, self._attributes = (
            replace(self.request, ready=None, steered=False),
            patch.attributes if patch else {},
        )
        launched = start_run(self.request, PatchOptions(message, self._expected), progress)
        if not launched:
            raise CannotPatchError("this time the program drew with Vulkan")
        self._run, frame = launched
        self.memory.note_frame(patch, None)
        return frame
