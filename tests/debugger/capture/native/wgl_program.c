/* Draws one triangle with OpenGL 1.1 and two with a newer call, for ever. It is linked with the mock opengl32.c.

   After a few frames it creates the file "running". With an argument, it first makes a context that has no
   extensions. */
#include <GL/gl.h>
#include <fcntl.h>
#include <unistd.h>

void *wglCreateContext(int has_extensions), *wglGetProcAddress(const char *name);
int wglMakeCurrent(void *device, void *context), wglSwapBuffers(void *device);

#define GL(name) ((int (*)())wglGetProcAddress("gl" #name))

static const char *VERTEX = "#version 140\n"
                            "void main() { gl_Position = vec4(gl_VertexID & 1, gl_VertexID / 2, gl_VertexID, 4); }";

void draw_rug(void) { GL(DrawArraysInstanced)(GL_TRIANGLES, 1, 3, 2); }

void draw_room(void) {
  glDrawArrays(GL_TRIANGLES, 0, 3);
  draw_rug();
}

int main(int count, char **arguments) {
  if (count > 1) wglMakeCurrent(0, wglCreateContext(0));
  wglMakeCurrent(0, wglCreateContext(1));
  int program = GL(CreateProgram)(), shader = GL(CreateShader)(GL_VERTEX_SHADER);
  GL(ShaderSource)(shader, 1, &VERTEX, NULL);
  GL(CompileShader)(shader);
  GL(AttachShader)(program, shader);
  GL(LinkProgram)(program);
  GL(DetachShader)(program, shader);
  GL(UseProgram)(program);
  glEnable(GL_DEPTH_TEST);
  for (int frame = 0;; frame++, usleep(10000)) {
    glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
    draw_room();
    wglSwapBuffers(0);
    if (frame == 3) close(creat("running", 0600));
  }
}
