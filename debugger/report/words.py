"""The plain text that every format of report shares."""

import platform
import re

from ...core.results.findings import Finding, Fix
from ...core.scene import Scene
from ...core.scene.camera import Camera
from ...core.scene.mesh import Mode
from ...core.scene.state import Clip
from ...core.scene.texture import Image
from ...core.version import VERSION
from .data import ReportData, Source

_UNPRINTABLE = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


def one_line(text: str) -> str:
    """Without the controls that would break a line or turn the text round it backwards."""
    return _UNPRINTABLE.sub(" ", text)


def title(study: ReportData) -> str:
    return study.scene.title.strip() or "Depth report"


def headline(finding: Finding) -> str:
    return f"{finding.severity.title()}: {finding.cause}, {finding.pixels:,} pixel{'s' * (finding.pixels != 1)}"


def whereabouts(study: ReportData, finding: Finding) -> str:
    camera = finding.camera or study.home_camera
    seen = "" if study.in_view(finding) or not camera else f", seen from {_stance(camera)}"
    return f"At pixel ({finding.pixel[0]}, {finding.pixel[1]}){seen}."


def proven(fix: Fix) -> str:
    said = f"{fix.summary.rstrip('.')}. Pixels affected: {fix.pixels_before:,} before, {fix.pixels_after:,} after."
    return f"{said} {fix.trial.words}" if fix.trial else said


def own_pictures(study: ReportData) -> list[tuple[str, tuple[Image, ...]]]:
    """The program's own, each with its label and its frames."""
    trial, nudged = study.trial, study.live_results.nudged if study.live_results else ()
    pictures = ("The program as it is", trial and trial.before), ("With the fix put into it", trial and trial.after)
    still = [(label, (image,)) for label, image in pictures if image]
    return [*still, ("Its flicker, as depth is nudged", nudged)] if nudged else still


def doubts(study: ReportData) -> tuple[str, ...]:
    return study.document.frame.doubts if study.document.frame else ()


def nothing_found(study: ReportData) -> str:
    if doubts(study):
        return "Nothing was found, but in a doubtful frame that proves nothing."
    return "No z-fighting or wrong depth state was found."


def remarks(study: ReportData) -> list[str]:
    said = [*doubts(study), *study.remarks, *(study.live_results.remarks if study.live_results else ())]
    if not study.whole:
        said.append(f"The frame is drawn up to step {study.view.up_to}.")
    return said


def no_gpu(study: ReportData) -> str:
    """Why this machine's GPU has no part in the report; empty if it has."""
    return study.missing.get(Source.GPU, "")


def counts(study: ReportData) -> dict[str, dict[str, int]]:
    """For each GPU that has a whole frame, its pixels in each class of difference from the CPU."""
    compared = ((study.label(source), study.comparison(Source.CPU, source)) for source in (Source.GPU, Source.SENDER))
    return {f"CPU against {label}": dict(comparison.counts) for label, comparison in compared if comparison}


def setting(study: ReportData) -> dict[str, str]:
    """The scene's facts that bear on depth."""
    scene, camera = study.scene, study.scene.camera
    width, height = scene.framebuffer.size
    clip = ", clip 0 to 1" if scene.framebuffer.clip is Clip.ZERO_TO_ONE else ""
    funcs = dict.fromkeys(draw.state.func.gl_name if draw.state.test else "test off" for _, draw in scene.draws())
    planes = "no camera"
    if camera:
        manner = ", reversed" * camera.reversed + ", orthographic" * camera.orthographic
        planes = f"{camera.near:g} to {camera.far:g}{manner}"
    more = ", stencil" * scene.framebuffer.stencil + ", logarithmic" * any(
        it.state.shader_depth for _, it in scene.draws()
    )
    more += f", sample {scene.framebuffer.sample} of {scene.framebuffer.samples}" * (scene.framebuffer.samples > 1)
    return {
        "Format": f"{scene.framebuffer.depth}, {width}×{height}{clip}{more}",
        "Near and far": planes,
        "Func": ", ".join(funcs) or "nothing is drawn",
    }


def drivers(study: ReportData) -> dict[str, str]:
    facts = {"Renderer": "not available"}
    readback = study.label(Source.SENDER)
    for source, keys in {Source.GPU: ("Renderer", "Driver"), Source.SENDER: (readback, "Its driver")}.items():
        if driver := study.driver(source):
            version = ", ".join(filter(None, (driver.version, driver.vendor))) or "unknown"
            facts.update(zip(keys, (driver.renderer, version), strict=True))
    return facts


def amounts(scene: Scene) -> str:
    drawn = dict.fromkeys(Mode, 0)
    for _, draw in scene.draws():
        drawn[draw.mesh.mode] += len(draw.mesh)
    counted = {"steps": len(scene.steps)} | {mode.value: count for mode, count in drawn.items() if count}
    return ", ".join(f"{count:,} {what[:-1] if count == 1 else what}" for what, count in counted.items())


def environment(study: ReportData) -> dict[str, str]:
    scene = study.scene
    return {
        "Scene": amounts(scene),
        **({"Camera": _stance(scene.camera)} if scene.camera else {}),
        **setting(study),
        **drivers(study),
        "System": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "Depthscope": VERSION,
    }


def _stance(camera: Camera) -> str:
    eye, target = (", ".join(f"{number:.7g}" for number in point) for point in (camera.eye, camera.target))
    return f"eye ({eye}), target ({target})"
