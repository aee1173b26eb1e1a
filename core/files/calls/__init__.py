"""Call lists: OpenGL calls as C, Python or BASIC has them. They are parsed, never executed."""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...scene import Scene
from ..disk import read_text, require_file
from .player import Player
from .program import Program

MAX_BYTES = 32_000_000


def read_calls(path: Path) -> Scene:
    require_file(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(f"a call list is limited to {MAX_BYTES // 10**6} MB. Open large geometry as a model.", path)
    warnings: list[str] = []
    text = read_text(path, warnings)
    try:
        scene = parse_calls(text)
    except InputError as error:
        raise InputError(error.cause, path, error.place) from None
    return replace(scene, title=scene.title or path.stem, warnings=(*warnings, *scene.warnings))


def parse_calls(text: str) -> Scene:
    player = Player()
    program = Program(text, player)
    program.run()
    if not player.calls:
        raise InputError("it holds no OpenGL call. Write calls such as glDepthFunc(GL_LEQUAL); in it.")
    return replace(player.finished(), title=program.title)
