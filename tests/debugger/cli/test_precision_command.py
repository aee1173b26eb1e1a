import json

import pytest


def resolution(cli, words):
    status, out, err = cli("precision", *words.split(), "--json")
    assert (status, err) == (0, "")
    return json.loads(out)["step"]


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        # d * d * (1 / near - 1 / far) times the spacing of the codes
        ("--near 0.001 --far 1000 --at 3", 9 * 999.999 / (2**24 - 1)),
        ("--near 1 --far inf --at 10 --depth D16", 100 / 65_535),
        ("--near 1 --far inf --at 10 --depth d16 --range 0,0.5", 200 / 65_535),
        ("--near 1 --far inf --at 1000 --depth d32f --reversed --clip zero_to_one", 1e6 * 2**-33),
        ("--near 1 --far inf --at 1000 --depth d32f --reversed", 1e6 * 2**-25),
        ("--near -50 --far 50 --at 0 --depth d16 --orthographic", 100 / 65_535),
    ],
)
def test_resolution(cli, words, expected):
    assert resolution(cli, words) == pytest.approx(expected, 1e-3)


def test_resolution_is_null_beyond_the_last_code(cli):
    assert resolution(cli, "--near 0.001 --far inf --at 1000 --depth d16") is None


def test_text_names_the_missing_clip_control(cli):
    _, out, _ = cli("precision", "--near", 1, "--far", 1e5, "--at", 1000, "--depth", "d32f", "--reversed")
    assert "resolution is 0.0298" in out
    assert "--clip zero_to_one" in out


@pytest.mark.parametrize(
    ("words", "flag"),
    [
        ("--near 0 --far 10 --at 1", "--near"),
        ("--near nan --far 10 --at 1", "--near"),
        ("--near 10 --far 1 --at 5", "--far"),
        ("--near 1 --far nan --at 5", "--far"),
        ("--near 1 --far inf --at 5 --orthographic", "--far"),
        ("--near 1 --far 10 --at 11", "--at"),
        ("--near 1 --far inf --at inf", "--at"),
        ("--near 1 --far 10 --at 5 --range 0.5,0.5", "--range"),
        ("--near 1 --far 10 --at 5 --depth none", "--depth"),
    ],
)
def test_a_bad_number_is_refused_and_its_option_is_named(cli, words, flag):
    status, out, err = cli("precision", *words.split())
    assert (status, out) == (2, "")
    assert f"{flag}:" in err
