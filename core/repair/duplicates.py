"""Which faces are there twice, and which copy can go."""

import numpy as np

from ..diagnose.coplanar_search import Survey, groups
from ..diagnose.coplanar_search.faces import SIDES, Numbers
from ..diagnose.coplanar_search.overlap import SAME
from ..scene import Draw
from .patches import areas, keys_of


def spare_copies(survey: Survey, weld: Numbers) -> Numbers:
    """[n, 2]: a face that can go, and the one that stays in its place."""
    faces, steps = survey.faces, survey.scene.steps
    pairs = np.unique(np.concatenate([_alike(weld), survey.pairs[survey.measured[:, SAME] > 0]]), axis=0)
    in_sight = {tuple(faces.step[it.pairs[0]].tolist()) for it in survey.overlaps}
    sizes = np.bincount(faces.step, areas(faces, np.arange(len(faces.table))), len(steps))
    found = [np.zeros((0, 2), np.int64)]
    for places in groups(faces.parts(pairs)).values():
        own = pairs[places]
        numbers = tuple(faces.step[own[0]].tolist())
        first, second = (steps[number] for number in numbers)
        assert isinstance(first, Draw) and isinstance(second, Draw)
        alike = (first.color, first.material, first.texture) == (second.color, second.material, second.texture)
        if not (alike or numbers in in_sight) or not _stay_together(first, second, alike):
            continue
        if first.source and first.source.motion is None:
            corners = np.sort(first.mesh.indices[faces.primitives(own)], axis=2)
            own = own[(corners[:, 0] == corners[:, 1]).all(axis=1)]
        # Faces that were copied from a larger part and given another look are meant to show.
        if alike or sizes[numbers[1]] > 0.9 * sizes[numbers[0]]:
            own = own[:, ::-1]
        sides = faces.table[own, SIDES].astype(np.int64)
        found.append(own[sides[:, 0] & ~sides[:, 1] == 0])
    spare = np.concatenate(found)
    spare = spare[np.unique(spare[:, 0], return_index=True)[1]]
    # Of three copies, each might go for another's sake. A face goes only if that leads to one that stays.
    heir = np.arange(len(faces.table))
    heir[spare[:, 0]] = spare[:, 1]
    for _ in range(len(spare).bit_length()):
        heir = heir[heir]
    return spare[~np.isin(heir[spare[:, 0]], spare[:, 0])]


def _alike(weld: Numbers) -> Numbers:
    """Pairs of the first face with some corners and each later one, slivers too, which the search passes over."""
    rows = np.flatnonzero((weld != np.roll(weld, 1, axis=1)).all(axis=1))
    turned = np.take_along_axis(weld[rows], (weld[rows].argmin(axis=1)[:, None] + np.arange(3)) % 3, axis=1)
    _, first, back = np.unique(keys_of(*turned.T), return_index=True, return_inverse=True)
    pairs = np.stack([rows[first[back]], rows], axis=1)
    return pairs[pairs[:, 0] != pairs[:, 1]]


def _stay_together(first: Draw, second: Draw, alike: bool) -> bool:
    """Whether one always hides the other: no animation parts them, and neither is a layer with holes or a tint."""
    layers = [it.blended or not it.state.mask or it.state.reads_alpha or it.caveats for it in (first, second)]
    motions = [it.source.motion if it.source else -1 for it in (first, second)]
    # Two faces of a mesh that bends are copies only if they have the very same vertices, which the caller sees to.
    rigid = first is second or (motions[0] is not None and motions[0] == motions[1])
    return rigid and (not any(layers) or (alike and all(layers) and first.state.mask and first is not second))
