import pytest

from depthscope.debugger.capture import Request


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (("/usr/bin/wine", "bin/game.exe", "other.exe"), "game.exe"),
        (("wine64", "start", "/wait", "C:\\Games\\Game.EXE"), "Game.EXE"),
        (("Z:\\games\\game.exe", ""), "game.exe"),
        (("python.exe", "view.py"), "view.py"),
        (("viewer", "game.exe"), "viewer"),
        (("wine", "notepad"), "wine"),
    ],
)
def test_a_windows_program_is_named_and_not_wine(command, name):
    assert Request(command).name == name
