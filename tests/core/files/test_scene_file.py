"""Reading and writing the scene file."""

import os
from dataclasses import replace

import numpy as np
import pytest
from support.random_scenes import random_scene

from depthscope.core import InputError, load, render, save
from depthscope.core.files.scene_reader import parse_scene
from depthscope.core.files.scene_writer import scene_text
from depthscope.core.scene import Draw, Origin, Scene
from depthscope.core.scene.camera import Camera
from depthscope.core.scene.matrices import rows
from depthscope.core.scene.mesh import Mesh, Mode
from depthscope.core.scene.state import Func, State

SCENE = """version = 1
title = "Wände"

[camera]
eye = [0, 0, 5]
near = 0.5

[state]
test = true

[[step]]
clear = 1.0

[[step]]
name = "wall"
shape = "quad"
func = "LEQUAL"
"""
TWO_PARTS = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\no first\nf 1 2 3\no second\nf 1 2 4\nf 1 3 4\n"


def test_absent_keys_have_opengls_initial_values():
    scene = parse_scene('version = 1\n[[step]]\nshape = "quad"')
    state = scene.steps[0].state
    assert (state.test, state.func, state.mask, state.range, state.offset) == (False, 0x0201, True, (0, 1), (0, 0))
    assert (scene.framebuffer.size, scene.framebuffer.depth, scene.camera) == ((640, 480), "d24", None)


def test_a_steps_state_is_its_own():
    scene = parse_scene(SCENE + 'range = [1.5, -2]\n[[step]]\nshape = "box"')
    assert scene.steps[1].state == State(test=True, func=Func.LEQUAL, range=(1, 0))
    assert scene.steps[2].state == State(test=True)


@pytest.mark.parametrize(
    "spelling", ['"GL_GEQUAL"', '"gequal"', '"GLGEQUAL"', '"_GL_GEQUAL"', '"0x0206"', "0x0206", "518"]
)
def test_spellings_of_a_func(spelling):
    assert parse_scene(SCENE.replace('"LEQUAL"', spelling)).steps[1].state.func == 0x0206


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_any_encoding_line_ending_and_letter_case_is_read(tmp_path, encoding):
    text = SCENE.replace("\n", "\r\n").replace("quad", "Quad").replace("near", "Near").replace("[state]", "[STATE]")
    (tmp_path / "SCENE.TOML").write_bytes(text.encode(encoding))
    scene = load(tmp_path / "SCENE.TOML")
    assert replace(scene, warnings=()) == parse_scene(SCENE)
    assert bool(scene.warnings) == (encoding == "cp1252")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("func =", "fnuc =", 'line 17, step 1 ("wall"), fnuc: "fnuc" is not a key here. Did you mean "func"?'),
        ("LEQUAL", "LEQAUL", 'line 17, step 1 ("wall"), func: "LEQAUL" is not a depth func. Did you mean "LEQUAL"?'),
        ("[camera]", "[camra]", 'line 4, camra: "camra" is not a key here. Did you mean "camera"?'),
        ("near = 0.5", 'near = "0.5"', 'line 6, [camera], near: "0.5" is not a number.'),
        ("near = 0.5", "near = nan", "line 6, [camera], near: nan is not a number."),
        ("near = 0.5", "near = 1" + "0" * 400, "near: the number is too large."),
        ("near = 0.5", "near = 0,5", "line 6, column 9: this is not valid TOML"),
        ("near = 0.5", "near = 1000", "[camera], far: near and far are both 1000."),
        ("near = 0.5", "fov = 180", "line 6, [camera], fov: 180 is not a valid field of view."),
        ("near = 0.5", "fov = 50\nheight = 2", "line 7, [camera], height: give fov for a perspective view or height"),
        ("near = 0.5", "height = 2\nfar = inf", "far: an orthographic view needs a finite far plane."),
        ("near = 0.5", "test = true", "It belongs under [state]."),
        ("[0, 0, 5]", "[0, 0, 0]", "line 5, [camera], eye: eye and target are the same point."),
        ("[0, 0, 5]", "[0, 5]", "eye: [0, 5] is not a list of 3 numbers."),
        ("test = true", "test = True", "Write true and false in lower case."),
        ("test = true", "test = 1", "line 9, [state], test: 1 is not true or false."),
        ("version = 1", "version = 2\nnovel = 1", "line 1, version: version 2 is newer than this Depthscope reads"),
        ("version = 1", 'version = "1"', 'line 1, version: "1" is not a version number. Write version = 1'),
        ("version = 1", "", "starts with version = 1"),
        ("[state]", "[framebuffer]\nsize = [16385, 1]\n[state]", "size: 16385x1 is out of range. Use 1 to 16,384"),
        ("[state]", '[framebuffer]\ndepth = "d32"\n[state]', 'Did you mean "d32f"?'),
        ('"quad"', '"qaud"', 'shape: "qaud" is not a shape. Did you mean "quad"?'),
        ('shape = "quad"', "", 'line 14, step 1 ("wall"): it does nothing.'),
        ('shape = "quad"', 'shape = "quad"\nclear = 1', "it has both clear and shape"),
        ('shape = "quad"', 'shape = "quad"\nindices = [0]', "indices: it goes with positions"),
        ('shape = "quad"', 'shape = "quad"\ncolor = "red"', 'color: "red" is not a colour.'),
        ('shape = "quad"', "positions = [[0, 0, 0], [1, 0]]", "positions: position 1 is [1, 0]."),
        ('shape = "quad"', "positions = [[0, 0, 0]]", "1 positions do not make whole triangles"),
        (
            'shape = "quad"',
            "positions = [[0, 0, 0]]\nindices = [0, 0, -1]",
            'line 17, step 1 ("wall"), indices: index -1',
        ),
        ('shape = "quad"', 'model = "gone.obj"', "gone.obj: there is no such file."),
        ('shape = "quad"', 'model = "bad.toml"', '"bad.toml" is not a model.'),
        ("clear = 1.0", 'clear = 1.0\ncolor = "#ffffff"', "line 13, step 0, color: a clear has no geometry or colour."),
    ],
)
def test_bad_input_names_the_file_the_place_and_the_remedy(tmp_path, old, new, message):
    (tmp_path / "bad.toml").write_text(SCENE.replace(old, new), "utf-8")
    with pytest.raises(InputError) as caught:
        load(tmp_path / "bad.toml")
    assert str(caught.value).startswith(f"{tmp_path / 'bad.toml'}: ")
    assert message in str(caught.value)


def test_a_wrong_value_for_any_key_raises_only_input_error():
    lines = scene_text(random_scene(7)).replace("\n    ", "").replace(",\n]", "]").split("\n")
    refused = 0
    for at in (at for at, line in enumerate(lines) if " = " in line):
        for value in "[]", "{}", "-1", "inf", '""', "[[]]", "[{}]", "true", "1979-05-27", "[nan, 1e999, 0]":
            try:
                parse_scene("\n".join([*lines[:at], f"{lines[at].split(' = ')[0]} = {value}", *lines[at + 1 :]]))
            except InputError:
                refused += 1
    assert refused > 100


def test_too_many_triangles_are_refused():
    million = Draw("part", Mesh.of([[0, 0, 0]], np.zeros(3_000_000, np.uint32)))
    with pytest.raises(InputError, match="51,000,000 primitives are more than the limit of 50,000,000"):
        Scene((million,) * 51)


def comparable(scene):
    def plain(step):
        mesh = step.mesh
        faces = mesh.faces is not None and mesh.faces.tolist()
        return replace(step, mesh=(mesh.mode, mesh.positions.tobytes(), mesh.indices.tobytes(), faces), source=None)

    steps = [plain(step) if isinstance(step, Draw) else step for step in scene.steps]
    return steps, replace(scene, steps=())


@pytest.mark.parametrize("seed", range(15))
def test_a_saved_scene_opens_as_it_was(tmp_path, seed):
    odd = 'a "b" \\ \n\t\x7f\x00 [[step]] 立方体 😀'
    matrix = rows(np.random.default_rng(seed).normal(size=(4, 4)))
    mesh = Mesh.of([[np.inf, -0.0, 1e-300, 2], [1e22, 2**53, 1 / 3, 1]], [1, 0], Mode.LINES, [7])
    last = Draw(
        odd, mesh, matrix=matrix, projection=matrix, color=(1, 2, 3, 4), material=odd, caveats=(odd,), hidden=True
    )
    scene = random_scene(seed)
    views = ((odd, Camera(aspect=1.5, shift=(0.1, 0), up=(0, 0, 1))),)
    scene = replace(scene, steps=(*scene.steps, last), title=odd, unit="", origin=Origin.CAPTURE, cameras=views)
    scene = replace(scene, state=State(viewport=(1, 2, 3, 4), mask=False), warnings=(odd,))
    save(scene, tmp_path / "saved.toml")
    assert comparable(load(tmp_path / "saved.toml")) == comparable(scene)


def test_a_model_is_one_step_found_from_the_scene_file(tmp_path):
    (tmp_path / "parts").mkdir()
    (tmp_path / "parts" / "two.obj").write_text(TWO_PARTS)
    (tmp_path / "scene.toml").write_text('version = 1\n[[step]]\nmodel = "parts/two.obj"\n[[step]]\nshape = "quad"')
    assert [(step.name, len(step.mesh)) for step in load(tmp_path / "scene.toml").steps] == [("two", 3), ("quad", 2)]


def test_a_saved_model_refers_to_its_file_except_for_edited_parts(tmp_path):
    (tmp_path / "two.obj").write_text(TWO_PARTS)
    (tmp_path / "out").mkdir()
    model = load(tmp_path / "two.obj")
    edited = model.with_step(2, mesh=model.steps[2].mesh.subset([1]))
    save(edited, tmp_path / "out" / "scene.toml")
    text = (tmp_path / "out" / "scene.toml").read_text()
    assert text.count('model = "../two.obj"') == 1 == text.count("positions")
    assert (render(load(tmp_path / "out" / "scene.toml")).depth == render(edited).depth).all()


def test_saving_a_scene_does_not_duplicate_a_models_warning(tmp_path):
    (tmp_path / "two.obj").write_text("mtllib absent.mtl\n" + TWO_PARTS)
    scene = load(tmp_path / "two.obj")
    for _ in range(2):
        save(scene, tmp_path / "scene.toml")
        scene = load(tmp_path / "scene.toml")
    assert len(scene.warnings) == 1


def test_a_failed_save_leaves_the_earlier_file_unchanged(tmp_path, monkeypatch):
    def full(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "scene.toml").write_text("earlier")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(InputError, match="No space left"):
        save(Scene(), tmp_path / "scene.toml")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]
