// Reads the page's call stack.

/** @import { StackFrame } from '../schema.js' */

const MAX_STACK_DEPTH = 40;

/** @returns {StackFrame[]} */
export function currentStack() {
  /** @type {any} */
  const V8Error = Error;
  const { prepareStackTrace, stackTraceLimit } = V8Error;
  V8Error.stackTraceLimit = MAX_STACK_DEPTH;
  V8Error.prepareStackTrace = (/** @type {unknown} */ _, /** @type {any[]} */ sites) =>
    sites
      .filter(site => /^\w+:/.test(site.getScriptNameOrSourceURL() ?? ''))
      .map(site => ({
        function: site.getFunctionName() ?? '',
        file: site.getScriptNameOrSourceURL(),
        line: site.getLineNumber() ?? 0,
        column: site.getColumnNumber() ?? 0,
        function_start: [site.getEnclosingLineNumber() ?? 0, site.getEnclosingColumnNumber() ?? 0],
      }));
  try {
    return new V8Error().stack;
  } finally {
    Object.assign(Error, { prepareStackTrace, stackTraceLimit });
  }
}
