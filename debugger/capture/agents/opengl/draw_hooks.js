// Hooks the draw calls, and gives the recorder a way to repeat each one.

/** @import { DrawCall } from '../recorder/adapter.js' */
/** @import { NativeContext } from './context.js' */
/** @import { CFunction } from './entry_points.js' */
/** @import { NativeDrawCall } from './draw_arguments.js' */
/** @import { CallSite } from './session.js' */
import { GL } from '../recorder/constants.js';
import { shapeOf } from '../recorder/programs.js';
import { beforeDraw, countDraw, int, watch } from './commands.js';
import { currentContext } from './context.js';
import { compile, startSegment } from './display_lists.js';
import { bindEntryPoint, c, lazyTable } from './entry_points.js';
import { guarded, hooks } from './session.js';

/** @typedef {{calls: [CFunction, any[]][], after: (() => void) | null}} Block */

/** The vertex count that is assumed for a draw whose arguments do not state it. */
const ASSUMED_VERTICES = 100;
/**
 * Each is called with as many arguments as the longest draw call has. 64-bit calling conventions ignore the extra ones.
 */
const drawFunctions = lazyTable(name => bindEntryPoint(name, 'void'));

/**
 * Returns the function to call after the draw, if there is one.
 * @param {NativeContext} context
 * @param {CallSite} site
 * @param {number | null} mode Null for a call that cannot be repeated.
 * @param {number} vertices
 * @param {() => Pick<DrawCall, 'redraw'> & Partial<NativeDrawCall>} describe Called only if the draw is recorded or
 *   patched.
 * @returns {(() => void) | null}
 */
function onDraw(context, site, mode, vertices, describe) {
  const { openList } = context;
  if (!openList) {
    const after = countDraw(context, vertices) && beforeDraw(context, site, Object.assign(describe(), { mode }));
    return after ? () => after() : null;
  }
  compile(openList, { kind: mode === null ? 'other' : shapeOf(mode), mode });
  if (openList.mode !== GL.COMPILE_AND_EXECUTE) return null;
  // The agent's calls would be compiled into the open list too, so the list is closed while they are made.
  const { list } = openList.last;
  const redraw = mode === null ? null : () => c.CallList(list);
  return () =>
    startSegment(openList, { kind: 'empty' }, () => {
      if (countDraw(context, vertices)) beforeDraw(context, site, { mode, redraw })?.();
    });
}

/**
 * The positions of the vertex count and the instance count among each function's arguments.
 * @type {Map<string, number[]>}
 */
const countArguments = new Map();

/**
 * Returns the vertex count and the instance count, if the arguments state them.
 * @param {string} name
 * @param {InvocationArguments} args
 */
function countsOf(name, args) {
  let places = countArguments.get(name);
  if (!places) {
    const [count, instances] = name.includes('Range') ? [3, 0] : name.includes('Elements') ? [1, 4] : [2, 3];
    places = /Multi|Indirect|Feedback/.test(name) ? [] : name.includes('Instanced') ? [count, instances] : [count];
    countArguments.set(name, places);
  }
  if (!places.length) return undefined;
  return [Math.max(int(args[places[0]]), 0), places.length > 1 ? Math.max(int(args[places[1]]), 0) : 1];
}

watch(
  hooks.commands,
  `glDraw{Arrays,Elements}{,Instanced,Indirect} glDrawArraysEXT glDraw{Arrays,Elements}Instanced{ARB,EXT,NV,ANGLE}
  glDrawRangeElements{,EXT} glDraw{Elements,RangeElements,ElementsInstanced}BaseVertex{,EXT,OES}
  glDraw{ArraysInstanced,ElementsInstanced,ElementsInstancedBaseVertex}BaseInstance{,EXT}
  glMultiDrawElementsBaseVertex{,EXT} glDrawTransformFeedback{,Stream}{,Instanced}
  glMultiDraw{Arrays,Elements}{,EXT,Indirect,IndirectEXT,IndirectCount,IndirectCountARB}`,
  (context, args, site) => {
    const counts = countsOf(site.name, args);
    return onDraw(context, site, int(args[0]), counts ? counts[0] * counts[1] : ASSUMED_VERTICES, () => {
      const values = [args[0], args[1], args[2], args[3], args[4], args[5], args[6]];
      const second = site.name.includes('Arrays') || site.name.endsWith('Elements') ? int(values[2]) : 0;
      const redraw = () => drawFunctions[site.name](...values);
      return { redraw, values, counts, arguments: { first: int(values[1]), second } };
    });
  },
);

watch(hooks.commands, 'glEvalMesh{1,2}', (context, args, site) => {
  const values = [0, 1, 2, 3, 4].slice(0, site.name.endsWith('1') ? 3 : 5).map(at => int(args[at]));
  const mode = values[0] === GL.POINT ? GL.POINTS : values[0] === GL.LINE ? GL.LINES : GL.TRIANGLES;
  return onDraw(context, site, mode, ASSUMED_VERTICES, () => ({ redraw: () => c[site.name.slice(2)](...values) }));
});

watch(hooks.commands, 'glBitmap glDrawPixels', (context, _, site) =>
  onDraw(context, site, null, 0, () => ({ redraw: null })),
);

watch(hooks.commands, 'glRect{s,i,f,d}v', (context, args, site) => {
  const corners = [args[0], args[1]];
  return onDraw(context, site, GL.TRIANGLES, 4, () => ({ redraw: () => c[site.name.slice(2)](...corners) }));
});

hooks.commands.replace('glRect{s,i,f,d}', argumentTypes, (real, values, site) => {
  const after = guarded(() => {
    const context = currentContext();
    return context && onDraw(context, site, GL.TRIANGLES, 4, () => ({ redraw: () => real(...values) }));
  });
  real(...values);
  if (after) guarded(after);
});

// The calls up to glEnd are stored and repeated one by one. Drivers would draw a display list of them differently.

/**
 * The calls of each thread since its glBegin.
 * @type {Map<number, Block['calls']>}
 */
const openBlocks = new Map();
/** @type {Record<string, string>} */
const SCALARS = { b: 'int8', ub: 'uint8', s: 'int16', us: 'uint16', i: 'int', ui: 'uint', f: 'float', d: 'double' };
/** @type {Record<string, number>} */
const SCALAR_BYTES = { b: 1, s: 2, i: 4, f: 4, d: 8 };
const VERTEX_CALL = /^gl(MultiTexCoord|VertexAttrib)?\D*(\d?)N?(u?[bsifd])(v?)(ARB)?$/;

watch(hooks.commands, 'glBegin', (context, args, site) => {
  if (context.block) return;
  const mode = int(args[0]);
  /** @type {Block['calls']} */
  const calls = [];
  const redraw = () => {
    c.Begin(mode);
    for (const [real, values] of calls) real(...values);
    c.End();
  };
  const after = onDraw(context, site, mode, 4, () => ({ redraw, isPartOfModel: true }));
  context.block = { calls, after };
  const { recording } = context.stream;
  if (!after || context.openList || !recording || recording.picturesOnly) return;
  hooks.vertices.switch(true);
  openBlocks.set(Process.getCurrentThreadId(), calls);
});

watch(hooks.commands, 'glEnd', context => {
  const after = context.block?.after;
  context.block = null;
  openBlocks.delete(Process.getCurrentThreadId());
  return after;
});

/** @param {string} name */
function argumentTypes(name) {
  if (/Element|Flag|Point|List/.test(name)) return name.endsWith('2') ? ['int', 'int'] : ['int'];
  if (name.startsWith('glMaterial')) return ['uint', 'uint', 'pointer'];
  const [, isIndexed, count, scalar = '', isVector] = VERTEX_CALL.exec(name) ?? [];
  return [
    ...(isIndexed ? ['uint'] : []),
    ...(isVector ? ['pointer'] : Array(Number(count) || 4).fill(SCALARS[scalar])),
  ];
}

/**
 * @param {string} name
 * @param {any[]} values
 */
function vectorBytes(name, values) {
  if (name === 'glMaterialfv') return values[1] === GL.SHININESS ? 4 : values[1] === GL.COLOR_INDEXES ? 12 : 16;
  const [, , count, scalar = ''] = VERTEX_CALL.exec(name) ?? [];
  return Number(count) * SCALAR_BYTES[scalar.slice(-1)];
}

hooks.vertices.replace(
  `glVertex{2,3,4}{s,i,f,d}{,v} glColor{3,4}{ub,us,f,d}{,v} glNormal3{b,s,f,d}{,v} glTexCoord{1,2,3,4}{s,i,f,d}{,v}
  glMultiTexCoord{2,3,4}{f,d}{,v}{,ARB} glVertexAttrib{1,2,3,4}{s,f,d}{,v}{,ARB} glVertexAttrib4Nub{,v}
  glEvalCoord{1,2}{f,d}{,v} glArrayElement glEdgeFlag glEvalPoint{1,2} glMaterialfv`,
  argumentTypes,
  (real, values, { name }) => {
    real(...values);
    const calls = openBlocks.get(Process.getCurrentThreadId());
    if (!calls) return;
    // The array is copied, because a program may reuse it for the next vertex.
    const last = values.length - 1;
    if (typeof values[last] !== 'number') values[last] = Memory.dup(values[last], vectorBytes(name, values));
    calls.push([real, values]);
  },
);
