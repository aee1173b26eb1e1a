"""Uses what this release documents. It is never edited: if it fails, the product has broken a promise."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np

from depthscope.core import Finding, Fix, Fragment, Frame, InputError, Scene, check, gl, history, load, render, save

SCENE = Path(__file__).with_name("scene.toml")
ROW = {"step", "name", "primitive", "incoming", "stored", "after", "test", "func", "result", "written"}


def run(*words, status=0):
    done = subprocess.run([sys.executable, "-m", "depthscope.debugger", *map(str, words)], capture_output=True)
    assert done.returncode == status, (words, done.stderr)
    return json.loads(done.stdout) if "--json" in words else None


scene = load(SCENE)
frame, row, finding = render(scene), history(scene, 48, 36)[-1], check(scene)[0]
fix = finding.fixes[0]
assert [type(it) for it in (scene, frame, row, finding, fix)] == [Scene, Frame, Fragment, Finding, Fix]
assert (scene.title, scene.warnings, scene.steps[2].name) == ("A sign on a shed", (), "sign")
assert frame.depth.shape == frame.step.shape == frame.primitive.shape == (72, 96)
assert all(hasattr(row, key) for key in ROW)
assert (finding.cause, finding.cause.value, finding.severity) == ("precision", "precision", "error")
assert (finding.names, len(finding.pixel), fix.pixels_before, fix.pixels_after) == (
    ("sign", "shed"),
    2,
    finding.pixels,
    0,
)
assert fix.kind == "near-plane" and fix.summary in finding.message
save(fix.scene, "fixed.toml")
assert check(load("fixed.toml")) == []
try:
    load("missing.toml")
    raise AssertionError("a missing file opened")
except InputError as error:
    assert isinstance(error, ValueError) and "missing.toml" in str(error)

context = gl.Context(size=(8, 8), depth="d16")
context.glEnable(gl.GL_DEPTH_TEST)
context.glDepthFunc(0)
assert (context.glGetError(), context.glGetIntegerv(gl.GL_DEPTH_FUNC)) == (gl.GL_INVALID_ENUM, gl.GL_LESS)
context.glRectf(-1, -1, 1, 1)
assert render(context.scene()).depth[4, 4] == 2**15

told = run("check", SCENE, "--json", status=1)["files"][0]["findings"][0]
assert told.keys() >= {"cause", "severity", "message", "names", "steps", "pixels", "pixel", "camera", "gap", "fixes"}
assert told["fixes"][0].keys() >= {"kind", "summary", "pixels_before", "pixels_after", "proof", "code"}
assert run("fix", SCENE, "-o", "out.toml", "--json").keys() >= {"file", "output", "applied", "findings"}
assert run("compare", SCENE, "--json").keys() >= {"identical", "rounding", "edge", "unexplained", "renderer"}
assert run("inspect", SCENE, 48, 36, "--json")["gpu"][0].keys() >= ROW
assert run("precision", "--near", 1, "--far", 9, "--at", 2, "--depth", "d16", "--json")["step"] > 0
run("render", SCENE, "-o", "out.npz", "--backend", "both", "--size", "16x12")
assert set(np.load("out.npz")) >= {f"{side}_{it}" for side in ("cpu", "gpu") for it in ("depth", "step", "primitive")}
run("export", SCENE, "-o", "out.html", "--pixel", "48,36", "--reduce", "--notes", "n")
