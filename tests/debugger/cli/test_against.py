"""`check NEW --against OLD`."""

import json

import pytest
from support.captures import program


def write_scene(path, *pairs, lift=0.0):
    """Write a scene. Each pair names a quad, and a smaller quad that lies `lift` in front of it."""
    text = "version = 1\n[camera]\neye = [1, 2, 6]\n[state]\ntest = true\n[[step]]\nclear = 1.0\n"
    for place, names in enumerate(pairs):
        for name, side, z in zip(names, (1.0, 0.6), (0.0, lift), strict=True):
            text += f'[[step]]\nname = "{name}"\nshape = "quad"\nscale = [{side}, {side}, 1]\n'
            text += f"translate = [{2.5 * place - 2.5}, 0, {z}]\nrotate = [0, 0, {40 * side}]\n"
    path.write_text(text)
    return path


@pytest.fixture
def check_against(cli):
    """Return the exit status, and each finding's status with the first of its names."""

    def run(new, old):
        status, out, _ = cli("check", new, "--against", old, "--json")
        findings = [finding for file in json.loads(out)["files"] for finding in file["findings"]]
        return status, sorted((finding["status"], min(finding["names"])) for finding in findings)

    return run


def test_only_a_new_error_fails(check_against, cli, tmp_path):
    a, b, c = ("a", "a2"), ("b", "b2"), ("c", "c2")
    old = write_scene(tmp_path / "old.toml", a, b)
    assert check_against(write_scene(tmp_path / "new.toml", b), old) == (0, [("gone", "a"), ("same", "b")])
    assert check_against(write_scene(tmp_path / "new.toml", c, a), old) == (
        1,
        [("gone", "b"), ("new", "c"), ("same", "a")],
    )
    assert "2 errors (1 new, 1 same, 1 gone)" in cli("check", tmp_path / "new.toml", "--against", old)[1]
    assert check_against(write_scene(tmp_path / "new.toml", a, b, lift=0.1), old) == (0, [("gone", "a"), ("gone", "b")])


def test_a_moved_source_line_is_the_same_finding_but_an_extra_one_is_new(check_against, tmp_path):
    def pair(line, number):
        return f"floor (game.py:{line}) #{number}", f"rug (game.py:{line + 4}) #{number}"

    old = write_scene(tmp_path / "old.toml", pair(10, 1))
    assert check_against(write_scene(tmp_path / "new.toml", pair(13, 2)), old) == (
        0,
        [("same", "floor (game.py:13) #2")],
    )
    status, found = check_against(write_scene(tmp_path / "new.toml", pair(13, 1), pair(13, 2)), old)
    assert (status, [label for label, _ in found]) == (1, ["new", "same"])


def test_folders_are_matched_by_path_and_a_bad_baseline_is_reported(check_against, cli, tmp_path):
    for folder in "old", "new":
        (tmp_path / folder / "sub").mkdir(parents=True)
        write_scene(tmp_path / folder / "sub" / "one.toml", ("a", "a2"))
    assert check_against(tmp_path / "new", tmp_path / "old") == (0, [("same", "a")])
    write_scene(tmp_path / "new" / "two.toml", ("b", "b2"))
    assert check_against(tmp_path / "new", tmp_path / "old") == (1, [("new", "b"), ("same", "a")])
    (tmp_path / "bad.toml").write_text("[camera")
    for old in "bad.toml", "absent.toml":
        status, _, error = cli("check", tmp_path / "new" / "two.toml", "--against", tmp_path / old)
        assert status == 2 and old in error


def test_two_captures_of_an_edited_program(check_against, cli, tmp_path):
    source = program("mistakes").read_text()
    for name, text, words in ("old", source, ()), ("moved", f"\n\n{source}", ()), ("fixed", source, ("fixed",)):
        (tmp_path / "game.py").write_text(text)
        cli("capture", "-o", tmp_path / f"{name}.depthscope", "--", tmp_path / "game.py", "mirror", *words)
    for name, status in ("moved", "same"), ("fixed", "gone"):
        code, found = check_against(tmp_path / f"{name}.depthscope", tmp_path / "old.depthscope")
        assert (code, [label for label, _ in found]) == (0, [status])
