import errno
import os
import subprocess
import sys
import zipfile
from dataclasses import replace

import numpy as np
import pytest
from PIL import Image, ImageChops
from support.buildings import box, model, panel
from support.reports import CENTRE, fight, full_document, plain, saved

from depthscope.core.diagnose import check
from depthscope.core.errors import MissingSystemError
from depthscope.core.files.bundle import read_bundle, write_bundle
from depthscope.debugger.report import data as report_data

SUFFIXES = (".png", ".md", ".html", ".py", ".depthscope")


def text_of(path):
    if path.suffix == ".depthscope":
        return zipfile.ZipFile(path).read("manifest.json").decode()
    return str(Image.open(path).text) if path.suffix == ".png" else path.read_text("utf-8")


def test_a_bundle_holds_what_this_gpu_measured(cli, gpu, tmp_path):
    source, out = saved(fight(), tmp_path), tmp_path / "bug.DEPTHSCOPE"
    options = "--pixel", "40,30", "--pixel", "1,2", "--pixel", "40,30", "--notes", "Hello", "--mode", "depth"
    assert cli("export", source, "-o", out, *options, "--up-to", 2, "--region", "1,2,3,4")[0] == 0
    source.unlink()
    document, frame = read_bundle(out), gpu.render(fight())
    assert (document.scene, document.pins, document.notes) == (fight(), (CENTRE, (1, 2)), "Hello")
    assert (document.view.mode, document.view.up_to, document.view.region) == ("depth", 2, (1, 2, 3, 4))
    assert document.readback.driver == gpu.driver
    assert all(np.array_equal(vars(document.readback)[key], buffer) for key, buffer in vars(frame).items())
    assert list(document.readback.histories[CENTRE]) == gpu.history(fight(), *CENTRE)


def test_exporting_a_received_bundle_keeps_the_senders_measurements(cli, cpu, tmp_path):
    document = full_document(cpu)
    write_bundle(document, tmp_path / "received.depthscope")
    for suffix in (".depthscope", ".md"):
        assert cli("export", tmp_path / "received.depthscope", "-o", tmp_path / f"again{suffix}")[0] == 0
        assert "Sender's card" in text_of(tmp_path / f"again{suffix}")
    assert plain(read_bundle(tmp_path / "again.depthscope")) == plain(document)


@pytest.mark.parametrize("suffix", SUFFIXES[1:])
def test_no_path_user_name_or_reduced_part_is_exported(cli, tmp_path, monkeypatch, suffix):
    monkeypatch.setenv("USER", "j-doe")
    name = f"{tmp_path}/poster.glb by j-doe"
    scene = replace(fight(name), title=name, warnings=("crate has no normals",)).with_step(1, name="secret crate")
    out = tmp_path / f"bug{suffix}"
    status, printed, _ = cli("export", saved(scene, tmp_path), "-o", out, "--reduce", "--pixel", "40,30")
    assert (status, printed.startswith("Reduced from 16 to 2 primitives.")) == (0, True)
    assert "poster.glb by user" in text_of(out)
    assert not any(secret in text_of(out) for secret in (tmp_path.name, "j-doe", "secret crate", "no normals"))


def test_z_fighting_that_only_another_camera_shows(cli, gpu, tmp_path):
    scene = model(box("house", (0, 0, 0), (4, 4, 4)), panel("sign", (0, 0, -2), (1, 1), color=(255, 0, 0, 255)))
    scene = scene.with_camera(eye=(0, 0, 12), target=(0, 0, 0)).with_framebuffer(size=(80, 60))
    source, out, finding = saved(scene, tmp_path), tmp_path / "bug.depthscope", check(scene, gpu=gpu)[0]
    assert cli("export", source, "-o", out)[0] == 0
    assert read_bundle(out).scene.camera == scene.camera
    for options in (["--reduce"], ["--finding", 1]):
        assert "uses another viewpoint" in cli("export", source, "-o", out, *options)[1]
        document = read_bundle(out)
        ((x, y),) = document.pins
        assert document.scene.camera == finding.camera and y * 80 + x in finding.where
        assert {row.name for row in document.readback.histories[x, y]} == {"house", "sign"}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_with_no_opengl_every_format_is_written(cli, tmp_path, monkeypatch, suffix):
    def missing():
        raise MissingSystemError("OpenGL is not here. Install it.")

    monkeypatch.setattr(report_data, "open_gpu", missing)
    status, _, warned = cli("export", saved(fight(), tmp_path), "-o", tmp_path / f"bug{suffix}", "--reduce")
    assert (status, "OpenGL is not here" in warned) == (0, True)
    assert ("OpenGL is not here" in text_of(tmp_path / f"bug{suffix}")) == (suffix in (".md", ".html"))


# With an application on the display, fonts and OpenGL come from Qt's own platform, as they do in the window.
EXPORT_ON_THE_DISPLAY = """
import sys
from PySide6.QtWidgets import QApplication
from depthscope.debugger.cli import main

application = QApplication([])
sys.exit(main())
"""


def test_with_no_display_the_picture_is_the_same(tmp_path):
    """Both exports get a new process. This one's fonts and OpenGL state depend on which tests ran before."""
    source, shown, headless = saved(fight("立方体"), tmp_path), tmp_path / "shown.png", tmp_path / "headless.png"
    subprocess.run([sys.executable, "-c", EXPORT_ON_THE_DISPLAY, "export", source, "-o", shown], check=True)
    no_display = {key: value for key, value in os.environ.items() if "DISPLAY" not in key and not key.startswith("QT_")}
    command = [sys.executable, "-m", "depthscope.debugger", "export", source, "-o", headless]
    done = subprocess.run(command, env=no_display, capture_output=True, text=True)
    assert (done.returncode, done.stderr) == (0, "")
    differing_area = ImageChops.difference(Image.open(headless), Image.open(shown)).getbbox()
    assert differing_area is None
    assert headless.read_bytes() == shown.read_bytes()


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_full_disk_leaves_earlier_files_intact(cli, tmp_path, monkeypatch, suffix):
    def full(_descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    source, folder = saved(fight(), tmp_path), tmp_path / "out"
    folder.mkdir()
    earlier = {folder / f"bug{suffix}": "earlier", folder / "bug.png": "earlier"}
    earlier[folder / "bug.md"] = "![earlier](bug.png)\n\n## CPU against GPU\n"
    for path, text in earlier.items():
        path.write_text(text)
    monkeypatch.setattr(os, "fsync", full)
    status, _, error = cli("export", source, "-o", folder / f"bug{suffix}", "--pixel", "40,30")
    assert (status, "No space left on device" in error) == (2, True)
    assert {path: path.read_text() for path in folder.iterdir()} == earlier


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("-o bug.jpg", 'does not export ".jpg"'),
        ("-o nowhere/bug.py --pixel 1,1", "its folder does not exist"),
        ("-o bug.png --pixel 80,0", "scene.toml: pixel (80, 0) is outside the 80x60"),
        ("-o bug.png --pixel -1,0", "outside"),
        ("-o bug.png --pixel 1.5,2", "320,240"),
        ("-o bug.png --region 90,0,5,5", "--region: the whole region is outside"),
        ("-o bug.png --step 4", "--step: there is no step 4"),
        ("-o bug.png --finding 9", "there is no finding 9"),
        ("-o bug.png --views cpu,tpu", "cpu, gpu and sender"),
        ("-o bug.py --flicker", "need a picture"),
    ],
)
def test_bad_usage_is_reported_and_writes_nothing(cli, tmp_path, monkeypatch, options, cause):
    monkeypatch.chdir(tmp_path)
    status, _, error = cli("export", saved(fight(), tmp_path), *options.split())
    assert (status, cause in error, os.listdir()) == (2, True, ["scene.toml"])


def test_the_input_is_never_overwritten(cli, cpu, tmp_path):
    write_bundle(full_document(cpu), path := tmp_path / "bug.depthscope")
    assert "never overwritten" in cli("export", path, "-o", path, "--reduce")[2]
