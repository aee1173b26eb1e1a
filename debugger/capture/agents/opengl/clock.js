// Holds the clock of a desktop program. Only the threads that draw are held, and only in the program's own code.

import { ClockHold, TICK_INTERVAL } from '../recorder/clock_hold.js';
import { unlessItThrows } from '../recorder/errors.js';
import { wgpuThreads } from '../wgpu/frames.js';
import { ClockHooks } from './clock_hooks.js';
import { GL_LIBRARY } from './entry_points.js';
import { agent } from './session.js';
import { drawingThreads } from './thread_stream.js';

/** The paths of drivers, of Frida, and of the system's own libraries. They need the real time for their timeouts. */
const KEEPS_REAL_TIME = new RegExp(
  [
    String.raw`_dri\.so|gallium|nvidia|frida|wgpu[_-]native|[/\\]DriverStore[/\\]`,
    String.raw`/(OpenGL|Metal|IOKit)\.framework/|^/System/Library/Extensions/`,
    String.raw`[/\\]lib(GLX_|EGL_|vulkan|drm|LLVM|xcb|X11|wayland|system_|dispatch|(c|pthread|rt)[.-])[^/\\]*$`,
    String.raw`\\(ntdll|kernel32|kernelbase|winmm|user32|gdi32\w*|dxgi|d3d\w+|nvogl\w+|atio\w+|ig\w+icd\w+)\.dll$`,
  ].join('|'),
  'i',
);

/** @param {Module} module */
const isProgramCode = module =>
  module.base.equals(Process.mainModule.base) || !(GL_LIBRARY.test(module.name) || KEEPS_REAL_TIME.test(module.path));

class ProgramClock extends ClockHold {
  /**
   * Compiled for the first hold. If that fails, the program just keeps moving.
   * @type {ClockHooks | undefined}
   */
  hooks;
  /** @type {ReturnType<typeof setInterval> | undefined} */
  timer;

  hold() {
    const hooks = (this.hooks ??= unlessItThrows(() => new ClockHooks()));
    if (!hooks) return;
    this.timer = setInterval(() => {
      this.tick(hooks.takeHasRead());
      if (this.isHeld) hooks.give(this.given);
    }, TICK_INTERVAL);
    hooks.hold([...new Set([...drawingThreads(), ...wgpuThreads])], Process.enumerateModules().filter(isProgramCode));
  }

  release() {
    if (this.timer !== undefined) clearInterval(this.timer);
    this.hooks?.release();
  }
}

agent.clock = new ProgramClock(agent);
