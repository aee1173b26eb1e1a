"""The text that `depthscope capture` prints about a frame."""

from dataclasses import replace
from pathlib import Path

from support.cards import card, cards

from depthscope.core.results.document import Captured, Document
from depthscope.core.scene.passes import CapturedFrame
from depthscope.debugger.cli.capture_summary import capture_lines

UNCHECKED = "No draw writes depth, so the replay could not be checked against the program's depth buffer."


def canvas(title, notes):
    scene = replace(cards(card("wall", (0, 8), 0)), title=title)
    return Document(scene, notes=notes, captured=Captured(title, is_presented=True))


def test_a_remark_on_several_canvases_is_printed_once():
    others = canvas("map", f"Frame 7 of game.html. {UNCHECKED}"), canvas("radar", "The replay matches.")
    main = canvas("world", f"Frame 12 of game.html. {UNCHECKED}")
    document = replace(main, targets=others, frame=CapturedFrame("WebGL 2", ()))
    assert capture_lines(document, Path("out.depthscope")) == [
        "Wrote out.depthscope.",
        "world: 8x4 d24, 1 draw, clip coordinates",
        "  Frame 12 of game.html.",
        "map: 8x4 d24, 1 draw, clip coordinates",
        "  Frame 7 of game.html.",
        "radar: 8x4 d24, 1 draw, clip coordinates",
        "  The replay matches.",
        "For world and map:",
        f"  {UNCHECKED}",
    ]
