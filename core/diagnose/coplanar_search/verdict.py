"""Whether an overlap of two parts is an error or a note, and how it is told."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...raster.colors import VISIBLE_COLOR_CHANGE, change, colors_at
from ...results.findings import Finding, Severity
from ...scene import Draw, Scene
from ...scene.state import Winding
from ..analysis.roles import told_by_color
from ..causes import coplanar, duplicate
from ..exact.precision import step_at
from ..formatting import format_length
from .faces import PLAY, Faces, Floats, Numbers
from .overlap import GAP, POINT, SAME, measure
from .sight import Sightings
from .views import Shot

_TEXELS = 1000
_PLAINLY = 64.0


@dataclass(frozen=True, eq=False)
class Overlap:
    """All that two parts, or one part and itself, share."""

    scene: Scene
    faces: Faces
    pairs: Numbers
    measured: Floats
    seen: Sightings
    copied: bool
    excuse: str
    """Why it is only a note; empty for an error."""
    change: float | None
    """As a finding's `color_change`."""

    @classmethod
    def judged(cls, scene: Scene, faces: Faces, pairs: Numbers, measured: Floats, seen: Sightings) -> Overlap:
        steps = faces.step[pairs[0]]
        first, second = _draws(scene, steps)

        # A solid that stands on a sheet shows through the back of the sheet, and nowhere else.
        sizes = faces.sizes(steps)
        larger = int(sizes[1] > sizes[0])
        resting = ~seen.both_sides & ~seen.fronts[:, larger] & seen.fronts[:, 1 - larger]
        if not resting.all():
            seen = seen.only(~resting)

        copied = seen.area @ measured[seen.pair, SAME] >= 0.95 * seen.area.sum()
        levels = _color_changes(scene, faces, pairs, seen) if told_by_color(scene, first, second) else None
        if levels is not None and (showing := (levels > VISIBLE_COLOR_CHANGE).mean(axis=1)).any():
            seen = replace(seen, area=seen.area * showing).only(showing > 0)
        if first.caveats or second.caveats:
            excuse = f"It may not show: the {(first.caveats or second.caveats)[0]} is not modelled."
        elif resting.all():
            excuse = f'It shows only from behind "{(first, second)[larger].name}".'
        elif _look_alike(first, second, bool(copied)) if levels is None else levels.max() <= VISIBLE_COLOR_CHANGE:
            excuse = "They look the same, so it should not show."
        elif levels is None and first is second and _is_a_fold(faces, pairs, seen):
            excuse = "They are a fold or the two sides of one sheet, so it shows only if the texture differs."
        else:
            excuse = ""
        mean = None if levels is None else round(float(levels.mean()), 1)
        return cls(scene, faces, pairs, measured, seen, bool(copied), excuse, mean)

    @property
    def area(self) -> float:
        """An estimate of what is in sight, and of that what changes colour if any does."""
        return float(self.seen.area.sum())

    @property
    def weight(self) -> float:
        """What it is ranked by. Colours that are not known count as plainly different."""
        return self.area * max(_PLAINLY if self.change is None else self.change, 1)

    def is_speck(self, clearance: float) -> bool:
        """Whether it is tiny from as near as a camera comes, or beside both the model and its own parts."""
        part = self.faces.sizes(self.faces.step[self.pairs[0]]).min()
        return self.area**0.5 < max(clearance / 40, min(self.faces.size / 1000, part / 100))

    @property
    def severity(self) -> Severity:
        return Severity.NOTE if self.excuse else Severity.ERROR

    def finding(self, shot: Shot) -> Finding:
        scene, faces, rows = self.scene, self.faces, shot.rows
        first, second = draws = _draws(scene, faces.step[rows])
        one, other = (draw.mesh.face(int(number)) for draw, number in zip(draws, faces.primitives(rows), strict=True))
        gap = float(measure(faces.table, rows[None], np.zeros((1, 2)))[0, GAP])
        if gap < 1e-6 * faces.table[rows, PLAY].sum():
            gap = 0.0  # what is left is the rounding of this very calculation
        step = step_at(shot.camera, scene.framebuffer, shot.distance, first.state.range, scene.log_far(first.state))
        safe = safe_gap(step, shot.distance, float(np.abs(faces.corners(rows) + faces.centre).max()))

        cause, to_itself, verb, remedy = (duplicate if self.copied else coplanar).OVERLAP_WORDING
        if first is second:
            subject = f'"{first.name}" {to_itself}'
            example = f"faces {one} and {other}" if one != other else f"within face {one}"
        else:
            subject = f'"{second.name}" {verb} "{first.name}"'
            example = f"its face {other} on face {one}"
        more = f", one of {len(self.pairs):,} pairs of triangles" if len(self.pairs) > 1 else ""
        fact = f"{subject} ({example}{more})."
        sizes = (
            f"The gap is {f'{format_length(gap, scene.unit)}, no more than the rounding of the file' if gap else '0'}; "
            f"at {format_length(shot.distance, scene.unit)} this buffer's resolution is "
            f"{format_length(step, scene.unit)}, "
            f"and {format_length(safe, scene.unit)} would be safe."
        )
        steps = tuple(dict.fromkeys(faces.step[rows].tolist()))
        return Finding(
            cause,
            self.severity,
            tuple(scene.steps[number].name for number in steps),
            len(shot.where),
            shot.pixel,
            f"{fact} {sizes} {self.excuse or remedy}",
            steps=steps,
            where=shot.where,
            camera=None if shot.camera is scene.camera else shot.camera,
            distance=shot.distance,
            gap=gap,
            buffer_step=step,
            safe_gap=safe,
            color_change=self.change,
        )


def _draws(scene: Scene, steps: Numbers) -> list[Draw]:
    return [step for step in (scene.steps[number] for number in steps) if isinstance(step, Draw)]


def _color_changes(scene: Scene, faces: Faces, pairs: Numbers, seen: Sightings) -> Floats:
    """[points in sight, tries]: at further points of the same pairs of faces, since a texture has fine detail."""
    rows = np.repeat(pairs[seen.pair], _TEXELS // len(seen.pair) + 1, axis=0)
    points = measure(faces.table, rows, np.random.default_rng(0).random((len(rows), 2)))[:, POINT:]
    colors = []
    for own, draw in zip(rows.T, _draws(scene, faces.step[rows[0]]), strict=True):
        uv = None if draw.mesh.uv is None else draw.mesh.uv[faces.primitives(own)]
        if uv is not None:
            uv = (faces.weights(own, points)[:, None] @ (uv[:, ::-1] if draw.state.front is Winding.CW else uv))[:, 0]
        colors.append(colors_at(draw, uv, len(rows)))
    return change(*colors).reshape(len(seen.pair), -1)


def _is_a_fold(faces: Faces, pairs: Numbers, seen: Sightings) -> bool:
    """Whether the faces of each pair share a corner, as those of a badly cut polygon do, or are back to back."""
    first, second = (faces.corners(rows) for rows in pairs[seen.pair].T)
    joined = (first[:, :, None] == second[:, None]).all(axis=3).any(axis=(1, 2))
    return bool((joined | (seen.fronts[:, 0] != seen.fronts[:, 1])).all())


def safe_gap(step: float, distance: float, reach: float) -> float:
    """Two steps for the buffer and two for z/w, and four float32 steps for the vertices."""
    return 4 * step + 2.0**-21 * max(distance, reach)


def _look_alike(first: Draw, second: Draw, copied: bool) -> bool:
    if (first.color, first.material) != (second.color, second.material):
        return False
    if first.patterned:
        return copied
    return first is second or first.color is not None or bool(first.material)
