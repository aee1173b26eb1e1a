"""Reads one layer and mip level of a texture that the capture draws into."""

import struct
from copy import copy

from ..exchange import AgentError
from .api import rd
from .colors import ColorFormat

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_SAMPLE_POSITIONS = {
    2: "cc 44",
    4: "62 e6 2a ae",
    8: "95 7b d9 53 3d 17 bf f1",
    16: "99 75 5a c7 36 ad db b3 6e 81 42 2c 08 f4 ef 10",
}
"""Vulkan's standard positions, as hex digits in sixteenths of a pixel. RenderDoc does not report a driver's own."""


class TextureView:
    def __init__(self, controller: "Any", texture: "Any", name: str, level: int, layer: int, is_vulkan: bool) -> None:
        self.controller, self.texture, self.is_vulkan = controller, texture, is_vulkan
        self.subresource_index = rd.Subresource(level, layer, 0)
        self.size = (max(texture.width >> level, 1), max(texture.height >> level, 1))
        texture_format = texture.format
        packed = {"D16S8": 16, "D24S8": 24, "D32S8": 32}.get(texture_format.type.name)
        self.bits = packed or (8 * texture_format.compByteWidth if texture_format.compType == rd.CompType.Depth else 0)
        self.depth_format = {0: "none", 16: "d16", 24: "d24"}.get(self.bits, "d32f")
        self.layouts = {24: ["unorm24", "unorm32"], 32: ["float32", "unorm32"]}.get(self.bits, ["unorm16"])
        """The formats in which RenderDoc may return the depth. Reading the depth narrows the list."""
        self.depth_is_known = not self.bits
        """Whether its contents follow from the commands that have been recorded so far."""
        self.uses_stencil = self.stencil_is_known = False
        self.has_stencil = packed is not None
        self.color_format, self.samples, self._resource = (
            ColorFormat(texture_format),
            texture.msSamp,
            int(texture.resourceId),
        )
        self.depth_range = [0.0, 0.0]
        """The minimum and the maximum depth when it was last read."""
        self.name_prefix = name.replace("Depth-stencil", "Depth")  # a window buffer's name has its format
        subresource = ", ".join(f"{word} {n}" for word, n in (("layer", layer), ("level", level)) if n)
        self.attachment = {"resource": name, "subresource": subresource}

    @property
    def sample_positions(self) -> "list[tuple[float, float]]":
        digits = [int(digit, 16) / 16 for digit in _SAMPLE_POSITIONS.get(self.texture.msSamp, "").replace(" ", "")]
        return list(zip(digits[::2], digits[1::2]))  # noqa: B905

    def within(self, controller: "Any") -> "TextureView":
        """Return the same image in the replay of an edited copy."""
        view = copy(self)
        view.controller = controller
        view.texture = next(each for each in controller.GetTextures() if int(each.resourceId) == self._resource)
        return view

    @property
    def _pixel_size(self) -> int:
        """In the data that RenderDoc returns for Vulkan."""
        if not self.bits:
            return self.color_format.pixel_size
        return 4 if self.bits == 24 else self.bits // 8 * (2 if self.has_stencil else 1)

    def _data(self) -> bytes:
        data = self.controller.GetTextureData(self.texture.resourceId, self.subresource_index)
        # Vulkan's depth and stencil come interleaved, in a buffer that was sized to hold them apart.
        return data[: self.size[0] * self.size[1] * self._pixel_size] if self.is_vulkan and self.bits else data

    def read_bytes(self) -> bytes:
        """Return the pixels as they are stored, or the first sample of each. Raises AgentError."""
        data = self._data()
        if len(data) < self.size[0] * self.size[1] * self._pixel_size:
            raise AgentError(f"RenderDoc cannot read {self.attachment['resource']}")
        return data

    def read_color(self) -> "dict[str, Any] | None":
        """Return the colors like `read_depth`, if the texture has one sample, and a format that can be converted."""
        color_format = self.color_format
        is_rgba8 = color_format.has_alpha and color_format.pixel_size == 4
        if self.samples > 1 or not (is_rgba8 or (self.is_vulkan and color_format.is_readable)):
            return None
        data = self._data()
        if len(data) != color_format.pixel_size * self.size[0] * self.size[1]:
            return None
        return {"size": self.size, "format": "rgba8", "data": color_format.to_rgba8(data)}

    def read_codes(self) -> bytes:
        """Return Vulkan's depths without the stencil, in 2 bytes for a 16-bit format, and otherwise in 4."""
        data, pixels = self.read_bytes(), self.size[0] * self.size[1]
        if self.bits == 24:
            codes = bytearray(data)
            codes[3::4] = bytes(pixels)
            return bytes(codes)
        words = memoryview(data).cast("H" if self.bits == 16 else "I")
        return data if len(words) == pixels else words[:: len(words) // pixels].tobytes()

    def read_stencil(self) -> "dict[str, Any] | None":
        """Return Vulkan's stencil values like `read_depth`. RenderDoc puts each after its pixel's depth."""
        data = self._data()
        pixels = self.size[0] * self.size[1]
        if len(data) // pixels <= self.bits // 8:
            return None
        words = bytearray(4 * pixels)
        words[::4] = data[self.bits // 8 :: len(data) // pixels]
        return {"size": self.size, "format": "uint32", "data": words}

    def read_depth(self) -> "dict[str, Any] | None":
        """Return the fields of a `schema.Image`, with bytes as `data`. None if the depth cannot be read."""
        if not self.bits:
            return None
        if not self.is_vulkan:  # with Vulkan the first layout is always right, and GetMinMax can crash RenderDoc
            ends = self.controller.GetMinMax(self.texture.resourceId, self.subresource_index, rd.CompType.Typeless)
            self.depth_range = [end.floatValue[0] for end in ends]
        if self.is_unreadable:
            return None
        data = self._data()
        stride = len(data) // (self.size[0] * self.size[1])
        if stride * 8 < self.bits:
            self.layouts = []
        elif not self.is_vulkan:
            self.layouts = self._layouts_that_fit(data, stride)
        if self.is_unreadable:
            return None
        return {"size": self.size, "format": self.layouts[0], "stride": stride, "data": data}

    @property
    def is_unreadable(self) -> bool:
        """Whether RenderDoc has failed to read the depth. It then returns zeros, and reports no error."""
        return not self.layouts

    def _layouts_that_fit(self, data: bytes, stride: int) -> "list[str]":
        """Return the layouts under which the data has the minimum and maximum that RenderDoc reports.

        RenderDoc does not say where in a word 24 bits lie, or whether 32 bits are a float.
        """
        low, high = self.depth_range
        width = 2 if self.bits == 16 else 4
        words = set(memoryview(data).cast("H" if width == 2 else "I")[:: stride // width])

        def fits(layout: str) -> bool:
            ends = [word & 0xFFFFFF for word in words] if layout == "unorm24" else words
            least, most = self._decode(min(ends), layout), self._decode(max(ends), layout)
            return abs(least - low) + abs(most - high) < 1e-6

        return list(filter(fits, self.layouts))

    def _decode(self, word: int, layout: str) -> float:
        if layout == "float32":
            return struct.unpack("<f", struct.pack("<I", word))[0]
        max_code = 2**self.bits - 1
        return (word >> (32 - self.bits) if layout == "unorm32" else word & max_code) / max_code

    def depth_at(self, x: int, y: int) -> "float | None":
        pixels = self.read_depth()
        if not pixels:
            return None
        offset = (y * self.size[0] + x) * pixels["stride"]
        return self._decode(int.from_bytes(pixels["data"][offset : offset + 4], "little"), pixels["format"])
