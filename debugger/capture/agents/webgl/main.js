// The WebGL agent. It runs in each document before the page's own scripts, and `capture/backends/browser` calls it.

/** @import { Orders } from '../recorder/adapter.js' */
import { packFrame } from '../recorder/agent.js';
import { listenToThree } from './callers.js';
import { askForRedraw } from './redraw.js';
import './resource_hooks.js';
import { agent, recordings } from './session.js';

const nativeFetch = fetch.bind(globalThis);
// Frida's bundler would put Node's class in the place of the bare name.
const NativeBlob = globalThis.Blob;
/** The payload of the frame that the host is fetching. */
let payload = new NativeBlob();

/** Each function gives text, or nothing. */
const host = Object.freeze({
  /**
   * Takes the host's orders, and gives the status.
   * @param {string} text
   */
  poll(text) {
    /** @type {Orders} */
    const orders = JSON.parse(text);
    const asksForRedraw = orders.nudge !== agent.orders.nudge;
    agent.obey(orders);
    for (const [id, { isAnnounced }] of recordings) if (isAnnounced && !orders.keep.includes(id)) recordings.delete(id);
    const fresh = [...recordings.values()].filter(it => !it.isAnnounced);
    fresh.forEach(it => (it.isAnnounced = true));
    if (asksForRedraw) setTimeout(askForRedraw);
    return agent.status(fresh.map(it => it.summary));
  },

  /**
   * The size of a recording's payload, a space, and its frame.
   * @param {number} id
   */
  frame(id) {
    const recording = recordings.get(id);
    if (!recording) return null;
    const { text, pieces, size } = packFrame(recording.frame);
    payload = new NativeBlob(/** @type {BlobPart[]} */ (pieces));
    return `${size} ${text}`;
  },

  /**
   * A part of that payload, in base64.
   * @param {number} start
   * @param {number} end
   */
  bytes(start, end) {
    const reader = new FileReader();
    reader.readAsDataURL(payload.slice(start, end));
    return new Promise(resolve => (reader.onloadend = () => resolve(`${reader.result}`.split(',')[1])));
  },

  /**
   * Fetches through the page, so that no more can be asked for than the page itself may have.
   * @param {string} url
   */
  async text(url) {
    return (await nativeFetch(url)).text();
  },
});

listenToThree();
Object.defineProperty(globalThis, Symbol.for('depthscope'), { value: host });
