"""Converts findings to JSON, and that JSON to text for a terminal."""

import argparse
import os
import shlex
import subprocess
import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import TYPE_CHECKING

from ...core.diagnose.formatting import count_pixels, counted, list_surfaces
from ...core.results.findings import Finding, Fix, Surfaces
from ...core.results.pixel_rows import PixelRows
from ..phrases import describe_sightings
from .pixel_option import TOP_LEFT
from .streams import escape_controls
from .terminal import BOLD_CYAN, BOLD_GREEN, BOLD_RED, JsonObject, colored, wrapped
from .watched_run import sighting_json

if TYPE_CHECKING:
    from ...core.diagnose.baseline import Change

_LIBRARIES = (
    *("react-three-fiber", "a-frame", "playcanvas", "deck.gl", "maplibre", "cesium"),
    *("panda3d", "ursina", "pyqtgraph", "vtk", "pyvista", "vispy", "love", "pygfx"),
)
_ENGINES = "opengl", "webgl", "webgpu", "vulkan", "three.js", "babylon.js", "godot", "unity", *_LIBRARIES
"""They are listed here, so that `--help` need not import the code generators."""
_BUILT_ON_THREE = "react-three-fiber", "A-Frame"
"""Scripts may ask for the code of such a page as three.js code."""
_NO_CODE = "(This engine has no such setting.)"
_NO_LIBRARY_CODE = "(This library has no such setting, or did not draw this. Try --code opengl or webgl.)"
_PROVEN_MARKS = {True: " (proven)", False: " (fails)", None: ""}


def add_code_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--code", type=str.lower, choices=_ENGINES, help="print each fix as code for this engine")


def finding_json(finding: Finding) -> JsonObject:
    camera = finding.camera
    return {
        "cause": finding.cause.value,
        "severity": finding.severity.value,
        "question": finding.is_question,
        "names": list(finding.names),
        "pixels": int(finding.pixels),
        "pixel": [int(coordinate) for coordinate in finding.pixel],
        **top_left_json(finding.rows, finding.pixel),
        "message": finding.message,
        "fixes": [fix_json(fix) for fix in finding.fixes],
        "fixes_cut_short": finding.fixes_cut_short,
        "steps": [int(step) for step in finding.steps],
        "camera": camera and {key: getattr(camera, key) for key in ("eye", "target", "up", "fov", "near", "far")},
        **{key: getattr(finding, key) for key in ("distance", "gap", "buffer_step", "safe_gap", "position", "target")},
        "source": list(finding.source),
        "color_change": finding.color_change,
        "visible": finding.visible,
        "begins_at": finding.begins_at,
        "surfaces": [_surfaces_json(each) for each in finding.surfaces],
        **sighting_json(finding),
    }


def top_left_json(rows: PixelRows, pixel: tuple[int, int]) -> JsonObject:
    """The pixel as WebGPU and Vulkan count it. OpenGL's results have no such key."""
    return {"pixel_top_left": list(rows.pixel(pixel))} if rows.from_top else {}


def change_json(change: "Change") -> JsonObject:
    growth = {} if change.pixels_was is None else {"pixels_was": change.pixels_was}
    return finding_json(change.finding) | {"status": change.status.value} | growth


def is_new_error(finding: JsonObject) -> bool:
    """Whether it fails the command. With no baseline, every error does."""
    return finding["severity"] == "error" and finding.get("status", "new") == "new"


def history_sentences(finding: JsonObject) -> list[str]:
    """Say how a finding has grown since the baseline, and when in a run it was seen."""
    sentences = []
    if "pixels_was" in finding:
        sentences.append(f"It has grown from {finding['pixels_was']:,} to {counted(finding['pixels'], 'pixel')}.")
    if seen := finding.get("seen"):
        sentences.append(describe_sightings(seen))
    return sentences


def _surfaces_json(surfaces: Surfaces) -> JsonObject:
    return {
        "names": list(surfaces.names),
        "against": list(surfaces.against),
        "severity": surfaces.severity.value,
        **{key: getattr(surfaces, key) for key in ("pixels", "visible", "summary")},
    }


def fix_json(fix: Fix) -> JsonObject:
    live_pixels, code = fix.live_result and fix.live_result.pixels, dict(fix.code)
    if library := next((name for name in _BUILT_ON_THREE if name in code), None):
        code["three.js"] = code[library]
    return {
        "kind": fix.kind,
        "summary": fix.summary,
        "pixels_before": int(fix.pixels_before),
        "pixels_after": int(fix.pixels_after),
        "proof": fix.proof,
        "code": code,
        "in_program": live_pixels and {"pixels_before": live_pixels[0], "pixels_after": live_pixels[1]},
        "program_says": fix.live_result and fix.live_result.message,
        "proven": fix.proven,
        **({} if fix.near is None else {"near": fix.near}),
    }


def finding_lines(
    finding: JsonObject, file: str, engine: str | None = None, main_target: str | None = None
) -> list[str]:
    """Return a finding's heading, its message, a command that shows it, and its fixes with the code for `engine`."""
    heading, fixes = _heading(finding, main_target), finding["fixes"]
    if finding.get("status") in ("same", "gone"):  # the baseline's check has already explained it
        names = escape_controls(", ".join(finding["names"]))
        return [f"{heading}: {names}" if names else heading]

    # A message ends with its first fix. Cut that off, because all the fixes are listed below.
    message = finding["message"].rsplit(fixes[0]["summary"], 1)[0] if fixes else finding["message"]
    lines = [heading, *wrapped(" ".join([message.rstrip(), *history_sentences(finding)]), "    ")]
    for line in list_surfaces([each["summary"] for each in finding["surfaces"]]):
        lines += wrapped(line, "      - ")
    if finding["camera"]:
        lines.append(f"    See it: {escape_controls(_viewing_command(file, finding['camera']))}")
    return lines + numbered_fix_lines(fixes, engine)


def numbered_fix_lines(fixes: Sequence[JsonObject], engine: str | None) -> list[str]:
    labels = (f"    Fix {number}{_PROVEN_MARKS[fix['proven']]}: " for number, fix in enumerate(fixes, 1))
    return [line for fix, label in zip(fixes, labels, strict=True) for line in fix_lines(fix, label, engine)]


def _heading(finding: JsonObject, main_target: str | None) -> str:
    status, severity, top_left = finding.get("status"), finding["severity"], finding.get("pixel_top_left")
    x, y = top_left or finding["pixel"]
    style = BOLD_GREEN if status == "gone" else BOLD_RED if severity == "error" else BOLD_CYAN
    label = f"{status} {severity}" if status else severity
    if finding["target"] in (None, main_target):
        location = f"inspect {x} {y}" + f" {TOP_LEFT}" * bool(top_left)
    else:
        location = f"at {x} {y}{' from the top left' * bool(top_left)} in {escape_controls(finding['target'])}"
    location += f" --frame {finding['frame']}" if finding.get("frame") and status != "gone" else ""
    title = colored(f"{label}: {finding['cause']}", style)
    return f"  {title}  ({count_pixels(finding['pixels'], finding['visible'])}; {location})"


def _viewing_command(file: str, camera: JsonObject) -> str:
    """Return the shell command that opens `file` in the window through `camera`."""
    words = ["depthscope", file]
    for key in ("eye", "target", "near", "far"):
        numbers = camera[key] if key in ("eye", "target") else [camera[key]]
        words += [f"--{key}", ",".join(f"{number:.15g}" for number in numbers)]
    return shell_command(words)


def shell_command(words: list[str]) -> str:
    """Quote a command's words for this system's shell."""
    return subprocess.list2cmdline(words) if os.name == "nt" else shlex.join(words)


def fix_lines(fix: JsonObject, label: str, engine: str | None) -> list[str]:
    counts = f"Affected pixels: {fix['pixels_before']:,} before, {fix['pixels_after']:,} after."
    sentences = f"{fix['summary'].rstrip('.')}.", counts if fix["pixels_before"] else "", fix["program_says"]
    lines = wrapped(" ".join(filter(None, sentences)), label)
    code_by_engine = {name.lower(): code for name, code in fix["code"].items()}
    # A library's code is there only if the captured program uses that library, so it is shown unasked.
    if engine := engine or next((name for name in code_by_engine if name in _LIBRARIES), None):
        code = code_by_engine.get(engine) or _why_no_code(engine, list(code_by_engine))
        lines += ["", *textwrap.indent(code, " " * (len(label) + 2)).split("\n"), ""]
    return lines


def _why_no_code(engine: str, offered: list[str]) -> str:
    if len(offered) == 1 and not {"webgpu", "vulkan"}.isdisjoint([engine, *offered]):
        return f"(There is no such code for this program. Try --code {offered[0]}.)"
    return _NO_LIBRARY_CODE if engine in _LIBRARIES and engine != "pygfx" else _NO_CODE


def count_findings(findings: Sequence[JsonObject]) -> str:
    """Return text such as "2 errors, 1 note". With --against, "(1 new, 2 same, 1 gone)" follows."""
    severities = Counter(finding["severity"] for finding in findings if finding.get("status") != "gone")
    text = ", ".join(counted(severities[name], name) for name in ("error", "note") if severities[name])
    text = text or "no error or note"
    statuses = Counter(finding.get("status") for finding in findings)
    changes = ", ".join(f"{statuses[name]:,} {name}" for name in ("new", "same", "gone") if statuses[name])
    return f"{text} ({changes})" if changes else text
