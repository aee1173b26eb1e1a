"""Tells whether a finding has grown since a baseline, whose frame may have had another size."""

from typing import NamedTuple

from ..results.document import Document
from ..results.findings import Finding
from ..scene import Draw, Scene
from ..scene.mesh import Mode
from ..scene.state import PolygonMode
from .analysis.thresholds import SMALL_AREA

_GROWN = 1.5
"""A convention: by half or more."""


class EarlierSize(NamedTuple):
    pixels: float
    """In pixels of the new frame."""
    scale: float
    """How many of those one pixel of the baseline stands for."""

    def is_outgrown_by(self, pixels: int) -> bool:
        """A count of 0 was not measured."""
        gain = pixels - self.pixels
        return self.pixels > 0 and pixels >= _GROWN * self.pixels and not self.is_noise(gain)

    def is_noise(self, pixels: float) -> bool:
        """Pixels come and go with rounding and with the view, so a gain must be a noticeable speck in both frames."""
        return pixels < SMALL_AREA * max(1, self.scale)


def pixel_scale(document: Document, finding: Finding, old_document: Document, old: Finding) -> float:
    """By what factor the change of the frame's size alone can multiply the pixels of a finding.

    A program whose aspect ratio changes may keep either field of view, so the side that gained most decides.
    """
    scene, old_scene = _scene_of(document, finding), _scene_of(old_document, old)
    ratio = max(
        side / old_side for side, old_side in zip(scene.framebuffer.size, old_scene.framebuffer.size, strict=True)
    )
    # A line keeps its width, so in a smaller frame it loses fewer pixels than an area does.
    return max(ratio, ratio**2) if _has_lines(scene, finding) else ratio**2


def _scene_of(document: Document, finding: Finding) -> Scene:
    targets = (document, *document.targets)
    named = (it.scene for it in targets if finding.target == (it.captured.name if it.captured else it.scene.title))
    return next(named, document.scene)


def _has_lines(scene: Scene, finding: Finding) -> bool:
    return any(
        step.mesh.mode is not Mode.TRIANGLES or step.state.polygon_mode is not PolygonMode.FILL
        for step in scene.steps
        if isinstance(step, Draw) and step.name in finding.names
    )
