"""Findings through a run of synthetic frames: their identity, their fixes, the bundle, and a baseline."""

import json
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from support.watched import SIZE, clean, ledger_of, run_of, view

from depthscope.core import render
from depthscope.core.compare.match import count_differences
from depthscope.core.diagnose import check_document
from depthscope.core.diagnose.baseline import compare_checks
from depthscope.core.files.bundle import write_bundle
from depthscope.core.results.document import GpuReadback
from depthscope.core.results.findings import Cause, Finding, Severity
from depthscope.core.results.frames import Driver
from depthscope.core.results.watched import Moment
from depthscope.core.scene.passes import CapturedFrame, DepthLoad, Placement, RenderPass
from depthscope.core.scene.texture import Image
from depthscope.debugger.watching.examination import Examined
from depthscope.debugger.watching.ledger import MAX_BYTES, MAX_FRAMES, MAX_INTERVALS, Ledger

FAR = view(40, gap=0.1)


def errors(document, **options):
    return [finding for finding in check_document(document, **options) if finding.severity is Severity.ERROR]


def nears(finding):
    return [fix.near for fix in finding.fixes if fix.near is not None]


def test_a_finding_has_its_times_and_its_worst_frame():
    frames = clean(), view(side=0.2), view(side=0.5), clean(), view(side=0.3), view(name="clock", side=0.1)
    poster, clock = errors(run_of(*frames))
    assert (poster.cause, poster.seen, poster.time, poster.frame) == ("coplanar", ((1, 2), (4, 4)), 2, 0)
    assert (clock.names[0], clock.seen, clock.frame) == ("clock", ((5, 5),), 1)
    assert [len(ledger_of(*frames[:count]).news) for count in range(1, 7)] == [0, 1, 0, 0, 0, 1]


def test_a_lack_of_precision_is_one_finding_whichever_surfaces_show_it():
    (finding,) = errors(run_of(FAR, view(40, gap=0.1, name="road", side=0.5), clean()))
    assert (finding.cause, finding.names[0], finding.seen) == ("precision", "road", ((0, 1),))


def test_a_draw_that_is_renumbered_is_the_same_finding():
    assert len(errors(run_of(view(name="sign #1"), view(name="sign #3")))) == 1


def gallery(fighting, order=(0, 1), eye=(2.5, 1, 10), sides=(2, 2)):
    """Two posters on one wall, numbered in the order in which they are drawn. Those that do not fight are lifted."""
    clear, wall, poster = (frame := view()).scene.steps
    posters = [
        replace(
            poster,
            name=f"poster #{serial}",
            translate=(4.4 * which - 2.2, 0, 0 if which in fighting else 0.3),
            scale=(sides[which], sides[which], 1),
        )
        for serial, which in enumerate(order, 1)
    ]
    camera = replace(frame.scene.camera, eye=eye)
    return replace(frame, scene=replace(frame.scene, steps=(clear, wall, *posters), camera=camera))


def test_fights_of_namesakes_in_two_places_are_two_findings_each_with_its_fix():
    run = run_of(gallery([0]), gallery([0], (1, 0), (-3, 0, 9)), clean(), gallery([1], eye=(-2, 2, 11)))
    assert sorted(it.seen for it in errors(run)) == [((0, 1),), ((3, 3),)]
    run = run_of(gallery([0]), gallery([1], eye=(-2, 2, 11)))
    assert [it.fixes[0].kind for it in errors(run)] == ["polygon-offset"] * 2
    merged = run_of(gallery([0], (0,)), gallery([1], (1,)), gallery([0], (0,), sides=(3, 3)))
    assert len(errors(merged)) == 1  # no frame shows both, so it may be one poster that moves and grows


def test_many_views_of_one_fight_among_namesakes_are_one_finding():
    eyes = [(x, y, z) for x in (-4, 0.5, 3) for y in (-2, 1) for z in (8, 12)]
    frames = (gallery([1], ((0, 1), (1, 0))[index % 2], eye) for index, eye in enumerate(eyes))
    assert len(ledger_of(*frames).reported) == 1


def test_a_baseline_whose_samples_showed_one_of_two_namesakes_knows_both():
    new, old = run_of(gallery([0]), gallery([1])), run_of(gallery([0]))
    assert [change.status for change in compare_checks(new, errors(new), new, errors(new))] == ["same", "same"]
    assert [change.status for change in compare_checks(new, errors(new), old, errors(old))] == ["same", "same"]


def test_an_hour_of_findings_stays_bounded_and_keeps_the_worst():
    ledger, document = Ledger(), clean()
    for second in range(3600):
        names = (f"thing {second}", "floor") if second % 2 else ("rug", "floor")
        finding = Finding(Cause.COPLANAR, Severity.ERROR, names, 9000 if second == 500 else second % 97, (0, 0), "")
        ledger = ledger.with_frame(Examined(document, Moment(second, second), (finding,), size=MAX_BYTES // 10))
    frames = {sighting.frame for entry in ledger.entries for sighting in (entry.worst, entry.farthest)}
    rug = ledger.entries[0]
    assert len(frames) == 10 < MAX_FRAMES
    assert (rug.worst.frame.moment.time, len(rug.track.seen), ledger.lost_ranks) == (500, MAX_INTERVALS, {0})
    assert rug.track.seen[-1][1] == 3598


def test_a_finding_that_there_is_no_room_for_is_still_announced_once():
    ledger, document, announced = Ledger(), clean(), []
    for second in range(6 * MAX_FRAMES):
        finding = Finding(Cause.COPLANAR, Severity.ERROR, (f"thing {second // 3}", "floor"), 900 - second, (0, 0), "")
        ledger = ledger.with_frame(Examined(document, Moment(second, second), (finding,)))
        announced += [entry.worst.finding.names[0] for entry in ledger.news]
    assert announced == [f"thing {number}" for number in range(2 * MAX_FRAMES)] and ledger.lost_ranks == {0}


def test_no_near_plane_is_offered_for_a_camera_that_moves_unless_the_user_bounds_it():
    assert nears(errors(FAR)[0])
    run = run_of(FAR, clean(10))
    (finding,) = errors(run)
    assert (nears(finding), "check again with --near-at-most" in finding.message) == ([], True)
    assert 0.1 < nears(errors(run, near_at_most=5)[0])[0] <= 5
    assert nears(errors(run_of(FAR, clean(10), near_at_most=5))[0])


def test_a_near_plane_clips_nothing_in_any_examined_frame_whatever_the_user_allows():
    (finding,) = errors(run_of(FAR, clean(0.15)), near_at_most=5)
    assert (nears(finding), "elsewhere in the run" in finding.message) == ([], True)


def test_an_offset_that_fails_in_another_frame_is_not_offered():
    def offsets(*frames):
        return [fix for fix in errors(run_of(*frames))[0].fixes if fix.kind == "polygon-offset"]

    assert "also holds in 1 other frame" in offsets(view(side=0.5), view(12, side=0.3))[0].proof
    other_surfaces = view(50, gap=0.1, name="road", side=0.2)
    assert offsets(FAR)
    assert not offsets(FAR, other_surfaces)


def test_an_error_of_a_doubtful_frame_is_a_note():
    run = run_of(replace(view(), frame=CapturedFrame("OpenGL", (), ("The replay matches poorly.",))))
    assert [finding.severity for finding in check_document(run)] == ["note"]
    assert run.watched.doubts


@pytest.mark.parametrize(("own", "final", "severity"), [(60, 0, "note"), (60, 60, "error"), (0, 0, "error")])
def test_a_fight_that_later_passes_cover_up_is_a_note(own, final, severity):
    """With no pattern in either picture, the driver may have hidden the whole poster."""
    is_poster = np.repeat((render(FAR.scene).step == 2)[..., None], 4, axis=2)
    own, final = ((100 + contrast * is_poster).astype(np.uint8) for contrast in (own, final))
    passes = (RenderPass("scene", SIZE, 2, DepthLoad.CLEAR, target="window", color=Image(own)),)
    captured = replace(FAR.captured, picture=final[..., :3], placement=Placement())
    frame = replace(FAR, captured=captured, frame=CapturedFrame("OpenGL", passes))
    assert [finding.severity for finding in check_document(run_of(frame))] == [severity]


def test_every_ninth_row_tells_how_well_a_replay_matches():
    depth = render(FAR.scene).depth.copy()
    depth[:, : SIZE[0] // 4] = 0
    counts = count_differences(FAR.scene, GpuReadback(Driver("test"), depth), 9)
    assert (counts["unexplained"] + counts["edge"]) / sum(counts.values()) == 0.25


def test_a_baseline_run_fails_only_a_new_or_grown_fight():
    def changes(new, old):
        new, old = run_of(*new), run_of(*old)
        found = compare_checks(new, errors(new), old, errors(old))
        return [(change.status, change.pixels_was is not None) for change in found]

    small, large, road = view(side=0.2), view(side=0.3), view(40, gap=0.1, name="road")
    assert changes([clean(), small], [small, clean()]) == [("same", False)]
    assert changes([large, large], [small, small]) == [("new", True)]
    assert changes([small, small, small, large], [small, small]) == [("same", False)]  # one lucky sample
    assert changes([small, view(name="clock", side=0.1)], [small]) == [("same", False), ("new", False)]
    assert changes([clean()], [small]) == [("gone", False)]
    assert changes([road, FAR], [FAR, road]) == [("same", False)]
    assert changes([FAR, road], [FAR]) == [("new", False)]


@pytest.fixture(scope="module")
def bundle(tmp_path_factory):
    path = tmp_path_factory.mktemp("run") / "run.depthscope"
    write_bundle(run_of(clean(3), view(side=0.5), view(name="clock", side=0.1)), path)
    return path


def test_the_commands_work_on_each_kept_frame(bundle, cli, tmp_path):
    status, out, _ = cli("check", "--json", bundle)
    (file,) = json.loads(out)["files"]
    assert (status, [(it["seen"], it["frame"]) for it in file["findings"]]) == (1, [([[1, 1]], 0), ([[2, 2]], 1)])
    assert "Examined 3 of 180 frames in 2.5 s" in cli("check", bundle)[1]
    assert [it["time"] for it in json.loads(cli("info", "--json", bundle)[1])["watched"]["frames"]] == [1, 2, 0]
    assert "clock" in cli("why", bundle, "--frame", 1)[1]
    assert "clock" not in cli("why", bundle)[1]
    assert [cli("check", bundle, "--frame", number)[0] for number in (1, 2, 3, -1)] == [1, 0, 2, 2]
    assert cli("export", bundle, "--frame", 1, "-o", tmp_path / "one.depthscope")[0] == 0
    assert "watched" not in json.loads(cli("info", "--json", tmp_path / "one.depthscope")[1])
    assert cli("info", tmp_path / "one.depthscope", "--frame", 0)[0] == 2


@pytest.mark.parametrize(("dropped", "status"), [(("watched", "other_frames"), 1), (("other_frames",), 2)])
def test_without_the_new_keys_a_bundle_is_its_worst_frame(bundle, cli, tmp_path, dropped, status):
    with zipfile.ZipFile(bundle) as source, zipfile.ZipFile(path := tmp_path / "old.depthscope", "w") as copy:
        manifest = json.loads(source.read("manifest.json"))
        manifest["document"] = {key: value for key, value in manifest["document"].items() if key not in dropped}
        copy.writestr("manifest.json", json.dumps(manifest))
        copy.writestr("arrays.bin", source.read("arrays.bin"))
    result = cli("check", path)
    assert (manifest["version"], result[0]) == (1, status)
    assert "poster" in result[1] if status == 1 else "damaged" in result[2]
