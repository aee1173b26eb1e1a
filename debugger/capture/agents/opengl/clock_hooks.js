// The native listeners that hold the clock of the drawing threads. Programs read it too often for JavaScript.
//
// Each thread has its own state, so nothing needs a lock. A fork has other ids, and so keeps the real time.

import { unlessItThrows } from '../recorder/errors.js';
import { cFunction } from './entry_points.js';
import { commitHooks } from './session.js';
import { hookableAddress } from './vdso.js';

const [MAX_THREADS, MAX_RANGES] = [16, 1024];
/** Bytes. It is more than the size of `Thread` in the source. */
const THREAD_SIZE = 1024;
/** The functions that wait until a given time, and which of their arguments that is. */
const WAITS = {
  pthread_cond_timedwait: 2,
  pthread_cond_clockwait: 3,
  pthread_mutex_timedlock: 1,
  pthread_mutex_clocklock: 2,
  sem_timedwait: 1,
  sem_clockwait: 2,
};

/** Frida does not tell a probe its return address. */
const RETURN_ADDRESS = Process.arch.startsWith('arm')
  ? 'call->cpu_context->lr'
  : `*(gsize *) call->cpu_context->${Process.arch === 'x64' ? 'rsp' : 'esp'}`;

const SOURCE = `
  #include <gum/guminterceptor.h>

  /* Nanoseconds. The clock creeps, since a program may divide by the time that a frame or a piece of work took. */
  #define CREEP 1e3
  #define CREEP_INTERVAL 1e5
  /* The POSIX clocks that tell the time of day or since boot, as opposed to processor time, by their ids. */
  #define WALL_CLOCKS ${Process.platform === 'darwin' ? 0b1101110001 : 0b100011110011}
  #define CLOCKS 16
  #define BILLION 1000000000

  typedef struct { long seconds, fraction; } Time;
  typedef struct { int is_started; gint64 start, crept_at; double given_at_start, crept; } Clock;
  typedef struct { int generation; gint64 lag; Time deadline; Clock clocks[CLOCKS]; } Thread;
  typedef struct { Thread *thread; int clock; void *result; } Read;

  extern volatile int generation, has_read, thread_count, range_count;
  extern volatile int given_milliseconds;
  extern gsize thread_ids[], ranges[];
  extern Thread threads[];
  extern int getpid(void);

  /* Returns the calling thread if it draws, and if the call comes from the program's own code. */
  static Thread *held_thread(GumInvocationContext *call) {
    gsize id = gum_invocation_context_get_thread_id(call);
    gsize caller = ${RETURN_ADDRESS};
    int at = 0, range = 0;
    while (at < thread_count && thread_ids[at] != id) at++;
    if (at >= thread_count) return NULL;
    while (range < range_count && caller - ranges[2 * range] >= ranges[2 * range + 1]) range++;
    if (range >= range_count) return NULL;
    ${Process.platform === 'darwin' ? `if (getpid() != ${Process.id}) return NULL;` : ''}
    if (threads[at].generation != generation) {
      for (int clock = 0; clock < CLOCKS; clock++) threads[at].clocks[clock].is_started = 0;
      threads[at].generation = generation;
      threads[at].lag = 0;
    }
    return &threads[at];
  }

  /* Returns the time that the program sees. It is never ahead of the real time, so a release cannot turn it back. */
  static gint64 held_time(Read *read, gint64 real, double nanoseconds_per_unit) {
    Clock *clock = &read->thread->clocks[read->clock];
    double given = given_milliseconds * 1e6;
    if (!clock->is_started || real < clock->start) *clock = (Clock) { 1, real, real, given, 0 };
    if ((real - clock->crept_at) * nanoseconds_per_unit >= CREEP_INTERVAL) {
      clock->crept += CREEP;
      clock->crept_at = real;
    }
    gint64 held = clock->start + (gint64) ((given - clock->given_at_start + clock->crept) / nanoseconds_per_unit);
    if (held > real) held = real;
    read->thread->lag = (gint64) ((real - held) * nanoseconds_per_unit);
    has_read = 1;
    return held;
  }

  static void begin_read(GumInvocationContext *call, int clock, void *result) {
    Read *read = GUM_IC_GET_INVOCATION_DATA(call, Read);
    *read = (Read) { clock < 0 ? NULL : held_thread(call), clock, result };
  }

  static Read *end_read(GumInvocationContext *call) {
    Read *read = GUM_IC_GET_INVOCATION_DATA(call, Read);
    return read->thread && thread_count ? read : NULL;
  }

  static void *argument(GumInvocationContext *call, int n) { return gum_invocation_context_get_nth_argument(call, n); }
  static gsize returned(GumInvocationContext *call) { return (gsize) gum_invocation_context_get_return_value(call); }
  static gsize *setting(GumInvocationContext *call) { return GUM_IC_GET_FUNC_DATA(call, gsize *); }

  void enter_clock_gettime(GumInvocationContext *call) {
    guint id = (guint) (gsize) argument(call, 0);
    begin_read(call, id < CLOCKS && (WALL_CLOCKS >> id & 1) ? id : -1, argument(call, 1));
  }

  void enter_gettimeofday(GumInvocationContext *call) { begin_read(call, 0, argument(call, 0)); }

  /* The setting is the nanoseconds in a unit of the fraction. A timeval's fraction may be only an int. */
  void leave_posix(GumInvocationContext *call) {
    Read *read = end_read(call);
    if (!read || !read->result || (int) returned(call)) return;
    Time *time = read->result;
    int unit = *setting(call);
    gint64 held = held_time(read, (gint64) time->seconds * BILLION + (int) time->fraction * unit, 1);
    *time = (Time) { held / BILLION, held % BILLION / unit };
  }

  /* A counter's settings are its clock's number, and its unit in nanoseconds as a numerator and a denominator. */
  void enter_counter(GumInvocationContext *call) { begin_read(call, setting(call)[0], argument(call, 0)); }

  static gint64 held_count(GumInvocationContext *call, Read *read, gint64 real) {
    return held_time(read, real, (double) (gssize) setting(call)[1] / (gssize) setting(call)[2]);
  }

  void leave_stored_counter(GumInvocationContext *call) {
    Read *read = end_read(call);
    if (read && (int) returned(call)) *(gint64 *) read->result = held_count(call, read, *(gint64 *) read->result);
  }

  static void set_result(GumInvocationContext *call, gsize count) {
    gum_invocation_context_replace_return_value(call, (void *) count);
  }

  void leave_counter32(GumInvocationContext *call) {
    Read *read = end_read(call);
    if (read) set_result(call, held_count(call, read, (guint32) returned(call)));
  }

  void leave_counter64(GumInvocationContext *call) {
    Read *read = end_read(call);
    if (read) set_result(call, held_count(call, read, returned(call)));
  }

  /* A deadline that was computed from the held time has passed already, so it is moved by as much as that lagged.
     The setting is the number of the argument. */
  void enter_wait(GumInvocationContext *call) {
    Thread *thread = held_thread(call);
    Time *deadline = argument(call, *setting(call));
    if (!thread || !deadline || (gulong) deadline->fraction >= BILLION) return;
    gint64 fraction = deadline->fraction + thread->lag;
    thread->deadline = (Time) { deadline->seconds + fraction / BILLION, fraction % BILLION };
    if (thread->deadline.seconds < deadline->seconds) return; /* it meant "never", and has overflowed */
    gum_invocation_context_replace_nth_argument(call, *setting(call), &thread->deadline);
  }

  void enter_clock_nanosleep(GumInvocationContext *call) {
    if ((gsize) argument(call, 1) & 1 /* TIMER_ABSTIME */) enter_wait(call);
  }
`;

const { pointerSize } = Process;

/**
 * @param {NativePointer} array
 * @param {(number | NativePointer)[]} words
 */
function writeWords(array, words) {
  words.forEach((word, at) => array.add(at * pointerSize).writePointer(ptr(`${word}`)));
  return array;
}

/**
 * A function to hook, the listeners for its entry and its return, and their settings.
 * @typedef {[name: string, enter: string, leave: string | null, settings: number[]]} Hook
 */

/** @returns {Hook[]} */
function hooksOfPlatform() {
  /** @param {string} name */
  const query = name => {
    const answer = Memory.alloc(8);
    cFunction(Module.getGlobalExportByName(name), 'int', ['pointer'])(answer);
    return answer;
  };
  if (Process.platform === 'windows') {
    const frequency = query('QueryPerformanceFrequency').readU64().toNumber();
    return [
      ['QueryPerformanceCounter', 'enter_counter', 'leave_stored_counter', [0, 1e9, frequency]],
      ['timeGetTime', 'enter_counter', 'leave_counter32', [1, 1e6, 1]],
      ['GetTickCount', 'enter_counter', 'leave_counter32', [2, 1e6, 1]],
      // A listener cannot replace a result that takes two registers.
      [pointerSize === 8 ? 'GetTickCount64' : '', 'enter_counter', 'leave_counter64', [3, 1e6, 1]],
    ];
  }
  /** @type {Hook[]} */
  const hooks = [
    ['clock_gettime', 'enter_clock_gettime', 'leave_posix', [1]],
    ['gettimeofday', 'enter_gettimeofday', 'leave_posix', [1000]],
    ['clock_nanosleep', 'enter_clock_nanosleep', null, [2]],
  ];
  for (const [name, argument] of Object.entries(WAITS)) hooks.push([name, 'enter_wait', null, [argument]]);
  if (Process.platform === 'darwin') {
    const unit = query('mach_timebase_info');
    hooks.push(['mach_absolute_time', 'enter_counter', 'leave_counter64', [15, unit.readU32(), unit.add(4).readU32()]]);
  }
  return hooks;
}

/** The listeners, and the variables that they share with JavaScript. Keep it for as long as the agent is loaded. */
export class ClockHooks {
  variables = {
    generation: Memory.alloc(4),
    has_read: Memory.alloc(4),
    thread_count: Memory.alloc(4),
    range_count: Memory.alloc(4),
    given_milliseconds: Memory.alloc(4),
    thread_ids: Memory.alloc(MAX_THREADS * pointerSize),
    ranges: Memory.alloc(2 * MAX_RANGES * pointerSize),
    // This is never freed, since a thread may still wait for a deadline in it after the agent has left.
    threads: cFunction(Module.getGlobalExportByName('calloc'), 'pointer', ['size_t', 'size_t'])(
      MAX_THREADS,
      THREAD_SIZE,
    ),
    getpid: Module.findGlobalExportByName('getpid') ?? NULL,
  };
  code = new CModule(SOURCE, this.variables);
  hooks = hooksOfPlatform().map(([name, enter, leave, settings]) => ({
    name,
    // A wait gets a bare probe, so that a thread that is still waiting does not return through the agent.
    callbacks: leave ? { onEnter: this.code[enter], onLeave: this.code[leave] } : this.code[enter],
    settings: writeWords(Memory.alloc(settings.length * pointerSize), settings),
  }));
  /** @type {InvocationListener[]} */
  listeners = [];

  /**
   * Starts to hold the time that these threads read from code in these modules.
   * @param {number[]} threads
   * @param {Module[]} modules
   */
  hold(threads, modules) {
    const { variables } = this;
    const [ids, ranges] = [threads.slice(0, MAX_THREADS), modules.slice(0, MAX_RANGES)];
    writeWords(variables.thread_ids, ids);
    writeWords(
      variables.ranges,
      ranges.flatMap(({ base, size }) => [base, size]),
    );
    variables.range_count.writeInt(ranges.length);
    variables.generation.writeInt(variables.generation.readInt() + 1);
    this.give(0);
    this.attach(modules);
    // Only now, so that no time is held before the waits are hooked.
    if (commitHooks()) variables.thread_count.writeInt(ids.length);
  }

  /** @param {Module[]} modules */
  attach(modules) {
    for (const { name, callbacks, settings } of this.hooks) {
      const address = name && unlessItThrows(() => hookableAddress(name, modules));
      const listener = address && unlessItThrows(() => Interceptor.attach(address, callbacks, settings));
      if (listener) this.listeners.push(listener);
    }
  }

  /** @param {number} milliseconds The total since `hold`. */
  give(milliseconds) {
    this.variables.given_milliseconds.writeInt(milliseconds);
  }

  /** Returns whether a held thread has read the time since the last call. */
  takeHasRead() {
    const hasRead = this.variables.has_read.readInt() !== 0;
    this.variables.has_read.writeInt(0);
    return hasRead;
  }

  release() {
    this.variables.thread_count.writeInt(0);
    this.listeners.splice(0).forEach(listener => listener.detach());
    commitHooks();
  }
}
