// Edits the divisions of a fragment shader, to measure or to correct them.
//
// To turn a perspective depth into a distance, a shader must divide by a linear function of that depth. The text only
// says where the divisions are. What each one computes is measured.

/** @import { ShaderSource } from './adapter.js' */
/** @import { ShaderProgram } from './programs.js' */
/** @import { Variant } from './shader_variants.js' */
import { GL } from './constants.js';
import { Unavailable } from './errors.js';
import { aroundMain, bindOutputs, literal } from './shader_variants.js';
import { compiles, usesName } from './shaders.js';

/** @typedef {[start: number, end: number]} Span */
/** @typedef {{divisor: Span, quotient: Span | null, isInMacro?: boolean}} Division `quotient` is null for /=. */
/** @typedef {{text: string, start: number, end: number, partner: number}} Token `partner` is the matching bracket. */
/**
 * The divisor x becomes a * x + b. Unless the depth is a perspective one, that is then the distance, or the logarithm
 * of 1 + distance, and the divisor becomes `numerator` over the distance.
 * @typedef {{division: number, a: number, b: number, depth: string, numerator: number}} Correction
 */

/** The side of the square in which a shader is measured. */
export const SIDE = 64;
/** A function's divisions are measured in this many of its calls. It may convert the fragment's own depth first. */
export const CALLS = 4;
const [MAX_DIVISIONS, MAX_IN_MACROS] = [500, 16];
const MACRO_HEAD = /^\s*#\s*define\s+\w+(\([^)]*\))?/;
const TOKEN =
  /\/\/.*|\/\*[^]*?\*\/|^[ \t]*#(?:.*\\\r?\n)*.*|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\w*|\w+|[-+*/<>=!]=|\+\+|--|\S/gim;
/** For each type, the component that may hold a distance. A vec2 is a place on the screen. */
const MEASURED = { float: 'x', vec2: '0.0', vec3: 'x.z', vec4: 'x.z' };
const UNMEASURED = ['int', 'ivec2', 'ivec3', 'ivec4', 'mat2', 'mat3', 'mat4'];
const UNSIGNED = ['uint', 'uvec2', 'uvec3', 'uvec4'];

/**
 * @param {string} source
 * @param {number} offset Where it starts in the shader.
 */
function tokensOf(source, offset = 0) {
  /** @type {Token[]} */
  const tokens = [];
  const open = [];
  for (const { 0: text, index } of source.matchAll(TOKEN)) {
    if (/^\/[/*]/.test(text)) continue;
    const partner = text === ')' || text === ']' ? (open.pop() ?? -1) : -1;
    if (partner >= 0) tokens[partner].partner = tokens.length;
    if (text === '(' || text === '[') open.push(tokens.length);
    tokens.push({ text: text.trim(), start: offset + index, end: offset + index + text.length, partner });
  }
  return tokens;
}

/** @param {Token | undefined} token */
const isWord = token => /^\.?\w/.test(token?.text ?? '') && token?.text !== 'return';

/**
 * Returns the index after the operand that starts at `at`.
 * @param {Token[]} tokens
 * @param {number} at
 */
function endOfOperand(tokens, at) {
  if (/^[-+]$/.test(tokens[at]?.text)) at++;
  if (isWord(tokens[at])) at++;
  for (;;) {
    if (tokens[at]?.partner > at) at = tokens[at].partner + 1;
    else if (tokens[at]?.text === '.') at += 2;
    else return at;
  }
}

/**
 * Returns the index at which the product before the operator at `at` starts.
 * @param {Token[]} tokens
 * @param {number} at
 */
function startOfProduct(tokens, at) {
  for (; at > 1; at--) {
    const { text, partner } = tokens[at - 1];
    const isSign = /^[-+]$/.test(text) && /^[*/%]$/.test(tokens[at - 2].text);
    if (partner >= 0 && partner < at - 1) at = partner + 1;
    else if (!(isWord(tokens[at - 1]) || isSign || /^[.*/%]$/.test(text))) break;
  }
  return at;
}

/**
 * The divisions in the bodies of functions, except by a number and where the language requires a constant.
 * @param {Token[]} tokens
 */
function divisionsOf(tokens) {
  /** @type {Division[]} */
  const divisions = [];
  /** @type {(first: number, end: number) => Span | null} */
  const span = (first, end) =>
    first < end && end <= tokens.length && !tokens.slice(first, end).some(token => token.text[0] === '#')
      ? [tokens[first].start, tokens[end - 1].end]
      : null;
  let [braces, isConstant] = [0, false];
  for (let at = 0; at < tokens.length; at++) {
    const { text, partner } = tokens[at];
    if (text === '[' || tokens[at - 1]?.text === 'for') at = Math.max(at, partner);
    braces += Number(text === '{') - Number(text === '}');
    isConstant = text === 'const' || (isConstant && !';{}'.includes(text));
    if (!(text === '/' || text === '/=') || braces <= 0 || isConstant) continue;
    const end =
      text === '/' ? endOfOperand(tokens, at + 1) : tokens.findIndex((it, index) => index > at && it.text === ';');
    const [divisor, first] = [span(at + 1, end), text === '/' ? startOfProduct(tokens, at) : at];
    const isNumber = end === at + 2 && /^[\d.]/.test(tokens[at + 1].text);
    if (divisor && !isNumber) divisions.push({ divisor, quotient: first < at ? span(first, end) : null });
  }
  return divisions.slice(0, MAX_DIVISIONS);
}

/**
 * The divisions in the bodies of macros, by something in brackets. Bracketing a bare parameter may change its meaning.
 * @param {string} source
 * @param {Token[]} tokens
 * @returns {Division[]}
 */
function divisionsInMacros(source, tokens) {
  return tokens
    .flatMap(({ start, end }) => {
      const text = source.slice(start, end);
      const head = text.includes('/') && MACRO_HEAD.exec(text)?.[0];
      if (!head) return [];
      const body = `{{${text.slice(head.length).replaceAll('\\', ' ')}`;
      const offset = end - body.length;
      return divisionsOf(tokensOf(body, offset)).filter(({ divisor }) => body[divisor[1] - offset - 1] === ')');
    })
    .slice(0, MAX_IN_MACROS)
    .map(division => ({ ...division, isInMacro: true }));
}

/**
 * Makes main() return where it would discard, in the pixels that show a division.
 * @param {string} source
 */
function withoutDiscards(source) {
  const tokens = tokensOf(source);
  const main = tokens.findIndex(({ text }, at) => text === 'main' && tokens[at - 1]?.text === 'void');
  let [edited, braces] = [source, 0];
  for (let at = main; main >= 0 && at < tokens.length - 1; at++) {
    const { text, start } = tokens[at];
    braces += Number(text === '{') - Number(text === '}');
    if (text === '}' && !braces) break;
    if (text !== 'discard' || tokens[at + 1].text !== ';') continue;
    const end = tokens[at + 1].end + edited.length - source.length;
    const before = edited.slice(0, start + edited.length - source.length);
    edited = `${before}{ if (depthscope_slot == 0.0) discard; return; }${edited.slice(end)}`;
  }
  return edited;
}

/**
 * Where declarations can be added: after #version and #extension, and outside any #if.
 * @param {Token[]} tokens
 */
function startOfCode(tokens) {
  let [start, depth] = [0, 0];
  for (const token of tokens) {
    if (token.text[0] !== '#') break;
    depth += Number(/^#\s*if/.test(token.text)) - Number(/^#\s*endif/.test(token.text));
    if (!depth) start = token.end;
  }
  return start;
}

/**
 * The program's fragment shader with its divisions, or null if it does not have exactly one.
 * @param {ShaderProgram} program
 */
export function dividingShader(program) {
  return program.once('divisions', () => {
    const [shader, another] = program.shadersOf('fragment');
    if (!shader || another) return null;
    const tokens = tokensOf(shader.source);
    const divisions = [...divisionsOf(tokens), ...divisionsInMacros(shader.source, tokens)];
    return { source: shader.source, divisions, codeStart: startOfCode(tokens) };
  });
}

/**
 * Adds declarations, and makes each span the last argument of a call.
 * @param {{source: string, codeStart: number}} shader
 * @param {string} declarations
 * @param {[Span, string][]} calls Each span, and the text that goes before it.
 */
export function withCalls({ source, codeStart }, declarations, calls) {
  const outerFirst = [...calls].sort(([one], [other]) => other[1] - one[1]);
  /** @type {Map<number, string>} */
  const inserted = new Map([[codeStart, `\n${declarations}\n`]]);
  for (const [[, end]] of outerFirst) inserted.set(end, `${inserted.get(end) ?? ''})`);
  for (const [[start], text] of outerFirst) inserted.set(start, `${inserted.get(start) ?? ''} ${text}`);
  const places = [...inserted.keys()].sort((one, other) => one - other);
  const parts = places.map((place, at) => inserted.get(place) + source.slice(place, places[at + 1]));
  return source.slice(0, places[0]) + parts.join('');
}

/**
 * @param {ShaderProgram} program
 * @param {string} source
 * @returns {ShaderSource[]}
 */
const withFragmentSource = (program, source) => [...program.shadersOf('vertex'), { stage: GL.FRAGMENT_SHADER, source }];

/**
 * The variant in which each pixel of a square shows one value. Counted row by row, the pixels repeat this series: the
 * shader's own color, and then the divisor and the quotient of each division. A value that is never computed is 0.
 * @type {Variant}
 */
export const SHOWN_DIVISIONS = {
  key: 'shown divisions',
  beforeLinking: bindOutputs,
  sources(program) {
    const [{ context }, shader] = [program, dividingShader(program)];
    if (!shader) return [];
    const high = context.isEs ? 'highp ' : '';
    /** @type {(type: string, body: string) => string} */
    const overload = (type, body) =>
      `${high}${type} depthscope_show(${high}float slot, ${high}${type} x) { ${body} return x; }`;
    const hasUnsigned = Number(/#\s*version\s+(\d+)/.exec(shader.source)?.[1]) >= 130;
    const declarations = [
      `${high}float depthscope_slot, depthscope_calls, depthscope_value;`,
      ...Object.entries(MEASURED).map(([type, value]) =>
        overload(type, `if (slot == depthscope_slot && (depthscope_calls -= 1.0) > 0.0) depthscope_value = ${value};`),
      ),
      ...[...UNMEASURED, ...(hasUnsigned ? UNSIGNED : [])].map(type => overload(type, '')),
    ];
    const stage = GL.FRAGMENT_SHADER;
    /** @param {Division[]} chosen */
    const showing = chosen => {
      const spans = shader.divisions.flatMap(it => (chosen.includes(it) ? [it.divisor, it.quotient] : [null, null]));
      const calls = spans.flatMap((span, at) =>
        span ? [/** @type {[Span, string]} */ ([span, `depthscope_show(${at + 1}.0, `])] : [],
      );
      return withCalls(shader, declarations.join('\n'), calls);
    };
    // A macro may be used where the language requires a constant.
    const editable = shader.divisions.filter(
      it => !it.isInMacro || compiles(context, { stage, source: showing([it]) }),
    );
    const [source, slots] = [withoutDiscards(showing(editable)), `${2 * shader.divisions.length + 1}.0`];
    const pixel = `(gl_FragCoord.x + ${SIDE}.0 * floor(gl_FragCoord.y))`;
    const before = `depthscope_slot = floor(mod(${pixel}, ${slots})); depthscope_value = 0.0;
      depthscope_calls = mod(floor(${pixel} * (1.0 / ${slots})), ${CALLS}.0) + 1.5;`;

    const [name] = [...program.outputs()].find(([, location]) => location === 0) ?? [];
    const builtIn = usesName(context, { stage, source: shader.source }, 'gl_FragData') && 'gl_FragData[0]';
    const shown = ['vec4', 'vec3', 'vec2', 'float']
      .map(type => `if (depthscope_slot > 0.0) ${name ?? (builtIn || 'gl_FragColor')} = ${type}(depthscope_value);`)
      .map(after => aroundMain(source, before, after))
      .find(edited => compiles(context, { stage, source: edited }));
    if (!shown) throw new Unavailable('its shader cannot be edited');
    return withFragmentSource(program, shown);
  },
};

/**
 * The variant in which one division gives the true distance.
 * @param {Correction} correction
 * @returns {Variant}
 */
export const correctedVariant = correction => ({
  key: JSON.stringify(correction),
  beforeLinking: bindOutputs,
  sources(program) {
    const { division, a, b, depth, numerator } = correction;
    const shader = dividingShader(program);
    if (!shader?.divisions[division]) throw new Unavailable('the shader that reads depth has changed');
    const high = program.context.isEs ? 'highp ' : '';
    const linear = `${literal(a)} * x + ${literal(b)}`;
    const distance = depth === 'logarithmic' ? `exp2(${linear}) - 1.0` : linear;
    const declarations = Object.keys(MEASURED).map(type => {
      const inverse = `${literal(numerator)} * pow(max(${distance}, 1e-9), ${type}(-1.0))`;
      return `${high}${type} depthscope_correct(${high}${type} x) { return ${depth === 'perspective' ? linear : inverse}; }`;
    });
    const { divisor } = shader.divisions[division];
    return withFragmentSource(program, withCalls(shader, declarations.join('\n'), [[divisor, 'depthscope_correct(']]));
  },
});
