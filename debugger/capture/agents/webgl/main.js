// The WebGL agent. It runs in each document and worker before its own scripts. `capture/backends/browser` calls it.

/** @import { Instructions } from '../recorder/adapter.js' */
import { packFrame } from '../recorder/agent.js';
import './clock.js';
import { listenToThree } from './engines/three.js';
import { firstContext } from './first_context.js';
import { askForRedraw } from './redraw.js';
import './resource_hooks.js';
import './save_key.js';
import { agent, recordings } from './session.js';
import { watchThreeRenders } from './three_culling.js';

const nativeFetch = fetch.bind(globalThis);
// Frida's bundler would replace a plain `Blob` with Node's class.
const { Blob: NativeBlob, CompressionStream: NativeCompressionStream, Response: NativeResponse } = globalThis;
/** The payload of the frame that the host is fetching. */
let payload = new NativeBlob();

/** The functions that the host calls. Each returns a string or null. */
const host = Object.freeze({
  /** Returns an empty string, as soon as there may be something to poll for. */
  async ready() {
    await firstContext;
    return '';
  },

  /**
   * Receives the host's instructions, and returns the status.
   * @param {string} text
   */
  poll(text) {
    /** @type {Instructions} */
    const instructions = JSON.parse(text);
    const asksForRedraw = instructions.redraw !== agent.instructions.redraw;
    agent.setInstructions(instructions);
    for (const [id, { isAnnounced }] of recordings)
      if (isAnnounced && !instructions.keep.includes(id)) recordings.delete(id);
    const fresh = [...recordings.values()].filter(recording => !recording.isAnnounced);
    fresh.forEach(recording => (recording.isAnnounced = true));
    if (asksForRedraw) setTimeout(askForRedraw);
    return agent.status(fresh.map(recording => recording.summary));
  },

  /**
   * Returns the size of a recording's payload, a space, and its frame as JSON. The payload is deflated, since that
   * takes much less time than sending pictures as text.
   * @param {number} id
   */
  async frame(id) {
    const recording = recordings.get(id);
    if (!recording) return null;
    const { text, chunks } = packFrame(recording.frame);
    const deflater = new NativeCompressionStream('deflate');
    const deflated = new NativeResponse(deflater.readable).blob();
    const writer = deflater.writable.getWriter();
    await Promise.all([...chunks.map(chunk => writer.write(/** @type {BufferSource} */ (chunk))), writer.close()]);
    payload = await deflated;
    return `${payload.size} ${text}`;
  },

  /**
   * Returns a part of that payload in base64.
   * @param {number} start
   * @param {number} end
   */
  bytes(start, end) {
    const reader = new FileReader();
    reader.readAsDataURL(payload.slice(start, end));
    return new Promise(resolve => (reader.onloadend = () => resolve(`${reader.result}`.split(',')[1])));
  },

  /**
   * Fetches a URL as the page, so that the host can reach nothing that the page itself could not.
   * @param {string} url
   */
  async text(url) {
    return (await nativeFetch(url)).text();
  },
});

listenToThree();
watchThreeRenders();
Object.defineProperty(globalThis, Symbol.for('depthscope'), { value: host });
