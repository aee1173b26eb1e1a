"""Synthetic frames of a run, and the document that `watch` makes of them."""

from depthscope.core.results.document import Captured, Document
from depthscope.core.results.watched import Moment, WatchedRun
from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import State
from depthscope.debugger.watching.examination import examine
from depthscope.debugger.watching.ledger import Ledger
from depthscope.debugger.watching.result import run_document

SIZE, TESTED = (160, 120), State(test=True)


def view(distance=10.0, gap=0.0, name="poster", side=0.4, tilt=25.0):
    """A wall with a poster `gap` in front of it. The poster's side is a fraction of the distance.

    With 16 bits and the near plane at 0.1, depth resolves distance² / 6554: 0.015 at 10, and 0.24 at 40.
    """
    wall = Draw("wall", shape("quad"), TESTED, scale=(0.9 * distance, 0.7 * distance, 1), color=(150, 150, 150, 255))
    size = (side * distance, side * distance, 1)
    poster = Draw(name, shape("quad"), TESTED, (0, 0, gap), (0, 0, 7), size, color=(220, 30, 30, 255))
    camera = Camera(eye=(distance * tilt / 100, 0.1 * distance, distance), near=0.1, far=1000)
    scene = Scene((Clear(), wall, poster), Framebuffer(SIZE, DepthFormat.D16), camera)
    return Document(scene, captured=Captured("window", is_presented=True))


def clean(distance=10.0):
    return view(distance, gap=distance / 10)


def ledger_of(*frames):
    """The frames are a second apart."""
    ledger = Ledger()
    for second, frame in enumerate(frames):
        ledger = ledger.with_frame(examine(frame, Moment(float(second), 60 * second)))
    return ledger


def run_of(*frames, near_at_most=None):
    run = WatchedRun((), seconds=len(frames) - 0.5, frames_drawn=60 * len(frames), ending="It ended.")
    return run_document(ledger_of(*frames), run, near_at_most)
