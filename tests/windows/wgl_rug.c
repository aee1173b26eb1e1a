/* A rug in the plane of its floor, drawn through WGL. The rug's draw call is newer than OpenGL 1.1.
 *
 * Usage: wgl_rug legacy|core [FILE [turning]]. After each frame, a line with the milliseconds of each clock is added to
 * FILE. With "turning", the legacy camera turns as long as any of the clocks runs.
 */
#include <windows.h>

#include <GL/gl.h>
#include <GL/glext.h>
#include <GL/glu.h>
#include <GL/wglext.h>
#include <stdio.h>
#include <string.h>

enum { WIDTH = 320, HEIGHT = 240, FRAME_MILLISECONDS = 30, LIFE_MILLISECONDS = 1200000, CLOCKS = 4 };
static const double DEGREES_PER_MILLISECOND = 0.001;

#define LOOK_UP(type, name) type name = (type)wglGetProcAddress(#name)

static const float CORNERS[8][3] = {
    {-5, 0, -5}, {-5, 0, 5}, {5, 0, 5}, {5, 0, -5}, {-2.5f, 0, -.3f}, {-1, 0, 2.3f}, {2.5f, 0, .3f}, {1, 0, -2.3f},
};
static const GLushort RUG_INDICES[] = {4, 5, 6, 4, 6, 7};
static const char *VERTEX_SHADER = "#version 330\n"
                                   "layout(location = 0) in vec3 position;\n"
                                   "uniform mat4 projection, view;\n"
                                   "void main() { gl_Position = projection * view * vec4(position, 1); }";
static const char *FRAGMENT_SHADER = "#version 330\n"
                                     "uniform vec3 tint;\n"
                                     "out vec4 colour;\n"
                                     "void main() { colour = vec4(tint, 1); }";

static HDC open_window(void) {
    WNDCLASSA class = {.style = CS_OWNDC, .lpfnWndProc = DefWindowProcA, .lpszClassName = "rug"};
    RegisterClassA(&class);
    HDC device = GetDC(CreateWindowA("rug", "rug", WS_POPUP | WS_VISIBLE, 40, 40, WIDTH, HEIGHT, 0, 0, 0, 0));
    DWORD flags = PFD_DRAW_TO_WINDOW | PFD_SUPPORT_OPENGL | PFD_DOUBLEBUFFER;
    PIXELFORMATDESCRIPTOR format = {sizeof format, 1, flags, PFD_TYPE_RGBA, 32, .cDepthBits = 24};
    SetPixelFormat(device, ChoosePixelFormat(device, &format), &format);
    wglMakeCurrent(device, wglCreateContext(device));
    return device;
}

static void set_up_legacy(void) {
    glMatrixMode(GL_PROJECTION);
    gluPerspective(45, (double)WIDTH / HEIGHT, 0.1, 100);
    glMatrixMode(GL_MODELVIEW);
    gluLookAt(5, 4, 7, 0, 0, 0, 0, 1, 0);
    glEnableClientState(GL_VERTEX_ARRAY);
    glVertexPointer(3, GL_FLOAT, 0, CORNERS);
}

/* Replace the legacy context, and keep its camera. Returns the location of the uniform `tint`. */
static GLint set_up_core(HDC device) {
    float projection[16], view[16];
    glGetFloatv(GL_PROJECTION_MATRIX, projection);
    glGetFloatv(GL_MODELVIEW_MATRIX, view);

    LOOK_UP(PFNWGLCREATECONTEXTATTRIBSARBPROC, wglCreateContextAttribsARB);
    const int attributes[] = {WGL_CONTEXT_MAJOR_VERSION_ARB, 3, WGL_CONTEXT_MINOR_VERSION_ARB, 3, 0};
    HGLRC legacy = wglGetCurrentContext();
    wglMakeCurrent(device, wglCreateContextAttribsARB(device, 0, attributes));
    wglDeleteContext(legacy);

    LOOK_UP(PFNGLCREATEPROGRAMPROC, glCreateProgram);
    LOOK_UP(PFNGLCREATESHADERPROC, glCreateShader);
    LOOK_UP(PFNGLSHADERSOURCEPROC, glShaderSource);
    LOOK_UP(PFNGLCOMPILESHADERPROC, glCompileShader);
    LOOK_UP(PFNGLATTACHSHADERPROC, glAttachShader);
    LOOK_UP(PFNGLLINKPROGRAMPROC, glLinkProgram);
    LOOK_UP(PFNGLUSEPROGRAMPROC, glUseProgram);
    GLuint program = glCreateProgram();
    for (int is_fragment = 0; is_fragment < 2; is_fragment++) {
        GLuint shader = glCreateShader(is_fragment ? GL_FRAGMENT_SHADER : GL_VERTEX_SHADER);
        glShaderSource(shader, 1, is_fragment ? &FRAGMENT_SHADER : &VERTEX_SHADER, 0);
        glCompileShader(shader);
        glAttachShader(program, shader);
    }
    glLinkProgram(program);
    glUseProgram(program);

    LOOK_UP(PFNGLGENVERTEXARRAYSPROC, glGenVertexArrays);
    LOOK_UP(PFNGLBINDVERTEXARRAYPROC, glBindVertexArray);
    LOOK_UP(PFNGLGENBUFFERSPROC, glGenBuffers);
    LOOK_UP(PFNGLBINDBUFFERPROC, glBindBuffer);
    LOOK_UP(PFNGLBUFFERDATAPROC, glBufferData);
    LOOK_UP(PFNGLVERTEXATTRIBPOINTERPROC, glVertexAttribPointer);
    LOOK_UP(PFNGLENABLEVERTEXATTRIBARRAYPROC, glEnableVertexAttribArray);
    GLuint array, buffers[2];
    glGenVertexArrays(1, &array);
    glBindVertexArray(array);
    glGenBuffers(2, buffers);
    glBindBuffer(GL_ARRAY_BUFFER, buffers[0]);
    glBufferData(GL_ARRAY_BUFFER, sizeof CORNERS, CORNERS, GL_STATIC_DRAW);
    glBindBuffer(GL_ELEMENT_ARRAY_BUFFER, buffers[1]);
    glBufferData(GL_ELEMENT_ARRAY_BUFFER, sizeof RUG_INDICES, RUG_INDICES, GL_STATIC_DRAW);
    glVertexAttribPointer(0, 3, GL_FLOAT, GL_FALSE, 0, 0);
    glEnableVertexAttribArray(0);

    LOOK_UP(PFNGLGETUNIFORMLOCATIONPROC, glGetUniformLocation);
    LOOK_UP(PFNGLUNIFORMMATRIX4FVPROC, glUniformMatrix4fv);
    glUniformMatrix4fv(glGetUniformLocation(program, "projection"), 1, GL_FALSE, projection);
    glUniformMatrix4fv(glGetUniformLocation(program, "view"), 1, GL_FALSE, view);
    return glGetUniformLocation(program, "tint");
}

static void read_clocks(double milliseconds[CLOCKS]) {
    LARGE_INTEGER count, frequency;
    QueryPerformanceCounter(&count);
    QueryPerformanceFrequency(&frequency);
    milliseconds[0] = 1e3 * count.QuadPart / frequency.QuadPart;
    milliseconds[1] = timeGetTime();
    milliseconds[2] = GetTickCount();
    milliseconds[3] = GetTickCount64();
}

int main(int count, char **arguments) {
    int is_core = count > 1 && !strcmp(arguments[1], "core"), is_turning = count > 3;
    HDC device = open_window();
    set_up_legacy();
    GLint tint = is_core ? set_up_core(device) : -1;
    LOOK_UP(PFNGLUNIFORM3FPROC, glUniform3f);
    LOOK_UP(PFNGLDRAWRANGEELEMENTSPROC, glDrawRangeElements);
    LOOK_UP(PFNGLDRAWELEMENTSINSTANCEDPROC, glDrawElementsInstanced);
    FILE *frames = count > 2 ? fopen(arguments[2], "wb") : NULL;

    double start[CLOCKS], last[CLOCKS], now[CLOCKS];
    read_clocks(start);
    memcpy(last, start, sizeof last);

    glEnable(GL_DEPTH_TEST);
    while (last[0] - start[0] < LIFE_MILLISECONDS) {
        read_clocks(now);
        for (int clock = 0; clock < CLOCKS; clock++) {
            if (is_turning) glRotated(DEGREES_PER_MILLISECOND * (now[clock] - last[clock]), 0, 1, 0);
            last[clock] = now[clock];
        }
        for (MSG message; PeekMessageA(&message, 0, 0, 0, PM_REMOVE);) DispatchMessageA(&message);
        glClear(GL_COLOR_BUFFER_BIT | GL_DEPTH_BUFFER_BIT);
        if (is_core) {
            glUniform3f(tint, .5f, .5f, .5f);
            glDrawArrays(GL_TRIANGLE_FAN, 0, 4);
            glUniform3f(tint, 1, 0, 0);
            glDrawElementsInstanced(GL_TRIANGLES, 6, GL_UNSIGNED_SHORT, 0, 1);
        } else {
            glColor3f(.5f, .5f, .5f);
            glBegin(GL_QUADS);
            for (int corner = 0; corner < 4; corner++) glVertex3fv(CORNERS[corner]);
            glEnd();
            glColor3f(1, 0, 0);
            glDrawRangeElements(GL_TRIANGLES, 4, 7, 6, GL_UNSIGNED_SHORT, RUG_INDICES);
        }
        SwapBuffers(device);
        if (frames) {
            fprintf(frames, "%.3f %.0f %.0f %.0f\n", now[0], now[1], now[2], now[3]);
            fflush(frames);
        }
        Sleep(FRAME_MILLISECONDS);
    }
    return 0;
}
