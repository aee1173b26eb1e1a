// Puts a change into one draw's state and shaders, or after one clear. Each recorder has `own`, with what it does in
// its own way.

const SMALL_COLOR = 'its colour attachment is too small as well, and the program goes on to read that very one';

// `changes` undoes it all.
function putChange(mending, changes, change) {
  mending.count++;
  if (change.storage) mending.tries('another depth buffer', () => own.standIn(changes, change.storage));
  if (change.source) mending.source = get(GL.FRAMEBUFFER_BINDING);
  if (mending.isFirst(change.copy))
    mending.tries('to copy the depth, perhaps for its format', () => own.copyDepth(mending.source, change.copy));
  if (mending.isFirst(change.clearFirst)) putClear(mending, change.clearFirst);
  if (change.skip) scissorTo(changes, [0, 0, 0, 0]);
  mending.tries('that state', () => putState(changes, change));
  if (change.shader) mending.tries('the changed shaders', () => own.useEdited(changes, change.shader));
}

function putState(changes, change) {
  const several = (queries, values, setter) => {
    const before = queries.flatMap(query => floats(query, values.length / queries.length));
    setter(...values);
    changes.later(() => setter(...before));
  };
  if ('test' in change) changes.switch(change.test, GL.DEPTH_TEST);
  if ('func' in change) changes.set(GL.DEPTH_FUNC, change.func, gl.DepthFunc);
  if ('mask' in change) changes.set(GL.DEPTH_WRITEMASK, Number(change.mask), gl.DepthMask);
  if ('clamp' in change) (own.need('EXT_depth_clamp'), changes.switch(change.clamp, GL.DEPTH_CLAMP));
  if ('cull' in change) changes.switch(change.cull !== 0, GL.CULL_FACE);
  if (change.cull) changes.set(GL.CULL_FACE_MODE, change.cull, gl.CullFace);
  if (change.turn) changes.set(GL.FRONT_FACE, get(GL.FRONT_FACE) === GL.CCW ? GL.CW : GL.CCW, gl.FrontFace);
  if (change.range) several([GL.DEPTH_RANGE], change.range, own.depthRange);
  if (change.clip) changes.set(GL.CLIP_DEPTH_MODE, change.clip, own.clipControl());
  if (change.stencilWrite) openStencil(changes);
  if (change.offset) {
    changes.switch(true, change.offset[2]);
    several([GL.POLYGON_OFFSET_FACTOR, GL.POLYGON_OFFSET_UNITS], change.offset.slice(0, 2), gl.PolygonOffset);
  }
}

function openStencil(changes) {
  changes.set(GL.STENCIL_WRITEMASK, 255, gl.StencilMaskSeparate, GL.FRONT);
  changes.set(GL.STENCIL_BACK_WRITEMASK, 255, gl.StencilMaskSeparate, GL.BACK);
}

// A clear of our own. `depth` or `stencil` is null for a buffer that it leaves alone.
function putClear(mending, { depth, stencil, whole }) {
  const clear = changes => {
    if (whole) changes.switch(false, GL.SCISSOR_TEST);
    changes.set(GL.DEPTH_WRITEMASK, 1, gl.DepthMask);
    if (stencil !== null) (openStencil(changes), changes.set(GL.STENCIL_CLEAR_VALUE, stencil, gl.ClearStencil));
    const before = floats(GL.DEPTH_CLEAR_VALUE, 1)[0];
    own.clearDepth(depth ?? before);
    changes.later(() => own.clearDepth(before));
    own.clear((depth === null ? 0 : GL.DEPTH_BUFFER_BIT) | (stencil === null ? 0 : GL.STENCIL_BUFFER_BIT), [
      depth,
      stencil,
    ]);
  };
  mending.tries('a clear', () => Changes.during(clear));
}

const glsl = number => `(${number.toExponential(9)})`;
const hasMain = source => /\bvoid\s+main\b/.test(uncommented(source));

// A source may have been through this before, so the name is new each time.
function aroundMain(source, before, after) {
  const name = `depthscope_main${source.length}`;
  return `${source.replace(/\bmain\b/g, name)}\nvoid main() { ${before} ${name}(); ${after} }`;
}

// The last stage before the rasterizer. With z[0] = 0, z comes from w alone, and has all of its digits again.
function editedVertices(source, { z }, emits) {
  if (!z) return source;
  const terms = [z[0] && `${glsl(z[0])} * gl_Position.z`, `${glsl(z[1])} * gl_Position.w`, glsl(z[2])];
  const line = `gl_Position.z = ${terms.filter(Boolean).join(' + ')}`;
  if (emits) return source.replace(/\bEmit(Stream)?Vertex\s*\(/g, `${line}, $&`);
  return hasMain(source) ? aroundMain(source, '', `${line};`) : source;
}

// The names of a fragment shader's own outputs, with that at location 0 first.
function outputsOf(source) {
  const found = [
    ...uncommented(source).matchAll(
      /(location\s*=\s*0\s*\)\s*)?\bout\s+(?:\w+p\s+)?(\w+)\s+(\w+)\s*(\[[^\]]*\])?\s*;/g,
    ),
  ];
  return found
    .sort((a, b) => Boolean(b[1]) - Boolean(a[1]))
    .map(it => ({ type: it[2], name: it[3], array: Boolean(it[4]) }));
}

function editedFragments(source, { cutoff, define, log, bias }) {
  if (!(cutoff || define || log || bias) || !hasMain(source)) return source;
  const depth =
    /\bgl_FragDepthEXT\b/.test(source) && !/#\s*version\s+3/.test(source) ? 'gl_FragDepthEXT' : 'gl_FragDepth';
  const [first] = outputsOf(source);
  const builtIn = /\bgl_FragData\b/.test(uncommented(source)) ? 'gl_FragData[0]' : 'gl_FragColor';
  const color = first ? first.name + (first.array ? '[0]' : '') : builtIn;
  const after = [
    cutoff && `if (${color}.a < ${glsl(cutoff)}) discard;`,
    log && `${depth} = log2(1.0 + 1.0 / gl_FragCoord.w) * ${glsl(1 / Math.log2(1 + log))};`,
    bias && `${depth} += ${glsl(bias)};`,
  ];
  return aroundMain(source, define || bias ? `${depth} = gl_FragCoord.z;` : '', after.filter(Boolean).join(' '));
}
