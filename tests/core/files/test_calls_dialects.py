"""The same frame, written in each supported language and toolkit, gives the same scene."""

import pytest

from depthscope.core import load
from depthscope.core.files.calls import parse_calls
from depthscope.core.scene.measure import bounds
from depthscope.core.scene.state import Func

PLAIN = """
glViewport(0, 0, 640, 480);
glMatrixMode(GL_PROJECTION);
gluPerspective(45, 1.25, 0.5, 100);
glMatrixMode(GL_MODELVIEW);
glEnable(GL_DEPTH_TEST);
glDepthFunc(GL_LEQUAL);
glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
glTranslatef(0, 0, -5);
glBegin(GL_TRIANGLES);
glVertex3f(-1, -1, 0);
glVertex3f(1, -1, 0);
glVertex3f(0, 1, 0.5);
glEnd();
"""
DIALECTS = {
    "c-fragment": r"""
        glMatrixMode( GL_PROJECTION ) ; gluPerspective(45.0F, (GLfloat)5/(GLfloat)4,
            .5f, /* far */ 1e2);   glMatrixMode(0x1700);
        glEnable(2929u);glDepthFunc(0x0203);;
        glClear(GL_COLOR_BUFFER_BIT
                | GL_DEPTH_BUFFER_BIT); // it's "both"
        const GLfloat m[16] = {1,0,0,0, 0,1,0,0, 0,0,1,0, 0,0,-5,1,};
        glMultMatrixf(m);
        glBegin(GL_TRIANGLES); {
            glVertex3fv((GLfloat[]){-1.f, -1.f, 0.f}); glNormal3f(0, 0, 1);
            glVertex2i(+1, -1), glVertex3dv({0, static_cast<double>(3) / 3, sqrtf(0.25f)});
        } glEnd();
        }
    """,
    "glut": r"""
        #include <stdio.h>
        #ifdef __APPLE__
        #  include <GLUT/glut.h>
        #  define FAR 1
        #else
        #include <GL/glut.h>
        #define FAR (10 * 10) // far
        #endif
        #define SQUARE(x) ((x) * \
            (x))
        using namespace std;
        typedef struct { float x, y; } Point;
        struct Size { int w, h; };
        enum { ONE, TWO };
        static GLfloat spin, distance = 5, corners[][3] = {{-1, -1}, {1, -1, 0}, {0, 1, .5}};
        void corner(int);
        void
        display(void)
        {
            glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
            glTranslatef(0, spin, -distance);
            glBegin(GL_TRIANGLES);
            corner(0); corner(1); glVertex3fv(&corners[2][0]);
            glEnd();
            if (glGetError() != GL_NO_ERROR) { std::cout << "oops" << std::endl; glutSolidCube(1); }
            spin += 0.5f;
            glutSwapBuffers();
        }
        void corner(int i) { glVertex3fv(corners[i]); }
        void key(unsigned char key, int x, int y) {
            switch (key) { case 27: exit(0); break; case 'd': case '}': glDisable(GL_DEPTH_TEST); default: break; }
        }
        void reshape(int w, int h) {
            if (h == 0)
                h = 1;
            else if (h < 0) return;
            else { glMatrixMode(GL_PROJECTION); }
            float ratio = w > h ? 1.25 : 1.0 * h / w;
            gluPerspective(45, ratio, 0.5, FAR);
            glMatrixMode(GL_MODELVIEW);
        }
        int main(int argc, char *argv[]) {
            glutInit(&argc, argv);
            glutInitDisplayMode(GLUT_RGB | GLUT_DEPTH);
            glutDisplayFunc(&display); glutReshapeFunc(reshape); glutKeyboardFunc(key);
            for (int i = 0; i < argc; i++) printf("%s;\n", argv[i]);
            glEnable(GL_DEPTH_TEST); glDepthFunc(GL_LEQUAL);
            glutMainLoop();
            return EXIT_SUCCESS;
        }
    """,
    "glfw": """
        int main() {
            GLFWwindow* window;
            if (!glfwInit())
                return -1;
            window = glfwCreateWindow(640, 480, "Hi", NULL, NULL);
            if (!window) { glfwTerminate(); exit(EXIT_FAILURE); }
            glEnable(GL_DEPTH_TEST); glDepthFunc(GL_LEQUAL);
            do {
                int width, height;
                glfwGetFramebufferSize(window, &width, &height);
                glViewport(0, 0, width, height);
                glMatrixMode(GL_PROJECTION); gluPerspective(45, 600 / (float) height, 0.5, 100);
                glMatrixMode(GL_MODELVIEW); glTranslatef(0, 0, -5);
                glClear(GL_DEPTH_BUFFER_BIT);
                float v[] = {-1, -1, 0, 9, 0, 1, 0.5, 9, 1, -1, 0, 9};
                GLubyte order[] = {0, 2, 1};
                glEnableClientState(GL_VERTEX_ARRAY);
                glVertexPointer(3, GL_FLOAT, 4 * sizeof(float), v);
                GLuint list = glGenLists(1);
                glNewList(list, GL_COMPILE); glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_BYTE, order); glEndList();
                glCallList(list);
                glfwSwapBuffers(window);
            } while (!glfwWindowShouldClose(window));
        }
    """,
    "qt-methods": """
        void View::paintGL() {
            glClear(GL_DEPTH_BUFFER_BIT); glTranslatef(0, 0, -5);
            glBegin(GL_TRIANGLES); glVertex3f(-1, -1, 0); glVertex3f(1, -1, 0); glVertex3f(0, 1, .5); glEnd();
        }
        void View::resizeGL(int w, int h) {
            glMatrixMode(GL_PROJECTION); gluPerspective(45, 800.0 / w, 0.5, 100); glMatrixMode(GL_MODELVIEW);
        }
        void View::initializeGL() { glEnable(GL_DEPTH_TEST); glDepthFunc(GL_LEQUAL); }
    """,
    "jogl": """
        import com.jogamp.opengl.GL2;
        public class Demo implements GLEventListener {
            private static final float FAR = 100f;
            @Override
            public void display(GLAutoDrawable drawable) {
                final GL2 gl = drawable.getGL().getGL2();
                gl.glMatrixMode(GL2.GL_PROJECTION); glu.gluPerspective(45f, 1.25f, .5f, FAR);
                gl.glMatrixMode(GL2.GL_MODELVIEW); gl.glEnable(GL.GL_DEPTH_TEST); gl.glDepthFunc(GL.GL_LEQUAL);
                gl.glClear(GL.GL_DEPTH_BUFFER_BIT); gl.glTranslatef(0, 0, -5);
                gl.glBegin(GL2.GL_TRIANGLES);
                gl.glVertex3f(-1, -1, 0); gl.glVertex3f(1, -1, 0); gl.glVertex3f(0, 1, .5f);
                gl.glEnd();
            }
        }
    """,
    "pyopengl": """
        GL.glMatrixMode(GL.GL_PROJECTION)  # if it's needed
        GLU.gluPerspective(45, 5/4, 0.5, 201 // 2)
        GL.glMatrixMode(GL.GL_MODELVIEW); GL.glEnable(GL.GL_DEPTH_TEST)
        GL.glDepthFunc(GL.GL_LEQUAL)
        GL.glClear(GL.GL_COLOR_BUFFER_BIT | \\
                   GL.GL_DEPTH_BUFFER_BIT)
        GL.glDepthMask(True)
        GL.glLoadMatrixf([[1, 0, 0, 0], [0, 1, 0, 0],
                          [0, 0, 1, 0], [0, 0, -5, 1]])
        GL.glBegin(GL.GL_TRIANGLES)
        GL.glVertex3fv((-1, -1, 0))
        GL.glVertex([1, -1])
        GL.glVertex3fv((GL.GLfloat * 3)(0, 1, 2 ** -1))
        GL.glEnd()
    """,
    "pygame": '''
        #!/usr/bin/env python
        """A triangle; it's small."""
        import pygame
        from OpenGL.GL import *
        from OpenGL.GLU import (gluPerspective,
                                gluLookAt)
        corners = np.array([(-1, -1, 0), (1, -1, 0), (0, 1, 0.5)], dtype='f')
        near, far = 0.5, 100

        class Thing(object):
            def draw(self, z=-5):
                glTranslate(0, 0, z)
                glBegin(GL_TRIANGLES)
                glVertex3fv(corners[0]); glVertex3f(*corners[1])
                glVertex3fv(corners[-1])
                glEnd()

        def main():
            pygame.init()
            display = (640, 480)
            pygame.display.set_mode(display, DOUBLEBUF | OPENGL)
            clock = pygame.time.Clock()
            thing = Thing()
            gluPerspective(45, (800 / display[0]), near, far)
            if near > 1:
                glDepthFunc(GL_NEVER)
            elif far: glDepthFunc(GL_LEQUAL)
            else:
                pass
            glEnable(GL_DEPTH_TEST)
            while True:
                for event in pygame.event.get():
                    if event.type == pygame.QUIT:
                        quit()
                glClear(GL_COLOR_BUFFER_BIT|GL_DEPTH_BUFFER_BIT)
                thing.draw()
                pygame.display.flip()

        if __name__ == '__main__':
            main()
    ''',
    "qb64": """
        $RESIZE:ON
        _TITLE "It's C:\\"
        SCREEN _NEWIMAGE(640, 480, 32)
        CONST Far = 100, Near# = .5#
        DIM SHARED ready AS INTEGER, spin AS SINGLE
        DO: _LIMIT 30: LOOP UNTIL INKEY$ = CHR$(27)
        SUB _GL ()
            STATIC glInit
            REM don't do this twice
            IF NOT glInit THEN
                glInit = -1
                _glViewport 0, 0, _WIDTH, _HEIGHT
                _GLENABLE _GL_DEPTH_TEST: _gldepthfunc _gl_lequal ' ties pass; it's fine
            ELSE
                _glDepthFunc _GL_NEVER
            END IF
            IF spin > 0 THEN _glDepthFunc _GL_NEVER ELSE _glMatrixMode (_GL_PROJECTION)
            _gluPerspective 45!, 5 / 4, NEAR, _
                far
            CALL _glMatrixMode(&H1700)
            _glClear _GL_COLOR_BUFFER_BIT OR _GL_DEPTH_BUFFER_BIT
            _glTranslatef (1 - 1) * 2, 0, -5
            _glBegin _GL_TRIANGLES
            _glVertex3f -1, -1, 0: Corner 1, -1
            _glVertex3f 0, 1, 5D-1
            _glEnd
        END SUB
        SUB Corner (x AS SINGLE, y)
            _glVertex2f x, y
        END SUB
    """,
    "mixed": """
        ```cpp
        glMatrixMode(GLPROJECTION)
        _gluPerspective 45, 5/4, .5, 100 ' BASIC
        GL.glMatrixMode(GL.GL_MODELVIEW)
        #if you like Python
        #define ON GL_TRUE
        GLCall(glDepthMask(ON)); ' it's "on"
        gl.enable(gl.DEPTH_TEST) // WebGL
        glDepthFunc(less)
        glDepthFunc( GLLEQUAL );
        glClear(GLCOLORBUFFERBIT | GLDEPTH_BUFFER_BIT); /* old */
        glTranslatef(0,\u00a00, \u22125);\u200b
        glBegin(4)
        glVertex3f(-1, -1, 0)
        _glVertex3f 1, -1, 0
        glVertex3f(0, 1, 0.5);
        _glEnd
        ```
    """,
}


def comparable_parts(scene):
    steps = [(step.state, getattr(step, "value", None)) for step in scene.steps]
    corners = [draw.world_positions()[draw.mesh.indices].tolist() for _, draw in scene.draws()]
    return scene.framebuffer, scene.camera, steps, corners


def test_the_plain_list_gives_the_expected_scene():
    scene = parse_calls(PLAIN)
    assert (scene.camera.fov, scene.camera.aspect, scene.camera.near, scene.camera.far) == (45, 1.25, 0.5, 100)
    assert [step.name for step in scene.steps] == ["clear (line 8)", "triangles (line 10)"]
    assert (scene.state.test, scene.state.func, scene.state.viewport) == (True, Func.LEQUAL, None)
    assert bounds(scene).tolist() == [[-1, -1, -5], [1, 1, -4.5]]
    assert scene.warnings == ()


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_scene(dialect):
    scene = parse_calls(DIALECTS[dialect].replace("\n        ", "\n"))
    assert comparable_parts(scene) == comparable_parts(parse_calls(PLAIN))
    assert not [warning for warning in scene.warnings if "GL_INVALID" in warning]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_common_encodings_and_windows_line_ends_are_read(tmp_path, encoding):
    path = tmp_path / "Würfel.GL"
    path.write_bytes(PLAIN.replace("glBegin", "// Tür\nglBegin").replace("\n", "\r\n").encode(encoding))
    scene = load(path)
    assert comparable_parts(scene) == comparable_parts(parse_calls(PLAIN))
    assert (scene.title, scene.steps[1].name) == ("Würfel", "Tür (line 11)")
