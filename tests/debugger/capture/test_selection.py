"""Which frame is taken: from made-up programs, and from what the agents reported of real ones."""

import os
import subprocess
import sys
import time
from dataclasses import dataclass

import psutil
import pytest
from support.recorded import timeline

from depthscope.debugger.capture import Request, selection
from depthscope.debugger.capture.backends.activity import ActivityMonitor
from depthscope.debugger.capture.orders import NO_PATCH, first_orders
from depthscope.debugger.capture.schema import Recording, Status, Stream
from depthscope.debugger.capture.selection import Abilities, Ending, selector_for
from depthscope.debugger.capture.tracking import Activity, Tracker

DESKTOP, PAGE = Abilities(), Abilities(takes_every_stream=True, can_nudge=True)
TICK = 0.1


@pytest.fixture(autouse=True)
def real_settling(monkeypatch):
    monkeypatch.setattr(selection, "SETTLE_SMALL", 3.0)


@dataclass
class Phase:
    """For so many seconds a program draws so many primitives, ten times a second. None draws nothing."""

    seconds: float
    primitives: int | None
    content: str = "scene"
    loads: bool = False
    busy: bool = False
    fetches: bool = False
    recorded: bool = True
    ends_frames: bool = True


def run(*phases, abilities=DESKTOP, redraws=False, ending=None, **options):
    """The choice, its recording and its time. The last phase goes on for ever, unless the program has an `ending`."""
    request, tracker = Request(("game",), **options), Tracker()
    selector = selector_for(request, tracker, first_orders(request, NO_PATCH, keep_first=False), abilities)
    ticks = [it for it in phases for _ in range(round(it.seconds / TICK))]
    stream, loads, answered, nudged, flushed, drawn = Stream(0, 0, 0, 0, False, 0, 0, 0, None), 0, 0, 0, 0, None
    for tick in range(3000):
        phase, orders, recordings = ticks[min(tick, len(ticks) - 1)], selector.orders, []
        is_first = tick < len(ticks) and (tick == 0 or ticks[tick - 1] is not phase)
        now, nudged = drawn if redraws and orders.nudge > nudged else phase, orders.nudge
        loads += phase.loads
        if now.primitives is not None and (now.ends_frames or is_first):
            number, asked = stream.frames, orders.request * (orders.request != answered)
            asked *= number >= (request.frame or 0)
            changed = number if now.loads or now is not drawn else stream.last_change
            last_load = number if now.loads else stream.last_load
            count = stream.draws + 1
            stream = Stream(
                0, number + now.ends_frames, count, count, not now.ends_frames, last_load, changed, changed, None
            )
            if now.ends_frames and (asked or (is_first and now.recorded and orders.survey)):
                facts = True, True, "present", False, 9 * (not is_first)
                recordings, answered = (
                    [Recording(tick, 0, number, now.content, now.primitives, *facts, asked)],
                    asked or answered,
                )
            drawn = now
        if orders.flush > flushed:
            facts = False, False, "nothing", False, 0, 0
            recordings, flushed = [Recording(tick, 0, stream.frames, "scene", drawn.primitives, *facts)], orders.flush
        status = Status(1, 7, 1, loads, 0, [stream], recordings, [], False, None, False)
        tracker.update([status], Activity(tick * TICK, phase.busy, False, phase.fetches))
        if choice := selector.decide(ending if ending and tick >= len(ticks) - 1 else Ending.RUNNING):
            return choice, choice.candidates and choice.candidates[0].recording, tick * TICK
    raise AssertionError("it waits for ever")


def test_a_steady_program_gives_its_first_frame_and_a_large_scene_sooner():
    (small, first, at), (_, _, sooner) = run(Phase(1, 12)), run(Phase(1, 90_000))
    assert (first.number, small.doubts, at, sooner) == (0, (), pytest.approx(3, abs=0.2), pytest.approx(1, abs=0.2))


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
    choice, taken, _ = run(Phase(0.5, loading.primitives or 0, loading.content), loading, Phase(1, 20_000))
    assert (taken.primitives, choice.doubts) == (20_000, ())


def test_a_toolbar_that_is_drawn_last_does_not_replace_the_scene():
    choice, taken, _ = run(Phase(0.3, 2000), Phase(0.1, 40), Phase(0.1, 0, "flat"), Phase(1, None))
    assert (taken.primitives, choice.doubts) == (2000, ())


def test_a_scene_that_the_program_has_left_is_not_taken():
    choice, taken, _ = run(Phase(0.5, 9000), Phase(1, 0, "flat"))
    assert taken.content == "flat" and choice.doubts[0].startswith("No 3D scene")


def test_a_page_at_rest_is_asked_for_the_frame_that_was_not_recorded():
    phases = Phase(0.2, 1400), Phase(0.5, 1600, loads=True, recorded=False), Phase(1, None)
    choice, taken, _ = run(*phases, abilities=PAGE, redraws=True)
    assert (taken.primitives, choice.doubts) == (1600, ())
    choice, taken, _ = run(*phases, abilities=PAGE)
    assert taken.primitives == 1400 and "Use --frame 6" in choice.doubts[0]


def test_after_gives_what_a_page_shows_then():
    cue = iter([False] * 50)
    phases = Phase(0.2, 16), Phase(0.5, 1600, recorded=False), Phase(1, None)
    choice, taken, at = run(*phases, abilities=PAGE, redraws=True, ready=lambda: next(cue, True))
    assert (taken.primitives, choice.doubts, at > 5) == (1600, (), True)


def test_what_never_stops_loading_is_taken_with_a_doubt():
    choice, taken, at = run(Phase(1, 20_000, loads=True), timeout=5)
    assert (taken.number > 90, at < 11) == (True, True) and "still loading" in choice.doubts[0]


def test_part_of_a_frame_is_said_to_be_one():
    choice, taken, at = run(Phase(1, 12, ends_frames=False))
    assert (taken.whole, at >= selection.PARTIAL_WAIT) == (False, True) and "only part of a frame" in choice.doubts[0]


def test_a_program_that_ends_or_never_draws():
    assert run(Phase(0.3, 0, "flat"), Phase(0.2, 12), ending=Ending.EXITED)[1].primitives == 12
    choice, _, at = run(Phase(1, None), timeout=4)
    assert (choice.candidates, at) == ((), pytest.approx(4, abs=0.2))
    assert run(Phase(1, None, loads=True), timeout=4)[2] == pytest.approx(16, abs=0.2)


def test_a_numbered_frame_is_awaited_while_it_comes_nearer():
    choice, taken, _ = run(Phase(1, 0, "flat"), frame=200, timeout=1)
    assert (taken.number, choice.doubts, choice.warnings) == (200, (), ())


@pytest.mark.parametrize(
    ("name", "abilities", "least"),
    [
        ("openarena", DESKTOP, 1000),
        ("minetest", DESKTOP, 3000),
        ("blender", DESKTOP, 2000),
        ("model-viewer", PAGE, 30_000),
    ],
)
def test_real_programs_give_their_scene_and_not_what_came_before(name, abilities, least):
    request, tracker, rows = Request((name,)), Tracker(), timeline(f"{name}-run")
    selector = selector_for(request, tracker, first_orders(request, NO_PATCH, keep_first=False), abilities)
    for statuses, activity in rows:
        tracker.update(statuses, activity)
        if choice := selector.decide(Ending.RUNNING):
            break
    assert choice and choice.doubts == () and choice.candidates[0].recording.primitives >= least


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux tells how long a thread waits for a core")
def test_the_programs_clock_runs_only_while_it_has_a_core():
    spin = f"import os; os.sched_setaffinity(0, [{min(os.sched_getaffinity(0))}]); print(flush=True)\nwhile True: pass"
    rivals = [subprocess.Popen([sys.executable, "-c", spin], stdout=subprocess.PIPE) for _ in range(4)]
    try:
        [it.stdout.readline() for it in rivals]
        monitor, process, samples = ActivityMonitor(counts_reads=True), psutil.Process(rivals[0].pid), []
        began = time.monotonic()
        for _ in range(7):
            time.sleep(0.21)
            samples.append(monitor.sample([process]))
        # It has a quarter of the core at most, and more load can only slow its clock further.
        assert 0 < samples[-1].time < 0.6 * (time.monotonic() - began) and any(it.is_busy for it in samples)
    finally:
        for it in rivals:
            it.kill()
            it.communicate()
