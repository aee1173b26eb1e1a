"""Works out a constant expression. A call in it is handed to the host, which knows a fixed list of names."""

import math
import operator
import re
from functools import lru_cache
from typing import Protocol

from ...errors import InputError
from .statements import MAX_NESTING, TYPE
from .tokens import Token, quoted
from .values import FUNCTIONS, Address, Unknown, Value, compute, converted, leaves, number, operate

_LEVELS = ("|| or", "&& and", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / // % \\")
_BINDING = {sign: level for level, signs in enumerate(_LEVELS, 1) for sign in signs.split()}
_UNARY = len(_LEVELS) + 1
_BINDING["**"] = _UNARY + 1
_IN_BASIC = {"=": "==", "<>": "!=", "^": "**", "mod": "%"}
_ARRAY_MAKERS = frozenset({"array", "asarray", "tuple", "list", "_offset", "value_ptr"})
_BYTES = {"double": 8, "float": 4, "short": 2, "byte": 1, "char": 1, "int": 4}
_END = Token("end", "", 0)


class Nesting:
    """Counts brackets, blocks and functions together, as all of them take Python's stack."""

    def __init__(self) -> None:
        self._depth = 0

    def __enter__(self) -> None:
        if self._depth >= MAX_NESTING:
            raise InputError(f"brackets, blocks and functions are nested more than {MAX_NESTING} deep. Flatten them.")
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1


class Host(Protocol):
    nesting: Nesting

    def value_of(self, name: Token) -> Value: ...

    def call(self, name: Token, arguments: list[Value]) -> Value: ...

    def warn(self, message: str) -> None: ...


@lru_cache(4096)
def bare(name: str) -> str:
    """A name without its module, class or BASIC type suffix, in lower case."""
    return re.split(r"\.|::|->", name)[-1].rstrip("!#$").lower()


def evaluate(tokens: list[Token], host: Host, dialect: str) -> list[Value]:
    """The values of expressions that commas part. `dialect` is "c", "python", "basic", or empty if it is not known."""
    return _Reader(tokens, host, dialect).items("")


class _Reader:
    def __init__(self, tokens: list[Token], host: Host, dialect: str) -> None:
        self.tokens, self.host, self.dialect = [*tokens, _END, _END], host, dialect
        self.at = 0

    def take(self, text: str) -> bool:
        found = self.tokens[self.at].text == text
        self.at += found
        return found

    def unexpected(self) -> InputError:
        token = self.tokens[self.at]
        if token is _END:
            return InputError("the statement ends too soon. Complete it.")
        cause = f"{quoted(token.text)} cannot be read here. A call list holds OpenGL calls with constant arguments."
        return InputError(cause, place=f"line {token.line}")

    def need(self, text: str) -> None:
        if not self.take(text):
            raise self.unexpected()

    def items(self, closing: str) -> list[Value]:
        values: list[Value] = []
        while not self.take(closing):
            token, after = self.tokens[self.at], self.tokens[self.at + 1]
            if token.kind == "number" and after.text in (",", closing):
                values.append(number(token.text, self.dialect == "c"))
                self.at += 1
            elif token.kind == "name" and after.text == "=" and self.dialect != "basic":
                self.at += 2
                self.expression()
                values.append(Unknown(f"{quoted(token.text)} is given by name. Give the arguments in order."))
            elif self.dialect != "c" and self.take("*"):
                spread = self.expression()
                values += leaves([*values, spread])[len(values) :] if isinstance(spread, list) else [spread]
            else:
                values.append(self.expression())
            if self.tokens[self.at].text != closing:
                self.need(",")
        return values

    def expression(self, level: int = 0) -> Value:
        with self.host.nesting:
            value = self.unary()
            while True:
                sign = self.tokens[self.at].text.lower()
                sign = _IN_BASIC.get(sign, sign) if self.dialect == "basic" else sign
                if _BINDING.get(sign, 0) <= level:
                    break
                self.at += 1
                value = self.binary(sign, value, self.expression(_BINDING[sign] - (sign == "**")))
            if level == 0 and self.take("?"):
                first = self.expression()
                self.need(":")
                second = self.expression()
                return value if isinstance(value, Unknown) else first if value else second
            return value

    def binary(self, sign: str, left: Value, right: Value) -> Value:
        if sign in ("or", "and") and self.dialect != "python":
            sign = "|" if sign == "or" else "&"
        if self.dialect == "c" and sign in ("/", "%") and isinstance(left, int) and isinstance(right, int) and right:
            whole = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
            if sign == "/" and left % right:
                self.host.warn(f"in C, {left}/{right} is {whole}. Write {left}.0/{right} if you mean {left / right:g}.")
            return whole if sign == "/" else left - whole * right
        value = operate(sign, left, right)
        # BASIC's true is -1, so that its NOT, AND and OR can work on bits.
        is_comparison = sign in ("==", "!=", "<", ">", "<=", ">=")
        return compute(operator.neg, value) if is_comparison and self.dialect == "basic" else value

    def unary(self) -> Value:
        sign = self.tokens[self.at].text.lower()
        if sign in ("-", "+", "~", "!", "not"):
            self.at += 1
            value = self.expression(_BINDING["and"] if sign == "not" else _UNARY)
            sign = "~" if sign == "not" and self.dialect == "basic" else sign
            return compute({"-": operator.neg, "+": operator.pos, "~": operator.invert}.get(sign, operator.not_), value)
        if self.take("&"):
            return self.address()
        value = self.primary()
        while self.tokens[self.at].text in ("[", "."):
            if self.take("["):
                value = _entry(value, self.expression())
                self.need("]")
            else:
                value = self.member(value)
        return value

    def member(self, owner: Value) -> Value:
        """What follows the dot in `np.array(…).flatten()` or `corners[0].x`."""
        self.at += 1
        name = self.tokens[self.at]
        if name.kind != "name":
            raise self.unexpected()
        self.at += 1
        if not self.take("("):
            return Unknown(f"the member {quoted(name.text)} is not known. Write the number in its place.")
        arguments = self.items(")")
        keeps = name.text in ("flatten", "ravel", "astype", "tolist") and (name.text == "astype" or not arguments)
        return owner if keeps else self.host.call(name, arguments)

    def address(self) -> Value:
        """`&m[1][0]` is the numbers from there to the end of the array."""
        name = self.tokens[self.at]
        if name.kind != "name":
            raise self.unexpected()
        self.at += 1
        if self.tokens[self.at].text != "[":
            return Address(name.text)
        whole = value = self.host.value_of(name)
        start = 0
        while self.take("["):
            index = self.expression()
            if isinstance(value, list) and isinstance(index, int):
                start += len(leaves(value[:index]))
            value = _entry(value, index)
            self.need("]")
        return value if isinstance(value, Unknown) else leaves(whole)[start:]

    def primary(self) -> Value:
        token = self.tokens[self.at]
        if token.kind not in ("number", "string", "name") and token.text not in ("(", "[", "{"):
            raise self.unexpected()
        self.at += 1
        if token.kind == "number":
            return number(token.text, self.dialect == "c")
        if token.kind == "string":
            return token.text[1:-1]
        if token.kind == "name":
            return self.named(token)
        if token.text != "(":
            return self.items("]" if token.text == "[" else "}")
        if words := self.type_words(")"):
            if self.dialect != "c" and self.tokens[self.at - 2].kind == "number" and self.take("("):
                return self.items(")")  # ctypes: (GLfloat * 16)(…)
            return converted(self.expression(_UNARY), words)
        values = self.items(")")
        return values[0] if len(values) == 1 and self.tokens[self.at - 2].text != "," else values

    def type_words(self, closing: str) -> list[str]:
        """Takes a type such as `const GLfloat[16]` and the `closing` sign after it, if that is what comes."""
        words: list[str] = []
        for token in self.tokens[self.at : self.at + 12]:
            if token.text == closing and words:
                self.at += len(words) + 1
                return words
            word = token.text.rpartition(".")[2]
            if not (TYPE.fullmatch(word) or (words and (token.kind == "number" or word in ("*", "[", "]")))):
                break
            words.append(word)
        return []

    def named(self, token: Token) -> Value:
        name = bare(token.text)
        if self.tokens[self.at].kind == "string" and name in ("b", "f", "r", "u", "l"):
            return self.primary()
        if name == "new" and self.type_words("{"):
            return self.items("}")
        if name == "static_cast" and self.take("<") and (words := self.type_words(">")):
            return converted(self.expression(_UNARY), words)
        if not self.take("("):
            return self.host.value_of(token)
        if name == "sizeof" and (words := self.type_words(")")):
            return next((size for word, size in _BYTES.items() if word in words[-1]), 4)
        arguments = self.items(")")
        if name == "sizeof":
            return Unknown("sizeof is known only for a type. Write the number in its place.")
        if name == "len" and arguments and isinstance(arguments[0], list):
            return len(arguments[0])
        if arguments and (name in _ARRAY_MAKERS or TYPE.fullmatch(token.text.rpartition(".")[2])):
            return converted(arguments[0], [name])
        if function := FUNCTIONS.get(name) or FUNCTIONS.get(name.removesuffix("f")):
            return compute(function, *arguments)
        return self.host.call(token, arguments)


def _entry(array: Value, index: Value) -> Value:
    if isinstance(array, list) and isinstance(index, int) and -len(array) <= index < len(array):
        return array[index]
    unknown = next((value for value in (array, index) if isinstance(value, Unknown)), None)
    return unknown or Unknown("an index is outside its array.")


CONSTANTS: dict[str, Value] = {
    **dict.fromkeys(("m_pi", "pi", "_pi"), math.pi),
    **dict.fromkeys(("false", "_false", "null", "nullptr", "none"), 0),
    **{"true": 1, "_true": -1, "__name__": "__main__"},
}
