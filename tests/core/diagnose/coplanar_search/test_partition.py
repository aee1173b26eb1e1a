"""The partition finds the pairs of faces that overlap in one plane, and no others."""

import itertools

import numpy as np
import pytest
from support import buildings
from support.buildings import model, soup

from depthscope.core.diagnose.coplanar_search.faces import build_face_table
from depthscope.core.diagnose.coplanar_search.intersection import AREA, measure_pairs
from depthscope.core.diagnose.coplanar_search.partition import MAX_PARTNERS, overlapping_pairs
from depthscope.core.runtime.progress import silent
from depthscope.core.scene import Draw
from depthscope.core.scene.mesh import Mesh


def pairs_of(*parts):
    return overlapping_pairs(build_face_table(model(*parts)).table, silent)


def signed_area(a, b, c):
    return (b[0] - a[0]) * (c[1] - a[1]) - (b[1] - a[1]) * (c[0] - a[0])


def are_disjoint(one, other):
    """An exact separating-axis test on integers: some edge of one triangle has all of the other outside it."""
    return any(
        all(signed_area(first[k - 1], first[k], point) * signed_area(*first) <= 0 for point in second)
        for first, second in ((one, other), (other, one))
        for k in range(3)
    )


@pytest.mark.parametrize("seed", range(3))
def test_finds_exactly_the_pairs_that_exact_arithmetic_finds(seed):
    random = np.random.default_rng(seed)
    flat = random.integers(0, 24, (420, 1, 2)) + random.integers(0, 4, (420, 3, 2))
    flat = [corners for corners in flat.tolist() if signed_area(*corners)]
    layers = random.integers(0, 3, len(flat))
    expected = {
        (i, j)
        for i, j in itertools.combinations(range(len(flat)), 2)
        if layers[i] == layers[j] and not are_disjoint(flat[i], flat[j])
    }
    corners = np.dstack([flat, np.repeat(layers[:, None] * 0.01, 3, axis=1)])
    assert len(expected) > 30
    assert set(map(tuple, pairs_of(soup("faces", corners)).tolist())) == expected


@pytest.mark.parametrize(
    "make", [buildings.grid, buildings.slivers, buildings.fan, buildings.terrain, buildings.thicket]
)
def test_a_clean_tessellation_has_no_overlapping_pairs(make):
    assert len(pairs_of(soup("sound", make(5000)))) == 0


@pytest.mark.parametrize("make", [buildings.grid, buildings.slivers, buildings.fan])
def test_the_pairs_under_a_decal_add_up_to_its_area(make):
    table = build_face_table(
        model(
            soup("ground", make(40_000 if make is buildings.grid else 300)),
            soup("decal", buildings.grid(5000) / 2 + [0.013, 0.007, 0]),
        )
    ).table
    pairs = overlapping_pairs(table, silent)
    assert measure_pairs(table, pairs)[:, AREA].sum() == pytest.approx(1, abs=0.01)


@pytest.mark.parametrize("make", [buildings.stack, buildings.lattice])
def test_faces_that_all_overlap_give_a_few_pairs_each(make):
    pairs = pairs_of(soup("heap", make(4000)))
    assert len(np.unique(pairs)) == 4000
    assert len(pairs) <= 4 * MAX_PARTNERS * 4000


@pytest.mark.parametrize("decimals", [4, 6])
def test_a_slanted_plane_survives_printing_with_few_decimals(decimals):
    wall, poster = (
        np.round(corners @ buildings.SLANT.T, decimals) for corners in (buildings.grid(2), buildings.grid(2) / 3)
    )
    assert (
        len(pairs_of(Draw("wall", Mesh.of(wall.reshape(-1, 3))), Draw("poster", Mesh.of(poster.reshape(-1, 3))))) == 2
    )


def test_degenerate_and_non_finite_faces_are_skipped():
    odd = np.array([[[0, 0, 0]] * 3, [[0, 0, 0], [1, 0, 0], [2, 0, 0]], [[np.nan, 0, 0], [1, 0, 0], [0, np.inf, 0]]])
    corners = np.concatenate([odd, odd, buildings.grid(2), buildings.grid(2)[:1]])
    assert pairs_of(Draw("odd", Mesh.of(corners.reshape(-1, 3)))).tolist() == [[6, 8]]
