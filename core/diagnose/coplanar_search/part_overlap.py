"""Decides whether the overlap of two parts is an error or a note, and writes its finding."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ...raster.colors import VISIBLE_COLOR_CHANGE, color_difference, colors_at
from ...results.findings import Finding, Severity
from ...results.pixel_rows import PixelRows
from ...scene import Draw, Scene
from ...scene.state import Winding
from ..analysis.roles import colors_are_comparable
from ..analysis.safe_gap import explain_safe_gap
from ..causes import coplanar, duplicate
from ..exact.precision import resolution_at
from ..formatting import format_length
from .arrays import Floats, Ints
from .faces import TOLERANCE, FaceTable
from .intersection import GAP, IS_DUPLICATE, measure_pairs, sample_points
from .view_finder import OverlapView
from .visibility import VisibleSamples

_COLOR_SAMPLES = 1000
"""The least number of points at which the colours of two parts are compared."""
_UNKNOWN_COLOR_CHANGE = 64.0
"""The colour change, in levels of 255, by which unknown colours are ranked. It is chosen as a clear difference."""
_DUPLICATE_AREA = 0.95
"""The cause is `duplicate` if this fraction of the visible overlap lies between duplicate faces.

It is a chosen value, below 1 so that a copied part still counts if a few of its faces overlap in another way.
"""
_NEGLIGIBLE_PER_CLEARANCE = 40
"""An overlap is negligible if this many of its widths fit into a camera's clearance: 25 mm when seen from a metre.

It is a chosen value. Overlaps of about a centimetre, seen through a slit, came and went with the random samples.
"""
_NEGLIGIBLE_PER_MODEL = 1000
_NEGLIGIBLE_PER_PART = 100
"""An overlap is also negligible if this many of its widths fit into the smaller part, and `_NEGLIGIBLE_PER_MODEL` into
the model. Both are chosen values: it then covers about one pixel of a view of the model, and 1% of the part's width."""
_GAP_NOISE = 1e-6
"""A gap under this fraction of the faces' tolerances, or about 1e-12 of the model, is our own float64 rounding."""

_SAFE_RESOLUTIONS = 4
"""The depth resolutions in a safe gap: two for the depth buffer's rounding, and two for the rounding of z/w."""
_VERTEX_ROUNDING = 2.0**-21
"""The relative error that a safe gap allows for the vertices: four float32 ulps."""
_FILE_ROUNDING = "the file's coordinates are rounded more coarsely than depth is"


@dataclass(frozen=True, eq=False)
class PartOverlap:
    """All the coplanar overlap between two parts, or within one part."""

    scene: Scene
    faces: FaceTable
    pairs: Ints
    intersections: Floats
    """The result of `measure_pairs` for `pairs`."""
    samples: VisibleSamples
    is_duplicate: bool
    downgrade_reason: str
    """The sentence that says why this is only a note. It is empty for an error."""
    color_change: float | None
    """The mean change of colour, in levels of 255, when the other face wins. It is None if the colours are unknown."""

    @classmethod
    def classify(
        cls, scene: Scene, faces: FaceTable, pairs: Ints, intersections: Floats, samples: VisibleSamples
    ) -> PartOverlap:
        steps = faces.step[pairs[0]]
        first, second = draws = _draws(scene, steps)

        # A solid that stands on a sheet z-fights with it only when it is seen through the back of the sheet.
        diagonals = faces.diagonals(steps)
        larger = int(diagonals[1] > diagonals[0])
        from_below = ~samples.from_both_sides & ~samples.front_facing[:, larger] & samples.front_facing[:, 1 - larger]
        if not from_below.all():
            samples = samples.subset(~from_below)

        duplicate_area = samples.area @ intersections[samples.pair, IS_DUPLICATE]
        is_duplicate = bool(duplicate_area >= _DUPLICATE_AREA * samples.area.sum())

        # Where the colours are known, count only the area on which they differ.
        colors_known = colors_are_comparable(scene, first, second)
        if colors_known:
            changes = _color_changes(scene, faces, pairs, samples)
            color_change = round(float(changes.mean()), 1)
            look_alike = changes.max() <= VISIBLE_COLOR_CHANGE
            differing = (changes > VISIBLE_COLOR_CHANGE).mean(axis=1)
            if differing.any():
                samples = replace(samples, area=samples.area * differing).subset(differing > 0)
        else:
            color_change = None
            look_alike = _materials_look_alike(first, second, is_duplicate)

        if caveats := first.caveats or second.caveats:
            reason = f"The z-fighting may not show, because the {caveats[0]} is not modelled."
        elif from_below.all():
            reason = f'The z-fighting shows only from behind "{draws[larger].name}".'
        elif look_alike:
            reason = "The faces look the same, so the z-fighting should not be visible."
        elif not colors_known and first is second and _is_fold(faces, pairs, samples):
            reason = (
                "The faces are a fold in one surface, or the two sides of one sheet. "
                "The z-fighting shows only if their texture differs."
            )
        else:
            reason = ""
        return cls(scene, faces, pairs, intersections, samples, is_duplicate, reason, color_change)

    @property
    def severity(self) -> Severity:
        return Severity.NOTE if self.downgrade_reason else Severity.ERROR

    @property
    def area(self) -> float:
        """The estimated visible area. If the colours differ anywhere, only the area on which they differ counts."""
        return float(self.samples.area.sum())

    @property
    def prominence(self) -> float:
        """The value that overlaps are ranked by: the area times the change of colour."""
        return self.area * max(_UNKNOWN_COLOR_CHANGE if self.color_change is None else self.color_change, 1)

    def is_negligible(self, clearance: float) -> bool:
        """Return whether the overlap is tiny from as near as a camera comes, or tiny beside the model and its parts."""
        part_size = self.faces.diagonals(self.faces.step[self.pairs[0]]).min()
        beside_model = min(self.faces.size / _NEGLIGIBLE_PER_MODEL, part_size / _NEGLIGIBLE_PER_PART)
        width = self.area**0.5
        return width < max(clearance / _NEGLIGIBLE_PER_CLEARANCE, beside_model)

    def finding(self, view: OverlapView) -> Finding:
        scene, faces, pair = self.scene, self.faces, view.example_pair
        state = scene.steps[faces.step[pair[0]]].state
        gap = float(measure_pairs(faces.table, pair[None])[0, GAP])
        tolerance = float(faces.table[pair, TOLERANCE].sum())
        if gap < _GAP_NOISE * tolerance:
            gap = 0.0
        resolution = resolution_at(
            view.camera, scene.framebuffer, view.distance, state.range, scene.log_far(state), scene.log_near(state)
        )
        safe = safe_gap(resolution, view.distance, float(np.abs(faces.corners(pair) + faces.center).max()))
        safe = max(safe, 2 * tolerance)  # a smaller gap may still be taken for the file's rounding

        def length(value: float) -> str:
            return format_length(value, scene.unit)

        cause, within_one_part, between_parts, advice = (duplicate if self.is_duplicate else coplanar).OVERLAP_WORDING
        sentences = (
            self._describe_faces(pair, within_one_part, between_parts),
            f"The gap is {length(gap)}, which is within the file's rounding." if gap else "The gap is 0.",
            f"At {length(view.distance)} this depth buffer's resolution is {length(resolution)}, "
            f"and a gap of {length(safe)} would be safe.{explain_safe_gap(safe, resolution, _FILE_ROUNDING)}",
            self.downgrade_reason or advice,
        )
        steps = tuple(dict.fromkeys(faces.step[pair].tolist()))
        return Finding(
            cause,
            self.severity,
            tuple(scene.steps[step].name for step in steps),
            len(view.pixels),
            view.example_pixel,
            " ".join(sentences),
            steps=steps,
            where=view.pixels,
            api=scene.api,
            rows=PixelRows.of(scene),
            camera=None if view.camera is scene.camera else view.camera,
            distance=view.distance,
            gap=gap,
            buffer_step=resolution,
            safe_gap=safe,
            color_change=self.color_change,
        )

    def _describe_faces(self, pair: Ints, within_one_part: str, between_parts: str) -> str:
        """Return the sentence that names the parts, and one pair of faces by the file's own numbers."""
        first, second = _draws(self.scene, self.faces.step[pair])
        first_primitive, second_primitive = self.faces.primitives(pair).tolist()
        first_face, second_face = first.mesh.face(first_primitive), second.mesh.face(second_primitive)
        if first is not second:
            statement = f'"{second.name}" {between_parts} "{first.name}"'
            example = f"its face {second_face} on face {first_face}"
        else:
            statement = f'"{first.name}" {within_one_part}'
            same_face = first_face == second_face
            example = f"within face {first_face}" if same_face else f"faces {first_face} and {second_face}"
        if len(self.pairs) > 1:
            example += f", one of {len(self.pairs):,} pairs of triangles"
        return f"{statement} ({example})."


def safe_gap(resolution: float, distance: float, magnitude: float) -> float:
    """Return a gap that rounding cannot close. `magnitude` is the largest coordinate of the faces, in world units."""
    return _SAFE_RESOLUTIONS * resolution + _VERTEX_ROUNDING * max(distance, magnitude)


def _draws(scene: Scene, steps: Ints) -> list[Draw]:
    return [step for step in (scene.steps[number] for number in steps) if isinstance(step, Draw)]


def _color_changes(scene: Scene, faces: FaceTable, pairs: Ints, samples: VisibleSamples) -> Floats:
    """Return [samples, points]: the difference between the two faces' colours, in levels of 255.

    A texture has fine detail, so the colours are compared at several new points on each sample's pair of faces.
    """
    repeated = np.repeat(pairs[samples.pair], _COLOR_SAMPLES // len(samples.pair) + 1, axis=0)
    points = sample_points(faces.table, repeated, np.random.default_rng(0))
    colors = []
    for rows, draw in zip(repeated.T, _draws(scene, faces.step[repeated[0]]), strict=True):
        uv = None
        if draw.mesh.uv is not None:
            corner_uv = draw.mesh.uv[faces.primitives(rows)]
            if draw.state.front is Winding.CW:  # the face table holds these corners in reverse order
                corner_uv = corner_uv[:, ::-1]
            uv = (faces.barycentrics(rows, points)[:, None] @ corner_uv)[:, 0]
        colors.append(colors_at(draw, uv, len(repeated)))
    return color_difference(*colors).reshape(len(samples.pair), -1)


def _is_fold(faces: FaceTable, pairs: Ints, samples: VisibleSamples) -> bool:
    """Return whether every sampled pair is back to back, or shares a corner as in a badly triangulated polygon."""
    first, second = (faces.corners(rows) for rows in pairs[samples.pair].T)
    share_corner = (first[:, :, None] == second[:, None]).all(axis=3).any(axis=(1, 2))
    back_to_back = samples.front_facing[:, 0] != samples.front_facing[:, 1]
    return bool((share_corner | back_to_back).all())


def _materials_look_alike(first: Draw, second: Draw, is_duplicate: bool) -> bool:
    """Judge two draws by their materials, when their colours cannot be compared point by point."""
    if (first.color, first.material) != (second.color, second.material):
        return False
    if first.patterned:
        return is_duplicate
    return first is second or first.color is not None or bool(first.material)
