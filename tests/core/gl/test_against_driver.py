"""Seeded random call sequences give the errors, queries and pixels of a real compatibility context."""

import random

import numpy as np
import pytest
from support.raw_gl import SIZE, on_driver, on_machine, picture

from depthscope.core import gl
from depthscope.core.gl.enums import CAPABILITIES, ENUMS, POLYGON_OFFSET_CAPABILITIES
from depthscope.core.scene.state import StencilOp

FUNCS = list(range(gl.GL_NEVER, gl.GL_ALWAYS + 1))
FACES = [gl.GL_FRONT, gl.GL_BACK, gl.GL_FRONT_AND_BACK]
MODES = [gl.GL_MODELVIEW, gl.GL_PROJECTION]
COMMON_CAPABILITIES = [
    gl.GL_DEPTH_TEST,
    gl.GL_CULL_FACE,
    gl.GL_DEPTH_CLAMP,
    gl.GL_SCISSOR_TEST,
    gl.GL_POLYGON_OFFSET_FILL,
]
INVALID_ENUMS = [0, 1, 0x1234, ENUMS["GL_DEPTH"], gl.GL_DEPTH_BUFFER_BIT, gl.GL_LINE, gl.GL_LESS, gl.GL_FRONT, gl.GL_CW]
QUERIES = [
    value
    for name, value in vars(gl).items()
    if name.endswith(("_DEPTH", "_MATRIX", "_MODE", "MASK", "_FACTOR", "_UNITS", "_RANGE", "_VALUE", "_FUNC"))
    and name != "GL_INVALID_VALUE"
]
QUERIES += [gl.GL_DEPTH_BITS, gl.GL_CLIP_ORIGIN, gl.GL_FRONT_FACE, gl.GL_VIEWPORT, gl.GL_SCISSOR_BOX, gl.GL_EDGE_FLAG]
QUERIES += [gl.GL_CURRENT_COLOR, gl.GL_LINE_WIDTH, gl.GL_POINT_SIZE, *COMMON_CAPABILITIES]
MODELED_CAPABILITIES = [value for name, value in vars(gl).items() if name.endswith(("_TEST", "_CLAMP", "_DISCARD"))]
MODELED_CAPABILITIES += [gl.GL_CULL_FACE, gl.GL_BLEND, *POLYGON_OFFSET_CAPABILITIES]
ATTRIB_BITS = [value for name, value in ENUMS.items() if name.endswith("_BIT")] + [gl.GL_ALL_ATTRIB_BITS]


def random_sequence(seed):
    """Return 600 random calls.

    Every glPushAttrib has the same mask, because Mesa 22 fails to restore state that changes under a nested push with
    another mask. GL_CURRENT_BIT is left out, because Mesa often fails to restore it.
    """
    rng = random.Random(seed)
    bits = rng.choice(ATTRIB_BITS) | rng.choice(ATTRIB_BITS) | rng.choice(ATTRIB_BITS)
    return [random_call(rng, bits & ~gl.GL_CURRENT_BIT) for _ in range(600)]


def random_call(rng, attrib_bits):
    def enum(valid):
        return rng.choice(INVALID_ENUMS if rng.random() < 0.2 else valid)

    def reals(count):
        return [rng.choice([0.0, 1.0, -1.0, rng.randint(-24, 24) / 8, rng.randint(1, 7) / 8]) for _ in range(count)]

    def rect():
        return [rng.randint(-9, 99) for _ in range(4)]

    cap = enum(rng.choice([COMMON_CAPABILITIES, sorted(CAPABILITIES)]))
    return rng.choice(
        [
            *[("glEnable", cap), ("glEnable", cap), ("glDisable", cap), ("glIsEnabled", enum(MODELED_CAPABILITIES))],
            ("glDepthFunc", enum(FUNCS)),
            ("glDepthMask", rng.choice([0, 1, 256])),
            (rng.choice(["glDepthRange", "glDepthRangef", "glPolygonOffset"]), *reals(2)),
            (rng.choice(["glClearDepth", "glClearDepthf", "glLineWidth", "glPointSize"]), *reals(1)),
            ("glClear", enum([gl.GL_DEPTH_BUFFER_BIT, gl.GL_DEPTH_BUFFER_BIT | gl.GL_COLOR_BUFFER_BIT])),
            ("glClipControl", enum([gl.GL_LOWER_LEFT, gl.GL_UPPER_LEFT]), enum([0x935E, 0x935F])),
            ("glCullFace", enum(FACES)),
            ("glStencilFuncSeparate", enum(FACES), enum(FUNCS), rng.randint(-9, 300), rng.randint(0, 255)),
            ("glStencilOpSeparate", enum(FACES), *(enum([*map(int, StencilOp)]) for _ in range(3))),
            (rng.choice(["glStencilMask", "glClearStencil"]), rng.randint(0, 255)),
            ("glAlphaFunc", enum(FUNCS), *reals(1)),
            ("glFrontFace", enum([gl.GL_CW, gl.GL_CCW])),
            ("glPolygonMode", enum(FACES), enum([gl.GL_POINT, gl.GL_LINE, gl.GL_FILL])),
            ("glColorMask", *(rng.randint(0, 1) for _ in range(4))),
            (rng.choice(["glViewport", "glScissor"]), *rect()),
            ("glMatrixMode", enum([*MODES, gl.GL_TEXTURE])),
            *[(name,) for name in ("glLoadIdentity", "glPushMatrix", "glPopMatrix", "glPopAttrib")],
            ("glPushAttrib", attrib_bits),
            (
                rng.choice(["glLoadMatrixf", "glMultMatrixd", "glLoadTransposeMatrixd", "glMultTransposeMatrixf"]),
                reals(16),
            ),
            (rng.choice(["glTranslatef", "glScaled", "glVertex3f"]), *reals(3)),
            ("glColor3f", *(value % 1 for value in reals(3))),
            (rng.choice(["glRotatef", "glRotated"]), 40 * reals(1)[0], *reals(3)),
            (rng.choice(["glFrustum", "glOrtho", "glOrtho"]), *reals(6)),
            ("gluPerspective", rng.choice([0.0, 45.0, 200.0]), *reals(3)),
            ("gluLookAt", *reals(3), *rng.choice([(0.0, 0.0, 0.0), (0.3, 0.7, 1.9)]), 0.0, 1.0, 0.0),
            (rng.choice(["glColor3ub", "glColor3us"]), *(rng.randint(0, 255) for _ in range(3))),
            *[("glRectf", *reals(4)), ("glEdgeFlag", rng.randint(0, 1))],
            *[("glBegin", enum(range(15))), ("glEnd",), ("glEnd",), ("glEnd",), ("glGetError",), ("glGetError",)],
            *[(name, rng.choice([*QUERIES, 0x1234])) for name in ("glGetFloatv", "glGetDoublev") * 4],
            (rng.choice(["glGetIntegerv", "glGetBooleanv"]), rng.choice([q for q in QUERIES if not is_matrix(q)])),
        ]
    )


def is_matrix(query):
    return any(value == query and name.endswith("_MATRIX") for name, value in ENUMS.items())


def assert_same_results(calls):
    ours, theirs = on_machine(calls)[0], on_driver(calls)[0]
    for number, (call, our, their) in enumerate(zip(calls, ours, theirs, strict=True)):
        where = f"call {number}: {call}"
        if our is None or their is None or call[0] in ("glGetError", "glIsEnabled"):
            assert our == their, where
            continue
        our = np.ravel(our).astype(float)
        # The driver stores float32. A matrix accumulates rounding error in proportion to its largest entry.
        normalised = call[0] == "glGetIntegerv" and np.abs(our).max() > 1e6
        tolerance = 1e-4 * max(1, np.abs(our).max()) if is_matrix(call[1]) else 256 if normalised else 1e-6
        assert np.abs(our - their).max() <= tolerance and len(our) == len(their), f"{where}: {our} != {their}"


@pytest.mark.parametrize("seed", range(10))
def test_errors_and_queries_match_the_driver(seed):
    assert_same_results(random_sequence(seed))


def test_the_initial_state_matches_the_driver():
    assert_same_results([("glGetDoublev", query) for query in QUERIES] + [("glIsEnabled", c) for c in CAPABILITIES])


def test_stacks_overflow_and_underflow_where_the_drivers_do():
    calls = []
    for mode in (*MODES, gl.GL_TEXTURE):
        calls.append(("glMatrixMode", mode))
        for name in ("glPushMatrix", "glPushAttrib", "glPopAttrib", "glPopMatrix"):
            calls += [(name, gl.GL_DEPTH_BUFFER_BIT) if name == "glPushAttrib" else (name,), ("glGetError",)] * 34
    assert_same_results(calls)


def test_each_attribute_group_restores_its_own_capabilities():
    calls = []
    for bit in ATTRIB_BITS:
        calls += [*(("glDisable", cap) for cap in CAPABILITIES), ("glPushAttrib", bit)]
        calls += [*(("glEnable", cap) for cap in CAPABILITIES), ("glPopAttrib",)]
        calls += [("glIsEnabled", cap) for cap in MODELED_CAPABILITIES]
    assert_same_results(calls)


def test_enums_have_opengls_numbers():
    from OpenGL import GL

    assert {name: int(getattr(GL, name)) for name in ENUMS} == ENUMS


def random_camera_calls(rng):
    near, far, u = rng.uniform(0.5, 3), rng.uniform(5, 9), rng.uniform
    sides = [u(-1, -0.3), u(0.3, 1), *rng.choice([(u(-1, -0.3), u(0.3, 1)), (u(0.3, 1), u(-1, -0.3))])]
    reversed_infinite = [1.2, 0.0, 0.0, 0.0, 0.0, 1.7, 0.0, 0.0, 0.0, 0.0, 0.0, -1.0, 0.0, 0.0, near, 0.0]
    projection_call = rng.choice(
        [
            ("gluPerspective", u(30, 90), u(0.8, 2), near, far),
            ("gluPerspective", u(30, 90), 1.5, far, near),
            ("glFrustum", *sides, near, far),
            ("glOrtho", *(3 * side for side in sides), near, far),
            ("glLoadMatrixf", reversed_infinite),
            ("glLoadMatrixd", [value + u(-0.05, 0.05) for value in reversed_infinite]),
        ]
    )
    view = rng.choice(
        [("gluLookAt", u(-2, 2), u(-2, 2), 4.0, 0.0, 0.0, 0.0, 0.2, 1.0, 0.0), ("glTranslatef", 0.0, 0.0, -4.0)]
    )
    start = [
        ("glMatrixMode", gl.GL_MODELVIEW),
        ("glLoadIdentity",),
        ("glMatrixMode", gl.GL_PROJECTION),
        ("glLoadIdentity",),
    ]
    calls = [projection_call, view]
    calls.insert(rng.choice([1, 1, 1, 0, 2]), ("glMatrixMode", gl.GL_MODELVIEW))
    return start + calls


def random_state_change(rng):
    u = rng.uniform
    return rng.choice(
        [
            *[
                ("glEnable", rng.choice(COMMON_CAPABILITIES)),
                ("glEnable", rng.choice(COMMON_CAPABILITIES)),
                ("glDisable", rng.choice(COMMON_CAPABILITIES)),
            ],
            ("glDepthFunc", rng.choice([gl.GL_LESS, gl.GL_LEQUAL, gl.GL_GREATER, gl.GL_GEQUAL, gl.GL_ALWAYS, 0x1234])),
            ("glDepthMask", int(rng.random() < 0.7)),
            ("glDepthRange", *rng.choice([(u(-0.2, 0.4), u(0.6, 1.2)), (u(0.6, 1.2), u(-0.2, 0.4))])),
            *[("glClearDepth", u(0, 1)), ("glClear", gl.GL_DEPTH_BUFFER_BIT)],
            ("glPolygonOffset", u(-3, 3), u(-99, 99)),
            ("glClipControl", rng.choice([gl.GL_LOWER_LEFT, gl.GL_UPPER_LEFT]), rng.choice([0x935E, 0x935F])),
            *[("glCullFace", rng.choice(FACES[:2])), ("glFrontFace", rng.choice([gl.GL_CW, gl.GL_CCW]))],
            ("glColorMask", *[int(rng.random() < 0.7)] * 4),
            ("glScissor", rng.randint(-9, 30), rng.randint(-9, 20), rng.randint(40, 99), rng.randint(30, 70)),
            ("glViewport", rng.randint(-9, 30), rng.randint(-9, 20), rng.randint(60, 120), rng.randint(40, 80)),
            *[("glPushMatrix",), ("glPopMatrix",), ("glRotatef", u(-90, 90), u(-1, 1), u(-1, 1), u(-1, 1))],
            *[
                ("glScalef", rng.choice([-1.0, 1.0]), u(0.6, 1.5), 1.0),
                ("glTranslated", u(-0.5, 0.5), 0.0, u(-0.5, 0.5)),
            ],
        ]
    )


def random_primitive(rng, modes):
    """Quads and polygons are planar and convex, because OpenGL may triangulate others in any way."""
    mode, count = rng.choice(modes), rng.randint(2, 9)
    if mode in (gl.GL_QUADS, gl.GL_POLYGON):
        turn = rng.choice([1, -1]) * 2 * np.pi / count
        flat = [(1.5 * np.cos(turn * k), 1.5 * np.sin(turn * k)) for k in range(count)]
    elif mode == gl.GL_QUAD_STRIP:
        flat = [(k // 2 * 0.7 - 1.2, 1 - k % 2 * 2) for k in range(count)]
    else:
        flat = None
    a, b, c = (rng.uniform(-0.8, 0.8) for _ in range(3))
    points = [(x, y, a * x + b * y + c) for x, y in flat or ()] or [
        [rng.uniform(-2, 2) for _ in "xyz"] for _ in range(count)
    ]
    vertices = [("glVertex3f", *map(float, point)) for point in points]
    vertices.insert(rng.randint(0, count), ("glDepthFunc", gl.GL_NEVER))  # illegal here, so without effect
    return [("glColor3ub", *(rng.randint(1, 255) for _ in "rgb")), ("glBegin", mode), *vertices, ("glEnd",)]


def random_frame(seed, modes, extra_calls=lambda rng: []):
    rng = random.Random(seed)
    calls = [("glEnable", gl.GL_DEPTH_TEST), *random_camera_calls(rng)]
    for _ in range(8):
        calls += [*(random_state_change(rng) for _ in range(3)), *extra_calls(rng), *random_primitive(rng, modes)]
        calls += random_camera_calls(rng) if rng.random() < 0.15 else []
    return calls, rng.choice(["d16", "d24", "d24", "d32f"])


def count_differences(calls, depth, backend):
    """Return how many pixels differ in colour or depth, and how many were drawn.

    Depths may differ slightly, because vertices are snapped to 1/256 of a pixel.
    """
    _, their_colors, their_depths = on_driver(calls, depth)
    colors, depths = picture(on_machine(calls, depth)[1], backend)
    wrong = (colors != their_colors).any(axis=2) | (np.abs(depths - their_depths) > 1e-3)
    return int(wrong.sum()), int(their_colors.any(axis=2).sum())


POLYGON_MODES = [*range(gl.GL_TRIANGLES, gl.GL_POLYGON + 1), gl.GL_TRIANGLES_ADJACENCY, gl.GL_TRIANGLE_STRIP_ADJACENCY]
LINE_AND_POINT_MODES = [*range(gl.GL_TRIANGLES), gl.GL_LINES_ADJACENCY, gl.GL_LINE_STRIP_ADJACENCY]


def test_pixels_of_polygons(cpu):
    counts = np.array([count_differences(*random_frame(seed, POLYGON_MODES), cpu) for seed in range(30)])
    assert counts[:, 1].sum() > 30 * 0.15 * SIZE[0] * SIZE[1]
    assert counts[:, 0].max() <= 4, counts[:, 0]  # a pixel centre within rounding of an edge


def test_pixels_of_lines_and_points(gpu):
    """This uses the GPU backend, because drivers are free to choose a line's pixels."""
    counts = np.array([count_differences(*random_frame(seed, LINE_AND_POINT_MODES), gpu) for seed in range(12)])
    assert counts[:, 1].sum() > 2_000
    assert counts[:, 0].max() <= 4, counts[:, 0]


def polygon_mode_frame(seed):
    """The polygons stay inside the view, because the new edges that clipping creates are not modelled."""
    rng = random.Random(seed)
    calls = [("glEnable", gl.GL_DEPTH_TEST), ("gluPerspective", 60.0, 1.5, 1.0, 20.0), ("glTranslatef", 0.1, 0.1, -8.0)]
    calls += [("glClipControl", rng.choice([gl.GL_LOWER_LEFT, gl.GL_UPPER_LEFT]), gl.GL_NEGATIVE_ONE_TO_ONE)]
    for _ in range(8):
        mode = rng.choice(POLYGON_MODES[:6])
        draw = random_primitive(rng, [mode])
        if mode in (gl.GL_TRIANGLES, gl.GL_QUADS):  # in fans and polygons, Mesa 22 draws other edges than specified
            draw.insert(rng.randint(2, len(draw) - 1), ("glEdgeFlag", 0))
        calls += [
            (rng.choice(["glEnable", "glDisable"]), gl.GL_CULL_FACE),
            ("glPolygonMode", rng.choice(FACES), rng.choice([gl.GL_POINT, gl.GL_LINE, gl.GL_LINE, gl.GL_FILL])),
            ("glFrontFace", rng.choice([gl.GL_CW, gl.GL_CCW])),
            ("glEdgeFlag", 1),
            *draw,
        ]
    return calls, "d24"


def test_pixels_under_polygon_mode(gpu):
    counts = np.array([count_differences(*polygon_mode_frame(seed), gpu) for seed in range(10)])
    assert counts[:, 1].sum() > 2_000
    assert counts[:, 0].max() <= 4, counts[:, 0]


@pytest.mark.parametrize("offset", [(-1.0, -1.0), (2.0, 0.0), (0.0, 500.0)])
@pytest.mark.parametrize("mode", [gl.GL_LINE, gl.GL_POINT])
def test_polygon_offset_of_an_outline(gpu, mode, offset):
    corners = [("glVertex3f", -2.0, -1.0, -5.0), ("glVertex3f", 2.0, -1.3, -7.0), ("glVertex3f", 0.3, 2.0, -6.0)]
    start = [("glEnable", gl.GL_DEPTH_TEST), ("gluPerspective", 60.0, 1.5, 1.0, 20.0), ("glPolygonOffset", *offset)]
    draw = [("glPolygonMode", gl.GL_FRONT_AND_BACK, mode), ("glBegin", gl.GL_TRIANGLES), *corners, ("glEnd",)]
    toggle = ("glEnable", gl.GL_POLYGON_OFFSET_LINE if mode == gl.GL_LINE else gl.GL_POLYGON_OFFSET_POINT)
    theirs = on_driver([*start, toggle, *draw])[2] - on_driver([*start, *draw])[2]
    with_offset, without = (picture(on_machine([*start, *on, *draw])[1], gpu)[1] for on in ([toggle], []))
    assert np.abs(theirs).max() > 1e-5
    assert with_offset - without == pytest.approx(theirs, rel=0.01, abs=3e-7)
