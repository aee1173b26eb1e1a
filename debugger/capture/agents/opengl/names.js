// Writes long lists of names briefly.

/**
 * Expands braces as a shell does: "glDraw{Arrays,Elements}{,EXT}" gives four names.
 * @param {string} patterns
 * @returns {string[]}
 */
export function expandNames(patterns) {
  return patterns
    .trim()
    .split(/\s+/)
    .flatMap(pattern => {
      const found = /^(.*?)\{(.*?)\}(.*)$/.exec(pattern);
      return found ? found[2].split(',').flatMap(part => expandNames(found[1] + part + found[3])) : [pattern];
    });
}
