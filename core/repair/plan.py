"""Plans a repair: removes the spare copies, lifts what still fights, and words each change."""

import math
from dataclasses import dataclass

import numpy as np

from ..diagnose.coplanar_search import Survey, groups
from ..diagnose.coplanar_search.faces import Faces, Numbers
from ..diagnose.coplanar_search.verdict import safe_gap
from ..diagnose.exact.precision import step_at
from ..diagnose.formatting import format_length
from ..scene import Scene
from ..scene.camera import Camera
from ..scene.matrices import vec3
from ..scene.state import Winding
from .duplicates import spare_copies
from .edits import Change, Edit
from .lifts import lifts, room
from .patches import areas, welded

_SNAPPING = 1e-5
"""Of the distance: a driver moves a corner by up to 1/512 of a pixel, and its depth with it."""
_ASKEW = 0.17, 0.11, 0.23
"""A patch with a rim is lifted a little aslant. A square rim would lie in the plane of any face flush with it."""


@dataclass(frozen=True)
class Viewing:
    """The cameras that a gap must be safe for."""

    near: float
    farthest: float

    def gap(self, scene: Scene, reach: float) -> float:
        """`reach` is the size of the numbers that the file holds."""
        step = step_at(Camera(near=self.near, far=math.inf), scene.framebuffer, self.farthest, (0.0, 1.0), None)
        return safe_gap(step, self.farthest, reach) + _SNAPPING * self.farthest


def plan(
    survey: Survey, gap: float, farthest: float, fought: set[frozenset[str]]
) -> tuple[dict[int, Edit], list[Change]]:
    """The edits by step. `fought` is as for `lifts`."""
    faces, scene, weld = survey.faces, survey.scene, welded(survey.faces)
    spare, count = spare_copies(survey, weld), len(faces.table)
    removed, shift, skirts = np.zeros(count, np.bool_), np.zeros((count, 3)), np.zeros((count, 3), np.bool_)
    removed[spare[:, 0]] = True
    changes, left = [], np.bincount(faces.step, ~removed)
    for places in groups(faces.parts(spare)).values():
        words = "Removed {count} of {part} ({area}): copies of {other}."
        words += "" if left[faces.step[spare[places[0], 0]]] else " Nothing is left of that part."
        changes.append(_change("remove-duplicates", scene, faces, spare[places], 0.0, words))

    if (lifted := lifts(survey, weld, ~removed, fought)) and lifted.level.any():
        patch, levels = lifted.patches.of, np.abs(lifted.level)
        gaps = np.minimum(gap, room(survey, lifted) / (levels + 1))
        rows = np.flatnonzero(levels[patch])
        shift[rows] = (lifted.level * gaps)[patch[rows], None] * lifted.patches.normal[patch[rows]]
        skirts[rows] = lifted.patches.attached[rows]
        rimmed = np.isin(patch, patch[skirts.any(axis=1)])
        shift[rimmed] += np.cross(shift[rimmed], _ASKEW)
        pairs = np.stack([rows, lifted.over[patch[rows]]], axis=1)
        for places in groups(faces.parts(pairs)).values():
            own = patch[rows[places]]
            words = "Lifted {count} of {part} ({area}) by {distance} off {other}"
            words += f", and closed the rim with {2 * rim:,} more." if (rim := skirts[rows[places]].sum()) else "."
            if (least := gaps[own].min()) < gap:
                safe = format_length(farthest * math.sqrt(least / gap), scene.unit)
                words += f" Another face lies just in front of some, so there it is safe only up to about {safe}."
            changes.append(_change("lift", scene, faces, pairs[places], float((levels * gaps)[own].max()), words))

    edits = {}
    for number in np.unique(faces.step[removed | shift.any(axis=1)]).tolist():
        own = slice(faces.start[number], np.searchsorted(faces.step, number, "right"))
        mirrored = scene.steps[number].state.front is Winding.CW  # the table has its corners the other way round
        edits[number] = Edit(
            removed[own], shift[own], np.argwhere(skirts[own][:, [1, 0, 2] if mirrored else [0, 1, 2]])
        )
    return edits, changes


def _change(kind: str, scene: Scene, faces: Faces, pairs: Numbers, distance: float, words: str) -> Change:
    names = tuple(dict.fromkeys(scene.steps[number].name for number in faces.step[pairs[0]]))
    sizes = areas(faces, pairs[:, 0])
    summary = words.format(
        count=f"{len(pairs):,} triangle{'s' * (len(pairs) > 1)}",
        part=f'"{names[0]}"',
        other=f'faces of "{names[1]}"' if names[1:] else "its own faces",
        area=f"{sizes.sum():.3g} {f'{scene.unit}²' if scene.unit else 'square units'}",
        distance=format_length(distance, scene.unit),
    )
    position = vec3(faces.centre + faces.corners(pairs[:, 0])[sizes.argmax()].mean(axis=0))
    return Change(kind, names, len(pairs), float(sizes.sum()), distance, position, summary)
