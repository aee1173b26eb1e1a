"""Direct3D programs under the real Wine, in a prefix of their own."""

import os
import subprocess
import sys
from pathlib import Path

import pytest
from support.captures import draws, matched, take

from depthscope.core.diagnose import check
from depthscope.core.errors import InputError
from depthscope.debugger.capture import Request, capture
from depthscope.debugger.capture.backends.deadlines import wait_until
from depthscope.debugger.capture.live_patch.program import LiveProgram
from depthscope.debugger.capture.live_patch.proving import prove_in_program

pytestmark = [pytest.mark.heavy, pytest.mark.skipif(sys.platform != "linux", reason="this is the Linux build's route")]

SOURCE = Path(__file__).parent / "native" / "direct3d.c"


def end_prefix():
    for option in ("-k", "-w"):
        subprocess.run(["wineserver", option], timeout=60)


@pytest.fixture(scope="module")
def built(tmp_path_factory):
    folder = tmp_path_factory.mktemp("wine")
    libraries = "-ld3d9", "-ld3d11", "-ld3dcompiler"
    subprocess.run(["x86_64-w64-mingw32-gcc", SOURCE, "-o", folder / "poster.exe", *libraries], check=True)
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("WINEPREFIX", str(folder / "prefix"))
        patch.setenv("WINEDEBUG", "-all")
        patch.setenv("WINEDLLOVERRIDES", "mscoree,mshtml,winemenubuilder.exe=")  # no downloads, and no menu entries
        subprocess.run(["wineboot", "--init"], check=True, timeout=240)
        end_prefix()
        yield folder / "poster.exe"


@pytest.fixture
def poster(built):
    """The program. Each test begins with no wineserver."""
    yield built
    end_prefix()


def start_neighbour(poster, folder):
    return subprocess.Popen(["wine", poster, "idle"], cwd=folder, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL)


def assert_is_the_poster(document):
    assert document.scene.framebuffer.size == (320, 240) and not document.frame.doubts
    assert [len(draw.mesh) for draw in draws(document)] == [2, 2] and matched(document) > 0.99


@pytest.mark.parametrize("arguments", [[], ["d3d11"]], ids=["Direct3D 9", "Direct3D 11"])
def test_a_fix_is_proven(poster, arguments):
    with LiveProgram(Request(("wine", str(poster), *arguments), timeout=60)) as program:
        document = prove_in_program(program, program.capture())
    assert_is_the_poster(document)
    fix = document.live_results.fix_results[0]
    assert (document.scene.title, fix.cause, fix.fails, fix.pixels[1]) == ("poster.exe", "coplanar", False, 0)


def test_a_cured_program_that_another_starts_has_no_finding(poster):
    document = take("wine", "start", "/wait", "/unix", poster, "fixed", "msaa")
    assert_is_the_poster(document)
    assert not check(document.scene)


@pytest.mark.parametrize(("settings", "options"), [("csmt=1", {}), ("csmt=1", {"frame": 0}), ("csmt=0", {})])
def test_the_probes_of_wined3d_are_not_taken_for_the_scene(poster, monkeypatch, settings, options):
    monkeypatch.setenv("WINE_D3D_CONFIG", settings)  # csmt=0 draws the scene on the thread of the probes
    assert_is_the_poster(take("wine", poster, "slow", **options))


def test_a_program_that_ends_after_the_probes_is_an_error_even_while_wineserver_stays(poster, tmp_path):
    script = f'wineserver -p; exec wine "{poster}" quit'
    with pytest.raises(InputError, match=r"(?s)the program exited and drew only tiny frames.*no level to load"):
        take("sh", "-c", script)


@pytest.mark.parametrize("is_first", [True, False], ids=["warm prefix", "cold prefix"])
def test_another_program_of_the_prefix_keeps_running(poster, tmp_path, is_first):
    neighbours = []

    def await_neighbour():
        if not neighbours:
            neighbours.append(start_neighbour(poster, tmp_path))
            assert wait_until((tmp_path / "idling").exists, 120)

    def progress(text, _fraction):
        if text.endswith(("loading", "more may load")):  # the captured program has started wineserver by now
            await_neighbour()

    if is_first:
        await_neighbour()
    assert_is_the_poster(capture(Request(("wine", os.fspath(poster)), timeout=60), progress))
    (tmp_path / "leave").touch()
    assert neighbours[0].communicate(timeout=60)[0].strip() == b"left by itself"
