// Hooks the functions that end the process.

import { isFork } from './context.js';

const EXIT_FUNCTIONS = ['exit', '_exit', 'ExitProcess'];
// A fork must not enter JavaScript. If Frida's thread was running it at the moment of the fork, its lock is never freed.
const UNLESS_FORK = `
  extern int getpid(void);
  extern void before_exit(void);
  void on_enter(void *call) { if (getpid() == ${Process.id}) before_exit(); }
`;

/** @param {() => void} beforeExit Not called in a forked process. */
export function watchExit(beforeExit) {
  const listener = Process.platform === 'linux' ? nativeListener(beforeExit) : () => void (isFork() || beforeExit());
  for (const name of EXIT_FUNCTIONS) {
    const address = Module.findGlobalExportByName(name);
    if (address) Interceptor.attach(address, listener);
  }
}

/** @param {() => void} beforeExit */
function nativeListener(beforeExit) {
  const callback = new NativeCallback(beforeExit, 'void', []);
  const module = new CModule(UNLESS_FORK, { getpid: Module.getGlobalExportByName('getpid'), before_exit: callback });
  Object.assign(globalThis, { exitHook: [callback, module] }); // Interceptor does not keep these from being collected
  return { onEnter: module.on_enter };
}
