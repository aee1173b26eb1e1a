// Copies of the page's shader programs, which give each vertex's gl_Position and touch no fragment.

const linkedShaders = new WeakMap(); // each program's sources from when it was linked: its shaders may be gone since
// WebGL 1 has no transform feedback. There each vertex is drawn as a point, in a float texel of its own.
const TEXELS_ACROSS = 1024;
const TO_TEXEL = `
attribute highp float depthscope_vertex; attribute highp float depthscope_instance;
uniform highp vec3 depthscope_place; varying highp vec4 depthscope_position;
void main() {
  depthscope_main();
  depthscope_position = gl_Position;
  highp float at = depthscope_vertex + depthscope_place.x + depthscope_instance * depthscope_place.y;
  highp vec2 texel = vec2(mod(at, ${TEXELS_ACROSS}.0), floor(at / ${TEXELS_ACROSS}.0)) + 0.5;
  gl_Position = vec4(2.0 * texel / vec2(${TEXELS_ACROSS}.0, depthscope_place.z) - 1.0, 0.5, 1.0);
  gl_PointSize = 1.0;
}`;
const FROM_TEXEL = 'varying highp vec4 depthscope_position; void main() { gl_FragColor = depthscope_position; }';

function compiled(stage, source) {
  const shader = gl.CreateShader(stage);
  gl.ShaderSource(shader, source);
  gl.CompileShader(shader);
  return shader;
}

function linked(vertex, fragment, locations, feeds = true) {
  const program = gl.CreateProgram();
  for (const shader of [compiled(GL.VERTEX_SHADER, vertex), compiled(GL.FRAGMENT_SHADER, fragment)]) {
    gl.AttachShader(program, shader);
    gl.DeleteShader(shader);
  }
  locations.forEach(([name, location]) => gl.BindAttribLocation(program, location, name));
  if (current.version === 2 && feeds) gl.TransformFeedbackVaryings(program, ['gl_Position'], GL.INTERLEAVED_ATTRIBS);
  gl.LinkProgram(program);
  return gl.GetProgramParameter(program, GL.LINK_STATUS) ? program : null;
}

// Whether the preprocessor keeps the word. The compiler knows: it refuses an unknown word in its place.
function uses(stage, source, word) {
  const spoilt = source.replace(new RegExp(`\\b${word}\\b`, 'g'), 'depthscope_unknown');
  const shader = spoilt !== source && compiled(stage, spoilt);
  const refused = shader && !gl.GetShaderParameter(shader, GL.COMPILE_STATUS);
  if (shader) gl.DeleteShader(shader);
  return refused;
}

function active(program, describe, count) {
  return Array.from({ length: gl.GetProgramParameter(program, count) }, (_, index) => describe(program, index));
}

function shadingInUse() {
  const program = get(GL.CURRENT_PROGRAM);
  if (program && !current.shadings.has(program)) current.shadings.set(program, new Shading(program));
  return program && current.shadings.get(program);
}

class Shading {
  constructor(program) {
    const sources = new Map(linkedShaders.get(program)?.map(({ stage, source }) => [stage, source]));
    const [vertex, fragment] = [GL.VERTEX_SHADER, GL.FRAGMENT_SHADER].map(it => sources.get(it) ?? '');
    // One part of a multi-draw is drawn by itself, under its own number.
    const numbered = vertex.replace(
      /\bgl_DrawID\b(?<!#\s*(ifdef|ifndef|undef|define)\s+\w+)/g,
      '(gl_DrawID + depthscope_draw)',
    );
    this.vertex = numbered === vertex ? vertex : declared(numbered, 'uniform highp int depthscope_draw;');
    Object.assign(this, {
      program,
      fragment,
      copies: new Map(),
      hash: hashOf(vertex + fragment),
      sources: [vertex, fragment],
    });
    this.mayDiscard = uses(GL.FRAGMENT_SHADER, fragment, 'discard');
    this.mayWriteDepth = uses(GL.FRAGMENT_SHADER, fragment, 'gl_FragDepth(EXT)?');
    this.mayLeaveDepth = this.mayWriteDepth && mayLeaveDepth(fragment);
    this.name = /#define SHADER_NAME (?:vertex:)?(\w+)/.exec(vertex)?.[1] ?? ''; // as engines mark their shaders
    this.sizesPoints = /\bgl_PointSize\b/.test(vertex);
    this.attributes = active(program, gl.GetActiveAttrib, GL.ACTIVE_ATTRIBUTES)
      .map(({ name, type }) => ({ name, type, location: gl.GetAttribLocation(program, name) }))
      .filter(it => it.location >= 0);
    const columns = type => (type >= GL.FLOAT_MAT2 && type <= GL.FLOAT_MAT4 ? type - GL.FLOAT_MAT2 + 2 : 1);
    this.slots = this.attributes.flatMap(it => Array.from({ length: columns(it.type) }, (_, at) => it.location + at));
    this.freeSlots = [...Array(get(GL.MAX_VERTEX_ATTRIBS)).keys()].filter(it => !this.slots.includes(it));
  }

  // Puts a copy in use for a while, with the original's uniforms. Returns it. `kind` may be a patch's edit.
  useCopy(changes, kind = 'bare') {
    const key = JSON.stringify(kind);
    if (!this.copies.has(key)) {
      const copy = this.link(kind);
      this.copies.set(key, copy && new Copy(this.program, copy));
    }
    const copy = this.copies.get(key);
    if (!copy) throw new Unavailable('the shaders cannot be linked again');
    current.useProgram(changes, copy.program);
    copy.transfer();
    return copy;
  }

  link(kind) {
    const locations = this.attributes.map(it => [it.name, it.location]);
    const version = /^\s*#\s*version.*/.exec(this.vertex)?.[0] ?? '';
    const idle = /300/.test(version) ? 'out lowp vec4 color; void main() { color' : 'void main() { gl_FragColor';
    if (typeof kind === 'object') {
      const sources = [editedVertices(this.sources[0], kind), editedFragments(this.fragment, kind)];
      const edited = linked(...sources, locations, false);
      const stages = [GL.VERTEX_SHADER, GL.FRAGMENT_SHADER].map((stage, at) => ({ stage, source: sources[at] }));
      return edited && (linkedShaders.set(edited, stages), edited);
    }
    if (kind === 'probe') {
      return linked(
        this.vertex,
        depthProbe(this.fragment, /300/.test(version) ? 'gl_FragDepth' : 'gl_FragDepthEXT'),
        locations,
      );
    }
    if (kind === 'bare') return linked(this.vertex, `${version}\n${idle} = vec4(1.0); }`, locations);
    if (this.freeSlots.length < 2) return null;
    locations.push(['depthscope_vertex', this.freeSlots[0]], ['depthscope_instance', this.freeSlots[1]]);
    return linked(this.vertex.replace(/\bmain\b/g, 'depthscope_main') + TO_TEXEL, FROM_TEXEL, locations);
  }
}

// A declaration may come only after the last #extension, and after the #endif of any #if around that.
function declared(source, declaration) {
  const lines = source.split('\n');
  let [depth, wanted, place] = [0, false, 0];
  lines.forEach((line, at) => {
    const [, word] = /^\s*#\s*(\w+)/.exec(line) ?? [];
    depth += word?.startsWith('if') ? 1 : word === 'endif' ? -1 : 0;
    wanted ||= word === 'version' || word === 'extension';
    if (wanted && !depth) [wanted, place] = [false, at + 1];
  });
  return [...lines.slice(0, place), declaration, ...lines.slice(place)].join('\n');
}

class Copy {
  constructor(original, program) {
    Object.assign(this, { original, program, plain: [], blockMatrices: [], pending: new Map(), known: new Map() });
    const places = new Map();
    this.place = name => (places.has(name) || places.set(name, gl.GetUniformLocation(program, name)), places.get(name));
    active(program, gl.GetActiveUniform, GL.ACTIVE_UNIFORMS).forEach(({ name, size, type }, index) => {
      for (let element = 0; element < size; element++) {
        const spelling = size === 1 ? name : `${name.replace(/\[0\]$/, '')}[${element}]`;
        const [from, to] = [original, program].map(it => gl.GetUniformLocation(it, spelling));
        if (from && to) this.plain.push([spelling, from, `Uniform${(UNIFORM_TYPES.get(type) ?? [1, 'i']).join('')}v`]);
      }
      if (type === GL.FLOAT_MAT4 && current.version === 2 && this.blockMatrices.length < MOST_MATRICES) {
        const place = [GL.UNIFORM_BLOCK_INDEX, GL.UNIFORM_OFFSET].map(
          it => gl.GetActiveUniforms(program, [index], it)[0],
        );
        if (place[0] >= 0) this.blockMatrices.push(place);
      }
    });
    const blocks = current.version === 2 ? active(program, gl.GetActiveUniformBlockName, GL.ACTIVE_UNIFORM_BLOCKS) : [];
    this.blocks = blocks.map(name => gl.GetUniformBlockIndex(original, name));
  }

  // The page has set a uniform of the original. An array may be a whole heap, with a start and a length after it.
  note(name, method, values) {
    const at = Number(method.includes('Matrix'));
    if (typeof values[at] === 'object') {
      const [array, start = 0, length] = values.splice(at);
      values.push(Array.prototype.slice.call(array, start, length ? start + length : undefined));
    }
    this.pending.delete(name);
    this.pending.set(name, [method[0].toUpperCase() + method.slice(1), values]);
    current.shadings.get(this.program)?.copies.forEach(copy => copy?.note(name, method, [...values]));
  }

  // Sets its values, and notes the 4×4 matrices among them. It must be in use.
  transfer() {
    if (this.frame !== current.answers) this.readAll();
    if (this.rebound) this.bindBlocks();
    for (const [name, [setter, values]] of this.pending) {
      const place = this.place(name);
      if (place) gl[setter](place, ...values);
      if (place && setter === 'UniformMatrix4fv') this.known.set(name, values[1].slice(0, 16).map(Math.fround));
    }
    this.pending.clear();
    this.matrices = firstAndLast([...this.known.values()]);
  }

  readAll() {
    this.frame = current.answers;
    this.pending.clear();
    for (const [name, from, setter] of this.plain) {
      const value = gl.GetUniform(this.original, from);
      const values = value.length ? [...value] : [Number(value)];
      this.pending.set(name, [setter, setter.includes('Matrix') ? [false, values] : [values]]);
    }
    this.rebound = true;
  }

  bindBlocks() {
    this.rebound = false;
    const binding = index => gl.GetActiveUniformBlockParameter(this.original, index, GL.UNIFORM_BLOCK_BINDING);
    this.bindings = this.blocks.map(binding);
    this.bindings.forEach((it, index) => gl.UniformBlockBinding(this.program, index, it));
  }

  matricesInBlocks() {
    return this.blockMatrices.map(([block, offset]) => {
      const places = [GL.UNIFORM_BUFFER_BINDING, GL.UNIFORM_BUFFER_START];
      const [buffer, start] = places.map(it => gl.GetIndexedParameter(it, this.bindings[block]));
      return [...bufferPart(buffer, start + offset, new Float32Array(16))];
    });
  }
}

function bufferPart(buffer, offset, values) {
  Changes.during(changes => {
    changes.set(GL.COPY_READ_BUFFER, buffer, gl.BindBuffer, GL.COPY_READ_BUFFER);
    gl.GetBufferSubData(GL.COPY_READ_BUFFER, offset, values);
  });
  return values;
}
