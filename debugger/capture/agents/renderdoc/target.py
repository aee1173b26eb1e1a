"""One texture of a capture that is drawn into, or one layer or level of it."""

from __future__ import annotations

import struct

from .api import rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SAMPLES = {
    2: "cc 44",
    4: "62 e6 2a ae",
    8: "95 7b d9 53 3d 17 bf f1",
    16: "99 75 5a c7 36 ad db b3 6e 81 42 2c 08 f4 ef 10",
}
"""Vulkan's standard positions, x and y in sixteenths of a pixel. RenderDoc does not give a driver's own."""


class Target:
    def __init__(self, controller: Any, texture: Any, name: str, level: int, layer: int, vulkan: bool) -> None:
        self.controller, self.texture, self.vulkan = controller, texture, vulkan
        self.part = rd.Subresource(level, layer, 0)
        self.size = (max(texture.width >> level, 1), max(texture.height >> level, 1))
        kind = texture.format
        packed = {"D16S8": 16, "D24S8": 24, "D32S8": 32}.get(kind.type.name)
        self.bits = packed or (8 * kind.compByteWidth if kind.compType == rd.CompType.Depth else 0)
        self.depth_format = {0: "none", 16: "d16", 24: "d24"}.get(self.bits, "d32f")
        self.layouts = {24: ["unorm24", "unorm32"], 32: ["float32", "unorm32"]}.get(self.bits, ["unorm16"])
        self.known = not self.bits
        """Whether the commands so far account for its depth."""
        self.stencilled = False
        self.extremes = [0.0, 0.0]
        """The least and the greatest depth when it was last read."""
        self.stem = name.replace("Depth-stencil", "Depth")  # RenderDoc names a window's by its format
        subresource = ", ".join(f"{word} {n}" for word, n in (("layer", layer), ("level", level)) if n)
        self.attachment = {"resource": name, "subresource": subresource}

    @property
    def sample_positions(self) -> list[tuple[float, float]]:
        digits = [int(digit, 16) / 16 for digit in _SAMPLES.get(self.texture.msSamp, "").replace(" ", "")]
        return list(zip(digits[::2], digits[1::2]))  # noqa: B905

    def read_color(self) -> dict[str, Any] | None:
        """Of a texture with 8 bits a channel and one sample. As with `read`, `data` holds the bytes."""
        kind = self.texture.format
        is_rgba8 = (kind.type, kind.compCount, kind.compByteWidth) == (rd.ResourceFormatType.Regular, 4, 1)
        if not is_rgba8 or self.texture.msSamp > 1:
            return None
        data = bytearray(self.controller.GetTextureData(self.texture.resourceId, self.part))
        if kind.BGRAOrder():
            data[::4], data[2::4] = data[2::4], data[::4]
        return (
            {"size": self.size, "format": "rgba8", "data": data}
            if len(data) == 4 * self.size[0] * self.size[1]
            else None
        )

    def read(self) -> dict[str, Any] | None:
        if not self.bits:
            return None
        if not self.vulkan:  # there the first layout is right, and to ask for extremes can crash RenderDoc
            ends = self.controller.GetMinMax(self.texture.resourceId, self.part, rd.CompType.Typeless)
            self.extremes = [end.floatValue[0] for end in ends]
        if self.lost:
            return None
        data = self.controller.GetTextureData(self.texture.resourceId, self.part)
        stride = len(data) // (self.size[0] * self.size[1])
        if stride * 8 < self.bits:
            self.layouts = []
        elif not self.vulkan:
            self.layouts = self._fitting_layouts(data, stride)
        if self.lost:
            return None
        return {"size": self.size, "format": self.layouts[0], "stride": stride, "data": data}

    @property
    def lost(self) -> bool:
        """Whether RenderDoc has failed to read it back. It gives zeros then, and no error."""
        return not self.layouts

    def _fitting_layouts(self, data: bytes, stride: int) -> list[str]:
        """RenderDoc does not say where in a word 24 bits lie, nor whether 32 are a float. Its own extremes tell."""
        low, high = self.extremes
        width = 2 if self.bits == 16 else 4
        words = set(memoryview(data).cast("H" if width == 2 else "I")[:: stride // width])

        def fits(kind: str) -> bool:
            ends = [word & 0xFFFFFF for word in words] if kind == "unorm24" else words
            least, most = self._depth(min(ends), kind), self._depth(max(ends), kind)
            return abs(least - low) + abs(most - high) < 1e-6

        return list(filter(fits, self.layouts))

    def _depth(self, word: int, kind: str) -> float:
        if kind == "float32":
            return struct.unpack("<f", struct.pack("<I", word))[0]
        top = 2**self.bits - 1
        return (word >> 32 - self.bits if kind == "unorm32" else word & top) / top

    def depth_at(self, x: int, y: int) -> float | None:
        pixels = self.read()
        if not pixels:
            return None
        at = (y * self.size[0] + x) * pixels["stride"]
        return self._depth(int.from_bytes(pixels["data"][at : at + 4], "little"), pixels["format"])
