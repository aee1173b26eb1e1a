// Makes room in a function that is too short for Frida's jump. Most of Dawn's only jump on through a table.
//
// The place that they jump to cannot be replaced instead, since Dawn calls it for work of its own.

/** The bytes of a relative jump on x86-64, and how far it safely reaches. */
const [JUMP_SIZE, JUMP_RANGE] = [5, 0x7fff0000];
/** Enough room for Frida's longest jump. */
const PADDING = 32;

/** @type {{address: NativePointer, original: ArrayBuffer, stub: NativePointer}[]} */
const moved = [];

/**
 * Moves the start of a function behind padding, and returns its new address, to which its calls now lead.
 * @param {NativePointer} address
 */
export function lengthen(address) {
  const stub = Memory.alloc(Process.pageSize, { near: address, maxDistance: JUMP_RANGE });
  Memory.patchCode(stub, Process.pageSize, code => {
    const writer = new X86Writer(code, { pc: stub });
    writer.putNopPadding(PADDING);
    const relocator = new X86Relocator(address, writer);
    let size = 0;
    while (size < JUMP_SIZE && !relocator.eoi) size = relocator.readOne();
    if (size < JUMP_SIZE) throw new Error(`the function at ${address} has only ${size} bytes`);
    relocator.writeAll();
    if (!relocator.eoi) writer.putJmpAddress(address.add(size));
    writer.flush();
  });
  Memory.protect(stub, Process.pageSize, 'r-x');
  moved.push({ address, original: /** @type {ArrayBuffer} */ (address.readByteArray(JUMP_SIZE)), stub });
  Memory.patchCode(address, JUMP_SIZE, code => {
    const writer = new X86Writer(code, { pc: address });
    writer.putJmpAddress(stub);
    writer.flush();
  });
  return stub;
}

/** The stubs stay until the agent is unloaded, since a thread may be in one. */
export function restoreShortFunctions() {
  for (const { address, original } of moved)
    Memory.patchCode(address, JUMP_SIZE, code => code.writeByteArray(original));
}
