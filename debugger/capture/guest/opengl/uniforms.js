// Gives a copy of a shader program the values of its original.

const NAME = Memory.alloc(1024);

function active(program, describe, count) {
  return Array.from({ length: ask(gl.GetProgramiv, program, count) }, (_, index) => {
    describe(program, index, 1024, NULL, ANSWER, ANSWER.add(4), NAME);
    return { index, name: NAME.readCString(), size: INTS[0], type: INTS[1] };
  });
}

// The ways from one program's uniforms to its copy's.
class Uniforms {
  constructor(original, copy, context) {
    Object.assign(this, { original, copy, context, plain: [], blockMatrices: [] });
    const blocks = ask(gl.GetProgramiv, original, GL.ACTIVE_UNIFORM_BLOCKS);
    for (const { index, name, size, type } of active(original, gl.GetActiveUniform, GL.ACTIVE_UNIFORMS)) {
      const [shape, scalar] = UNIFORM_TYPES.get(type) ?? [1, 'i'];
      const ending = scalar.endsWith('64') ? `${scalar}vARB` : `${scalar}v`;
      for (let element = 0; element < size; element++) {
        const spelling = Memory.allocUtf8String(size === 1 ? name : `${name.replace(/\[0\]$/, '')}[${element}]`);
        const [from, to] = [original, copy].map(program => gl.GetUniformLocation(program, spelling));
        if (from < 0 || to < 0) break;
        this.plain.push([gl[`GetUniform${ending}`], from, gl[`Uniform${shape}${ending}`], to, `${shape}${scalar}`]);
      }
      if (type === GL.FLOAT_MAT4 && blocks) {
        const place = [GL.UNIFORM_BLOCK_INDEX, GL.UNIFORM_OFFSET].map(it =>
          ask(gl.GetActiveUniformsiv, original, 1, array([index]), it),
        );
        if (place[0] >= 0 && this.blockMatrices.length < MOST_MATRICES) this.blockMatrices.push(place);
      }
    }
  }

  // Sets the copy's values, which must be in use. Returns the 4×4 matrices that were among them.
  transfer() {
    const matrices = [];
    for (const [read, from, write, to, kind] of this.plain) {
      read(this.original, from, ANSWER);
      kind.startsWith('Matrix') ? write(to, 1, 0, ANSWER) : write(to, 1, ANSWER);
      if (kind.startsWith('Matrix4') && kind.length === 8)
        matrices.push([...(kind.endsWith('d') ? DOUBLES : FLOATS).subarray(0, 16)]);
    }
    this.bindBlocks();
    matrices.push(...this.blockMatrices.map(place => this.blockMatrix(...place)).filter(Boolean));
    return firstAndLast(matrices);
  }

  bindBlocks() {
    const { original, copy } = this;
    for (let index = ask(gl.GetProgramiv, original, GL.ACTIVE_UNIFORM_BLOCKS); index--;) {
      gl.GetActiveUniformBlockName(original, index, 1024, NULL, NAME);
      const binding = ask(gl.GetActiveUniformBlockiv, original, index, GL.UNIFORM_BLOCK_BINDING);
      gl.UniformBlockBinding(copy, gl.GetUniformBlockIndex(copy, NAME), binding);
    }
    if (this.context.es || this.context.version < 4.3) return; // a storage block's binding is then in the source
    const storage = GL.SHADER_STORAGE_BLOCK;
    for (let index = ask(gl.GetProgramInterfaceiv, original, storage, GL.ACTIVE_RESOURCES); index--;) {
      gl.GetProgramResourceName(original, storage, index, 1024, NULL, NAME);
      const binding = ask(gl.GetProgramResourceiv, original, storage, index, 1, array([GL.BUFFER_BINDING]), 1, NULL);
      gl.ShaderStorageBlockBinding(copy, gl.GetProgramResourceIndex(copy, storage, NAME), binding);
    }
  }

  blockMatrix(block, offset) {
    const binding = ask(gl.GetActiveUniformBlockiv, this.original, block, GL.UNIFORM_BLOCK_BINDING);
    const [buffer, start] = [GL.UNIFORM_BUFFER_BINDING, GL.UNIFORM_BUFFER_START].map(it =>
      ask(gl.GetIntegeri_v, it, binding),
    );
    return ifAvailable(() =>
      Changes.during(changes => {
        changes.set(GL.COPY_READ_BUFFER, buffer, gl.BindBuffer, GL.COPY_READ_BUFFER);
        return [...new Float32Array(mapped(changes, GL.COPY_READ_BUFFER, start + offset, 64).readByteArray(64))];
      }),
    );
  }
}

// A part of the bound buffer. OpenGL ES has no glGetBufferSubData.
function mapped(changes, target, offset, size) {
  const address = gl.MapBufferRange(target, ptr(offset), ptr(size), GL.MAP_READ_BIT);
  if (address.isNull()) throw new Unavailable('glMapBufferRange');
  changes.later(() => gl.UnmapBuffer(target));
  return address;
}

// Returns what chooses them again: glUseProgram forgets subroutines, even for the program that it returns to.
function keptSubroutines(stages, context) {
  const chosen = [];
  for (const [stage, program] of context.es || !get(GL.MAX_SUBROUTINES) ? [] : stages) {
    const length = ask(gl.GetProgramStageiv, program, stage, GL.ACTIVE_SUBROUTINE_UNIFORM_LOCATIONS);
    if (length)
      chosen.push([
        stage,
        length,
        array(Array.from({ length }, (_, at) => ask(gl.GetUniformSubroutineuiv, stage, at))),
      ]);
  }
  return () => chosen.forEach(it => gl.UniformSubroutinesuiv(...it));
}
