"""Fixed function under single-buffered GLUT: glBegin, display lists, client arrays, and GLU's and GLUT's shapes."""

# ruff: noqa: F403, F405
import os

import numpy as np
import witness
from OpenGL.GL import *
from OpenGL.GLU import *
from OpenGL.GLUT import *

RING = [(np.cos(turn) * 2, np.sin(turn) * 1.5, np.cos(turn)) for turn in np.arange(6) * np.pi / 3]


def block(mode, points=RING):
    corner = np.zeros(3, np.float32)
    glColor3f(1, 1, 0)
    glBegin(mode)
    for number, point in enumerate(points):
        corner[:] = point
        glVertex3fv(corner)
        glColor3f(number / 6, 0.5, 1)
    glEnd()


def place(cell):
    glLoadIdentity()
    glTranslatef(cell % 5 * 5 - 10, cell // 5 * 4.5 - 7, -20)


def display():
    glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT)
    for mode in range(10):
        place(mode)
        block(mode)
    place(10)
    glCallList(outer)
    place(13)
    glVertexPointer(3, GL_FLOAT, 0, np.array(RING, np.float32))
    glDrawElements(GL_TRIANGLES, 3, GL_UNSIGNED_BYTE, np.array([0, 2, 4], np.uint8))
    place(14)
    gluSphere(quadric := gluNewQuadric(), 2, 8, 6)
    place(19)
    gluQuadricDrawStyle(quadric, GLU_POINT)
    gluDisk(quadric, 1, 2, 5, 1)
    place(15)
    glutSolidCube(2)
    place(16)
    glNewList(7, GL_COMPILE_AND_EXECUTE)
    glRectf(-1, -1, 1, 1)
    glEndList()
    place(17)
    glCallList(faces)
    glSelectBuffer(64)
    glRenderMode(GL_SELECT)
    block(GL_TRIANGLES)
    glRenderMode(GL_RENDER)
    witness.save_readback(matrix=glGetFloatv(GL_MODELVIEW_MATRIX))
    glFlush()
    if "ONCE" in os.environ:
        os._exit(0)


glutInit()
glutInitDisplayMode(GLUT_SINGLE | GLUT_RGB | GLUT_DEPTH)
glutInitWindowSize(*witness.SIZE)
glutCreateWindow(b"test")
glMatrixMode(GL_PROJECTION)
gluPerspective(60, witness.SIZE[0] / witness.SIZE[1], 0.5, 80)
glMatrixMode(GL_MODELVIEW)
glEnable(GL_DEPTH_TEST)
glEnableClientState(GL_VERTEX_ARRAY)

inner, outer, faces = (glGenLists(1) for _ in range(3))
glNewList(inner, GL_COMPILE)
block(GL_TRIANGLES)
glTranslatef(5, 0, 0)  # this would be visible if the agent ran the list twice
glEndList()
glNewList(outer, GL_COMPILE)
glCallList(inner)
glDepthFunc(GL_LEQUAL)
glCallList(inner)
block(GL_LINE_LOOP)
glDepthFunc(GL_LESS)
glEndList()
glNewList(faces, GL_COMPILE)
for face in range(40):
    block(GL_TRIANGLES, [(face / 10, 0, 0), (face / 10 + 0.1, 0, 0), (face / 10, 2, 1)])
glEndList()

glutDisplayFunc(display)
glutMainLoop()
