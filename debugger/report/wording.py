"""The plain text that all report formats share."""

import platform
import re
from typing import NamedTuple

from ...core import diagnose
from ...core.diagnose.formatting import counted
from ...core.diagnose.vocabulary import OPENGL, effective_state, words_of
from ...core.results.findings import Fix
from ...core.scene import Api, Scene
from ...core.scene.camera import Camera
from ...core.scene.mesh import Mode
from ...core.scene.state import Clip
from ...core.scene.texture import Image
from ...core.version import VERSION
from ..phrases import NOTHING_FOUND_IN_DOUBTFUL_FRAME
from .data import PaneSource, ReportData

_CONTROL_CHARACTERS = re.compile(r"[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069]")


class ProgramPicture(NamedTuple):
    """A picture that the captured program drew itself."""

    label: str
    frames: tuple[Image, ...]


def one_line(text: str) -> str:
    """Replace the control characters that would break the line or reverse the direction of the text around it."""
    return _CONTROL_CHARACTERS.sub(" ", text)


def shortened(name: str, limit: int) -> str:
    """A long name loses its middle, since like names differ in their endings."""
    ending = limit // 2
    return name if len(name) <= limit else f"{name[: limit - ending - 1]}…{name[-ending:]}"


def title(report: ReportData) -> str:
    """The target that a program presents needs no name, which is often only the number of a texture."""
    captured, text = report.document.captured, report.scene.title.strip()
    return (text.removesuffix(f": {captured.name}") if captured and captured.is_presented else text) or "Depth report"


def fix_description(fix: Fix) -> str:
    return f"{fix.summary.rstrip('.')}. Affected pixels: {fix.pixels_before:,} before, {fix.pixels_after:,} after."


def program_pictures(report: ReportData) -> list[ProgramPicture]:
    """Return the further pictures that `capture --prove` took in the program: with the fix, and the flicker."""
    pictures = []
    if report.live_fix and report.live_fix.after:
        pictures.append(ProgramPicture("The program with the fix", (report.live_fix.after,)))
    if report.live_results and report.live_results.jitter_crops:
        pictures.append(ProgramPicture("Flicker with depth perturbed", report.live_results.jitter_crops))
    return pictures


def doubts(report: ReportData) -> tuple[str, ...]:
    """Return the reasons why a captured frame may not be the right one, or may not replay as it was drawn."""
    of_run = report.checked.watched.doubts if report.checked.watched else ()
    return tuple(dict.fromkeys((*of_run, *(report.document.frame.doubts if report.document.frame else ()))))


def nothing_found(report: ReportData) -> str:
    if doubts(report):
        return f"{NOTHING_FOUND_IN_DOUBTFUL_FRAME.capitalize()}."
    return "No z-fighting or wrong depth state was found."


def cautions(report: ReportData) -> list[str]:
    """Return what the reader must know to interpret the pictures."""
    partial = [] if report.draws_all_steps else [f"The frame is drawn only up to step {report.view.up_to}."]
    return [*doubts(report), *report.remarks, *partial]


def scope(report: ReportData) -> list[str]:
    """Return sentences on what was and was not examined."""
    not_measured = report.live_results.remarks if report.live_results else ()
    return [*not_measured, *diagnose.describe_readers(report.checked)]


def no_gpu_reason(report: ReportData) -> str:
    """Return why this machine's GPU is not in the report, or an empty string if it is."""
    return report.missing_reasons.get(PaneSource.GPU, "")


def difference_counts(report: ReportData) -> dict[str, dict[str, int]]:
    """For each GPU that has a whole frame, count its pixels in each class of difference from the CPU."""
    counts = {}
    for source in (PaneSource.GPU, PaneSource.READBACK):
        if comparison := report.comparison(PaneSource.CPU, source):
            counts[f"CPU against {report.label(source)}"] = dict(comparison.counts)
    return counts


def depth_settings(report: ReportData) -> dict[str, str]:
    """Return the scene's settings that affect depth, by name."""
    scene, words = report.scene, words_of(report.scene)
    states = (effective_state(draw.state, scene.api) for _, draw in scene.draws())
    funcs = dict.fromkeys(words.func(state.func) if state.test else "test off" for state in states)
    return {
        "Format": _framebuffer_text(scene),
        "Near and far": _planes_text(scene.camera) if scene.camera else "no camera",
        "Depth func" if words is OPENGL else words.depth_func: ", ".join(funcs) or "nothing is drawn",
    }


def _framebuffer_text(scene: Scene) -> str:
    framebuffer = scene.framebuffer
    width, height = framebuffer.size
    parts = [words_of(scene).format_of(framebuffer), f"{width}×{height}"]
    if framebuffer.clip is Clip.ZERO_TO_ONE and scene.api is Api.OPENGL:
        parts.append("clip range 0 to 1")
    if framebuffer.stencil:
        parts.append("stencil")
    if any(draw.state.shader_depth for _, draw in scene.draws()):
        parts.append("logarithmic")
    if framebuffer.samples > 1:
        parts.append(f"sample {framebuffer.sample} of {framebuffer.samples}")
    return ", ".join(parts)


def _planes_text(camera: Camera) -> str:
    parts = [f"{camera.near:g} to {camera.far:g}"]
    if camera.reversed:
        parts.append("reversed")
    if camera.orthographic:
        parts.append("orthographic")
    return ", ".join(parts)


def drivers(report: ReportData) -> dict[str, str]:
    """Return the renderer and driver version of this machine's GPU, and of the readback's GPU if there is one."""
    facts = {"Renderer": "not available"}
    readback_label = report.label(PaneSource.READBACK)
    own_keys = "Renderer", "Driver"
    if report.scene.api is not Api.OPENGL and report.driver(PaneSource.GPU):
        facts, own_keys = {}, ("OpenGL replay", "OpenGL driver")
    for source, renderer_key, driver_key in (
        (PaneSource.GPU, *own_keys),
        (PaneSource.READBACK, readback_label, f"{readback_label} driver"),
    ):
        if driver := report.driver(source):
            facts[renderer_key] = driver.renderer
            facts[driver_key] = ", ".join(filter(None, (driver.version, driver.vendor))) or "unknown"
    return facts


def scene_size_text(scene: Scene) -> str:
    """Describe the size of a scene, such as "4 steps, 16 triangles, 1 line"."""
    primitives = dict.fromkeys(Mode, 0)
    for _, draw in scene.draws():
        primitives[draw.mesh.mode] += len(draw.mesh)
    parts = [counted(count, mode.value.removesuffix("s")) for mode, count in primitives.items() if count]
    return ", ".join([counted(len(scene.steps), "step"), *parts])


def environment(report: ReportData) -> dict[str, str]:
    scene = report.scene
    return {
        "Scene": scene_size_text(scene),
        **({"Camera": camera_pose(scene.camera)} if scene.camera else {}),
        **depth_settings(report),
        **drivers(report),
        "System": f"{platform.system()} {platform.machine()}, Python {platform.python_version()}",
        "Depthscope": VERSION,
    }


def camera_pose(camera: Camera) -> str:
    eye, target = (", ".join(f"{number:.7g}" for number in point) for point in (camera.eye, camera.target))
    return f"eye ({eye}), target ({target})"
