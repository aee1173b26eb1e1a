"""--junit and --sarif: the options, and the writing of their files."""

import argparse
import os
from collections.abc import Iterable, Sequence
from pathlib import Path

from ...core.errors import InputError
from ...core.runtime.disk import require_creatable, write_bytes
from ..opening import SUFFIXES
from .terminal import JsonObject


def add_result_file_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--junit", type=Path, metavar="FILE", help="also write the findings as JUnit XML")
    parser.add_argument("--sarif", type=Path, metavar="FILE", help="also write the findings as SARIF 2.1.0")


def check_result_files(arguments: argparse.Namespace, inputs: Iterable[Path]) -> None:
    """Refuse a file that cannot be written or that is one of `inputs`. Call it before any long work."""
    outputs = {option: path for option in ("junit", "sarif") if (path := getattr(arguments, option))}
    if len(outputs) == 2 and _is_same_file(*outputs.values()):
        raise InputError("--junit and --sarif name the same file. Give each its own.", arguments.sarif)
    inputs = list(inputs)
    for option, path in outputs.items():
        # In `check --junit *.glb`, the first model would be taken for the output.
        if path.suffix.lower() in SUFFIXES or any(_is_same_file(path, other) for other in inputs):
            cause = f"this is the name of an input, which is never overwritten. Give --{option} another name."
            raise InputError(cause, path)
        require_creatable(path)


def write_result_files(arguments: argparse.Namespace, files: Sequence[JsonObject]) -> None:
    """`files` are as `check --json` lists them. Only "file" and "findings" are required."""
    if not (arguments.junit or arguments.sarif):
        return
    from .junit import junit_xml
    from .result_entries import file_entries
    from .sarif import sarif_json

    entries = file_entries(files)
    for path, encode in (arguments.junit, junit_xml), (arguments.sarif, sarif_json):
        if path:
            write_bytes(path, encode(entries))


def _is_same_file(one: Path, other: Path) -> bool:
    if os.path.exists(one) and os.path.exists(other):
        return os.path.samefile(one, other)
    return os.path.normcase(os.path.realpath(one)) == os.path.normcase(os.path.realpath(other))
