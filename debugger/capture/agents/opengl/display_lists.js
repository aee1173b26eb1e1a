// Compiles display lists in segments, so that each draw in a list can be recorded with its own state.
//
// A list may mix draws with state changes, and running it twice would apply those changes twice. So the agent splits it
// into segments. Each is a list of its own that draws one kind of primitive or only changes state. The program's list
// calls the segments in order.

/** @import { NativeContext } from './context.js' */
/** @import { CallSite } from './session.js' */
import { GL } from '../recorder/constants.js';
import { beforeDraw, countDraw, int, watch } from './commands.js';
import { c, withArray } from './entry_points.js';
import { unhooked } from './lock.js';
import { agent, hooks } from './session.js';
import { chooseHooks, lists } from './thread_stream.js';

/**
 * @typedef {object} Segment
 * @property {number} list
 * @property {string} kind "empty", "state", "clear", "call", or the shape that it draws.
 * @property {number | null} [mode] The primitive mode of a draw. Null if the draw cannot be repeated.
 * @property {(context: NativeContext, site: CallSite, real: () => void, depth: number) => void} [run]
 */
/** @typedef {{name: number, mode: number, segments: Segment[], last: Segment}} OpenList */

const MAX_LIST_NESTING = 64;
/** The vertex count that is assumed for a list in frames that are only counted. */
const ASSUMED_LIST_VERTICES = 100;
/** @type {Record<number, any>} */
const NAME_ARRAYS = {
  [GL.BYTE]: Int8Array,
  [GL.UNSIGNED_BYTE]: Uint8Array,
  [GL.SHORT]: Int16Array,
  [GL.UNSIGNED_SHORT]: Uint16Array,
  [GL.INT]: Int32Array,
  [GL.UNSIGNED_INT]: Uint32Array,
  [GL.FLOAT]: Float32Array,
};

/**
 * The segments of each list, by its name and its context.
 * @type {Map<number, Map<NativeContext, Segment[]>>}
 */
const segmentsByName = new Map();
/** Segments get large list names, because old programs choose small ones themselves, without glGenLists. */
let lastName = 1 << 20;

function unusedName() {
  while (c.IsList(++lastName));
  return lastName;
}

/**
 * Prepares the open list for the program's next call. A draw continues a segment of the same kind, and any other call
 * gets a segment of its own. Returns the function to call afterwards, if there is one.
 *
 * Calls that are not hooked, such as glColor, stay in the segment of the geometry that follows them. Mesa would
 * otherwise draw that geometry differently.
 * @param {OpenList} open
 * @param {Omit<Segment, 'list'>} segment
 */
export function compile(open, segment) {
  if (open.last.kind === 'empty') Object.assign(open.last, segment);
  else if (open.last.kind !== segment.kind) startSegment(open, segment);
  return segment.mode === undefined ? () => startSegment(open, { kind: 'empty' }) : null;
}

/**
 * @param {OpenList} open
 * @param {Omit<Segment, 'list'>} segment
 * @param {() => void} [meanwhile] Runs with no list open.
 */
export function startSegment(open, segment, meanwhile) {
  unhooked(() => c.EndList());
  meanwhile?.();
  unhooked(() => {
    open.segments.push((open.last = { ...segment, list: unusedName() }));
    c.NewList(open.last.list, open.mode);
  });
}

/**
 * @param {NativeContext} context
 * @param {number} first
 * @param {number} count
 */
function forgetLists(context, first, count) {
  const names =
    count === 1 ? [first] : [...segmentsByName.keys()].filter(name => name >= first && name < first + count);
  for (const known of names.map(name => segmentsByName.get(name))) {
    known?.get(context)?.forEach(segment => c.DeleteLists(segment.list, 1));
    if (known?.delete(context)) agent.loading.created('buffer', -1);
  }
}

/**
 * Runs a list on the program's behalf, and records its draws. Contexts may share lists.
 * @param {NativeContext} context
 * @param {CallSite} site
 * @param {number} name
 * @param {number} depth
 */
function runList(context, site, name, depth) {
  const known = segmentsByName.get(name);
  const segments = known?.get(context) ?? [...(known?.values() ?? [])][0];
  if (!segments || depth >= MAX_LIST_NESTING) return runUnknownList(context, site, name);
  for (const { list, mode, run } of segments) {
    const real = () => unhooked(() => c.CallList(list));
    if (run) {
      run(context, site, real, depth + 1);
      continue;
    }
    const call = { name: 'glCallList', redraw: mode === null ? null : real, arguments: { list }, isPartOfModel: true };
    const after = mode !== undefined && beforeDraw(context, site, { ...call, mode });
    real();
    if (after) after();
  }
}

/**
 * Runs a list that was compiled before the agent was loaded. It is recorded as one draw, and the state that it changes
 * is restored after each repeat.
 * @param {NativeContext} context
 * @param {CallSite} site
 * @param {number} list
 */
function runUnknownList(context, site, list) {
  const redraw = () => {
    const matrices = [GL.PROJECTION_MATRIX, GL.MODELVIEW_MATRIX].map(
      name => new Float32Array(context.floats(name, 16)),
    );
    context.attempt('glPushAttrib', () => c.PushAttrib(-1));
    c.CallList(list);
    [GL.PROJECTION, GL.MODELVIEW].forEach((stack, at) => {
      c.MatrixMode(stack);
      withArray(c.LoadMatrixf, [], matrices[at]);
    });
    c.PopAttrib();
  };
  const real = () => unhooked(() => c.CallList(list));
  const call = {
    name: 'glCallList',
    mode: null,
    redraw,
    arguments: { list },
    isPartOfModel: true,
    unmodelled: ['unseen display list'],
  };
  const after = c.IsList(list) && beforeDraw(context, site, call);
  if (after) after(real);
  else real();
}

/**
 * Returns the list names in a glCallLists, without the list base. Null for GL_2_BYTES, GL_3_BYTES and GL_4_BYTES.
 * @param {InvocationArguments} args
 * @returns {number[] | null}
 */
function namesOfCallLists(args) {
  const [count, Names] = [int(args[0]), NAME_ARRAYS[int(args[1])]];
  return Names && count > 0
    ? [...new Names(args[2].readByteArray(count * Names.BYTES_PER_ELEMENT))].map(Math.trunc)
    : null;
}

watch(hooks.always, 'glNewList', (context, args) => {
  const [name, mode] = [int(args[0]), int(args[1])];
  if (!name || context.openList || context.block || (mode !== GL.COMPILE && mode !== GL.COMPILE_AND_EXECUTE)) return;
  const first = { list: unhooked(unusedName), kind: 'empty' };
  context.openList = { name, mode, segments: [first], last: first };
  lists.open++;
  chooseHooks();
  args[0] = ptr(first.list);
});

watch(hooks.always, 'glEndList', context => {
  const { name = 0, segments } = context.openList ?? {};
  if (!segments) return null;
  return () => {
    context.openList = null;
    lists.open--;
    unhooked(() => {
      forgetLists(context, name, 1);
      c.NewList(name, GL.COMPILE);
      segments.forEach(segment => c.CallList(segment.list));
      c.EndList();
    });
    segmentsByName.set(name, (segmentsByName.get(name) ?? new Map()).set(context, segments));
    agent.loading.created('buffer', 1);
  };
});

watch(hooks.always, 'glDeleteLists', (context, args) =>
  unhooked(() => forgetLists(context, int(args[0]), int(args[1]))),
);

watch(
  hooks.listState,
  `gl{Enable,Disable,PushMatrix,PopMatrix,PushAttrib,PopAttrib,MatrixMode,LoadIdentity,Frustum,Ortho,UseProgram}
  gl{Translate,Rotate,Scale,LoadMatrix,MultMatrix,LoadTransposeMatrix,MultTransposeMatrix}{f,d} glDepth{Func,Mask,Range}
  gl{PolygonOffset,PolygonMode,CullFace,FrontFace,ColorMask,Viewport,Scissor,LineWidth,PointSize,AlphaFunc,BlendFunc}
  gl{ClipPlane,BindTexture,ListBase,ClearDepth,ClearStencil,WindowPos2i} glRasterPos{2,3}{i,f,d}
  glStencil{Func,Op,Mask}{,Separate}`,
  ({ openList, block }) => openList && !block && compile(openList, { kind: 'state' }),
);

watch(hooks.commands, 'glCallList{,s}', (context, args, site) => {
  const isMany = site.name.endsWith('s');
  const names = isMany ? namesOfCallLists(args) : [int(args[0])];
  if (context.block) return void (isMany || context.block.calls.push([c.CallList, [int(args[0])]]));
  if (!isMany && !int(args[0])) return null;
  /** @type {NonNullable<Segment['run']>} */
  const run = (context, site, real, depth) => {
    const base = isMany ? context.isolated(() => context.get(GL.LIST_BASE)) : 0;
    if (names) names.forEach(name => runList(context, site, base + name, depth));
    else real();
  };
  if (context.openList) return compile(context.openList, { kind: 'call', run });
  if (!countDraw(context, ASSUMED_LIST_VERTICES * (names?.length ?? 1)) || !names) return null;
  run(context, site, () => {}, 0);
  args[0] = ptr(isMany ? 0 : unhooked(unusedName)); // the program's own call now does nothing
  return null;
});
