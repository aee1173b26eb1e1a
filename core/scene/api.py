"""The graphics API that a scene was drawn with."""

from __future__ import annotations

from enum import StrEnum


class Api(StrEnum):
    """Decides the rasterisation rules and the words of messages. A scene's rows count from the bottom in every API."""

    OPENGL = "opengl"
    """Also OpenGL ES and WebGL."""
    WEBGPU = "webgpu"
    VULKAN = "vulkan"

    @property
    def is_y_down(self) -> bool:
        """Whether the API counts rows from the top, which mirrors every rule that breaks a tie between two rows."""
        return self is not Api.OPENGL

    @classmethod
    def named(cls, name: str) -> Api:
        """Return the API that a captured frame names, such as "WebGL 2" or "Vulkan 1.3"."""
        return next((api for api in cls if name.lower().startswith(api)), cls.OPENGL)
