"""The key that saves a frame of a desktop program. Its state is polled, so the program still gets every key.

A page's agent listens for the same key: `agents/webgl/save_key.js`.
"""

import ctypes
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from ctypes import c_bool, c_int, c_short, c_uint, c_uint8, c_uint16, c_uint32, c_void_p

SAVE_KEY = "F8"
"""Browsers and Steam take F12, and games take F5 and F9."""
_X11_KEYSYM, _WINDOWS_KEY, _MACOS_KEY = 0xFFC5, 0x77, 0x64
_POLL_SECONDS = 0.01
"""A tap holds a key down for several times as long."""
_JOIN_SECONDS = 1.0
_X11_FIRST_KEYCODE, _X11_KEYCODES = 8, 248
_X11_REPLY_BYTES, _X11_KEYMAP_OFFSET = 32, 8


@contextmanager
def listening_for_key(on_press: Callable[[], object]) -> Iterator[None]:
    """Call `on_press` on another thread, whichever window has the focus. Without a keyboard to read, do nothing."""
    stop = threading.Event()

    def poll() -> None:
        with suppress(OSError), ExitStack() as cleanup:
            is_down, was_down = _key_reader(cleanup), True
            while not stop.wait(_POLL_SECONDS):
                if (down := is_down()) and not was_down:
                    on_press()
                was_down = down

    thread = threading.Thread(target=poll, name="depthscope-key", daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(_JOIN_SECONDS)


def _key_reader(cleanup: ExitStack) -> Callable[[], bool]:
    if sys.platform == "win32":
        state = ctypes.WINFUNCTYPE(c_short, c_int)(("GetAsyncKeyState", ctypes.WinDLL("user32")))
        return lambda: state(_WINDOWS_KEY) < 0
    if sys.platform == "darwin":
        graphics = ctypes.CDLL("/System/Library/Frameworks/CoreGraphics.framework/CoreGraphics")
        state = ctypes.CFUNCTYPE(c_bool, c_int, c_uint16)(("CGEventSourceKeyState", graphics))
        return lambda: state(0, _MACOS_KEY)  # 0 is the state of the whole login session
    return _X11Keyboard(cleanup).is_down


class _X11Keyboard:
    """It uses XCB, because Xlib ends the process when the display goes away. Each failure is an OSError."""

    def __init__(self, cleanup: ExitStack) -> None:
        self._xcb = ctypes.CDLL("libxcb.so.1")
        self._free = ctypes.CFUNCTYPE(None, c_void_p)(("free", ctypes.CDLL(None)))
        self._connection = ctypes.CFUNCTYPE(c_void_p, c_void_p, c_void_p)(("xcb_connect", self._xcb))(None, None)
        cleanup.callback(self._xcb.xcb_disconnect, c_void_p(self._connection))
        mapping = self._ask("xcb_get_keyboard_mapping", _X11_FIRST_KEYCODE, _X11_KEYCODES)
        keysyms = memoryview(mapping[_X11_REPLY_BYTES:]).cast("I")[:: mapping[1] or 1]
        self._keycodes = [code for code, keysym in enumerate(keysyms, _X11_FIRST_KEYCODE) if keysym == _X11_KEYSYM]

    def is_down(self) -> bool:
        bits = int.from_bytes(self._ask("xcb_query_keymap")[_X11_KEYMAP_OFFSET:], "little")
        return any(bits >> code & 1 for code in self._keycodes)

    def _ask(self, request: str, *values: int) -> bytes:
        send = ctypes.CFUNCTYPE(c_uint, c_void_p, *[c_uint8] * len(values))((request, self._xcb))
        receive = ctypes.CFUNCTYPE(c_void_p, c_void_p, c_uint, c_void_p)((f"{request}_reply", self._xcb))
        if not (reply := receive(self._connection, send(self._connection, *values), None)):
            raise OSError("there is no X display")
        try:
            extra_words = c_uint32.from_address(reply + 4).value
            return ctypes.string_at(reply, _X11_REPLY_BYTES + 4 * extra_words)
        finally:
            self._free(reply)
