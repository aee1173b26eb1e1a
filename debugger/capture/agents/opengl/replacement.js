// Replaces a function in such a way that the replacement can be removed while another thread is calling it.
//
// Interceptor.revert frees the trampoline to the real function at once, even if a thread is about to run it. And
// the function's code is restored only later, when no thread is waiting to run JavaScript.

/** @import { CFunction } from './entry_points.js' */
import { cFunction } from './entry_points.js';
import { noteHookChange } from './hook_changes.js';

/**
 * Every replacement, by its address. None is ever freed, since a thread may have entered it just before its removal.
 * @type {Map<string, Replacement>}
 */
export const replacements = new Map();

export class Replacement {
  isWanted = false;
  /**
   * Calls the real function. Null while that is not replaced.
   * @type {CFunction | null}
   */
  trampoline = null;
  /** How many calls of the replacement or of the real function are in progress. */
  calls = 0;
  /**
   * The threads that are calling the function by its own address, and whether that led back to the replacement.
   * @type {Map<number, boolean>}
   */
  bounced = new Map();

  /**
   * @param {NativePointer} address
   * @param {any[]} types
   * @param {(real: CFunction, values: any[], call: CallbackContext | InvocationContext) => any} around
   * @param {any} result
   */
  constructor(address, types, around, result = 'void') {
    const replacement = this;
    /** @type {CFunction} */
    const real = (...values) =>
      this.duringCall(() => (this.trampoline ? this.trampoline(...values) : this.callRestored(values)));
    /** @this {CallbackContext | InvocationContext} */
    function callback(/** @type {any[]} */ ...values) {
      const { bounced } = replacement;
      if (!bounced.size || !bounced.has(Process.getCurrentThreadId()))
        return replacement.duringCall(() => (replacement.isWanted ? around(real, values, this) : real(...values)));
      bounced.set(Process.getCurrentThreadId(), true);
      return result === 'void' ? undefined : result === 'pointer' ? NULL : 0;
    }
    this.address = address;
    this.types = types;
    this.result = result;
    this.real = real;
    this.direct = cFunction(address, result, types);
    this.callback = new NativeCallback(callback, result, types);
    replacements.set(`${address}`, this);
  }

  /**
   * A removal waits until no call is in progress.
   * @param {boolean} isWanted
   */
  switch(isWanted) {
    this.isWanted = isWanted;
    if (isWanted === (this.trampoline !== null)) return;
    if (isWanted) {
      this.trampoline = cFunction(Interceptor.replaceFast(this.address, this.callback), this.result, this.types);
    } else if (!this.calls) {
      Interceptor.revert(this.address);
      this.trampoline = null;
      noteHookChange();
    }
  }

  /**
   * Calls the real function as soon as its code has been restored, or it has been replaced again.
   * @param {any[]} values
   */
  callRestored(values) {
    const thread = Process.getCurrentThreadId();
    let result;
    do {
      this.bounced.set(thread, false);
      result = (this.trampoline ?? this.direct)(...values);
      if (this.bounced.get(thread)) Thread.sleep(0.0002);
    } while (this.bounced.get(thread));
    this.bounced.delete(thread);
    return result;
  }

  /** @param {() => any} call */
  duringCall(call) {
    this.calls++;
    try {
      return call();
    } finally {
      this.calls--;
      this.switch(this.isWanted);
    }
  }
}
