import json
from dataclasses import replace
from types import SimpleNamespace

import pytest
from support.gl_scenes import run_python
from support.systems import needs_mesa

from depthscope.core.errors import InputError
from depthscope.core.files.scene_reader import parse_scene
from depthscope.core.results.frames import Driver, OffsetUnits
from depthscope.core.scene.formats import DepthFormat
from depthscope.core.scene.state import Cull, Func, PolygonMode
from depthscope.debugger.gpu.doctor import Checkup, RuleOutcome, Verdict, checkup, save_deviations
from depthscope.debugger.gpu.doctor.expected import expected
from depthscope.debugger.gpu.doctor.rules import rules

DOCTOR = ("-m", "depthscope.debugger", "doctor")


def test_llvmpipe_passes(cli):
    status, out, _ = cli("doctor")
    assert status == 0 and "DEVIATION" not in out and out.endswith("passes all 174 checks.\n")
    assert "24 bits; rounds to the nearest code; one offset unit is 2 codes" in out


@needs_mesa
def test_softpipe_deviates_and_its_scenes_are_saved(tmp_path, gpu):
    folder = tmp_path / "new" / "folder"
    done = run_python(*DOCTOR, "--json", "--save", folder, GALLIUM_DRIVER="softpipe", LIBGL_ALWAYS_SOFTWARE=1)
    answer = json.loads(done.stdout)
    assert (done.returncode, answer["renderer"]) == (1, "softpipe")
    assert answer["formats"]["d24"] == {"bits": 24, "rounding": "down", "offset_unit": 2, "held": "d24"}
    assert (answer["subpixel_bits_reported"], answer["subpixel_bits"]) == (4, 8)
    results = {(rule["rule"], rule["format"]): rule["result"] for rule in answer["rules"]}
    assert results["GL_LESS", "d24"] == results["interpolation", "d24"] == "pass"
    found = {(each["rule"], each["format"]): each for each in answer["deviations"]}
    assert {key for key, result in results.items() if result == "deviation"} == set(found)
    assert {("interpolation", "d16"), ("offset: each fragment is clamped to 0 to 1", "d32f")} < set(found)
    assert sorted(map(str, folder.iterdir())) == sorted(each["file"] for each in found.values())

    clamp = found["depth range + depth clamp + clip control", "d32f"]
    x, y = clamp["pixel"]
    assert gpu.render(parse_scene(clamp["scene"])).depth[y, x] == 0.25  # the range's near end


@needs_mesa
def test_compare_cannot_explain_any_scene_that_shows_a_deviation():
    script = """
from depthscope.core.compare import compare
from depthscope.core.raster import CpuBackend
from depthscope.debugger.gpu import open_gpu
from depthscope.debugger.gpu.doctor import examine
gpu = open_gpu()
cpu = CpuBackend(gpu.driver.offset_units)
for scene in (outcome.scene for outcome in examine(gpu).deviations):
    print(compare(scene, cpu.render(scene), gpu.render(scene), gpu.driver).counts["unexplained"])
"""
    done = run_python("-c", script, GALLIUM_DRIVER="softpipe", LIBGL_ALWAYS_SOFTWARE=1)
    assert done.returncode == 0 and min(map(int, done.stdout.split())) > 0, done.stderr


@needs_mesa
def test_without_opengl_the_doctor_exits_with_3(tmp_path):
    done = run_python(*DOCTOR, "--json", __EGL_VENDOR_LIBRARY_DIRS=tmp_path)
    assert (done.returncode, done.stdout) == (3, "")
    assert "apt install" in done.stderr and "Traceback" not in done.stderr


def test_the_cpu_backend_follows_every_rule(cpu):
    assert [each for each in checkup.check_rules(cpu, Driver("CPU")) if each.verdict is not Verdict.PASS] == []
    assert checkup.measure_rounding(cpu, DepthFormat.D16) == checkup.measure_rounding(cpu, DepthFormat.D24) == "nearest"


def test_the_specification_determines_nearly_every_pixel_of_every_case():
    for rule in rules():
        for depth in rule.formats:
            for case in rule.cases:
                assert expected(case, depth, OffsetUnits()).is_determined.mean() >= 0.85, rule.name


@pytest.mark.parametrize(
    ("name", "bug"),
    [
        ("GL_LEQUAL", lambda state: {"func": Func.LESS} if state.func is Func.LEQUAL else {}),
        ("test disabled: all pass, none write", lambda state: {"test": True, "func": Func.ALWAYS}),
        ("depth mask", lambda state: {"mask": True}),
        ("clear obeys the mask", lambda state: {"mask": True}),
        ("clear obeys the scissor", lambda state: {"scissor": None}),
        ("colour mask", lambda state: {"color_mask": True}),
        ("near and far clipping", lambda state: {"clamp": True}),
        ("culling", lambda state: {"cull": Cull.NONE}),
        ("viewport", lambda state: {"viewport": None}),
        ("depth range", lambda state: {"range": sorted(state.range)}),
        ("offset: one unit parts two surfaces", lambda state: {"offset": (0, 0)}),
        ("offset: units", lambda state: {"offset": (0, state.offset[1] * 1.1)}),
        ("offset: factor", lambda state: {"offset": (state.offset[0] * 1.1, 0)}),
        ("alpha cut-out", lambda state: {"alpha_cutoff": None}),
        ("logarithmic depth", lambda state: {"shader_far": 1.001e6}),
        ("wide lines", lambda state: {"line_width": 3}),
        ("large points", lambda state: {"point_size": 5}),
        ("polygon mode", lambda state: {"polygon_mode": PolygonMode.FILL}),
        ("clip planes", lambda state: {"clip_planes": state.clip_planes[:1]}),
        ("4 samples: alpha to coverage", lambda state: {"alpha_to_coverage": False}),
        ("stencil: two faces", lambda state: {"stencil_back": None}),
        ("stencil: masks", lambda state: {"stencil": state.stencil and replace(state.stencil, read=255)}),
        ("stencil: clear obeys the mask", lambda state: {"stencil": None}),
        ("depth clamp + offset", lambda state: {"offset": (0, 0)} if state.clamp else {}),
    ],
)
def test_a_driver_that_breaks_a_rule_is_caught(gpu, monkeypatch, name, bug):
    def render(scene):
        steps = tuple(replace(step, state=replace(step.state, **bug(step.state))) for step in scene.steps)
        return gpu.render(replace(scene, steps=steps))

    monkeypatch.setattr(checkup, "rules", lambda: [rule for rule in rules() if rule.name == name])
    outcomes = checkup.check_rules(SimpleNamespace(render=render), gpu.driver)
    assert [outcome.verdict for outcome in outcomes] == [Verdict.DEVIATION] * (2 if "stencil" in name else 3)


def test_saving_to_a_path_that_is_a_file_is_refused(tmp_path):
    scene = rules()[0].cases[0].scene(DepthFormat.D16)
    deviation = RuleOutcome("rule", DepthFormat.D16, Verdict.DEVIATION, scene=scene)
    (tmp_path / "taken").write_text("mine")
    with pytest.raises(InputError, match="taken: this folder cannot be created"):
        save_deviations(Checkup(Driver(""), 8, (), (deviation,)), tmp_path / "taken")
