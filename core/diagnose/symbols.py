"""Shortens a native symbol to what a programmer would say: `SP::Mesh::draw`, without templates or parameters."""

import re
from functools import lru_cache

_MANGLED = re.compile(r"_?_Z[A-Z0-9]|_?_R[0-9]*[CINMXY][A-Za-z0-9]|\?[\w?$]+[^ ]*@")
"""How a symbol starts in the Itanium C++ ABI and old Rust, in Rust v0, and with MSVC. macOS adds an underscore."""
_DECLARATION = re.compile(r"(?![-+]\[).*?(::|\w[<(])")
"""C++ or Rust that the system has demangled. An Objective-C method is left alone."""
_MAX_SYMBOL_LENGTH = 2048
"""An agent sends no longer text."""
_UNREADABLE_LENGTH = 40
"""So much is kept of a symbol that cannot be demangled. Its namespace and its class come first."""

_OPERATOR = re.compile(r"\boperator\b\s*(\(\)|\[\]|<=>|<<?=?|>>?=?|[-+*/%^&|~!=,]+>?\*?|[\w ]+(?:\[\])?)")
_LAMBDA = re.compile(r"'lambda\d*'|\{lambda\b[^{}]*\}|<lambda_\w+>|\$_\d+")
_CLOSURE = re.compile(r"\{\{closure\}\}|\{closure#\d+\}|\bclosure\$\d+")
_NAMELESS_SCOPE = re.compile(r"(\(anonymous namespace\)|`anonymous.namespace'|`\d+')::")
_RUST_IMPL = re.compile(r"^<(?:.* as (?=dyn ))?(?:&(?:mut )?|dyn )*([\w:]+)|[\w:]*<impl (?:[^<>]* for )?([\w:]+)")
"""The start of `<Mesh as Draw>` or `module::<impl Draw for Mesh>`, as far as the type."""
_RUST_HASH = re.compile(r"::h[0-9a-f]{16}$|\[[0-9a-f]{1,16}\](?=::)")
_QUALIFIED_NAME = re.compile(r"[\w$~]+(?:::[\w$~]+)*")
_QUALIFIERS = re.compile(r"(?<=\))(?: ?(?:const|volatile|noexcept|&))+")


def is_mangled(symbol: str) -> bool:
    return bool(_MANGLED.match(symbol))


@lru_cache(maxsize=4096)
def short_name(symbol: str) -> str:
    """Any name that is not C++ or Rust is returned as it is."""
    symbol = symbol[:_MAX_SYMBOL_LENGTH]
    if not is_mangled(symbol):
        return (_DECLARATION.match(symbol) and _qualified_name(symbol)) or symbol
    import demangle  # it bounds the depth, the work and the output that a symbol can ask for

    try:
        name = _qualified_name(demangle.signature(symbol).qualified_name)
    except demangle.DemanglingError:
        name = ""
    return name or (symbol if len(symbol) <= _UNREADABLE_LENGTH else f"{symbol[: _UNREADABLE_LENGTH - 1]}…")


def _qualified_name(declaration: str) -> str:
    text = _NAMELESS_SCOPE.sub("", _RUST_HASH.sub("", declaration[: 4 * _MAX_SYMBOL_LENGTH]))
    text = _CLOSURE.sub("closure", _LAMBDA.sub("lambda", _QUALIFIERS.sub("", text)))
    if impl := _RUST_IMPL.match(text):
        text = f"{impl[1] or impl[2]}<{text[impl.end() :]}"
    # An operator's own brackets pair with nothing, so its number stands in for it.
    operators: list[str] = []

    def stand_in(operator: re.Match[str]) -> str:
        operators.append(operator[0].rstrip())
        return f"operator${len(operators) - 1}$"

    text = _outside_brackets(_OPERATOR.sub(stand_in, text.replace("operator$", "operator_")))
    # A return type and a calling convention come before the name. MSVC quotes a local class's function with them.
    name = ["", *_QUALIFIED_NAME.findall(text.replace("'", "").replace("::::", "::"))][-1]
    name = re.sub(r"operator\$(\d+)\$", lambda match: operators[int(match[1])], name)
    return name.replace("lambda::operator()", "lambda")


def _outside_brackets(text: str) -> str:
    depth, kept = 0, []
    for character in text.replace("->", " "):
        if character in "<([{":
            depth += 1
        elif character in ">)]}":
            depth = max(depth - 1, 0)
        elif not depth:
            kept.append(character)
    return "".join(kept)
