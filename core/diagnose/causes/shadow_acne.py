"""A surface is compared with its own depth in a shadow map. The replay runs no shader, so only the program shows it."""

import numpy as np

from ...results.edits import OffsetShadowPass
from ...results.findings import Finding, Fix, Severity
from ...results.live import LiveResults
from ...results.pixel_rows import PixelRows
from ...scene import Scene
from ..fixes.apply import apply_edits
from ..fixes.code import code_for
from ..fixes.engines.text import literal
from .rule import LiveRule

_ERROR_SHARE = 0.005
"""Stripes on less of the picture than this are a note. It is a convention: the edge of a filtered shadow is speckled on
any curved surface, even in a sound program."""


class ShadowAcne(LiveRule):
    def finding(self, scene: Scene, results: LiveResults) -> Finding | None:
        if not (acne := results.acne):
            return None
        mask, result = acne.stripe_mask.pixels[..., 0], acne.fix_result
        if not len(pixels := np.flatnonzero(mask)):
            return None
        before, after = result.pixels or (len(pixels), 0)
        edits = (OffsetShadowPass(acne.offset, added=acne.added_offset),)
        fix = Fix(
            kind=result.kind,
            summary=result.summary,
            pixels_before=before,
            pixels_after=after,
            scene=scene,
            proof="Measured in the program itself. Of the offsets that were tried, this is the smallest that works.",
            code=code_for(apply_edits(scene, edits))[:1],  # the offset was measured for this program's own API
            live_result=result,
            edits=edits,
        )
        message = (
            f"Lit surfaces shadow themselves in stripes. They are compared with their own depth in the shadow map "
            f"{literal(acne.target)}, with too little bias. {fix.summary}. "
            f"Striped pixels: {before:,} before, {after:,} after."
        )
        y, x = divmod(int(pixels[len(pixels) // 2]), scene.framebuffer.size[0])
        draws = {number: draw for number, draw in scene.draws() if draw.name in result.names}
        return Finding(
            cause=self.cause,
            severity=Severity.ERROR if len(pixels) >= _ERROR_SHARE * mask.size else Severity.NOTE,
            names=result.names,
            pixels=len(pixels),
            pixel=(x, y),
            message=message,
            fixes=(fix,),
            steps=tuple(draws),
            where=pixels.astype(np.int32),
            visible=len(pixels),
            api=scene.api,
            rows=PixelRows.of(scene),
            source=tuple(dict.fromkeys(line for draw in draws.values() for line in draw.lines)),
        )
