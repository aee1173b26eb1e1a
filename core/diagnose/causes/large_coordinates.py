"""Float32 positions or matrices lose the gap before the buffer sees it."""

import math
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ...scene import Draw, Scene, Step
from ...scene.camera import Camera, Matrices
from ...scene.matrices import rows, vec3
from ...scene.mesh import Mesh
from ..analysis.conflicts import Apart, Level, fights, typical
from ..analysis.diagnostic import together
from ..analysis.fragment_pairs import sampled
from ..exact.rounding import UNIT_ROUNDOFF
from ..fixes.edits import CandidateFix, rounded, setting, with_steps
from ..fixes.precision import more_precise, tightest_planes
from ..formatting import listed
from .rule import Conflict, Diagnostic, Family, FrameAnalysis, MessageArgs, Remedies, Rule, Trial

_AN_AREA = 64


class LargeCoordinates(Rule):
    family, counted = Family.PRECISION, "contested"

    def root(self, seen: FrameAnalysis) -> Diagnostic | None:
        """A capture's vertices come rounded already. So it is examined as far from the origin as its shaders were."""
        if (far := _as_far_out(seen)) is None:
            return None
        troubles = []
        for fight in fights(far):
            if all(far.is_draw(n) and far.draw(n).world_magnitude for n in (fight.victim, fight.culprit)):
                rivals = Level(far, fight.victim, fight.culprit, fight.meetings, fight.rows)
                # Rounding tilts two faces against each other, but not as far as those that are meant to cross.
                wide = len(fight.meetings) > far.coverage[[fight.victim, fight.culprit]].min() / 4
                along = np.median(fight.rows["delta_gradient"] - 0.15 * fight.rows["slope"]) <= 0
                if rivals.shows and len(fight.meetings) >= _AN_AREA and (wide or along):
                    troubles.append(self.found(rivals, variant="captured"))
        return together(troubles) if troubles else None

    def explain(self, it: Conflict) -> Diagnostic | None:
        """The coordinates are to blame if even a perfect buffer would lose the gap, or they alone make the margin."""
        if not isinstance(it, Apart):
            return None
        seen, met = it.seen, it.rows
        excess, distance = typical(met["error"] / met["least_error"]), typical(np.abs(met["distance"]))
        reach = max(excess * distance if excess > 8 else 0, seen.coordinates(it.earlier), seen.coordinates(it.later))
        lost_outright = (
            excess > 1.2 and reach > 8 * distance and typical(np.abs(met["gap"])) < 3 * UNIT_ROUNDOFF * reach
        )
        enough_buffer = (
            typical(np.abs(met["depth_delta"] - met["offset_delta"]) / (met["spacing"] + met["least_error"])) > 1
        )
        return self.found(it, it.lost) if lost_outright or (excess > 50 and enough_buffer) else None

    def tell(self, f: MessageArgs) -> str:
        if f.trouble.variant == "captured":
            reach = f.seen.draw(f.trouble.victim).world_magnitude
            return (
                f"{f.victim} and {f.culprit} go through numbers as large as {reach:,.0f} in their shaders, where "
                f"float32 has a resolution of {f.size(float(np.spacing(np.float32(reach))))}. Their gap is lost before "
                "the buffer sees it. The cure is to subtract the camera's position in double precision, before "
                "anything becomes float32; a capture cannot try that, since it has only the rounded vertices."
            )
        return (
            f"{f.ahead}, but their coordinates are so large that float32 moves them by up to {f.size(f.lost)} in depth "
            f"before the buffer sees them ({f.step}). {f.safe}"
        )

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        if far := trouble.variant == "captured" and _as_far_out(seen):
            rows = far.measure(sampled(trouble.meetings, 1000))
            per_unit = seen.cpu.offset_units.of(seen.scene.framebuffer.depth) or 1.0
            least = (
                float(np.nanpercentile((rows["margin"] + np.abs(rows["depth_delta"])) / rows["spacing"], 99)) / per_unit
            )
            victims, pull = {it.victim for it in trouble.members}, -float(seen.roles[trouble.victim]["depth_sign"])
            for units in (rounded(least * times, up=True) for times in (1.5, 3)):
                summary = f"Give {listed(seen.scene, victims)} a polygon offset of ({pull:g}, {pull * units:g})"
                yield CandidateFix("polygon-offset", summary, setting(seen.scene, victims, offset=(pull, pull * units)))
            return
        yield from _nearer_the_origin(seen)
        yield from more_precise(seen, trouble, trial)


def _as_far_out(seen: FrameAnalysis) -> FrameAnalysis | None:
    scene, camera = seen.scene, seen.scene.camera
    reaches = [draw.world_magnitude for number, draw in scene.draws() if draw.world_magnitude and seen.coverage[number]]
    if not (reaches and camera):
        return None
    shift = np.full(3, float(np.float32(np.median(reaches))))
    moved = {n: replace(it, translate=vec3(shift + it.translate)) for n, it in scene.draws() if it.projection is None}
    view = {"eye": vec3(shift + camera.eye), "target": vec3(shift + camera.target), "matrices": Matrices.SEPARATE}
    return FrameAnalysis(with_steps(scene, moved).with_camera(**view), seen.cpu.offset_units)


def _nearer_the_origin(seen: FrameAnalysis) -> Remedies:
    scene, camera = seen.scene, seen.scene.camera
    if camera is None:
        return
    if camera.matrices is Matrices.SEPARATE:
        summary = "Multiply the model, view and projection matrices in float64, and round once"
        yield CandidateFix("combine-matrices", summary, scene.with_camera(matrices=Matrices.COMBINED))
    span = seen.distances(seen.projections.members()) if seen.projections.main is camera else None
    reach = camera.height or (span[0] if span and 0 < span[0] < math.inf else math.dist(camera.eye, camera.target))
    places = -math.floor(math.log10(reach))
    forward = -camera.view()[2, :3] * (span[0] if span and math.isfinite(span[0]) else 0)
    origin = np.round(np.array(camera.eye) + forward, places) + 0.0
    where = ", ".join(f"{value:.15g}" for value in origin)
    summary = f"Subtract ({where}) from all positions and from the camera, before they become float32"
    yield (moved := CandidateFix("recentre", summary, _recentred(scene, origin)))
    for planes in tightest_planes(seen, far_too=False) if seen.projections.main is camera else ():
        assert planes.scene.camera
        both = moved.scene.with_camera(near=planes.scene.camera.near, far=planes.scene.camera.far)
        yield replace(moved.then(replace(planes, scene=both)), kind="recentre")


def _recentred(scene: Scene, origin: NDArray[np.float64]) -> Scene:
    """The same picture with `origin` as the world's, and with meshes that are far from their own origin moved to it."""
    assert scene.camera
    moved: dict[Mesh, tuple[Mesh, NDArray[np.float64]]] = {}
    changed: dict[int, Step] = {}
    for number, draw in enumerate(scene.steps):
        if not isinstance(draw, Draw) or draw.projection is not None:
            continue
        model = draw.model
        if draw.mesh not in moved:
            # Meshes in world coordinates all move by the same amount, so that those which meet still do.
            local = origin if np.array_equal(model, np.eye(4)) else _middle(draw.mesh)
            moved[draw.mesh] = _shifted(draw.mesh, local)
        mesh, local = moved[draw.mesh]
        if planes := draw.state.clip_planes:
            moved_planes = tuple((*plane[:3], plane[3] + float(np.dot(plane[:3], origin))) for plane in planes)
            draw = replace(draw, state=replace(draw.state, clip_planes=moved_planes))
        matrix = None if draw.matrix is None else rows(np.array(draw.matrix) * ([[1, 1, 1, 0]] * 3 + [[1, 1, 1, 1]]))
        changed[number] = replace(draw, mesh=mesh, matrix=matrix, translate=vec3(model[:3] @ [*local, 1] - origin))

    def follow(camera: Camera) -> Camera:
        return replace(camera, eye=vec3(camera.eye - origin), target=vec3(camera.target - origin))

    cameras = tuple((name, follow(camera)) for name, camera in scene.cameras)
    return replace(with_steps(scene, changed), camera=follow(scene.camera), cameras=cameras)


def _middle(mesh: Mesh) -> NDArray[np.float64]:
    """Zero for a mesh that is already about its origin."""
    points = mesh.positions[np.isfinite(mesh.positions).all(axis=1), :3]
    if not len(points):
        return np.zeros(3)
    low, high = points.min(axis=0), points.max(axis=0)
    return (low + high) / 2 if np.abs(low + high).max() > 4 * (high - low).max() else np.zeros(3)


def _shifted(mesh: Mesh, by: NDArray[np.float64]) -> tuple[Mesh, NDArray[np.float64]]:
    if not by.any():
        return mesh, by
    points = mesh.positions.copy()
    points[:, :3] -= by * (points[:, 3:] if points.shape[1] == 4 else 1)
    return mesh.moved(points), by
