"""Runs a repair: converts the model if it must, edits a draft round by round, verifies it and writes it."""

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
from ..diagnose.coplanar_search.search import search_scene
from ..errors import InputError
from ..files.models import MODEL_SUFFIXES, read_model
from ..files.models.neighbours import outside_files_warning
from ..results.findings import Finding
from ..results.frames import Backend
from ..runtime.disk import require_writable
from ..runtime.progress import Progress, silent
from ..scene import Draw, Scene
from ..scene.units import METRES
from . import gltf, obj, to_scene
from .alpha_modes import describe_modes, needed_modes, require_skipped_unchanged
from .choices import NO_CHOICES, Choices, Steering, in_order
from .conversion import finite_draws
from .draft import Draft
from .edits import MeshEdit
from .part_names import names_by_order, names_by_place, renamed
from .recentring import Recentring
from .result import Repair
from .rounds import findings_of, run_rounds
from .to_gltf import scene_to_gltf
from .to_obj import scene_to_obj
from .verification import verify_repair

OUTPUTS = (".glb", ".gltf", ".obj")
"""The suffixes that a repaired model can have."""


class _Copy(NamedTuple):
    """The draft after a round."""

    data: bytes
    scene: Scene
    """What it opens as, with the names that its parts have there."""
    names: dict[str, str]
    """The model's name for each of those."""


def repair(
    model: Path,
    output: Path,
    *,
    near: float | None = None,
    farthest: float | None = None,
    adjust: Callable[[Scene], Scene] = lambda scene: scene,
    choices: Choices = NO_CHOICES,
    gpu: Backend | None = None,
    progress: Progress = silent,
) -> Repair:
    """Write a repaired copy of `model` to `output`. No other file is replaced, and nothing is left if this raises.

    `near` and `farthest` are the viewer's near plane and greatest distance, in the model's units. `adjust` is applied
    to the model's scene when it is read. `choices` are among the proposals of a `Planner` for the same model. The
    repair is verified on `gpu` if one is given.
    """
    _check_paths(model, output)
    scene = adjust(read_model(model, progress))
    warnings, steering = list(scene.warnings), Steering(choices)
    try:
        if _format(model) != _format(output):
            converted, side_files = _convert(scene, output)
            draft = Draft(output, side_files)
            warnings.append(_conversion_warning(model))
            if _format(output) == "gltf" and scene.unit in METRES:
                scale = METRES[scene.unit]
                near, farthest = near and near * scale, farthest and farthest * scale
                scene = replace(scene, unit="m")
            names = [draw.name for draw in finite_draws(scene)]
            scene, source = _read_back(draft, converted, scene, progress), converted
            scene = renamed(scene, names_by_order(scene, names))
        elif _format(model) == "obj":
            draft, source = Draft(output, obj.companion_files(model, scene, output)), model
        else:
            draft, source = Draft(output, {}), model
            if warning := outside_files_warning(model, set(gltf.image_files(model)) - set(scene.files)):
                warnings.append(warning)
        # Faces that become opaque may begin to fight, so the materials change first.
        if modes := needed_modes(scene, steering):
            with _on_disk(source, draft) as path:
                source = gltf.with_alpha_modes(path, modes, draft.path)
            edited = _read_back(draft, source, scene, progress)
            scene = renamed(edited, names_by_place(edited, scene))
            require_skipped_unchanged(scene, choices)
        result, data = _repair_draft(source, scene, draft, near, farthest, steering, gpu, progress)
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


def _repair_draft(
    source: Path | bytes,
    scene: Scene,
    draft: Draft,
    near: float | None,
    farthest: float | None,
    steering: Steering,
    gpu: Backend | None,
    progress: Progress,
) -> tuple[Repair, bytes]:
    """Return the repair and its file. `source` is the model or its converted content, and opens as `scene`."""

    def apply(scene: Scene, edits: dict[int, MeshEdit], recentring: Recentring | None) -> tuple[Scene, _Copy]:
        nonlocal source
        source = data = _edited_file(source, scene, edits, recentring, draft)
        edited = _read_back(draft, data, scene, progress)
        names = names_by_place(edited, to_scene.apply_edits(scene, edits, None))
        return renamed(edited, names), _Copy(data, edited, names)

    original, has_nodes = search_scene(scene, progress), _format(draft.path) == "gltf"
    outcome = run_rounds(scene, original, apply, steering, progress, near=near, farthest=farthest, has_nodes=has_nodes)
    best, gap, copy = outcome.best, outcome.gap, outcome.best.product
    changes = [*outcome.recentring.changes, *(planned.change for planned in best.changes)]
    result = Repair(outcome.viewing, gap, scene.unit, [*outcome.recentring.warnings, *steering.warnings], changes)
    search_cache = CoplanarSearchCache(known=(best.scene, findings_of(best.search)))
    result.findings = check_without_fixes(copy.scene, gpu=gpu, progress=progress, search_cache=search_cache)
    result.skipped = in_order(steering.choices.skipped)
    for finding in result.findings:
        in_model = _with_names(finding, copy.names)
        if numbers := [proposal.number for proposal in result.skipped if proposal.cures(in_model)]:
            result.left_by[finding] = numbers
    if gpu and original and best.search and changes:
        max_lift = max([gap, *(change.distance for change in changes if change.kind == "lift")])
        changed = _changed_faces(original.faces, outcome.first_edits)
        result.proof = verify_repair(gpu, original, best.search, changed, outcome.viewing, max_lift, progress)
    return result, copy.data


def _with_names(finding: Finding, names: dict[str, str]) -> Finding:
    own, *pairs = (tuple(names.get(name, name) for name in group) for group in (finding.names, *finding.pairs))
    return replace(finding, names=own, pairs=tuple(pairs))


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
