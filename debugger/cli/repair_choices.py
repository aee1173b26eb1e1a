"""The options with which `depthscope fix` lists a repair's changes, skips them and swaps their winners."""

from __future__ import annotations

import argparse
import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.diagnose.formatting import counted
from ...core.errors import InputError, printable, suggest
from .streams import escape_controls
from .terminal import JsonObject, wrapped

if TYPE_CHECKING:
    from ...core.repair import Choices, Preview, Proposal

_NUMBERS = re.compile(r"(-?[0-9]{1,18})(?:-([0-9]{1,18}))?")


def add_choice_options(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "choose among a model's changes", "WHICH is numbers from --list, such as 2,5-7, or the name of a changed part."
    )
    group.add_argument("--list", action="store_true", help="list the changes with their numbers, and write nothing")
    for option, purpose in (("--skip", "leave these faces as they are"), ("--swap", "let the other part win")):
        group.add_argument(option, action="append", default=[], metavar="WHICH", help=purpose)


def read_choices(arguments: argparse.Namespace, proposals: list[Proposal]) -> Choices:
    from ...core.repair import Choices

    def chosen(option: str, words: list[str]) -> frozenset[Proposal]:
        try:
            return frozenset(proposal for word in words for proposal in _find(word, proposals))
        except InputError as error:
            raise InputError(error.cause, place=option) from None

    return Choices(chosen("--skip", arguments.skip), chosen("--swap", arguments.swap))


def _find(word: str, proposals: list[Proposal]) -> list[Proposal]:
    if not proposals:
        raise InputError("this model needs no change, so there is nothing to choose. Leave this option out.")
    ranges = [_NUMBERS.fullmatch(piece.strip()) for piece in word.split(",")]
    if all(ranges):
        found = []
        for match in filter(None, ranges):
            first, last = sorted((int(match[1]), int(match[2] or match[1])))
            if first < 1 or last > len(proposals):
                count = counted(len(proposals), "change")
                raise InputError(
                    f"there is no change {first if first < 1 else last}: this repair has {count}, counted from 1. "
                    "--list shows them."
                )
            found += proposals[first - 1 : last]
        return found
    by_part: dict[str, list[Proposal]] = {}
    for proposal in proposals:
        for change in proposal.changes:
            if change.kind != "recentre":
                by_part.setdefault(change.names[0], []).append(proposal)
    if word not in by_part:
        hint = suggest(word, by_part) if by_part else "--list shows the changes."
        raise InputError(f'"{printable(word)}" is not the number of a change, or a part that is changed. {hint}')
    return by_part[word]


def proposal_json(proposal: Proposal, choices: Choices) -> JsonObject:
    is_swapped, rivals = proposal in choices.swapped, proposal.rivals
    choice = "skip" if proposal in choices.skipped else "swap" if is_swapped else "apply"
    return asdict(proposal.change) | {
        "number": proposal.number,
        "triangles": proposal.triangles,
        "area": sum(change.area for change in proposal.changes),
        "summary": " ".join(change.summary for change in proposal.changes),
        "title": proposal.title(is_swapped),
        "visible": proposal.is_visible,
        "winner": rivals[is_swapped] if rivals and choice != "skip" else None,
        "can_swap": not proposal.swap_refusal,
        "choice": choice,
    }


def print_list(file: Path, proposals: list[Proposal], choices: Choices, preview: Preview) -> None:
    width = len(str(len(proposals)))
    for proposal in proposals:
        is_skipped, is_swapped = proposal in choices.skipped, proposal in choices.swapped
        mark = " (skipped)" if is_skipped else " (swapped)" if is_swapped else ""
        print(*wrapped(proposal.title(is_swapped) + mark, f"{proposal.number:>{width}}  "), sep="\n")
        print(*wrapped(preview.details(proposal), " " * (width + 2)), sep="\n")
    if proposals:
        print("Nothing was written. Give -o to write the copy, with --skip or --swap and these numbers if you like.")
    else:
        print(f"A repair would change nothing in {escape_controls(str(file))}.")
