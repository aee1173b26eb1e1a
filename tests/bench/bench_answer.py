"""How long a user waits for the whole answer on a real frame. Each command runs as a process of its own."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from timing import Row, median_round

from depthscope import resources
from depthscope.core.files import load
from depthscope.core.raster import CpuBackend
from depthscope.debugger.capture.backends.interpreters import installed_pythons

HERE = Path(__file__).parent
DEPTHSCOPE = sys.executable, "-m", "depthscope.debugger"
ON_THE_DECAL = 959, 317
TIMEOUT = 900
FEW_FRAMES, MORE_FRAMES = 2, 22


def run(*command, statuses=(0,)):
    """Returns the seconds that it took, and its output."""
    start = time.perf_counter()
    result = subprocess.run(list(map(str, command)), capture_output=True, text=True, timeout=TIMEOUT)
    assert result.returncode in statuses, result.stderr
    return time.perf_counter() - start, result.stdout


def frame_seconds(town):
    few, more = (run(*town, "--frames", count)[0] for count in (FEW_FRAMES, MORE_FRAMES))
    return (more - few) / (MORE_FRAMES - FEW_FRAMES)


def answer_seconds(town, bundle, *options):
    capturing, _ = run(*DEPTHSCOPE, "capture", *options, "-o", bundle, "--", *town)
    checking, text = run(*DEPTHSCOPE, "check", bundle, statuses=(1,))
    assert "error: coplanar" in text and ("roven in the program" in text) == bool(options), text
    return capturing + checking


def against_renderdoc(town, bundle):
    can_import = (
        it
        for it in installed_pythons()
        if not subprocess.call([it, "-c", "import renderdoc"], stderr=subprocess.DEVNULL)
    )
    if not (python := next(can_import, None)):
        return Row("from launch to one pixel's history, against RenderDoc", "not measured: RenderDoc was not found")
    rounds = []
    for _ in range(3):
        ours = run(*DEPTHSCOPE, "capture", "--record-only", "-o", bundle, "--", *town)[0]
        ours += run(*DEPTHSCOPE, "inspect", bundle, *ON_THE_DECAL)[0]
        rounds.append((ours, *run(python, HERE / "renderdoc_history.py", bundle.parent, *ON_THE_DECAL, *town)))
    ours, theirs, output = median_round(rounds)
    version, fragments = output.split()[-2:]
    caveat = ", which has no history for OpenGL and reads only the pixel's depth" if fragments == "none" else ""
    what = f"the town, from launch to one pixel's history ÷ RenderDoc {version}{caveat}"
    return Row(what, f"{ours / theirs:.1f}× ({ours:.1f} s and {theirs:.1f} s)")


def stored_captures():
    folder = os.environ.get("DEPTHSCOPE_CAPTURES")
    for path in sorted(Path(folder).glob("*.depthscope")) if folder else ():
        scene = load(path)
        CpuBackend().render(scene)
        start = time.perf_counter()
        CpuBackend().render(scene)
        frame = time.perf_counter() - start
        checking, _ = run(*DEPTHSCOPE, "check", path, statuses=(0, 1))
        yield Row(f"`check` of {path.stem}", f"{checking / frame:.0f} of its CPU frames ({checking:.1f} s)")


def rows():
    with tempfile.TemporaryDirectory() as folder:
        town, bundle = (Path(folder, "town"), "--leaves", 16), Path(folder, "town.depthscope")
        run("cc", "-O2", HERE / "town.c", "-o", town[0], "-lglfw", "-lGL", "-lm")
        answer_seconds(town, bundle)  # compiles the kernels and the shaders
        for options, target in ((), 60), (("--prove",), 120):
            seconds, frame = median_round(
                [(answer_seconds(town, bundle, *options), frame_seconds(town)) for _ in range(3)]
            )
            what = f"the town: `{' '.join(['capture', *options])}` and `check`, in its own frames of {frame:.2f} s"
            yield Row(what, f"{seconds / frame:.0f} ({seconds:.1f} s)", f"at most {target}", seconds / frame <= target)
        yield against_renderdoc(town, bundle)
    example = *DEPTHSCOPE, "check", resources.FIRST_EXAMPLE
    imports = sys.executable, "-c", "import numba, OpenGL.GL"
    ours, floor = median_round([(run(*example, statuses=(1,))[0], run(*imports)[0]) for _ in range(5)])
    yield Row("`check` of the first example ÷ importing numba and PyOpenGL", f"{ours / floor:.1f}× ({ours:.1f} s)")
    yield from stored_captures()
