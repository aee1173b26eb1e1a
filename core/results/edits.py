"""The typed edits that a fix is made of.

A fix is a list of these records. They apply in order, and the step numbers in each refer to the scene as the edits
before it left it. The list has four readers: `diagnose.fixes.apply` builds the fixed scene, `diagnose.verifier` decides
what to check, `diagnose.fixes.code` writes code for each engine, and the live patcher changes a running program.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..scene import Clear
from ..scene.camera import Camera
from ..scene.formats import DepthFormat
from ..scene.matrices import Vec3
from ..scene.state import Clip

StateValues = Mapping[str, Any]
"""New values for fields of `State`, by field name."""


@dataclass(frozen=True)
class SetState:
    """Change the pipeline state of some draws or clears. Each value differs from the one that those steps had.

    A captured draw's `alpha_cutoff` may not: there it only turns the coverage mask on, and the program's is unknown.
    """

    steps: tuple[int, ...]
    values: StateValues
    includes_default: bool = False
    """Whether the scene's default state changes too."""


@dataclass(frozen=True)
class SetProjection:
    """Change the near plane, the far plane, the direction of depth or the clip range of a projection."""

    steps: tuple[int, ...]
    """The draws that use this projection."""
    old: Camera
    new: Camera
    is_scene_camera: bool
    """False for a projection that was recovered from the draws' own matrices or vertices."""
    clip: Clip | None = None
    """The clip range to select with glClipControl, or None to leave it."""

    @property
    def moved_planes(self) -> dict[str, float]:
        """The new "near" and "far" distances, if they change."""
        planes = {"near": (self.old.near, self.new.near), "far": (self.old.far, self.new.far)}
        return {name: new for name, (old, new) in planes.items() if new != old}


@dataclass(frozen=True)
class RemapClipZ:
    """Replace clip z by `z_scale` * z + `w_scale` * w, in draws that have a projection of their own."""

    steps: tuple[int, ...]
    z_scale: float
    w_scale: float


@dataclass(frozen=True)
class CombineMatrices:
    """Multiply the model, view and projection matrices in float64, and round the product once."""


@dataclass(frozen=True)
class Recentre:
    """Move the world's origin to `origin`. The picture stays the same."""

    origin: Vec3


@dataclass(frozen=True)
class SetDepthFormat:
    """Use a depth buffer of this format, or attach one if there is none."""

    depth: DepthFormat


@dataclass(frozen=True)
class AddStencilBuffer:
    """Attach a stencil buffer of 8 bits."""


@dataclass(frozen=True)
class ResizeDepthAttachment:
    """Give a depth attachment that is too small the size of the framebuffer."""


@dataclass(frozen=True)
class CopyDepth:
    """Copy the depth of another render target into this one."""

    steps: tuple[int, ...]
    """The hidden steps that reproduce the other target's depth. The edit makes them draw."""


@dataclass(frozen=True)
class SetClearValue:
    """Clear depth to another value."""

    step: int
    value: float


@dataclass(frozen=True)
class InvertLoadedDepth:
    """Replace each depth d of a loaded image by 1 - d, as the pass that wrote it would under reversed depth."""

    step: int


@dataclass(frozen=True)
class AddClear:
    """Add a clear that the program does not make."""

    clear: Clear
    replaces: int | None = None
    """The load step that it takes the place of. With None, the clear becomes the first step."""


@dataclass(frozen=True)
class SkipSteps:
    """Leave steps out. They keep their numbers."""

    steps: tuple[int, ...]


@dataclass(frozen=True)
class DrawFirst:
    """Move draws ahead of the step `before`, which is the first other draw after the clear."""

    steps: tuple[int, ...]
    before: int


@dataclass(frozen=True)
class DrawAfter:
    """Move draws to just after the draw `after`."""

    steps: tuple[int, ...]
    after: int


@dataclass(frozen=True)
class MakeOpaque:
    """Draw without blending, and write depth."""

    steps: tuple[int, ...]


@dataclass(frozen=True)
class AddDepthPrePass:
    """Draw each of these once before itself, writing depth and no colour, so that only its nearest layer is blended."""

    steps: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class SortPrimitives:
    """Draw a draw's primitives from back to front."""

    step: int
    order: NDArray[np.intp]
    """The primitives in the order that this view needs. A program must sort them anew whenever the view changes."""


@dataclass(frozen=True, eq=False)
class RemovePrimitives:
    """Delete some of a draw's primitives."""

    step: int
    removed: NDArray[np.bool_]
    """One flag for each primitive."""


@dataclass(frozen=True, eq=False)
class SplitIntoLayers:
    """Replace a draw by one draw for each layer of its primitives, lowest first, each with its own depth offset."""

    step: int
    layers: NDArray[np.int64]
    """The layer of each primitive. Layer 0 keeps the draw's name and state."""
    values: Mapping[int, StateValues]
    """The change of state for each layer above 0."""


@dataclass(frozen=True)
class MatchVertices:
    """Draw `step` with the mesh and the matrices of the draw `source`."""

    step: int
    source: int


@dataclass(frozen=True)
class DefineFragDepth:
    """Start the fragment shader of these draws with gl_FragDepth = gl_FragCoord.z."""

    steps: tuple[int, ...]


@dataclass(frozen=True)
class RemoveFragDepth:
    """Make the fragment shader of these draws leave depth as the rasteriser gives it."""

    steps: tuple[int, ...]


@dataclass(frozen=True)
class OffsetShadowPass:
    """Give the draws into the shadow maps a polygon offset. They are in other targets, so this scene stays as it is."""

    offset: tuple[float, float]
    """The factor and the units to set."""
    added: tuple[float, float]
    """How much of that is new, counted away from the light."""


Edit = (
    SetState
    | SetProjection
    | RemapClipZ
    | CombineMatrices
    | Recentre
    | SetDepthFormat
    | AddStencilBuffer
    | ResizeDepthAttachment
    | CopyDepth
    | SetClearValue
    | InvertLoadedDepth
    | AddClear
    | SkipSteps
    | DrawFirst
    | DrawAfter
    | MakeOpaque
    | AddDepthPrePass
    | SortPrimitives
    | RemovePrimitives
    | SplitIntoLayers
    | MatchVertices
    | DefineFragDepth
    | RemoveFragDepth
    | OffsetShadowPass
)
