"""The processes that bench_window.py measures. Each prints lines of JSON."""

import json
import os
import statistics
import sys
import time
from pathlib import Path


def emit(**figures):
    print(json.dumps(figures), flush=True)


def bare():
    import numpy as np
    import pyqtgraph as pg

    class Window(pg.GraphicsLayoutWidget):
        def paintEvent(self, event):
            super().paintEvent(event)
            emit()
            os._exit(0)

    application, window = pg.mkQApp(), Window()
    window.addViewBox().addItem(pg.ImageItem(np.zeros((640, 480, 4), np.uint8)))
    window.show()
    application.exec()


def launch():
    """Run the real command, and print a line when each pane has painted its first picture."""
    from depthscope.debugger.cli import main
    from depthscope.debugger.ui import launching

    launching.hurry()  # the command does so before the import below
    from depthscope.debugger.ui import canvas

    painted, paint_overlays = set(), canvas.paint_overlays

    def watch(painter, transform, picture, side, workspace):
        paint_overlays(painter, transform, picture, side, workspace)
        if type(side.source) not in painted:
            painted.add(type(side.source))
            emit()
        if len(painted) == 2:
            os._exit(0)

    canvas.paint_overlays = watch
    main([])


def open_window(path):
    from depthscope.debugger.ui import launching

    launching.hurry()
    from depthscope.debugger.ui import app

    app.start("the benchmark needs a display")
    window = app.launch(Path(path))
    window.workspace.jobs.failed.connect(lambda error: (print(repr(error), file=sys.stderr), os._exit(1)))
    run_until(lambda: not window.workspace.jobs.busy())
    return window


def run_until(done):
    """Run the event loop until `done()`. Return the longest gap, in ms, between the ticks of a 2 ms timer."""
    from PySide6.QtCore import QEventLoop, Qt, QTimer

    loop, timer = QEventLoop(), QTimer(interval=2, timerType=Qt.TimerType.PreciseTimer)
    last, longest = time.perf_counter(), 0.0

    def tick():
        nonlocal last, longest
        now = time.perf_counter()
        last, longest = now, max(longest, now - last)
        if done():
            loop.quit()

    timer.timeout.connect(tick)
    timer.start()
    loop.exec()
    timer.stop()
    return longest * 1000


def stall(small, large):
    from depthscope.debugger.workspace.navigation import orbit

    window = open_window(small)
    jobs = window.workspace.jobs

    def orbiting():
        """Simulate a two-second drag at 60 events a second. Return whether it is over."""
        nonlocal moves
        if moves < 120 and time.perf_counter() > began + moves / 60:
            moves += 1
            window.viewer_widget.gestures.move_camera(lambda camera: orbit(camera, 0.2, 0))
        return moves == 120 and not jobs.busy("frame")

    def frame_time():
        """Return the time in ms from a camera move until both pictures have arrived."""
        start = time.perf_counter()
        window.viewer_widget.gestures.move_camera(lambda camera: orbit(camera, 0.2, 0))
        run_until(lambda: not jobs.busy("frame"))
        return (time.perf_counter() - start) * 1000

    for warm in (False, True, True, True):
        figures = {}
        for size, path in (("small", small), ("large", large)):
            window.workspace.storage.open(Path(path))
            loading = run_until(lambda: not (jobs.busy("open") or jobs.busy("frame")))
            moves, began = 0, time.perf_counter()
            figures[size] = {"loading": loading, "orbiting": run_until(orbiting)}
            figures[size]["diagnosing"] = run_until(lambda: not jobs.busy())
            figures[f"{size} frame"] = statistics.median(frame_time() for _ in range(7))
        if warm:
            emit(**figures)


def growth(path):
    import ctypes
    import gc

    import psutil
    from PySide6.QtCore import QCoreApplication, QEvent, QObject

    window = open_window(path)
    workspace = window.workspace
    for _ in range(3):  # the first round fills the allocators and the caches
        for number in range(500):
            workspace.edit(workspace.scene.with_camera(near=0.001 + number * 1e-6), "Set near")
            run_until(lambda: not workspace.jobs.busy("frame"))
            if number % 10 == 9:
                workspace.storage.reload()
                run_until(lambda: not workspace.jobs.busy("open"))
            if number % 100 == 99:
                run_until(lambda: not workspace.jobs.busy())
        rested = time.perf_counter() + 0.5  # the layout's animations end, and are deleted
        run_until(lambda rested=rested: time.perf_counter() > rested)
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        # Listing Qt's objects creates Python wrappers, so collect afterwards. Trim, as glibc may keep tens of freed MB.
        qt = len(window.findChildren(QObject))
        gc.collect()
        getattr(ctypes.CDLL(None), "malloc_trim", int)(0)
        emit(
            resident=psutil.Process().memory_info().rss,
            python=len(gc.get_objects()) + gc.get_freeze_count(),
            qt=qt,
            gl=workspace.backends.gpu.object_count(),
        )


if __name__ == "__main__":
    emit()
    {"bare": bare, "launch": launch, "stall": stall, "growth": growth}[sys.argv[1]](*sys.argv[2:])
    os._exit(0)
