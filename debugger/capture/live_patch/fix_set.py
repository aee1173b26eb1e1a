"""Proves fixes as a set. Two that each work alone may spoil the picture together."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ....core.compare.masks import dilate
from ....core.diagnose.analysis.thresholds import SMALL_AREA
from ....core.results.live import LiveFixResult
from ....core.scene.texture import Image
from .measuring import NOT_MEASURED, reason_of
from .patch import Patch
from .pictures import EDGE_MARGIN, Picture, differences, image_of
from .session import PatchSession


class FixSet:
    def __init__(self, session: PatchSession) -> None:
        self.results: list[LiveFixResult] = []
        self.picture: Image | None = None
        """The program's picture with all the fixes that work. Until one does, it is that of the first that failed."""
        self._session = session
        self._patch: Patch | None = None

    def add(self, patch: Patch, alone: LiveFixResult) -> LiveFixResult:
        """Add a fix if it also works together with the others. Return its result with that verdict."""
        if alone.fails or not (alone.before and alone.after):
            self.picture = self.picture or alone.after
            return alone
        if not (self._patch and self.picture):
            self._patch, self.picture = patch, alone.after
            return alone

        if patch.does_the_same(self._patch):
            return alone
        combined = self._patch | patch
        try:
            together = self._session.picture(combined)
            still = ~self._session.motion(self._session.unpatched_picture())
        except NOT_MEASURED as error:
            message = f"{alone.message} It could not be tried together with the fixes above: {reason_of(error)}."
            return replace(alone, message=message, is_certain=False)
        before, others, this = (image.pixels[..., :3] for image in (alone.before, self.picture, alone.after))
        if (spoiled := int(np.count_nonzero(spoiled_together(before, others, this, together) & still))) >= SMALL_AREA:
            message = (
                f"In {self._session.place} this works alone, but with the fixes above it spoils {spoiled:,} pixels."
            )
            return replace(alone, message=message, fails=True)
        self._patch, self.picture = combined, image_of(together)
        return replace(alone, message=f"{alone.message} It also works together with the fixes above.")


def spoiled_together(before: Picture, one: Picture, other: Picture, together: Picture) -> NDArray[np.bool_]:
    """The pixels at which two changes together give something else than each did alone.

    Where both change the picture, nothing is expected: there the second shows what the first uncovered.
    """
    by_one, by_other = differences(before, one), differences(before, other)
    expected = np.where(by_other[..., None], other, one)
    return differences(together, expected) & ~dilate(by_one & by_other, EDGE_MARGIN)
