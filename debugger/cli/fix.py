"""`depthscope fix`: the repaired model, or the scene with the best proven fixes applied."""

import argparse
from dataclasses import asdict
from pathlib import Path

from ...core.errors import InputError
from ...core.files.disk import require_file
from ...core.files.scene_writer import write_scene
from ...core.results.document import Document
from .common import (
    add_file,
    add_json,
    back_ends,
    open_file,
    overridden,
    print_json,
    refuse_overwrite,
    tell_warnings,
    terminal_progress,
)
from .findings import Entry, add_code, finding_entry, finding_lines, fix_entry, fix_lines, plain, tally, wrapped


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file(parser)
    what = "the repaired model (.glb, .gltf or .obj), or a scene file (.toml)"
    parser.add_argument("-o", "--output", type=Path, required=True, metavar="OUT", help=what)
    parser.add_argument("--within", type=float, metavar="D", help="for a model: the farthest that it is seen from")
    add_json(parser)
    add_code(parser)


def run(arguments: argparse.Namespace) -> int:
    output: Path = arguments.output
    refuse_overwrite(arguments.file, output)
    if output.suffix.lower() in (".glb", ".gltf", ".obj"):
        return _repair(arguments)
    if output.suffix.lower() != ".toml":
        raise InputError("give -o a name that ends in .toml, or for a model in .glb, .gltf or .obj.", output)
    scene = open_file(arguments).scene

    from ...core.diagnose import apply_fixes, check

    (_, gpu), progress = back_ends(), terminal_progress()
    scene, fixes = apply_fixes(scene, gpu=gpu, progress=progress)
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
    _print_what_is_left(output, left)
    return status


def _print_what_is_left(output: Path, left: list[Entry]) -> None:
    print(f"Wrote {plain(str(output))}. {f'Left in it: {tally(left)}.' if left else 'Nothing is left.'}")
    for entry in left:
        print("", *finding_lines(entry, str(output)), sep="\n")


def _repair(arguments: argparse.Namespace) -> int:
    from ...core.repair import repair

    file, output = arguments.file, arguments.output
    require_file(file)
    result = repair(
        file,
        output,
        near=arguments.near,
        farthest=arguments.within,
        adjust=lambda scene: overridden(Document(scene), arguments).scene,
        gpu=back_ends()[1],
        progress=terminal_progress(),
    )
    tell_warnings(file, result.warnings, arguments)
    left = [finding_entry(finding) for finding in result.findings]
    if arguments.json:
        proof = result.proof and asdict(result.proof) | {"holds": result.proof.holds}
        safe = {"gap": result.gap, "near": result.viewing.near, "within": result.viewing.farthest, "unit": result.unit}
        applied = {"applied": [*map(asdict, result.changes)], "safe": safe, "proof": proof, "warnings": result.warnings}
        print_json({"file": str(file), "output": str(output), **applied, "findings": left})
    else:
        for sentence in (*(change.summary for change in result.changes), *result.verdict):
            print(*wrapped(sentence, ""), sep="\n")
        _print_what_is_left(output, left)
    return int(not result.succeeded)
