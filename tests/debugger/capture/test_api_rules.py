"""The rules of WebGPU and Vulkan, against real devices. Each draw goes the way of a captured frame to its replay."""

import json

import numpy as np
import pytest
from support import webgpu_device
from support.pages import PAGES
from support.recorded import assembled
from support.systems import linux_only, needs_browser
from support.webgpu_device import SIDE, Job

from depthscope.core.compare import Difference, compare
from depthscope.core.files import load_document
from depthscope.core.files.bundle import write_bundle
from depthscope.core.raster import CpuBackend
from depthscope.core.scene import Api

FLAT, PROBE_UNITS = 0.625, 1024
FORMATS = "depth16unorm", "depth24plus", "depth32float"
SAMPLE_POSITIONS = [(0.375, 0.125), (0.875, 0.375), (0.125, 0.625), (0.625, 0.875)]


def from_pixels(points):
    """Clip coordinates of points whose x and y are pixels from the top left."""
    return [float(value) for x, y, z in points for value in (2 * x / SIDE - 1, 1 - 2 * y / SIDE, z, 1)]


def rectangle(left=0, top=0, right=SIDE, bottom=SIDE, depths=(FLAT, FLAT, FLAT)):
    """`depths` are those of the top left, the top right and the bottom left."""
    a, b, c = (left, top, depths[0]), (right, top, depths[1]), (left, bottom, depths[2])
    return from_pixels([a, b, c, c, b, (right, bottom, depths[1] + depths[2] - depths[0])])


def on_half_pixels(seed, primitives, corners):
    """Most of their edges pass through pixel centres. Each primitive has a depth of its own."""
    points = np.random.default_rng(seed).integers(2, 2 * SIDE - 2, (primitives, corners, 2)) / 2
    return from_pixels((x, y, (number + 1) / 64) for number, primitive in enumerate(points) for x, y in primitive)


RAMP = rectangle(depths=(0.25, 0.5, 0.375))
"""Its steeper slope is 1/128 a pixel."""
TIES = {
    "quad": Job(rectangle(4.5, 4.5, 20.5, 20.5)),
    "viewport": Job(rectangle(5, 5, 21, 21), viewport=(4, 2, 16, 16)),
    "clipped": Job(rectangle(-9.5, 3.5, 50.5, 9.5)),
    **{f"triangles {seed}": Job(on_half_pixels(seed, 6, 3)) for seed in range(12)},
    "points": Job(on_half_pixels(0, 40, 1), "point-list"),
}
LINE_ENDS = (2.25, 2.75), (12.25, 12.75), (3, 29.75), (23, 19.75)
"""No pixel centre is so near the side of either line's rectangle that snapping to 4 sub-pixel bits decides it."""
BIASES = (4, 0, 0), (4, 0, 2**-8), (4, 0, -(2**-8)), (-4, 0, -(2**-8)), (-4, 0, 2**-8), (4, 0, 0.25), (0, 4096, 2**-14)
JOBS = {
    **TIES,
    **{(name, units): Job(rectangle(), format=name, bias=(0, units, 0)) for name in FORMATS for units in (0, 1024)},
    **{(name, bias): Job(RAMP, format=name, bias=bias) for name in FORMATS for bias in BIASES},
    **{("depth", z): Job(rectangle(depths=(z, z, z)), bias=(0, -64, 0)) for z in (0.003, 0.3, 0.5)},
    "lines": Job(from_pixels((x, y, 0.5) for x, y in LINE_ENDS), "line-list"),
    "samples": Job(RAMP, samples=4),
    "sampled edges": Job(rectangle(3.5, 2.25, 27.5, 30, depths=(0.25, 0.5, 0.375)), samples=4),
}


class Device:
    def __init__(self, api, run):
        self.api, self.depths = api, dict(zip(JOBS, run(list(JOBS.values())), strict=True))
        self.formats = dict(
            zip(FORMATS, ("d16", "d32f" if self._is_float("depth24plus") else "d24", "d32f"), strict=True)
        )
        self.units = [
            self._unit(name, steps) for name, steps in zip(FORMATS, (2**16 - 1, 2**24 - 1, 2**24), strict=True)
        ]

    def _is_float(self, name):
        """The ramp's depths are multiples of 1/512, which fixed point cannot hold."""
        return np.array_equal(self.depths[name, BIASES[0]], self.depths["depth32float", BIASES[0]])

    def _unit(self, name, steps):
        return (float(self.depths[name, PROBE_UNITS][0, 0]) - float(self.depths[name, 0][0, 0])) * steps / PROBE_UNITS

    def captured(self, key, reports_units=True):
        """The document of a frame that holds the job, as an agent would send it."""
        job, caller = JOBS[key], {"caller": 0}
        vertices, depths = np.array(job.vertices, "<f4").tobytes(), self.depths[key].tobytes()
        state = {
            **{"depth_test": True, "depth_compare": "always", "depth_write": True, "depth_range": [0, 1]},
            **{"depth_bias": job.bias, "depth_clamp": False, "clip_range": "zero_to_one", "y_down": False},
            **{"cull": "none", "front_face": "ccw", "viewport": job.viewport, "scissor": None, "color_write": True},
        }
        geometry = {"topology": job.topology, "vertices": [0, len(vertices)]}
        target = {"size": [SIDE, SIDE], "colors": [], "depth": {"resource": "texture 1"}, "samples": job.samples}
        target |= {"depth_format": self.formats[job.format], "sample_positions": SAMPLE_POSITIONS * (job.samples > 1)}
        render_pass = {
            "target": target,
            "commands": [
                {"type": "clear", **caller, "depth": 1, "stencil": None, "color": False},
                {"type": "draw", **caller, "state": state, "geometry": [geometry]},
            ],
            "final_depth": {"size": [SIDE, SIDE], "format": "float32", "data": [len(vertices), len(depths)]},
        }
        frame = {"version": 1, "api": self.api, "origin": "top-left", "number": 0, "passes": [render_pass]}
        frame["driver"] = {"renderer": "a device", "bias_units": self.units if reports_units else None}
        return assembled(frame | {"callers": [{"call": "draw"}]}, vertices + depths)

    def codes_apart(self, key, **options):
        """The most that a depth of the replay differs from the device's, in steps of the format."""
        document = self.captured(key, **options)
        depth = document.scene.framebuffer.depth
        assert not any(draw.caveats for _, draw in document.scene.draws()) and not document.scene.warnings
        # The backend has Mesa's units, so those of the device must come with the scene.
        replayed = depth.to_depths(CpuBackend().render(document.scene).depth)[::-1]
        return (np.abs(replayed - self.depths[key]) / depth.spacing(replayed)).max()


@pytest.fixture(
    scope="module",
    params=[
        pytest.param(("WebGPU", webgpu_device.in_browser), id="browser", marks=needs_browser),
        pytest.param(
            ("Vulkan", webgpu_device.in_wgpu), id="wgpu", marks=[pytest.mark.heavy, linux_only("it needs lavapipe")]
        ),
    ],
)
def device(request):
    return Device(*request.param)


def test_a_pixel_centre_on_an_edge_is_covered_as_on_the_device(device):
    assert np.flatnonzero((device.depths["quad"] < 1).any(axis=1)).tolist() == list(range(4, 20))
    assert {key: device.codes_apart(key) for key in TIES} == dict.fromkeys(TIES, 0)
    assert device.captured("quad").scene.api is Api(device.api.lower())


@pytest.mark.parametrize("name", FORMATS)
def test_depth_bias_has_the_devices_unit_and_obeys_its_clamp(device, name):
    assert max(device.codes_apart((name, bias)) for bias in BIASES) <= 2
    assert device.codes_apart((name, PROBE_UNITS)) <= 1
    moved = device.depths[name, (4, 0, 2**-8)] - device.depths[name, (4, 0, 0)]
    np.testing.assert_allclose(moved, 2**-8 - 4 / 128, atol=1e-4)  # so the device did clamp


def test_the_unit_of_float_depth_follows_the_exponent(device):
    assert [device.codes_apart(("depth", z), reports_units=False) for z in (0.003, 0.3, 0.5)] == [0, 0, 0]


def test_a_unit_that_was_not_measured_is_found_from_the_depth_buffer(device):
    document = device.captured(("depth16unorm", PROBE_UNITS), reports_units=False)
    assert document.scene.framebuffer.offset_units[0] == round(device.units[0])


def test_lines_and_samples_are_placed_as_on_the_device(device):
    assert device.codes_apart("lines") == 0
    assert device.codes_apart("samples") <= 2


def test_the_edges_of_a_multisampled_frame_are_explained_also_after_saving(device, tmp_path):
    """The sides lie between sample 0 and its mirror image, at which SwiftShader takes the sample's depth."""
    document = device.captured("sampled edges")
    assert document.captured.match["unexplained"] == 0 and document.captured.match["edge"] <= 2 * SIDE
    write_bundle(document, tmp_path / "a.depthscope")
    assert load_document(tmp_path / "a.depthscope").readback.driver == document.readback.driver


def test_opengl_replays_these_frames_with_nothing_unexplained(device, gpu):
    for key in JOBS:
        scene = gpu.with_actual_framebuffer(device.captured(key).scene)
        classes = compare(
            scene, CpuBackend(gpu.driver.offset_units).render(scene), gpu.render(scene), gpu.driver
        ).classes
        assert Difference.UNEXPLAINED not in classes, key


@pytest.mark.heavy
@needs_browser
def test_removing_a_clamp_is_proven_in_a_page(cli, tmp_path):
    assert cli("capture", "--prove", "-o", tmp_path / "a.depthscope", "--", PAGES / "webgpu-clamp.html")[0] == 0
    (finding,) = json.loads(cli("check", "--json", tmp_path / "a.depthscope")[1])["files"][0]["findings"]
    assert (finding["cause"], finding["severity"], finding["fixes"][0]["proven"]) == ("offset", "error", True)
    assert "clamped to -1e-10" in finding["message"]
