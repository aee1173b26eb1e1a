"""`depthscope why`, and the notes that `check` gives for draws that are never seen."""

import json

import pytest
from PIL import Image

SCENE = """
version = 1
framebuffer = { size = [100, 100] }
camera = { eye = [0, 0, 10], target = [0, 0, 0], fov = 90, near = 1, far = 100 }
state = { test = true }
step = [
    { clear = 1 },
    { name = "Wall", shape = "quad", scale = [8, 8, 1] },
    { name = "tower", shape = "quad", scale = [8, 8, 1], translate = [0, 0, -10] },
    { name = "sign", shape = "quad", scale = [2, 2, 1], translate = [7, 0, 0], scissor = [0, 0, 5, 5] },
    { name = "stray", shape = "quad", translate = [0, 0, 20] },
]
"""


@pytest.fixture
def file(tmp_path):
    (tmp_path / "a.toml").write_text(SCENE)
    return tmp_path / "a.toml"


def test_why_gives_draw_statistics_as_json_and_as_a_sentence(cli, file):
    (tower,) = json.loads(cli("why", file, "tow", "--json")[1])["steps"]
    lost = dict.fromkeys(("clipped", "culled", "scissor", "discard", "stencil", "color_mask", "overdrawn"), 0)
    assert (
        tower.pop("sentence")
        == '"tower" is never seen: all 400 of its pixels fail GL_LESS against "Wall", which wrote depth at 10 m.'
    )
    hidden_by = [{"step": 1, "name": "Wall", "pixels": 400}]
    assert tower == {
        "step": 2,
        "name": "tower",
        "covered": 400,
        "shown": 0,
        "lost": lost | {"depth": 400},
        "hidden_by": hidden_by,
    }
    assert cli("why", file)[1].splitlines()[-1] == '4  "stray" covers no pixel: it is behind the eye.'


def test_why_writes_a_picture_ignores_case_and_suggests_a_name(cli, file):
    assert (
        cli("why", file, "wall", "-o", file.with_suffix(".png"))[1] == '1  "Wall" is seen at all 1,600 of its pixels.\n'
    )
    picture = Image.open(file.with_suffix(".png"))
    assert picture.getpixel((50, 50)) != picture.getpixel((5, 5))
    status, _, err = cli("why", file, "towre")
    assert status == 2 and 'Did you mean "tower"' in err


def test_check_notes_the_draws_that_are_never_seen(cli, file):
    status, out, _ = cli("check", file, "--json")
    (entry,) = json.loads(out)["files"]
    assert (status, [(note["cause"], note["severity"], *note["names"]) for note in entry["findings"]]) == (
        0,
        [("unseen", "note", "sign")],
    )
    assert "4 draws in one 100x100 view (1 seen, 2 never seen, 1 covering no pixel)" in entry["examined"]


def test_why_at_explains_one_pixel_and_prints_its_fix(cli, file):
    file.write_text(SCENE.replace('{ name = "tower",', '{ name = "tower", test = false,'))
    answer = json.loads(cli("why", file, "--at", "50,50", "--json")[1])
    assert (answer["shown"], answer["nearest"], answer["cause"]) == ("tower", "Wall", "test-disabled")
    assert '"Wall" is 10 m in front of "tower"' in answer["sentence"]
    assert answer["fixes"][0]["kind"] == "depth-test"
    assert "glEnable(GL_DEPTH_TEST)" in cli("why", file, "--at", "50,50", "--code", "opengl")[1]

    answer = json.loads(cli("why", file, "--at", "32,50", "--json")[1])
    assert (answer["shown"], answer["nearest"], answer["cause"], answer["fixes"]) == ("Wall", "Wall", None, [])


@pytest.mark.parametrize(
    ("arguments", "words"),
    [(["--at", "100,0"], "outside"), (["--at", "5"], "320,240"), (["tow", "--at", "1,1"], "NAME")],
)
def test_why_at_refuses_a_bad_pixel(cli, file, arguments, words):
    status, _, error = cli("why", file, *arguments)
    assert status == 2
    assert words in error
