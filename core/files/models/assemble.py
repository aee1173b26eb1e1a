"""Turns what a reader found into a scene: the order of the draws, their names and their state."""

import os
import re
from collections import Counter, defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from ...errors import InputError, printable
from ...runtime.progress import Progress
from ...scene import Clear, Draw, Framebuffer, Handle, Origin, Scene
from ...scene.caveats import Caveat
from ...scene.matrices import rows
from ...scene.mesh import Mesh, Mode, ModelSource
from ...scene.state import Cull, State, Winding
from ...scene.units import METRES
from ..images import unused
from .framing import Box, aimed_at, box_around, framing_camera
from .model import Model, Part
from .neighbours import from_outside

_MAX_WARNINGS = 20
_SMALLEST, _LARGEST = 1e-4, 1500.0
"""In metres: the sizes of a model that are believed."""
_FLOAT32 = float(np.finfo(np.float32).max)


def assemble(model: Model, path: Path, progress: Progress) -> Scene:
    if not model.parts:
        notes = "".join(f" Note: {warning}" for warning in model.warnings[:2])
        raise InputError(f"it holds no triangles, lines or points. Export it again with its meshes.{notes}")

    # As a renderer does: what is blended comes last, and writes no depth.
    named = sorted(zip(_unique_names(model.parts), model.parts, strict=True), key=lambda pair: pair[1].look.blended)
    absolute, draws = Path(os.path.abspath(path)), []
    for place, (name, part) in enumerate(named):
        if place % 512 == 0:
            progress("Placing the parts", place / len(named))
        facts = part.address, part.motion, part.instanced
        source = ModelSource(absolute, place, part.mesh, part.look.texture, *facts)
        draws.append(_draw(name, part, source))

    shown = [part for part in model.parts if not part.hidden] or model.parts
    box, framebuffer, state = box_around(shown, progress), Framebuffer(), State(test=True)
    files = tuple(dict.fromkeys(Path(os.path.abspath(it)) for it in model.files))
    doubt = _doubt(model.unit, box)
    model.warnings[:0] = filter(None, (from_outside(absolute, files), _not_finite(draws), doubt))

    model.warnings += [unused([*dict.fromkeys(names)], cause) for cause, names in model.unread_images.items()]
    warnings = model.warnings[:_MAX_WARNINGS]
    if len(model.warnings) > _MAX_WARNINGS:
        warnings.append(f"{len(model.warnings) - _MAX_WARNINGS:,} more warnings are not shown.")
    if cut := [draw.name for draw in draws if draw.caveats]:
        others = f" and {len(cut) - 1:,} more" if len(cut) > 1 else ""
        warnings.append(
            f'cut-outs whose holes are not read count as opaque, so findings on them are notes: "{cut[0]}"{others}.'
        )

    return Scene(
        (Clear(1.0, state), *draws),
        framebuffer,
        framing_camera(shown, box, model.up, framebuffer.aspect),
        state,
        title=printable(path.stem),
        origin=Origin.MODEL,
        unit="" if doubt else model.unit,
        cameras=tuple((printable(name), aimed_at(camera, box)) for name, camera in model.cameras),
        warnings=tuple(map(printable, warnings)),
        files=files,
    )


def _doubt(unit: str, box: Box) -> str:
    """Exporters often write millimetres, or inches, into a format whose unit is the metre."""
    size = float((box[1] - box[0]).max())
    if unit not in METRES or not size or _SMALLEST <= size * METRES[unit] <= _LARGEST:
        return ""
    guess = "mm" if size * METRES[unit] > _LARGEST else "m"
    return (
        f"by its own unit it is {size:,.{0 if size > 10 else 6}f} {unit} across, which is doubtful, so lengths are "
        f"given as plain units. Set the unit with --unit {guess} or --unit {unit}, or in the window's Camera dock."
    )


def _not_finite(draws: list[Draw]) -> str:
    broken: dict[Mesh, int] = {}
    for mesh in {draw.mesh for draw in draws}:
        if not (np.abs(mesh.positions) < _FLOAT32).all():
            broken[mesh] = int(np.count_nonzero(~(np.abs(mesh.positions[mesh.indices]) < _FLOAT32).all(axis=(1, 2))))
    if not (hurt := [draw for draw in draws if broken.get(draw.mesh)]):
        return ""
    count, others = sum(broken[draw.mesh] for draw in hurt), f" and {len(hurt) - 1:,} more" * (len(hurt) > 1)
    return f'primitives with an infinite or NaN coordinate ({count:,}) are not drawn: in "{hurt[0].name}"{others}.'


def _draw(name: str, part: Part, source: ModelSource) -> Draw:
    look, matrix = part.look, part.matrix
    mirrored = part.mirrored != (matrix is not None and bool(np.linalg.det(matrix[:3, :3]) < 0))
    return Draw(
        name,
        part.mesh,
        _state(look.culled, look.blended, mirrored, look.cutoff),
        matrix=None if matrix is None or (matrix == np.eye(4)).all() else rows(matrix),
        color=look.color,
        material=look.material,
        caveats=(Caveat.CUT_OUT,) if look.cut_out else (),
        hidden=part.hidden,
        source=source,
        texture=look.texture,
        handles=_handles(name, part),
    )


def _handles(name: str, part: Part) -> tuple[Handle, ...]:
    """Only those that say more than the draw's name does. A label in brackets is that of a material."""
    labelled = re.fullmatch(r"(.+) \[(.+)\]", part.name) if part.mesh.mode is Mode.TRIANGLES else None
    *own, common = part.handles or [Handle("", labelled[1], slot=labelled[2]) if labelled else Handle("", part.name)]
    kept = [it for it in own if replace(it, engine="") != common or not it.name.isidentifier()]
    kept += [common] * (common != Handle("", name))
    return tuple(replace(it, name=it.name.encode("utf-8", "replace").decode()) for it in kept)


@cache
def _state(culled: bool, blended: bool, mirrored: bool, cutoff: float | None) -> State:
    state = State(test=True, mask=not blended, cull=Cull.BACK if culled else Cull.NONE, alpha_cutoff=cutoff)
    return replace(state, front=Winding.CW) if mirrored else state


def _unique_names(parts: list[Part]) -> list[str]:
    """The file's own names. One that is shared gets its parent's in front if that helps, and else a number."""
    parents: defaultdict[str, set[str]] = defaultdict(set)
    for part in parts:
        parents[part.name].add(part.parent)
    names = [
        printable(f"{part.parent}/{part.name}" if part.parent and len(parents[part.name]) > 1 else part.name)
        for part in parts
    ]
    taken, seen = set(names), Counter[str]()
    for place, name in enumerate(names):
        seen[name] += 1
        if seen[name] > 1:
            while (numbered := f"{name} ({seen[name]})") in taken:
                seen[name] += 1
            names[place] = numbered
    return names
