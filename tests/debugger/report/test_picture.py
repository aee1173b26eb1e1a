import io
import re
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageSequence
from support.reports import AWKWARD, CENTRE, ON, fight, full_document

from depthscope.core.diagnose import check
from depthscope.core.errors import InputError
from depthscope.core.results.document import Document, View, ViewMode
from depthscope.core.scene import Draw, Scene
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import shape
from depthscope.core.version import VERSION
from depthscope.debugger.report.data import PaneSource, ReportData, ReportOptions
from depthscope.debugger.report.figures import pixel_image
from depthscope.debugger.report.layout import LayoutOptions, ReportKind, build_layouts
from depthscope.debugger.report.png import report_png
from depthscope.debugger.report.rich_text import RichTextPage, escape

IMAGE_PLACEHOLDER = "\ufffc"


@pytest.fixture
def sections(monkeypatch):
    """Collect the text documents of each page that is rendered."""
    collected, render = [], RichTextPage.render

    def collect_and_render(page):
        collected.extend(page.sections)
        return render(page)

    monkeypatch.setattr(RichTextPage, "render", collect_and_render)
    return collected


@pytest.fixture
def export(sections):
    """Return a function that exports a PNG. It returns the picture, and the text that Qt laid out in it."""

    def run(document, **choices):
        sections.clear()
        report, options = ReportData(document, ReportOptions()), LayoutOptions(**choices)
        png = report_png(report, build_layouts(report, options), options.scale)
        text = " ".join(section.toPlainText() for section in sections).replace(IMAGE_PLACEHOLDER, " ")
        return Image.open(io.BytesIO(png)), " ".join(text.split())

    return run


def colours(pixels):
    return set(map(tuple, np.asarray(pixels)[..., :3].reshape(-1, 3).tolist()))


def test_the_png_has_the_finding_both_histories_the_legend_and_the_footer(export, cpu, gpu):
    scene, pins = fight(), (CENTRE, (0, 59))
    picture, text = export(Document(scene, pins=pins))
    assert picture.width == 880
    finding = check(scene, gpu=gpu)[0]
    footer = "d24", "0.001 to 1000", "GL_LESS", gpu.driver.renderer, gpu.driver.version, VERSION
    fix = f"Verified fix: {finding.fixes[0].summary}"
    for words in (*finding.fact.split(". "), fix, "Pixel (40, 30)", "Pixel (0, 59)", "No fragment", "crate", *footer):
        assert words in text
    for label, backend in (("CPU", cpu), ("GPU", gpu)):
        first = backend.history(scene, *CENTRE)[0]
        table = f"{first.step} {first.name} {first.primitive} {first.incoming} LESS {first.stored}"
        assert f"{label} primitive incoming func stored result written {table}" in text.replace(" ≠", "")
    assert export(Document(scene, pins=pins), scale=2)[0].size == (1760, picture.height * 2)


def test_with_no_pin_the_worst_findings_pixel_is_used(gpu):
    assert ReportData(Document(fight()), ReportOptions()).pins == (check(fight(), gpu=gpu)[0].pixel,)


@pytest.mark.parametrize("scale", [1, 2])
@pytest.mark.parametrize("size", [(3, 3), (61.5, 40)])
def test_pixels_are_never_smoothed(scale, size):
    rgba = np.zeros((9, 9, 4), np.uint8)
    rgba[::2, ::2], rgba[:2] = (200, 0, 0, 255), (0, 0, 200, 255)
    page = RichTextPage(scale)
    page.add_section(page.image_tag(pixel_image(rgba, *size, scale)))
    pixels = np.asarray(page.render())
    assert colours(pixels) <= {(200, 0, 0), (0, 0, 200), (0, 0, 0), (255, 255, 255)}
    left_edge = pixels[:, 0][(pixels[:, 0] != 255).any(axis=1)]
    assert len(left_edge) == size[1] * scale
    assert left_edge[-1].tolist() == [0, 0, 200]  # row 0 is at the bottom


@pytest.mark.parametrize("name", [AWKWARD, '<img src="picture.png">', "</td></table><h1>x", "<!-- x", "&lt;"])
def test_names_stay_text(export, name):
    scene = replace(fight(name), title=name)
    text = export(Document(scene, pins=(CENTRE,), notes=name), views=(PaneSource.CPU,))[1]
    assert text.startswith(name)
    assert all(part in text for part in (f"Notes: {name}", f'"{name}"', f"3 {name}", VERSION))


@pytest.mark.parametrize("name", ["poster", "W" * 3000], ids=["short", "long"])
def test_no_name_widens_the_page_or_wraps_a_short_cell(export, sections, name):
    document = Document(replace(fight(name), title=name), pins=(CENTRE,), notes=name)
    for view, kind in ((View(ViewMode.PASS_FAIL, step=3), ReportKind.STILL), (View(), ReportKind.FIX)):
        export(replace(document, view=view), kind=kind)
        assert {section.size().width() for section in sections} == {880}
        blocks = [section.findBlockByNumber(index) for section in sections for index in range(section.blockCount())]
        short_cells = [block for block in blocks if re.fullmatch(r"\d+|\d wall|Pixel \(.*\)", block.text())]
        assert {block.layout().lineCount() for block in short_cells} == {1}


def test_the_view_is_framed_and_the_inset_is_centred_on_its_pin(export):
    document = Document(fight(), View(region=(-4.5, 50.2, 12, 40)), pins=((0, 59), CENTRE))
    (layout,) = build_layouts(ReportData(document, ReportOptions()), LayoutOptions())
    assert layout.crop == (0, 50, 8, 10)
    pane = layout.panes[1]
    assert np.array_equal(pane.inset(CENTRE), pane.rgba[25:36, 35:46])
    assert np.array_equal(pane.inset((0, 59))[:6, 5:], pane.rgba[54:, :6])
    text = export(document)[1]
    assert "Showing x 0 to 7 and y 50 to 59." in text
    assert text.count("outside the view") == 1


def test_names_in_other_scripts_are_drawn():
    """If a font were missing, any two letters of a script would be drawn as the same empty box."""

    def drawn(text):
        page = RichTextPage(1)
        page.add_section(escape(text))
        return page.render().tobytes()

    for one, other in ("立方", "жя", "αω", "جر", "אב"):
        assert drawn(one) != drawn(other)


@pytest.mark.parametrize("mode", [mode.value for mode in ViewMode])
def test_every_mode_of_a_received_bundle(export, cpu, mode):
    document = replace(full_document(cpu), view=View(ViewMode(mode), z_fighting_overlay=True))
    text = export(document)[1]
    assert all(words in text for words in ("Sender's card", "4.6 build 7", AWKWARD, "Two lines of notes."))
    assert text.count("primitive incoming") == 3


def test_one_view(export):
    text = export(Document(fight(), pins=(CENTRE,)), views=(PaneSource.CPU,))[1]
    assert text.count("primitive incoming") == 1
    with pytest.raises(InputError, match="no sender's GPU"):
        export(Document(fight()), views=(PaneSource.READBACK,))


def test_after_the_fix_the_poster_is_whole(gpu):
    report = ReportData(Document(fight(), pins=(CENTRE,)), ReportOptions())
    before, after = build_layouts(report, LayoutOptions(kind=ReportKind.FIX))[0].panes
    poster = gpu.count_overdraw(fight(), 3).covered > 0
    assert (before.label, after.label) == ("Before", "After")
    assert (len(colours(before.rgba[poster])), len(colours(after.rgba[poster]))) == (2, 1)
    with pytest.raises(InputError, match="nothing was found to fix"):
        build_layouts(
            ReportData(Document(fight().with_camera(near=1)), ReportOptions()), LayoutOptions(kind=ReportKind.FIX)
        )


@pytest.mark.parametrize(("near", "flickers"), [(0.001, True), (1, False)])
def test_only_z_fighting_flickers(export, near, flickers):
    scene = fight().with_camera(near=near)
    inside_the_poster = Document(scene, View(region=(34, 26, 12, 12)), (CENTRE,))
    picture = export(inside_the_poster, kind=ReportKind.FLICKER)[0]
    assert (picture.n_frames, picture.info["loop"]) == (8, 0)
    views = [np.asarray(frame.convert("RGB"), int)[90:320] for frame in ImageSequence.Iterator(picture)]
    assert (np.ptp(views, axis=0).max() > 20) == flickers


def test_a_long_history_keeps_its_most_important_rows(export):
    steps = (Draw(f"layer {n}", shape("quad"), ON, translate=(0, 0, -0.5 if n == 77 else n / 1000)) for n in range(300))
    text = export(Document(Scene(tuple(steps)).with_framebuffer(size=(8, 8)), pins=((4, 4),)))[1]
    assert all(words in text for words in ("0 layer 0", "77 layer 77", "299 layer 299", "more fragments"))
    assert text.count("LESS ") < 40


@pytest.mark.parametrize("size", [(1, 1), (4000, 1), (1, 4000)])
def test_an_empty_scene_of_any_shape(export, size):
    scene = Scene().with_framebuffer(size=size, depth=DepthFormat.NONE)
    assert "No fragment reaches this pixel." in export(Document(scene, View(ViewMode.DEPTH)))[1]
