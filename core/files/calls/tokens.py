"""Splits a call list into tokens. One grammar serves C, Python and BASIC, since pasted text may mix them."""

import re
from dataclasses import dataclass, field
from itertools import takewhile
from typing import NamedTuple

from ...errors import InputError

MAX_TOKENS = 5_000_000
_MAX_MACRO_TOKENS = 256
"""Stops macros that are defined by other macros from growing exponentially."""


_MAX_CONDITIONAL_DEPTH = 64
_MAX_QUOTED_LENGTH = 40
_MAX_LOOK_BEHIND = 64
"""How many tokens are searched for the start of a statement. The limit keeps the lexer linear in time."""


class Token(NamedTuple):
    kind: str
    """One of "name", "number", "string", "sign" and "newline"."""
    text: str
    line: int


@dataclass
class TokenizedText:
    python: bool
    """Whether the text looks like Python. Pasted text can look like both Python and BASIC."""
    basic: bool
    tokens: list[Token] = field(default_factory=list)
    indents: list[int] = field(default_factory=list)
    """Each line's indentation by line number, or -1 for a blank line. Line numbers start at 1."""
    comments: dict[int, str] = field(default_factory=dict)
    """Each comment's text, by the line on which it ends."""


def error_at_line(line: int, cause: str) -> InputError:
    return InputError(cause, place=f"line {line}")


def quoted(text: str) -> str:
    """Quote the user's text for a message. The result is short, and has no control characters."""
    shown = "".join(letter if letter.isprintable() else ascii(letter)[1:-1] for letter in text[:_MAX_QUOTED_LENGTH])
    return f'"{shown}…"' if len(text) > _MAX_QUOTED_LENGTH else f'"{shown}"'


# Web pages and word processors substitute typographic characters, and insert invisible ones.
_TO_ASCII = str.maketrans(
    "−–“”‘’\u00a0\u2009\u202f\u3000（），；", "--\"\"''    (),;", "\u200b\u200c\u200d\ufeff\u00ad"
)
_PASTED_MARKUP = re.compile(r"^ *```[\w+#]* *$|\[/?code(?:=\w+)?\]|^(?:>>>|\.\.\.) (?=\s*\w)", re.M | re.I)
"""Markdown fences, a forum's [code] tags, and Python's interactive prompts."""
_LOOKS_LIKE_PYTHON = re.compile(r"^[ \t]*(?:import [\w., ]+$|from [\w.]+ import |def \w+\(|GL\.gl\w+\([^;\n]*$)", re.M)
_LOOKS_LIKE_BASIC = re.compile(r"^[ \t]*(?:END SUB|SUB \w|DIM \w|SCREEN |_gl\w+[ \t]+[-\w.&])", re.M | re.I)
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
_WORDS_BEFORE_VALUE = frozenset(
    {"return", "case", "if", "elif", "else", "in", "is", "not", "and", "or", "print", *"bfru"}
)
"""Words that a value follows. The single letters are Python's string prefixes."""
_BLOCK_COMMENT_ENDS = {"/*": "*/", '"""': '"""', "'''": "'''"}


def tokenize(text: str) -> TokenizedText:
    text = _PASTED_MARKUP.sub("", text.translate(_TO_ASCII)) + "\n"
    source = TokenizedText(python=bool(_LOOKS_LIKE_PYTHON.search(text)), basic=bool(_LOOKS_LIKE_BASIC.search(text)))
    source.indents = [-1] + [
        len(line) - len(line.lstrip()) if line.strip() else -1 for line in map(str.expandtabs, text.split("\n"))
    ]
    _Lexer(text, source).run()
    return source


class _Lexer:
    def __init__(self, text: str, source: TokenizedText) -> None:
        self.text, self.source, self.tokens = text, source, source.tokens
        self.position, self.line, self.bracket_depth = 0, 1, 0
        self.has_conditionals = ("#endif" in text or "#ifdef" in text) and not source.python
        self.macros: dict[str, list[Token]] = {}
        self.open_macro: tuple[str, int] | None = None
        """The name of the macro that is being defined, and the index in `tokens` where its body starts."""
        self.open_conditionals: list[tuple[bool, bool]] = []
        """For each open #if: whether the current branch is taken, and whether any branch has been taken."""
        self.excluded_from: int | None = None
        """In a branch that is not taken, the index in `tokens` from which tokens will be discarded."""

    def run(self) -> None:
        tokens = self.tokens
        while match := _TOKEN.match(self.text, self.position):
            kind = match.lastgroup or ""
            text, self.position = match[kind], match.end()
            if kind == "special":
                self.read_special(text)
            elif kind == "join":
                self.line += 1
            elif kind == "newline":
                self.end_line()
            elif text in self.macros:
                tokens += [token._replace(line=self.line) for token in self.macros[text]]
            elif kind == "name" and text.upper() == "REM" and self.starts_statement():
                self.read_line_comment()
            else:
                self.bracket_depth += (text in "([") - (text in ")]")
                tokens.append(Token(kind, text, self.line))
            if len(tokens) > MAX_TOKENS:
                raise error_at_line(self.line, "the list is too long. Save large geometry as a model, and open that.")
        if self.open_conditionals:
            raise error_at_line(self.line - 1, "an #if has no #endif. Add one.")

    def starts_statement(self) -> bool:
        return not self.tokens or self.tokens[-1].text in ("\n", ":")

    def end_line(self) -> None:
        if self.open_macro:
            name, start = self.open_macro
            self.macros[name], self.open_macro = self.tokens[start:], None
            del self.tokens[start:]
            if len(self.macros[name]) > _MAX_MACRO_TOKENS:
                raise error_at_line(self.line, f"the macro {quoted(name)} is too long. Write it out where it is used.")
        if self.tokens and self.tokens[-1].kind != "newline":
            self.tokens.append(Token("newline", "\n", self.line))
        self.line += 1

    def read_special(self, text: str) -> None:
        """Read what starts with a quote, a slash, `#` or `$`. Their meaning depends on the language."""
        start, is_first = self.position - len(text), self.starts_statement()
        if text in _BLOCK_COMMENT_ENDS and not (text == "'''" and self.source.basic):
            self.read_block_comment(text)
        elif text == "//" and self.is_floor_division():
            self.tokens.append(Token("sign", text, self.line))
        elif text == "#" and is_first and (match := _DIRECTIVE.match(self.text, start)) and self.is_directive(match):
            self.position = match.end()
            self.read_directive(match[1] or match[2])
        elif text == "$" and not is_first:
            self.tokens.append(Token("sign", text, self.line))
        elif text == '"' or (text == "'" and self.expects_value()):
            match = (_BASIC_STRING if self.source.basic and text == '"' else _STRING).match(self.text, start)
            if not match:
                raise error_at_line(self.line, f"a string has no closing {text}. Add one.")
            self.tokens.append(Token("string", match[0], self.line))
            self.position = match.end()
        else:
            self.read_line_comment()

    def is_floor_division(self) -> bool:
        """Distinguish Python's // operator from a C comment that was pasted into Python."""
        if not self.source.python or self.starts_statement() or self.tokens[-1].text in ";,":
            return False
        statement = takewhile(lambda token: token.text not in "\n;", reversed(self.tokens[-_MAX_LOOK_BEHIND:]))
        return self.bracket_depth > 0 or any(
            token.text.endswith("=") or token.text in _WORDS_BEFORE_VALUE for token in statement
        )

    def expects_value(self) -> bool:
        """Return whether a value can come next. If not, an apostrophe starts a BASIC comment, not a string."""
        if not self.tokens or (self.source.basic and not self.source.python):
            return False
        last = self.tokens[-1]
        return (
            self.bracket_depth > 0
            or last.text in _WORDS_BEFORE_VALUE
            or (last.kind == "sign" and last.text not in ");}")
        )

    def rest_of_line(self) -> str:
        start, self.position = self.position, self.text.index("\n", self.position)
        return self.text[start : self.position]

    def read_line_comment(self) -> None:
        self.source.comments[self.line] = self.rest_of_line()

    def read_block_comment(self, opening: str) -> None:
        end = self.text.find(_BLOCK_COMMENT_ENDS[opening], self.position)
        if end < 0:
            raise error_at_line(
                self.line, f"this {opening} is never closed. End it with {_BLOCK_COMMENT_ENDS[opening]}."
            )
        body, self.position = self.text[self.position : end], end + len(opening)
        self.line += body.count("\n")
        self.source.comments[self.line] = body

    def is_directive(self, match: re.Match[str]) -> bool:
        """Distinguish a preprocessor directive from a Python comment such as "#if needed"."""
        word = match[1] or match[2]
        return word in _DIRECTIVES and (self.has_conditionals or not word.startswith(("if", "el", "end")))

    def read_directive(self, word: str) -> None:
        if word == "define" and self.excluded_from is None:
            match = re.compile(r"[ \t]+(\w+)\b(?!\()").match(self.text, self.position)
            if match:
                self.position, self.open_macro = match.end(), (match[1], len(self.tokens))
                return
        rest = self.rest_of_line()
        while rest.endswith("\\") and self.position + 1 < len(self.text):
            self.position, self.line = self.position + 1, self.line + 1
            rest = self.rest_of_line()
        if word == "undef" and self.excluded_from is None:
            self.macros.pop(rest.strip(), None)
        elif word.startswith(("if", "el", "end")):
            self.read_conditional(word, " ".join(re.split(r"/[/*]", rest)[0].split()))

    def read_conditional(self, word: str, test: str) -> None:
        """Handle #if and its relatives. Only the list's own macros are defined, so platform branches are excluded."""
        taken = False
        if not word.startswith("if"):
            if not self.open_conditionals:
                raise error_at_line(self.line, f"#{word} has no #if. Delete it.")
            taken = self.open_conditionals.pop()[1]
        if word != "endif":
            is_true = not taken and (word == "else" or self.is_true(word, test))
            self.open_conditionals.append((is_true, taken or is_true))
        if len(self.open_conditionals) > _MAX_CONDITIONAL_DEPTH:
            raise error_at_line(self.line, "#if is nested too deeply. Keep only the branch that you mean.")
        if self.excluded_from is not None:
            del self.tokens[self.excluded_from :]
        self.excluded_from = None if all(is_true for is_true, _ in self.open_conditionals) else len(self.tokens)

    def is_true(self, word: str, test: str) -> bool:
        """Evaluate a preprocessor condition. It may only join names, numbers and defined(…) with ! and ||."""
        if word in ("ifdef", "ifndef"):
            return (test in self.macros) == (word == "ifdef")
        terms = [re.fullmatch(r"(!?) *(defined)?[ (]*(\w+)[ )]*", term.strip()) for term in test.split("||")]
        for term in terms:
            if term is None:
                raise error_at_line(
                    self.line, f"#{word} {quoted(test)} cannot be decided. Keep only the branch you mean."
                )
            negated, asks_defined, name = term.groups()
            value = "".join(token.text for token in self.macros.get(name, [])) or name
            is_set = name in self.macros if asks_defined else value.isdigit() and bool(value.strip("0"))
            if is_set != bool(negated):
                return True
        return False
