"""The user skips changes and swaps their winners, and the file that is written follows."""

import json

import numpy as np
import pytest
from support import repairs
from support.models import draws, names
from support.repairs import BOX, QUAD, planted, repaired

from depthscope.core import InputError, load
from depthscope.core.raster import CpuBackend
from depthscope.core.repair import Choices, Planner


def choose(planner, skip=(), swap=()):
    return Choices(*(frozenset(planner.proposals[number - 1] for number in numbers) for numbers in (skip, swap)))


def steered(model, skip=(), swap=(), suffix=".glb", **more):
    return repaired(model, suffix, choices=choose(Planner(model), skip, swap), **more)


def levels(scene, gap):
    """How many gaps each part's front stands off the wall's plane, which is z = 0 in the meshes."""
    fronts = {draw.name: draw.mesh.positions[draw.mesh.indices][..., 2].max() for _, draw in scene.draws()}
    return {name: round(front / gap) for name, front in fronts.items()}


def seen_at_centre(scene, camera):
    frame = CpuBackend().render(scene.with_camera(**{key: getattr(camera, key) for key in ("eye", "target", "near")}))
    height, width = frame.step.shape
    return scene.steps[frame.step[height // 2, width // 2]].name


def thrice(gltf):
    repairs.twice(gltf)
    gltf.put("third", gltf.solid(BOX, (4, 3, 1), (0, 0, -0.5), gltf.paint(0, 1, 0)))


def test_each_layer_of_a_stack_is_listed_against_the_one_under_it(tmp_path):
    assert [proposal.title() for proposal in Planner(planted(repairs.layers, tmp_path)).proposals] == [
        'Put "poster" over "wall"',
        'Put "label" over "poster"',
        'Put "dot" over "label"',
    ]


@pytest.mark.parametrize(
    ("skip", "swap", "expected"),
    [
        ((), (3,), {"wall": 0, "poster": 1, "dot": 2, "label": 3}),
        ((), (2,), {"wall": 0, "label": 1, "poster": 2, "dot": 3}),
        ((), (1, 2, 3), {"dot": 0, "label": 1, "poster": 2, "wall": 3}),
        ((1,), (), {"wall": 0, "poster": 0, "label": 1, "dot": 2}),
    ],
)
def test_a_stack_follows_the_choices_in_the_preview_and_in_the_file(tmp_path, skip, swap, expected):
    planner = Planner(model := planted(repairs.layers, tmp_path))
    result, output = repaired(model, choices=(choices := choose(planner, skip, swap)))
    assert levels(load(output), result.gap) == levels(planner.preview(choices).scene, result.gap) == expected


def test_a_skip_is_not_repaired_in_a_later_round_and_its_finding_says_why_it_remains(tmp_path, gpu):
    result, _ = steered(planted(repairs.layers, tmp_path), skip=[1], gpu=gpu)
    (finding,) = result.findings
    assert set(finding.names) == {"poster", "wall"} and result.proof.holds and not result.succeeded
    assert result.why_left(finding) == "It remains because change 1 was skipped."


def test_a_skipped_layer_that_another_now_covers_is_reported(tmp_path):
    result, _ = steered(planted(repairs.layers, tmp_path), skip=[2])
    assert result.warnings == ['with these choices, "poster" covers "label", which would have been on top.']


def test_a_swapped_duplicate_keeps_the_other_copy_and_a_skipped_one_is_not_lifted_instead(tmp_path):
    model = planted(thrice, tmp_path)
    assert names(load(steered(model, swap=[2])[1])) == ["third"]
    result, output = steered(model, skip=[1, 2])
    assert not result.changes and result.verdict == ["Nothing was changed, because changes 1 and 2 were skipped."]
    assert len(result.left_by) == len(result.findings) > 0 and len(draws(load(output))) == 3


def one_sided_copy(gltf):
    gltf.put("sheet", gltf.solid(QUAD, 1, 0, gltf.paint(0, 0, 1, doubleSided=True)))
    gltf.put("copy", gltf.red())


def doubled(gltf):
    gltf.put("sheet", gltf.primitive(gltf.bounded(QUAD.positions), np.tile(QUAD.indices, (2, 1))))


@pytest.mark.parametrize(
    ("kind", "skip", "swap", "message"),
    [
        (thrice, (), (1, 2), "changes 1 and 2 cannot both be swapped"),
        (repairs.layers, (1,), (2,), "change 2 cannot be swapped while change 1 is skipped"),
        (repairs.layers, (1,), (1,), "both skipped and swapped"),
        (one_sided_copy, (), (1,), "only one side"),
        (doubled, (), (1,), "belong to one part"),
        (repairs.far, (), (1,), "does not choose between two parts"),
    ],
)
def test_choices_that_cannot_hold_are_refused_and_nothing_is_written(tmp_path, kind, skip, swap, message):
    model = planted(kind, tmp_path)
    with pytest.raises(InputError, match=message):
        steered(model, skip, swap)
    assert list(tmp_path.iterdir()) == [model]


@pytest.mark.parametrize("suffix", [".glb", ".obj"])
def test_a_choice_stays_with_its_instance_when_removing_another_renumbers_it(tmp_path, suffix):
    def tiles(gltf):
        gltf.wall()
        gltf.use(name := "EXT_mesh_gpu_instancing", required=True)
        places = gltf.accessor([[4, 0, 1], [4, 0, 1], [-1, 0, 0], [1, 0, 0]])
        gltf.put("tile", gltf.red(), extensions={name: {"attributes": {"TRANSLATION": places}}})

    planner = Planner(model := planted(tiles, tmp_path))
    third = draws(planner.scene)[3]
    (skipped,) = (proposal for proposal in planner.proposals if proposal.change.names[0] == third.name)
    result, output = repaired(model, suffix, choices=Choices(frozenset([skipped])))
    assert [change.kind for change in result.changes] == ["remove-duplicates", "lift"]
    assert list(result.left_by.values()) == [[skipped.number]] * len(result.findings) != []
    centres = [draw.world_positions().mean(axis=0) for draw in draws(load(output))]
    assert np.linalg.norm(centres - third.world_positions().mean(axis=0), axis=1).min() < result.gap / 100


def test_recentring_and_alpha_modes_can_be_skipped_and_uses_of_one_mesh_go_together(tmp_path):
    result, output = steered(planted(repairs.far, tmp_path), skip=[1])
    assert [change.kind for change in result.changes] == ["lift"]
    assert all(np.abs(draw.mesh.positions).max() > 1e5 for draw in draws(load(output)))

    def crates(gltf):
        crate = gltf.put("crate", gltf.solid(BOX, 1, 0, gltf.paint(1, 0, 0, alphaMode="BLEND")))
        gltf.put("same mesh", mesh=gltf.root["nodes"][crate]["mesh"], translation=[3, 0, 0])
        gltf.put("barrel", gltf.solid(BOX, 1, (6, 0, 0), 0))

    model = planted(crates, tmp_path)
    assert [it.title() for it in Planner(model).proposals] == ['Make "crate" and 1 more opaque', 'Make "barrel" opaque']
    result, output = steered(model, skip=[1])
    assert [draw.name for draw in draws(load(output)) if draw.state.mask] == ["barrel"]
    assert list(result.left_by.values()) == [[1]] * len(result.findings) != []

    def morphed(gltf):
        target = {"POSITION": gltf.bounded(BOX.positions)}
        crate = gltf.put("crate", gltf.solid(BOX, 1, 0, gltf.paint(1, 0, 0, alphaMode="BLEND"), targets=[target]))
        gltf.put("swollen", mesh=gltf.root["nodes"][crate]["mesh"], translation=[3, 0, 0], weights=[1])

    with pytest.raises(InputError, match="change 1 cannot be skipped alone"):
        steered(planted(morphed, tmp_path), skip=[1])


@pytest.mark.parametrize("kind", [repairs.flush, repairs.twice, repairs.shared])
def test_the_camera_of_a_change_looks_at_its_winner(tmp_path, kind):
    planner = Planner(planted(kind, tmp_path))
    camera, (winner, loser) = planner.camera(planner.proposals[0]), planner.proposals[0].rivals
    assert seen_at_centre(planner.default.scene, camera) == winner
    assert seen_at_centre(planner.preview(choose(planner, swap=[1])).scene, camera) == loser


def test_the_command_lists_without_writing_and_takes_numbers_and_names(cli, tmp_path):
    model = planted(repairs.layers, tmp_path)
    status, out, _ = cli("fix", model, "--list", "--swap", "dot")
    assert status == 0 and '3  Put "label" over "dot" (swapped)' in out and list(tmp_path.iterdir()) == [model]
    listed = json.loads(cli("fix", model, "--list", "--json", "--skip", "1-2")[1])["changes"]
    assert [(it["number"], it["choice"], it["winner"]) for it in listed] == [
        (1, "skip", None),
        (2, "skip", None),
        (3, "apply", "dot"),
    ]
    status, out, _ = cli("fix", model, "-o", tmp_path / "out.glb", "--skip", 1, "--swap", 3, "--json")
    answer = json.loads(out)
    assert (status, answer["skipped"], answer["swapped"], answer["findings"][0]["skipped"]) == (1, [1], [3], [1])


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--list", "--skip", "1,4"], "--skip: there is no change 4: this repair has 3 changes"),
        (["--list", "--swap", "0"], "there is no change 0"),
        (["--list", "--skip", "lable"], 'Did you mean "label"?'),
        (["-o", "out.toml", "--skip", "1"], "steer a model's repair"),
        ([], "give -o"),
    ],
)
def test_the_command_refuses_a_wrong_choice(cli, tmp_path, words, message):
    status, _, err = cli("fix", planted(repairs.layers, tmp_path), *words)
    assert status == 2 and message in err
