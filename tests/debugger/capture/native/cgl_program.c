/* Draws a red poster just in front of a wall, too close for 16 bits of depth, for ever. It is linked with the mock cgl.c.

   The viewport is smaller than the window, so that it does not tell the window's size. */
#include <GL/gl.h>
#include <unistd.h>

int CGLCreateContext(void *format, void *shared, void **made), CGLSetCurrentContext(void *), CGLFlushDrawable(void *);

static void draw_quad(float red, float side, float lift) {
  glColor3f(red, 1 - red, 0);
  glBegin(GL_TRIANGLE_STRIP);
  for (int corner = 0; corner < 4; corner++) {
    float x = corner & 1 ? side : -side, y = corner & 2 ? side : -side;
    glVertex3f(x, y, lift - 50 + 0.3 * x + 0.1 * y);
  }
  glEnd();
}

int main(void) {
  void *context;
  if (CGLCreateContext(0, 0, &context) || CGLSetCurrentContext(context)) return 1;
  glViewport(0, 0, 140, 105);
  glMatrixMode(GL_PROJECTION);
  glFrustum(-0.04, 0.04, -0.03, 0.03, 0.1, 1000);
  glEnable(GL_DEPTH_TEST);
  for (;; usleep(10000)) {
    glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    draw_quad(0, 14, 0);
    draw_quad(1, 7, 0.1);
    CGLFlushDrawable(context);
  }
}
