"""Tells apart z-fights of two frames whose draws have the same names, apart from a serial number.

Serial numbers change with the view, and so do batched meshes. So a difference is no evidence. Two fights are apart only
if one frame shows the other's surface too, where it was, and it is not the one that fights there.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...results.document import Document
from ...results.finding_target import target_in
from ...results.findings import Finding
from ...scene import Draw, Scene
from ..exact.projections import clip_positions
from ..formatting import without_serial
from .identity import marks_of, named_pairs, pair_marks

_LANDMARKS = 8
"""So many corners of a draw stand for it."""
_SAME_PLACE = 0.25
"""A surface is where it was if it has moved by less than this share of its size, as when it is lifted off a wall."""
_MAX_PAIRS = 16
"""A finding with more pairs of surfaces is everywhere, and is not taken apart."""
_MAX_NAMESAKES = 256
"""Among more draws of one name, some other one may be in that place by chance."""

Points = NDArray[np.float64]


class _Pair(NamedTuple):
    scene: Scene
    steps: tuple[int, ...]
    """Always two. They are the same if a draw fights itself."""

    @property
    def stems(self) -> tuple[str, ...]:
        return tuple(without_serial(self.scene.steps[number].name) for number in self.steps)


def are_apart(one: Finding, one_frame: Document, other: Finding, other_frame: Document) -> bool:
    """For findings that share a mark."""
    scenes = target_in(one_frame, one).scene, target_in(other_frame, other).scene
    return are_apart_in(one, scenes[0], other, scenes[1])


def are_apart_in(one: Finding, one_scene: Scene, other: Finding, other_scene: Scene) -> bool:
    shared = marks_of(one) & marks_of(other)
    if (
        not shared
        or not shared <= set(pair_marks(one))
        or max(len(named_pairs(it)) for it in (one, other)) > _MAX_PAIRS
    ):
        return False
    pairs, others = _pairs(one, one_scene), _pairs(other, other_scene)
    alike = [(it, each) for it in pairs for each in others if sorted(it.stems) == sorted(each.stems)]
    return bool(alike) and all(_is_beside(it, each) or _is_beside(each, it) for it, each in alike)


def _pairs(finding: Finding, scene: Scene) -> list[_Pair]:
    numbers = {draw.name: number for number, draw in scene.draws() if len(draw.mesh)}
    found = ([numbers[name] for name in names] for _, names in named_pairs(finding) if numbers.keys() >= {*names})
    return [_Pair(scene, (steps[0], steps[-1])) for steps in found if len(steps) in (1, 2)]


def _is_beside(pair: _Pair, fight: _Pair) -> bool:
    """Whether the fight's frame has that pair of surfaces too, and the fight is not between them."""
    if any(_is_like(pair, _Pair(fight.scene, steps)) for steps in (fight.steps, fight.steps[::-1])):
        return False
    return any(_is_like(pair, it) for it in _namesakes(pair, fight.scene))


def _namesakes(pair: _Pair, scene: Scene) -> Iterator[_Pair]:
    def like(number: int) -> list[int]:
        stem, size = without_serial(pair.scene.steps[number].name), len(_draw(pair.scene, number).mesh)
        return [at for at, draw in scene.draws() if len(draw.mesh) == size and without_serial(draw.name) == stem]

    firsts, seconds = map(like, pair.steps)
    if pair.steps[0] == pair.steps[1]:  # a draw that fights itself
        yield from (_Pair(scene, (first, first)) for first in firsts[:_MAX_NAMESAKES])
    elif len(firsts) * len(seconds) <= _MAX_NAMESAKES:
        yield from (_Pair(scene, (first, second)) for first in firsts for second in seconds if first != second)


def _is_like(one: _Pair, other: _Pair) -> bool:
    """Whether the surfaces have the same shapes, and lie in the same way to each other. The view may differ."""
    sizes = [[len(_draw(pair.scene, number).mesh) for number in pair.steps] for pair in (one, other)]
    if one.stems != other.stems or sizes[0] != sizes[1]:
        return False
    parts = [[_landmarks(pair.scene, number) for number in pair.steps] for pair in (one, other)]
    before, after = (_distances(np.concatenate(each)) for each in parts)
    size = min(_distances(points).max() for points in parts[0])
    return before.shape == after.shape and bool(np.abs(before - after).max() < _SAME_PLACE * size)


def _draw(scene: Scene, number: int) -> Draw:
    draw = scene.steps[number]
    assert isinstance(draw, Draw)
    return draw


def _landmarks(scene: Scene, number: int) -> Points:
    """In the eye's space, as far as the projection is known."""
    mesh = _draw(scene, number).mesh
    corners = mesh.indices.reshape(-1)
    clip = clip_positions(scene, number, mesh.positions[corners[:: len(corners) // _LANDMARKS + 1]])
    if not scene.camera:
        return clip[:, (0, 1, 3)] if np.ptp(clip[:, 3]) else clip[:, :3]
    projection = np.array(scene.camera.projection(scene.framebuffer.aspect, scene.framebuffer.clip))
    return (clip @ np.linalg.pinv(projection).T)[:, :3]


def _distances(points: Points) -> Points:
    with np.errstate(all="ignore"):
        return np.linalg.norm(points[:, None] - points, axis=2)
