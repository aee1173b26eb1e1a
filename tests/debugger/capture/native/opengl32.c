/* A mock opengl32.dll for Linux, on the EGL library that MOCK_DRIVER names.

   As on Windows, it exports only OpenGL 1.1, and wglGetProcAddress answers only for the calling thread's context. */
#define _GNU_SOURCE
#include <EGL/egl.h>
#include <dlfcn.h>
#include <link.h>
#include <pthread.h>
#include <stdlib.h>

enum { WIDTH = 64, HEIGHT = 48, SURFACELESS = 0x31DD };

typedef struct {
  EGLContext context;
  int has_extensions;
} Context;

static __thread Context *current;
static void *(*look_up)(const char *);
static EGLDisplay display;
static EGLConfig config;
static EGLSurface surface;

#define EGL(name) ((__typeof__(&egl##name))look_up("egl" #name))

__attribute__((constructor)) static void start(void) {
  EGLint found, wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT,
                            EGL_DEPTH_SIZE,   24,              EGL_RED_SIZE,        8,
                            EGL_NONE};
  look_up = dlsym(dlopen(getenv("MOCK_DRIVER"), RTLD_NOW), "eglGetProcAddress");
  display = EGL(GetPlatformDisplay)(SURFACELESS, 0, 0);
  EGL(Initialize)(display, 0, 0);
  EGL(BindAPI)(EGL_OPENGL_API);
  EGL(ChooseConfig)(display, wanted, &config, 1, &found);
  surface = EGL(CreatePbufferSurface)(display, config, (EGLint[]){EGL_WIDTH, WIDTH, EGL_HEIGHT, HEIGHT, EGL_NONE});
}

/* A context without extensions stands for one of Microsoft's software renderer. */
Context *wglCreateContext(int has_extensions) {
  Context *made = malloc(sizeof *made);
  *made = (Context){EGL(CreateContext)(display, config, 0, 0), has_extensions};
  return made;
}

int wglMakeCurrent(void *device, Context *context) {
  current = context;
  return EGL(MakeCurrent)(display, surface, surface, context->context);
}

Context *wglGetCurrentContext(void) { return current; }
void *wglGetCurrentDC(void) { return surface; }
void *wglGetProcAddress(const char *name) { return current && current->has_extensions ? look_up(name) : 0; }
int wglSwapBuffers(void *device) { return EGL(SwapBuffers)(display, surface); }

/* These two belong to user32.dll. */
void *WindowFromDC(void *device) { return device; }
void GetClientRect(void *window, int *box) { box[0] = box[1] = 0, box[2] = WIDTH, box[3] = HEIGHT; }

/* These belong to kernel32.dll. */
pthread_t CreateThread(void *security, size_t stack, void *(*run)(void *), void *argument, int flags, int *id) {
  pthread_t thread;
  return pthread_create(&thread, 0, run, argument) ? 0 : thread;
}
int WaitForSingleObject(pthread_t thread, unsigned milliseconds) { return pthread_join(thread, 0); }
int CloseHandle(pthread_t thread) { return 1; }

int K32EnumProcessModules(void *process, void **handles, unsigned capacity, unsigned *bytes) {
  *bytes = 0;
  for (struct link_map *module = _r_debug.r_map; module; module = module->l_next, *bytes += sizeof *handles)
    if (*bytes < capacity) *handles++ = (void *)module->l_addr;
  return 1;
}

unsigned GetModuleFileNameW(void *handle, unsigned short *path, unsigned capacity) {
  unsigned length = 0;
  for (struct link_map *module = _r_debug.r_map; module; module = module->l_next)
    if ((void *)module->l_addr == handle)
      while ((path[length] = module->l_name[length])) length++;
  return length;
}

/* Passes on up to four integer or pointer arguments. */
#define EXPORT(name) \
  long name(long a, long b, long c, long d) { return ((long (*)(long, long, long, long))look_up(#name))(a, b, c, d); }

EXPORT(glClear)
EXPORT(glDisable)
EXPORT(glDrawArrays)
EXPORT(glEnable)
EXPORT(glGetError)
EXPORT(glGetIntegerv)
EXPORT(glGetString)
EXPORT(glIsEnabled)
