// Copies of the program's shader programs, in which transform feedback records gl_Position and no fragment is touched.

// ftransform() is, by definition, what fixed-function vertex processing gives.
const FIXED_FUNCTION = '#version 110\nvoid main() { gl_Position = ftransform(); }';
// Mesa draws lines with adjacency, but feeds them back only through a geometry shader.
const ADJACENT_LINES = `#version 150
layout(lines_adjacency) in;
layout(line_strip, max_vertices = 2) out;
void main() { for (int end = 1; end < 3; end++) { gl_Position = gl_in[end].gl_Position; EmitVertex(); } }`;
const STAGES = [
  GL.VERTEX_SHADER,
  GL.TESS_CONTROL_SHADER,
  GL.TESS_EVALUATION_SHADER,
  GL.GEOMETRY_SHADER,
  GL.FRAGMENT_SHADER,
];

// A shader that does would do it twice, if it ran again.
function writesMemory(source) {
  const code = uncommented(source);
  const blocks = [...code.matchAll(/\bbuffer\s+\w+\s*\{([^}]*)\}/g)];
  const members = blocks.flatMap(([, body]) => [...body.matchAll(/(\w+)\s*(\[[^;,]*\])?\s*[;,]/g)].map(it => it[1]));
  const assigned = name =>
    new RegExp(`\\b${name}\\b(\\s*\\[[^;=]*?\\]|\\s*\\.\\s*\\w+)*\\s*([-+*/|&^]?=[^=]|\\+\\+|--)`).test(code);
  return /\b(imageStore|imageAtomic\w+|atomic[A-Z]\w+)\s*\(/.test(code) || members.some(assigned);
}

// Each program's sources from when it was linked, by program and context: its shaders may be gone since.
const linked = new Map();
let shadingCount = 0;
const isFragment = ([stage]) => stage === GL.FRAGMENT_SHADER;

const strings = text => Object.assign(Memory.alloc(Process.pointerSize), { held: text });

function pointerTo(source) {
  const list = strings(Memory.allocUtf8String(source));
  return (list.writePointer(list.held), list);
}

// Comments may be in any encoding, and GLSL itself is ASCII.
function ascii(memory, length) {
  return length > 0 ? (memory.readCString(length) ?? '').replace(/[^\x01-\x7f]/g, ' ') : '';
}

function attachedSources(program) {
  if (!gl.IsProgram(program)) return [];
  const count = Memory.alloc(4);
  gl.GetAttachedShaders(program, 64, count, ANSWER);
  return [...INTS.subarray(0, count.readInt())].map(shader => {
    const length = ask(gl.GetShaderiv, shader, GL.SHADER_SOURCE_LENGTH);
    const source = Memory.alloc(length + 1);
    gl.GetShaderSource(shader, length + 1, NULL, source);
    return [ask(gl.GetShaderiv, shader, GL.SHADER_TYPE), ascii(source, length)];
  });
}

function remember(context, program, sources) {
  if (!linked.has(program)) linked.set(program, new Map());
  sources ? linked.get(program).set(context, sources) : linked.get(program).delete(context);
  for (const other of contexts.values()) {
    other.shadings?.forEach((shading, key) => {
      if (!shading.programs.includes(program)) return;
      other.shadings.delete(key);
      if (other === context)
        shading.copies.forEach(({ copy }) => copy && (remember(context, copy), gl.DeleteProgram(copy)));
    });
  }
}

// Contexts may share programs, so one that was linked in another is the last resort.
function sourcesOf(context, program) {
  const known = linked.get(program) ?? new Map();
  return [known.get(context) ?? attachedSources(program), ...known.values()].find(it => it.length) ?? [];
}

function shadingInUse(context, mode) {
  let programs = [get(GL.CURRENT_PROGRAM)];
  const pipeline = !programs[0] && get(GL.PROGRAM_PIPELINE_BINDING);
  if (pipeline) programs = STAGES.map(stage => ask(gl.GetProgramPipelineiv, pipeline, stage));
  programs = [...new Set(programs)].filter(Boolean);
  const adjacent = mode === GL.LINES_ADJACENCY || mode === GL.LINE_STRIP_ADJACENCY;
  const key = `${adjacent} ${programs}`;
  context.shadings ??= new Map();
  if (!context.shadings.has(key)) context.shadings.set(key, new Shading(context, programs, adjacent));
  return context.shadings.get(key);
}

// Whether the preprocessor keeps the word. The compiler knows: it refuses an unknown word in its place.
function keepsFragDepth([stage, source]) {
  if (stage !== GL.FRAGMENT_SHADER) return false;
  const shader = gl.CreateShader(stage);
  gl.ShaderSource(shader, 1, pointerTo(source.replace(/\bgl_FragDepth\w*/g, 'depthscope_unknown')), NULL);
  gl.CompileShader(shader);
  const refused = !ask(gl.GetShaderiv, shader, GL.COMPILE_STATUS);
  gl.DeleteShader(shader);
  return refused;
}

// The programs that are in use for a draw: one, one for each stage of a pipeline, or none.
class Shading {
  constructor(context, programs, adjacent) {
    const sources = programs.map(program => sourcesOf(context, program));
    Object.assign(this, { context, programs, number: ++shadingCount, sources: sources.flat() });
    this.stages = new Map(programs.flatMap((program, at) => sources[at].map(([stage]) => [stage, program])));
    this.complete = sources.every(parts => parts.length && parts.every(([, source]) => source));
    this.adjacent = adjacent && !context.es && !this.stages.has(GL.GEOMETRY_SHADER);
    const [before, fragment] = [false, true].map(last =>
      this.sources
        .filter(([stage]) => (stage === GL.FRAGMENT_SHADER) === last)
        .map(([, source]) => source)
        .join('\n'),
    );
    // These only say what is worth measuring. Whether such a line ever runs, the measurement tells.
    this.mayDiscard = /\bdiscard\b/.test(fragment) || /\bgl_(Clip|Cull)Distance\b/.test(before);
    this.mayWriteDepth = /\bgl_FragDepth/.test(fragment);
    this.mayLeaveDepth = this.mayWriteDepth && mayLeaveDepth(fragment) && this.sources.some(keepsFragDepth);
    this.copies = new Map();
    this.hash = hashOf(before + fragment);
    [this.verticesWrite, this.fragmentsWrite] = [before, fragment].map(writesMemory);
    send({ type: 'shading', number: this.number, before, fragment });
  }

  // The primitive mode that a geometry or tessellation stage makes, if there is one.
  output() {
    const [geometry, tessellation] = [GL.GEOMETRY_SHADER, GL.TESS_EVALUATION_SHADER].map(it => this.stages.get(it));
    if (geometry) return ask(gl.GetProgramiv, geometry, GL.GEOMETRY_OUTPUT_TYPE);
    if (!tessellation) return undefined;
    if (ask(gl.GetProgramiv, tessellation, GL.TESS_GEN_POINT_MODE)) return GL.POINTS;
    return ask(gl.GetProgramiv, tessellation, GL.TESS_GEN_MODE) === GL.ISOLINES ? GL.LINES : GL.TRIANGLES;
  }

  // Puts a copy in use for a while, and returns the 4×4 matrices among its uniforms. `kind` may be a patch's edit.
  useCopy(changes, kind = 'bare') {
    const original = get(GL.CURRENT_PROGRAM);
    if (original && ask(gl.GetProgramiv, original, GL.DELETE_STATUS)) {
      throw new Unavailable('a program that was deleted while in use lives only as long as it stays in use');
    }
    const key = JSON.stringify(kind);
    if (!this.copies.has(key)) {
      const copy = this.complete ? this.link(kind) : 0;
      const uniforms = copy ? this.programs.map(program => new Uniforms(program, copy, this.context)) : [];
      this.copies.set(key, { copy, uniforms });
    }
    const { copy, uniforms } = this.copies.get(key);
    if (!copy) throw new Unavailable('the shaders cannot be linked again');
    const choose = keptSubroutines(this.stages, this.context);
    gl.UseProgram(copy);
    changes.later(() => (gl.UseProgram(original), choose()));
    choose();
    return uniforms.flatMap(it => it.transfer());
  }

  // Where there is no vertex shader, fixed function itself must feed the program's own fragment shader.
  sourcesFor(kind) {
    if (typeof kind === 'object') {
      const last = [GL.GEOMETRY_SHADER, GL.TESS_EVALUATION_SHADER, GL.VERTEX_SHADER].find(it => this.stages.has(it));
      return this.sources.map(([stage, source]) => {
        if (stage === last) return [stage, editedVertices(source, kind, last === GL.GEOMETRY_SHADER)];
        return [stage, stage === GL.FRAGMENT_SHADER ? editedFragments(source, kind) : source];
      });
    }
    const fixed = kind === 'bare' ? [[GL.VERTEX_SHADER, FIXED_FUNCTION]] : [];
    const before = this.stages.has(GL.VERTEX_SHADER) ? this.sources.filter(it => !isFragment(it)) : fixed;
    const fragments =
      kind === 'probe'
        ? this.sources.filter(isFragment).map(([stage, source]) => [stage, depthProbe(source, 'gl_FragDepth')])
        : [[GL.FRAGMENT_SHADER, `${/^[ \t]*#\s*version.*/m.exec(before[0][1])?.[0] ?? ''}\nvoid main() {}`]];
    return [...before, ...fragments, ...(this.adjacent ? [[GL.GEOMETRY_SHADER, ADJACENT_LINES]] : [])];
  }

  link(kind) {
    const copy = gl.CreateProgram();
    const vertexProgram = this.stages.get(GL.VERTEX_SHADER);
    for (const [stage, source] of this.sourcesFor(kind)) {
      const shader = gl.CreateShader(stage);
      gl.ShaderSource(shader, 1, pointerTo(source), NULL);
      gl.CompileShader(shader);
      gl.AttachShader(copy, shader);
      gl.DeleteShader(shader);
    }
    for (const { name } of vertexProgram ? active(vertexProgram, gl.GetActiveAttrib, GL.ACTIVE_ATTRIBUTES) : []) {
      const spelling = Memory.allocUtf8String(name);
      const location = gl.GetAttribLocation(vertexProgram, spelling);
      if (location >= 0 && !name.startsWith('gl_')) gl.BindAttribLocation(copy, location, spelling);
    }
    const fragmentProgram = typeof kind === 'object' && !this.context.es && this.stages.get(GL.FRAGMENT_SHADER);
    for (const { name } of fragmentProgram ? this.sources.filter(isFragment).flatMap(it => outputsOf(it[1])) : []) {
      const spelling = Memory.allocUtf8String(name);
      const location = gl.GetFragDataLocation(fragmentProgram, spelling);
      if (location >= 0) gl.BindFragDataLocation(copy, location, spelling);
    }
    if (kind === 'bare') gl.TransformFeedbackVaryings(copy, 1, pointerTo('gl_Position'), GL.INTERLEAVED_ATTRIBS);
    gl.LinkProgram(copy);
    if (ask(gl.GetProgramiv, copy, GL.LINK_STATUS)) return copy;
    gl.DeleteProgram(copy);
    return 0;
  }
}
