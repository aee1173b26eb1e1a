"""Tiny scenes of flat cards in clip space, whose every pixel can be worked out by hand."""

from depthscope.core.scene import Clear, Draw, Framebuffer, Scene
from depthscope.core.scene.mesh import shape
from depthscope.core.scene.state import State

TESTED = State(test=True)

CARDS = """\
version = 1
title = "Two cards"

[framebuffer]
size = [16, 8]

[state]
test = true

[[step]]
clear = 1.0

[[step]]
name = "back"
shape = "quad"
scale = [2, 2, 1]
translate = [0, 0, 0.5]
color = "#ff0000"

[[step]]
name = "front"
shape = "quad"
scale = [1, 2, 1]
translate = [0.5, 0, -0.5]
color = "#0000ff"
"""
"""`back` fills the frame at window depth 0.75, and `front` its right half at 0.25."""


def card(name, columns, z, state=TESTED, **more):
    """Return a card that covers the columns from `columns[0]` up to `columns[1]`, in a frame 8 pixels wide."""
    left, right = columns
    place = {"scale": ((right - left) / 4, 2, 1), "translate": ((left + right) / 8 - 1, 0, z)}
    return Draw(name, shape("quad"), state, **place, **more)


def cards(*draws, **framebuffer):
    return Scene((Clear(1.0, TESTED), *draws), Framebuffer((8, 4), **framebuffer), state=TESTED)
