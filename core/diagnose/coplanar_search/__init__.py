"""Searches a model's geometry for faces that overlap in one plane, independently of any view.

A face is one triangle, and a part is one draw of the model. `search` runs these stages in order:

1. `faces` puts all triangles into one table, each with a tolerance for the file's rounding.
2. `partition` finds the pairs of faces that overlap, using the test in `intersection`.
3. `visibility` casts rays through a `bvh` to drop the overlaps that no camera can see.
4. `part_overlap` collects what is left for each pair of parts, and decides between error and note.
5. `view_finder` finds a camera for each, and confirms with a render and `overlap_pixels` that it shows the overlap.
"""

from .search import find_coplanar_faces

__all__ = ["find_coplanar_faces"]
