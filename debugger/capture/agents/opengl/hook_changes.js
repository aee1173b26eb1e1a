// Waits until the hooks that were attached or removed have been written into the program's code.
//
// Frida writes them only at a moment when no thread runs JavaScript or waits to run it. So Interceptor.flush does
// nothing while another thread, even Frida's own timer, is waiting. Until then the program's calls miss a new hook, and
// a function whose hook was removed must not be hooked again, since Frida would follow its jump and hook the old hook.
//
// Frida does not say when it has written them, but it writes all at once. So a marker, a function that is never called,
// is hooked or unhooked along with them, and its code is watched.

const POLL_SECONDS = 0.0005;
/** Milliseconds. A poll counts for no more than LONGEST_POLL, since time also passes while the program is suspended. */
const [MAX_WAIT, LONGEST_POLL] = [10000, 20];
/** Enough room for Frida's longest jump. */
const MARKER_INSTRUCTIONS = 32;

const marker = Memory.alloc(Process.pageSize);
Memory.patchCode(marker, Process.pageSize, code => {
  const Writer = Process.arch === 'arm64' ? Arm64Writer : Process.arch === 'arm' ? ArmWriter : X86Writer;
  const writer = new Writer(code, { pc: marker });
  for (let count = 0; count < MARKER_INSTRUCTIONS; count++) writer.putNop();
  writer.putRet();
  writer.flush();
});
const UNHOOKED_CODE = marker.readU32();
/** @type {InvocationListener | null} */
let markerListener = null;
let wasPending = false;
let hasGivenUp = false;

const isPending = () => (wasPending &&= (marker.readU32() === UNHOOKED_CODE) === (markerListener !== null));

/** Call this after a change of hooks, so that `awaitHookChanges` waits for it. */
export function noteHookChange() {
  if (isPending()) return;
  markerListener?.detach();
  markerListener = markerListener ? null : Interceptor.attach(marker, () => {});
  wasPending = true;
}

/**
 * Returns whether every noted change has taken effect. Other threads may run JavaScript meanwhile. After one wait in
 * vain, it waits no more.
 */
export function awaitHookChanges() {
  if (isPending()) Interceptor.flush();
  let waited = 0;
  while (isPending() && !hasGivenUp) {
    const start = Date.now();
    Thread.sleep(POLL_SECONDS);
    waited += Math.min(Date.now() - start, LONGEST_POLL);
    hasGivenUp ||= waited > MAX_WAIT && isPending();
  }
  return !isPending();
}
