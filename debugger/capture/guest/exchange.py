"""The private folder through which RenderDoc's guest and Depthscope talk. A message is a file of plain values.

They are written with `marshal`, as it is built in: a program's own `json.py` or `pickle.py` cannot stand in for it.

    frame    api, driver (Driver's fields), number, notes, targets in the order of their last use
    target   name, size, format, samples (their positions, if several), color (bool), depth (pixels or None), steps
    pixels   size, type (u16, u24, u32 or f32; each "u" spans 0 to 1), stride, bytes, top_down (bool);
             and wider, if they are from a buffer with more bits than the target's
    step     kind and places (innermost first), then by kind:
      clear  value, state (some of State's fields)
      load   depth (pixels): what the buffer held although no step of this frame put it there
      draw   state, batches, caveats, fill, flip (bool: y points down), matrices (4×4 uniforms), color, look
    batch    shape, vertices (bytes, each starting with 4 float32), stride; optionally mode (OpenGL's number),
             indices with index_size, base and restart, or window (the viewport and range that they are in)

The OpenGL and WebGL recorders' frames take the same form, with more:

    frame    why (it was chosen), mended (a patch's id, count of calls and refusals), picture (pixels of type rgba)
    target   stencil (bool), attachments (sizes by name), picture, upper_left (bool);
             of a page: engine, surface (its canvas's number), shown (that canvas's picture)
      clear  stencil, call (a `mending.call.Call`, as a draw has too); its value may be None
      copy   source, buffers
      load   copied (bool: a copy put it there). `load stencil` has stencil (pixels) in place of depth
      draw   plain (bool: it has one colour), of_toolkit (bool), footprint, writes_depth (bool), lines, handle,
             texels (a footprint with colours, of a draw that has clear ones)
      batch  instances (how many times its vertices hold all that its indices name)
"""

from __future__ import annotations

import marshal
import os

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class RefusalError(Exception):
    """The guest cannot do it. The text is for the user."""


class Exchange:
    def __init__(self, folder: str) -> None:
        self.folder = folder

    def path(self, name: str) -> str:
        return os.path.join(self.folder, name)

    def has(self, name: str) -> bool:
        return os.path.exists(self.path(name))

    def send(self, name: str, value: Any = None) -> None:
        """Write a message, which appears whole or not at all."""
        draft = self.path(f"{name}.{os.getpid()}")
        with open(draft, "wb") as stream:
            marshal.dump(value, stream, 2)
        os.replace(draft, self.path(name))

    def receive(self, name: str) -> Any:
        with open(self.path(name), "rb") as stream:
            return marshal.loads(stream.read())

    def withdraw(self, name: str) -> None:
        if self.has(name):
            os.remove(self.path(name))
