"""What a run of an hour needs: its bundle is written on the way, and nothing grows with its samples or frames."""

import gc
import sys
from collections import Counter
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pytest
from support.captures import program
from support.pages import PAGES
from support.systems import needs_browser
from support.watched import SIZE, clean, ledger_of, view

from depthscope.core import render
from depthscope.core.diagnose import z_fighting_mask
from depthscope.core.files.bundle import read_bundle
from depthscope.core.results.document import GpuReadback
from depthscope.core.results.frames import Driver
from depthscope.core.results.watched import Moment
from depthscope.core.scene import Draw, Origin
from depthscope.core.scene.caveats import Caveat
from depthscope.core.scene.mesh import Mesh
from depthscope.core.scene.state import Func, ShaderDepth
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.browser.connection import PageConnection
from depthscope.debugger.capture.backends.inbox import Inbox
from depthscope.debugger.capture.instructions import Instructions
from depthscope.debugger.watching import pace
from depthscope.debugger.watching.checkpoints import Checkpoints
from depthscope.debugger.watching.examination import examine
from depthscope.debugger.watching.ledger import Ledger
from depthscope.debugger.watching.log_depth import is_conclusive, reusable_formula
from depthscope.debugger.watching.session import WatchSession


def test_the_bundle_is_written_at_each_new_finding_and_brought_up_to_date_now_and_then(tmp_path):
    session, output, clock = WatchSession(Request(("game",))), tmp_path / "run.depthscope", SimpleNamespace(now=0)
    checkpoints = Checkpoints(session, output, lambda: clock.now)

    def written_after(frame, second):
        session.ledger, clock.now = session.ledger.with_frame(examine(frame, Moment(second, second))), second
        checkpoints.keep_up()
        return read_bundle(output).watched.frames_examined if output.exists() else 0

    frames = {0: clean(), 1: view(), 2: view(), 3: view(name="clock"), 4: clean(), 40: clean()}
    assert [written_after(frame, second) for second, frame in frames.items()] == [0, 2, 2, 4, 4, 6]
    assert "had not ended" in read_bundle(output).watched.doubts[0]
    assert [path.name for path in tmp_path.iterdir()] == [output.name]


def test_a_bundle_that_cannot_be_written_yet_does_not_end_the_watching(tmp_path):
    session = WatchSession(Request(("game",)))
    session.ledger = session.ledger.with_frame(examine(view(), Moment(0, 0)))
    Checkpoints(session, tmp_path / "missing" / "run.depthscope").keep_up()


def test_a_formula_is_reused_only_while_one_serves_every_draw_and_nothing_is_wrong():
    def examined(frame, *fars, caveats=()):
        clear, *draws = frame.scene.steps
        draws = [
            replace(it, state=replace(it.state, shader_depth=ShaderDepth.LOG, shader_far=far), caveats=caveats)
            for it, far in zip(draws, fars, strict=True)
        ]
        scene, captured = replace(frame.scene, steps=(clear, *draws)), replace(frame.captured, match={"identical": 1})
        return replace(examine(replace(frame, scene=scene, captured=captured), Moment(0, 0)), reuses_formula=True)

    sound, fighting = examined(clean(), 500, 500), examined(view(), 500, 500)
    assert (reusable_formula(sound), is_conclusive(sound)) == ((500, 0), True)
    assert (reusable_formula(fighting), is_conclusive(fighting)) == (None, False)
    codes = render(fighting.document.scene).depth
    for depths, is_borne_out in (codes, True), (codes - 1, False):  # as if the shader had added a bias
        document = replace(fighting.document, readback=GpuReadback(Driver("test"), depths))
        assert is_conclusive(replace(fighting, document=document)) is is_borne_out
    assert reusable_formula(examined(clean(), 500, 501)) is None
    assert reusable_formula(examined(clean(), 500, 500, caveats=(Caveat.SHADER_DEPTH,))) is None


def test_a_page_may_request_ever_new_addresses():
    page = PageConnection(Instructions(), Inbox())
    for tile in range(10_000):
        page._on_request(SimpleNamespace(url=f"tile/{tile}", resource_type="ping"))
    assert len(page._request_counts) < 5000


@pytest.mark.heavy
@pytest.mark.parametrize(
    "command",
    [
        (sys.executable, str(program("passing_fight")), "0", "inf"),
        pytest.param((str(PAGES / "close-call.html"),), marks=needs_browser),
    ],
)
def test_no_kind_of_object_grows_with_the_samples(command, monkeypatch):
    monkeypatch.setattr(pace.Pace, "note_sample", lambda *_: None)  # every sample is due at once
    session, counts, (early, late) = WatchSession(Request(command)), {}, (6, 26)

    def count_objects():
        if (examined := session.ledger.examined) in (early, late) and examined not in counts:
            session.ledger = Ledger(examined=examined)  # how many frames it keeps varies, and has a test of its own
            gc.collect()
            counts[examined] = Counter()
            for owner in (it for it in gc.get_objects() if str(type(it).__module__).startswith("depthscope")):
                for name, value in getattr(owner, "__dict__", {}).items():
                    if isinstance(value, list | tuple | dict | set | frozenset):
                        counts[examined][f"{type(owner).__qualname__}.{name}"] += len(value)
            # Asking for `__dict__` creates one, so the objects are counted afterwards.
            counts[examined].update(type(it).__qualname__ for it in gc.get_objects())
        return late in counts

    session.watch(is_stopped=count_objects)
    assert {kind: more for kind, more in (counts[late] - counts[early]).items() if more >= late - early} == {}


def with_steps(frame, steps):
    return replace(frame, scene=replace(frame.scene, steps=tuple(steps)))


def causes(*frames):
    return [str(entry.worst.finding.cause) for entry in ledger_of(*frames).entries]


def test_a_draw_that_is_unseen_for_a_moment_leaves_no_note():
    clear, wall, poster = (frame := clean()).scene.steps
    cut_off = with_steps(frame, (clear, wall, replace(poster, state=replace(poster.state, scissor=(0, 0, 2, 2)))))
    assert causes(frame, cut_off) == ["unseen"] and causes(frame, cut_off, frame) == []


def test_an_empty_frame_is_noted_unless_it_came_before_the_first_scene():
    empty = with_steps(frame := clean(), frame.scene.steps[:1])
    empty = replace(empty, scene=replace(empty.scene, origin=Origin.CAPTURE))
    assert causes(empty) == causes(frame, empty, frame) == ["clipped"] and causes(empty, frame) == []


def test_the_worst_frame_is_one_in_which_the_fight_shows():
    """Seen face-on, both surfaces have one depth code. Then GL_LESS lets the wall win, and GL_LEQUAL the poster."""

    def face_on(func, side):
        frame = view(side=side)
        scene = frame.scene.with_camera(eye=(0, 0, 10))
        return with_steps(replace(frame, scene=scene), scene.with_step_state(2, func=func).steps)

    small_and_lost, large_and_won = face_on(Func.LESS, 0.2), face_on(Func.LEQUAL, 0.4)
    assert [entry.rank for entry in ledger_of(large_and_won).entries] == [0]
    (entry,) = ledger_of(large_and_won, small_and_lost, large_and_won).entries
    assert entry.worst.frame.document is small_and_lost


@pytest.mark.parametrize("has_stripes", [False, True])
def test_a_draw_that_fights_itself_is_an_error_once_the_programs_picture_shows_it(has_stripes):
    """The whole wall has a coarse texture, which is no sign of a fight."""
    clear, wall, poster = (frame := view()).scene.steps
    corners = np.concatenate([wall.world_positions(), poster.world_positions()])
    both = Draw("level", Mesh.of(corners, [wall.mesh.indices, poster.mesh.indices + 4]), wall.state)
    frame = with_steps(frame, (clear, both))
    picture = np.full((*SIZE[::-1], 3), 100, np.uint8)
    picture[:, ::8] = 140
    if has_stripes:
        picture[::2][z_fighting_mask(frame.scene)[::2]] = 220
    (entry,) = ledger_of(replace(frame, captured=replace(frame.captured, picture=picture))).entries
    assert (entry.worst.finding.severity == "error") == has_stripes
