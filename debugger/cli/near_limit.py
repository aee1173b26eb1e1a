"""The option that limits how far a fix may move the near plane."""

import argparse
import math
from contextlib import suppress


def add_near_limit_option(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--near-at-most",
        type=_parse_distance,
        metavar="D",
        help="your camera comes this close to things, so no fix may put the near plane beyond D",
    )


def _parse_distance(text: str) -> float:
    with suppress(ValueError):
        if 0 < float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f'"{text}" is not a distance. Give a number above 0, in the scene\'s units.')
