"""A surface is compared with its own depth in a shadow map. No replay shows that: it is measured in the program."""

import numpy as np

from ...results.findings import Finding, Fix, Severity
from ...results.live import LiveResults
from ...scene import Scene
from ..fixes.engines.text import c_float, listed, number
from .rule import Diagnostic, FrameAnalysis, MessageArgs, Remedies, Rule, Trial

_GLARING = 0.005
"""Of the picture. A filtered shadow's edge is speckled on any curved caster, and that much is only a note."""


class ShadowAcne(Rule):
    def measured(self, scene: Scene, live_results: LiveResults) -> Finding | None:
        if not (stripes := live_results.stripes) or not len(where := np.flatnonzero(stripes.marks.pixels[..., 0])):
            return None
        trial, (y, x) = stripes.trial, divmod(int(where[len(where) // 2]), scene.framebuffer.size[0])
        before, after = trial.pixels or (len(where), 0)
        proof = "Measured in the program alone, under a ladder of offsets. This is the smallest that cures it."
        fix = Fix(trial.kind, trial.summary, before, after, scene, proof, _code(scene, *stripes.offset), trial)
        message = (
            f"Lit surfaces shadow themselves in stripes: they are compared with their own depth in the shadow map "
            f"{listed([stripes.target])}, with too little bias. {trial.summary}: the striped pixels go from "
            f"{before:,} to {after:,}."
        )
        draws = [(step, draw) for step, draw in scene.draws() if draw.name in trial.names]
        return Finding(
            self.cause,
            Severity.ERROR if len(where) >= _GLARING * stripes.marks.pixels[..., 0].size else Severity.NOTE,
            trial.names,
            len(where),
            (x, y),
            message,
            (fix,),
            tuple(step for step, _ in draws),
            where.astype(np.int32),
            source=tuple(dict.fromkeys(line for _, draw in draws for line in draw.lines)),
        )

    def tell(self, f: MessageArgs) -> str:
        raise AssertionError("it explains no clash")

    def remedies(self, seen: FrameAnalysis, trouble: Diagnostic, trial: Trial) -> Remedies:
        return iter(())


def _code(scene: Scene, factor: float, units: float) -> tuple[tuple[str, str], ...]:
    if scene.engine == "three.js":
        offset = f"polygonOffset: true, polygonOffsetFactor: {number(factor)}, polygonOffsetUnits: {number(units)}"
        lines = [
            "scene.traverse((it) => {",
            "  it.onBeforeShadow = (renderer, object, camera, shadowCamera, geometry, depthMaterial) =>",
            f"    Object.assign(depthMaterial, {{ {offset} }});",
            "});",
        ]
        return ((scene.engine, "\n".join(lines)),)
    around = "// Around the draws into the shadow map:\n{}\n{}\n// ... draw ...\n{}"
    if scene.engine:
        offset, switch = f"gl.polygonOffset({number(factor)}, {number(units)});", "gl.{}able(gl.POLYGON_OFFSET_FILL);"
    else:
        offset, switch = f"glPolygonOffset({c_float(factor)}, {c_float(units)});", "gl{}able(GL_POLYGON_OFFSET_FILL);"
    on, off = (switch.format(it if scene.engine else it.title()) for it in ("en", "dis"))
    return (("WebGL" if scene.engine else "OpenGL", around.format(on, offset, off)),)
