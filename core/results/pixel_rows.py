"""How people count a picture's rows. The core and JSON always count from the bottom, as OpenGL does."""

from __future__ import annotations

from dataclasses import dataclass

from ..scene import Api, Framebuffer, Scene
from ..scene.state import Rect


@dataclass(frozen=True)
class PixelRows:
    """Each conversion is its own inverse: it turns the core's position into a person's, and theirs into the core's."""

    size: tuple[int, int] = (0, 0)
    from_top: bool = False

    @classmethod
    def of(cls, scene: Scene) -> PixelRows:
        """As the scene's API counts them."""
        return cls(scene.framebuffer.size, scene.api is not Api.OPENGL)

    @property
    def corner(self) -> str:
        return "top left" if self.from_top else "bottom left"

    def pixel(self, pixel: tuple[int, int]) -> tuple[int, int]:
        x, y = map(int, pixel)
        return x, self.size[1] - 1 - y if self.from_top else y

    def rect(self, rect: Rect) -> Rect:
        x, y, width, height = rect
        return x, self.size[1] - y - height if self.from_top else y, width, height

    def text(self, pixel: tuple[int, int]) -> str:
        """Return "(320, 240)"."""
        return "({}, {})".format(*self.pixel(pixel))

    def full_text(self, pixel: tuple[int, int]) -> str:
        """The same, for a reader who has not been told how rows are counted."""
        return self.text(pixel) + " from the top left" * self.from_top

    def typed(self, x: int, y: int) -> tuple[int, int]:
        """Return the core's pixel for one that a person gave. Raises InputError if it is outside the picture."""
        Framebuffer(self.size).check_pixel(x, y, self.corner)
        return self.pixel((x, y))
