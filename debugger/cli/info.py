"""`depthscope info`: show a file's settings, its size and its render passes."""

import argparse

from ...core.diagnose.vocabulary import words_of
from ...core.extract.render_pass import frame_of
from ...core.scene import Api, measure
from ..opening import open_document
from .depth_reads import depth_read_lines, depth_reads_json
from .input_file import add_file_argument, apply_file_options
from .passes import pass_table, passes_json
from .streams import escape_controls
from .terminal import add_json_option, print_json, terminal_progress
from .watched_run import frame_table, run_json


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    whole = open_document(arguments.file, terminal_progress())
    document = apply_file_options(whole, arguments)
    scene, frame = document.scene, frame_of(document)
    box = measure.bounds(scene)
    facts = {
        "steps": len(scene.steps),
        "triangles": measure.triangle_count(scene),
        "area": measure.area(scene),
        "bounds": None if box is None else box.tolist(),
        "warnings": list(scene.warnings),
    }
    if frame:
        facts |= {"api": frame.api or None, "passes": passes_json(frame), "doubts": list(frame.doubts)}
        facts["depth_reads"] = depth_reads_json(document)
    if whole.watched:
        facts["watched"] = run_json(whole.watched)
    if arguments.json:
        print_json(facts)
        return 0

    framebuffer, camera = scene.framebuffer, scene.camera
    width, height = framebuffer.size
    clip = framebuffer.clip if scene.api is Api.OPENGL else f"clip range {framebuffer.clip.bottom:g} to 1"
    lines = {
        "title": scene.title,
        "api": frame.api if frame else "",
        "framebuffer": f"{width}x{height}, {words_of(scene).format_of(framebuffer)}, {clip}",
        "camera": f"near {camera.near:g}, far {camera.far:g}" if camera else "none: positions are clip coordinates",
        "steps": f"{facts['steps']:,}",
        "triangles": f"{facts['triangles']:,}",
        "area": f"{facts['area']:.6g}",
        "bounds": "" if box is None else " to ".join(f"({x:.9g}, {y:.9g}, {z:.9g})" for x, y, z in box),
    }
    print("\n".join(f"{name:<13}{escape_controls(value)}" for name, value in lines.items() if value))
    if frame:
        main_target = document.captured.name if document.captured else scene.title
        print("", *pass_table(frame, main_target), sep="\n")
        if reads := depth_read_lines(document):
            print("", *reads, sep="\n")
    if whole.watched:
        print("", *frame_table(whole.watched), sep="\n")
    return 0
