"""The warnings, refusals and scenes that call lists produce."""

from pathlib import Path

import numpy as np
import pytest

from depthscope import resources
from depthscope.core import load
from depthscope.core.errors import InputError
from depthscope.core.files.calls import parse_calls
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.measure import area
from depthscope.core.scene.state import Func

TRIANGLE = "glBegin(GL_TRIANGLES); glVertex3f(0,0,0); glVertex3f(1,0,0); glVertex3f(0,1,0); glEnd();\n"


def refusal_message(text):
    with pytest.raises(InputError) as caught:
        parse_calls(text)
    return str(caught.value)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("glDepthFunc(GL_DEPTH_TEST);", "line 2: glDepthFunc gives GL_INVALID_ENUM"),
        ("glEnable(GL_DEPTH);", "line 2: glEnable gives GL_INVALID_ENUM and does nothing: GL_DEPTH is not"),
        ("glBegin(GL_LINES);\nglTranslatef(1,2,3);\nglEnd();", "line 3: glTranslatef gives GL_INVALID_OPERATION"),
        ("glBegin(GL_LINES); glBindTexture(GL_TEXTURE_2D, t); glEnd();", "glBindTexture gives GL_INVALID_OPERATION"),
        ("glClear(GL_COLOR_BUFFER_BIT || GL_DEPTH_BUFFER_BIT);", "line 2: glClear gives GL_INVALID_VALUE"),
        ("glFrustum(-1, 1, -1, 1, 0, 9);", "line 2: glFrustum gives GL_INVALID_VALUE"),
        ("glPopMatrix();", "line 2: glPopMatrix gives GL_STACK_UNDERFLOW"),
        (
            "glClearColor(r, g, b, 1);\n\nglClearColor(0,0,0,0);",
            "line 2: glClearColor does not affect depth, so it is skipped (also line 4)",
        ),
        ("glEnable(GL_LIGHTING);", "line 2: glEnable(GL_LIGHTING) does not affect depth"),
        ("glGetIntegerv(GL_MAX_LIGHTS, &n);", "line 2: glGetIntegerv does not affect depth"),
        ("glUseProgram(shader);", "line 2: glUseProgram is not modelled"),
        ("gluPerspective(45, 640/480, 1, 9);", "line 2: in C, 640/480 is 1."),
        ("glBegin(GL_QUADS);\nglVertex2f(0,0);\nglEnd();", "line 2: the last 1 of these 1 vertices"),
        ("glBegin(GL_QUADS);\nglVertex2f(0,0);", "line 2: a glBegin has no glEnd"),
        ("glVertex2f(0,0);", "line 2: a vertex outside glBegin"),
        ("glEnable(GL_DEPTH_TEST); glClear(GL_COLOR_BUFFER_BIT);" + TRIANGLE, "line 2: no glClear has GL_DEPTH_"),
        ("void onKey() { glDepthMask(0); }", 'line 2: "onKey" is not called'),
        ("if (fancy) drawMore();", "line 2: this condition has no call that is known"),
        ("glPolygonOffset(1, 1);\n" + TRIANGLE, "line 2: glPolygonOffset has no effect without glEnable"),
        ("glDepthFunc(GL_RGBA);", "line 2: glDepthFunc gives GL_INVALID_ENUM"),
        ("...\n", "line 2: the text omits some code"),
        ("glutInitDisplayMode(GLUT_RGB);", "line 2: glutInitDisplayMode asks for no depth buffer"),
    ],
)
def test_warnings_name_the_call_and_the_line(text, expected):
    warnings = parse_calls("glLoadIdentity();\n" + text).warnings
    assert any(expected in warning for warning in warnings), warnings


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("glDepthFunk(GL_LESS);", 'Did you mean "glDepthFunc"?'),
        ("glDepthFunc(GL_LEQAUL);", 'Did you mean "GL_LEQUAL"?'),
        ("glDepthFunc();", "takes 1 argument, not 0"),
        ("glVertex3f(1, 2);", "takes 3 numbers, not 2"),
        ("glVertex3f(x, 0, 0);", '"x" has no known value'),
        ("glVertex3fv(1);", "needs an array"),
        ("glVertex3fv({1, 2});", "takes 3 numbers, not 2"),
        ("glLoadMatrixf({1, 2});", "16 numbers, not 2"),
        ('glDepthFunc("GL_LESS");', "needs a number"),
        ("glDepthRange(far=0, near=1)", "given by name"),
        ("glDepthRange(0, 1;\nglFlush();", "( is never closed"),
        ("glDepthRange(0 1);", '"1" cannot be read here'),
        ("glDepthRange(0, 1));", ") closes nothing"),
        ("glClearDepth(1.0.0);", "cannot be read"),
        ("glClearDepth(1 / 0);", "divides by zero"),
        ("glFlush() drawIt()", '"drawIt" cannot be read here'),
        ("glEnd;", "parentheses"),
        ("/* open", "never closed"),
        ("Here is my code", "is not a call"),
        ("drawScene();", '"drawScene" is not a known call'),
        ("glutSolidTeapot(1);", "draws geometry"),
        ("glDrawArrays(GL_TRIANGLES, 0, 3);", "depthscope capture"),
        ("for (int i = 0; i < 3; i++)\n  glVertex2f(i, 0);", "never run"),
        ("for v in corners:\n  glVertex3fv(v)", "never run"),
        ("FOR i = 1 TO 3\n_glVertex2f i, 0\nNEXT", "never run"),
        ("if (wire) glDisable(GL_DEPTH_TEST);", "cannot be decided"),
        ("// depthscope: size=99999x1", "out of range"),
        ("// depthscope: depth=d42", "not a depth format"),
        ("glutInitWindowSize(99999, 1);", "out of range"),
        ("glClearDepth(1e999);", "too large"),
        ("glClearDepth(9**9**9);", "too large"),
        ("glClearDepth(1 << 99999999999);", "too large"),
        ("glClearDepth(" + "9" * 9000 + ");", "not a number"),
        ("glClearDepth(" + "(" * 9000 + "1" + ")" * 9000 + ");", "nested"),
        ("glClearDepth(" + " -" * 9000 + "1);", "nested"),
        ("{" * 9000, "nested"),
        ("void f() { glLoadIdentity(); f(); }", "nested"),
        ("glutSolidSphere(1, 99999, 99999);", "at most"),
        ("a = [1, 1]; " + "a = [a, a]; " * 40 + "glLoadMatrixf(a);", "limited to"),
        ("\x00\x01", "is not a call"),
    ],
    ids=lambda value: ascii(value[:30]),
)
def test_unreadable_text_is_refused_with_its_line_number(text, expected):
    message = refusal_message("glLoadIdentity();\n" + text)
    assert message.startswith("line 2: ") and expected in message and len(message) < 300


def test_nothing_is_executed(tmp_path, cli):
    mark = tmp_path / "ran"
    for line in (f"__import__('os').mkdir({str(mark)!r})", f"glClearDepth(open({str(mark)!r}, 'w'))"):
        (tmp_path / "a.gl").write_text(f"import os\n{line}\n")
        status, _, err = cli("info", tmp_path / "a.gl")
        assert status == 2 and "a.gl: line 2: " in err
    assert not mark.exists()


def test_functions_display_lists_and_macros_cannot_expand_without_limit(monkeypatch):
    monkeypatch.setattr("depthscope.core.files.calls.dispatcher._WORK_BUDGET", 20_000)
    functions = "".join(f"void f{n}() {{ {f'f{n - 1}(); ' * 20} }}\n" for n in range(1, 9))
    assert "too many calls" in refusal_message("void f0() { glLoadIdentity(); }\n" + functions)
    lists = "glNewList(1, GL_COMPILE); glCallList(1); glCallList(1); glEndList(); glCallList(1);"
    assert "too many calls" in refusal_message(lists)
    macros = "".join(f"#define M{n} M{n - 1} M{n - 1}\n" for n in range(1, 60))
    assert "too long" in refusal_message("#define M0 1\n" + macros)


def test_a_list_with_no_calls_is_refused():
    assert "no OpenGL call" in refusal_message("// nothing\n")


def test_a_variable_that_a_loop_changes_is_no_longer_known():
    text = "float m[16] = {1};\nfor (int i = 0; i < 4; i++) m[5 * i] = 1;\nglLoadMatrixf(m);"
    assert refusal_message(text).startswith('line 3: glLoadMatrixf: "m" may change in the loop at line 2')


def test_a_query_writes_its_result_through_a_pointer():
    text = "GLint old; glGetIntegerv(GL_DEPTH_FUNC, &old); glDepthFunc(old + 1);"
    text += "float m[16]; glTranslatef(1, 2, 3); glGetFloatv(GL_MODELVIEW_MATRIX, m); m[14] = 0; glLoadMatrixf(m);"
    draw = parse_calls(text + TRIANGLE).steps[0]
    assert (draw.state.func, draw.translate) == (Func.EQUAL, (1, 2, 0))


@pytest.mark.parametrize(
    ("text", "size", "depth"),
    [
        ("", (640, 480), "d24"),
        ("glViewport(0, 0, 320, 240);", (640, 480), "d24"),
        ("glViewport(0, 0, 800, 400);", (800, 400), "d24"),
        ("glViewport(0, 0, 400, 600);" + TRIANGLE + "glViewport(400, 0, 400, 600);", (800, 600), "d24"),
        ("glutInitWindowSize(300, 200); glViewport(0, 0, 900, 900);", (300, 200), "d24"),
        ("glutInitDisplayMode(GLUT_DOUBLE | GLUT_RGB);", (640, 480), "none"),
        ("SDL_GL_SetAttribute(SDL_GL_DEPTH_SIZE, 16); SDL_CreateWindow(title, x, y, 50, 60, 2);", (50, 60), "d16"),
        ("glfwWindowHint(GLFW_DEPTH_BITS, 0);", (640, 480), "none"),
        ("pygame.display.gl_set_attribute(pygame.GL_DEPTH_SIZE, 16)", (640, 480), "d16"),
        ("glRenderbufferStorage(GL_RENDERBUFFER, GL_DEPTH_COMPONENT32F, w, h);", (640, 480), "d32f"),
        ("glutInitWindowSize(9, 9); /* Depthscope: size = 30x20, depth=D16 */", (30, 20), "d16"),
    ],
)
def test_toolkit_calls_and_comments_choose_the_framebuffer(text, size, depth):
    framebuffer = parse_calls(f"{text}\n{TRIANGLE}").framebuffer
    assert (framebuffer.size, framebuffer.depth) == (size, DepthFormat(depth))


def test_draws_are_named_by_comment_and_line():
    scene = parse_calls(
        f"""// set-up
        glLoadIdentity();

        {TRIANGLE.strip()}
        /* ---- The wall ---- */
        // glColor3f(1, 1, 1);
        {TRIANGLE.strip()}
        {TRIANGLE.strip()}
        void sheet(float z) {{ glRectf(0, 0, 1, z); }}
        sheet(1); // poster
        sheet(2); sheet(3);
        glBegin(GL_POINTS);
        glColor3f(1, 0, 0); // red
        glVertex2f(0, 0);
        // green
        glColor3f(0, 1, 0);
        glVertex2f(0, 0);
        glEnd();"""
    )
    assert [step.name for step in scene.steps] == [
        *("triangles (line 4)", "The wall (line 7)", "triangles (line 8)", "poster (line 10)"),
        *("sheet (line 11)", "sheet (line 11) #2", "red (line 13)", "green (line 16)"),
    ]


@pytest.mark.parametrize(
    ("call", "surface", "volume"),
    [
        ("glutSolidCube(2)", 24, 8),
        ("glutSolidSphere(2, 90, 45)", 16 * np.pi, 32 / 3 * np.pi),
        ("gluSphere(gluNewQuadric(), 1, 90, 45)", 4 * np.pi, 4 / 3 * np.pi),
        ("glutSolidCone(3, 4, 90, 2)", 24 * np.pi, 12 * np.pi),
        ("glutSolidCylinder(1, 2, 90, 2)", 6 * np.pi, 2 * np.pi),
        ("glutSolidTorus(1, 3, 60, 60)", 12 * np.pi**2, 6 * np.pi**2),
        ("glutSolidOctahedron()", 4 * 3**0.5, 4 / 3),
        ("glTranslatef(0, 0, 3); gluDisk(q, 1, 2, 90, 2)", 3 * np.pi, 3 * np.pi),
    ],
)
def test_shapes_have_their_size_and_face_outwards(call, surface, volume):
    scene = parse_calls(call + ";")
    draw = scene.steps[0]
    assert area(scene) == pytest.approx(surface, rel=0.01)
    assert np.linalg.det(draw.world_positions()[draw.mesh.indices]).sum() / 6 == pytest.approx(volume, rel=0.01)


def test_a_wire_shape_is_drawn_as_lines_and_never_culled():
    draw = parse_calls("glEnable(GL_CULL_FACE); glutWireCube(1);").steps[0]
    assert (draw.mesh.mode, len(draw.mesh)) == ("lines", 12)


def test_different_textures_give_different_materials():
    scene = parse_calls("".join(f"glBindTexture(GL_TEXTURE_2D, {n});\nglColor3f(1, 1, 1);{TRIANGLE}" for n in (1, 2)))
    assert scene.steps[0].color == scene.steps[1].color and scene.steps[0].material != scene.steps[1].material


@pytest.mark.parametrize("name", ["decal.gl", "glut-program.gl"])
def test_examples_survive_being_saved(tmp_path, cpu, name):
    from depthscope.core import save

    scene = load(resources.FIRST_EXAMPLE.with_name(name))
    save(scene, tmp_path / "saved.toml")
    before, after = cpu.render(scene), cpu.render(load(tmp_path / "saved.toml"))
    assert len(np.unique(before.step)) > 2
    assert np.array_equal(before.depth, after.depth) and np.array_equal(before.step, after.step)


def test_the_manuals_examples_do_what_it_says():
    page = (Path(__file__).parents[3] / "docs" / "gl-calls.md").read_text(encoding="utf-8")
    scene = parse_calls(page.split("```c\n")[1].split("```")[0])
    assert f"`{scene.steps[-1].name}`" in page and scene.framebuffer.size == (800, 600)
    assert f"`{parse_calls(chr(10) * 6 + 'glEnable(GL_DEPTH);').warnings[0]}`" in page
    script = {}
    exec(page.split("```python\n")[1].split("findings =")[0], script)
    assert script["gl"].scene().camera.far == 100
