"""Runs a program, and examines samples of its frames until it ends or is stopped."""

import time
from collections.abc import Callable
from contextlib import ExitStack
from dataclasses import replace

from ... import resources
from ...core.diagnose.checking import check_without_fixes
from ...core.diagnose.formatting import capitalise, counted
from ...core.diagnose.watched.findings import watched_finding
from ...core.errors import InputError
from ...core.files import load
from ...core.results.document import Document
from ...core.results.watched import Moment, WatchedFinding, WatchedRun
from ...core.runtime.pool import thread_count
from ...core.runtime.progress import Progress, silent
from ..capture import Request
from ..capture.backends.opengl import OpenGlRun, UsesVulkanError
from ..capture.backends.run import Run
from ..capture.build.assemble import assemble
from ..capture.dispatch import create_run
from ..capture.selection.sampled import Sample
from .controls import Controls
from .examination import Examined, examine
from .ledger import Ledger
from .log_depth import is_conclusive, reusable_formula
from .pace import Pace, cost_of
from .result import run_document
from .save_key import listening_for_key
from .vulkan_run import NOT_GAUGED, VulkanRun

OnFinding = Callable[[WatchedFinding], object]
"""Gets each finding when it is first seen. It has no fixes yet, and no kept frame."""
_ROW_STEP = 9
"""Comparing every row with the replay would take most of a sample's time. An odd step meets no pattern of tiles."""
_SAMPLED = f"It is a sample of a watched run, so its replay was checked on every {_ROW_STEP}th row."
_NO_FRAME_TO_SAVE = "No frame came after you last asked to save one, so the last one examined is saved instead."
_MUST_START = "the program uses Vulkan, so Depthscope must start it. Give its command instead of --pid."
_NO_ROUTE = "a run cannot be watched with --route native. Leave that out."


class _OvertakenError(Exception):
    """The user has asked for the present frame, so the examination of an earlier one is given up."""


class WatchSession:
    """Call `watch` once. However that ends, `document` then has what was found."""

    def __init__(self, request: Request, seconds: float | None = None, on_finding: OnFinding = id) -> None:
        """`seconds` count from the program's first frame."""
        self.request, self.ledger = request, Ledger()
        self.controls = Controls()
        self.listens_for_key = False
        """Whether the key that saves a frame is heeded. Set it if a person may be playing."""
        self.on_sample: Callable[[], object] = lambda: None
        self.on_saved: Callable[[Moment], object] = id
        self.remarks: list[str] = []
        self.startup_seconds = 0.0
        """From the program's start to its first frame."""
        self._seconds, self._on_finding, self._pace = seconds, on_finding, Pace()
        self._first_frame_at: float | None = None
        self._due_at = 0.0
        """When the latest sample was asked for."""
        self._saves = 0
        self._run = WatchedRun(())
        self._is_conclusive = True
        self._stalls: dict[int, int] = {}
        self._frames: dict[int, int] = {}
        self._unreadable: tuple[int, InputError] | None = None
        """How many samples could not be built, and why the last could not."""

    def watch(self, progress: Progress = silent, is_stopped: Callable[[], bool] = bool) -> None:
        """End the program afterwards, unless it was attached to. Raises InputError if no frame could be examined."""
        # The kernels are loaded, or compiled, before the program can run past its first seconds unexamined.
        check_without_fixes(load(resources.FIRST_EXAMPLE), progress=progress)
        if not (run := create_run(replace(self.request, frame=0, gauges_depth=True), None)):
            raise InputError(_NO_ROUTE, self.request.name)
        started_at = time.monotonic()

        def is_over() -> bool:
            return is_stopped() or (self._seconds is not None and self._now() >= self._seconds)

        run.amend, keyboard = self.controls.amend, ExitStack()
        try:
            if self.listens_for_key and isinstance(run, OpenGlRun):
                keyboard.enter_context(listening_for_key(self.controls.save_frame))
            elif self.listens_for_key:
                run.inbox.on_save_key = self.controls.save_frame
            try:
                self._follow(run, is_over, progress)
            except UsesVulkanError:
                if self.request.pid is not None:
                    raise InputError(_MUST_START, self.request.name) from None
                run.close()
                run, started_at = VulkanRun(self.request), time.monotonic()
                self.ledger = replace(self.ledger, approach=replace(self.ledger.approach, gap=NOT_GAUGED))
                self._follow(run, is_over, progress)
            if not run.alive or (isinstance(run, Run) and run.inbox.failure):
                self._end(*run.describe_end())
            elif not is_stopped():
                self._end("the time was up", False)
        except InputError as error:
            if not self.ledger.examined:
                raise
            self._end(error.cause, True)
        finally:
            if not self._run.ending:
                self._end("it was stopped", False)
            self._count(run)
            self._run = replace(self._run, seconds=round(self._now(), 2))
            self.startup_seconds = (self._first_frame_at or started_at) - started_at
            with keyboard:
                run.close()
            if self.controls.save_asked_at is not None and self.ledger.latest:
                self.remarks.append(_NO_FRAME_TO_SAVE)
                self._save(self.ledger.latest)
        if not self.ledger.examined:
            raise self._unreadable[1] if self._unreadable else InputError("it drew no frame.", self.request.name)

    @property
    def frames_drawn(self) -> int:
        return self._run.frames_drawn

    @property
    def document(self) -> Document | None:
        if not self.ledger.examined:
            return None
        run = replace(self._run, remarks=tuple(self.remarks))
        if (dropped := self._saves - len(self.ledger.saved)) > 0:
            remark = f"You saved more frames than a bundle has room for, so it lacks the first {dropped:,}."
            run = replace(run, remarks=(*run.remarks, remark))
        if self._unreadable:
            count, error = self._unreadable
            run = replace(run, doubts=(*run.doubts, f"{counted(count, 'sample')} could not be examined: {error.cause}"))
        return run_document(self.ledger, run, self.request.near_at_most)

    def _follow(self, run: Run | VulkanRun, is_over: Callable[[], bool], progress: Progress) -> None:
        while sample := run.capture_sample(self._is_due, is_over, progress):
            self._examine(run, sample, progress)

    def _now(self) -> float:
        return 0.0 if self._first_frame_at is None else time.monotonic() - self._first_frame_at

    def _is_due(self) -> bool:
        self._due_at = min(self._pace.due_at, now := self._now())
        return self.controls.wants_sample or now >= self._pace.due_at

    def _save(self, frame: Examined) -> None:
        if frame not in self.ledger.saved:
            self.ledger, self._saves = self.ledger.with_saved(frame), self._saves + 1
        self.on_saved(frame.moment)

    def _end(self, clause: str, is_failure: bool) -> None:
        clause = clause.partition("\n")[0].rstrip(".")
        doubts = (f"{capitalise(clause)}, so the run was cut short.",) if is_failure else ()
        self._run = replace(self._run, ending=f"The watching ended because {clause}.", doubts=doubts)

    def _examine(self, run: Run | VulkanRun, sample: Sample, progress: Progress) -> None:
        # An agent's clock is not trusted: the frame was drawn between the time that it was due and now.
        age = max(time.time() - sample.drew_at, 0.0)
        if self._first_frame_at is None:
            self._first_frame_at = time.monotonic() - min(age, self.request.timeout)
            drew_at = 0.0
        else:
            drew_at = max(self._now() - age, self._due_at)
        cpu_before, self._is_conclusive = time.process_time(), True
        self._enter(run, sample, Moment(round(drew_at, 2), sample.number), progress)
        if isinstance(run, Run):
            run.update_tracker()
        stall = self._count(run)
        longest = max(self._run.longest_stall or 0.0, stall) if isinstance(run, Run) else None
        self._run = replace(self._run, seconds=round(self._now(), 2), longest_stall=longest)
        self.on_sample()
        cpu_seconds = time.process_time() - cpu_before
        cost = cost_of(min(stall, self._now()), sample.transfer_seconds, cpu_seconds, thread_count())
        self._pace.note_sample(drew_at, cost, self.ledger.is_moving, self._is_conclusive)

    def _enter(self, run: Run | VulkanRun, sample: Sample, moment: Moment, progress: Progress) -> None:
        """Examine a sample, and enter it in the ledger. The user's controls are heeded meanwhile."""
        controls, received_at = self.controls, time.monotonic() - sample.transfer_seconds
        is_saved = controls.take_save(received_at)

        def heeding(status: str, fraction: float | None) -> None:
            progress(status, fraction)
            if isinstance(run, Run):
                run.amend_again()
            if controls.save_asked_at is not None and self.ledger.examined and not is_saved and run.alive:
                raise _OvertakenError

        try:
            document = assemble(replace(sample.frames, reason=_SAMPLED), self.request.name, heeding, _ROW_STEP)
            frame = examine(document, moment, heeding, sample.frames.frames)
        except _OvertakenError:
            return
        except InputError as error:
            self._unreadable = 1 + (self._unreadable[0] if self._unreadable else 0), error
            controls.note_sample(None)
            return
        self._pace.gauge_resolves = bool(frame.gauged) and document.scene.framebuffer.samples > 1
        if isinstance(run, Run):
            run.log_depth = reusable_formula(frame)
        self._is_conclusive = is_conclusive(frame)
        if not self._is_conclusive:
            if is_saved:
                controls.save_frame()
            return
        self.ledger = self.ledger.with_frame(frame)
        controls.note_sample(frame)
        for entry in self.ledger.news:
            self._on_finding(watched_finding(entry.worst.finding, entry.track, moment))
        if is_saved:
            self._save(frame)

    def _count(self, run: Run | VulkanRun) -> float:
        """Add the frames that were drawn since the last call, and return the seconds of the stalls since then."""
        if isinstance(run, VulkanRun):
            self._run = replace(self._run, frames_drawn=run.frames)
            return 0.0
        agents = run.tracker.agents
        self.ledger = self.ledger.with_statuses(agents.values())
        stalls = {agent: status.stalled_ms for agent, status in agents.items()}
        frames = {agent: max((it.frames for it in status.streams), default=0) for agent, status in agents.items()}

        def growth(before: dict[int, int], after: dict[int, int]) -> int:
            return max((max(count - before.get(agent, 0), 0) for agent, count in after.items()), default=0)

        stall = growth(self._stalls, stalls) / 1000
        self._run = replace(self._run, frames_drawn=self._run.frames_drawn + growth(self._frames, frames))
        self._stalls, self._frames = stalls, frames
        return stall
