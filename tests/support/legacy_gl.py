"""A real compatibility context, to try legacy OpenGL calls on."""

from depthscope.core.scene.formats import DepthFormat
from depthscope.debugger.gpu.context import GlThread


def on_legacy_context(work, size=(64, 64), depth=DepthFormat.D24):
    """Return `work(GL)`, run on a fresh context with an RGBA8 framebuffer of that size, cleared to 0 and depth 1.

    Viewport and scissor box start as that size, as they would in a window. PyOpenGL raises GLError on an error.
    """
    thread = GlThread(compatibility=True)
    try:
        return thread.call(_run, work, size, depth)
    finally:
        thread.close()


def _run(work, size, depth):
    from OpenGL import GL

    depth_storage = {"d16": GL.GL_DEPTH_COMPONENT16, "d24": GL.GL_DEPTH24_STENCIL8, "d32f": GL.GL_DEPTH_COMPONENT32F}
    GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, GL.glGenFramebuffers(1))
    depth_attachment = GL.GL_DEPTH_STENCIL_ATTACHMENT if depth is DepthFormat.D24 else GL.GL_DEPTH_ATTACHMENT
    for point, storage in ((GL.GL_COLOR_ATTACHMENT0, GL.GL_RGBA8), (depth_attachment, depth_storage.get(depth.value))):
        if storage:
            renderbuffer = GL.glGenRenderbuffers(1)
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, renderbuffer)
            GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, storage, *size)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, point, GL.GL_RENDERBUFFER, renderbuffer)
    GL.glViewport(0, 0, *size)
    GL.glScissor(0, 0, *size)
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT | GL.GL_STENCIL_BUFFER_BIT)
    return work(GL)
