/* Draws three quads with glBegin for ever. It is linked with the mock cgl.c.

   During its first frames, other threads call hooked functions without a pause. They have no context, so their calls do
   nothing. The argument is their number. */
#define GL_GLEXT_PROTOTYPES
#include <GL/gl.h>
#include <pthread.h>
#include <stdlib.h>
#include <unistd.h>

int CGLCreateContext(void *format, void *shared, void **made), CGLSetCurrentContext(void *), CGLFlushDrawable(void *);

enum { CROWDED_FRAMES = 2 };
static _Atomic int frame;

static void *upload(void *unused) {
  while (frame < CROWDED_FRAMES) glBufferSubData(GL_ARRAY_BUFFER, 0, 0, 0);
  return 0;
}

static void *clear(void *unused) {
  while (frame < CROWDED_FRAMES) glClear(0);
  return 0;
}

int main(int count, char **arguments) {
  void *context;
  pthread_t thread;
  if (CGLCreateContext(0, 0, &context) || CGLSetCurrentContext(context)) return 1;
  for (int at = 0; at < atoi(arguments[1]); at++) pthread_create(&thread, 0, at % 2 ? clear : upload, 0);
  glEnable(GL_DEPTH_TEST);
  for (;; frame++, usleep(10000)) {
    glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    for (int quad = 1; quad <= 3; quad++) {
      glBegin(GL_TRIANGLE_STRIP);
      for (int corner = 0; corner < 4; corner++) glVertex3f((corner % 2 - 0.5) / quad, corner / 2 - 0.5, -0.1 * quad);
      glEnd();
    }
    CGLFlushDrawable(context);
  }
}
