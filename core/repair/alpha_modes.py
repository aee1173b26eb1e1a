"""Gives the parts that were exported as blended for no reason the glTF alpha mode that they need."""

import numpy as np

from ..errors import InputError
from ..files.models.gltf_file import Json
from ..scene import Draw, Scene
from ..scene.blending import Blending, blending_of
from ..scene.matrices import vec3
from .change import Change, ChangeKind
from .choices import Choices, Steering, in_order
from .gltf_builder import GltfBuilder

_MODES = {Blending.ALPHA_ONE: "OPAQUE", Blending.CUT_OUT: "MASK"}
_REPAIRS: dict[str, tuple[ChangeKind, str]] = {
    "OPAQUE": ("make-opaque", "its alpha is 1"),
    "MASK": ("cut-out", "its alpha is only 0 or 1"),
}


def needed_modes(scene: Scene, steering: Steering) -> list[tuple[Draw, str]]:
    """The parts to change, hidden ones too, each with its new mode."""
    draws = [step for step in scene.steps if isinstance(step, Draw)]
    modes = [(draw, _MODES[blending]) for draw in draws if (blending := blending_of(draw)) and blending in _MODES]
    return [(draw, mode) for draw, mode in modes if not steering.skips((_REPAIRS[mode][0], (draw.name,)))]


def require_skipped_unchanged(edited: Scene, choices: Choices) -> None:
    """The uses of a skinned or morphed mesh are separate changes, but they share its material."""
    not_blended = {step.name for step in edited.steps if isinstance(step, Draw) and not blending_of(step)}
    for proposal in in_order(choices.skipped):
        if not proposal.change.moves_faces and (name := proposal.change.names[0]) in not_blended:
            raise InputError(
                f'change {proposal.number} cannot be skipped alone: "{name}" shares its mesh with a part that changes. '
                "Skip the changes of all the parts that use this mesh, or none."
            )


def describe_modes(modes: list[tuple[Draw, str]]) -> list[Change]:
    changes = []
    for draw, mode in modes:
        (kind, reason), points = _REPAIRS[mode], np.nan_to_num(draw.world_positions(), posinf=0, neginf=0)
        sides = np.diff(points[draw.mesh.indices], axis=1)
        area = float(np.linalg.norm(np.cross(sides[:, 0], sides[:, 1]), axis=1).sum() / 2)
        summary = f'Changed the alpha mode of "{draw.name}" from BLEND to {mode}, because {reason}.'
        changes.append(Change(kind, (draw.name,), len(draw.mesh), area, 0.0, vec3(points.mean(axis=0)), summary))
    return changes


def set_modes(builder: GltfBuilder, modes: list[tuple[Draw, str]]) -> None:
    """A material is copied only if some of its users need another mode, as glass does that shares its texture."""
    root = builder.root
    wanted: dict[int, str] = {}
    for draw, mode in modes:
        assert draw.source
        node, primitive, _ = draw.source.address
        wanted[id(root["meshes"][root["nodes"][node]["mesh"]]["primitives"][primitive])] = mode
    users: dict[int, dict[str, list[Json]]] = {}
    for entry in (entry for mesh in root["meshes"] for entry in mesh.get("primitives", ()) if "material" in entry):
        users.setdefault(entry["material"], {}).setdefault(wanted.get(id(entry), ""), []).append(entry)

    for index, by_mode in users.items():
        if by_mode.keys() == {""}:
            continue
        material, is_in_use = root["materials"][index], "" in by_mode
        for mode, entries in by_mode.items():
            if not mode:
                continue
            changed = {key: material[key] for key in material if key != "alphaCutoff"} | {"alphaMode": mode}
            if is_in_use:
                copy = builder.append("materials", changed)
                for entry in entries:
                    entry["material"] = copy
            else:
                root["materials"][index], is_in_use = changed, True
