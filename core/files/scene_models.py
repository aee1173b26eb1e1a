"""Opens the files that a scene file's `model`, `texture` and `image` keys name."""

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
from .images import read_image, unused_image_warning
from .models import MODEL_SUFFIXES, read_model
from .models.neighbours import find_neighbour


@dataclass
class ModelFiles:
    """Opens each model once, however many steps name it."""

    folder: Path
    progress: Progress
    warnings: list[str]
    files_read: list[Path] = field(default_factory=list)
    _parts: dict[Path, list[Draw]] = field(default_factory=dict)
    _merged_meshes: dict[tuple[Path, Mode | None], Mesh] = field(default_factory=dict)
    _images: dict[str, Image | None] = field(default_factory=dict)

    def image(self, name: str) -> Image | None:
        """Return the image, or None with a warning if it cannot be read."""
        if name not in self._images:
            self._images[name] = None
            try:
                path = find_neighbour(self.folder / "scene", name)
                if not path:
                    raise InputError("there is no such file")
                path = Path(os.path.abspath(path))
                self._images[name] = read_image(path)
                self.files_read.append(path)
            except InputError as error:
                self.warnings.append(unused_image_warning([name], error.cause))
        return self._images[name]

    def source(self, name: str, part: int | None, mode: Mode | None) -> ModelSource:
        """Return one part in its own coordinates or, if `part` is None, all parts merged in world coordinates."""
        path = Path(os.path.abspath(self.folder / name.replace("\\", "/")))
        parts = self._open(path)
        if part is None:
            if (path, mode) not in self._merged_meshes:
                self._merged_meshes[path, mode] = self._merge(path, parts, mode)
            return ModelSource(path, None, self._merged_meshes[path, mode])
        if not 0 <= part < len(parts):
            raise InputError(f"{path.name} has {len(parts):,} parts, counted from 0.", place="part")
        return ModelSource(path, part, parts[part].mesh.drawn_as(mode or parts[part].mesh.mode), parts[part].texture)

    def _open(self, path: Path) -> list[Draw]:
        if path not in self._parts:
            if path.suffix.lower() not in MODEL_SUFFIXES:
                raise InputError(f'"{path.name}" is not a model. Use {", ".join(MODEL_SUFFIXES)}.', place="model")
            model = read_model(path, self.progress)
            self.files_read += [path, *model.files]
            self.warnings += [f"{path.name}: {warning}" for warning in model.warnings]
            self._parts[path] = [step for step in model.steps if isinstance(step, Draw)]
        return self._parts[path]

    def _merge(self, path: Path, parts: list[Draw], mode: Mode | None) -> Mesh:
        """Merge the parts of one primitive mode. One `[[step]]` must give one draw, or step numbers would shift."""
        modes = [kind for kind in Mode if any(part.mesh.mode is kind for part in parts)]
        if not modes:
            return Mesh.of([], mode=mode or Mode.TRIANGLES)
        merged_mode = mode if mode and mode in modes else modes[0]
        if mode is None and len(modes) > 1:
            others = " and ".join(modes[1:])
            self.warnings.append(f"{path.name}: its {others} are left out. Add a step with that mode to draw them.")
        positions, indices, faces, uvs = [], [], [], []
        vertices = 0
        for part in (part for part in parts if part.mesh.mode is merged_mode):
            mesh = part.mesh
            mirrored = part.state.front is Winding.CW and merged_mode is Mode.TRIANGLES
            positions.append(part.world_positions())
            indices.append((mesh.indices[:, ::-1] if mirrored else mesh.indices) + np.uint32(vertices))
            faces.append(np.arange(len(mesh), dtype=np.int32) if mesh.faces is None else mesh.faces)
            uvs.append(mesh.uv if mesh.uv is None or not mirrored else mesh.uv[:, ::-1])
            vertices += len(mesh.positions)
        merged = Mesh.of(np.concatenate(positions), np.concatenate(indices), merged_mode, np.concatenate(faces))
        merged = merged if any(uv is None for uv in uvs) else merged.with_attributes(np.concatenate(uvs))
        return merged.drawn_as(mode or merged_mode)
