const [MAX_REMEMBERED, MAX_REMEMBERED_LENGTH] = [8192, 512];
/**
 * Draws share most of their names and values, and Frida's interpreter takes long over each character.
 * @type {Map<string, number>}
 */
const remembered = new Map();

/** @param {string} text */
export function hashOf(text) {
  if (text.length > MAX_REMEMBERED_LENGTH) return fnv1a(text);
  let hash = remembered.get(text);
  if (hash === undefined) {
    if (remembered.size === MAX_REMEMBERED) remembered.clear();
    remembered.set(text, (hash = fnv1a(text)));
  }
  return hash;
}

const NUMBER = new Float64Array(1);
const WORDS = new Int32Array(NUMBER.buffer);

/**
 * This is several times as fast as printing the numbers.
 * @param {ArrayLike<number>} numbers
 */
export function hashOfNumbers(numbers) {
  let hash = 0x811c9dc5;
  for (let at = 0; at < numbers.length; at++) {
    NUMBER[0] = numbers[at] + 0; // turns -0 into 0
    // A product carries a difference only upwards, so the shifts bring it back down.
    hash = Math.imul(hash ^ (hash >>> 15) ^ WORDS[0], 0x9e3779b1);
    hash = Math.imul(hash ^ (hash >>> 15) ^ WORDS[1], 0x9e3779b1);
  }
  return hash >>> 0;
}

/** @param {string} text */
function fnv1a(text) {
  let hash = 0x811c9dc5;
  for (let at = 0; at < text.length; at++) hash = Math.imul(hash ^ text.charCodeAt(at), 0x01000193);
  return hash >>> 0;
}
