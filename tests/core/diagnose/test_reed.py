"""Reed's published figures, through the core's own projections, transform and formats."""

import pytest
from support.reed import neighbours


@pytest.mark.parametrize(
    ("depth", "reverse", "percent"), [("d32f", False, 77), ("d24", False, 77), ("d32f", True, 0), ("d24", True, 76)]
)
def test_indistinguishable_neighbours(cpu, depth, reverse, percent):
    same, swapped = neighbours(cpu, depth, reverse=reverse)
    assert (round(same), round(swapped)) == (percent, 0)  # the published figures are whole percents


def test_reversed_float_separates_every_neighbour_on_the_driver_too(gpu):
    assert neighbours(gpu, "d32f", reverse=True) == (0, 0)
