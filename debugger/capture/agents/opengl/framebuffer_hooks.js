// Hooks the calls that clear, read, copy or invalidate a framebuffer.

/** @import { NativeContext } from './context.js' */
/** @import { Segment } from './display_lists.js' */
/** @import { CallSite } from './session.js' */
import { GL } from '../recorder/constants.js';
import { describeAttachment } from '../recorder/framebuffers.js';
import { presentReplacement } from '../recorder/replacement_buffers.js';
import { StateChanges } from '../recorder/state_changes.js';
import { beforeClear, int, watch } from './commands.js';
import { currentContext, TEXTURE_KINDS } from './context.js';
import { compile } from './display_lists.js';
import { c } from './entry_points.js';
import { guarded, hooks } from './session.js';

/** @type {Record<number, number>} */
const BUFFER_BITS = {
  [GL.COLOR]: GL.COLOR_BUFFER_BIT,
  [GL.DEPTH]: GL.DEPTH_BUFFER_BIT,
  [GL.STENCIL]: GL.STENCIL_BUFFER_BIT,
  [GL.DEPTH_STENCIL]: GL.DEPTH_BUFFER_BIT | GL.STENCIL_BUFFER_BIT,
};

/** @param {NativeContext} context */
const acceptsAgentCalls = context => !context.openList && !context.block;

/**
 * @param {InvocationArguments} args
 * @param {number} first
 * @param {number} count
 */
const ints = (args, first, count) => Array.from({ length: count }, (_, at) => int(args[first + at]));

watch(hooks.commands, 'glClear', (context, args, site) => {
  const bits = int(args[0]);
  /** @type {(context: NativeContext, site: CallSite) => (() => void) | null} */
  const before = (context, site) =>
    beforeClear(context, { ...site, name: 'glClear' }, bits, () => [
      bits & GL.DEPTH_BUFFER_BIT ? context.floats(GL.DEPTH_CLEAR_VALUE, 1)[0] : null,
      bits & GL.STENCIL_BUFFER_BIT ? context.get(GL.STENCIL_CLEAR_VALUE) : null,
    ]);
  /** @type {Segment['run']} */
  const run = (context, site, real) => {
    const after = before(context, site);
    real();
    after?.();
  };
  return context.openList ? compile(context.openList, { kind: 'clear', run }) : !context.block && before(context, site);
});

/**
 * Handles glClearBuffer* and glClearNamedFramebuffer*. Returns the function to call after the clear.
 * @param {NativeContext} context
 * @param {CallSite} site
 * @param {any[]} values
 */
function beforeClearBuffer(context, site, values) {
  const [framebuffer, buffer, , first, second] = site.name.includes('Named') ? values : [null, ...values];
  const changes = new StateChanges(context);
  if (framebuffer !== null) context.isolated(() => changes.drawInto(framebuffer));
  const after = beforeClear(context, site, BUFFER_BITS[buffer] ?? 0, () =>
    buffer === GL.DEPTH_STENCIL
      ? [first, second]
      : [buffer === GL.DEPTH ? first.readFloat() : null, buffer === GL.STENCIL ? first.readInt() : null],
  );
  return () => {
    after?.();
    if (framebuffer !== null) context.isolated(() => changes.undo());
  };
}

hooks.commands.replace(
  'glClear{Buffer,NamedFramebuffer}{fv,iv,uiv,fi}',
  name => [
    ...(name.includes('Named') ? ['uint'] : []),
    'uint',
    'int',
    ...(name.endsWith('v') ? ['pointer'] : ['float', 'int']),
  ],
  (real, values, site) => {
    const after = guarded(() => {
      const context = currentContext();
      return context && acceptsAgentCalls(context) && beforeClearBuffer(context, site, values);
    });
    real(...values);
    if (after) guarded(after);
  },
);

/**
 * The window is about to be read. If a live patch draws into a replacement framebuffer, that is copied to it first.
 * @param {NativeContext} context
 */
function beforeReading(context) {
  if (context.unpresented) context.isolated(() => presentReplacement(context, context.stream));
}

watch(hooks.commands, 'glReadPixels glReadnPixels{,ARB,EXT,KHR}', (context, args) => {
  if (!acceptsAgentCalls(context)) return;
  const isColor = ![GL.DEPTH_COMPONENT, GL.STENCIL_INDEX, GL.DEPTH_STENCIL].includes(int(args[4]));
  beforeReading(context);
  context.stream.notePresented(context, isColor && int(args[2]) * int(args[3]) > 1);
});

watch(hooks.commands, 'glGet{,n}TexImage glGetTexture{,Sub}Image', context => {
  if (acceptsAgentCalls(context)) context.stream.notePresented(context, false);
});

watch(hooks.commands, 'glFlush glFinish', context => {
  if (!acceptsAgentCalls(context)) return;
  beforeReading(context);
  if (context.stream.swaps || !context.stream.hasDrawn) return;
  const shows = context.isolated(
    () => !context.isEs && !context.get(GL.DRAW_FRAMEBUFFER_BINDING) && !context.get(GL.DOUBLEBUFFER),
  );
  if (shows) context.stream.notePresented(context, false);
  else context.stream.readBack(context);
});

watch(hooks.commands, 'glBlitFramebuffer{,EXT,ANGLE,NV} glBlitNamedFramebuffer', (context, args, { name }) => {
  if (!acceptsAgentCalls(context)) return;
  const isNamed = name.includes('Named');
  const values = ints(args, isNamed ? 2 : 0, 9);
  beforeReading(context);
  context.stream.begin(context);
  if (context.stream.isOnlyCounted) return;
  context.isolated(() =>
    context.changing(changes => {
      if (isNamed) changes.readFrom(int(args[0]));
      if (isNamed) changes.drawInto(int(args[1]));
      context.stream.patch.beforeBlit(context, values[8]);
      context.stream.recording?.blit(context, values.slice(0, 8), values[8]);
    }),
  );
});

/**
 * Returns the function that records the copy. It must run after the call, when the texture has its storage.
 * @param {NativeContext} context
 * @param {() => number} findTexture
 * @param {number} target
 * @param {number} level
 * @param {number[]} from x, y, width and height.
 * @param {number[]} to x and y.
 * @param {import('../recorder/framebuffers.js').BoundAttachment} [source] By default, the read framebuffer.
 */
function afterCopyToTexture(context, findTexture, target, level, from, to, source) {
  if (!acceptsAgentCalls(context)) return null;
  beforeReading(context);
  return () =>
    context.isolated(error => {
      const object = findTexture();
      if (error || !object) return;
      const isFace = target >= GL.TEXTURE_CUBE_MAP_POSITIVE_X && target <= GL.TEXTURE_CUBE_MAP_NEGATIVE_Z;
      const isDepth = Boolean(context.askTexture(object, level, [GL.TEXTURE_DEPTH_SIZE])?.[0]);
      const rects = { source_rect: from, destination_rect: [...to, ...from.slice(2)] };
      const texture = { object, face: isFace ? target : 0, level, isDepth };
      context.stream.recording?.copyToTexture(context, texture, rects, source && describeAttachment(context, source));
    });
}

watch(hooks.attachments, 'glCopyTexImage2D glCopyTex{,ture}SubImage2D', (context, args, { name }) => {
  const [first, level, ...rest] = ints(args, 0, 8);
  const [to, from] = name.includes('Sub') ? [rest.slice(0, 2), rest.slice(2)] : [[0, 0], rest.slice(1, 5)];
  if (name.includes('Texture')) return afterCopyToTexture(context, () => first, GL.TEXTURE_2D, level, from, to);
  const bound = () => context.get(TEXTURE_KINDS.get(first) ?? GL.TEXTURE_BINDING_CUBE_MAP);
  return afterCopyToTexture(context, bound, first, level, from, to);
});

watch(hooks.attachments, 'glCopyImageSubData{,EXT,OES}', (context, args) => {
  const [object, kind, level, x, y, layer, texture, target, toLevel, toX, toY, , width, height] = ints(args, 0, 14);
  const source = { object, isTexture: kind !== GL.RENDERBUFFER, level, face: 0, layer };
  if (target === GL.RENDERBUFFER) return null;
  const record = afterCopyToTexture(context, () => texture, target, toLevel, [x, y, width, height], [toX, toY], source);
  if (!record) return null;
  return () => {
    record();
    context.stream.patch.afterCopy(context, source, { object: texture, isTexture: true, level: toLevel }, (from, to) =>
      c.CopyImageSubData(from, kind, level, x, y, layer, to, target, toLevel, toX, toY, 0, width, height, 1),
    );
  };
});

watch(hooks.attachments, 'glCopyPixels', context => void (acceptsAgentCalls(context) && beforeReading(context)));

// After any of these calls, a buffer that was drawn into may no longer be readable, so it is read first.
watch(
  hooks.attachments,
  `glFramebuffer{Texture,Texture2D,TextureLayer,Renderbuffer}{,EXT} glNamedFramebuffer{Texture,TextureLayer,Renderbuffer}
  glDelete{Framebuffers,Renderbuffers}{,EXT} glDeleteTextures glInvalidate{,Sub}Framebuffer glInvalidateNamedFramebufferData
  glDiscardFramebufferEXT gl{,Named}RenderbufferStorage{,Multisample} glRenderbufferStorageEXT`,
  context => void (acceptsAgentCalls(context) && context.stream.readBack(context)),
);

watch(hooks.commands, 'glPushDebugGroup{,KHR}', (context, args) => {
  const MAX_GROUP_DEPTH = 64;
  if (context.debugGroups.length < MAX_GROUP_DEPTH)
    context.debugGroups.push(args[3].readCString(Math.max(int(args[2]), -1)) ?? '');
});
watch(hooks.commands, 'glPopDebugGroup{,KHR}', context => void context.debugGroups.pop());
