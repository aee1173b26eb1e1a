"""Writes the scene of a model in another format as OBJ."""

import re
from pathlib import Path

import numpy as np

from ..scene import Draw, Scene
from ..scene.state import Winding
from ..scene.texture import Image
from .conversion import base_color, encode_image, finite_draws

_KEYWORDS = {1: "p", 2: "l", 3: "f"}
"""OBJ's statement by the number of corners."""


def scene_to_obj(scene: Scene, output: Path) -> tuple[bytes, dict[Path, bytes]]:
    """Return the OBJ's text, and the material file and images that go beside it."""
    library = _MaterialLibrary(re.sub(r"[\s#]", "_", output.stem))
    lines = [f"mtllib {library.file_name}"]
    next_vertex = next_uv = 1
    for draw in finite_draws(scene):
        mesh = draw.mesh
        corner_order = slice(None, None, -1 if draw.state.front is Winding.CW else 1)
        name = " ".join(draw.name.split()).rstrip("\\")  # a final backslash would continue the line
        lines.append(f"o {name}")
        lines += [f"v {x!r} {y!r} {z!r}" for x, y, z in draw.world_positions().tolist()]
        corners = (mesh.indices[:, corner_order].astype(np.int64) + next_vertex).astype(str)
        next_vertex += len(mesh.positions)
        if draw.base_color_texture and mesh.uv is not None:
            lines += [f"vt {u:.7g} {v:.7g}" for u, v in mesh.uv[:, corner_order].reshape(-1, 2).tolist()]
            uv_indices = (np.arange(corners.size) + next_uv).reshape(corners.shape).astype(str)
            corners = np.char.add(np.char.add(corners, "/"), uv_indices)
            next_uv += corners.size
        lines.append(f"usemtl {library.add(draw)}")
        lines += [f"{_KEYWORDS[mesh.mode.corners]} {' '.join(primitive)}" for primitive in corners.tolist()]
    return _encode(lines), library.files()


class _MaterialLibrary:
    """The .mtl file and its images. Their names start with `stem`."""

    def __init__(self, stem: str) -> None:
        self._stem = stem
        self.file_name = f"{stem}.mtl"
        self._names: dict[tuple[str, ...], str] = {}
        """The name of each material, by its statements."""
        self._image_names: dict[Image, str] = {}
        self._image_files: dict[Path, bytes] = {}

    def add(self, draw: Draw) -> str:
        """Return the name of a draw's material, and add the material if it is new."""
        red, green, blue, alpha = base_color(draw)
        statements = [f"Kd {red:.4f} {green:.4f} {blue:.4f}", f"d {alpha:.4f}"]
        if (texture := draw.base_color_texture) and draw.mesh.uv is not None:
            image_name = self._add_image(texture.image)
            statements.append(f"map_Kd {image_name}")
            if texture.alpha is not None:
                statements.append(f"map_d {image_name}")
        return self._names.setdefault(tuple(statements), f"material_{len(self._names) + 1}")

    def files(self) -> dict[Path, bytes]:
        lines = [line for statements, name in self._names.items() for line in (f"newmtl {name}", *statements)]
        return self._image_files | {Path(self.file_name): _encode(lines)}

    def _add_image(self, image: Image) -> str:
        if image not in self._image_names:
            data, subtype = encode_image(image)
            name = f"{self._stem}-{len(self._image_names) + 1}.{'jpg' if subtype == 'jpeg' else subtype}"
            self._image_names[image] = name
            self._image_files[Path(name)] = data
        return self._image_names[image]


def _encode(lines: list[str]) -> bytes:
    return "".join(f"{line}\n" for line in lines).encode()
