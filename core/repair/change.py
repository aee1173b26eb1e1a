"""One change of a repair. Its fields are keys of `depthscope fix --json`."""

from dataclasses import dataclass
from typing import Literal

from ..scene.matrices import Vec3

ChangeKind = Literal["remove-duplicates", "lift", "recentre", "make-opaque", "cut-out"]
PartNames = frozenset[str]
"""The names of two parts that overlap, or the name of one that overlaps itself."""
ChangeKey = tuple[ChangeKind, tuple[str, ...]]
"""Identifies a change in any round of any repair of one model."""
RECENTRING: ChangeKey = "recentre", ()


@dataclass(frozen=True)
class Change:
    """One thing that a repair did to one part."""

    kind: ChangeKind
    names: tuple[str, ...]
    """The part that was changed, and then the part that it z-fought with. For "recentre", every moved part."""
    triangles: int
    area: float
    distance: float
    """The greatest distance by which a face was lifted, or by which an origin was moved."""
    position: Vec3
    summary: str

    @property
    def moves_faces(self) -> bool:
        """False for a change of material."""
        return self.kind not in ("make-opaque", "cut-out")

    @property
    def key(self) -> ChangeKey:
        return RECENTRING if self.kind == "recentre" else (self.kind, self.names)


def format_area(area: float, unit: str) -> str:
    return f"{area:.3g} {unit}²" if unit else f"{area:.3g} square units"
