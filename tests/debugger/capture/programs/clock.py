"""Shows the milliseconds of three clocks as the colors of three squares, which turn black if anything goes wrong.

clock.py [limited] [forks] [prints]: "limited" waits for 20 ms to pass before each frame. With "forks", the third clock
is that of a forked child. "prints" writes the first clock at each frame.
"""

import ctypes
import os
import sqlite3
import sys
import threading
import time

import glfw
from OpenGL import GL

libc, database = ctypes.CDLL(None), sqlite3.connect(":memory:")


def time_of_day():
    """SQLite calls gettimeofday, and keeps whole milliseconds."""
    return database.execute("select (julianday('now') - 2440587.5) * 86400").fetchone()[0]


def time_in_a_fork():
    reader, writer = os.pipe()
    if not (child := os.fork()):
        os.write(writer, repr(time.time()).encode())
        os._exit(0)
    os.close(writer)
    os.waitpid(child, 0)
    with open(reader) as stream:
        return float(stream.read())


def waits_in_full(wait):
    """Whether a wait for 5 ms lasts that long by the kernel's own clock, which no hook reaches."""
    real = time.CLOCK_MONOTONIC
    before, after = (ctypes.c_long * 2)(), (ctypes.c_long * 2)()
    number = {"x86_64": 228, "aarch64": 113}[os.uname().machine]  # of clock_gettime
    libc.syscall(number, real, before)
    wait(0.005)
    libc.syscall(number, real, after)
    return after[0] - before[0] + (after[1] - before[1]) / 1e9 >= 0.0045


glfw.init()
glfw.window_hint(glfw.VISIBLE, False)
glfw.make_context_current(window := glfw.create_window(48, 16, "clock", None, None))
GL.glEnable(GL.GL_DEPTH_TEST)
clocks = time.time, time.monotonic, time_in_a_fork if "forks" in sys.argv else time_of_day
starts = last = [clock() for clock in clocks]
is_sound = True
while True:
    while "limited" in sys.argv and time.time() - last[0] < 0.02:
        time.sleep(0.001)
    waits = [waits_in_full(time.sleep), waits_in_full(threading.Event().wait)]
    times = [clock() for clock in clocks]
    is_sound &= times[0] > last[0] and times[1] > last[1] and times[2] >= last[2]
    last = times
    GL.glClear(GL.GL_COLOR_BUFFER_BIT | GL.GL_DEPTH_BUFFER_BIT)
    for at, (now, start) in enumerate(zip(times, starts, strict=True)):
        GL.glViewport(16 * at, 0, 16, 16)
        GL.glColor3ub(*(int(1000 * (now - start)) * is_sound * all(waits)).to_bytes(3))
        GL.glRectf(-1, -1, 1, 1)
    glfw.swap_buffers(window)
    if "prints" in sys.argv:
        print(times[0], flush=True)
