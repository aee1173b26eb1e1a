/* A mock of macOS's OpenGL.framework for Linux, on the EGL library that MOCK_DRIVER names.

   It also has as much of AppKit and the Objective-C runtime as it takes to ask for a view's size. MOCK_VIEW is "plain",
   "retina", "fixed" for a backing size that the program has set, or "none". The framebuffer is always 160 x 120. */
#include <EGL/egl.h>
#include <dlfcn.h>
#include <stdlib.h>
#include <string.h>

enum { WIDTH = 160, HEIGHT = 120, SURFACELESS = 0x31DD };

static __thread EGLContext current;
static void *(*look_up)(const char *);
static EGLDisplay display;
static EGLConfig config;
static EGLSurface surface;

#define EGL(name) ((__typeof__(&egl##name))look_up("egl" #name))

static int is(const char *kind) { return !strcmp(getenv("MOCK_VIEW"), kind); }

int CGLCreateContext(void *format, void *shared, EGLContext *made) {
  EGLint found, wanted[] = {EGL_SURFACE_TYPE, EGL_PBUFFER_BIT, EGL_RENDERABLE_TYPE, EGL_OPENGL_BIT,
                            EGL_DEPTH_SIZE,   16,              EGL_RED_SIZE,        8,
                            EGL_NONE};
  look_up = dlsym(dlopen(getenv("MOCK_DRIVER"), RTLD_NOW), "eglGetProcAddress");
  display = EGL(GetPlatformDisplay)(SURFACELESS, 0, 0);
  EGL(Initialize)(display, 0, 0);
  EGL(BindAPI)(EGL_OPENGL_API);
  EGL(ChooseConfig)(display, wanted, &config, 1, &found);
  surface = EGL(CreatePbufferSurface)(display, config, (EGLint[]){EGL_WIDTH, WIDTH, EGL_HEIGHT, HEIGHT, EGL_NONE});
  return !(*made = EGL(CreateContext)(display, config, 0, 0));
}

int CGLSetCurrentContext(EGLContext context) { return !EGL(MakeCurrent)(display, surface, surface, current = context); }
EGLContext CGLGetCurrentContext(void) { return current; }
int CGLFlushDrawable(EGLContext context) { return !EGL(SwapBuffers)(display, surface); }
int CGLIsEnabled(EGLContext context, int name, int *answer) { return *answer = name == 305 && is("fixed"), 0; }

int CGLGetParameter(EGLContext context, int name, int *answer) {
  if (name == 304 && is("fixed")) answer[0] = WIDTH, answer[1] = HEIGHT;
  return 0;
}

/* An object, its class and a selector are each only a name. The screen has two pixels to a point. */
typedef struct { double width, height; } Size;
typedef struct { double x, y; Size size; } Rect;

static const char *current_context(void) { return "context"; }
static const char *view(void) { return is("none") ? 0 : "view"; }
static signed char wants_best_resolution(void) { return is("retina"); }
static Size to_backing(void *self, void *selector, Size size) { return (Size){2 * size.width, 2 * size.height}; }

static Rect bounds(void *self, void *selector) {
  return (Rect){3, 4, is("plain") ? (Size){WIDTH, HEIGHT} : (Size){WIDTH / 2, HEIGHT / 2}};
}

static const struct { const char *class, *selector; void *code; } METHODS[] = {
    {"NSOpenGLContext", "currentContext", current_context},
    {"context", "CGLContextObj", CGLGetCurrentContext},
    {"context", "view", view},
    {"view", "bounds", bounds},
    {"view", "wantsBestResolutionOpenGLSurface", wants_best_resolution},
    {"view", "convertSizeToBacking:", to_backing},
};

const char *objc_getClass(const char *name) { return strdup(name); }
const char *sel_registerName(const char *name) { return strdup(name); }
const char *object_getClass(const char *object) { return object; }
void *objc_autoreleasePoolPush(void) { return malloc(1); }
void objc_autoreleasePoolPop(void *pool) { free(pool); }

void *class_getMethodImplementation(const char *class, const char *selector) {
  for (int at = 0; at < sizeof METHODS / sizeof *METHODS; at++)
    if (!strcmp(class, METHODS[at].class) && !strcmp(selector, METHODS[at].selector)) return METHODS[at].code;
  abort();
}
