"""Reads call lists: OpenGL calls pasted from C, Python or BASIC source. The text is interpreted, never executed.

This interpreter is frozen: it gets no new syntax. It exists to read a pasted fragment of a program, and each addition
would move it towards being a poor compiler for three languages. `depthscope capture` takes a frame from any program
that the interpreter cannot read. Bugs are still fixed. tests/core/files/test_calls_grammar.py pins the grammar.

A list passes through these modules, in order:

    tokens        splits the text into tokens, and applies #define and #if
    statements    groups the tokens into statements and blocks
    interpreter   walks the statements in program order, using `expressions`, `values` and `variables`
    dispatcher    applies, skips or refuses each call, as `catalogue` and `toolkits` classify it
    list_context  is `core.gl.Context` with vertex arrays (`arrays`) and GLUT's shapes (`solids`); it records the scene

`console` applies calls to a scene that is already open. `writer` turns a step's state back into calls.
"""

from dataclasses import replace
from pathlib import Path

from ...errors import InputError
from ...runtime.disk import read_text, require_file
from ...scene import Scene
from .dispatcher import CallDispatcher
from .interpreter import Interpreter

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
    dispatcher = CallDispatcher()
    interpreter = Interpreter(text, dispatcher)
    interpreter.run()
    if not dispatcher.gl_call_count:
        raise InputError("the text contains no OpenGL call. Add calls such as glDepthFunc(GL_LEQUAL);")
    return replace(dispatcher.finish(), title=interpreter.title)
