// Finds the registers with which the program called a replaced function.
//
// A replacement is not given them, so its callers cannot be found. Its calls are therefore led through a stub, on which
// a listener does get them. A Python program's callers are found in another way, and it is spared that cost.

/** Enough room for Frida's longest jump. */
const STUB_INSTRUCTIONS = 32;

/** @type {Map<number, {registers: CpuContext, returnAddress: NativePointer}>} */
const lastCalls = new Map();
/** @type {NativePointer[]} */
const stubs = [];

/** The current thread's last call through a stub. */
export const lastCallSite = () => lastCalls.get(Process.getCurrentThreadId());

/**
 * Returns the address of code that notes its caller, and goes on to `target`.
 * @param {NativePointer} target
 */
export function notingCaller(target) {
  if (Module.findGlobalExportByName('Py_IsInitialized')) return target;
  const stub = Memory.alloc(Process.pageSize);
  Memory.patchCode(stub, Process.pageSize, code => {
    const writer = Process.arch === 'arm64' ? new Arm64Writer(code, { pc: stub }) : new X86Writer(code, { pc: stub });
    for (let count = 0; count < STUB_INSTRUCTIONS; count++) writer.putNop();
    if (writer instanceof X86Writer) writer.putJmpAddress(target);
    else writer.putBranchAddress(target);
    writer.flush();
  });
  Memory.protect(stub, Process.pageSize, 'r-x');
  stubs.push(stub);
  Interceptor.attach(stub, {
    onEnter() {
      lastCalls.set(this.threadId, { registers: this.context, returnAddress: this.returnAddress });
    },
  });
  return stub;
}
