"""Which overlaps the coplanar search reports, with what severity, and from which camera."""

from dataclasses import replace

import numpy as np
import pytest
from support import buildings
from support.buildings import box, model, panel, soup

from depthscope.core.diagnose.coplanar_search import find_coplanar_faces
from depthscope.core.diagnose.coplanar_search.search import MAX_FINDINGS
from depthscope.core.results.findings import Severity
from depthscope.core.runtime.progress import Cancelled
from depthscope.core.scene import Draw, Scene
from depthscope.core.scene.matrices import rotation, rows, scaling, translation
from depthscope.core.scene.mesh import Mesh, shape
from depthscope.core.scene.state import Cull

GREY = (128, 128, 128, 255)
FLAT = (-90, 0, 0)
WALL, POSTER = panel("wall", (0, 0, 0), (4, 3)), panel("poster", (0.5, 0, 0), (1, 1))
RUG = panel("rug", (0.5, 0, 0), (2, 1), FLAT)
# A closed house, built from solids that touch but do not overlap.
HOUSE = (
    box("floor", (0, -0.1, 0), (8.4, 0.2, 6.4)),
    box("roof", (0, 3.1, 0), (8.4, 0.2, 6.4)),
    *(box(f"side {x}", (x, 1.5, 0), (0.2, 3, 6.4)) for x in (-4.1, 4.1)),
    *(box(f"end {z}", (0, 1.5, z), (8, 3, 0.2)) for z in (-3.1, 3.1)),
)
PARTITION = panel("wall", (0, 1.5, 0), (4, 2)), panel("poster", (0.5, 1.5, 0), (1, 1))
FOLDED = np.concatenate([buildings.grid(2), buildings.grid(2) / 2])
CONCAVE = np.array([[[0, 0, 0], [2, 0, 0], [0, 2, 0]], [[0, 0, 0], [2, 0, 0], [0.5, 0.5, 0]]])

# Each case is the parts, the culling, and the expected findings.
CASES = {
    "decal": ((WALL, POSTER), Cull.NONE, ["error coplanar wall poster"]),
    "decal with a real gap": ((WALL, replace(POSTER, translate=(0, 0, 0.001))), Cull.NONE, []),
    "shared edge": ((WALL, panel("next", (4, 0, 0), (4, 3))), Cull.NONE, []),
    "sliver": ((WALL, panel("next", (3.9998, 0, 0), (4, 3))), Cull.NONE, []),
    "speck": ((WALL, panel("dot", (0, 0, 0), (0.003, 0.003))), Cull.NONE, []),
    "strip": ((WALL, panel("next", (3.95, 0, 0), (4, 3))), Cull.NONE, ["error coplanar wall next"]),
    "crossing": ((WALL, replace(POSTER, rotate=(0, 2, 0))), Cull.NONE, []),
    "back to back, culled": ((WALL, replace(POSTER, rotate=(0, 180, 0))), Cull.BACK, []),
    "back to back": ((WALL, replace(POSTER, rotate=(0, 180, 0))), Cull.NONE, ["error coplanar wall poster"]),
    "facing away": (
        (replace(WALL, rotate=(0, 180, 0)), replace(POSTER, rotate=(0, 180, 0))),
        Cull.BACK,
        ["error coplanar wall poster"],
    ),
    "solids that touch": ((box("a", (0, 0, 0), (3, 3, 3)), box("b", (3, 0, 0), (3, 3, 3))), Cull.NONE, []),
    "solid on a solid": ((box("a", (0, 0, 0), (4, 4, 4)), box("b", (0, 2.5, 0), (1, 1, 1))), Cull.NONE, []),
    "solids that overlap": (
        (box("a", (0, 0, 0), (3, 3, 3)), box("b", (2, 0, 0), (3, 3, 3))),
        Cull.BACK,
        ["error coplanar a b"],
    ),
    "solid on a sheet": (
        (panel("ground", (0, 0, 0), (9, 9), FLAT), box("crate", (0, 1, 0), (2, 2, 2))),
        Cull.NONE,
        ["note coplanar ground crate"],
    ),
    "copy": ((box("a", (0, 0, 0), (1, 2, 3)), box("b", (0, 0, 0), (1, 2, 3))), Cull.BACK, ["error duplicate a b"]),
    "look-alikes": ((replace(WALL, color=GREY), replace(POSTER, color=GREY)), Cull.NONE, ["note coplanar wall poster"]),
    "cut-out": ((WALL, replace(POSTER, caveats=("alpha cut-out",))), Cull.NONE, ["note coplanar wall poster"]),
    "itself": ((soup("sheet", FOLDED),), Cull.NONE, ["note coplanar sheet"]),
    "itself, textured": ((soup("sheet", FOLDED, material="texture 1"),), Cull.NONE, ["error coplanar sheet"]),
    "fold, textured": ((soup("sheet", CONCAVE, material="texture 1"),), Cull.NONE, ["note coplanar sheet"]),
    "sound house": (HOUSE, Cull.NONE, []),
    "indoors": ((*HOUSE, RUG), Cull.NONE, ["error coplanar floor rug"]),
    "indoors, culled": ((*HOUSE, RUG), Cull.BACK, ["error coplanar floor rug"]),
    "under a chest": ((*HOUSE, RUG, box("chest", (0.5, 0.51, 0), (3, 1, 2))), Cull.NONE, []),
    "in a shell": ((box("shell", (0, 1.5, 0), (8, 3, 6)), *PARTITION), Cull.NONE, ["error coplanar wall poster"]),
    "inside a solid": ((box("rock", (0, 1.5, 0), (8, 3, 6)), *PARTITION), Cull.BACK, []),
    "inside a wall": ((box("slab", (0, 1.5, 0), (8, 3, 0.2)), *PARTITION), Cull.NONE, []),
    "behind glass": (
        (*PARTITION, box("case", (0, 1.5, 0), (8, 3, 0.2), color=(0, 0, 0, 60))),
        Cull.BACK,
        ["error coplanar wall poster"],
    ),
}


def summaries(findings):
    return [" ".join((finding.severity, finding.cause, *finding.names)) for finding in findings]


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("size", [1, 0.01, 1000])
def test_findings_do_not_depend_on_size_or_orientation(case, size):
    parts, cull, expected = CASES[case]
    if size != 1:
        transform = translation(np.array([3, -2, 5]) * size) @ rotation(size * 7 + 31, (1, 2, 3)) @ scaling([size] * 3)
        parts = [
            replace(
                part,
                translate=(0, 0, 0),
                rotate=(0, 0, 0),
                scale=(1, 1, 1),
                matrix=rows(np.float32(transform @ part.model)),
            )
            for part in parts
        ]
    scene = replace(model(*parts, cull=cull), unit="mm" if size == 1000 else "m")
    assert summaries(find_coplanar_faces(scene)) == expected


@pytest.mark.parametrize("case", ["decal", "facing away", "indoors", "in a shell", "solids that overlap"])
def test_the_driver_shows_either_part_at_the_findings_pixels(gpu, case):
    parts, cull, _ = CASES[case]
    scene = model(*parts, cull=cull)
    (finding,) = find_coplanar_faces(scene)
    scene = replace(scene, camera=finding.camera or scene.camera)
    assert finding.pixels == len(finding.where) > 100
    assert finding.pixel[1] * 320 + finding.pixel[0] in finding.where
    for shown, hidden in (finding.steps, finding.steps[::-1]):
        assert np.mean(gpu.render(scene.with_step(hidden, hidden=True)).step.flat[finding.where] == shown) > 0.99


@pytest.mark.parametrize("make", [buildings.grid, buildings.slivers, buildings.fan])
def test_every_pixel_counts_when_one_face_has_hundreds_of_partners(cpu, make):
    scene = model(soup("wall", buildings.grid(2)), soup("lettering", make(600) / 2))
    (finding,) = find_coplanar_faces(scene)
    alone = cpu.render(replace(scene, camera=finding.camera or scene.camera).with_step(1, hidden=True))
    assert finding.pixels == pytest.approx((alone.step == 2).sum(), rel=0.05)


def test_slivers_across_slivers_are_found_although_only_some_pairs_are_kept():
    assert summaries(find_coplanar_faces(model(soup("weave", buildings.lattice(2000))))) == ["note coplanar weave"]


def test_slanted_slivers_can_hide_an_overlap():
    covers = [soup(f"cover {z}", buildings.slivers(20_000) + np.array([0, 0, z])) for z in (-0.01, 0.01)]
    scene = model(*covers, soup("a", buildings.grid(2) / 2), soup("b", buildings.grid(2) / 3))
    assert summaries(find_coplanar_faces(scene)) == []
    assert summaries(find_coplanar_faces(scene.with_step(2, hidden=True))) == ["error coplanar a b"]


def test_the_camera_of_an_indoor_overlap_is_in_the_room():
    (finding,) = find_coplanar_faces(model(*HOUSE, RUG))
    assert (np.abs(np.subtract(finding.camera.eye, (0, 1.5, 0))) < (4, 1.5, 3)).all()
    assert finding.gap == 0
    assert 0 < finding.buffer_step < finding.safe_gap


def test_faces_are_named_as_the_file_numbers_them():
    quad = shape("quad")
    wall, poster = (Mesh.of(quad.positions, quad.indices, faces=[face, face]) for face in (17, 4))
    (finding,) = find_coplanar_faces(model(replace(WALL, mesh=wall), replace(POSTER, mesh=poster)))
    assert '"poster" lies in the plane of "wall" (its face 4 on face 17' in finding.message


@pytest.mark.parametrize(("step", "state"), [(2, {"offset": (-1, -1)}), (1, {"mask": False}), (2, {"test": False})])
def test_state_that_decides_the_winner_prevents_a_finding(step, state):
    assert find_coplanar_faces(model(WALL, POSTER).with_step_state(step, **state)) == []


def test_a_small_overlap_is_found_in_a_vast_site_far_from_the_origin():
    parts = panel("site", (0, -0.3, 0), (2000, 2000), FLAT), *HOUSE, RUG
    moved = [replace(part, translate=tuple(np.add(part.translate, (5e5, 0, 6e6)))) for part in parts]
    assert summaries(find_coplanar_faces(model(*moved))) == ["error coplanar floor rug"]


def test_a_long_list_is_cut_with_the_largest_first(monkeypatch):
    monkeypatch.setitem(MAX_FINDINGS, Severity.ERROR, 25)
    posters = [panel(f"poster {n}", (n % 6 - 2.5, n // 6 - 2, 0), (0.3 + n / 50,) * 2) for n in range(30)]
    posters = [replace(poster, color=(255, 0, 0, 255)) for poster in posters]
    findings = find_coplanar_faces(model(panel("wall", (0, 0, 0), (7, 6)), *posters))
    assert [finding.names[1] for finding in findings] == [f"poster {n}" for n in range(29, 4, -1)]
    assert findings[-1].message.endswith("up to 5 more.")


def test_a_scene_with_no_faces_has_no_findings():
    nothing = Draw("nothing", Mesh.of(np.full((3, 3), np.nan)))
    assert find_coplanar_faces(Scene()) == find_coplanar_faces(model(WALL, nothing).with_step(1, hidden=True)) == []


def test_the_search_can_be_cancelled():
    def stop(_message, _fraction):
        raise Cancelled

    with pytest.raises(Cancelled):
        find_coplanar_faces(model(WALL, POSTER), stop)
