"""Helpers that capture the test pages, from a folder that also holds the engines they load."""

import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from depthscope.core import render
from depthscope.core.diagnose import check_document
from support.captures import take

PAGES = Path(__file__).parents[1] / "debugger" / "capture" / "pages"
_ENGINE_FILES = (
    *("three/build", "three/examples/jsm", "p5/lib/p5.min.js"),
    *("babylonjs/babylon.js", "babylonjs-loaders/babylonjs.loaders.min.js"),
)
ENGINES = {"three": "three.js", "babylon": "Babylon.js", "webgl": "WebGL"}
COMMON = "coplanar precision func untested unbuffered clipped"
BUGS = {
    "three": f"{COMMON} log reversed unnamed namesakes slots duplicate glass cleared "
    "mirrored sky mirror unmarked texels branch",
    "babylon": f"{COMMON} log reversed one namesakes duplicate glass mirrored sky texels",
    "webgl": f"{COMMON} cleared squeezed",
}
"""For each engine, the values of `?bug=` that its bug page accepts."""
SOUND = {
    "three": ("", "log", "reversed", "bloom&outline", "ao&mirror"),
    "babylon": ("", "one", "reversed", "bloom&mirror", "highlight&gizmo"),
}
"""For each engine, the queries of the variants of its correct page."""


def packages():
    assert "DEPTHSCOPE_WEB_PACKAGES" in os.environ, "run the tests with `python packaging/dev.py test`"
    return Path(os.environ["DEPTHSCOPE_WEB_PACKAGES"])


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = shutil.copytree(PAGES, tmp_path_factory.mktemp("site"), dirs_exist_ok=True)
    for name in _ENGINE_FILES:
        (folder / "node_modules" / name).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (packages() / name).is_dir() else shutil.copy)(
            packages() / name, folder / "node_modules" / name
        )
    return folder


def visit(site, page, **options):
    """Capture a frame of a page in the folder `site`."""
    return take(f"{site}/{page}", **options)


def errors(document):
    return [finding for finding in check_document(document) if finding.severity == "error"]


def wrong_pixels(picture, scene):
    """Away from edges and glass, those whose strongest channel is not that of the surface that the scene shows."""
    steps = render(scene).step
    colors = np.array([getattr(step, "color", None) or (0, 0, 0, 255) for step in (*scene.steps, None)])[steps]
    shifted = [np.roll(steps, by, axis) for by in (-2, -1, 1, 2) for axis in (0, 1)]
    inland = np.all([steps == it for it in shifted], axis=0) & (colors[..., 3] == 255)
    return np.count_nonzero(inland & ((picture > 127) != (colors[..., :3] > 127)).any(axis=2))


def corrected(folder, engine, code):
    """Paste a fix's code into an engine's bug page, at the places that its comments name. Returns the new page."""
    page, marker, rest = (folder / f"{engine}-bugs.html").read_text(), "// FIX", ""
    for line in code.split("\n"):
        if constructor := re.match(r"const (renderer|engine|gl) = ", line):
            page = re.sub(rf"(?m)^const {constructor[1]} = .*$", lambda _, line=line: line, page)
            if engine == "webgl":
                break  # what follows is for a framebuffer object
        elif location := re.match(r'// (?:While drawing "(draw\w+)|In every (vertex|fragment))', line):
            marker = f"// {location[1] or location[2].upper()}"
        elif engine == "webgl":
            page = page.replace(marker, f"{line}\n{marker}")
        else:
            rest += f"{line}\n"
    (folder / "fixed.html").write_text(page.replace("// FIX", rest))
    return "fixed.html"
