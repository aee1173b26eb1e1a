"""Markdown is read back by a CommonMark parser, and the HTML by a real browser."""

from dataclasses import replace
from urllib.parse import unquote

import numpy as np
import pytest
from markdown_it import MarkdownIt
from support.browser import chromium
from support.reports import AWKWARD, CENTRE, fight, recorded
from support.systems import linux_only

from depthscope.core.diagnose import check
from depthscope.core.results.document import Document, View, ViewMode
from depthscope.debugger.pictures.palette import object_color
from depthscope.debugger.report.data import PaneSource, ReportData, ReportOptions
from depthscope.debugger.report.formats import write
from depthscope.debugger.report.layout import LayoutOptions


def parsed(path):
    return MarkdownIt("commonmark").enable(["table", "strikethrough"]).parse(path.read_text("utf-8"))


def texts(tokens):
    return ["".join(child.content for child in token.children) for token in tokens if token.type == "inline"]


def test_markdown_has_every_part_and_its_picture_beside_it(gpu, tmp_path):
    scene, path = fight(), tmp_path / "my bug (1).md"
    write(ReportData(Document(scene, pins=(CENTRE,)), ReportOptions()), LayoutOptions(), path)
    tokens = parsed(path)
    paragraphs, finding, row = texts(tokens), check(scene, gpu=gpu)[0], gpu.history(scene, *CENTRE)[-1]
    assert {"Evidence", "1. Pixel (40, 30)", "CPU against GPU", "Environment"} <= set(paragraphs)
    assert f"Verified fix: {finding.fixes[0].summary}." in paragraphs
    assert {f"The fix: {finding.fixes[0].proof}", gpu.driver.renderer, "0.001 to 1000"} <= set(paragraphs)
    assert f"|3 poster|{row.primitive}|{row.incoming}|LESS|{row.stored}|" in "|".join(paragraphs)
    counts = paragraphs[paragraphs.index("unexplained") + 2 :][:4]
    assert sum(int(count.replace(",", "")) for count in counts) == 80 * 60
    assert finding.fixes[0].code[0][1].strip() in [token.content.strip() for token in tokens if token.type == "fence"]
    (image,) = [child for token in tokens for child in token.children or () if child.type == "image"]
    assert (tmp_path / unquote(image.attrs["src"])).read_bytes().startswith(b"\x89PNG")


@pytest.mark.parametrize("name", [AWKWARD, "# 1. _a_ ~~b~~ ![c](d) <!-- e", "1. a", "- a", "---", "```", "a\\|b\\"])
def test_names_stay_text_in_markdown(tmp_path, name):
    def report(text):
        document = Document(replace(fight(text), title=text, warnings=(text,)), pins=(CENTRE,), notes=text)
        write(ReportData(document, ReportOptions()), LayoutOptions(views=(PaneSource.CPU,)), tmp_path / "bug.md")
        return parsed(tmp_path / "bug.md")

    def structure(tokens):
        return [
            (token.type, [child.type for child in token.children or () if child.type != "text"]) for token in tokens
        ]

    tokens = report(name)
    assert structure(tokens) == structure(report("plain"))
    assert texts(tokens).count(name) == 3
    assert f"3 {name}" in texts(tokens)


@linux_only("its driver gives Chromium file descriptors through a shell")
def test_the_page_in_a_real_browser(gpu, tmp_path):
    name = AWKWARD + "<img src=x.png onerror=\"document.title='run'\">"
    scene = replace(fight(name), title=name)
    # The sender's GPU shows the crate where this one shows the wall, so the two pictures are easy to tell apart.
    readback = recorded(scene, gpu, [CENTRE])
    readback = replace(readback, step=np.ones_like(readback.step), primitive=np.zeros_like(readback.step))
    document = Document(scene, View(ViewMode.OBJECTS), (CENTRE,), name, readback)
    write(ReportData(document, ReportOptions()), LayoutOptions(), tmp_path / "bug.html")

    with chromium(tmp_path / "profile") as page:
        page.open(tmp_path / "bug.html")
        box = page.value("document.querySelector('.wipe').getBoundingClientRect().toJSON()")

        def at(fraction):
            return round(box["x"] + fraction * box["width"]), round(box["y"] + 0.75 * box["height"])

        def shows_the_sender():
            screen = page.screenshot()
            return [screen.getpixel(at(fraction)) == object_color(1) for fraction in (0.4, 0.6)]

        assert shows_the_sender() == [True, False]
        page.drag(at(0.5), at(0.9))
        assert shows_the_sender() == [True, True]
        page.drag(at(0.9), at(0.1))
        assert shows_the_sender() == [False, False]

        assert page.value("[document.title, document.querySelector('blockquote').textContent]") == [name, name]
        cells = page.value(
            "[...document.querySelectorAll('tr:last-child')].map(r => [...r.cells].map(c => c.innerText))"
        )
        row = gpu.history(scene, *CENTRE)[-1]
        assert len(cells) == 3
        assert cells[1][1:6] == [f"3 {name}", str(row.primitive), str(row.incoming), "LESS", str(row.stored)]
        assert page.value("[...document.images].every(image => image.naturalWidth > 0)")
        asked = {request["request"]["url"] for request in page.seen("Network.requestWillBeSent")}
        assert {url for url in asked if not url.startswith("data:")} == {(tmp_path / "bug.html").as_uri()}
        assert page.seen("Runtime.exceptionThrown") + page.seen("Log.entryAdded") == []
