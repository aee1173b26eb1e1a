// Makes a function of Linux's vDSO hookable. glibc's gettimeofday is one, and hooking it aborts the program.
//
// The program's imports are pointed at a stub that jumps to the function, and the stub is hooked. It is never freed, so
// the imports stay valid after the agent has left.

import { cFunction } from './entry_points.js';

/** The stub starts with this many no-ops, which leave room for the hook. */
const PADDING = 32;
const [PROT_READ_EXEC, MAP_PRIVATE_ANONYMOUS] = [0x5, 0x22];

/**
 * The stub of each function, by its name.
 * @type {Map<string, NativePointer>}
 */
const stubs = new Map();
/** @type {Set<string>} */
const redirected = new Set();

/**
 * Returns the address at which these modules' calls of a function can be hooked, or null if there is none.
 * @param {string} name
 * @param {Module[]} modules
 */
export function hookableAddress(name, modules) {
  const address = Module.findGlobalExportByName(name);
  if (!address || Process.platform !== 'linux' || !isInVdso(address)) return address;
  const stub = stubs.get(name) ?? makeStub(address);
  if (!stub) return null;
  stubs.set(name, stub);
  for (const module of modules.filter(({ base }) => !redirected.has(`${name} ${base}`))) {
    redirected.add(`${name} ${module.base}`);
    const slot = module.enumerateImports().find(symbol => symbol.name === name)?.slot;
    if (slot?.readPointer().equals(address)) writeSlot(slot, stub);
  }
  return stub;
}

/** @param {NativePointer} address */
const isInVdso = address => !Process.findModuleByAddress(address)?.path.startsWith('/');

/** @param {NativePointer} target */
function makeStub(target) {
  if (Process.arch !== 'x64' && Process.arch !== 'arm64') return null;
  const types = ['pointer', 'size_t', 'int', 'int', 'int', 'long'];
  const mmap = cFunction(Module.getGlobalExportByName('mmap'), 'pointer', types);
  const stub = mmap(NULL, Process.pageSize, PROT_READ_EXEC, MAP_PRIVATE_ANONYMOUS, -1, 0);
  if (stub.add(1).isNull()) return null;
  Memory.patchCode(stub, Process.pageSize, code => {
    const writer = new (Process.arch === 'x64' ? X86Writer : Arm64Writer)(code, { pc: stub });
    for (let count = 0; count < PADDING; count++) writer.putNop();
    if ('putJmpAddress' in writer) writer.putJmpAddress(target);
    else writer.putBranchAddress(target);
    writer.flush();
  });
  return stub;
}

/**
 * @param {NativePointer} slot
 * @param {NativePointer} value
 */
function writeSlot(slot, value) {
  const protection = Memory.queryProtection(slot);
  if (!Memory.protect(slot, Process.pointerSize, `rw${protection[2]}`)) return;
  slot.writePointer(value);
  Memory.protect(slot, Process.pointerSize, protection);
}
