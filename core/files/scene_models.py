"""The files that a scene file's `model` and `texture` keys name."""

import os
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..runtime.progress import Progress
from ..scene import Draw
from ..scene.mesh import Mesh, Mode, ModelSource
from ..scene.state import Winding
from ..scene.texture import Image
from .images import read_image, unused
from .models import MODEL_SUFFIXES, read_model
from .models.neighbours import find_neighbour


@dataclass
class ModelFiles:
    """Opens each model once, however many steps name it."""

    folder: Path
    progress: Progress
    warnings: list[str]
    read: list[Path] = field(default_factory=list)
    _parts: dict[Path, list[Draw]] = field(default_factory=dict)
    _wholes: dict[tuple[Path, Mode | None], Mesh] = field(default_factory=dict)
    _images: dict[str, Image | None] = field(default_factory=dict)

    def image(self, name: str) -> Image | None:
        """None, with a warning, if it cannot be read."""
        if name not in self._images:
            self._images[name] = None
            try:
                if not (path := find_neighbour(self.folder / "scene", name)):
                    raise InputError("there is no such file")
                self._images[name] = read_image(path := Path(os.path.abspath(path)))
                self.read.append(path)
            except InputError as error:
                self.warnings.append(unused([name], error.cause))
        return self._images[name]

    def source(self, name: str, part: int | None, mode: Mode | None) -> ModelSource:
        """One part as the file stores it, or the whole model with each part in its place."""
        path = Path(os.path.abspath(self.folder / name.replace("\\", "/")))
        parts = self._open(path)
        if part is None:
            if (path, mode) not in self._wholes:
                self._wholes[path, mode] = self._whole(path, parts, mode)
            return ModelSource(path, None, self._wholes[path, mode])
        if not 0 <= part < len(parts):
            raise InputError(f"{path.name} has {len(parts):,} parts, counted from 0.", place="part")
        return ModelSource(path, part, parts[part].mesh.drawn_as(mode or parts[part].mesh.mode), parts[part].texture)

    def _open(self, path: Path) -> list[Draw]:
        if path not in self._parts:
            if path.suffix.lower() not in MODEL_SUFFIXES:
                raise InputError(f'"{path.name}" is not a model. Use {", ".join(MODEL_SUFFIXES)}.', place="model")
            model = read_model(path, self.progress)
            self.read += [path, *model.files]
            self.warnings += [f"{path.name}: {warning}" for warning in model.warnings]
            self._parts[path] = [step for step in model.steps if isinstance(step, Draw)]
        return self._parts[path]

    def _whole(self, path: Path, parts: list[Draw], mode: Mode | None) -> Mesh:
        """A step is one draw of one mode, so that steps keep the numbers that they have in the scene file."""
        present = [kind for kind in Mode if any(part.mesh.mode is kind for part in parts)]
        if not present:
            return Mesh.of([], mode=mode or Mode.TRIANGLES)
        taken = mode if mode and mode in present else present[0]
        if mode is None and len(present) > 1:
            others = " and ".join(present[1:])
            self.warnings.append(f"{path.name}: its {others} are left out. Add a step with that mode to draw them.")
        positions, indices, faces, uvs = [], [], [], []
        vertices = 0
        for part in (part for part in parts if part.mesh.mode is taken):
            mesh = part.mesh
            mirrored = part.state.front is Winding.CW and taken is Mode.TRIANGLES
            positions.append(part.world_positions())
            indices.append((mesh.indices[:, ::-1] if mirrored else mesh.indices) + np.uint32(vertices))
            faces.append(np.arange(len(mesh), dtype=np.int32) if mesh.faces is None else mesh.faces)
            uvs.append(mesh.uv if mesh.uv is None or not mirrored else mesh.uv[:, ::-1])
            vertices += len(mesh.positions)
        whole = Mesh.of(np.concatenate(positions), np.concatenate(indices), taken, np.concatenate(faces))
        whole = whole if any(uv is None for uv in uvs) else whole.painted(np.concatenate(uvs))
        return whole.drawn_as(mode or taken)
