"""`depthscope doctor`: the driver, and each depth rule tried on it."""

import argparse
from pathlib import Path
from typing import Any

from ...core.files.scene_writer import scene_text
from ..gpu import open_gpu
from ..gpu.doctor import Checkup, Outcome, examine, save_deviations
from ..gpu.doctor.wording import report
from .common import add_json, print_json, terminal_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="write a tiny scene there for each deviation")
    add_json(parser)


def run(arguments: argparse.Namespace) -> int:
    checkup = examine(open_gpu(), terminal_progress())
    saved = save_deviations(checkup, arguments.save) if arguments.save else []
    if arguments.json:
        print_json(_as_json(checkup, arguments.save))
    else:
        print(report(checkup))
        if saved:
            print("Their scenes are saved:", *saved, sep="\n  ")
        elif checkup.deviations:
            print("To get a tiny scene that shows each, add --save FOLDER.")
    return 1 if checkup.deviations else 0


def _as_json(checkup: Checkup, folder: Path | None) -> dict[str, Any]:
    driver = checkup.driver
    return {
        "renderer": driver.renderer,
        "vendor": driver.vendor,
        "version": driver.version,
        "subpixel_bits": driver.subpixel_bits,
        "subpixel_bits_reported": checkup.reported_subpixel_bits,
        "clip_control": driver.clip_control,
        "formats": {
            each.depth.value: {
                "bits": each.bits,
                "rounding": each.rounding,
                "offset_unit": each.offset_unit,
                "held": each.held.value,
            }
            for each in checkup.formats
        },
        "rules": [
            {"rule": outcome.rule, "format": outcome.depth.value, "result": outcome.verdict.value}
            for outcome in checkup.outcomes
        ],
        "deviations": [_deviation(outcome, folder) for outcome in checkup.deviations],
    }


def _deviation(outcome: Outcome, folder: Path | None) -> dict[str, Any]:
    return {
        "rule": outcome.rule,
        "format": outcome.depth.value,
        "message": outcome.message,
        "pixel": outcome.pixel,
        "scene": outcome.scene and scene_text(outcome.scene, Path()),
        "file": folder and str(folder / outcome.file_name),
    }
