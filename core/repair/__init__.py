"""Writes a copy of a model without its z-fighting, reads the copy back, and verifies it (docs/repairing.md).

`pipeline` runs these stages:

1. `plan` turns the coplanar search's overlaps into `edits`, which are independent of any file format. `duplicates`
   chooses the faces to remove, and `lifts` chooses the planar `regions` to lift.
2. `gltf` and `obj` apply the edits to the file's own structure. A model in another format first goes through
   `to_gltf` or `to_obj`.
3. `verification` draws the original and the copy on the GPU, and counts flicker and cracks.
4. `draft`, which has held the copy until now, writes it and its side files.
"""

from .pipeline import OUTPUTS, repair
from .result import Repair

__all__ = ["OUTPUTS", "Repair", "repair"]
