"""Evaluates constant expressions by precedence climbing. Names and calls are resolved by an `Environment`."""

import math
import operator
import re
from functools import lru_cache
from typing import Protocol

from ...errors import InputError
from .statements import MAX_NESTING, TYPE_NAME
from .tokens import Token, quoted
from .values import (
    FUNCTIONS,
    Unknown,
    Value,
    VariableAddress,
    apply_function,
    apply_operator,
    cast_to,
    flatten,
    parse_number,
)

_PRECEDENCE_LEVELS = ("|| or", "&& and", "|", "^", "&", "== !=", "< > <= >=", "<< >>", "+ -", "* / // % \\")
"""The binary operators, from the loosest binding to the tightest."""
_PRECEDENCE = {sign: level for level, signs in enumerate(_PRECEDENCE_LEVELS, 1) for sign in signs.split()}
_UNARY_PRECEDENCE = len(_PRECEDENCE_LEVELS) + 1
_PRECEDENCE["**"] = _UNARY_PRECEDENCE + 1
_BASIC_OPERATORS = {"=": "==", "<>": "!=", "^": "**", "mod": "%"}
_ARRAY_CONSTRUCTORS = frozenset({"array", "asarray", "tuple", "list", "_offset", "value_ptr"})
"""Functions that are treated as returning their first argument."""
_TYPE_SIZES = {"double": 8, "float": 4, "short": 2, "byte": 1, "char": 1, "int": 4}
_MAX_TYPE_TOKENS = 12
"""How far to look ahead for the end of a type name."""
_END = Token("end", "", 0)


class NestingGuard:
    """Limits the combined depth of brackets, blocks and function calls, because all of them use Python's stack."""

    def __init__(self) -> None:
        self._depth = 0

    def __enter__(self) -> None:
        if self._depth >= MAX_NESTING:
            raise InputError(f"brackets, blocks and functions are nested more than {MAX_NESTING} deep. Flatten them.")
        self._depth += 1

    def __exit__(self, *_: object) -> None:
        self._depth -= 1


class Environment(Protocol):
    """What an expression needs from the interpreter."""

    nesting: NestingGuard

    def value_of(self, name: Token) -> Value: ...

    def call(self, name: Token, arguments: list[Value]) -> Value: ...

    def warn(self, message: str) -> None: ...


@lru_cache(4096)
def bare_name(name: str) -> str:
    """Return a name in lower case, without its module, its class or BASIC's type suffix."""
    return re.split(r"\.|::|->", name)[-1].rstrip("!#$").lower()


def evaluate(tokens: list[Token], environment: Environment, dialect: str) -> list[Value]:
    """Evaluate comma-separated expressions. `dialect` is "c", "python", "basic", or "" if it is not known."""
    return _Evaluator(tokens, environment, dialect).comma_list("")


class _Evaluator:
    def __init__(self, tokens: list[Token], environment: Environment, dialect: str) -> None:
        self.tokens, self.environment, self.dialect = [*tokens, _END, _END], environment, dialect
        self.position = 0

    def accept(self, text: str) -> bool:
        """Consume the next token if it is `text`, and return whether it was."""
        found = self.tokens[self.position].text == text
        self.position += found
        return found

    def unexpected(self) -> InputError:
        token = self.tokens[self.position]
        if token is _END:
            return InputError("the statement ends too soon. Complete it.")
        cause = f"{quoted(token.text)} cannot be read here. A call list holds OpenGL calls with constant arguments."
        return InputError(cause, place=f"line {token.line}")

    def expect(self, text: str) -> None:
        if not self.accept(text):
            raise self.unexpected()

    def comma_list(self, closing: str) -> list[Value]:
        """Evaluate comma-separated values, and consume the `closing` bracket after them."""
        values: list[Value] = []
        while not self.accept(closing):
            token, after = self.tokens[self.position], self.tokens[self.position + 1]
            if token.kind == "number" and after.text in (",", closing):  # a fast path for large arrays
                values.append(parse_number(token.text, self.dialect == "c"))
                self.position += 1
            elif token.kind == "name" and after.text == "=" and self.dialect != "basic":
                self.position += 2
                self.expression()
                values.append(Unknown(f"{quoted(token.text)} is given by name. Give the arguments in order."))
            elif self.dialect != "c" and self.accept("*"):
                spread = self.expression()
                values += flatten([*values, spread])[len(values) :] if isinstance(spread, list) else [spread]
            else:
                values.append(self.expression())
            if self.tokens[self.position].text != closing:
                self.expect(",")
        return values

    def expression(self, level: int = 0) -> Value:
        """Evaluate an expression whose operators bind more tightly than `level`."""
        with self.environment.nesting:
            value = self.unary()
            while True:
                sign = self.tokens[self.position].text.lower()
                sign = _BASIC_OPERATORS.get(sign, sign) if self.dialect == "basic" else sign
                if _PRECEDENCE.get(sign, 0) <= level:
                    break
                self.position += 1
                right_associative = sign == "**"
                value = self.binary(sign, value, self.expression(_PRECEDENCE[sign] - right_associative))
            if level == 0 and self.accept("?"):
                first = self.expression()
                self.expect(":")
                second = self.expression()
                return value if isinstance(value, Unknown) else first if value else second
            return value

    def binary(self, sign: str, left: Value, right: Value) -> Value:
        if sign in ("or", "and") and self.dialect != "python":
            sign = "|" if sign == "or" else "&"
        if self.dialect == "c" and sign in ("/", "%") and isinstance(left, int) and isinstance(right, int) and right:
            whole = abs(left) // abs(right) * (1 if (left < 0) == (right < 0) else -1)
            if sign == "/" and left % right:
                self.environment.warn(
                    f"in C, {left}/{right} is {whole}. Write {left}.0/{right} if you mean {left / right:g}."
                )
            return whole if sign == "/" else left - whole * right
        value = apply_operator(sign, left, right)
        # BASIC's true is -1, so that its NOT, AND and OR can work on bits.
        is_comparison = sign in ("==", "!=", "<", ">", "<=", ">=")
        return apply_function(operator.neg, value) if is_comparison and self.dialect == "basic" else value

    def unary(self) -> Value:
        sign = self.tokens[self.position].text.lower()
        if sign in ("-", "+", "~", "!", "not"):
            self.position += 1
            value = self.expression(_PRECEDENCE["and"] if sign == "not" else _UNARY_PRECEDENCE)
            sign = "~" if sign == "not" and self.dialect == "basic" else sign
            return apply_function(
                {"-": operator.neg, "+": operator.pos, "~": operator.invert}.get(sign, operator.not_), value
            )
        if self.accept("&"):
            return self.address()
        value = self.primary()
        while self.tokens[self.position].text in ("[", "."):
            if self.accept("["):
                value = _index_array(value, self.expression())
                self.expect("]")
            else:
                value = self.member(value)
        return value

    def member(self, owner: Value) -> Value:
        """Evaluate what follows the dot in `np.array(…).flatten()` or `corners[0].x`."""
        self.position += 1
        name = self.tokens[self.position]
        if name.kind != "name":
            raise self.unexpected()
        self.position += 1
        if not self.accept("("):
            return Unknown(f"the member {quoted(name.text)} is not known. Write the number in its place.")
        arguments = self.comma_list(")")
        keeps_value = name.text in ("flatten", "ravel", "astype", "tolist") and (name.text == "astype" or not arguments)
        return owner if keeps_value else self.environment.call(name, arguments)

    def address(self) -> Value:
        """Evaluate what follows `&`. For `&m[1][0]`, return the numbers from that element to the array's end."""
        name = self.tokens[self.position]
        if name.kind != "name":
            raise self.unexpected()
        self.position += 1
        if self.tokens[self.position].text != "[":
            return VariableAddress(name.text)
        whole = value = self.environment.value_of(name)
        start = 0
        while self.accept("["):
            index = self.expression()
            if isinstance(value, list) and isinstance(index, int):
                start += len(flatten(value[:index]))
            value = _index_array(value, index)
            self.expect("]")
        return value if isinstance(value, Unknown) else flatten(whole)[start:]

    def primary(self) -> Value:
        token = self.tokens[self.position]
        if token.kind not in ("number", "string", "name") and token.text not in ("(", "[", "{"):
            raise self.unexpected()
        self.position += 1
        if token.kind == "number":
            return parse_number(token.text, self.dialect == "c")
        if token.kind == "string":
            return token.text[1:-1]
        if token.kind == "name":
            return self.name_or_call(token)
        if token.text != "(":
            return self.comma_list("]" if token.text == "[" else "}")
        if words := self.accept_type(")"):
            if self.dialect != "c" and self.tokens[self.position - 2].kind == "number" and self.accept("("):
                return self.comma_list(")")  # ctypes: (GLfloat * 16)(…)
            return cast_to(self.expression(_UNARY_PRECEDENCE), words)
        values = self.comma_list(")")
        return values[0] if len(values) == 1 and self.tokens[self.position - 2].text != "," else values

    def accept_type(self, closing: str) -> list[str]:
        """If a type such as `const GLfloat[16]` and `closing` come next, consume them. Return the type's words."""
        words: list[str] = []
        for token in self.tokens[self.position : self.position + _MAX_TYPE_TOKENS]:
            if token.text == closing and words:
                self.position += len(words) + 1
                return words
            word = token.text.rpartition(".")[2]
            if not (TYPE_NAME.fullmatch(word) or (words and (token.kind == "number" or word in ("*", "[", "]")))):
                break
            words.append(word)
        return []

    def name_or_call(self, token: Token) -> Value:
        name = bare_name(token.text)
        if self.tokens[self.position].kind == "string" and name in ("b", "f", "r", "u", "l"):
            return self.primary()  # the name was a string prefix
        if name == "new" and self.accept_type("{"):
            return self.comma_list("}")
        if name == "static_cast" and self.accept("<") and (words := self.accept_type(">")):
            return cast_to(self.expression(_UNARY_PRECEDENCE), words)
        if not self.accept("("):
            return self.environment.value_of(token)
        if name == "sizeof" and (words := self.accept_type(")")):
            return next((size for word, size in _TYPE_SIZES.items() if word in words[-1]), 4)
        arguments = self.comma_list(")")
        if name == "sizeof":
            return Unknown("sizeof is known only for a type. Write the number in its place.")
        if name == "len" and arguments and isinstance(arguments[0], list):
            return len(arguments[0])
        if arguments and (name in _ARRAY_CONSTRUCTORS or TYPE_NAME.fullmatch(token.text.rpartition(".")[2])):
            return cast_to(arguments[0], [name])
        if function := FUNCTIONS.get(name) or FUNCTIONS.get(name.removesuffix("f")):
            return apply_function(function, *arguments)
        return self.environment.call(token, arguments)


def _index_array(array: Value, index: Value) -> Value:
    if isinstance(array, list) and isinstance(index, int) and -len(array) <= index < len(array):
        return array[index]
    unknown = next((value for value in (array, index) if isinstance(value, Unknown)), None)
    return unknown or Unknown("an index is outside its array.")


LANGUAGE_CONSTANTS: dict[str, Value] = {
    **dict.fromkeys(("m_pi", "pi", "_pi"), math.pi),
    **dict.fromkeys(("false", "_false", "null", "nullptr", "none"), 0),
    **{"true": 1, "_true": -1, "__name__": "__main__"},
}
