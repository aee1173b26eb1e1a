"""Native programs that draw through webgpu.h, from C and as wgpu-py loads it."""

import json
import re
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from support.captures import draws, matched, program, take
from support.live_patch import prove
from support.systems import linux_only, needs_renderdoc
from support.wgpu_c import LIBRARY, build_with_wgpu, wgpu_folder

from depthscope.core import InputError, check
from depthscope.core.scene import Api
from depthscope.debugger.capture import Request
from depthscope.debugger.capture.backends.bundling import require_frida
from depthscope.debugger.capture.backends.process import AGENTS_FOLDER
from depthscope.debugger.watching.session import WatchSession

pytestmark = linux_only("only Linux is sure to have a device for wgpu, which is lavapipe")
RUG = sys.executable, program("wgpu_rug")
IN_C = Path(__file__).with_name("native") / "wgpu_program.c"
OLD_LIBRARY = """
unsigned wgpuGetVersion(void) { return 0x16010005; }
int wgpuAdapterRequestDevice(int n) { volatile int a = n, b = a * 3, c = b + a; return c; }
int wgpuCommandEncoderBeginRenderPass(int n) { volatile int a = n, b = a * 3, c = b + a; return c; }
"""
OPENS_VULKAN = """
#include <vulkan/vulkan.h>
int main(void) {
  VkInstance instance;
  vkCreateInstance(&(VkInstanceCreateInfo){VK_STRUCTURE_TYPE_INSTANCE_CREATE_INFO}, 0, &instance);
  wgpuAdapterRequestDevice(0);
  wgpuCommandEncoderBeginRenderPass(0);
}
"""
DUMP_LAYOUTS = """
import { Types } from './wgpu/types.js';
rpc.exports.layouts = version => {
  const types = new Types(version);
  const structs = Object.keys(types.structs).map(name => {
    const { size, members } = types.struct(name);
    const isArray = member => types.structs[name].includes(`${member}:[]`);
    return [name, { size, members: members.map(({ name, offset }) => [name, offset, isArray(name)]) }];
  });
  return JSON.stringify([Object.fromEntries(structs), types.enumerations, types.extensions]);
};
"""
ASK_CFFI = """
import json, sys
from wgpu.backends.wgpu_native import ffi, lib, lib_version_info

def offsets(kind, start=0):
    for name, field in kind.fields:
        yield name, start + field.offset
        if field.type.kind == "struct":
            yield from offsets(field.type, start + field.offset)

kinds = {name[4:]: ffi.typeof(name) for name in ffi.list_types()[0] if name.startswith("WGPU")}
structs = {name: [ffi.sizeof(it), [*offsets(it)]] for name, it in kinds.items() if it.kind == "struct" and it.fields}
enums = {name: it.relements for name, it in kinds.items() if it.kind == "enum"}
json.dump([lib_version_info[0], structs, enums], sys.stdout)
"""


def errors(document):
    return [found for found in check(document.scene) if found.severity == "error"]


def assert_shows_the_rug(document):
    (found, *_) = errors(document)
    assert found.cause == "coplanar"
    names = {re.sub(r" #\d+", "", draw.name) for draw in draws(document)}
    assert {name.split()[0] for name in names} == {"draw_floor", "draw_rug"}
    assert matched(document) >= 0.999
    assert (document.scene.camera.near, document.scene.camera.far) == pytest.approx((0.5, 50), rel=0.01)


def plain_run(tmp_path, monkeypatch, *words):
    monkeypatch.setenv("WITNESS", str(tmp_path / "plain.npz"))
    subprocess.run([*RUG, *words], check=True)
    monkeypatch.setenv("WITNESS", str(tmp_path / "captured.npz"))
    return np.load(tmp_path / "plain.npz")


@pytest.mark.usefixtures("let_programs_finish")
def test_a_program_that_draws_once_is_captured_and_keeps_its_picture(tmp_path, monkeypatch):
    plain = plain_run(tmp_path, monkeypatch, "once")["pictures"]
    document = take(*RUG, "once")
    assert_shows_the_rug(document)
    assert "wgpu-native" in document.readback.driver.version
    assert np.array_equal(np.load(tmp_path / "captured.npz")["pictures"], plain)
    assert np.array_equal(document.captured.picture, plain[0, ::-1, :, :3])


def test_the_layouts_are_those_of_the_header_that_wgpu_ships(tmp_path):
    version, structs, enums = json.loads(subprocess.check_output([sys.executable, "-c", ASK_CFFI]))
    for folder in "wgpu", "opengl", "recorder":
        (tmp_path / folder).mkdir()
        for source in (AGENTS_FOLDER / folder).glob("*.js"):
            (tmp_path / folder / source.name).write_bytes(source.read_bytes())
    (tmp_path / "dump.js").write_text(DUMP_LAYOUTS)
    frida = require_frida()
    bundle = frida.Compiler().build(str(tmp_path / "dump.js"), project_root=str(tmp_path), type_check="none")
    pid = frida.spawn([sys.executable])
    try:
        script = frida.attach(pid).create_script(bundle)
        script.load()
        layouts, enumerations, extensions = json.loads(script.exports_sync.layouts(version))
    finally:
        frida.kill(pid)

    def plain(name):
        return re.sub("[-_]", "", name).lower()

    assert len(layouts) > 35
    for name, layout in layouts.items():
        size, offsets = structs[name]
        assert layout["size"] == size, name
        for member, offset, is_array in layout["members"]:
            # An array's offset is that of its count, which comes just before its pointer.
            expected = [member, offset + 8 * is_array]
            assert member in ("next", "padding") or expected in offsets, (name, member)
    for name, values in enumerations.items():
        in_c = {plain(key.split("_", 1)[1]): number for key, number in enums[name].items()}
        unnamed = {"undefined", "force32", "vertexbuffernotused"}
        ours = {plain(value): number for number, value in enumerate(values) if value}
        assert ours == {key: number for key, number in in_c.items() if key not in unnamed}, name
    s_types = enums["SType"] | enums["NativeSType"]
    assert extensions == {name: s_types[f"WGPUSType_{name}"] for name in extensions}


@pytest.mark.heavy
@pytest.mark.parametrize(
    "words", ["bundle", "immediate", "indirect", "multi", "unread", "unread once", "endless", "window"]
)
def test_each_way_to_draw_and_to_end_a_frame(words):
    document = take(*RUG, *words.split())
    assert_shows_the_rug(document)
    assert len(draws(document)) == 2 + (words == "multi")
    assert {(0, 0, 0), (0, 0, 255), (255, 0, 0)} == set(map(tuple, document.captured.picture.reshape(-1, 3).tolist()))
    assert not errors(take(*RUG, "fixed", *words.split()))


@pytest.mark.heavy
@pytest.mark.usefixtures("let_programs_finish")
def test_objects_that_the_program_releases_are_freed(tmp_path, monkeypatch):
    plain = plain_run(tmp_path, monkeypatch, "long")
    take(*RUG, "long", frame=2)
    captured = np.load(tmp_path / "captured.npz")
    assert np.array_equal(captured["pictures"], plain["pictures"])
    # Each of the 300 frames makes a texture, two views and a buffer.
    assert all(captured[kind] < plain[kind] + 30 for kind in ("textures", "textureViews", "buffers"))


@pytest.mark.heavy
@pytest.mark.parametrize("word", ["window", "endless", "thrice"])
def test_a_fix_is_proven_in_the_program(word):
    document = prove(*RUG, word)
    (result, *_) = document.live_results.fix_results
    assert result.pixels[0] > 100 and result.pixels[1] == 0


@pytest.mark.heavy
def test_a_window_is_watched():
    found = []
    session = WatchSession(Request((*map(str, RUG), "window")), on_finding=found.append)
    session.watch(is_stopped=lambda: bool(found))
    assert (found[0].cause, found[0].severity) == ("coplanar", "error")


@pytest.mark.heavy
def test_a_wireframe_is_not_taken_for_a_surface():
    document = take(*RUG, "wire", "once")
    assert not errors(document)
    assert np.mean(document.readback.depth < 1) < 0.1 and matched(document) > 0.9


@pytest.mark.heavy
def test_a_draw_that_cannot_be_measured_is_refused():
    with pytest.raises(InputError, match="a multi-draw whose count is in a buffer"):
        take(*RUG, "count")


@pytest.mark.heavy
def test_an_unknown_version_is_refused_only_when_it_draws(tmp_path):
    (tmp_path / "old.c").write_text(OLD_LIBRARY)
    library = tmp_path / "libwgpu_native.so"
    subprocess.run(["gcc", "-shared", "-fPIC", "-o", library, tmp_path / "old.c"], check=True)
    start = f"import ctypes; wgpu = ctypes.CDLL({str(library)!r}); wgpu.wgpuAdapterRequestDevice(0)"
    with pytest.raises(InputError, match=r"wgpu-native 22\.1\.0\.5, whose structs Depthscope does not know"):
        take(sys.executable, "-c", f"{start}; wgpu.wgpuCommandEncoderBeginRenderPass(0)")
    with pytest.raises(InputError, match="never created"):
        take(sys.executable, "-c", start)


def test_a_static_library_is_found_in_the_programs_symbol_table(tmp_path):
    (tmp_path / "static.c").write_text(OLD_LIBRARY + OPENS_VULKAN)
    subprocess.run(["cc", "-o", tmp_path / "a", tmp_path / "static.c", "-lvulkan"], check=True)
    with pytest.raises(InputError, match=r"draws with wgpu-native 22\.1\.0\.5"):
        take(tmp_path / "a")


def test_a_program_in_c_is_named_and_cured_by_the_code_that_it_is_given(tmp_path):
    document = take(build_with_wgpu(IN_C, tmp_path / "faulty"))
    assert_shows_the_rug(document)
    ((language, code),) = errors(document)[0].fixes[0].code
    assert language == "WebGPU" and '// In the pipeline of "draw_rug' in code
    (tmp_path / "fix.h").write_text(code)
    cured = take(build_with_wgpu(IN_C, tmp_path / "cured", '-DFIX="fix.h"'))
    red = [np.count_nonzero(each.captured.picture[..., 0]) for each in (document, cured)]
    assert not errors(cured) and red[1] > red[0] + 100


@pytest.mark.heavy
def test_a_fix_is_proven_in_a_program_in_c(tmp_path):
    (result, *_) = prove(build_with_wgpu(IN_C, tmp_path / "a"), "loop").live_results.fix_results
    assert result.pixels[0] > 100 and result.pixels[1] == 0


@pytest.mark.heavy
def test_a_library_of_another_name_is_found_when_it_opens_vulkan(tmp_path):
    library = Path(shutil.copy(wgpu_folder() / LIBRARY, tmp_path / "libengine.so"))
    assert_shows_the_rug(take(build_with_wgpu(IN_C, tmp_path / "a", library=library)))


@needs_renderdoc
@pytest.mark.parametrize("function", ["wgpuGetVersion", pytest.param("wgpuBufferMapAsync", marks=pytest.mark.heavy)])
def test_a_library_that_cannot_be_recorded_is_captured_as_vulkan(tmp_path, function):
    """wgpu opens an OpenGL context too, and never draws with it."""
    library = tmp_path / LIBRARY
    library.write_bytes((wgpu_folder() / LIBRARY).read_bytes().replace(function.encode(), b"x" * len(function)))
    document = take(build_with_wgpu(IN_C, tmp_path / "a", library=library))
    assert (document.scene.api, len(draws(document))) == (Api.VULKAN, 2)
    assert [found.cause for found in errors(document)] == ["coplanar"]
