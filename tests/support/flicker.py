"""Colour flicker on the driver, by a renderer that shares nothing with the diagnosis.

It draws a scene's triangles unlit, with their textures and cut-outs, and reads back a colour and a triangle a pixel.
"""

import zlib
from collections import Counter
from dataclasses import replace

import numpy as np

from depthscope.core.scene.camera import Camera
from depthscope.core.scene.mesh import Mode
from depthscope.core.scene.state import Clip, Cull, Winding
from depthscope.debugger.gpu.context import GlThread

VERTEX = """#version 330 core
layout(location = 0) in vec3 position;
layout(location = 1) in vec2 place;
uniform mat4 matrix;
out vec2 uv;
flat out int triangle;
void main() { gl_Position = matrix * vec4(position, 1); uv = place; triangle = gl_VertexID / 3; }
"""
FRAGMENT = """#version 330 core
in vec2 uv;
flat in int triangle;
uniform sampler2D image;
uniform vec4 tint;
uniform float cutoff;
layout(location = 0) out vec4 color;
layout(location = 1) out int id;
void main() { color = tint * texture(image, uv); if (color.a < cutoff) discard; id = triangle; }
"""
SIZE = 640, 480
VISIBLE_COLOR_CHANGE = 6
_NUDGES = (0.83, False), (0.61, True)


class Flicker:
    def __init__(self, scene):
        self.draws = [(number, draw) for number, draw in scene.draws() if draw.mesh.mode is Mode.TRIANGLES]
        self.corners = np.concatenate([draw.world_positions()[draw.mesh.indices] for _, draw in self.draws])
        self.step = np.concatenate([np.full(len(draw.mesh), number) for number, draw in self.draws])
        turned = np.concatenate([np.full(len(it.mesh), it.state.front is Winding.CW) for _, it in self.draws])
        normals = np.cross(*(self.corners[:, 1:] - self.corners[:, :1]).swapaxes(0, 1))
        self.areas = np.linalg.norm(normals, axis=1)
        self.normals = normals / np.where(turned, -1, 1)[:, None] / np.maximum(self.areas, 1e-300)[:, None]
        self.box = np.array([self.corners.min(axis=(0, 1)), self.corners.max(axis=(0, 1))])
        self.size = float(np.linalg.norm(self.box[1] - self.box[0]))
        self._up, self._thread = scene.camera.up, GlThread()
        self._thread.call(self._set_up)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._thread.close()

    def cameras(self, outside, inside):
        """Around the model, and before random places on it wherever there is room and most faces turn their fronts."""
        random, centre = np.random.default_rng(5), self.box.mean(axis=0)
        for _ in range(outside):
            way = random.normal(size=3)
            way += np.multiply(self._up, abs(way @ self._up) - way @ self._up)
            yield self._camera(centre, way, random.uniform(0.5, 1.3) * self.size)
        for face in random.choice(len(self.areas), inside, p=self.areas**0.5 / (self.areas**0.5).sum()):
            distance, way = random.uniform(0.03, 0.25) * self.size, self.normals[face] + 0.5 * random.normal(size=3)
            camera = self._camera(random.dirichlet((1, 1, 1)) @ self.corners[face], way, distance)
            ids = self.frame(camera, glass=False)[1]
            if (ids == face).any():
                seen = ids[ids >= 0]
                if (((camera.eye - self.corners[seen, 0]) * self.normals[seen]).sum(axis=1) > 0).mean() > 2 / 3:
                    yield camera

    def _camera(self, target, way, distance):
        eye = target + way / np.linalg.norm(way) * distance
        return Camera(tuple(eye), tuple(target), self._up, 50, near=distance / 20, far=5 * self.size)

    def pixels(self, camera):
        """For each pair of steps, the pixels that change colour because two parallel faces change places.

        The near plane is moved, and ties are given to the later face, as some viewers give them.
        """
        found = Counter()
        for glass in {False, any(draw.blended for _, draw in self.draws)}:
            colors, ids = self.frame(camera, glass)
            rival = np.full(ids.shape, -1)
            for factor, ties in _NUDGES:
                others, their_ids = self.frame(replace(camera, near=camera.near * factor), glass, ties)
                changed = (np.abs(colors.astype(int) - others)[..., :3].max(axis=2) > VISIBLE_COLOR_CHANGE) & (
                    their_ids != ids
                )
                rival[changed] = their_ids[changed]
            one, other = (it[(rival >= 0) & (ids >= 0)] for it in (ids, rival))
            parallel = np.abs((self.normals[one] * self.normals[other]).sum(axis=1)) > 0.9999
            gap = np.abs((self.normals[one] * (self.corners[one, 0] - self.corners[other, 0])).sum(axis=1))
            pairs = np.sort(self.step[[one, other]].T[parallel & (gap < 1e-3 * self.size)], axis=1)
            found |= Counter(map(frozenset, pairs.tolist()))
        return found

    def changes(self, camera):
        """Which pixels change colour in that way, whatever the cause. Glass in front hides who won, but not this."""
        colors = self.frame(camera)[0][..., :3].astype(int)
        others = (self.frame(replace(camera, near=camera.near * it), True, ties)[0] for it, ties in _NUDGES)
        return np.any([np.abs(colors - it[..., :3]).max(axis=2) > VISIBLE_COLOR_CHANGE for it in others], axis=0)

    def frame(self, camera, glass=True, ties=False):
        return self._thread.call(self._frame, camera, glass, ties)

    def _set_up(self):
        from OpenGL import GL
        from OpenGL.GL.shaders import compileProgram, compileShader

        GL.glBindFramebuffer(GL.GL_FRAMEBUFFER, GL.glGenFramebuffers(1))
        colors = GL.GL_COLOR_ATTACHMENT0, GL.GL_COLOR_ATTACHMENT1
        for place, kind in zip(
            (*colors, GL.GL_DEPTH_ATTACHMENT), (GL.GL_RGBA8, GL.GL_R32I, GL.GL_DEPTH_COMPONENT24), strict=True
        ):
            GL.glBindRenderbuffer(GL.GL_RENDERBUFFER, buffer := GL.glGenRenderbuffers(1))
            GL.glRenderbufferStorage(GL.GL_RENDERBUFFER, kind, *SIZE)
            GL.glFramebufferRenderbuffer(GL.GL_FRAMEBUFFER, place, GL.GL_RENDERBUFFER, buffer)
        GL.glDrawBuffers(2, colors)
        GL.glViewport(0, 0, *SIZE)
        GL.glBindVertexArray(GL.glGenVertexArrays(1))
        shaders = compileShader(VERTEX, GL.GL_VERTEX_SHADER), compileShader(FRAGMENT, GL.GL_FRAGMENT_SHADER)
        GL.glUseProgram(program := compileProgram(*shaders))
        self._uniforms = [GL.glGetUniformLocation(program, name) for name in ("matrix", "tint", "cutoff")]
        meshes = [draw.mesh for _, draw in self.draws]
        uvs = [np.zeros((len(it), 3, 2)) if it.uv is None else it.uv for it in meshes]
        for place, values in enumerate(([it.positions[it.indices] for it in meshes], uvs)):
            GL.glBindBuffer(GL.GL_ARRAY_BUFFER, GL.glGenBuffers(1))
            GL.glBufferData(GL.GL_ARRAY_BUFFER, np.concatenate(values).astype(np.float32), GL.GL_STATIC_DRAW)
            GL.glVertexAttribPointer(place, 3 - place, GL.GL_FLOAT, False, 0, None)
            GL.glEnableVertexAttribArray(place)
        self._textures, wraps = {}, {"clamp": GL.GL_CLAMP_TO_EDGE, "mirror": GL.GL_MIRRORED_REPEAT}
        for skin in {draw.base_color_texture for _, draw in self.draws}:
            self._textures[skin] = GL.glGenTextures(1)
            GL.glBindTexture(GL.GL_TEXTURE_2D, self._textures[skin])
            texels = skin.image.pixels if skin else np.full((1, 1, 4), 255, np.uint8)
            kind = GL.GL_RGB8 if skin and skin.opaque else GL.GL_RGBA8
            GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, kind, *texels.shape[1::-1], 0, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, texels)
            for key in (GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER):
                GL.glTexParameteri(GL.GL_TEXTURE_2D, key, GL.GL_NEAREST if skin and skin.nearest else GL.GL_LINEAR)
            for key, wrap in zip((GL.GL_TEXTURE_WRAP_S, GL.GL_TEXTURE_WRAP_T), skin.wrap if skin else (), strict=False):
                GL.glTexParameteri(GL.GL_TEXTURE_2D, key, wraps.get(wrap, GL.GL_REPEAT))
        GL.glEnable(GL.GL_DEPTH_TEST)
        GL.glBlendFunc(GL.GL_SRC_ALPHA, GL.GL_ONE_MINUS_SRC_ALPHA)

    def _frame(self, camera, glass, ties):
        from OpenGL import GL

        GL.glDepthMask(True)
        GL.glDepthFunc(GL.GL_LEQUAL if ties else GL.GL_LESS)
        GL.glClearBufferfv(GL.GL_COLOR, 0, [0, 0, 0, 1])
        GL.glClearBufferiv(GL.GL_COLOR, 1, [-1] * 4)
        GL.glClear(GL.GL_DEPTH_BUFFER_BIT)
        view_projection, first = camera.projection(SIZE[0] / SIZE[1], Clip.NEGATIVE_ONE_TO_ONE) @ camera.view(), 0
        for _, draw in self.draws:
            first += 3 * len(draw.mesh)
            if draw.blended and not glass:
                continue
            (GL.glEnable if draw.state.cull is Cull.BACK else GL.glDisable)(GL.GL_CULL_FACE)
            (GL.glEnablei if draw.blended else GL.glDisablei)(GL.GL_BLEND, 0)
            GL.glFrontFace(GL.GL_CW if draw.state.front is Winding.CW else GL.GL_CCW)
            GL.glDepthMask(draw.state.mask)
            GL.glBindTexture(GL.GL_TEXTURE_2D, self._textures[draw.base_color_texture])
            GL.glUniformMatrix4fv(self._uniforms[0], 1, True, (view_projection @ draw.model).astype(np.float32))
            GL.glUniform4f(self._uniforms[1], *np.divide(_tint(draw), 255))
            GL.glUniform1f(self._uniforms[2], draw.state.alpha_cutoff or 0.02 * draw.blended)
            GL.glDrawArrays(GL.GL_TRIANGLES, first - 3 * len(draw.mesh), 3 * len(draw.mesh))
        colors, ids = np.empty((*SIZE[::-1], 4), np.uint8), np.empty(SIZE[::-1], np.int32)
        GL.glReadBuffer(GL.GL_COLOR_ATTACHMENT0)
        GL.glReadPixels(0, 0, *SIZE, GL.GL_RGBA, GL.GL_UNSIGNED_BYTE, colors)
        GL.glReadBuffer(GL.GL_COLOR_ATTACHMENT1)
        GL.glReadPixels(0, 0, *SIZE, GL.GL_RED_INTEGER, GL.GL_INT, ids)
        return colors, ids


def _tint(draw):
    """A material or an image that could not be read is taken to have a colour of its own."""
    if draw.base_color_texture:
        return draw.color if draw.color and any(draw.color[:3]) else (255,) * 4
    if draw.material.startswith(("material", "texture")):
        return *zlib.crc32(draw.material.encode()).to_bytes(4, "big")[:3], draw.color[3] if draw.color else 255
    return draw.color or (200, 200, 200, 255)
