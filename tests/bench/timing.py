"""How the benchmarks measure: two pieces of code alternate in one run, and the ratio of their times is reported."""

import time
from dataclasses import dataclass


@dataclass
class Row:
    """One line of the benchmark's table. A module `tests/bench/bench_*.py` yields these from `rows()`."""

    what: str
    figure: str
    target: str = ""
    met: bool | None = None


def paired_times(first, second, rounds=7):
    """Time two callables alternately, after a warm-up call each. Returns their seconds in the median round.

    A shared machine changes speed from second to second, so only times from the same round are comparable.
    """

    def seconds(function):
        start = time.perf_counter()
        function()
        return time.perf_counter() - start

    first(), second()
    return median_round([(seconds(first), seconds(second)) for _ in range(rounds)])


def median_round(rounds):
    """The round whose first two times have the median ratio. Each round is a tuple of times."""
    return sorted(rounds, key=lambda times: times[0] / times[1])[len(rounds) // 2]
