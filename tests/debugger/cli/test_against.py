"""`check NEW --against OLD`."""

import json

import pytest
from support.captures import program


def scene(path, *pairs, lift=0.0):
    """Each pair is a card, and a smaller one in its plane."""
    text = "version = 1\n[camera]\neye = [1, 2, 6]\n[state]\ntest = true\n[[step]]\nclear = 1.0\n"
    for place, names in enumerate(pairs):
        for name, side, z in zip(names, (1.0, 0.6), (0.0, lift), strict=True):
            text += f'[[step]]\nname = "{name}"\nshape = "quad"\nscale = [{side}, {side}, 1]\n'
            text += f"translate = [{2.5 * place - 2.5}, 0, {z}]\nrotate = [0, 0, {40 * side}]\n"
    path.write_text(text)
    return path


@pytest.fixture
def told(cli):
    def run(new, old):
        status, out, _ = cli("check", new, "--against", old, "--json")
        return status, sorted(
            (it["status"], min(it["names"])) for file in json.loads(out)["files"] for it in file["findings"]
        )

    return run


def test_only_a_new_error_fails(told, cli, tmp_path):
    a, b, c = ("a", "a2"), ("b", "b2"), ("c", "c2")
    old = scene(tmp_path / "old.toml", a, b)
    assert told(scene(tmp_path / "new.toml", b), old) == (0, [("gone", "a"), ("same", "b")])
    assert told(scene(tmp_path / "new.toml", c, a), old) == (1, [("gone", "b"), ("new", "c"), ("same", "a")])
    assert "2 errors (1 new, 1 same, 1 gone)" in cli("check", tmp_path / "new.toml", "--against", old)[1]
    assert told(scene(tmp_path / "new.toml", a, b, lift=0.1), old) == (0, [("gone", "a"), ("gone", "b")])


def test_lines_may_move_but_one_more_of_a_kind_is_new(told, tmp_path):
    def pair(line, number):
        return f"floor (game.py:{line}) #{number}", f"rug (game.py:{line + 4}) #{number}"

    old = scene(tmp_path / "old.toml", pair(10, 1))
    assert told(scene(tmp_path / "new.toml", pair(13, 2)), old) == (0, [("same", "floor (game.py:13) #2")])
    status, found = told(scene(tmp_path / "new.toml", pair(13, 1), pair(13, 2)), old)
    assert (status, [it for it, _ in found]) == (1, ["new", "same"])


def test_folders_go_by_name_and_a_bad_baseline_is_named(told, cli, tmp_path):
    for folder in "old", "new":
        (tmp_path / folder / "sub").mkdir(parents=True)
        scene(tmp_path / folder / "sub" / "one.toml", ("a", "a2"))
    assert told(tmp_path / "new", tmp_path / "old") == (0, [("same", "a")])
    scene(tmp_path / "new" / "two.toml", ("b", "b2"))
    assert told(tmp_path / "new", tmp_path / "old") == (1, [("new", "b"), ("same", "a")])
    (tmp_path / "bad.toml").write_text("[camera")
    for old in "bad.toml", "absent.toml":
        status, _, error = cli("check", tmp_path / "new" / "two.toml", "--against", tmp_path / old)
        assert status == 2 and old in error


def test_two_captures_of_an_edited_program(told, cli, tmp_path):
    source = program("mistakes").read_text()
    for name, text, words in ("old", source, ()), ("moved", f"\n\n{source}", ()), ("mended", source, ("fixed",)):
        (tmp_path / "game.py").write_text(text)
        cli("capture", "-o", tmp_path / f"{name}.depthscope", "--", tmp_path / "game.py", "mirror", *words)
    for name, status in ("moved", "same"), ("mended", "gone"):
        code, found = told(tmp_path / f"{name}.depthscope", tmp_path / "old.depthscope")
        assert (code, [it for it, _ in found]) == (0, [status])
