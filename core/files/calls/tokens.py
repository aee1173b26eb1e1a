"""Splits a call list into tokens. One grammar serves C, Python and BASIC, since pasted text may mix them."""

import re
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from ...errors import InputError

MAX_TOKENS = 5_000_000
_MACRO_TOKENS = 256


class Token(NamedTuple):
    kind: str
    """name, number, string, sign or newline."""
    text: str
    line: int


@dataclass
class Source:
    python: bool
    basic: bool
    tokens: list[Token] = field(default_factory=list)
    indents: list[int] = field(default_factory=list)
    """Of each line, counted from 1; -1 for a blank one."""
    comments: dict[int, str] = field(default_factory=dict)
    """By the line that they end on."""


def refusal(line: int, cause: str) -> InputError:
    return InputError(cause, place=f"line {line}")


def quoted(text: str) -> str:
    """A word of the user's for a message: short, and on one line."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:40])
    return f'"{shown}…"' if len(text) > 40 else f'"{shown}"'


# What a web page or a word processor puts in place of plain characters.
_PLAIN = str.maketrans("−–“”‘’\u00a0\u2009\u202f\u3000（），；", "--\"\"''    (),;", "\u200b\u200c\u200d\ufeff\u00ad")
_WRAPPING = re.compile(r"^ *```[\w+#]* *$|\[/?code(?:=\w+)?\]|^(?:>>>|\.\.\.) (?=\s*\w)", re.M | re.I)
_PYTHON = re.compile(r"^[ \t]*(?:import [\w., ]+$|from [\w.]+ import |def \w+\(|GL\.gl\w+\([^;\n]*$)", re.M)
_BASIC = re.compile(r"^[ \t]*(?:END SUB|SUB \w|DIM \w|SCREEN |_gl\w+[ \t]+[-\w.&])", re.M | re.I)
_TOKEN = re.compile(
    r"""[^\S\n]*(?:
      (?P<number>(?:0[xX]|&H|&h(?=\d))[0-9a-fA-F]+[uUlL&%]*(?!\w)|(?:\d[\d_]*\.?\d*|\.\d+)(?:[eEdD][-+]?\d+)?(?:[!\#](?!=)|\w*))
    | (?P<join>(?:\\|_)[ \t]*\n)
    | (?P<name>[^\W\d]\w*(?:(?:\.|::|->)[^\W\d]\w*)*(?:[!\#$](?![=\w]))?)
    | (?P<newline>\n)
    | (?P<special>//|/\*|\"\"\"|'''|["'\#$])
    | (?P<sign>\.\.\.|\*\*|<<|>>|<>|\+\+|--|&&|\|\||[-+*/|<>=!]=|\S)
    )""",
    re.X,
)
_STRING = re.compile(r""""(?:\\.|[^"\\\n])*"|'(?:\\.|[^'\\\n])*'""")
_BASIC_STRING = re.compile(r'"[^"\n]*"')
_DIRECTIVE = re.compile(r"#[ \t]*(define(?= +[A-Z_]{2})|include(?= *[<\"]))|#([a-z]+)\b")
_DIRECTIVES = ("include", "import", "pragma", "define", "undef", "if", "ifdef", "ifndef", "elif", "else", "endif")
_BEFORE_VALUE = frozenset({"return", "case", "if", "elif", "else", "in", "is", "not", "and", "or", "print", *"bfru"})
_ENDS = {"/*": "*/", '"""': '"""', "'''": "'''"}


def read_tokens(text: str) -> Source:
    text = _WRAPPING.sub("", text.translate(_PLAIN)) + "\n"
    source = Source(python=bool(_PYTHON.search(text)), basic=bool(_BASIC.search(text)))
    source.indents = [-1] + [
        len(wide) - len(wide.lstrip()) if wide.strip() else -1 for wide in map(str.expandtabs, text.split("\n"))
    ]
    _Lexer(text, source).run()
    return source


class _Lexer:
    def __init__(self, text: str, source: Source) -> None:
        self.text, self.source, self.tokens = text, source, source.tokens
        self.at, self.line, self.depth = 0, 1, 0
        self.has_conditions = ("#endif" in text or "#ifdef" in text) and not source.python
        self.macros: dict[str, list[Token]] = {}
        self.defining: tuple[str, int] | None = None
        """The macro whose tokens are being read, and where in `tokens` they start."""
        self.conditions: list[tuple[bool, bool]] = []
        """For each open #if: whether this branch is read, and whether one has been."""
        self.left_out: int | None = None
        """Where in `tokens` the text that an #if leaves out starts."""

    def run(self) -> None:
        tokens = self.tokens
        while match := _TOKEN.match(self.text, self.at):
            kind = match.lastgroup or ""
            text, self.at = match[kind], match.end()
            if kind == "special":
                self.special(text)
            elif kind == "join":
                self.line += 1
            elif kind == "newline":
                self.end_line()
            elif text in self.macros:
                tokens += [token._replace(line=self.line) for token in self.macros[text]]
            elif kind == "name" and text.upper() == "REM" and self.starts_statement():
                self.comment()
            else:
                self.depth += (text in "([") - (text in ")]")
                tokens.append(Token(kind, text, self.line))
            if len(tokens) > MAX_TOKENS:
                raise refusal(self.line, "the list is too long. Save large geometry as a model, and open that.")
        if self.conditions:
            raise refusal(self.line - 1, "an #if has no #endif. Add one.")

    def starts_statement(self) -> bool:
        return not self.tokens or self.tokens[-1].text in ("\n", ":")

    def end_line(self) -> None:
        if self.defining:
            name, start = self.defining
            self.macros[name], self.defining = self.tokens[start:], None
            del self.tokens[start:]
            if len(self.macros[name]) > _MACRO_TOKENS:
                raise refusal(self.line, f"the macro {quoted(name)} is too long. Write it out where it is used.")
        if self.tokens and self.tokens[-1].kind != "newline":
            self.tokens.append(Token("newline", "\n", self.line))
        self.line += 1

    def special(self, text: str) -> None:
        start, first = self.at - len(text), self.starts_statement()
        if text in _ENDS and not (text == "'''" and self.source.basic):
            self.long_comment(text)
        elif text == "//" and self.divides():
            self.tokens.append(Token("sign", text, self.line))
        elif text == "#" and first and (match := _DIRECTIVE.match(self.text, start)) and self.is_directive(match):
            self.at = match.end()
            self.directive(match[1] or match[2])
        elif text == "$" and not first:
            self.tokens.append(Token("sign", text, self.line))
        elif text == '"' or (text == "'" and self.expects_value()):
            match = (_BASIC_STRING if self.source.basic and text == '"' else _STRING).match(self.text, start)
            if not match:
                raise refusal(self.line, f"a string has no closing {text}. Add one.")
            self.tokens.append(Token("string", match[0], self.line))
            self.at = match.end()
        else:
            self.comment()

    def divides(self) -> bool:
        """Tells Python's // from a comment of C that has come along with pasted lines."""
        if not self.source.python or self.starts_statement() or self.tokens[-1].text in ";,":
            return False
        statement = takewhile(lambda token: token.text not in "\n;", reversed(self.tokens[-64:]))
        return self.depth > 0 or any(token.text.endswith("=") or token.text in _BEFORE_VALUE for token in statement)

    def expects_value(self) -> bool:
        """Tells a string's apostrophe from that of a BASIC comment."""
        if not self.tokens or (self.source.basic and not self.source.python):
            return False
        last = self.tokens[-1]
        return self.depth > 0 or last.text in _BEFORE_VALUE or (last.kind == "sign" and last.text not in ");}")

    def rest_of_line(self) -> str:
        start, self.at = self.at, self.text.index("\n", self.at)
        return self.text[start : self.at]

    def comment(self) -> None:
        self.source.comments[self.line] = self.rest_of_line()

    def long_comment(self, opening: str) -> None:
        end = self.text.find(_ENDS[opening], self.at)
        if end < 0:
            raise refusal(self.line, f"this {opening} is never closed. End it with {_ENDS[opening]}.")
        body, self.at = self.text[self.at : end], end + len(opening)
        self.line += body.count("\n")
        self.source.comments[self.line] = body

    def is_directive(self, match: re.Match[str]) -> bool:
        word = match[1] or match[2]
        return word in _DIRECTIVES and (self.has_conditions or not word.startswith(("if", "el", "end")))

    def directive(self, word: str) -> None:
        if word == "define" and self.left_out is None:
            match = re.compile(r"[ \t]+(\w+)\b(?!\()").match(self.text, self.at)
            if match:
                self.at, self.defining = match.end(), (match[1], len(self.tokens))
                return
        rest = self.rest_of_line()
        while rest.endswith("\\") and self.at + 1 < len(self.text):
            self.at, self.line = self.at + 1, self.line + 1
            rest = self.rest_of_line()
        if word == "undef" and self.left_out is None:
            self.macros.pop(rest.strip(), None)
        elif word.startswith(("if", "el", "end")):
            self.condition(word, " ".join(re.split(r"/[/*]", rest)[0].split()))

    def condition(self, word: str, test: str) -> None:
        """Only the list's own macros are defined, so a branch for one platform is left out."""
        taken = False
        if not word.startswith("if"):
            if not self.conditions:
                raise refusal(self.line, f"#{word} has no #if. Delete it.")
            taken = self.conditions.pop()[1]
        if word != "endif":
            holds = not taken and (word == "else" or self.holds(word, test))
            self.conditions.append((holds, taken or holds))
        if len(self.conditions) > 64:
            raise refusal(self.line, "#if is nested too deeply. Keep only the branch that you mean.")
        if self.left_out is not None:
            del self.tokens[self.left_out :]
        self.left_out = None if all(holds for holds, _ in self.conditions) else len(self.tokens)

    def holds(self, word: str, test: str) -> bool:
        if word in ("ifdef", "ifndef"):
            return (test in self.macros) == (word == "ifdef")
        terms = [re.fullmatch(r"(!?) *(defined)?[ (]*(\w+)[ )]*", term.strip()) for term in test.split("||")]
        for term in terms:
            if term is None:
                raise refusal(self.line, f"#{word} {quoted(test)} cannot be decided. Keep only the branch you mean.")
            value = "".join(token.text for token in self.macros.get(term[3], [])) or term[3]
            if (term[3] in self.macros if term[2] else value.isdigit() and bool(value.strip("0"))) != bool(term[1]):
                return True
        return False
