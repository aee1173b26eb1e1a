// Hooks the functions that end the process or replace its program.

import { isFork } from './context.js';

const EXIT_FUNCTIONS = ['exit', '_exit', 'ExitProcess'];
/** These all call execve. That one cannot be watched, because Frida must hook it before the call begins. */
const EXEC_FUNCTIONS = ['execl', 'execle', 'execlp', 'execv', 'execvp', 'execvpe'];
// A fork must not enter JavaScript. If Frida's thread was running it at the moment of the fork, its lock is never freed.
const UNLESS_FORK = `
  extern int getpid(void);
  extern void before(void);
  void on_enter(void *call) { if (getpid() == ${Process.id}) before(); }
`;
/**
 * Interceptor does not keep a native listener from being garbage collected, so a global does.
 * @type {unknown[]}
 */
const nativeCode = [];
Object.assign(globalThis, { nativeCode });

/** @param {() => void} before */
export const watchExit = before => watchUnlessFork(EXIT_FUNCTIONS, before);

/** @param {() => void} before */
export const watchExec = before => watchUnlessFork(EXEC_FUNCTIONS, before);

/**
 * @param {string[]} names
 * @param {() => void} before
 */
function watchUnlessFork(names, before) {
  const listener = Process.platform === 'linux' ? nativeListener(before) : () => void (isFork() || before());
  for (const name of names) {
    const address = Module.findGlobalExportByName(name);
    if (address) Interceptor.attach(address, listener);
  }
}

/** @param {() => void} before */
function nativeListener(before) {
  const callback = new NativeCallback(before, 'void', []);
  const module = new CModule(UNLESS_FORK, { getpid: Module.getGlobalExportByName('getpid'), before: callback });
  nativeCode.push(callback, module);
  return { onEnter: module.on_enter };
}
