"""Writes a copy of a model without its z-fighting, reads the copy back, and verifies it (docs/repairing.md).

`pipeline` runs these stages:

1. `alpha_modes` makes the parts that are blended for no reason opaque, or cut-outs.
2. In each of the `rounds`, `plan` turns the coplanar search's overlaps into `edits`, which are independent of any
   file format. `duplicates` chooses the faces to remove, and `lifts` chooses the planar `regions` to lift.
3. `gltf` and `obj` apply the edits to the file's own structure. A model in another format first goes through
   `to_gltf` or `to_obj`. `gltf_compaction` drops the data that the edits replaced.
4. `verification` draws the original and the copy on the GPU, and counts flicker and cracks.
5. `draft`, which has held the copy until now, writes it and its side files.

`planner` runs the first two stages on the scene in memory (`to_scene`), to list the changes and preview them. The
user's `choices` among those steer both it and `pipeline`.
"""

from .choices import Choices, Proposal
from .pipeline import OUTPUTS, repair
from .planner import Planner, Preview
from .result import Repair

__all__ = ["OUTPUTS", "Choices", "Planner", "Preview", "Proposal", "Repair", "repair"]
