// Display lists, compiled in pieces so that each draw in them can be recorded with the state that it has.
//
// A list may mix draws with changes of state, and running it twice would apply those twice. So it is cut into lists of
// ours, each of which only draws one shape or only changes state. The program's own list calls these in turn.

/** @import { NativeContext } from './context.js' */
/** @import { CallSite } from './session.js' */
import { GL } from '../recorder/constants.js';
import { beforeDraw, countDraw, int, watch } from './commands.js';
import { c, withArray } from './entry_points.js';
import { unhooked } from './lock.js';
import { agent, hooks } from './session.js';
import { chooseHooks, lists } from './thread_stream.js';

/**
 * @typedef {object} Piece
 * @property {number} list
 * @property {string} kind "empty", "state", "clear", "call", or the shape that it draws.
 * @property {number | null} [mode] Of a draw. Null for one that cannot be made twice.
 * @property {(context: NativeContext, site: CallSite, real: () => void, depth: number) => void} [run]
 */
/** @typedef {{name: number, mode: number, pieces: Piece[], last: Piece}} OpenList */

const DEEPEST_LIST = 64;
/** A list's vertices are not known while frames are only counted. */
const VERTICES_OF_A_LIST = 100;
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
 * The pieces of each list, by its name and its context.
 * @type {Map<number, Map<NativeContext, Piece[]>>}
 */
const piecesByName = new Map();
/** Old programs pick small names for themselves, without glGenLists. */
let lastName = 1 << 20;

function unusedName() {
  while (c.IsList(++lastName));
  return lastName;
}

/**
 * The next call goes into the open list. It draws that shape, or has a piece to itself. Returns what is due after it.
 *
 * Calls that are not watched, such as glColor, stay with the geometry that follows them: Mesa draws it otherwise if not.
 * @param {OpenList} open
 * @param {Omit<Piece, 'list'>} piece
 */
export function compile(open, piece) {
  if (open.last.kind === 'empty') Object.assign(open.last, piece);
  else if (open.last.kind !== piece.kind) startPiece(open, piece);
  return piece.mode === undefined ? () => startPiece(open, { kind: 'empty' }) : null;
}

/**
 * @param {OpenList} open
 * @param {Omit<Piece, 'list'>} piece
 * @param {() => void} [meanwhile] Runs with no list open.
 */
export function startPiece(open, piece, meanwhile) {
  unhooked(() => c.EndList());
  meanwhile?.();
  unhooked(() => {
    open.pieces.push((open.last = { ...piece, list: unusedName() }));
    c.NewList(open.last.list, open.mode);
  });
}

/**
 * @param {NativeContext} context
 * @param {number} first
 * @param {number} count
 */
function forgetLists(context, first, count) {
  const names = count === 1 ? [first] : [...piecesByName.keys()].filter(name => name >= first && name < first + count);
  for (const known of names.map(name => piecesByName.get(name))) {
    known?.get(context)?.forEach(piece => c.DeleteLists(piece.list, 1));
    if (known?.delete(context)) agent.loading.created('buffer', -1);
  }
}

/**
 * Runs a list in the program's place, and records what it draws. Contexts may share lists.
 * @param {NativeContext} context
 * @param {CallSite} site
 * @param {number} name
 * @param {number} depth
 */
function runList(context, site, name, depth) {
  const known = piecesByName.get(name);
  const pieces = known?.get(context) ?? [...(known?.values() ?? [])][0];
  if (!pieces || depth >= DEEPEST_LIST) return runUnknownList(context, site, name);
  for (const { list, mode, run } of pieces) {
    const real = () => unhooked(() => c.CallList(list));
    if (run) {
      run(context, site, real, depth + 1);
      continue;
    }
    const call = { name: 'glCallList', redraw: mode === null ? null : real, arguments: { list }, isPiece: true };
    const after = mode !== undefined && beforeDraw(context, site, { ...call, mode });
    real();
    if (after) after();
  }
}

/**
 * One that was compiled before the agent came. It is recorded whole, and what it changes is put back after each run.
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
    isPiece: true,
    unmodelled: ['unseen display list'],
  };
  const after = c.IsList(list) && beforeDraw(context, site, call);
  if (after) after(real);
  else real();
}

/**
 * The names in a glCallLists, less the list base. Null for the types of two to four bytes.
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
  context.openList = { name, mode, pieces: [first], last: first };
  lists.open++;
  chooseHooks();
  args[0] = ptr(first.list);
});

watch(hooks.always, 'glEndList', context => {
  const { name = 0, pieces } = context.openList ?? {};
  if (!pieces) return null;
  return () => {
    context.openList = null;
    lists.open--;
    unhooked(() => {
      forgetLists(context, name, 1);
      c.NewList(name, GL.COMPILE);
      pieces.forEach(piece => c.CallList(piece.list));
      c.EndList();
    });
    piecesByName.set(name, (piecesByName.get(name) ?? new Map()).set(context, pieces));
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
  /** @type {NonNullable<Piece['run']>} */
  const run = (context, site, real, depth) => {
    const base = isMany ? context.aside(() => context.get(GL.LIST_BASE)) : 0;
    if (names) names.forEach(name => runList(context, site, base + name, depth));
    else real();
  };
  if (context.openList) return compile(context.openList, { kind: 'call', run });
  if (!countDraw(context, VERTICES_OF_A_LIST * (names?.length ?? 1)) || !names) return null;
  run(context, site, () => {}, 0);
  args[0] = ptr(isMany ? 0 : unhooked(unusedName)); // the program's own call now does nothing
  return null;
});
