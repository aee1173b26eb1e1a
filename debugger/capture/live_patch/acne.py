"""Shadow acne: stripes that go when the shadow pass gets an offset.

Any offset lights some shadow. Where it lights stripes, and a far larger one lights no more of them, they were acne. A
shadow that only comes away from its caster loses one band, which widens with the offset.
"""

from bisect import bisect_left
from dataclasses import replace
from functools import cache

import numpy as np

from ....core.diagnose.fixes.edits import with_states
from ....core.results.document import Document
from ....core.results.live import AcneResult, LiveFixResult, LiveResults
from ....core.scene import Scene
from ....core.scene.state import Func, State
from ..build.geometry import fills_screen
from .patch import Patch, patch_of
from .pictures import VISIBLY, Mask, Picture, grown, image_of, window_sums
from .session import PatchSession

_LADDER = (0.5, 1.0), (0.75, 1.0), (1.0, 2.0), (1.5, 2.0), (2.0, 4.0), (3.0, 8.0), (4.0, 16.0)
_FAR_MORE = 8.0, 64.0
_REACH, _EDGES = 24, 5
"""A pixel is in stripes if its row or its column has so many edges within that many pixels."""
_FEWEST, _LEFT, _DETACHED = 200, 0.03, 0.25


def shadow_maps(whole: Document) -> list[Document]:
    """The targets off the screen that hold depth as seen from elsewhere than the camera."""

    def is_one(part: Document) -> bool:
        scene, main = part.scene, whole.scene
        draws = [scene.steps[number] for number in _casters(scene)]
        square = scene.framebuffer.size[0] == scene.framebuffer.size[1]
        colorless = not any(draw.state.color_mask for draw in draws)
        return (
            bool(draws)
            and (square or colorless)
            and (scene.framebuffer.size, scene.camera) != (main.framebuffer.size, main.camera)
        )

    return [
        it
        for it in whole.targets
        if it not in whole.presented_targets and it.scene.framebuffer.depth.bits and is_one(it)
    ]


def shadow_patch(whole: Document, stripes: AcneResult) -> Patch:
    return _patch(shadow_maps(whole), stripes.more)


def acne_of(bench: PatchSession) -> LiveResults:
    """Only `stripes` and `remarks` are filled."""
    if not (maps := shadow_maps(bench.whole)):
        return LiveResults()
    plain, most = bench.plain(), bench.picture(_patch(maps, _FAR_MORE))
    moved = bench.moved(plain, bench.plain())
    remarks = (f"Shadow acne was looked for on the {1 - moved.mean():.0%} that stood still.",) * bool(moved.any())
    lit = _lighter(plain, most) & ~moved
    if not lit.any() and not moved.any():
        return LiveResults(
            remarks=("No shadow in the picture follows an offset, so there is no acne that one would cure.",)
        )
    stripes = _striped(plain, most) & ~moved
    if (count := int(np.count_nonzero(stripes))) < _FEWEST:
        return LiveResults(remarks=remarks)

    @cache
    def under(offset: tuple[float, float]) -> tuple[Picture, int]:
        picture = bench.picture(_patch(maps, offset))
        return picture, int(np.count_nonzero(_striped(picture, most) & stripes))

    if (rung := bisect_left(_LADDER, True, key=lambda it: under(it)[1] <= _LEFT * count)) == len(_LADDER):
        return LiveResults(remarks=remarks)
    picture, left = under(offset := _LADDER[rung])
    gained = _lighter(plain, picture) & ~moved
    lost = int(np.count_nonzero(gained & ~grown(stripes, _REACH)))
    words = f"Proven in the program: {count:,} striped pixels before, and {left:,} after."
    if fails := lost > _DETACHED * count:
        words = f"In the program it cures the stripes, but lights {lost:,} pixels of real shadow too."
    scene, name = bench.part.scene, maps[0].captured.name if maps[0].captured else ""
    steps, counts = np.unique(bench.replay(scene).step[stripes], return_counts=True)
    names = tuple(scene.steps[number].name for number in steps[np.argsort(-counts)].tolist() if number >= 0)[:2]
    total = _with_offset(maps[0].scene.steps[_casters(maps[0].scene)[0]].state, offset).offset
    summary = "Give the shadow pass a polygon offset of ({:g}, {:g})".format(*total)
    pictures = image_of(plain), image_of(picture)
    trial = LiveFixResult("shadow-acne", names, "shadow-offset", summary, words, (count, left), fails, *pictures)
    return LiveResults(stripes=AcneResult(name, image_of(stripes), offset, total, trial), remarks=remarks)


def _casters(scene: Scene) -> list[int]:
    return [n for n, it in scene.draws() if it.calls and it.state.test and it.state.mask and not fills_screen(it)]


def _with_offset(state: State, more: tuple[float, float]) -> State:
    away = -1 if state.func in (Func.GREATER, Func.GEQUAL) else 1
    return replace(state, offset=(state.offset[0] + away * more[0], state.offset[1] + away * more[1]))


def _patch(maps: list[Document], more: tuple[float, float]) -> Patch:
    patch = Patch()
    for scene in (it.scene for it in maps):
        patch |= patch_of(scene, with_states(scene, _casters(scene), lambda state: _with_offset(state, more)))
    return patch


def _lighter(before: Picture, after: Picture) -> Mask:
    return (after.astype(np.int16) - before).max(axis=2) > VISIBLY


def _striped(before: Picture, after: Picture) -> Mask:
    """Filtered acne darkens all, but unevenly. The shade is taken as a ratio, in which a texture cancels."""
    dark, light = (it.max(axis=2).astype(np.float32) for it in (before, after))
    shade, most = dark / np.maximum(light, 1), np.zeros(dark.shape, np.int32)
    for axis in (0, 1):
        change = (shade - np.roll(shade, 1, axis)) * np.minimum(light, np.roll(light, 1, axis))
        slope = np.sign(change) * (np.abs(change) > VISIBLY / 2)
        most = np.maximum(most, window_sums((slope != 0) & (slope != np.roll(slope, 1, axis)), _REACH, axis))
    return _lighter(before, after) & (most >= _EDGES)
