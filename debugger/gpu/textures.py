"""Keeps a scene's coverage masks, and the alpha channels of its textures, in the driver's memory."""

from collections.abc import Collection

from OpenGL import GL

from ...core.errors import MissingSystemError
from ...core.scene.texture import Image, Texture, Wrap

ALPHA_TEXTURE_UNIT = 1
_WRAPS = {Wrap.REPEAT: GL.GL_REPEAT, Wrap.CLAMP: GL.GL_CLAMP_TO_EDGE, Wrap.MIRROR: GL.GL_MIRRORED_REPEAT}


class TextureCache:
    def __init__(self) -> None:
        self._names: dict[Image, int] = {}
        self._max_size = int(GL.glGetIntegerv(GL.GL_MAX_TEXTURE_SIZE))

    def keep_only(self, images: Collection[Image]) -> None:
        for image in [image for image in self._names if image not in images]:
            GL.glDeleteTextures(1, [self._names.pop(image)])

    def bind(self, texture: Texture | None) -> bool:
        """Bind the texture to ALPHA_TEXTURE_UNIT, and upload it if necessary. Return False if it has no alpha."""
        if texture is None or (alpha := texture.depths if texture.measured else texture.alpha) is None:
            return False
        if max(alpha.shape) > self._max_size:
            raise MissingSystemError(f"this OpenGL driver limits a texture's width and height to {self._max_size:,}.")
        GL.glActiveTexture(GL.GL_TEXTURE0 + ALPHA_TEXTURE_UNIT)
        try:
            known = self._names.get(texture.image)
            GL.glBindTexture(GL.GL_TEXTURE_2D, name := known or int(GL.glGenTextures(1)))
            if not known:
                self._names[texture.image] = name
                (height, width), texels = alpha.shape, alpha.tobytes()
                storage, kind = (GL.GL_R32F, GL.GL_FLOAT) if texture.measured else (GL.GL_R8, GL.GL_UNSIGNED_BYTE)
                GL.glTexImage2D(GL.GL_TEXTURE_2D, 0, storage, width, height, 0, GL.GL_RED, kind, texels)
            for key, wrap in zip((GL.GL_TEXTURE_WRAP_S, GL.GL_TEXTURE_WRAP_T), texture.wrap, strict=True):
                GL.glTexParameteri(GL.GL_TEXTURE_2D, key, _WRAPS[wrap])
            for key in (GL.GL_TEXTURE_MIN_FILTER, GL.GL_TEXTURE_MAG_FILTER):
                GL.glTexParameteri(GL.GL_TEXTURE_2D, key, GL.GL_NEAREST if texture.nearest else GL.GL_LINEAR)
        finally:
            GL.glActiveTexture(GL.GL_TEXTURE0)
        return True
