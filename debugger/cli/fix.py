"""`depthscope fix`: write a repaired model, or a scene with the best verified fixes applied."""

from __future__ import annotations

import argparse
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import asdict
from itertools import zip_longest
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError
from ...core.files.scene_writer import write_scene
from ...core.results.document import Document
from ...core.runtime.disk import require_file, require_writable
from .backend_option import open_optional_gpu
from .findings import (
    add_code_option,
    count_findings,
    finding_json,
    finding_lines,
    fix_json,
    fix_lines,
)
from .input_file import add_file_argument, apply_overrides, open_file, print_file_warnings, refuse_overwrite
from .near_limit import add_near_limit_option
from .repair_choices import add_choice_options, print_list, proposal_json, read_choices
from .streams import escape_controls
from .terminal import JsonObject, add_json_option, print_json, terminal_progress, wrapped

if TYPE_CHECKING:
    from ...core.repair import Choices, Planner


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_file_argument(parser)
    output_help = "the file to write: a repaired model (.glb, .gltf or .obj), or a scene file (.toml)"
    parser.add_argument("-o", "--output", type=Path, metavar="OUT", help=output_help)
    within_help = "for a model: the greatest distance from which it must look right"
    parser.add_argument("--within", type=float, metavar="D", help=within_help)
    add_json_option(parser)
    add_code_option(parser)
    add_near_limit_option(parser)
    add_choice_options(parser)


def run(arguments: argparse.Namespace) -> int:
    output: Path | None = arguments.output
    if arguments.list:
        return _list_changes(arguments)
    if output is None:
        raise InputError("give -o the file to write, or use --list to see a model's changes without writing.")
    refuse_overwrite(arguments.file, output)
    if output.suffix.lower() in (".glb", ".gltf", ".obj"):
        return _repair_model(arguments)
    if output.suffix.lower() == ".toml":
        if arguments.skip or arguments.swap:
            raise InputError("--skip and --swap steer a model's repair. Give -o a .glb, a .gltf or an .obj.", output)
        return _fix_scene(arguments)
    raise InputError("give -o a name that ends in .toml for a scene, or in .glb, .gltf or .obj for a model.", output)


def _fix_scene(arguments: argparse.Namespace) -> int:
    document, output = open_file(arguments), arguments.output
    limits = document.fix_limits(arguments.near_at_most)
    require_writable(output)

    from ...core.diagnose import apply_fixes, check

    gpu, progress = open_optional_gpu(), terminal_progress()
    scene, fixes = apply_fixes(document.scene, gpu=gpu, progress=progress, limits=limits)
    applied = [fix_json(fix) for fix in fixes]
    remaining = [finding_json(finding) for finding in check(scene, gpu=gpu, progress=progress, limits=limits)]
    has_errors = any(finding["severity"] == "error" for finding in remaining)
    write_scene(scene, output)

    if arguments.json:
        print_json({"file": str(arguments.file), "output": str(output), "applied": applied, "findings": remaining})
        return int(has_errors)
    if not applied:
        print("No fix could be verified, so the scene is unchanged." if has_errors else "There was no error to fix.")
    for fix in applied:
        print(*fix_lines(fix, "Applied: ", arguments.code), sep="\n")
    _print_remaining(output, remaining)
    return int(has_errors)


def _plan(arguments: argparse.Namespace) -> tuple[Planner, Choices]:
    from ...core.repair import Planner

    planner = Planner(
        arguments.file,
        near=arguments.near,
        farthest=arguments.within,
        adjust=lambda scene: apply_overrides(Document(scene), arguments).scene,
        progress=terminal_progress(),
    )
    with _about(arguments.file):
        return planner, read_choices(arguments, planner.proposals)


@contextmanager
def _about(file: Path) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(error.cause, file, error.place) from None


def _list_changes(arguments: argparse.Namespace) -> int:
    file = arguments.file
    require_file(file)
    planner, choices = _plan(arguments)
    with _about(file):
        preview = planner.preview(choices, terminal_progress())
    warnings = [*planner.scene.warnings, *preview.warnings]
    print_file_warnings(file, warnings, arguments)
    if arguments.json:
        changes = [proposal_json(proposal, choices) for proposal in planner.proposals]
        print_json({"file": str(file), "changes": changes, "warnings": warnings})
    else:
        print_list(file, planner.proposals, choices, preview)
    return 0


def _repair_model(arguments: argparse.Namespace) -> int:
    from ...core.repair import Choices, repair

    file, output = arguments.file, arguments.output
    require_file(file)
    choices = _plan(arguments)[1] if arguments.skip or arguments.swap else Choices()
    result = repair(
        file,
        output,
        near=arguments.near,
        farthest=arguments.within,
        adjust=lambda scene: apply_overrides(Document(scene), arguments).scene,
        choices=choices,
        gpu=open_optional_gpu(),
        progress=terminal_progress(),
    )
    print_file_warnings(file, result.warnings, arguments)
    remaining = [finding_json(each) | {"skipped": result.left_by.get(each, [])} for each in result.findings]
    if arguments.json:
        viewing = result.viewing
        print_json(
            {
                "file": str(file),
                "output": str(output),
                "applied": [asdict(change) for change in result.changes],
                "skipped": sorted(proposal.number for proposal in choices.skipped),
                "swapped": sorted(proposal.number for proposal in choices.swapped),
                "safe": {"gap": result.gap, "near": viewing.near, "within": viewing.farthest, "unit": result.unit},
                "proof": result.proof and asdict(result.proof) | {"holds": result.proof.holds},
                "warnings": result.warnings,
                "findings": remaining,
            }
        )
    else:
        for sentence in (*(change.summary for change in result.changes), *result.verdict):
            print(*wrapped(sentence), sep="\n")
        _print_remaining(output, remaining, [result.why_left(finding) for finding in result.findings])
    return int(not result.succeeded)


def _print_remaining(output: Path, findings: list[JsonObject], reasons: Sequence[str] = ()) -> None:
    summary = f"It still has {count_findings(findings)}." if findings else "No findings remain."
    print(f"Wrote {escape_controls(str(output))}. {summary}")
    for finding, reason in zip_longest(findings, reasons):
        print("", *finding_lines(finding, str(output)), *(wrapped(reason, "    ") if reason else ()), sep="\n")
