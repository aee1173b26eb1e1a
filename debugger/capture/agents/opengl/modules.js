// Reports each library that the program loads.
//
// On Windows, Frida reports only the DLL that the program asks for, and not those that are loaded as its dependencies.
// Engines and opengl32.dll are often among those. So Windows' own list is read after each report.

import { cFunction } from './entry_points.js';

const MAX_MODULES = 4096;
/** In UTF-16 units. */
const MAX_PATH_LENGTH = 32768;

/**
 * Calls `onAdded` once for each library, including those that are loaded already. It runs under the loader's lock.
 * @param {(module: Module) => void} onAdded
 */
export function observeModules(onAdded) {
  if (Process.platform !== 'windows') return void Process.attachModuleObserver({ onAdded });
  const { listHandles, moduleOf } = windowsLoader();
  /**
   * The handles of the DLLs that have been reported. A DLL's handle is its base address.
   * @type {Set<string>}
   */
  const reported = new Set();
  /** @param {Module | null} module */
  const report = module => {
    if (!module || reported.has(`${module.base}`)) return;
    reported.add(`${module.base}`);
    onAdded(module);
  };
  Process.attachModuleObserver({
    onAdded(module) {
      const handles = listHandles();
      // Another DLL may be given the address of one that has been unloaded.
      const loaded = new Set(handles.map(String));
      reported.forEach(handle => loaded.has(handle) || reported.delete(handle));
      report(module);
      for (const handle of handles) if (!reported.has(`${handle}`)) report(moduleOf(handle));
    },
    onRemoved: module => void reported.delete(`${module.base}`),
  });
}

function windowsLoader() {
  /** @type {(name: string, ...types: string[]) => (...values: any[]) => number} */
  const kernel32 = (name, ...types) => cFunction(Module.getGlobalExportByName(name), 'uint32', types);
  const enumerate = kernel32('K32EnumProcessModules', 'pointer', 'pointer', 'uint32', 'pointer');
  const getPath = kernel32('GetModuleFileNameW', 'pointer', 'pointer', 'uint32');
  const [thisProcess, { pointerSize }] = [NULL.sub(1), Process];
  return {
    listHandles() {
      const [list, bytes] = [Memory.alloc(MAX_MODULES * pointerSize), Memory.alloc(4)];
      const count = enumerate(thisProcess, list, MAX_MODULES * pointerSize, bytes) ? bytes.readU32() / pointerSize : 0;
      return Array.from({ length: Math.min(count, MAX_MODULES) }, (_, at) => list.add(at * pointerSize).readPointer());
    },
    /** @param {NativePointer} handle */
    moduleOf(handle) {
      const path = Memory.alloc(2 * MAX_PATH_LENGTH);
      return getPath(handle, path, MAX_PATH_LENGTH) ? Process.findModuleByName(path.readUtf16String() ?? '') : null;
    },
  };
}
