// In WebGPU a copy is made between passes. These fit it to the passes around it, as the host knows it from OpenGL.

/** @import { RenderPass } from '../schema.js' */

/** @type {(one: unknown, other: unknown) => boolean} */
const isSame = (one, other) => JSON.stringify(one) === JSON.stringify(other);

/**
 * A copy has no attachments. If a pass with a depth buffer goes on drawing into the copied color, the copy becomes its
 * first command, as a blit into a framebuffer would be. No pass before the one numbered `least` is moved.
 * @type {(record: RenderPass, earlier: RenderPass[], least: number) => void}
 */
export function takeColorCopy({ target, commands }, earlier, least) {
  const draws = commands.some(it => it.type === 'draw');
  if (!target.depth || !draws || commands.some(it => it.type === 'clear' && it.color)) return;
  for (let at = earlier.length - 1; at >= least; at--) {
    const { commands: copies, target: into } = earlier[at];
    if (copies.length !== 1 || copies[0].type !== 'copy') return;
    if (into.depth || !isSame(into.colors[0], target.colors[0])) continue;
    earlier.splice(at, 1);
    return void commands.unshift(copies[0]);
  }
}

/**
 * A clear of depth has no effect if the buffer is copied over before anything is drawn.
 * @type {(record: RenderPass, earlier: RenderPass[]) => void}
 */
export function dropOverwrittenClear({ target, commands: [copy] }, earlier) {
  if (copy?.type !== 'copy' || !copy.depth || !isSame(copy.destination_rect, [0, 0, ...target.size])) return;
  const { commands = [] } = earlier.filter(it => isSame(it.target.depth, target.depth)).pop() ?? {};
  if (commands.every(it => it.type === 'clear')) for (const clear of commands) clear.depth = null;
}
