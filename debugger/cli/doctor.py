"""`depthscope doctor`: describe this machine's OpenGL driver, and test it against each depth rule.

With `--capture` it also runs the capture self-test.
"""

import argparse
from dataclasses import asdict
from pathlib import Path

from ...core.errors import MissingSystemError
from ...core.files.scene_writer import scene_text
from ...core.runtime.disk import refuse_different_file
from ..gpu import open_gpu
from ..gpu.doctor import Checkup, RuleOutcome, examine, save_deviations
from ..gpu.doctor.wording import report
from ..self_test import report as self_test_report
from ..self_test.report import Result, SelfTest
from .signals import exit_cleanly_on_signals
from .terminal import JsonObject, add_json_option, print_json, terminal_progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--save", type=Path, metavar="FOLDER", help="for each failed rule, save a minimal scene here")
    parser.add_argument(
        "--capture",
        action="store_true",
        help="also capture a test program, which opens a small window, and print a report to paste into a bug",
    )
    add_json_option(parser)


def run(arguments: argparse.Namespace) -> int:
    # The self-test comes first, because its report is needed most where the driver cannot be used.
    self_test = _run_self_test() if arguments.capture else None
    try:
        checkup = examine(open_gpu(), terminal_progress())
    except MissingSystemError:
        if self_test and arguments.json:
            print_json({"capture": _self_test_json(self_test)})
        elif self_test:
            print(self_test_report.report(self_test))
        raise
    saved = _save(checkup, arguments.save) if arguments.save else []
    if arguments.json:
        print_json(_checkup_json(checkup, arguments.save) | {"capture": self_test and _self_test_json(self_test)})
    else:
        print(report(checkup))
        if saved:
            print("Saved a minimal scene for each deviation:", *saved, sep="\n  ")
        elif checkup.deviations:
            print("To get a minimal scene for each deviation, add --save FOLDER.")
        if self_test:
            print(f"\n{self_test_report.report(self_test)}")
    result = self_test.result if self_test else Result.PASS
    if checkup.deviations or result is Result.FAIL:
        return 1
    return MissingSystemError.exit_status if result is Result.NOT_RUN else 0


def _run_self_test() -> SelfTest:
    from ..self_test.steps import run_self_test

    # The test program runs in a session of its own and does not get our signals. Only our clean-up code ends it.
    with exit_cleanly_on_signals():
        return run_self_test(terminal_progress())


def _self_test_json(self_test: SelfTest) -> JsonObject:
    return {"result": self_test.result, **asdict(self_test), "report": self_test_report.report(self_test)}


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
