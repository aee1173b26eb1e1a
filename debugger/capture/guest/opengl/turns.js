// One thread at a time works in the recorder.
//
// Frida's own lock cannot serve. It must be let go in every call to the driver, which may wait for a thread that is
// loading a library, and Frida takes its lock to tell us of that.

let owner = 0;
let busy = false; // the owner's calls are our own

const isOurOwn = () => busy && owner === Process.getCurrentThreadId();

function takeTurn() {
  while (owner) Thread.sleep(0.0002);
  owner = Process.getCurrentThreadId();
}

// A fault of ours ends the capture, and not the program.
function reported(work) {
  try {
    return work();
  } catch (error) {
    giveUp({ type: 'fault', text: `${error}\n${error.stack ?? ''}` });
    return undefined;
  }
}

function guarded(work) {
  if (owner === Process.getCurrentThreadId()) return reported(work);
  takeTurn();
  try {
    return reported(work);
  } finally {
    owner = 0;
  }
}

// For Frida's own thread, which must not wait: it carries the host's answers.
function whenFree(work) {
  owner ? setTimeout(() => whenFree(work), 1) : guarded(work);
}

// Lets other threads in meanwhile.
function outOfTurn(work) {
  const before = busy;
  [owner, busy] = [0, false];
  try {
    return work();
  } finally {
    takeTurn();
    busy = before;
  }
}

// Our own calls, of a kind that raises no error.
function quietly(work) {
  const before = busy;
  busy = true;
  try {
    return work();
  } finally {
    busy = before;
  }
}
