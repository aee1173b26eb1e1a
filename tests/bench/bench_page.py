"""What the recorder costs a page: while it waits, and in the frame that it takes."""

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
def page(query):
    """Gives its address, and the list of the times that it posts."""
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
    """The page's own clock, alone or with those options of a capture."""

    async def alone(url):
        async with launch_browser(find_browser(None), visible=False, marker=new_marker()) as context:
            await (await context.new_page()).goto(url)
            await asyncio.sleep(10)

    with page(query) as (url, times):
        capture(Request((url,), **request)) if request else asyncio.run(alone(url))
    return times


def rows():
    for draws, each in (2000, 500), (2000, 10):
        query, what = f"draws={draws}&each={each}", f"{draws:,} draws and {draws * each:,} triangles"
        alone, due = statistics.median(frame_times(query)[2:]), time.monotonic() + 20
        waiting = frame_times(query, ready=lambda due=due: time.monotonic() > due, steered=True)
        slowest = waiting.index(max(waiting[2:]))
        kept = alone / statistics.median(waiting[2:slowest])
        yield Row(f"a page's speed until the frame is asked for, {what}", f"{kept:.0%}", "at least 80%", kept >= 0.8)
        taken, bound = waiting[slowest] / alone, each == 500
        yield Row(
            f"taking {what}", f"{taken:.0f}× the frame's time", "at most 50×" * bound, taken <= 50 if bound else None
        )
    query = "draws=200&each=10&flat"
    # Its frames are shorter than the screen's, so what counts is the time that it loses.
    alone, watched = frame_times(query), frame_times(query, timeout=60)
    kept = 1 - (sum(watched[2:]) - len(watched[2:]) * statistics.mean(alone[2:])) / 10_000
    yield Row("its speed on a splash of 200 draws, from its third frame", f"{kept:.0%}", "at least 80%", kept >= 0.8)
    yield Row("its first frame, recorded in case it is the only one", f"{watched[0] / alone[0]:.0f}×", "", None)
