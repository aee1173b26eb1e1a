// The calls that draw, each with a way to make it again.

// Returns what is to be called after the draw. A null `mode` is for a call that cannot be made twice.
function draw(context, registers, name, mode, numbers) {
  if (context.open) compile(context, { kind: mode === null ? 'other' : shapeOf(mode), mode });
  const executed = !context.open || context.open.mode === GL.COMPILE_AND_EXECUTE;
  if (!context.open) {
    const after = beforeDraw(context, registers, name, mode, numbers);
    return after && (again => after(again, { block: name === 'glBegin' }));
  }
  // Our own calls would go into the open list too, so it is closed while they are made.
  const { list } = context.open.pieces.at(-1);
  return (
    executed &&
    context.stream.recording &&
    (() =>
      startPiece(context, { kind: 'empty' }, () => {
        beforeDraw(context, registers, name, mode)?.(mode === null ? null : () => gl.CallList(list));
      }))
  );
}

const callable = new Map(); // by name: with as many arguments as any draw has, which 64-bit conventions allow
watch(
  drawing,
  `glDraw{Arrays,Elements}{,Instanced,Indirect} glDrawArraysEXT glDraw{Arrays,Elements}Instanced{ARB,EXT,NV,ANGLE}
  glDrawRangeElements{,EXT} glDraw{Elements,RangeElements,ElementsInstanced}BaseVertex{,EXT,OES}
  glDraw{ArraysInstanced,ElementsInstanced,ElementsInstancedBaseVertex}BaseInstance{,EXT} glMultiDrawElementsBaseVertex{,EXT}
  glMultiDraw{Arrays,Elements}{,EXT,Indirect,IndirectEXT,IndirectCount,IndirectCountARB}
  glDrawTransformFeedback{,Stream}{,Instanced}`,
  (context, args, name, registers) => {
    const numbers = /Arrays|Elements$/.test(name)
      ? { first: int(args[1]), second: int(args[2]) }
      : { first: int(args[1]) };
    const after = draw(context, registers, name, int(args[0]), numbers);
    if (!after) return undefined;
    const values = [0, 1, 2, 3, 4, 5, 6].map(at => args[at]);
    if (!callable.has(name)) callable.set(name, bind(name, 'void'));
    return () => after(() => callable.get(name)(...values));
  },
);
watch(drawing, 'glEvalMesh{1,2}', (context, args, name, registers) => {
  const values = [0, 1, 2, 3, 4].slice(0, name.endsWith('1') ? 3 : 5).map(at => int(args[at]));
  const after = draw(
    context,
    registers,
    name,
    { [GL.POINT]: GL.POINTS, [GL.LINE]: GL.LINES }[values[0]] ?? GL.TRIANGLES,
  );
  return after && (() => after(() => gl[name.slice(2)](...values)));
});
watch(drawing, 'glBitmap glDrawPixels', (context, args, name, registers) => {
  const after = draw(context, registers, name, null);
  return after && (() => after(null));
});

// The calls up to glEnd are noted as they are made, since drivers draw a display list of them differently.
watch(drawing, 'glBegin', (context, args, name, registers) => {
  if (context.block) return;
  const [mode, after] = [int(args[0]), draw(context, registers, name, int(args[0]))];
  context.block = { mode, after, calls: [] };
  if (!after || context.open || !context.stream.recording || context.stream.bare) return;
  vertices.switch(true);
  blocks.set(Process.getCurrentThreadId(), context.block.calls);
});
watch(drawing, 'glEnd', context => {
  const { mode, after, calls } = context.block ?? {};
  context.block = null;
  blocks.delete(Process.getCurrentThreadId());
  return (
    after &&
    (() =>
      after(() => {
        gl.Begin(mode);
        for (const [real, values] of calls) real(...values);
        gl.End();
      }))
  );
});

const blocks = new Map(); // by thread: the calls since glBegin
const SCALARS = { b: 'int8', ub: 'uint8', s: 'int16', us: 'uint16', i: 'int', ui: 'uint', f: 'float', d: 'double' };
const VERTEX_CALL = /^gl(MultiTexCoord|VertexAttrib)?\D*(\d?)N?(u?[bsifd])(v?)(ARB)?$/;

function vertexTypes(name) {
  if (/Element|Flag|Point|List/.test(name)) return name.endsWith('2') ? ['int', 'int'] : ['int'];
  if (name.startsWith('glMaterial')) return ['uint', 'uint', 'pointer'];
  const [, indexed, count, scalar, vector] = VERTEX_CALL.exec(name);
  return [...(indexed ? ['uint'] : []), ...(vector ? ['pointer'] : Array(Number(count) || 4).fill(SCALARS[scalar]))];
}

const VERTEX_CALLS =
  spelled(`glVertex{2,3,4}{s,i,f,d}{,v} glColor{3,4}{ub,us,f,d}{,v} glNormal3{b,s,f,d}{,v} glTexCoord{1,2,3,4}{s,i,f,d}{,v}
  glMultiTexCoord{2,3,4}{f,d}{,v}{,ARB} glVertexAttrib{1,2,3,4}{s,f,d}{,v}{,ARB} glVertexAttrib4Nub{,v} glEvalCoord{1,2}{f,d}{,v}
  glArrayElement glEdgeFlag glEvalPoint{1,2} glMaterialfv`);
vertices.replace(VERTEX_CALLS, vertexTypes, (real, values, name) => {
  real(...values);
  const calls = blocks.get(Process.getCurrentThreadId());
  if (!calls) return;
  // A program may fill one array anew for each vertex.
  const last = values.length - 1;
  if (typeof values[last] !== 'number') values[last] = Memory.dup(values[last], vectorBytes(name, values));
  calls.push([real, values]);
});

function vectorBytes(name, values) {
  if (name === 'glMaterialfv') return { [GL.SHININESS]: 4, [GL.COLOR_INDEXES]: 12 }[values[1]] ?? 16;
  const [, , count, scalar] = VERTEX_CALL.exec(name);
  return count * { b: 1, s: 2, i: 4, f: 4, d: 8 }[scalar.at(-1)];
}

drawing.replace(spelled('glRect{s,i,f,d}'), vertexTypes, (real, values, name, registers) => {
  const context = guarded(currentContext);
  const after = context && guarded(() => draw(context, registers, name, GL.TRIANGLES));
  real(...values);
  if (after) guarded(() => after(() => real(...values)));
});
watch(drawing, 'glRect{s,i,f,d}v', (context, args, name, registers) => {
  const [after, corners] = [draw(context, registers, name, GL.TRIANGLES), [args[0], args[1]]];
  return after && (() => after(() => gl[name.slice(2)](...corners)));
});

watch(drawing, 'glCallList{,s}', (context, args, name, registers) => {
  const many = name.endsWith('s');
  const names = many ? listNames(int(args[0]), int(args[1]), args[2]) : [int(args[0])];
  if (context.block) return void (many || context.block.calls.push([gl.CallList, names]));
  if (!names?.[0] && !many) return undefined;
  const run = (context, registers, real, depth) => {
    const base = many ? quietly(() => get(GL.LIST_BASE)) : 0;
    names ? names.forEach(it => runList(context, registers, base + it, depth)) : real();
  };
  if (context.open) return compile(context, { kind: 'call', run });
  context.stream.beforeDraw(context);
  if (!names || !(context.stream.recording || !context.stream.mending.idle)) return undefined;
  run(context, registers, null, 0);
  args[0] = ptr(many ? 0 : quietly(unusedList)); // the program's own call now does nothing
  return undefined;
});
