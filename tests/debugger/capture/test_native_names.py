"""A native program's symbols, from its binary to the names of its draws."""

import subprocess

import pytest
from support.captures import draws, take
from support.systems import linux_only

SYMBOLS = "_ZN2SP4MeshIiE4drawEv", "_RNvNtC4game4mesh5paint", "_ZN" + "3abc" * 3000 + "Ev", r"bad\377name"
FUNCTIONS = "".join(
    f'void f{n}(void) __asm__("{symbol}"); void f{n}(void) {{ glBegin(GL_POINTS); glVertex2f({n / 5}, 0); glEnd(); }}\n'
    for n, symbol in enumerate(SYMBOLS)
)
SOURCE = f"""#include <GL/glut.h>
{FUNCTIONS}
void display(void) {{ glClear(GL_DEPTH_BUFFER_BIT); f0(); f1(); f2(); f3(); glutSwapBuffers(); glutPostRedisplay(); }}
int main(int argc, char **argv) {{
    glutInit(&argc, argv); glutInitDisplayMode(GLUT_DOUBLE | GLUT_DEPTH); glutCreateWindow("names");
    glEnable(GL_DEPTH_TEST); glutDisplayFunc(display); glutMainLoop();
}}
"""


@pytest.mark.heavy
@linux_only("it builds a program with gcc")
def test_cxx_and_rust_are_demangled_and_a_bad_symbol_costs_only_its_name(tmp_path):
    subprocess.run(["gcc", "-xc", "-", "-o", tmp_path / "app", "-lglut", "-lGL"], input=SOURCE, text=True, check=True)
    cxx, rust, huge, not_text = (draw.name for draw in draws(take(tmp_path / "app", frame=1)))
    assert (cxx, rust) == ("SP::Mesh::draw", "game::mesh::paint") and len(huge) <= 40 and not_text.isprintable()
