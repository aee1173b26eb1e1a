"""The course of a repair. A hidden draft beside the output is edited and read back until no more can be done."""

import math
import os
import secrets
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np

from ..diagnose.checking import CoplanarSearchCache, without_fixes
from ..diagnose.coplanar_search import Survey
from ..diagnose.coplanar_search.faces import Floats, faces_of
from ..diagnose.formatting import format_length
from ..errors import InputError
from ..files.disk import read_bytes, write_bytes
from ..files.models import MODEL_SUFFIXES, read_model
from ..files.models.neighbours import from_outside
from ..results.findings import Finding, Severity
from ..results.frames import Backend
from ..runtime.progress import Progress, silent
from ..scene import Draw, Scene, measure
from ..scene.matrices import vec3
from ..scene.units import METRES
from . import convert, gltf, obj
from .edits import Change
from .plan import Viewing, plan
from .proof import Proof, prove

OUTPUTS = (".glb", ".gltf", ".obj")
_ROUNDS = 4
_FAR = 100
"""In sizes of the model: a mesh whose own origin is farther than this is recentred."""


@dataclass
class Repair:
    viewing: Viewing
    gap: float
    unit: str
    warnings: list[str]
    changes: list[Change] = field(default_factory=list)
    proof: Proof | None = None
    findings: list[Finding] = field(default_factory=list)
    """Those of the file that was written."""

    @property
    def succeeded(self) -> bool:
        return all(it.severity is Severity.NOTE for it in self.findings) and (not self.proof or self.proof.holds)

    @property
    def verdict(self) -> list[str]:
        """The range that it is safe for, and how it was proven."""
        if not self.changes:
            why = "there was no error" if self.succeeded else "no error is of faces in one plane"
            return [f"No face was changed: {why}."]
        gap, near, farthest = (
            format_length(it, self.unit) for it in (self.gap, self.viewing.near, self.viewing.farthest)
        )
        said = [f"A gap of {gap} is safe up to {farthest} away, with the near plane at {near} or beyond."]
        said *= any(it.kind == "lift" for it in self.changes)
        if not (proof := self.proof):
            return [*said, "It was read back and searched again, but not tried on a GPU."]
        return [
            *said,
            f"{'Proven' if proof.holds else 'Not proven'} on {proof.renderer} from {proof.cameras} cameras: at the "
            f"changed faces {proof.before:,} pixels flickered and {proof.after:,} still do; in the whole model, "
            f"{proof.all_before:,} and {proof.all_after:,}. Pixels that opened as cracks: {proof.cracks:,}.",
        ]


def repair(
    model: Path,
    output: Path,
    *,
    near: float | None = None,
    farthest: float | None = None,
    adjust: Callable[[Scene], Scene] = lambda scene: scene,
    gpu: Backend | None = None,
    progress: Progress = silent,
) -> Repair:
    """`near` and `farthest` are in the model's units. `adjust` is applied to it when it is read."""
    _refuse_bad_names(model, output)
    scene = adjust(read_model(model, progress))
    draft = output.with_name(f".depthscope-{secrets.token_hex(6)}{output.suffix}")
    warnings, source = list(scene.warnings), model
    with ExitStack() as undo:
        undo.callback(draft.unlink, missing_ok=True)
        try:
            if _family(model) != _family(output):
                warnings.append(_converted(model, scene, output, draft, undo))
                scale = METRES.get(scene.unit, 1.0) if _family(output) == ".glb" else 1.0
                scene = replace(scene, unit="m") if _family(output) == ".glb" and scene.unit in METRES else scene
                scene, source = _reread(draft, scene, progress), draft
                near, farthest = near and near * scale, farthest and farthest * scale
            elif _family(model) == ".obj":
                _put_beside(output, obj.companions(model, scene, output), None, undo)
            elif outside := from_outside(model, set(gltf.images(model)) - set(scene.files)):
                warnings.append(outside)
            result = _repaired(source, scene, draft, (near, farthest), gpu, progress)
            write_bytes(output, read_bytes(draft))
        except InputError as error:
            raise InputError(error.cause, output if error.file == draft else error.file or model, error.place) from None
        draft.unlink()
        undo.pop_all()
    result.warnings[:0] = warnings
    return result


def _refuse_bad_names(model: Path, output: Path) -> None:
    if model.suffix.lower() not in MODEL_SUFFIXES:
        raise InputError("only a model can be written as a repaired model. Write a .toml instead.", model)
    if output.suffix.lower() not in OUTPUTS:
        raise InputError(f"a repaired model is written as {', '.join(OUTPUTS)}.", output)
    if os.path.exists(output) and os.path.exists(model) and os.path.samefile(model, output):
        raise InputError("this is the input file, which is never overwritten. Choose another name.", output)
    if not output.parent.is_dir():
        raise InputError("it cannot be written: its folder does not exist. Try another place.", output)


def _family(path: Path) -> str:
    return path.suffix.lower().replace(".gltf", ".glb")


def _reread(draft: Path, like: Scene, progress: Progress) -> Scene:
    return replace(read_model(draft, progress), unit=like.unit, framebuffer=like.framebuffer)


def _converted(model: Path, scene: Scene, output: Path, draft: Path, undo: ExitStack) -> str:
    """Writes the draft. Gives the warning of what is not carried over."""
    if any(it.source and it.source.motion != -1 for it in scene.steps if isinstance(it, Draw)):
        raise InputError("OBJ cannot hold its animation, skins or morph targets. Write a .glb or a .gltf instead.")
    if _family(output) == ".obj":
        text, files = convert.as_obj(scene, output)
        _put_beside(output, files, (model, *scene.files), undo)
        write_bytes(draft, text)
    else:
        write_bytes(draft, convert.as_gltf(scene, draft))
    kept = f" A {model.suffix.lower()} keeps all of it." if model.suffix.lower() in OUTPUTS else ""
    return (
        "in another format it has its visible parts with their names, colours and base textures. Normals, vertex "
        f"colours, other maps, the hierarchy, cameras and any animation are not carried over.{kept}"
    )


def _put_beside(output: Path, files: dict[Path, bytes], inputs: tuple[Path, ...] | None, undo: ExitStack) -> None:
    """Files that are named after the output may be replaced, unless they are among `inputs`. With None, none may."""
    for name, data in files.items():
        if not (path := output.parent / name).exists():
            undo.callback(path.unlink, missing_ok=True)
            with suppress(OSError):
                path.parent.mkdir(parents=True, exist_ok=True)
        elif read_bytes(path) == data:
            continue
        elif inputs is None or any(map(path.samefile, inputs)):
            raise InputError("the repaired model needs another file of this name. Choose another name or folder.", path)
        write_bytes(path, data)


def _prepared(
    scene: Scene, has_nodes: bool, near: float | None, farthest: float | None
) -> tuple[Repair, set[int], Floats]:
    """The range and its gap; and the steps to recentre, with their new origin."""
    box = measure.bounds(scene)
    box = np.zeros((2, 3)) if box is None else box
    size, centre = math.dist(*box) or 1.0, box.mean(axis=0)
    near = float(f"{size / 100:.1g}") if near is None else near
    viewing = Viewing(near, float(f"{3 * size:.2g}") if farthest is None else farthest)
    if not 0 < viewing.near < viewing.farthest < math.inf:
        raise InputError("the near plane must be above 0, and nearer than the farthest view.", place="--near, --within")
    reaches = {number: _reach(draw) for number, draw in scene.draws()}
    remote = {n for n, it in scene.draws() if min(reaches[n], math.dist(centre, it.model[:3, 3])) > _FAR * size}
    far = {n for n, draw in scene.draws() if n in remote and has_nodes and gltf.can_recentre(draw)}
    gap = viewing.gap(scene, max((reach for number, reach in reaches.items() if number not in far), default=0))
    result = Repair(viewing, gap, scene.unit, [], [_recentring(scene, far, centre)] if far else [])
    if remote - far:
        why = "it bends or is instanced" if has_nodes else "OBJ has no node to hold its place, as a .glb has"
        result.warnings.append(f'"{scene.steps[min(remote - far)].name}" is far from its origin, and stays so: {why}.')
    return result, far, centre


def _repaired(
    source: Path,
    scene: Scene,
    draft: Path,
    wanted: tuple[float | None, float | None],
    gpu: Backend | None,
    progress: Progress,
) -> Repair:
    result, far, centre = _prepared(scene, _family(draft) == ".glb", *wanted)
    first = survey = _survey(scene, progress)
    changed, fought, best = np.zeros(len(first.faces.table) if first else 0, np.bool_), _errors(survey), None
    for number in range(_ROUNDS):
        progress("Planning the repair", None)
        # With the same gap again, a later round would lift a face into the plane of one from an earlier round.
        edits, changes = (
            plan(survey, result.gap * 1.45**number, result.viewing.farthest, fought) if survey else ({}, [])
        )
        if number and not edits:
            break
        if first and not number:
            for step, edit in edits.items():
                changed[first.faces.start[step] :][: len(edit.removed)] = edit.removed | edit.shift.any(axis=1)
        if _family(draft) == ".obj":
            write_bytes(draft, data := obj.write(source, scene, edits))
        else:
            write_bytes(draft, data := gltf.write(source, scene, edits, set() if number else far, centre, draft))
        result.changes += changes
        scene, source = _reread(draft, scene, progress), draft
        survey = _survey(scene, progress)
        if best is None or len(_errors(survey)) <= len(_errors(best[2])):
            best = data, scene, survey, len(result.changes)
        if fought.isdisjoint(frozenset(it.names) for it in _findings(survey) if it.names[1:]) and not _errors(survey):
            break
        fought |= _errors(survey)
    assert best
    data, scene, survey, count = best
    write_bytes(draft, data)
    del result.changes[count:]
    result.findings = without_fixes(
        scene, gpu=gpu, progress=progress, search_cache=CoplanarSearchCache(known=(scene, _findings(survey)))
    )
    if gpu and first and survey and result.changes:
        lift = max([result.gap, *(it.distance for it in result.changes if it.kind == "lift")])
        result.proof = prove(gpu, first, survey, changed, result.viewing, lift, progress)
    return result


def _survey(scene: Scene, progress: Progress) -> Survey | None:
    faces = faces_of(scene)
    return faces and Survey(scene, faces, progress)


def _findings(survey: Survey | None) -> list[Finding]:
    return survey.findings if survey else []


def _errors(survey: Survey | None) -> set[frozenset[str]]:
    return {frozenset(it.names) for it in _findings(survey) if it.severity is Severity.ERROR}


def _reach(draw: Draw) -> float:
    """The size, in the world, of the numbers in its mesh."""
    positions = np.abs(draw.mesh.positions)
    return float(positions.max(initial=0, where=positions < 1e30) * np.abs(draw.model[:3, :3]).max())


def _recentring(scene: Scene, far: set[int], centre: Floats) -> Change:
    draws = [draw for number, draw in scene.draws() if number in far]
    distance = max(math.dist(centre, draw.model[:3, 3]) for draw in draws)
    summary = (
        f"Recentred {len(draws):,} part{'s' * (len(draws) > 1)}: the vertices were "
        f"{format_length(distance, scene.unit)} from "
        "their origin. That distance is now in the nodes, so the model stays where it was."
    )
    names, triangles = tuple(draw.name for draw in draws), sum(len(draw.mesh) for draw in draws)
    return Change("recentre", names, triangles, 0.0, distance, vec3(centre), summary)
