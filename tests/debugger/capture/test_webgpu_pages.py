"""Pages that draw with WebGPU. Expected depths follow from the pages' arithmetic, and pictures from the browser."""

import asyncio
import json
import re

import numpy as np
import pytest
from support.captures import draws, matched
from support.live_patch import live_fix_results, measure, prove
from support.pages import PAGES, errors, site, visit  # noqa: F401
from support.systems import needs_browser

from depthscope.core.diagnose import check_document
from depthscope.core.raster import CpuBackend
from depthscope.core.scene import Api
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.browser.launch import find_browser, launch_browser, new_marker
from depthscope.debugger.capture.backends.browser.server import serving
from depthscope.debugger.capture.backends.bundling import agent_script
from depthscope.debugger.capture.instructions import Instructions, agent_settings
from depthscope.debugger.watching.session import WatchSession

pytestmark = needs_browser

CALLS = (
    "indirectIndexed indirect direct indexed instanced restart bundled keeps discards writesDepth scissored stencilled"
)
COUNT_OBJECTS = """window.made = new Set();
for (const [name, Class] of [['createBuffer', GPUBuffer], ['createTexture', GPUTexture]]) {
  const [create, destroy] = [GPUDevice.prototype[name], Class.prototype.destroy];
  GPUDevice.prototype[name] = function (given) { const it = create.call(this, given); made.add(it); return it; };
  Class.prototype.destroy = function () { made.delete(this); destroy.call(this); };
}"""


def cell_depths():
    """What webgpu-calls.html leaves in its depth buffer, with the top row first."""
    cells = np.append(np.arange(1, 16) / 32, 1)
    cells[[11, 13]] = 0.75, 1
    depths = np.kron(cells.reshape(2, 8), np.ones((16, 16)))
    depths[16:20, 32:48] = depths[20:, 64:80] = 1
    return depths


def test_every_kind_of_draw_is_measured_in_a_page_that_draws_once():
    document = visit(PAGES, "webgpu-calls.html")
    scene, expected = document.scene, cell_depths()[::-1]
    assert scene.api is Api.WEBGPU and [it.name for it in document.frame.passes] == ["cells"]
    assert [draw.name.split()[0] for draw in draws(document)] == [*CALLS.split(), "lamp"]
    to_depths = scene.framebuffer.depth.to_depths
    assert np.allclose(to_depths(document.readback.depth), expected, atol=1e-6)
    assert np.allclose(to_depths(CpuBackend().render(scene).depth), expected, atol=1e-6)
    colors = np.where(expected[..., None] < 1, (0, 255, 0), (0, 0, 255))
    assert np.array_equal(document.captured.picture[..., :3], colors)
    assert [draw.name.split()[0] for draw in draws(document) if draw.caveats] == ["writesDepth"]
    assert {tuple(draw.color[:3]) for draw in draws(document)} == {(0, 255, 0)}


def test_the_recorder_leaves_the_picture_unchanged_and_frees_what_it_makes():
    instructions = Instructions(monitor=True)
    settings = agent_settings(Request(("a.html",)), instructions, patchable=True) | {"widensFloats": False}
    has_recorded = """text => window.hasRecorded ||=
        JSON.parse(window[Symbol.for('depthscope')].poll(text)).recordings.some(it => it.primitives)"""

    async def look(context, url, script):
        page = await context.new_page()
        await page.add_init_script(COUNT_OBJECTS + script)
        await page.goto(f"{url}webgpu-calls.html")
        await page.wait_for_function("window.hasDrawn", timeout=300_000)
        if script:
            await page.wait_for_function(has_recorded, arg=json.dumps(instructions.message(None)), timeout=300_000)
        picture = await page.evaluate("document.querySelector('canvas').toDataURL() + document.body.style.background")
        return picture, await page.evaluate("made.size")

    async def both(url):
        async with launch_browser(find_browser(None), False, new_marker()) as context:
            return [await look(context, url, script) for script in ("", agent_script("webgl", settings))]

    with serving(PAGES) as url:
        plain, recorded = asyncio.run(both(url))
    assert recorded == plain and plain[1] == 6


def test_a_fight_in_a_bundle_is_measured_although_its_shader_could_discard():
    document = measure(f"{PAGES}/webgpu-bugs.html?bug=coplanar")
    (error,) = errors(document)
    assert error.cause == "coplanar" and {name.split()[0] for name in error.names} == {"drawPoster", "drawWall"}
    assert error.visible > 100 and matched(document) >= 0.999
    assert (document.scene.camera.near, document.scene.camera.far) == pytest.approx((1, 200), rel=1e-3)


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("query", "kinds"),
    [
        ("coplanar&samples", "polygon-offset"),
        ("coplanar&once", "polygon-offset"),
        ("precision", "near-plane reversed-depth log-depth"),
        ("untested", "depth-test"),
        ("unwritten", "depth-mask"),
        ("unbuffered", "depth-buffer+depth-test"),
        ("uncleared", "clear"),
        ("value", "clear-value"),
        ("texels", "draw-order cut-out"),
    ],
)
def test_fixes_are_proven_in_the_page(query, kinds):
    results = live_fix_results(f"{PAGES}/webgpu-bugs.html?bug={query}")
    for kind in kinds.split():
        assert results[kind].pixels[0] > 100 and results[kind].pixels[1] == 0 and not results[kind].fails


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("query", "kind"), [("", "draw-order"), ("folded", "depth-pre-pass"), ("copied", "copy-depth")]
)
def test_a_delay_to_a_later_submit_a_pre_pass_and_a_copy_give_the_picture_of_the_fixed_source(query, kind):
    result = live_fix_results(f"{PAGES}/webgpu-layers.html?{query}")[kind]
    fixed = visit(PAGES, f"webgpu-layers.html?{query}&fixed")
    assert result.message.startswith("Proven"), result.message
    assert matched(fixed) >= 0.999 and not errors(fixed)
    assert np.array_equal(result.after.pixels[..., :3], fixed.captured.picture)


@pytest.mark.heavy
def test_a_fight_in_the_logarithmic_depth_of_three_js_is_an_error_with_a_proven_fix(site):  # noqa: F811
    document = prove(f"{site}/three-webgpu.html?log&rug")
    (error,) = errors(document)
    assert (error.cause, set(error.names), error.fixes[0].proven) == ("coplanar", {"rug", "floor"}, True)
    states = [draw.state for draw in draws(document) if draw.state.mask]
    assert {(it.shader_near, it.shader_far, it.shader_bias) for it in states} == {(0.5, 200, 0)}


@pytest.mark.heavy
def test_a_surface_that_reaches_behind_the_eye_matches_its_replay():
    assert matched(visit(PAGES, "webgpu-bugs.html?vast")) >= 0.999


@pytest.mark.heavy
@pytest.mark.parametrize(
    ("query", "near", "far"), [("log=near", 1, 200), ("log=plain", None, 200), ("log=near&odd&vast", 1, 234.567)]
)
def test_logarithmic_depth_is_recognised_on_slanted_surfaces(query, near, far):
    document = measure(f"{PAGES}/webgpu-bugs.html?bug=coplanar&{query}")
    assert {(it.state.shader_near, it.state.shader_far, it.state.shader_bias) for it in draws(document)} == {
        (near, far, 0)
    }
    assert [error.cause for error in errors(document)] == ["coplanar"] and matched(document) >= 0.999


@pytest.mark.heavy
def test_a_triangle_that_overwrites_the_depth_is_a_clear():
    document = measure(f"{PAGES}/webgpu-bugs.html?bug=wiped")
    assert check_document(document)[0].cause == "cleared-between"
    assert len(draws(document)) == 2 and matched(document) >= 0.999


@pytest.mark.heavy
def test_a_shader_that_cannot_be_copied_costs_only_its_own_draw():
    document = visit(PAGES, "webgpu-bugs.html?bug=clash")
    assert [bool(len(draw.mesh)) for draw in draws(document)] == [True, False]
    assert list(draws(document)[1].caveats)[-1] == "geometry not recorded"


@pytest.mark.heavy
def test_immediates_and_a_copy_to_the_canvas_with_a_compatibility_adapter():
    document = measure(f"{PAGES}/webgpu-bugs.html?bug=coplanar&unusual")
    (error,) = errors(document)
    assert error.cause == "coplanar" and error.visible > 100 and matched(document) >= 0.999
    assert [[read.source for read in it.reads] for it in document.frame.passes] == [[], [0]]
    assert tuple(draws(document)[0].color[:3]) == (255, 255, 0)


@pytest.mark.heavy
def test_coarse_snapping_is_not_taken_for_a_bias_of_logarithmic_depth(site):  # noqa: F811
    page = (site / "babylon-bugs.html").read_text()
    engine = "new BABYLON.WebGPUEngine(canvas, { antialias: false, stencil: false }); await engine.initAsync();"
    (site / "switched.html").write_text(re.sub(r"new BABYLON\.Engine\(.*", engine, page))
    document = visit(site, "switched.html?bug=log")
    assert document.scene.api is Api.WEBGPU and [error.cause for error in errors(document)] == ["coplanar"]


@pytest.mark.heavy
@pytest.mark.parametrize("engine", ["three", "babylon"])
def test_an_engines_objects_are_named(site, engine):  # noqa: F811
    document = visit(site, f"{engine}-webgpu.html?rug")
    (error,) = errors(document)
    assert (error.cause, set(error.names), document.scene.api) == ("coplanar", {"rug", "floor"}, Api.WEBGPU)
    assert matched(document) >= 0.999


@pytest.mark.heavy
@pytest.mark.parametrize(
    "page",
    [
        *(f"three-webgpu.html?{it}" for it in ("shadows&samples", "fog", "soft", "log", "reversed")),
        *(f"babylon-webgpu.html?{it}" for it in ("samples", "post")),
    ],
)
def test_a_sound_page_has_no_error(site, page):  # noqa: F811
    document = measure(f"{site}/{page}")
    assert document.scene.api is Api.WEBGPU and all(len(draw.mesh) for draw in draws(document))
    assert not errors(document) and matched(document) >= 0.99


@pytest.mark.heavy
def test_a_page_is_watched_and_its_nearest_surface_gauged():
    session = WatchSession(Request((f"{PAGES}/webgpu-bugs.html?bug=coplanar&samples",), timeout=60), seconds=300)
    session.watch(is_stopped=lambda: session.ledger.examined >= 3)
    approach = session.ledger.approach
    assert [error.cause for error in errors(session.document)] == ["coplanar"]
    # The wall's corner at (20, 20) is the nearest point.
    assert approach.nearest == pytest.approx(60 - 20 * (0.37 + 0.21), rel=0.02) and approach.why_incomplete == ""
