"""Canvases in workers. Most workers run the script of plain.html, so they must give the frame of that page."""

import json
import time
from types import SimpleNamespace

import numpy as np
import pytest
from support.captures import draws, matched
from support.pages import PAGES, errors, site, visit  # noqa: F401
from support.systems import needs_browser

from depthscope.core import InputError
from depthscope.core.files import load_document
from depthscope.core.runtime.progress import silent
from depthscope.core.scene import Api
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.browser import workers
from depthscope.debugger.capture.backends.browser.connection import PageConnection
from depthscope.debugger.capture.backends.inbox import Inbox
from depthscope.debugger.capture.backends.run import PatchOptions
from depthscope.debugger.capture.build.assemble import assemble
from depthscope.debugger.capture.dispatch import start_run
from depthscope.debugger.capture.instructions import NO_PATCH, Instructions

pytestmark = needs_browser

PLAIN = (PAGES / "plain.html").read_text().partition("<script>")[2].partition("</script>")[0]
NAMES = ["drawFloor", "drawRug", "drawRow", "drawColumn", "drawStrips", "drawFence"]
TRANSFER = "const canvas = document.querySelector('canvas').transferControlToOffscreen();"
STARTS = {
    "classic": f"{TRANSFER} new Worker('given.js').postMessage(canvas, [canvas])",
    "once": f"{TRANSFER} new Worker('given.js?once').postMessage(canvas, [canvas])",
    "module": "new Worker('importing.js', { type: 'module' })",
    "nested": f"{TRANSFER} new Worker('parent.js').postMessage(canvas, [canvas])",
    "blob": "fetch('own.js').then(it => it.blob()).then(blob => new Worker(URL.createObjectURL(blob)))",
}


def write_page(folder, start):
    """The policy forbids inline scripts and eval. The other workers are empty, missing, short-lived and stuck."""
    script = PLAIN.replace("document.querySelector('canvas')", "self.given ?? new OffscreenCanvas(200, 150)")
    others = "['empty.js', 'missing.js', 'ends.js', 'waits.js'].forEach(name => new Worker(name));"
    files = {
        "own.js": script,
        "given.js": "onmessage = ({ data }) => { self.given = data; importScripts('own.js'); }",
        "importing.js": "import './own.js'; debugger;",
        "parent.js": "onmessage = ({ data }) => new Worker('timed.js').postMessage(data, [data])",
        # Chromium gives a nested worker no animation frames.
        "timed.js": "requestAnimationFrame = next => setTimeout(next, 20); importScripts('given.js')",
        "empty.js": "",
        "ends.js": "close()",
        "waits.js": "onmessage = () => {}",
        "start.js": others + start,
        "a.html": """<meta http-equiv="Content-Security-Policy" content="script-src 'self' blob:">
            <canvas width="200" height="150"></canvas><script src="start.js"></script>""",
    }
    for name, text in files.items():
        (folder / name).write_text(text)


@pytest.mark.parametrize(
    "kind", ["classic", "module", *(pytest.param(it, marks=pytest.mark.heavy) for it in ("once", "nested", "blob"))]
)
def test_a_workers_canvas_is_captured_as_a_documents_is(tmp_path, kind):
    write_page(tmp_path, STARTS[kind])
    document = visit(tmp_path, "a.html", frame=None if kind == "once" else 3)  # only frame 0 is outside a callback
    assert [draw.name.split()[0] for draw in draws(document)] == NAMES
    assert matched(document) == 1 and not any("worker" in it for it in document.scene.warnings)
    assert (document.captured.picture == (0, 255, 0)).all(axis=2).sum() > 200  # a script that saw the agent wipes it
    (error,) = errors(document)
    assert error.cause == "coplanar" and (kind == "blob" or error.source[0].startswith("own.js:"))


def test_the_script_of_a_running_worker_and_a_blob_are_no_open_downloads():
    class Sent(SimpleNamespace):
        __hash__ = object.__hash__

    connection = PageConnection(Instructions(), Inbox())
    for url in "blob:http://site/1", "http://site/worker.js", "http://site/model.glb":
        connection._on_request(Sent(url=url, resource_type="script"))
    assert len(connection.open_request_ages()) == 2
    connection._end_requests_for([Sent(url="http://site/worker.js")])
    assert [request.url for request in connection._open_requests] == ["http://site/model.glb"]


@pytest.mark.heavy
def test_a_worker_that_could_not_be_entered_is_reported(tmp_path, monkeypatch):
    monkeypatch.setitem(workers._AUTO_ATTACH, "autoAttach", "refused by the browser")
    write_page(tmp_path, STARTS["module"])
    with pytest.raises(InputError, match="a worker started before Depthscope could enter it"):
        visit(tmp_path, "a.html", timeout=5)


@pytest.mark.heavy
def test_a_shared_worker_is_reported(tmp_path):
    write_page(tmp_path, "new SharedWorker('own.js')")
    with pytest.raises(InputError, match="the page has a shared worker"):
        visit(tmp_path, "a.html", timeout=5)
    write_page(tmp_path, f"window.shared = new SharedWorker('waits.js'); {STARTS['classic']}")
    assert any("shared worker" in it for it in visit(tmp_path, "a.html").scene.warnings)


@pytest.mark.heavy
def test_what_a_worker_sends_is_validated(tmp_path):
    write_page(tmp_path, STARTS["module"])
    tampering = """const real = JSON.stringify; JSON.stringify = (it, ...rest) =>
        it?.streams ? real({ ...it, contexts: -1 }) : real(it, ...rest);"""
    (tmp_path / "importing.js").write_text(f"import './own.js'; {tampering}")
    with pytest.raises(InputError, match="returned malformed data"):
        visit(tmp_path, "a.html")


def test_a_worker_that_the_page_drives_is_named_paused_and_held(site):  # noqa: F811
    def frame():
        selected = run.capture_patched_frame(NO_PATCH, False, 60, silent)
        return selected.frames[0].number, assemble(selected, "page", silent)

    request = Request((f"{site}/three-worker.html",), timeout=60, frame=2)
    run, _ = start_run(request, PatchOptions(NO_PATCH), silent)
    try:
        run.hold_clock(True)
        run.pause(True)
        frame()
        frame()  # by now the page has had those instructions too
        first_number, first = frame()
        time.sleep(0.5)
        second_number, second = frame()
    finally:
        run.close()
    assert sorted(draw.handles[0].name for draw in draws(first)) == ["floor", "lamp", "rug"]
    assert np.array_equal(first.captured.picture, second.captured.picture)
    assert second_number > first_number


@pytest.mark.heavy
@pytest.mark.parametrize(("query", "api"), [("", Api.OPENGL), ("?webgpu", Api.WEBGPU)])
def test_a_fix_is_proven_in_a_worker(cli, site, tmp_path, query, api):  # noqa: F811
    assert cli("capture", "--prove", "-o", tmp_path / "a.depthscope", "--", f"{site}/three-worker.html{query}")[0] == 0
    document = load_document(tmp_path / "a.depthscope")
    assert document.scene.api is api and matched(document) > 0.999
    (finding,) = json.loads(cli("check", "--json", tmp_path / "a.depthscope")[1])["files"][0]["findings"]
    assert (finding["cause"], finding["names"], finding["fixes"][0]["proven"]) == ("coplanar", ["rug", "floor"], True)


@pytest.mark.heavy
@pytest.mark.parametrize(("query", "status"), [("", 1), ("?fixed", 0)])
def test_a_worker_is_watched(cli, site, tmp_path, query, status):  # noqa: F811
    page = f"{site}/three-worker.html{query}"
    result, out, _ = cli("watch", "-o", tmp_path / "a.depthscope", "--for", 4, "--json", "--", page)
    found = [it for it in json.loads(out)["files"][0]["findings"] if it["severity"] == "error"]
    assert result == status and [(it["cause"], it["names"][0]) for it in found] == [("coplanar", "rug")] * status
