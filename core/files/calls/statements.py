"""Groups tokens into statements and blocks. A statement's meaning is decided only when the interpreter reaches it."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from .tokens import Token, TokenizedText, error_at_line

MAX_NESTING = 48
OPENING, CLOSING = ("(", "[", "{"), (")", "]", "}")
TYPE_NAME = re.compile(
    r"GL(?:u?(?:byte|short|int(?:64)?)|float|double|clamp[fd]|sizei|enum|boolean|bitfield|void)|u?int\d*(?:_t)?"
    r"|float|double|long|short|char|bool|void|unsigned|signed|size_t|const|static|inline|auto|c_float|c_double"
)
_CONTINUATION_SIGNS = frozenset({",", "=", "+", "-", "*", "/", "|", "&&", "||"})
"""A C statement continues across a line break that has one of these on either side."""
_SCOPE_KEYWORDS = frozenset({"class", "struct", "namespace", "extern", "enum", "union"})


@dataclass
class SimpleStatement:
    """A call, a declaration, an assignment or a `return`."""

    tokens: list[Token]
    is_c: bool
    """Whether the statement ends in a semicolon. If so it has C's arithmetic, in which 640/480 is 1."""


@dataclass
class IfStatement:
    branches: list[tuple[list[Token], list[Statement]]]
    """Each condition with its body. The condition of an `else` is empty."""


@dataclass
class OpaqueBlock:
    """A loop, a switch, or another block whose control flow the interpreter does not follow."""

    header: list[Token]
    body: list[Statement]


@dataclass
class FunctionDefinition:
    name: Token
    parameters: list[list[Token]]
    body: list[Statement]


Statement = SimpleStatement | IfStatement | OpaqueBlock | FunctionDefinition


def top_level_tokens(tokens: Sequence[Token]) -> Iterator[tuple[int, str]]:
    """Yield the index and text of each token outside all brackets, and of the outermost brackets themselves."""
    depth = 0
    for position, token in enumerate(tokens):
        depth -= token.text in CLOSING
        if depth <= 0:
            yield position, token.text
        depth += token.text in OPENING


def split(tokens: list[Token], sign: str) -> list[list[Token]]:
    """Split the tokens at each `sign` that is outside all brackets."""
    separators = [position for position, text in top_level_tokens(tokens) if text == sign]
    return [tokens[start + 1 : stop] for start, stop in zip([-1, *separators], [*separators, len(tokens)], strict=True)]


def all_tokens(nodes: Sequence[Statement]) -> Iterator[Token]:
    """Yield the tokens of the statements and their nested blocks, but not those of function definitions."""
    for node in nodes:
        if isinstance(node, SimpleStatement):
            yield from node.tokens
        elif not isinstance(node, FunctionDefinition):
            for header, body in node.branches if isinstance(node, IfStatement) else [(node.header, node.body)]:
                yield from header
                yield from all_tokens(body)


def parse(source: TokenizedText) -> list[Statement]:
    return _Parser(source).statements_until()


class _Parser:
    def __init__(self, source: TokenizedText) -> None:
        self.source, self.tokens = source, source.tokens
        self.position = self.depth = 0

    def word(self, ahead: int = 0) -> str:
        """Return the current token, or a later one, in lower case. Return "" past the end."""
        position = self.position + ahead
        return self.tokens[position].text.lower() if position < len(self.tokens) else ""

    def skip(self, *texts: str) -> None:
        while self.word() in texts:
            self.position += 1

    def statements_until(self, *ends: str, indent: int = -1) -> list[Statement]:
        """Parse up to one of `ends`, or to a line indented by `indent` or less. A pasted fragment may simply stop."""
        nodes: list[Statement] = []
        while True:
            self.skip("\n", ";", ":")
            word = self.word()
            if not word or word in ends or f"{word} {self.word(1)}" in ends or self.dedents(indent):
                return nodes
            nodes += self.statement()

    def dedents(self, indent: int) -> bool:
        return (
            self.tokens[self.position - 1].text == "\n"
            and self.source.indents[self.tokens[self.position].line] <= indent
        )

    def statement(self) -> list[Statement]:
        self.depth += 1
        if self.depth > MAX_NESTING:
            raise error_at_line(
                self.tokens[self.position].line, f"blocks are nested more than {MAX_NESTING} deep. Flatten them."
            )
        nodes = self.statement_by_keyword(self.word()) if self.word(1) != "=" else self.simple_statement()
        self.depth -= 1
        return nodes

    def statement_by_keyword(self, word: str) -> list[Statement]:
        if word == "}":
            self.position += 1
            return []
        if word == "{":
            return self.c_body()
        if word == "if":
            return [self.if_statement()]
        if word in ("for", "while", "do", "switch", "select", "with"):
            return [self.opaque_block(word)]
        if word in ("try", "finally", "except", "catch") or (word in ("def", "class") and self.has_colon()):
            header, body = self.python_block() if self.has_colon() else (self.take_until("{"), self.c_body())
            if word == "def":
                return [_function_definition(header, body)]
            if word == "class" and len(header) > 1:
                # A class becomes a function with the body of its __init__, because creating an object calls that.
                init = next(
                    (one for one in body if isinstance(one, FunctionDefinition) and one.name.text == "__init__"), None
                )
                constructor = FunctionDefinition(header[1], init.parameters if init else [], init.body if init else [])
                return [constructor, *(node for node in body if node is not init)]
            return [] if word in ("except", "catch") else body
        if word in ("sub", "function", "type") and self.source.basic:
            header, body = self.take_until(":"), self.statements_until(f"end {word}")
            self.take_until(":")
            return [] if word == "type" else [_function_definition(header, body)]
        return self.simple_statement()

    def take_until(self, *stops: str) -> list[Token]:
        """Consume tokens up to one of `stops`, a semicolon, a closing brace or a line end, outside all brackets."""
        tokens, found, open_brackets = self.tokens, list[Token](), list[Token]()
        while self.position < len(tokens):
            token = tokens[self.position]
            text = token.text
            if (
                not open_brackets
                and found
                and (text in ";}" or text.lower() in stops)
                and not _opens_array(found, text)
            ):
                break
            if text == "\n" and not open_brackets and not self.continues_on_next_line(found):
                break
            if text in OPENING:
                open_brackets.append(token)
            elif text in CLOSING:
                if not open_brackets or OPENING.index(open_brackets.pop().text) != CLOSING.index(text):
                    raise error_at_line(token.line, f"this {text} closes nothing. Check the brackets.")
            elif text == ";" and open_brackets and found[0].text != "for" and open_brackets[-1].text != "{":
                break
            if text != "\n":
                found.append(token)
            self.position += 1
        if open_brackets:
            raise error_at_line(
                open_brackets[-1].line, f"this {open_brackets[-1].text} is never closed. Check the brackets."
            )
        return found

    def continues_on_next_line(self, found: list[Token]) -> bool:
        """Guess whether a statement continues after a line break, which C does not mark."""
        if self.source.python or self.source.basic or not found:
            return False
        if found[-1].text in _CONTINUATION_SIGNS or self.word(1) in _CONTINUATION_SIGNS:
            return found[0].text not in ("from", "import")
        # A function's return type or name may be on a line of its own, as in "static void" above "display()".
        return len(found) < 4 and found[-1].kind == "name" and (self.word(1) == "(" or _all_types(found))

    def header_has(self, wanted: str) -> bool:
        """Look ahead: return whether the current statement's header ends in `wanted`."""
        start = self.position
        self.take_until(wanted, "{", "?")
        word, self.position = self.word(), start
        return word == wanted

    def has_colon(self) -> bool:
        """Return whether the current statement opens a Python block."""
        return not self.source.basic and self.header_has(":") and (self.source.python or self.word() != "class")

    def simple_statement(self) -> list[Statement]:
        tokens = self.take_until("{", *((":", "else") if self.source.basic or self.word().startswith("_gl") else ()))
        if self.word() == "{" or (self.word(), self.word(1)) == ("\n", "{"):
            if _SCOPE_KEYWORDS.intersection(token.text for token in tokens[:3]) and tokens[-1].text != ")":
                return self.scope_members(tokens)
            if _is_function_header(tokens):
                return [_function_definition(tokens, self.c_body())]
        return [SimpleStatement(tokens, self.word() == ";" and not self.source.python)]

    def scope_members(self, header: list[Token]) -> list[Statement]:
        """Parse the body of a class, a struct or a namespace. Keep only its functions and initialised variables."""
        body = self.c_body()
        if self.word() not in ("\n", "}", ""):
            self.take_until()
        if any(token.text == "enum" for token in header):
            return []
        return [node for node in body if not isinstance(node, SimpleStatement) or len(split(node.tokens, "=")) > 1]

    def c_body(self) -> list[Statement]:
        self.skip("\n")
        if self.word() in (";", ""):
            return []
        if self.word() != "{":
            return self.statement()
        self.position += 1
        body = self.statements_until("}")
        self.position += 1
        return body

    def c_header(self) -> list[Token]:
        """Consume a keyword and the parenthesised part after it."""
        keyword, self.position = self.tokens[self.position], self.position + 1
        header, depth = [keyword], 0
        while self.word() and (depth or (len(header) == 1 and self.word() in "(\n")):
            depth += (self.word() == "(") - (self.word() == ")")
            header += [self.tokens[self.position]] if self.word() != "\n" else []
            self.position += 1
        if depth or len(header) == 1:
            raise error_at_line(keyword.line, f"this {keyword.text} cannot be read. Keep only the OpenGL calls.")
        return header

    def python_block(self) -> tuple[list[Token], list[Statement]]:
        header = self.take_until(":")
        self.position += 1
        return header, self.statements_until(indent=self.source.indents[header[0].line])

    def if_statement(self) -> IfStatement:
        if self.header_has("then"):
            return self.basic_if_statement()
        branches: list[tuple[list[Token], list[Statement]]] = []
        if self.has_colon():
            indent = self.source.indents[self.tokens[self.position].line]
            while not branches or (self.word() in ("elif", "else") and not self.dedents(indent - 1)):
                header, body = self.python_block()
                branches.append((header[1:], body))
            return IfStatement(branches)
        while True:
            branches.append((self.c_header()[1:], self.c_body()))
            end = self.position
            self.skip("\n", ";")
            if self.word() != "else":
                self.position = end
                return IfStatement(branches)
            self.position += 1
            if self.word() != "if":
                return IfStatement([*branches, ([], self.c_body())])

    def basic_if_statement(self) -> IfStatement:
        branches: list[tuple[list[Token], list[Statement]]] = []
        one_line = False
        while not branches or self.word() in ("elseif", "else"):
            condition = [] if self.word() == "else" else self.take_until("then")[1:]
            self.position += 1
            one_line = one_line if branches else self.word() != "\n"
            body = [] if one_line else self.statements_until("elseif", "else", "end if", "endif")
            while one_line and self.word() not in ("\n", "else", ""):
                body += self.statement()
                self.skip(":", ";")
            branches.append((condition, body))
        if not one_line:
            self.take_until(":")
        return IfStatement(branches)

    def opaque_block(self, word: str) -> OpaqueBlock:
        if self.has_colon():
            return OpaqueBlock(*self.python_block())
        if word == "do" and "{" in (self.word(1), self.word(2)):
            self.position += 1
            header, body = [self.tokens[self.position - 1]], self.c_body()
            self.skip("\n")
            return OpaqueBlock(header + self.take_until(), body)
        if self.word(1) == "(" and not self.source.basic:
            return OpaqueBlock(self.c_header(), self.c_body())
        header = self.take_until(":")
        body = self.statements_until({"for": "next", "while": "wend", "do": "loop"}.get(word, f"end {word}"))
        return OpaqueBlock(header + self.take_until(":"), body)


def _all_types(tokens: list[Token]) -> bool:
    return all(TYPE_NAME.fullmatch(token.text) for token in tokens)


def _opens_array(before: list[Token], text: str) -> bool:
    return text == "{" and before[-1].text in ("=", "]", ",")


def _is_function_header(tokens: list[Token]) -> bool:
    """Distinguish `void display(void)` from an OpenGL call that is followed by a block."""
    position = next((position for position, token in enumerate(tokens) if token.text in "(="), 0)
    return (
        position > 0
        and tokens[position].text == "("
        and (position > 1 or not re.match(r"(\w+\.)?_?gl", tokens[0].text, re.I))
    )


def _function_definition(header: list[Token], body: list[Statement]) -> FunctionDefinition:
    brackets = [position for position, text in top_level_tokens(header) if text in "()"]
    if len(brackets) < 2:
        return FunctionDefinition(header[min(1, len(header) - 1)], [], body)
    parameters = split(header[brackets[0] + 1 : brackets[1]], ",")
    named = [tokens for tokens in parameters if tokens and tokens[-1].text not in ("void", "GLvoid", "self")]
    return FunctionDefinition(header[brackets[0] - 1], named, body)
