// Finds the divisions of a WGSL shader, with the types of their operands.
//
// WGSL has no overloading, so a function that is to receive an operand must name its type. A page cannot find that by
// trial, since it learns only later whether a shader compiles. So the types of expressions are worked out here.

/** @import { Span } from '../recorder/divisions.js' */
/** @import { WgslFunction, WgslModule } from './wgsl.js' */
import { splitList } from './wgsl.js';

/**
 * `type` is in its long form, and empty if it is not known. The abstract scalars are `int` and `float`.
 * @typedef {{type: string, varies: boolean}} Value
 * @typedef {Value & {span: Span}} Operand
 * @typedef {{divisor: Span, quotient: Span | null, types: string[]}} TypedDivision `quotient` is null for /=.
 * @typedef {{text: string, start: number, end: number}} Token
 */

const TOKEN =
  /0x[\da-f.]+(?:p[+-]?\d+)?\w?|(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?\w?|[\w\u0080-\uffff]+|&&|\|\||\+\+|--|(?:<<|>>|[-+*/%&|^<>=!])=?|\S/gi;
const TEMPLATED =
  /^(vec\d|mat\dx\d|array|bitcast|ptr|atomic|texture_(storage_|multisampled_)?([123]d|cube)(_array)?|var)$/;
const KEYWORD = /^(if|else|for|while|loop|continuing|switch|case|default|return|break|continue|discard|const_assert)$/;
const STARTS_OPERAND = /^([\w\u0080-\uffff]|\.\d|[-!~*&(]$)/;
/** The binary operators, from the one that binds least. */
const LEVELS = [/^(&&|\|\|)$/, /^[&|^]$/, /^([<>]=?|[=!]=)$/, /^(<<|>>)$/, /^[-+]$/, /^[*/%]$/];
const [COMPARISON, SHIFT] = [2, 3];
/** A later scalar takes an earlier one into itself. */
const SCALARS = ['bool', 'int', 'float', 'i32', 'u32', 'f16', 'f32'];
/** @type {[RegExp, string][]} */
const FIXED_RESULTS = [
  [/^(all|any)$/, 'bool'],
  [/^(textureNum|arrayLength|pack|atomic)/, 'u32'],
  [/^textureDimensions$/, 'vec2<u32>'],
  [/^unpack4x8/, 'vec4<f32>'],
  [/^unpack2x16/, 'vec2<f32>'],
  [/^textureGatherCompare$/, 'vec4<f32>'],
];
const MAX_DIVISIONS = 500;

/**
 * A name and its template arguments make one token.
 * @type {(code: string, start: number, end: number) => Token[]}
 */
function tokensOf(code, start, end) {
  const [tokens, pattern] = [/** @type {Token[]} */ ([]), new RegExp(TOKEN)];
  pattern.lastIndex = start;
  for (let found; (found = pattern.exec(code)) && found.index < end;) {
    if (TEMPLATED.test(found[0]) && /^\s*</.test(code.slice(pattern.lastIndex, pattern.lastIndex + 16))) {
      let [at, depth] = [code.indexOf('<', pattern.lastIndex), 0];
      do depth += Number(code[at] === '<') - Number(code[at] === '>');
      while (++at < end && depth);
      pattern.lastIndex = at;
    }
    tokens.push({ text: code.slice(found.index, pattern.lastIndex), start: found.index, end: pattern.lastIndex });
  }
  return tokens;
}

/** @type {(type: string) => {shape: string, inner: string[]}} A scalar has no shape. */
function partsOf(type) {
  const [, shape, inner] = /^([^<]*)<(.*)>$/.exec(type) ?? [];
  return shape ? { shape, inner: splitList(inner) } : { shape: '', inner: [type] };
}

/** @type {(shape: string, scalar: string) => string} */
const typeOf = (shape, scalar) => (shape && scalar ? `${shape}<${scalar}>` : scalar);
/** @type {(type: string) => string} */
const concrete = type => type.replace(/\bfloat\b/, 'f32').replace(/\bint\b/, 'i32');

/**
 * The type of an operation on each component.
 * @param {string[]} types
 */
function unified(types) {
  const parts = types.map(partsOf);
  const ranks = parts.map(({ inner }) => SCALARS.indexOf(inner[0]));
  if (!ranks.length || ranks.includes(-1)) return '';
  return typeOf(parts.find(it => it.shape)?.shape ?? '', SCALARS[Math.max(...ranks)]);
}

/** @type {(left: string, right: string) => string} */
function productOf(left, right) {
  const [one, other] = [left, right].map(type => partsOf(type).shape);
  const scalar = partsOf(unified([left, right])).inner[0];
  if (one[0] === 'm' && other) return typeOf(other[0] === 'm' ? `mat${other[3]}x${one[5]}` : `vec${one[5]}`, scalar);
  return one && other[0] === 'm' ? typeOf(`vec${other[3]}`, scalar) : unified([left, right]);
}

/** @param {string} text */
function literalType(text) {
  const isHex = /^0x/i.test(text);
  const isFloat = isHex ? /[.p]/i.test(text) : /[.e]/i.test(text);
  const suffix = isHex && !/p/i.test(text) ? /[iu]$/.exec(text) : /[fhiu]$/.exec(text);
  return suffix ? (suffix[0] === 'h' ? 'f16' : `${suffix[0]}32`) : isFloat ? 'float' : 'int';
}

class Reader {
  /** @type {TypedDivision[]} */
  divisions = [];
  /** @type {Span[]} */
  discards = [];
  /** @type {Map<string, Value>[]} */
  scopes = [new Map()];
  /** @type {Token[]} */
  tokens = [];
  at = 0;

  /** @param {WgslModule} module */
  constructor(module) {
    this.module = module;
    for (const { name, type } of module.resources) this.scopes[0].set(name, { type: this.named(type), varies: true });
    this.tokens = module.globals.flatMap(([start, end]) => tokensOf(module.code, start, end));
    // A constant may be used before it is declared.
    for (let round = 0; round < 3; round++) this.readStatements();
    this.divisions = [];
  }

  get next() {
    return this.tokens[this.at]?.text ?? '';
  }

  /** @param {string} text */
  take(text) {
    return this.next === text && Boolean(++this.at);
  }

  /**
   * A pointer counts as what it points to.
   * @type {(text: string) => string}
   */
  named(text) {
    const { shape, inner } = partsOf(this.module.resolve(text));
    if (shape === 'ptr') return this.named(inner[1]);
    return typeOf(shape, shape ? this.named(inner[0]) : inner[0]);
  }

  /** @param {WgslFunction} it */
  readFunction({ parameters, bodyStart, body }) {
    this.scopes.push(new Map(parameters.map(({ name, type }) => [name, { type: this.named(type), varies: true }])));
    this.tokens = tokensOf(this.module.code, bodyStart, bodyStart + body.length);
    this.readStatements();
    this.scopes.length = 1;
  }

  readStatements() {
    for (this.at = 0; this.at < this.tokens.length;) {
      const { text, start, end } = this.tokens[this.at];
      if (/^(let|var|const|override)\b/.test(text)) this.readDeclaration();
      else if (STARTS_OPERAND.test(text) && !KEYWORD.test(text)) {
        this.expression();
        if (this.take('/=')) this.noteDivision(this.expression(), null);
      } else {
        if (text === '{') this.scopes.push(new Map());
        if (text === '}' && this.scopes.length > 1) this.scopes.pop();
        if (text === 'discard') this.discards.push([start, end]);
        this.at++;
      }
    }
  }

  readDeclaration() {
    const [kind, name] = [this.next, this.tokens[this.at + 1]?.text];
    this.at += 2;
    const declared = this.take(':') ? this.named(this.tokens[this.at++]?.text ?? '') : '';
    const given = this.take('=') ? this.expression().type : '';
    const type = declared || (kind === 'const' ? given : concrete(given));
    this.scopes.at(-1)?.set(name, { type, varies: kind !== 'const' && kind !== 'override' });
  }

  /** @type {(divisor: Operand, quotient: Operand | null) => void} A constant divisor cannot depend on the depth. */
  noteDivision(divisor, quotient) {
    if (!divisor.varies) return;
    const types = [divisor.type, quotient?.type ?? ''];
    this.divisions.push({ divisor: divisor.span, quotient: quotient && quotient.span, types });
  }

  /** @type {(level?: number) => Operand} */
  expression(level = 0) {
    if (level === LEVELS.length) return this.operand();
    let left = this.expression(level + 1);
    while (LEVELS[level].test(this.next)) {
      const operator = this.tokens[this.at++].text;
      const right = this.expression(level + 1);
      const common = operator === '*' ? productOf(left.type, right.type) : unified([left.type, right.type]);
      const type = level === SHIFT ? left.type : level === COMPARISON ? typeOf(partsOf(common).shape, 'bool') : common;
      left = { type, varies: left.varies || right.varies, span: [left.span[0], right.span[1]] };
      if (operator === '/') this.noteDivision(right, left);
    }
    return left;
  }

  /** @returns {Operand} */
  operand() {
    const start = this.tokens[this.at]?.start ?? 0;
    let { type, varies } = /^[-!~*&]$/.test(this.next) && ++this.at ? this.operand() : this.primary();
    for (;;) {
      if (this.take('.')) type = this.memberOf(type, this.tokens[this.at++]?.text ?? '');
      else if (this.take('[')) {
        varies = this.listUntil(']').some(index => index.varies) || varies;
        const { shape, inner } = partsOf(type);
        type = shape ? typeOf(shape[0] === 'm' ? `vec${shape[5]}` : '', inner[0]) : '';
      } else return { type, varies, span: [start, this.tokens[this.at - 1]?.end ?? start] };
    }
  }

  /** @returns {Value} */
  primary() {
    const text = this.tokens[this.at++]?.text ?? '';
    if (text === '(') return this.listUntil(')')[0] ?? { type: '', varies: true };
    if (/^\.?\d/.test(text)) return { type: literalType(text), varies: false };
    if (text === 'true' || text === 'false') return { type: 'bool', varies: false };
    if (!this.take('('))
      return (
        this.scopes
          .filter(it => it.has(text))
          .pop()
          ?.get(text) ?? { type: '', varies: true }
      );
    const [values, own] = [this.listUntil(')'), this.module.functions.get(text)];
    if (own) return { type: this.named(own.result?.type ?? ''), varies: true };
    const types = values.map(it => it.type);
    return { type: this.resultOf(this.named(text), types), varies: values.some(it => it.varies) };
  }

  /** @param {string} closer */
  listUntil(closer) {
    const values = [];
    while (this.next && !this.take(closer)) if (!this.take(',')) values.push(this.expression());
    return values;
  }

  /** @type {(type: string, name: string) => string} */
  memberOf(type, name) {
    const { shape, inner } = partsOf(type);
    if (shape.startsWith('vec')) return typeOf(name.length > 1 ? `vec${name.length}` : '', inner[0]);
    return this.named(this.module.structures.get(type)?.find(member => member.name === name)?.type ?? '');
  }

  /**
   * The result of a constructor or a built-in function.
   * @type {(name: string, types: string[]) => string}
   */
  resultOf(name, types) {
    const [{ shape, inner }, common] = [partsOf(name), unified(types)];
    if (shape === 'bitcast') return inner[0];
    if (shape || SCALARS.includes(name) || this.module.structures.has(name)) return name;
    if (/^(vec\d|mat\dx\d)$/.test(name)) return typeOf(name, types.length ? partsOf(common).inner[0] : 'int');
    if (name === 'array') return typeOf(name, common || (types[0] ?? ''));
    const fixed = FIXED_RESULTS.find(([pattern]) => pattern.test(name));
    if (fixed) return fixed[1];
    if (name.startsWith('texture')) {
      const texture = types.find(type => type.startsWith('texture_')) ?? '';
      if (texture.startsWith('texture_depth')) return name === 'textureGather' ? 'vec4<f32>' : 'f32';
      return typeOf('vec4', texture === 'texture_external' ? 'f32' : unified(partsOf(texture).inner));
    }
    if (/^(dot|length|distance|determinant)$/.test(name)) return partsOf(common).inner[0];
    if (name === 'transpose') return common.replace(/(\d)x(\d)/, '$2x$1');
    if (/^(ldexp|extractBits|insertBits)$/.test(name)) return types[0] ?? '';
    if (name === 'select') return unified(types.slice(0, 2));
    if (/^(modf|frexp)$/.test(name)) return '';
    return /^(abs|min|max|clamp|sign)$/.test(name) ? common : common.replace(/\bint\b/, 'float');
  }
}

/**
 * The divisions by a float or by a vector of three or four, and the `discard` statements, in an entry point and in all
 * that it calls. `isComplete` is false if the type of some divisor was not worked out.
 * @type {(module: WgslModule, entry: WgslFunction) => {divisions: TypedDivision[], discards: Span[], isComplete: boolean}}
 */
export function divisionsOf(module, entry) {
  const [reader, words] = [new Reader(module), module.wordsOf(entry)];
  for (const it of module.functions.values()) if (words.has(it.name)) reader.readFunction(it);
  const divisions = reader.divisions.filter(({ types }) => mayHoldDistance(types[0]));
  const isComplete = reader.divisions.every(({ types }) => types[0]) && divisions.length <= MAX_DIVISIONS;
  return { divisions: divisions.slice(0, MAX_DIVISIONS), discards: reader.discards, isComplete };
}

/** @type {(type: string) => boolean} A vec2 is a place on the screen. */
export const mayHoldDistance = type => /^(f32|vec[34]<f32>)$/.test(type);
