// Hooks the calls that track contexts, programs and errors, and those that are signs of loading.

/** @import { ShaderSource } from '../recorder/adapter.js' */
/** @import { NativeContext } from './context.js' */
import { GL } from '../recorder/constants.js';
import { forgetProgram } from '../recorder/programs.js';
import { restoreAttachments } from '../recorder/replacement_buffers.js';
import { int, watch } from './commands.js';
import { currentContext, currentContexts } from './context.js';
import { ask, c, forgetEntryPoints } from './entry_points.js';
import { unhooked } from './lock.js';
import { attachedSources, rememberSources } from './programs.js';
import { agent, hooks } from './session.js';
import { binarySaved, refusedPrograms, sourcesOfBinary } from './shader_cache.js';
import { contexts } from './thread_stream.js';

/** Reads the current context's buffers and deletes the agent's objects, while that context is still current. */
function leaveContext() {
  const context = currentContext();
  if (!context || context.openList || context.block) return;
  context.stream.readBack(context);
  if (!context.replacedAttachments && !context.frameObjects.objects.size) return;
  context.isolated(() => {
    restoreAttachments(context);
    context.frameObjects.deleteAll(context);
  });
}

hooks.always.watch(
  'glXMakeCurrent glXMakeContextCurrent eglMakeCurrent wglMake{,Context}Current CGLSetCurrentContext OSMesaMakeCurrent',
  (_, { name }) => {
    leaveContext();
    return result => {
      currentContexts.delete(Process.getCurrentThreadId());
      // After a failure, querying the context would reset EGL's error.
      if ((int(result) !== 0) !== name.startsWith('CGL')) currentContext();
    };
  },
);

hooks.always.watch(
  '{glX,egl,CGL,OSMesa}DestroyContext wglDeleteContext eglTerminate eglReleaseThread',
  (args, { name }) => {
    leaveContext();
    const handle = `${args[/^(glX|egl)/.test(name) ? 1 : 0]}`;
    return () => {
      contexts.delete(handle);
      forgetEntryPoints(handle);
      currentContexts.clear();
    };
  },
);

watch(
  hooks.always,
  'glXSwapBuffers eglSwapBuffers{,WithDamageKHR,WithDamageEXT} wglSwap{,Layer}Buffers CGLFlushDrawable',
  context => {
    const isFirst = !context.hasSwapped;
    context.hasSwapped = true;
    // GLFW clears and swaps each new window, even for a program that will never swap.
    if (isFirst && !context.stream.hasDrawn && !SETTINGS.attachedLate) return null;
    context.stream.swap(context);
    // The time spent in the swap does not count as a pause between frames.
    return () => {
      context.stream.waitWhilePaused();
      context.stream.schedule.endedAt = Date.now();
    };
  },
);

/**
 * @param {NativeContext} context
 * @param {number} program
 * @param {ShaderSource[] | null} sources
 */
function programChanged(context, program, sources) {
  rememberSources(context, program, sources);
  refusedPrograms.delete(program);
  contexts.forEach(other => forgetProgram(other, program, other === context));
}

watch(hooks.always, 'glLinkProgram{,ARB}', (context, args) => {
  agent.loading.compiledShader();
  unhooked(() => programChanged(context, int(args[0]), attachedSources(int(args[0]))));
});

watch(hooks.always, 'glCreateShaderProgramv{,EXT}', (context, args) => {
  const parts = Array.from({ length: int(args[1]) }, (_, at) => args[2].add(at * Process.pointerSize).readPointer());
  const sources = [{ stage: int(args[0]), source: parts.map(part => part.readCString()).join('') }];
  agent.loading.compiledShader();
  return program => unhooked(() => programChanged(context, int(program), sources));
});

watch(hooks.always, 'glDeleteProgram', (context, args) => {
  unhooked(() => {
    if (int(args[0]) !== ask(c.GetIntegerv, GL.CURRENT_PROGRAM)) programChanged(context, int(args[0]), null);
  });
});

watch(hooks.always, 'glGetProgramBinary{,OES}', (context, args) => {
  const [program, capacity, binary] = [int(args[0]), int(args[1]), args[4]];
  return () => context.isolated(() => binarySaved(context, program, binary, capacity));
});

watch(hooks.always, 'glProgramBinary{,OES}', (context, args) => {
  const [program, sources] = [int(args[0]), sourcesOfBinary(args[2], int(args[3]))];
  agent.loading.compiledShader();
  unhooked(() => programChanged(context, program, sources));
  if (!sources && !agent.isStopping) refusedPrograms.set(program, context);
});

watch(hooks.always, 'glGetProgramiv', (context, args) => {
  const status = args[2];
  const isRefused = int(args[1]) === GL.LINK_STATUS && refusedPrograms.get(int(args[0])) === context;
  return isRefused && !status.isNull() && (() => void status.writeInt(0));
});

watch(hooks.errors, 'glGetError', context => {
  if (!context.heldError || context.block) return null;
  return result => {
    result.replace(ptr(context.heldError));
    context.heldError = 0;
  };
});

const { loading } = agent;
hooks.loading.count('glCompileShader{,ARB} glProgramStringARB', () => loading.compiledShader());
hooks.loading.count('glGenTextures', args => loading.created('texture', int(args[0])));
hooks.loading.count('glCreateTextures', args => loading.created('texture', int(args[1])));
hooks.loading.count('glDeleteTextures', args => loading.created('texture', -int(args[0])));
hooks.loading.count('gl{Gen,Create}Buffers glGenBuffersARB', args => loading.created('buffer', int(args[0])));
hooks.loading.count('glDeleteBuffers{,ARB}', args => loading.created('buffer', -int(args[0])));
hooks.loading.count('glBufferData{,ARB} gl{,Named}BufferStorage glNamedBufferData', args =>
  loading.uploaded(args[2].isNull() ? 0 : int(args[1])),
);
hooks.loading.count('glBufferSubData{,ARB} glNamedBufferSubData', args => loading.uploaded(int(args[2])));
hooks.loading.count('glTexImage2D', args => loading.uploaded(args[8].isNull() ? 0 : 4 * int(args[3]) * int(args[4])));
hooks.loading.count('glCompressedTexImage2D{,ARB}', args => loading.uploaded(int(args[6])));
hooks.loading.count('gl{,Compressed}Tex{,ture}SubImage2D', args => loading.uploaded(4 * int(args[4]) * int(args[5])));
hooks.loading.count('gl{,Compressed}Tex{,ture}SubImage3D', args => loading.uploaded(4 * int(args[5]) * int(args[6])));
