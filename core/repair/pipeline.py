"""Runs a repair. A hidden draft beside the output is edited and read back until no error is left, or no round helps."""

import math
import os
import secrets
from collections.abc import Callable
from contextlib import ExitStack, suppress
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..diagnose.checking import CoplanarSearchCache, check_without_fixes
from ..diagnose.coplanar_search.arrays import Mask
from ..diagnose.coplanar_search.faces import FaceTable
from ..diagnose.coplanar_search.search import CoplanarSearch, search_scene
from ..errors import InputError
from ..files.disk import read_bytes, write_bytes
from ..files.models import MODEL_SUFFIXES, read_model
from ..files.models.neighbours import outside_files_warning
from ..results.findings import Finding, Severity
from ..results.frames import Backend
from ..runtime.progress import Progress, silent
from ..scene import Draw, Scene, measure
from ..scene.units import METRES
from . import gltf, obj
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
    """Write a repaired copy of `model` to `output`. If this raises, the files that it created are removed.

    `near` and `farthest` are the viewer's near plane and greatest distance, in the model's units. `adjust` is applied
    to the model's scene when it is read. The repair is verified on `gpu` if one is given.
    """
    _check_paths(model, output)
    scene = adjust(read_model(model, progress))
    draft = output.with_name(f".depthscope-{secrets.token_hex(6)}{output.suffix}")
    warnings = list(scene.warnings)
    source = model
    with ExitStack() as cleanup:
        cleanup.callback(draft.unlink, missing_ok=True)
        try:
            if _format(model) != _format(output):
                _convert(model, scene, output, draft, cleanup)
                warnings.append(_conversion_warning(model))
                if _format(output) == "gltf" and scene.unit in METRES:
                    scale = METRES[scene.unit]
                    near, farthest = near and near * scale, farthest and farthest * scale
                    scene = replace(scene, unit="m")
                scene, source = _read_back(draft, scene, progress), draft
            elif _format(model) == "obj":
                _write_beside(output, obj.companion_files(model, scene, output), cleanup, may_replace=lambda _: False)
            elif warning := outside_files_warning(model, set(gltf.image_files(model)) - set(scene.files)):
                warnings.append(warning)
            result = _repair_draft(source, scene, draft, near, farthest, gpu, progress)
            write_bytes(output, read_bytes(draft))
        except InputError as error:
            raise InputError(error.cause, output if error.file == draft else error.file or model, error.place) from None
        draft.unlink()
        cleanup.pop_all()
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


def _format(path: Path) -> str:
    """Return a model's format by its suffix. A GLB is "gltf"."""
    suffix = path.suffix.lower()
    return "gltf" if suffix == ".glb" else suffix.removeprefix(".")


def _read_back(draft: Path, previous: Scene, progress: Progress) -> Scene:
    return replace(read_model(draft, progress), unit=previous.unit, framebuffer=previous.framebuffer)


def _convert(model: Path, scene: Scene, output: Path, draft: Path, cleanup: ExitStack) -> None:
    """Write the model to the draft in the output's format."""
    if any(step.source and step.source.motion != -1 for step in scene.steps if isinstance(step, Draw)):
        raise InputError("an OBJ cannot hold this model's animation, skins or morph targets. Write a .glb or a .gltf.")
    if _format(output) == "obj":
        text, files = scene_to_obj(scene, output)
        # These files are named after the output, so they may replace those of an earlier repair, but not an input.
        inputs = (model, *scene.files)
        _write_beside(output, files, cleanup, may_replace=lambda path: not any(map(path.samefile, inputs)))
        write_bytes(draft, text)
    else:
        write_bytes(draft, scene_to_gltf(scene, draft))


def _conversion_warning(model: Path) -> str:
    warning = (
        "the copy is in another format, so it has only the visible parts, with their names, colours and base textures. "
        "Normals, vertex colours, other maps, the hierarchy, cameras and animation are not carried over."
    )
    suffix = model.suffix.lower()
    return f"{warning} Write a {suffix} to keep everything." if suffix in OUTPUTS else warning


def _write_beside(
    output: Path, files: dict[Path, bytes], cleanup: ExitStack, *, may_replace: Callable[[Path], bool]
) -> None:
    """Write `files`, whose paths are relative to the output's folder. `cleanup` removes the new ones on failure."""
    for name, data in files.items():
        path = output.parent / name
        if not path.exists():
            cleanup.callback(path.unlink, missing_ok=True)
            with suppress(OSError):  # the write then fails, and names the file
                path.parent.mkdir(parents=True, exist_ok=True)
        elif read_bytes(path) == data:
            continue
        elif not may_replace(path):
            cause = "the repaired model needs a different file with this name. Choose another output name or folder."
            raise InputError(cause, path)
        write_bytes(path, data)


def _viewing_range(size: float, near: float | None, farthest: float | None) -> ViewingRange:
    """Fill in the defaults from the model's diagonal. They are rounded, because users see them."""
    near = float(f"{size / _SIZES_PER_NEAR:.1g}") if near is None else near
    farthest = float(f"{_FARTHEST_SIZES * size:.2g}") if farthest is None else farthest
    if not 0 < near < farthest < math.inf:
        cause = "the near plane must be above 0, and below the greatest viewing distance, which must be finite."
        raise InputError(cause, place="--near, --within")
    return ViewingRange(near, farthest)


def _repair_draft(
    source: Path,
    scene: Scene,
    draft: Path,
    near: float | None,
    farthest: float | None,
    gpu: Backend | None,
    progress: Progress,
) -> Repair:
    """Write the repair of `source` to `draft`, which has the same format. `scene` is what `source` opens as."""
    box = measure.bounds(scene)
    box = np.zeros((2, 3)) if box is None else box
    size = math.dist(*box) or 1.0
    viewing = _viewing_range(size, near, farthest)
    recentring = plan_recentring(scene, box.mean(axis=0), size, has_nodes=_format(draft) == "gltf")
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
        write_bytes(draft, data)
        changes += new_changes
        scene, source = _read_back(draft, scene, progress), draft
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
    write_bytes(draft, best.data)
    result = Repair(viewing, gap, scene.unit, recentring.warnings, changes[: best.change_count])
    search_cache = CoplanarSearchCache(known=(best.scene, _findings(best.search)))
    result.findings = check_without_fixes(best.scene, gpu=gpu, progress=progress, search_cache=search_cache)
    if gpu and original and best.search and result.changes:
        max_lift = max([gap, *(change.distance for change in result.changes if change.kind == "lift")])
        changed = _changed_faces(original.faces, first_edits)
        result.proof = verify_repair(gpu, original, best.search, changed, viewing, max_lift, progress)
    return result


def _edited_file(
    source: Path, scene: Scene, edits: dict[int, MeshEdit], recentring: Recentring | None, draft: Path
) -> bytes:
    if _format(draft) == "obj":
        return obj.apply_edits(source, scene, edits)
    new_origins = dict.fromkeys(recentring.steps, recentring.origin) if recentring else {}
    return gltf.apply_edits(source, scene, edits, new_origins, draft)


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
