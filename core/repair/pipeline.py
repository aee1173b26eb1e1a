"""Runs a repair. A draft is edited and read back until no error is left, or no round helps."""

import math
import os
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..diagnose.checking import CoplanarSearchCache, check_without_fixes
from ..diagnose.coplanar_search.arrays import Mask
from ..diagnose.coplanar_search.faces import FaceTable
from ..diagnose.coplanar_search.search import CoplanarSearch, search_scene
from ..errors import InputError
from ..files.disk import require_writable
from ..files.models import MODEL_SUFFIXES, read_model
from ..files.models.neighbours import outside_files_warning
from ..results.findings import Finding, Severity
from ..results.frames import Backend
from ..runtime.progress import Progress, silent
from ..scene import Draw, Scene, measure
from ..scene.units import METRES
from . import gltf, obj
from .alpha_modes import describe_modes, needed_modes
from .draft import Draft
from .edits import MeshEdit
from .lifts import PartNames
from .plan import plan_round
from .recentring import Recentring, plan_recentring
from .result import Repair
from .to_gltf import scene_to_gltf
from .to_obj import scene_to_obj
from .verification import verify_repair
from .viewing import ViewingRange

OUTPUTS = (".glb", ".gltf", ".obj")
"""The suffixes that a repaired model can have."""

_MAX_ROUNDS = 4
"""A round can uncover another z-fight, which the next one repairs."""
_GAP_GROWTH = 1.45
"""The factor on the gap in each further round. An equal gap would lift faces into the planes of earlier lifts."""
_SIZES_PER_NEAR = 100
_FARTHEST_SIZES = 3
"""By default the near plane is a hundredth of the model's diagonal, and the model is seen from up to 3 diagonals."""


class _Round(NamedTuple):
    """The draft after one round."""

    data: bytes
    scene: Scene
    search: CoplanarSearch | None
    change_count: int
    """How many changes this round and the earlier ones made."""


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
    """Write a repaired copy of `model` to `output`. No other file is replaced, and nothing is left if this raises.

    `near` and `farthest` are the viewer's near plane and greatest distance, in the model's units. `adjust` is applied
    to the model's scene when it is read. The repair is verified on `gpu` if one is given.
    """
    _check_paths(model, output)
    scene = adjust(read_model(model, progress))
    warnings = list(scene.warnings)
    try:
        if _format(model) != _format(output):
            converted, side_files = _convert(scene, output)
            draft = Draft(output, side_files)
            warnings.append(_conversion_warning(model))
            if _format(output) == "gltf" and scene.unit in METRES:
                scale = METRES[scene.unit]
                near, farthest = near and near * scale, farthest and farthest * scale
                scene = replace(scene, unit="m")
            scene, source = _read_back(draft, converted, scene, progress), converted
        elif _format(model) == "obj":
            draft, source = Draft(output, obj.companion_files(model, scene, output)), model
        else:
            draft, source = Draft(output, {}), model
            if warning := outside_files_warning(model, set(gltf.image_files(model)) - set(scene.files)):
                warnings.append(warning)
        # Faces that become opaque may begin to fight, so the materials change first.
        if modes := needed_modes(scene):
            with _on_disk(source, draft) as path:
                source = gltf.with_alpha_modes(path, modes, draft.path)
            scene = _read_back(draft, source, scene, progress)
        result, data = _repair_draft(source, scene, draft, near, farthest, gpu, progress)
        result.changes[:0] = describe_modes(modes)
        draft.publish(data)
    except InputError as error:
        raise InputError(error.cause, error.file or model, error.place) from None
    result.warnings[:0] = warnings
    return result


def _check_paths(model: Path, output: Path) -> None:
    if model.suffix.lower() not in MODEL_SUFFIXES:
        raise InputError("this is not a model, so it cannot be written as one. Write a .toml instead.", model)
    if output.suffix.lower() not in OUTPUTS:
        raise InputError(f"the name of a repaired model must end in one of {', '.join(OUTPUTS)}.", output)
    if os.path.exists(output) and os.path.exists(model) and os.path.samefile(model, output):
        raise InputError("this is the input file, which is never overwritten. Choose another name.", output)
    if not output.parent.is_dir():
        raise InputError("the folder for this file does not exist. Create it, or choose another.", output)
    require_writable(output)


def _format(path: Path) -> str:
    """Return a model's format by its suffix. A GLB is "gltf"."""
    suffix = path.suffix.lower()
    return "gltf" if suffix == ".glb" else suffix.removeprefix(".")


def _read_back(draft: Draft, data: bytes, previous: Scene, progress: Progress) -> Scene:
    with draft.on_disk(data) as path:
        return replace(read_model(path, progress), unit=previous.unit, framebuffer=previous.framebuffer)


def _convert(scene: Scene, output: Path) -> tuple[bytes, dict[Path, bytes]]:
    """Return the model in the output's format, and the files that go beside it."""
    if any(step.source and step.source.motion != -1 for step in scene.steps if isinstance(step, Draw)):
        raise InputError("an OBJ cannot hold this model's animation, skins or morph targets. Write a .glb or a .gltf.")
    return scene_to_obj(scene, output) if _format(output) == "obj" else (scene_to_gltf(scene, output), {})


def _conversion_warning(model: Path) -> str:
    warning = (
        "the copy is in another format, so it has only the visible parts, with their names, colours and base textures. "
        "Normals, vertex colours, other maps, the hierarchy, cameras and animation are not carried over."
    )
    suffix = model.suffix.lower()
    return f"{warning} Write a {suffix} to keep everything." if suffix in OUTPUTS else warning


def _viewing_range(size: float, near: float | None, farthest: float | None) -> ViewingRange:
    """Fill in the defaults from the model's diagonal. They are rounded, because users see them."""
    near = float(f"{size / _SIZES_PER_NEAR:.1g}") if near is None else near
    farthest = float(f"{_FARTHEST_SIZES * size:.2g}") if farthest is None else farthest
    if not 0 < near < farthest < math.inf:
        cause = "the near plane must be above 0, and below the greatest viewing distance, which must be finite."
        raise InputError(cause, place="--near, --within")
    return ViewingRange(near, farthest)


def _repair_draft(
    source: Path | bytes,
    scene: Scene,
    draft: Draft,
    near: float | None,
    farthest: float | None,
    gpu: Backend | None,
    progress: Progress,
) -> tuple[Repair, bytes]:
    """Return the repair and its file. `source` is the model or its converted content, and opens as `scene`."""
    box = measure.bounds(scene)
    box = np.zeros((2, 3)) if box is None else box
    size = math.dist(*box) or 1.0
    viewing = _viewing_range(size, near, farthest)
    recentring = plan_recentring(scene, box.mean(axis=0), size, has_nodes=_format(draft.path) == "gltf")
    gap = viewing.gap(scene, recentring.magnitude)
    changes = list(recentring.changes)

    original = search = search_scene(scene, progress)
    errors = _parts_with_errors(search)
    first_edits: dict[int, MeshEdit] = {}
    best: _Round | None = None
    for index in range(_MAX_ROUNDS):
        progress("Planning the repair", None)
        round_gap = gap * _GAP_GROWTH**index
        edits, new_changes = plan_round(search, round_gap, viewing.farthest, errors) if search else ({}, [])
        if index == 0:
            first_edits = edits
        elif not edits:
            break
        data = _edited_file(source, scene, edits, recentring if index == 0 else None, draft)
        changes += new_changes
        scene, source = _read_back(draft, data, scene, progress), data
        search = search_scene(scene, progress)

        remaining = _parts_with_errors(search)
        if best is None or len(remaining) <= len(_parts_with_errors(best.search)):
            best = _Round(data, scene, search, len(changes))
        # Two parts that had an error are repaired until they have no finding at all, not even a note.
        overlapping = {frozenset(finding.names) for finding in _findings(search) if len(finding.names) > 1}
        if not remaining and errors.isdisjoint(overlapping):
            break
        errors |= remaining

    assert best
    result = Repair(viewing, gap, scene.unit, recentring.warnings, changes[: best.change_count])
    search_cache = CoplanarSearchCache(known=(best.scene, _findings(best.search)))
    result.findings = check_without_fixes(best.scene, gpu=gpu, progress=progress, search_cache=search_cache)
    if gpu and original and best.search and result.changes:
        max_lift = max([gap, *(change.distance for change in result.changes if change.kind == "lift")])
        changed = _changed_faces(original.faces, first_edits)
        result.proof = verify_repair(gpu, original, best.search, changed, viewing, max_lift, progress)
    return result, best.data


def _on_disk(source: Path | bytes, draft: Draft) -> AbstractContextManager[Path]:
    return nullcontext(source) if isinstance(source, Path) else draft.on_disk(source)


def _edited_file(
    source: Path | bytes, scene: Scene, edits: dict[int, MeshEdit], recentring: Recentring | None, draft: Draft
) -> bytes:
    with _on_disk(source, draft) as path:
        if _format(draft.path) == "obj":
            return obj.apply_edits(path, scene, edits)
        new_origins = dict.fromkeys(recentring.steps, recentring.origin) if recentring else {}
        return gltf.apply_edits(path, scene, edits, new_origins, draft.path)


def _changed_faces(faces: FaceTable, edits: dict[int, MeshEdit]) -> Mask:
    changed = np.zeros(len(faces.table), np.bool_)
    for step, edit in edits.items():
        first = faces.first_row[step]
        changed[first : first + len(edit.removed)] = edit.changed
    return changed


def _findings(search: CoplanarSearch | None) -> list[Finding]:
    return search.findings if search else []


def _parts_with_errors(search: CoplanarSearch | None) -> set[PartNames]:
    return {frozenset(finding.names) for finding in _findings(search) if finding.severity is Severity.ERROR}
