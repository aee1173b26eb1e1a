"""`depthscope fix`: the scene with the best proven fixes applied."""

import argparse
from pathlib import Path

from ...core.errors import InputError
from ...core.files.scene_writer import write_scene
from .common import add_file, add_json, back_ends, open_file, print_json, refuse_overwrite, terminal_progress
from .findings import add_code, finding_entry, finding_lines, fix_entry, fix_lines, plain, tally


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT.toml", help="the scene file to write")
    add_json(parser)
    add_code(parser)


def run(arguments: argparse.Namespace) -> int:
    output: Path = arguments.output
    refuse_overwrite(arguments.file, output)
    if output.suffix.lower() != ".toml":
        raise InputError("the fixed scene is a scene file. Give -o a name that ends in .toml.", output)
    scene = open_file(arguments).scene

    from ...core.diagnose import check, fixed

    (_, gpu), progress = back_ends(), terminal_progress()
    scene, fixes = fixed(scene, gpu=gpu, progress=progress)
    write_scene(scene, output)
    applied = [fix_entry(fix) for fix in fixes]
    left = [finding_entry(finding) for finding in check(scene, gpu=gpu, progress=progress)]
    status = int(any(entry["severity"] == "error" for entry in left))

    if arguments.json:
        print_json({"file": str(arguments.file), "output": str(output), "applied": applied, "findings": left})
        return status
    if not applied:
        print("No fix could be proven, so the scene is unchanged." if status else "There was no error to fix.")
    for entry in applied:
        print(*fix_lines(entry, "Applied: ", arguments.code), sep="\n")
    print(f"Wrote {plain(str(output))}. {f'Left in it: {tally(left)}.' if left else 'Nothing is left.'}")
    for entry in left:
        print("", *finding_lines(entry, str(output)), sep="\n")
    return status
