"""The framebuffers that a frame draws into, told apart by their depth attachments."""

from __future__ import annotations

import ctypes
from contextlib import ExitStack

from .gl import Profile, UnavailableError, ask, bound, context, errors, get, gl, ints
from .pixels import read_depth, reading_from, scratch_target
from .toolkits import window_size

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FACES = ("+x", "-x", "+y", "-y", "+z", "-z")


def _attachment(point: int, name: str, side: int = 0) -> int:
    query = getattr(gl, f"FRAMEBUFFER_ATTACHMENT_{name}")
    return ask(gl.GetFramebufferAttachmentParameteriv, side or gl.DRAW_FRAMEBUFFER, point, query)


def target_key(framebuffer: int, side: int = 0) -> tuple[Any, ...]:
    """(context, kind, name, level, cube face, layer) for the framebuffer that is bound to `side`, or for drawing."""
    if not framebuffer:
        return context(), "window", 0, 0, 0, 0
    kind = _attachment(gl.DEPTH_ATTACHMENT, "OBJECT_TYPE", side)
    if not kind:
        return context(), "framebuffer", framebuffer, 0, 0, 0
    name = _attachment(gl.DEPTH_ATTACHMENT, "OBJECT_NAME", side)
    if kind == gl.RENDERBUFFER:
        return context(), "renderbuffer", name, 0, 0, 0
    parts = ("TEXTURE_LEVEL", "TEXTURE_CUBE_MAP_FACE", "TEXTURE_LAYER")
    return context(), "texture", name, *(_attachment(gl.DEPTH_ATTACHMENT, part, side) for part in parts)


class Target:
    """Made while it is bound for drawing."""

    def __init__(self, key: tuple[Any, ...], profile: Profile) -> None:
        self.key = key
        self.profile = profile
        self.framebuffer = get(gl.DRAW_FRAMEBUFFER_BINDING)
        self.steps: list[dict[str, Any]] = []
        self.color = False
        self.known = False
        """Whether the steps account for what the buffer holds."""
        self.depth: dict[str, Any] | None = None
        self.unread = False
        self.bits, self.stencil_bits, self.floating = self._bits()
        self.format = "none" if not self.bits else "d16" if self.bits <= 16 else "d24" if self.bits <= 24 else "d32f"
        self.exact_size = self._size()
        self.size = self.exact_size or (1, 1)
        self.samples = get(gl.SAMPLES)
        self.positions: list[tuple[float, ...]] = []
        for number in range(self.samples if self.samples > 1 and profile.version >= (3, 1) else 0):
            position = (ctypes.c_float * 2)()
            gl.GetMultisamplefv(gl.SAMPLE_POSITION, number, position)
            self.positions.append(tuple(position))
        self.touch()

    def touch(self) -> None:
        """Note that it is about to be drawn into, or cleared."""
        self.framebuffer = get(gl.DRAW_FRAMEBUFFER_BINDING)
        if not self.exact_size:
            x, y, width, height = ints(gl.VIEWPORT, 4)
            self.size = (max(self.size[0], x + width), max(self.size[1], y + height))

    def takes_color(self) -> bool:
        if not self.framebuffer:
            return True
        points = {get(gl.DRAW_BUFFER0 + slot) for slot in range(4)} - {gl.NONE}
        return any(_attachment(point, "OBJECT_TYPE") for point in points)

    def read(self) -> dict[str, Any] | None:
        """The depth buffer now; None if it has none, is out of reach, or cannot be read in this context."""
        if not self.bits or context() != self.key[0]:
            return None
        with ExitStack() as restore:
            if self.profile.framebuffers:
                if self.framebuffer and not gl.IsFramebuffer(self.framebuffer):
                    return None
                restore.enter_context(reading_from(self.framebuffer))
            if target_key(self.framebuffer, gl.READ_FRAMEBUFFER) != self.key:
                return None
            try:
                if self.framebuffer and self.samples:
                    self._resolve(restore)
                return read_depth(self.size, self.floating)
            except UnavailableError:
                return None

    def settle(self) -> None:
        """Keep the depth buffer as the steps so far have left it."""
        if self.unread and (depth := self.read()):
            self.depth, self.unread = depth, False

    def record(self) -> dict[str, Any]:
        _, kind, name, level, face, layer = self.key
        parts = [f"{kind} {name}" if name else kind]
        parts += [f"face {_FACES[face - gl.TEXTURE_CUBE_MAP_POSITIVE_X]}"] if face else []
        parts += [f"{word} {number}" for word, number in (("layer", layer), ("level", level)) if number]
        return {
            "name": ", ".join(parts),
            "size": self.size,
            "format": self.format,
            "samples": self.positions,
            "color": self.color,
            "depth": None if self.unread else self.depth,
            "steps": list(self.steps),
        }

    def _resolve(self, restore: ExitStack) -> None:
        """Multisampled depth can only be copied, into a buffer of the very same format."""
        plain = {16: gl.DEPTH_COMPONENT16, 24: gl.DEPTH_COMPONENT24}.get(self.bits, gl.DEPTH_COMPONENT32)
        packed = gl.DEPTH32F_STENCIL8 if self.floating else gl.DEPTH24_STENCIL8
        internal = packed if self.stencil_bits else gl.DEPTH_COMPONENT32F if self.floating else plain
        copy = restore.enter_context(scratch_target(gl.DEPTH_ATTACHMENT, internal, self.size))
        errors()
        gl.BlitFramebuffer(0, 0, *self.size, 0, 0, *self.size, gl.DEPTH_BUFFER_BIT, gl.NEAREST)
        if errors():
            raise UnavailableError("glBlitFramebuffer")
        restore.enter_context(reading_from(copy))

    def _bits(self) -> tuple[int, int, bool]:
        if not self.profile.modern:
            return get(gl.DEPTH_BITS), get(gl.STENCIL_BITS), False
        depth, stencil = (gl.DEPTH_ATTACHMENT, gl.STENCIL_ATTACHMENT) if self.framebuffer else (gl.DEPTH, gl.STENCIL)
        floating = _attachment(depth, "COMPONENT_TYPE") == gl.FLOAT
        return _attachment(depth, "DEPTH_SIZE"), _attachment(stencil, "STENCIL_SIZE"), floating

    def _size(self) -> tuple[int, int] | None:
        """None where nobody will say: it is then as large as the viewports that are used."""
        if not self.framebuffer:
            return window_size()
        point = gl.DEPTH_ATTACHMENT if self.bits else gl.COLOR_ATTACHMENT0
        name = _attachment(point, "OBJECT_NAME")
        if _attachment(point, "OBJECT_TYPE") == gl.RENDERBUFFER:
            with bound(gl.BindRenderbuffer, gl.RENDERBUFFER, gl.RENDERBUFFER_BINDING, name):
                sides = (gl.RENDERBUFFER_WIDTH, gl.RENDERBUFFER_HEIGHT)
                width, height = (ask(gl.GetRenderbufferParameteriv, gl.RENDERBUFFER, side) for side in sides)
            return width, height
        return _texture_size(name, _attachment(point, "TEXTURE_LEVEL")) if name else None


def _texture_size(name: int, level: int) -> tuple[int, int] | None:
    """Before OpenGL 4.5 a texture tells its kind only by refusing to be bound as any other."""
    for kind in ("2D", "2D_MULTISAMPLE", "2D_ARRAY", "CUBE_MAP", "RECTANGLE", "CUBE_MAP_ARRAY"):
        target = getattr(gl, f"TEXTURE_{kind}")
        errors()
        with bound(gl.BindTexture, target, getattr(gl, f"TEXTURE_BINDING_{kind}"), name):
            image = gl.TEXTURE_CUBE_MAP_POSITIVE_X if kind == "CUBE_MAP" else target
            sides = (gl.TEXTURE_WIDTH, gl.TEXTURE_HEIGHT)
            width, height = (ask(gl.GetTexLevelParameteriv, image, level, side) for side in sides)
            if not errors():
                return width, height
    return None
