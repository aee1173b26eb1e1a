"""What a report leads with, which pixel it names, whose code it gives, and which findings it has."""

import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from support.buildings import box, model, panel
from support.looks import GREEN, RED
from support.lost_poster import LOST, lies_in, lost_poster, with_results
from support.reports import fight, saved
from support.watched import clean, run_of, view

from depthscope.core.diagnose import check_document
from depthscope.core.files.bundle import read_bundle, write_bundle
from depthscope.core.results.document import Document
from depthscope.core.results.live import LiveFixResult, LiveResults
from depthscope.core.scene import Origin, texture
from depthscope.core.scene.passes import CapturedFrame, Placement
from depthscope.debugger.report.data import ReportData, ReportOptions
from depthscope.debugger.report.finding_text import finding_text
from depthscope.debugger.report.formats import write
from depthscope.debugger.report.layout import LayoutOptions, build_layouts
from depthscope.debugger.report.lead import lead_of
from depthscope.debugger.report.rich_text import RichTextPage
from depthscope.debugger.report.timeline import THUMBNAIL_SHARE, timeline_of


@pytest.fixture(params=["png", "md", "html"])
def read(request, tmp_path, monkeypatch):
    """Return a function that exports a document, and gives the text that a reader sees."""
    sections, render = [], RichTextPage.render
    monkeypatch.setattr(RichTextPage, "render", lambda page: sections.extend(page.sections) or render(page))

    def run(document, **options):
        path = tmp_path / f"bug.{request.param}"
        write(ReportData(document, ReportOptions(**options)), LayoutOptions(), path)
        text = " ".join(section.toPlainText() for section in sections)
        if request.param == "html":
            text = html.unescape(re.sub("<[^>]*>", " ", path.read_text("utf-8").partition("<body>")[2]))
        elif request.param == "md":
            text = re.sub(r"\\|\*\*", "", path.read_text("utf-8")) + text  # its picture repeats none of it
        return " ".join(text.split())

    return run


def lead(document):
    report = ReportData(document, ReportOptions())
    return lead_of(report, build_layouts(report, LayoutOptions())[0])


def leading_text(document, **options):
    report = ReportData(document, ReportOptions(**options))
    return finding_text(report, report.leading_finding)


def tried(document, **outcome):
    """The document with a result from the program for its best fix."""
    (finding,) = check_document(document)
    before, after = (
        texture.Image(np.pad(it.captured.picture, ((0, 0), (0, 0), (0, 1)))) for it in (document, lost_poster(None))
    )
    labels = finding.cause, finding.names, finding.fixes[0].kind, finding.fixes[0].action
    result = LiveFixResult(*labels, "What it did.", (7200, 0), before=before, after=after, **outcome)
    return with_results(document, LiveResults((result,)))


def test_the_cause_and_the_fix_come_first_and_once(read):
    text = read(lost_poster())
    parts = '"poster" lies in the plane of "wall"', 'Give "poster" a polygon offset', "glPolygonOffset(", "7,200 pixels"
    assert [text.count(part) for part in parts] == [1] * 4
    assert sorted(parts, key=text.index) == list(parts)
    assert "before, 0 after" not in text[: text.index("Evidence")]
    assert not re.search("three.js|Babylon|Unity|WebGL|[Pp]roven", text)


def test_one_pixel_is_named_and_it_is_wrong_in_the_programs_picture(read):
    text = read(lost_poster())
    (pixel,) = set(re.findall(r"[Pp]ixel \((\d+), (\d+)\)", text))
    assert lies_in(tuple(map(int, pixel)), LOST) and 'has the colour of "wall" in the program' in text


def test_a_users_pin_stays_and_is_not_called_wrong():
    text = leading_text(replace(lost_poster(), pins=((3, 3), (100, 60))))
    assert text.place.startswith("Pixel (100, 60) shows it in the replay. It is not known to be wrong")
    assert lead(replace(lost_poster(), pins=((3, 3), (100, 60)))).pin_number == 2
    assert lead(replace(lost_poster(), pins=((3, 3),))).pin_number is None


@pytest.mark.parametrize("flip", [1, -1])
def test_the_lead_is_the_programs_picture_with_the_place_before_and_after(flip):
    document = tried(lost_poster(placement=Placement((1, flip), (0, 0))))
    shown = lead(document)
    assert np.array_equal(shown.whole.rgba[..., :3], document.captured.picture[::flip])
    figures = shown.whole, *shown.details
    assert [tuple(it.rgba[it.pixel[::-1]][:3]) for it in figures] == [RED, RED, GREEN]
    assert shown.details[0].size[0] >= 4 * shown.details[0].rgba.shape[1]


@pytest.mark.parametrize(
    ("outcome", "label"),
    [({}, "Proven fix"), ({"is_certain": False}, "Verified fix"), ({"fails": True}, "Fails in the program")],
)
def test_only_a_fix_that_worked_in_the_program_is_proven(outcome, label):
    document = tried(lost_poster(), **outcome)
    assert leading_text(document).fixes[0].label == label
    assert len(lead(document).details) == (2 if label == "Proven fix" else 1)


def test_a_doubt_does_not_take_the_place_of_the_cause():
    run = run_of(view())
    text = leading_text(replace(run, frame=CapturedFrame("", (), ("It was loading.",))))
    assert text.kind == "Note" and re.match(r'The record .* only a note\. "poster" lies in the plane', text.cause)


def test_the_code_is_for_one_engine(cli, tmp_path):
    def capture(**fields):
        return Document(replace(fight(), origin=Origin.CAPTURE, **fields))

    house = model(box("house", (0, 0, 0), (4, 4, 4)), panel("sign", (0, 0, 2), (1, 1), color=(255, 0, 0, 255)))
    house = house.with_camera(eye=(1, 1, 12), target=(0, 0, 0)).with_framebuffer(size=(80, 60))
    documents = capture(engine="Babylon.js"), capture(engine="WebGL"), capture(title="Unity player"), Document(house)
    engines = [leading_text(document).fixes[0].code.engine for document in documents]
    assert engines == ["Babylon.js", "WebGL", "Unity", "three.js"]
    for engine, words in ("three.js", "camera.near = "), ("cesium", "There is no cesium code"):
        assert cli("export", saved(fight(), tmp_path), "-o", tmp_path / "bug.md", "--code", engine)[0] == 0
        text = (tmp_path / "bug.md").read_text("utf-8")
        assert words in text and "glm::" not in text


def test_a_finding_of_another_target_is_reported_and_shown():
    mirror = replace(view(name="statue"), captured=replace(view().captured, name="mirror", is_presented=False))
    document = replace(clean(), targets=(mirror,))
    report = ReportData(document, ReportOptions(may_change_camera=True))
    assert [it.message for it in report.findings] == [it.message for it in check_document(document, gpu=report.gpu)]
    assert (report.document.captured.name, report.pins) == ("mirror", (report.findings[0].pixel,))
    assert 'render target "mirror"' in finding_text(report, report.leading_finding).place
    pinned = ReportData(replace(document, pins=((5, 5),)), ReportOptions(may_change_camera=True))
    assert (pinned.document.captured.name, pinned.pins) == ("window", ((5, 5),))
    # The window puts the target that it shows first. That makes no error of a note.
    assert leading_text(replace(mirror, targets=(clean(),))).kind == "Note"


@pytest.fixture(scope="module")
def run():
    return run_of(clean(), view(side=0.2), view(side=0.5), clean(), view(side=0.3), view(name="clock", side=0.1))


def test_a_watched_run_has_a_timeline(read, run):
    text = read(run)
    parts = (
        "Seen at 1.0–2.0 s and 4.0 s.",
        "Seen at 5.0 s.",
        "2.0 s (--frame 0)",
        "of 360 frames in 5.5 s",
        '"clock" lies',
    )
    assert [text.count(part) for part in parts] == [1] * 5


def test_the_timeline_is_to_scale(run):
    timeline = timeline_of(ReportData(run, ReportOptions()))
    assert np.allclose(timeline.tracks[0].spans, np.divide([(1, 2), (4, 4)], 5.5))
    assert [frame.at for frame in timeline.frames] == sorted(it.time / 5.5 for it in run.watched.moments)
    assert (np.diff([0 - THUMBNAIL_SHARE, *(it.left for it in timeline.frames), 1]) > THUMBNAIL_SHARE - 1e-9).all()


def test_only_pictures_and_text_hold_more_of_a_run_than_one_frame(cli, run, tmp_path):
    write_bundle(run, source := tmp_path / "run.depthscope")
    for options, has_run in ([], True), (["--frame", 0], False), (["--reduce"], False):
        assert cli("export", source, "-o", tmp_path / "bug.html", *options)[0] == 0
        page = (tmp_path / "bug.html").read_text("utf-8")
        assert ("Timeline" in page, "clock" in page) == (has_run, has_run)
    assert cli("export", source, "-o", tmp_path / "one.depthscope", "--finding", 2)[0] == 0
    one = read_bundle(tmp_path / "one.depthscope")
    assert (one.watched, one.other_frames, one.scene.steps[2].name) == (None, (), "clock")
    assert [*one.pins[0]] == json.loads(cli("check", source, "--json")[1])["files"][0]["findings"][1]["pixel"]


def test_markdown_keeps_the_whole_picture_of_the_same_report(cli, tmp_path):
    source = saved(fight(), tmp_path)
    assert [cli("export", source, "-o", tmp_path / name)[0] for name in ("a.png", "a.md", "b.png", "c.md")] == [0] * 4
    assert (tmp_path / "a.png").read_bytes() == (tmp_path / "b.png").read_bytes()
    assert Image.open(tmp_path / "c.png").height < Image.open(tmp_path / "a.png").height
