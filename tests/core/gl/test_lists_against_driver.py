"""Seeded call lists, read as text, draw what the same calls draw on a real compatibility context."""

import random

import numpy as np
import pytest
from support.raw_gl import SIZE, on_driver, picture

from depthscope.core import check, gl
from depthscope.core.files.calls import parse_calls
from depthscope.core.gl.enums import ENUMS
from depthscope.core.scene.state import Func, StencilOp

FUNCS, OPS = [*map(int, Func)], [*map(int, StencilOp)]
FACES = [gl.GL_FRONT, gl.GL_BACK, gl.GL_FRONT_AND_BACK]
INDEX_TYPES = {"u1": "UNSIGNED_BYTE", "u2": "UNSIGNED_SHORT", "u4": "UNSIGNED_INT", "i4": "INT"}
VERTEX_ARRAY = ENUMS["GL_VERTEX_ARRAY"]
PUSHED_BITS = gl.GL_ALL_ATTRIB_BITS & ~gl.GL_CURRENT_BIT & ~gl.GL_TRANSFORM_BIT
"""GL_TRANSFORM_BIT is left out, because Mesa 22 does not restore the clip planes in effect at glPopAttrib."""


def toggle(rng, *names):
    return rng.choice(["glEnable", "glEnable", "glDisable"]), ENUMS[f"GL_{rng.choice(names)}"]


def random_stage_call(rng):
    u, test = rng.uniform, (rng.choice([gl.GL_ALWAYS, *FUNCS]), rng.choice([0, 1, 2, 300]), rng.choice([255, 255, 1]))
    return rng.choice(
        [
            toggle(rng, "STENCIL_TEST"),
            toggle(rng, "STENCIL_TEST", "ALPHA_TEST", "CLIP_PLANE0", "CLIP_PLANE3"),
            *[("glStencilFunc", *test), ("glStencilFuncSeparate", rng.choice(FACES), *test)],
            *[
                ("glStencilOp", *rng.choices(OPS, k=3)),
                ("glStencilOpSeparate", rng.choice(FACES), *rng.choices(OPS, k=3)),
            ],
            *[
                ("glStencilMask", rng.choice([255, 2])),
                ("glStencilMaskSeparate", rng.choice(FACES), rng.choice([255, 1])),
            ],
            *[("glClearStencil", rng.choice([1, 258])), ("glClear", gl.GL_STENCIL_BUFFER_BIT)],
            ("glAlphaFunc", rng.choice(FUNCS), rng.choice([0.25, 0.75])),
            ("glClipPlane", gl.GL_CLIP_PLANE0 + rng.choice([0, 3]), np.array([u(-1, 1), u(-1, 1), u(-1, 1), u(0, 1)])),
            *[("glPushAttrib", PUSHED_BITS), ("glPopAttrib",)],
            ("glRotatef", u(-40, 40), u(-1, 1), u(-1, 1), 1.0),
        ]
    )


def random_array_call(rng):
    return rng.choice(
        [
            *[random_vertex_pointer(rng)] * 3,
            (rng.choice(["glEnableClientState"] * 4 + ["glDisableClientState"]), VERTEX_ARRAY),
            ("glPushClientAttrib", rng.choice([1, 2, 2])),
            ("glPopClientAttrib",),
            *[("glNewList", rng.randint(1, 3), rng.choice([0x1300, 0x1301])), ("glEndList",), ("glEndList",)],
            ("glDeleteLists", rng.randint(1, 3), rng.randint(0, 1)),
            toggle(rng, "PRIMITIVE_RESTART_FIXED_INDEX"),
        ]
    )


def random_vertex_pointer(rng):
    return "glVertexPointer", 3, ENUMS["GL_FLOAT"], 0, np.float32([rng.uniform(-2, 2) for _ in range(27)])


def call_list(seed, change):
    rng = random.Random(seed)
    calls = [("glMatrixMode", gl.GL_PROJECTION), ("gluPerspective", 60.0, 1.5, 1.0, 20.0)]
    calls += [("glMatrixMode", gl.GL_MODELVIEW), ("glTranslatef", 0.0, 0.0, -5.0), ("glEnable", gl.GL_DEPTH_TEST)]
    calls += [("glEnableClientState", VERTEX_ARRAY)]
    for _ in range(8):
        calls += [random_vertex_pointer(rng), *(change(rng) for _ in range(4))]
        calls += [("glColor4ub", *(rng.randint(1, 255) for _ in "rgb"), rng.choice([10, 128, 255]))]
        kind, mode = rng.choice(list(INDEX_TYPES)), rng.choice([gl.GL_TRIANGLES, gl.GL_TRIANGLE_STRIP])
        indices = np.array(rng.sample(range(9), 9), kind)
        calls += [
            rng.choice(
                [("glDrawArrays", mode, 3, 6), ("glDrawElements", mode, 9, ENUMS[f"GL_{INDEX_TYPES[kind]}"], indices)]
            )
        ]
    if change is random_array_call:
        restarted = np.uint16([0, 1, 2, 0xFFFF, 3, 4, 5, 6])
        calls += [("glEndList",), ("glEnable", ENUMS["GL_PRIMITIVE_RESTART_FIXED_INDEX"]), ("glColor3ub", 9, 9, 9)]
        calls += [("glDrawElements", gl.GL_TRIANGLE_STRIP, 8, ENUMS["GL_UNSIGNED_SHORT"], restarted)]
        for number in (1, 2, 3):
            calls += [("glTranslatef", 0.1, 0.0, 0.3), ("glCallList", number)]
    return calls


def as_text(calls):
    lines = [f"// depthscope: size={SIZE[0]}x{SIZE[1]}"]
    for number, (name, *arguments) in enumerate(calls):
        if arguments and isinstance(arguments[-1], np.ndarray):
            kind = "GLfloat" if arguments[-1].dtype.kind == "f" else "GLuint"
            lines.append(f"{kind} a{number}[] = {{{', '.join(map(str, arguments[-1].tolist()))}}};")
            arguments[-1] = f"a{number}"
        lines.append(f"{name}({', '.join(map(str, arguments))});")
    return "\n".join(lines)


@pytest.mark.parametrize("change", [random_stage_call, random_array_call])
def test_a_list_draws_the_same_pixels_as_the_driver(cpu, change):
    wrong, drawn = [], 0
    for seed in range(40):
        calls = call_list(seed, change)
        _, their_colors, their_depths = on_driver(calls)
        colors, depths = picture(parse_calls(as_text(calls)), cpu)
        wrong.append(int(((colors != their_colors).any(axis=2) | (np.abs(depths - their_depths) > 1e-3)).sum()))
        drawn += their_colors.any(axis=2).mean() / 40
    assert drawn > 0.15 and max(wrong) <= 4, wrong  # a pixel centre within rounding of an edge


@pytest.mark.parametrize("call", ["glutWireCube(1)", "glutWireSphere(1, 8, 8)", "glutWireTorus(0.3, 1, 6, 9)"])
def test_a_lone_wire_shape_does_not_fight_itself(call):
    start = "glEnable(GL_DEPTH_TEST); gluPerspective(60, 1.33, 1, 99); glTranslatef(0, 0, -4); glRotatef(30, 1, 1, 0);"
    assert check(parse_calls(f"{start} {call};")) == []
