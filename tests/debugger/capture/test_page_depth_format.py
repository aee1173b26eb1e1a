"""A browser may store depth in another format than DEPTH_BITS says, as ANGLE does on Apple's GPUs."""

import shlex
import sys

import pytest
from support.captures import draws, matched
from support.pages import PAGES, visit
from support.systems import needs_browser

from depthscope.debugger.capture.backends.browser import launch, page_run

pytestmark = needs_browser

PLAIN = (PAGES / "plain.html").read_text()

# This runs before the agent, so the agent takes it for the browser. Each format becomes the next better one.
SUBSTITUTING = """{
  const { prototype: gl } = WebGL2RenderingContext;
  const better = { [gl.DEPTH_COMPONENT16]: gl.DEPTH_COMPONENT24, [gl.DEPTH_COMPONENT24]: gl.DEPTH_COMPONENT32F,
                   [gl.DEPTH24_STENCIL8]: gl.DEPTH32F_STENCIL8 };
  for (const name of ['renderbufferStorage', 'texStorage2D', 'getParameter']) {
    const real = gl[name];
    gl[name] = function (...values) {
      const at = values.length - 3;
      if (at > 0) values[at] = better[values[at]] ?? values[at];
      const answer = real.apply(this, values);
      const isLie = values[0] === gl.DEPTH_BITS && real.call(this, gl.FRAMEBUFFER_BINDING);
      return isLie ? ({ 24: 16, 32: 24 }[answer] ?? answer) : answer;
    };
  }
}"""
RENDERBUFFER = """const depth = gl.createRenderbuffer();
gl.bindRenderbuffer(gl.RENDERBUFFER, depth);
gl.renderbufferStorage(gl.RENDERBUFFER, gl.{}, 200, 150);
gl.framebufferRenderbuffer(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.RENDERBUFFER, depth);"""
TEXTURE = """const depth = gl.createTexture();
gl.bindTexture(gl.TEXTURE_2D, depth);
gl.texStorage2D(gl.TEXTURE_2D, 1, gl.{}, 200, 150);
gl.framebufferTexture2D(gl.FRAMEBUFFER, gl.DEPTH_ATTACHMENT, gl.TEXTURE_2D, depth, 0);"""
OFF_SCREEN = """gl.bindFramebuffer(gl.FRAMEBUFFER, gl.createFramebuffer());
const color = gl.createRenderbuffer();
gl.bindRenderbuffer(gl.RENDERBUFFER, color);
gl.renderbufferStorage(gl.RENDERBUFFER, gl.RGBA8, 200, 150);
gl.framebufferRenderbuffer(gl.FRAMEBUFFER, gl.COLOR_ATTACHMENT0, gl.RENDERBUFFER, color);
{}
let first;"""
SHOW = """const source = gl.getParameter(gl.FRAMEBUFFER_BINDING);
gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, null);
gl.blitFramebuffer(0, 0, 200, 150, 0, 0, 200, 150, gl.COLOR_BUFFER_BIT, gl.NEAREST);
gl.bindFramebuffer(gl.DRAW_FRAMEBUFFER, source);
if (!has('once'))"""


def assert_undisturbed(document):
    """The page wipes its picture if it sees its state or its errors change."""
    assert len(draws(document)) == 6 and (document.captured.picture == (0, 255, 0)).all(axis=2).sum() > 200


@pytest.mark.parametrize(
    ("depth", "substitutes", "expected"),
    [
        (RENDERBUFFER.format("DEPTH24_STENCIL8").replace("DEPTH_ATT", "DEPTH_STENCIL_ATT"), True, "d32f"),
        pytest.param(TEXTURE.format("DEPTH_COMPONENT24"), True, "d32f", marks=pytest.mark.heavy),
        pytest.param(RENDERBUFFER.format("DEPTH_COMPONENT16"), True, "d24", marks=pytest.mark.heavy),
        pytest.param(RENDERBUFFER.format("DEPTH_COMPONENT16"), False, "d16", marks=pytest.mark.heavy),
        pytest.param(TEXTURE.format("DEPTH_COMPONENT24"), False, "d24", marks=pytest.mark.heavy),
    ],
    ids=["24 as float", "a texture as float", "16 as 24", "true 16", "true 24"],
)
def test_the_scene_has_the_format_that_is_really_stored(tmp_path, monkeypatch, depth, substitutes, expected):
    if not substitutes and sys.platform != "linux":
        pytest.skip("only Mesa is known to store what was asked for")
    agent_script = page_run.agent_script
    monkeypatch.setattr(page_run, "agent_script", lambda *values: SUBSTITUTING * substitutes + agent_script(*values))
    page = PLAIN.replace("let first;", OFF_SCREEN.format(depth)).replace("if (!has('once'))", SHOW)
    (tmp_path / "a.html").write_text(page)
    document = visit(tmp_path, "a.html?coarse&fixed", frame=0)
    assert (document.scene.framebuffer.depth, matched(document)) == (expected, 1)
    assert (f"but it stores {expected}" in document.notes) == substitutes
    assert_undisturbed(document)


@pytest.mark.heavy
@pytest.mark.skipif(sys.platform == "win32", reason="the browser is started by a shell script")
@pytest.mark.parametrize("query", ["", "&one", "&coarse"], ids=["four samples", "WebGL 1", "one sample"])
def test_a_canvas_on_swiftshader_reports_24_bits_and_has_floats(tmp_path, query):
    browser = tmp_path / "browser"
    browser.write_text(f'#!/bin/sh\nexec {shlex.quote(launch.find_browser(None))} "$@" --use-angle=swiftshader')
    browser.chmod(0o755)
    document = visit(PAGES, f"plain.html?fixed{query}", frame=0, browser=str(browser))
    assert "SwiftShader" in document.readback.driver.renderer
    assert document.scene.framebuffer.depth == "d32f" and "reports 24 bits of depth" in document.notes
    assert "unexplained: 0" in document.notes
    assert_undisturbed(document)
