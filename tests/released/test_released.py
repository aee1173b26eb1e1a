"""Each folder here is named after a release. It holds files that the release wrote, and its results for them.

`python test_released.py FOLDER`, run with that release installed, writes its `facts.json`.
"""

import json
import subprocess
import sys
import zlib
from pathlib import Path

import pytest

from depthscope.core import check, render
from depthscope.core.files import load_document

HERE = Path(__file__).parent
STORED = sorted(path for path in HERE.glob("*/*") if path.suffix in (".toml", ".gl", ".depthscope"))


def facts(path):
    document = load_document(path)
    scene, readback = document.scene, document.readback
    frame = render(scene)
    results = {
        "title": scene.title,
        "steps": [(step.name, getattr(step, "caveats", ())) for step in scene.steps],
        "owners": zlib.crc32(frame.step.tobytes()),
        "mean depth": round(float(frame.depth.mean(dtype="f8")), 6),
        "findings": [(finding.cause, finding.severity, finding.pixels) for finding in check(scene)],
        "notes and pins": (document.notes, document.pins),
        "sender": readback and (readback.driver.renderer, [len(rows) for rows in readback.histories.values()]),
    }
    return json.loads(json.dumps(results))


@pytest.mark.parametrize("path", STORED, ids=lambda path: f"{path.parent.name}/{path.name}")
def test_a_released_file_opens_with_the_same_content(path):
    assert facts(path) == json.loads(path.with_name("facts.json").read_text())[path.name]


@pytest.mark.parametrize("program", sorted(HERE.glob("*/program.py")), ids=lambda path: path.parent.name)
def test_a_program_written_for_a_release_still_runs(program, tmp_path):
    process = subprocess.run([sys.executable, program], cwd=tmp_path, capture_output=True, text=True)
    assert process.returncode == 0, process.stderr


if __name__ == "__main__":
    folder = HERE / sys.argv[1]
    lines = [f'"{path.name}": {json.dumps(facts(path))}' for path in STORED if path.parent == folder]
    (folder / "facts.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
