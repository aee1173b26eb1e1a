"""`depthscope doctor`: describe this machine's OpenGL driver, and test it against each depth rule."""

import argparse
from pathlib import Path

from ...core.files.disk import refuse_different_file
from ...core.files.scene_writer import scene_text
from ..gpu import open_gpu
from ..gpu.doctor import Checkup, RuleOutcome, examine, save_deviations
from ..gpu.doctor.wording import report
from .terminal import JsonObject, add_json_option, print_json, terminal_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="for each failed rule, save a minimal scene here")
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    checkup = examine(open_gpu(), terminal_progress())
    saved = _save(checkup, arguments.save) if arguments.save else []
    if arguments.json:
        print_json(_checkup_json(checkup, arguments.save))
    else:
        print(report(checkup))
        if saved:
            print("Saved a minimal scene for each deviation:", *saved, sep="\n  ")
        elif checkup.deviations:
            print("To get a minimal scene for each deviation, add --save FOLDER.")
    return 1 if checkup.deviations else 0


def _save(checkup: Checkup, folder: Path) -> list[Path]:
    for outcome in checkup.deviations:
        if outcome.scene:
            refuse_different_file(folder / outcome.file_name, scene_text(outcome.scene, folder).encode())
    return save_deviations(checkup, folder)


def _checkup_json(checkup: Checkup, folder: Path | None) -> JsonObject:
    driver = checkup.driver
    return {
        "renderer": driver.renderer,
        "vendor": driver.vendor,
        "version": driver.version,
        "subpixel_bits": driver.subpixel_bits,
        "subpixel_bits_reported": checkup.reported_subpixel_bits,
        "clip_control": driver.clip_control,
        "formats": {
            measured.depth.value: {
                "bits": measured.bits,
                "rounding": measured.rounding,
                "offset_unit": measured.offset_unit,
                "held": measured.held.value,
            }
            for measured in checkup.formats
        },
        "rules": [
            {"rule": outcome.rule, "format": outcome.depth.value, "result": outcome.verdict.value}
            for outcome in checkup.outcomes
        ],
        "deviations": [_deviation_json(outcome, folder) for outcome in checkup.deviations],
    }


def _deviation_json(outcome: RuleOutcome, folder: Path | None) -> JsonObject:
    return {
        "rule": outcome.rule,
        "format": outcome.depth.value,
        "message": outcome.message,
        "pixel": outcome.pixel,
        "scene": outcome.scene and scene_text(outcome.scene, Path()),
        "file": folder and str(folder / outcome.file_name),
    }
