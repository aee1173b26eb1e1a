"""The wait for source maps. The tests keep the clock, so nothing depends on the machine's speed."""

import asyncio
import json
import threading
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest
from support.captures import draws, take
from support.pages import PAGES
from support.systems import needs_browser

from depthscope.debugger.capture.backends.browser.source_map_loader import SourceMapLoader

MAP = json.dumps({"sources": ["game.ts"], "mappings": "AAAA" + ";AACA" * 500})


def test_a_slow_map_is_awaited_once_and_each_dropped_map_is_explained():
    maps = {"slow": MAP, "stuck": MAP, "absent": "<h1>Not found</h1>", "foreign": None, "huge": False}
    now, requests = 0, []

    def clock():
        nonlocal now
        now += 5
        return now

    async def fetch(url):
        requests.append(url)
        name = url.removeprefix("http://host/").partition(".")[0]
        if not url.endswith(".map"):
            return f"draw()\n//# sourceMappingURL={name}.map\n" if name in maps else "draw()"
        while now < {"slow": 25, "stuck": 1000}.get(name, 0):
            await asyncio.sleep(0.001)
        return maps[name]

    loader, urls = SourceMapLoader(30), [f"http://host/{name}.js?token=secret" for name in (*maps, "plain")]
    for line in 0, 7:
        found = asyncio.run(loader.load({url: {line} for url in urls}, fetch, clock))
        assert {url: it.line_of((line, 0)) for url, it in found.items()} == {urls[0]: ("game.ts", line + 1, False)}
    assert len(requests) == len(set(requests))
    assert sorted(it.replace(" are named without a source map, because", ":") for it in loader.warnings) == [
        "draws from absent.js: its map is missing or is not valid.",
        "draws from foreign.js: the page could not fetch its map.",
        "draws from huge.js: its map is too large.",
        "draws from stuck.js: none had arrived after 30 s. Raise --timeout to wait longer.",
    ]


@pytest.mark.heavy
@needs_browser
def test_a_page_is_named_by_a_map_that_takes_long_and_the_capture_says_which_map_is_missing():
    script = (PAGES / "plain.html").read_text().partition("<script>")[2].partition("</script>")[0]
    files = {
        "/?once": '<canvas></canvas><script src="start.js"></script><script src="out.js"></script>',
        "/start.js": "const start = draw => draw();\n//# sourceMappingURL=start.map",
        "/out.js": f"{script.replace('draw => draw()', 'start')}\n//# sourceMappingURL=out.map",
        "/out.map": MAP,
    }

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            threading.Event().wait(12 if self.path == "/out.map" else 0)
            self.send_response(200 if self.path in files else 404)
            self.send_header("Content-Type", "text/javascript" if self.path.endswith(".js") else "text/html")
            self.end_headers()
            self.wfile.write(files.get(self.path, "Not found").encode())

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            document = take(f"http://127.0.0.1:{server.server_port}/?once", frame=0)
        finally:
            server.shutdown()
    assert draws(document)[0].name.startswith("drawFloor (game.ts:")
    (warning,) = (it for it in document.scene.warnings if "source map" in it)
    assert warning.startswith("draws from start.js") and "missing" in warning
