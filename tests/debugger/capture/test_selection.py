"""Frame selection, on simulated programs and on what the agents reported from real ones."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

import psutil
import pytest
from support.recorded import timeline

from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.activity import ActivityMonitor
from depthscope.debugger.capture.instructions import NO_PATCH, Instructions, initial_instructions
from depthscope.debugger.capture.schema import Recording, Status, Stream
from depthscope.debugger.capture.selection import (
    Capabilities,
    PatchedFrameSelector,
    ProgramState,
    selector_for,
    settled,
)
from depthscope.debugger.capture.selection.selector import PARTIAL_FRAME_SECONDS
from depthscope.debugger.capture.selection.tracking import Activity, Tracker

DESKTOP, PAGE = Capabilities(), Capabilities(captures_every_stream=True, can_request_redraw=True)
TICK = 0.1


@pytest.fixture(autouse=True)
def real_settling(monkeypatch):
    monkeypatch.setattr(settled, "SETTLE_SMALL", 3.0)


@dataclass
class Phase:
    """A period in which a simulated program draws `primitives` on every tick. With None it draws nothing."""

    seconds: float
    primitives: int | None
    content: str = "scene"
    loads: bool = False
    busy: bool = False
    fetches: bool = False
    recorded: bool = True
    """The agent records the phase's first frame without being asked."""
    ends_frames: bool = True
    frame_cpu_seconds: float = 0


class SimulatedAgent:
    """Reports one stream as an agent would, and follows the selector's instructions."""

    def __init__(self, first_frame, redraws):
        self.first_frame, self.redraws = first_frame, redraws
        self.stream = Stream(
            id=0, frames=0, calls=0, draws=0, open=False, last_load=0, last_change=0, last_difference=0
        )
        self.loads = self.answered_request = self.redraw_number = self.flush_number = 0
        self.last_drawn = None

    def tick(self, tick, phase, begins_phase, instructions):
        """Run the program for one tick, and return the agent's status."""
        self.loads += phase.loads
        if self.redraws and instructions.redraw_number > self.redraw_number:
            phase = self.last_drawn
        self.redraw_number = instructions.redraw_number
        recordings = []
        is_paused = instructions.pause and instructions.request_number == self.answered_request
        if phase.primitives is not None and not is_paused and (phase.ends_frames or begins_phase):
            recordings = self._draw(tick, phase, begins_phase, instructions)
        if instructions.flush_number > self.flush_number:
            self.flush_number = instructions.flush_number
            unfinished = {"whole": False, "presented": False, "ended_by": "nothing", "streak": 0, "request": 0}
            frame = self.stream.frames
            recordings = [
                Recording(tick, 0, frame, "scene", self.last_drawn.primitives, loads_depth=False, **unfinished)
            ]
        return Status(1, 7, 1, self.loads, 0, [self.stream], recordings, [], too_large=False, fault=None, stopped=False)

    def _draw(self, tick, phase, begins_phase, instructions):
        old, frame = self.stream, self.stream.frames
        last_change = frame if phase.loads or phase is not self.last_drawn else old.last_change
        self.last_drawn = phase
        self.stream = Stream(
            id=0,
            frames=frame + phase.ends_frames,
            calls=old.draws + 1,
            draws=old.draws + 1,
            open=not phase.ends_frames,
            last_load=frame if phase.loads else old.last_load,
            last_change=last_change,
            last_difference=last_change,
        )
        is_requested = instructions.request_number != self.answered_request and frame >= self.first_frame
        request = instructions.request_number if is_requested else 0
        if not phase.ends_frames or not (request or (begins_phase and phase.recorded and instructions.monitor)):
            return []
        self.answered_request = request or self.answered_request
        finished = {"whole": True, "presented": True, "ended_by": "present", "loads_depth": False}
        streak, is_picture = 0 if begins_phase else 9, bool(request and instructions.pictures_only)
        finished |= {"streak": streak, "request": request, "pictures_only": is_picture}
        return [Recording(tick, 0, frame, phase.content, 0 if is_picture else phase.primitives, **finished)]


def run(*phases, capabilities=DESKTOP, redraws=False, ending=None, frames_drawn=None, **options):
    """Return the choice, its first recording, and the time at which it was made.

    The last phase goes on forever, unless `ending` gives the program's state after it.
    """
    request, tracker, frames_drawn = (
        Request(("game",), **options),
        Tracker(),
        [] if frames_drawn is None else frames_drawn,
    )
    selector = selector_for(request, tracker, initial_instructions(request, NO_PATCH, keep_first=False), capabilities)
    agent, selector.may_pause = SimulatedAgent(request.frame or 0, redraws), True
    schedule, cpu_seconds = [phase for phase in phases for _ in range(round(phase.seconds / TICK))], 0
    for tick in range(3000):
        phase = schedule[min(tick, len(schedule) - 1)]
        begins_phase = tick < len(schedule) and (tick == 0 or schedule[tick - 1] is not phase)
        frames_before = agent.stream.frames
        status = agent.tick(tick, phase, begins_phase, selector.instructions)
        cpu_seconds += (agent.stream.frames - frames_before) * phase.frame_cpu_seconds
        tracker.update([status], Activity(tick * TICK, phase.busy, is_fetching=phase.fetches, cpu_seconds=cpu_seconds))
        frames_drawn[:] = [agent.stream.frames]
        state = ending if ending and tick >= len(schedule) - 1 else ProgramState.RUNNING
        if choice := selector.decide(state):
            return choice, choice.candidates and choice.candidates[0].recording, tick * TICK
    raise AssertionError("the selector never decided")


def test_a_steady_program_gives_its_first_frame_and_a_large_scene_sooner():
    (small, first, seconds), (_, _, sooner) = run(Phase(1, 12)), run(Phase(1, 90_000))
    assert (first.number, small.doubts, seconds, sooner) == (
        0,
        (),
        pytest.approx(3, abs=0.2),
        pytest.approx(1, abs=0.2),
    )


def test_only_a_costly_program_rests_while_it_settles_and_the_choice_is_the_same():
    cheap, costly = [], []
    _, first, seconds = run(Phase(1, 90_000, frame_cpu_seconds=0.02), frames_drawn=cheap)
    choice, rested, later = run(Phase(1, 90_000, frame_cpu_seconds=0.2), frames_drawn=costly)
    assert (rested, choice.doubts, choice.reason) == (first, (), "This is the first steady frame after loading.")
    assert cheap[0] > 10 and costly[0] <= 5 and seconds <= later <= seconds + 1.5 * TICK


def test_a_rest_ends_if_the_frame_under_way_shows_that_the_slow_one_was_an_exception():
    request, tracker, agent, pauses = Request(("game",)), Tracker(), SimulatedAgent(0, redraws=False), []
    instructions = initial_instructions(request, NO_PATCH, keep_first=False)
    selector = selector_for(request, tracker, instructions, DESKTOP)
    selector.may_pause, phase = True, Phase(1, 90_000)
    for tick, cpu_seconds in enumerate([0, 0.12, 0.13]):  # the last frame has begun before the pause arrives
        status = agent.tick(tick, phase, tick == 0, instructions)
        tracker.update([status], Activity(tick * 0.15, cpu_seconds=cpu_seconds))
        assert not selector.decide(ProgramState.RUNNING)
        pauses.append(selector.instructions.pause)
    assert pauses == [False, True, False]


@pytest.mark.parametrize("seconds", [0.2, 0.4, 0.6, 0.8, 1.0])
def test_a_scene_that_appears_during_the_rest_is_the_one_chosen(seconds):
    choice, recording, _ = run(Phase(seconds, 9000, frame_cpu_seconds=0.2), Phase(1, 90_000, frame_cpu_seconds=0.2))
    assert (recording.primitives, recording.pictures_only, choice.doubts) == (90_000, False, ())


def test_a_page_that_has_needed_a_redraw_is_asked_for_its_next_patched_frames_at_once():
    tracker, agent, tick = Tracker(), SimulatedAgent(0, redraws=True), 0
    instructions, ticks_taken = Instructions(streams=frozenset({(7, 0)})), []
    tracker.update([agent.tick(tick, Phase(1, 12), True, instructions)], Activity(0))
    for _ in range(3):
        selector, start = PatchedFrameSelector(Request(("page",)), tracker, instructions, PAGE, 2.5), tick
        while not (choice := selector.decide(ProgramState.RUNNING)):
            tick += 1
            tracker.update([agent.tick(tick, Phase(1, None), False, selector.instructions)], Activity(tick * TICK))
        assert choice.candidates
        instructions = selector.instructions
        ticks_taken.append(tick - start)
    assert ticks_taken[0] >= 10 and ticks_taken[1:] == [1, 1]


@pytest.mark.parametrize(
    "loading",
    [
        Phase(40, 1000, loads=True),
        Phase(12, 1000, fetches=True),
        Phase(8, 0, "flat"),
        Phase(12, None, busy=True),
        Phase(50, 0, "flat", busy=True, ends_frames=False),
    ],
    ids=["compiles", "fetches", "shows a splash", "computes", "computes in mid-frame"],
)
def test_a_loading_screen_is_waited_out(loading):
    choice, recording, _ = run(Phase(0.5, loading.primitives or 0, loading.content), loading, Phase(1, 20_000))
    assert (recording.primitives, choice.doubts) == (20_000, ())


def test_a_toolbar_that_is_drawn_last_does_not_replace_the_scene():
    choice, recording, _ = run(Phase(0.3, 2000), Phase(0.1, 40), Phase(0.1, 0, "flat"), Phase(1, None))
    assert (recording.primitives, choice.doubts) == (2000, ())


def test_a_scene_that_the_program_has_left_is_not_chosen():
    choice, recording, _ = run(Phase(0.5, 9000), Phase(1, 0, "flat"))
    assert recording.content == "flat" and choice.doubts[0].startswith("No 3D scene")


def test_an_idle_page_is_asked_to_redraw_a_frame_that_was_not_recorded():
    phases = Phase(0.2, 1400), Phase(0.5, 1600, loads=True, recorded=False), Phase(1, None)
    choice, recording, _ = run(*phases, capabilities=PAGE, redraws=True)
    assert (recording.primitives, choice.doubts) == (1600, ())
    choice, recording, _ = run(*phases, capabilities=PAGE)
    assert recording.primitives == 1400 and "Use --frame 6" in choice.doubts[0]


def test_a_trigger_captures_what_the_page_shows_at_that_moment():
    trigger = iter([False] * 50)
    phases = Phase(0.2, 16), Phase(0.5, 1600, recorded=False), Phase(1, None)
    choice, recording, seconds = run(*phases, capabilities=PAGE, redraws=True, ready=lambda: next(trigger, True))
    assert (recording.primitives, choice.doubts, seconds > 5) == (1600, (), True)


def test_a_program_that_never_stops_loading_is_captured_with_a_doubt():
    choice, recording, seconds = run(Phase(1, 20_000, loads=True), timeout=5)
    assert (recording.number > 90, seconds < 11) == (True, True) and "still loading" in choice.doubts[0]


def test_a_partial_frame_is_reported_as_partial():
    choice, recording, seconds = run(Phase(1, 12, ends_frames=False))
    assert (recording.whole, seconds >= PARTIAL_FRAME_SECONDS) == (
        False,
        True,
    ) and "only part of a frame" in choice.doubts[0]


def test_a_program_that_ends_or_never_draws():
    assert run(Phase(0.3, 0, "flat"), Phase(0.2, 12), ending=ProgramState.EXITED)[1].primitives == 12
    choice, _, seconds = run(Phase(1, None), timeout=4)
    assert (choice.candidates, seconds) == ((), pytest.approx(4, abs=0.2))
    assert run(Phase(1, None, loads=True), timeout=4)[2] == pytest.approx(16, abs=0.2)


def test_the_timeout_restarts_while_frames_approach_the_requested_number():
    choice, recording, _ = run(Phase(1, 0, "flat"), frame=200, timeout=1)
    assert (recording.number, choice.doubts, choice.warnings) == (200, (), ())


@pytest.mark.parametrize(
    ("name", "capabilities", "least"),
    [
        ("openarena", DESKTOP, 1000),
        ("minetest", DESKTOP, 3000),
        ("blender", DESKTOP, 2000),
        ("model-viewer", PAGE, 30_000),
    ],
)
def test_real_programs_give_their_scene_and_not_their_loading_screen(name, capabilities, least):
    request, tracker, rows = Request((name,)), Tracker(), timeline(f"{name}-run")
    selector = selector_for(request, tracker, initial_instructions(request, NO_PATCH, keep_first=False), capabilities)
    for statuses, activity in rows:
        tracker.update(statuses, activity)
        if choice := selector.decide(ProgramState.RUNNING):
            break
    assert choice and choice.doubts == () and choice.candidates[0].recording.primitives >= least


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how long a thread waits for a core")
def test_the_program_clock_runs_only_while_the_program_has_a_core():
    spin = f"import os; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}]); print(flush=True)\nwhile True: pass"
    spinners = [subprocess.Popen([sys.executable, "-c", spin], stdout=subprocess.PIPE) for _ in range(4)]
    try:
        for spinner in spinners:
            spinner.stdout.readline()
        monitor, process, samples = ActivityMonitor(counts_reads=True), psutil.Process(spinners[0].pid), []
        began = time.monotonic()
        for _ in range(7):
            time.sleep(0.21)
            samples.append(monitor.sample([process]))
        # The process gets at most a quarter of the core, and more load can only slow its clock further.
        assert 0 < samples[-1].time < 0.6 * (time.monotonic() - began) and any(sample.is_busy for sample in samples)
    finally:
        for spinner in spinners:
            spinner.kill()
            spinner.communicate()
