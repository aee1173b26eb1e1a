"""Turns a reader's Model into a scene. This decides the order, the names and the state of the draws."""

import os
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ...errors import InputError, printable
from ...runtime.progress import Progress
from ...scene import Clear, Draw, Framebuffer, Handle, Origin, Scene
from ...scene.blending import Blending, with_blending
from ...scene.caveats import Caveat
from ...scene.matrices import rows
from ...scene.mesh import Mesh, ModelSource
from ...scene.state import Cull, State, Winding
from ...scene.units import METRES
from ..images import unused_image_warning
from .framing import Box, bounding_box, framing_camera, with_target_at_model
from .handles import handles_of
from .model import Model, Part
from .neighbours import outside_files_warning
from .opacity import blending_of_part

_MAX_WARNINGS = 20
_MIN_PLAUSIBLE_METRES, _MAX_PLAUSIBLE_METRES = 1e-4, 1500.0
"""A model whose size is outside this range probably declares the wrong unit."""
_MAX_FLOAT32 = float(np.finfo(np.float32).max)


def assemble(model: Model, path: Path, progress: Progress) -> Scene:
    if not model.parts:
        notes = "".join(f" Note: {warning}" for warning in model.warnings[:2])
        raise InputError(f"the file has no triangles, lines or points. Export it again with its meshes.{notes}")

    # Blended parts are drawn last, as in a typical renderer.
    names = _unique_names(model.parts)
    named_parts = list(zip(names, model.parts, handles_of(model.parts, names), strict=True))
    named_parts.sort(key=lambda entry: entry[1].appearance.blended)
    absolute_path, draws = Path(os.path.abspath(path)), []
    find_blending = cache(blending_of_part)  # instances share their mesh
    for index, (name, part, handles) in enumerate(named_parts):
        if index % 512 == 0:
            progress("Placing the parts", index / len(named_parts))
        source = ModelSource(
            absolute_path, index, part.mesh, part.appearance.texture, part.address, part.motion, part.instanced
        )
        draws.append(_make_draw(name, part, source, handles, find_blending(part.appearance, part.mesh)))

    visible_parts = [part for part in model.parts if not part.hidden] or model.parts
    box = bounding_box(visible_parts, progress)
    files = tuple(dict.fromkeys(Path(os.path.abspath(file)) for file in model.files))
    unit_warning = _implausible_unit_warning(model.unit, box)
    most_important = [outside_files_warning(absolute_path, files), _non_finite_warning(draws), unit_warning]
    warnings = _collect_warnings(model, draws, most_important)

    framebuffer, state = Framebuffer(), State(test=True)
    return Scene(
        (Clear(1.0, state), *draws),
        framebuffer,
        framing_camera(visible_parts, box, model.up, framebuffer.aspect),
        state,
        title=printable(path.stem),
        origin=Origin.MODEL,
        unit="" if unit_warning else model.unit,
        cameras=tuple((printable(name), with_target_at_model(camera, box)) for name, camera in model.cameras),
        warnings=tuple(map(printable, warnings)),
        files=files,
    )


def _collect_warnings(model: Model, draws: list[Draw], most_important: list[str]) -> list[str]:
    """Return the warnings to show. Empty strings in `most_important` are skipped."""
    warnings = [*filter(None, most_important), *model.warnings]
    warnings += [unused_image_warning([*dict.fromkeys(names)], cause) for cause, names in model.unread_images.items()]
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"{len(warnings) - _MAX_WARNINGS:,} more warnings are not shown."]
    if cut_outs := [draw for draw in draws if draw.caveats]:
        warnings.append(
            f"the alpha cut-out of {_first_and_count(cut_outs)} could not be read. Such surfaces are drawn "
            "without holes, so findings on them are only notes."
        )
    return warnings


def _first_and_count(draws: list[Draw]) -> str:
    return f'"{draws[0].name}"' + (f" and {len(draws) - 1:,} more" if len(draws) > 1 else "")


def _implausible_unit_warning(unit: str, box: Box) -> str:
    """Exporters often write millimetres or inches into a format whose unit is the metre. Empty if all is well."""
    size = float((box[1] - box[0]).max())
    if unit not in METRES or not size or _MIN_PLAUSIBLE_METRES <= size * METRES[unit] <= _MAX_PLAUSIBLE_METRES:
        return ""
    guess = "mm" if size * METRES[unit] > _MAX_PLAUSIBLE_METRES else "m"
    decimals = 0 if size > 10 else 6
    return (
        f"in the file's unit the model is {size:,.{decimals}f} {unit} across, which is unlikely, so lengths are shown "
        f"without a unit. Set the unit with --unit {guess} or --unit {unit}, or in the window's Camera dock."
    )


def _non_finite_warning(draws: list[Draw]) -> str:
    """Count the primitives with a coordinate that is not finite in float32. Empty if there are none."""
    counts: dict[Mesh, int] = {}
    for mesh in {draw.mesh for draw in draws}:
        finite = np.abs(mesh.positions) < _MAX_FLOAT32
        if not finite.all():
            counts[mesh] = int(np.count_nonzero(~finite[mesh.indices].all(axis=(1, 2))))
    if not (affected := [draw for draw in draws if counts.get(draw.mesh)]):
        return ""
    total = sum(counts[draw.mesh] for draw in affected)
    return f"primitives with an infinite or NaN coordinate ({total:,}) are not drawn: in {_first_and_count(affected)}."


def _make_draw(
    name: str, part: Part, source: ModelSource, handles: tuple[Handle, ...], blending: Blending | None
) -> Draw:
    appearance, matrix = part.appearance, part.matrix
    matrix_mirrors = matrix is not None and bool(np.linalg.det(matrix[:3, :3]) < 0)
    return Draw(
        name,
        part.mesh,
        _state(appearance.culled, appearance.blended, part.mirrored != matrix_mirrors, appearance.cutoff),
        matrix=None if matrix is None or (matrix == np.eye(4)).all() else rows(matrix),
        color=appearance.color,
        material=with_blending(appearance.material, blending),
        caveats=(Caveat.CUT_OUT,) if appearance.unread_cut_out else (),
        hidden=part.hidden,
        source=source,
        texture=appearance.texture,
        handles=handles,
    )


@cache
def _state(culled: bool, blended: bool, mirrored: bool, cutoff: float | None) -> State:
    state = State(test=True, mask=not blended, cull=Cull.BACK if culled else Cull.NONE, alpha_cutoff=cutoff)
    return replace(state, front=Winding.CW) if mirrored else state


def _unique_names(parts: list[Part]) -> list[str]:
    """Name each part. A shared name gets the parent's name in front if the parents differ, and otherwise a number."""
    parents: defaultdict[str, set[str]] = defaultdict(set)
    for part in parts:
        parents[part.name].add(part.parent)
    names = [
        printable(f"{part.parent}/{part.name}" if part.parent and len(parents[part.name]) > 1 else part.name)
        for part in parts
    ]
    taken, seen = set(names), Counter[str]()
    for index, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while (numbered := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            names[index] = numbered
    return names
