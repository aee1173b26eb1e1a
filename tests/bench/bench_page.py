"""How much the capture agent slows a web page: while it waits, and in the frame that it captures."""

import asyncio
import statistics
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from timing import Row

from depthscope.debugger.capture import Request, capture
from depthscope.debugger.capture.backends.browser.launch import find_browser, launch_browser, new_marker

PAGE = Path(__file__).with_name("captured_load.html")


@contextmanager
def served_page(query):
    """Serve the test page. Yields its URL, and a list that collects the frame times that the page posts."""
    times = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            self.send_response(200)
            self.end_headers()
            self.wfile.write(PAGE.read_bytes())

        def do_POST(self):
            times.extend(map(float, self.rfile.read(int(self.headers["Content-Length"])).split(b",")))
            self.send_response(204)
            self.end_headers()

        def log_message(self, *_):
            pass

    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/?log=/&{query}", times
        server.shutdown()


def frame_times(query, **request):
    """Frame times by the page's own clock. With `request` options it runs under a capture, and otherwise alone."""

    async def run_alone(url):
        async with launch_browser(find_browser(None), visible=False, marker=new_marker()) as context:
            await (await context.new_page()).goto(url)
            await asyncio.sleep(10)

    with served_page(query) as (url, times):
        if request:
            capture(Request((url,), **request))
        else:
            asyncio.run(run_alone(url))
    return times


def rows():
    for api in "WebGL", "WebGPU":
        yield from rows_of(api)


def rows_of(api):
    for draws, per_draw in (2000, 500), (2000, 10):
        query = f"api={api}&draws={draws}&each={per_draw}"
        what = f"{draws:,} {api} draws and {draws * per_draw:,} triangles"
        alone, ready_at = statistics.median(frame_times(query)[2:]), time.monotonic() + 20
        waiting = frame_times(query, ready=lambda ready_at=ready_at: time.monotonic() > ready_at, steered=True)
        captured_frame = waiting.index(max(waiting[2:]))
        speed = alone / statistics.median(waiting[2:captured_frame])
        yield Row(f"a page's speed until the frame is requested, {what}", f"{speed:.0%}", "at least 80%", speed >= 0.8)
        slowdown = waiting[captured_frame] / alone
        target = ("at most 50×", slowdown <= 50) if per_draw == 500 else ()
        yield Row(f"capturing {what}", f"{slowdown:.0f}× the frame's time", *target)
    query = f"api={api}&draws=200&each=10&flat"
    # These frames take less than the screen's refresh interval, so the measure is the time lost in 10,000 ms.
    alone, on_splash = frame_times(query), frame_times(query, timeout=60)
    speed = 1 - (sum(on_splash[2:]) - len(on_splash[2:]) * statistics.mean(alone[2:])) / 10_000
    yield Row(
        f"a page's speed on a splash screen of 200 {api} draws, from its third frame",
        f"{speed:.0%}",
        "at least 80%",
        speed >= 0.8,
    )
    yield Row(
        "that page's first frame, recorded in case it is the only one", f"{on_splash[0] / alone[0]:.0f}×", "", None
    )
