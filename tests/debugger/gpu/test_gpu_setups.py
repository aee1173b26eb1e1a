"""The backend with other drivers, displays and ways of exiting. Each runs in a separate process."""

import pytest
from support.gl_scenes import run_python
from support.systems import IS_LINUX, needs_mesa

NO_DISPLAY = {"DISPLAY": None, "WAYLAND_DISPLAY": None}
DRAW = """
from support.gl_scenes import *
from depthscope.debugger.gpu import open_gpu
gpu, scene = open_gpu(), small(flat(0), flat(-0.5, Mode.LINES), flat(0.5, Mode.POINTS), depth=DepthFormat.D32F)
incoming = [row.incoming for row in gpu.history(scene, 3, 4)]
print(gpu.render(scene).step[4, 3], gpu.count_overdraw(scene).covered[4, 3], incoming)
print(gpu.driver.renderer, "egl" if "depthscope.debugger.gpu.egl" in sys.modules else "qt")
"""
DRAWN = "1 3 [0.5, 0.25, 0.75]\n"
APPLICATION = "from PySide6.QtWidgets import QApplication\napplication = QApplication([])\n"
REFUSED = """
from depthscope.core.errors import MissingSystemError
from depthscope.debugger.gpu import open_gpu
for _ in range(2):
    try:
        open_gpu()
    except MissingSystemError as error:
        print(error)
"""


@pytest.mark.parametrize(
    ("prelude", "environment", "renderer", "source"),
    [
        ("", {**NO_DISPLAY, "GALLIUM_DRIVER": "llvmpipe"}, "llvmpipe", "egl"),
        ("", {**NO_DISPLAY, "GALLIUM_DRIVER": "softpipe"}, "softpipe", "egl"),
        ("", {"GALLIUM_DRIVER": "llvmpipe"}, "llvmpipe", "egl"),
        ("", {**NO_DISPLAY, "DISPLAY": "stale", "GALLIUM_DRIVER": "llvmpipe"}, "llvmpipe", "egl"),
        (APPLICATION, {**NO_DISPLAY, "QT_QPA_PLATFORM": "offscreen", "GALLIUM_DRIVER": "llvmpipe"}, "llvmpipe", "egl"),
        (APPLICATION, {"QT_QPA_PLATFORM": "xcb", "GALLIUM_DRIVER": "softpipe"}, "softpipe", "qt"),
    ],
    ids=["no display", "softpipe", "display", "stale display", "offscreen Qt", "Qt"],
)
@needs_mesa
def test_the_backend_draws_and_exits_cleanly(prelude, environment, renderer, source):
    done = run_python("-c", prelude + DRAW, LIBGL_ALWAYS_SOFTWARE=1, **environment)
    assert done.returncode == 0 and "Traceback" not in done.stderr, done.stderr
    assert done.stdout.startswith(DRAWN + renderer) and done.stdout.endswith(f" {source}\n")


@needs_mesa
def test_on_softpipe_a_history_shows_the_drifted_codes_that_the_frame_got():
    script = """
from support.gl_scenes import *
from depthscope.debugger.gpu import open_gpu
slope = Draw("slope", Mesh.of([[-1, -1, 0], [3, -1, 1 / 32], [-1, 3, 0]]), State(test=True))
gpu, scene = open_gpu(), Scene((slope,), Framebuffer((32, 4), DepthFormat.D16))
codes = gpu.render(scene).depth[1].tolist()
assert max(abs(code - 65535 * (0.5 + (x + 0.5) / 4096)) for x, code in enumerate(codes)) > 8
assert [(row.incoming, row.after) for x in range(32) for row in gpu.history(scene, x, 1)] == list(zip(codes, codes))
"""
    done = run_python("-c", script, GALLIUM_DRIVER="softpipe", LIBGL_ALWAYS_SOFTWARE=1)
    assert done.returncode == 0, done.stderr


def test_a_worker_opens_the_backend_while_the_gui_thread_waits():
    script = f"""{APPLICATION}
import threading
from depthscope.debugger.gpu import start_gpu
start_gpu()
worker = threading.Thread(target=exec, args=({DRAW!r}, {{}}))
worker.start()
worker.join()
"""
    done = run_python("-c", script, QT_QPA_PLATFORM="xcb" if IS_LINUX else None)
    assert done.returncode == 0 and done.stdout.startswith(DRAWN) and done.stdout.endswith(" qt\n"), done.stderr


@pytest.mark.parametrize("prelude", ["", APPLICATION], ids=["command", "Qt"])
@pytest.mark.parametrize("fault", ["no driver", "too old"])
@needs_mesa
def test_no_usable_opengl_says_what_to_install(prelude, fault, tmp_path):
    missing = {"__EGL_VENDOR_LIBRARY_DIRS": tmp_path, "QT_XCB_GL_INTEGRATION": "none"}
    environment = missing if fault == "no driver" else {"MESA_GL_VERSION_OVERRIDE": "2.1"}
    done = run_python("-c", prelude + REFUSED, **environment)
    assert done.returncode == 0, done.stderr
    assert done.stdout.count("OpenGL 3.3 is not available") == done.stdout.count("apt install") == 2


@needs_mesa
def test_a_driver_like_that_of_macos_lacks_clip_control_and_wide_lines():
    script = f"""{DRAW}
from depthscope.core.errors import MissingSystemError
from depthscope.debugger.gpu.doctor import examine, wording
try:
    gpu.render(small(flat(0), clip=Clip.ZERO_TO_ONE))
except MissingSystemError as error:
    print(error)
print(wording.report(examine(gpu)))
"""
    done = run_python("-c", script, MESA_GL_VERSION_OVERRIDE="4.1FC", MESA_EXTENSION_OVERRIDE="-GL_ARB_clip_control")
    assert done.stdout.startswith(DRAWN), done.stderr
    assert "has no glClipControl" in done.stdout and "Clip control    no" in done.stdout
    assert done.stdout.endswith("passes all 144 checks. 30 more need clip control or wide lines and points.\n")


def test_the_process_exits_in_the_middle_of_long_work():
    script = """
import threading, time
from support.gl_scenes import *
from depthscope.debugger.gpu import open_gpu
gpu = open_gpu()
deep = small(Draw("deep", Mesh.of(flat(0).mesh.positions, np.tile([0, 1, 2], 500_000))))
threading.Thread(target=gpu.history, args=(deep, 3, 4), daemon=True).start()
time.sleep(0.5)
"""
    assert run_python("-c", script).returncode == 0
