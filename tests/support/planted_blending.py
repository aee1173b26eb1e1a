"""Planted scenes of blended surfaces that write no depth. Importing this adds them to `planted`."""

from dataclasses import replace

from depthscope.core.results.findings import Cause
from support.planted import planted


def pane(rig, name, lift, color):
    return rig.draw(name, size=(2, 2, 1), at=(0, 0, lift), color=color, mask=False)


@planted(Cause.BLEND_ORDER)
def sign_drawn_before_its_board(rig):
    sign, board = pane(rig, "sign", 0.5, (255, 0, 0, 245)), pane(rig, "board", 0.2, (0, 0, 255, 245))
    wall = rig.wall()
    return rig.scene(wall, sign, board), "sign", rig.scene(wall, board, sign)


@planted(None)
def flames_in_any_order(rig):
    flames = (replace(pane(rig, f"flame {k}", 0.2 * k, (255, 80 * k, 0, 245)), material="additive") for k in (3, 1, 2))
    return rig.scene(rig.wall(), *flames)


@planted(None)
def stained_glass_unsorted(rig):
    return rig.scene(rig.wall(), pane(rig, "red", 0.5, (255, 0, 0, 120)), pane(rig, "blue", 0.2, (0, 0, 255, 120)))
