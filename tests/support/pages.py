"""Pages to capture, in a folder with the engines that they load."""

import os
import re
import shutil
from pathlib import Path

import pytest

from depthscope.core.diagnose import check_document
from support.captures import take

PAGES = Path(__file__).parents[1] / "debugger" / "capture" / "pages"
_USED = (
    *("three/build", "three/examples/jsm", "p5/lib/p5.min.js"),
    *("babylonjs/babylon.js", "babylonjs-loaders/babylonjs.loaders.min.js"),
)
COMMON = "coplanar precision func untested unbuffered clipped"
BUGS = {
    "three": f"{COMMON} log reversed unnamed namesakes slots duplicate glass cleared "
    "mirrored sky mirror unmarked texels branch",
    "babylon": f"{COMMON} log reversed one namesakes duplicate glass mirrored sky texels",
    "webgl": f"{COMMON} cleared squeezed",
}
SOUND = {
    "three": ("", "log", "reversed", "bloom&outline", "ao&mirror"),
    "babylon": ("", "one", "reversed", "bloom&mirror", "highlight&gizmo"),
}


def packages():
    assert "DEPTHSCOPE_WEB_PACKAGES" in os.environ, "run the tests with `python packaging/dev.py test`"
    return Path(os.environ["DEPTHSCOPE_WEB_PACKAGES"])


@pytest.fixture(scope="session")
def site(tmp_path_factory):
    folder = shutil.copytree(PAGES, tmp_path_factory.mktemp("site"), dirs_exist_ok=True)
    for name in _USED:
        (folder / "node_modules" / name).parent.mkdir(parents=True, exist_ok=True)
        (shutil.copytree if (packages() / name).is_dir() else shutil.copy)(
            packages() / name, folder / "node_modules" / name
        )
    return folder


def visit(site, page, **options):
    return take(f"{site}/{page}", **options)


def errors(document):
    return [finding for finding in check_document(document) if finding.severity == "error"]


def mended(folder, engine, code):
    """The page with the code where its comments say that it goes."""
    page, mark, rest = (folder / f"{engine}-bugs.html").read_text(), "// FIX", ""
    for line in code.split("\n"):
        if made := re.match(r"const (renderer|engine|gl) = ", line):
            page = re.sub(rf"(?m)^const {made[1]} = .*$", lambda _, line=line: line, page)
            if engine == "webgl":
                break  # what follows is for a framebuffer object
        elif placed := re.match(r'// (?:While drawing "(draw\w+)|In every (vertex|fragment))', line):
            mark = f"// {placed[1] or placed[2].upper()}"
        elif engine == "webgl":
            page = page.replace(mark, f"{line}\n{mark}")
        else:
            rest += f"{line}\n"
    (folder / "mended.html").write_text(page.replace("// FIX", rest))
    return "mended.html"
