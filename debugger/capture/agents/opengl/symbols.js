// Looks up native symbols and walks native stacks. If a look-up hangs, only the names are lost.

/** @import { CallSite } from './session.js' */
import { unlessItThrows } from '../recorder/errors.js';
import { withDeadline } from './deadline.js';

/** Milliseconds. The first look-up reads the program's debug information, which may be large or on a server. */
const LOOKUP_TIME = 10000;

/** Under Wine, neither a look-up nor a backtrace ever returns. */
const isUnderWine = () => Boolean(Process.findModuleByName('ntdll.dll')?.findExportByName('wine_get_version'));

/** A look-up that hangs keeps the lock that the next one needs, so none is tried after it. */
let hasGivenUp = Process.platform === 'windows' && isUnderWine();
let hasLookedUp = false;

/**
 * Returns undefined if symbols cannot be looked up.
 * @param {NativePointer} address
 */
export function symbolAt(address) {
  if (hasGivenUp) return undefined;
  const symbol = withDeadline(LOOKUP_TIME, () => DebugSymbol.fromAddress(address));
  [hasLookedUp, hasGivenUp] = [true, !symbol];
  return symbol;
}

/**
 * Returns the return addresses on the stack, or only the innermost if the stack cannot be walked.
 *
 * A backtrace can have no deadline, because it holds Frida's lock. On Windows it starts and locks the same library as a
 * look-up, so it is made only while look-ups return.
 * @param {CallSite} site
 */
export function backtrace({ registers, returnAddress }) {
  if (Process.platform === 'windows') {
    if (!hasLookedUp) symbolAt(returnAddress);
    if (hasGivenUp) return [returnAddress];
  }
  return unlessItThrows(() => Thread.backtrace(registers, Backtracer.ACCURATE)) ?? [returnAddress];
}
