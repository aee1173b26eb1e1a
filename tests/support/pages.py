"""Pages to capture, in a folder with the engines that they load."""

import os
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
