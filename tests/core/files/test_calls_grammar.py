"""Pins the grammar of call lists, which is frozen. Each test fails if the interpreter gains or loses syntax."""

import ast
import inspect
import typing

import pytest

from depthscope.core.errors import InputError
from depthscope.core.files.calls import expressions, interpreter, parse_calls, statements, tokens, values, variables

FROZEN = (
    "The call-list interpreter is frozen: it gets no new syntax. It exists to read a pasted fragment, and each "
    "addition moves it towards being a poor compiler for C, Python and BASIC. A program that it cannot read is a job "
    "for `depthscope capture`. Removing syntax would break users' saved lists. See core/files/calls/__init__.py."
)


def strings_in(function):
    """Return the string literals that a function compares with, which is how the parser recognises keywords."""
    tree = ast.parse("class Holder:\n" + inspect.getsource(function))
    comparisons = (node for node in ast.walk(tree) if isinstance(node, ast.Compare))
    constants = (node.value for each in comparisons for node in ast.walk(each) if isinstance(node, ast.Constant))
    return {value for value in constants if isinstance(value, str) and value}


GRAMMAR = {
    "statement kinds": (
        [kind.__name__ for kind in typing.get_args(statements.Statement)],
        "SimpleStatement IfStatement OpaqueBlock FunctionDefinition",
    ),
    "token kinds": (tokens._TOKEN.groupindex, "number join name newline special sign"),
    "directives": (tokens._DIRECTIVES, "include import pragma define undef if ifdef ifndef elif else endif"),
    "block keywords": (
        strings_in(statements._Parser.statement_by_keyword),
        "{ } if for while do switch select with try finally except catch def class __init__ sub function type",
    ),
    "scope keywords": (statements._SCOPE_KEYWORDS, "class struct namespace extern enum union"),
    "statement keywords": (
        strings_in(interpreter.Interpreter._run_simple),
        "call screen return exit global basic c ... … ( ) =",
    ),
    "ignored keywords": (
        interpreter._IGNORED_KEYWORDS,
        "import from using package typedef pass declare option @ break",
    ),
    "declaration keywords": (variables._DECLARATION_KEYWORDS, "dim redim const let static shared var"),
    "compound assignments": (variables._COMPOUND_ASSIGNMENTS, "+= -= *= /= |= ++ --"),
    "binary operators": (expressions._PRECEDENCE, r"|| or && and | ^ & == != < > <= >= << >> + - * / // % \ **"),
    "BASIC's operators": (expressions._BASIC_OPERATORS, "= <> ^ mod"),
    "unary and postfix operators": (strings_in(expressions._Evaluator.unary), "- + ~ ! not [ . basic"),
    "special names": (strings_in(expressions._Evaluator.name_or_call), "string b f r u l new static_cast sizeof len"),
    "array constructors": (expressions._ARRAY_CONSTRUCTORS, "array asarray tuple list _offset value_ptr"),
    "functions": (
        values.FUNCTIONS,
        "sin cos tan atan atan2 sqrt pow fabs radians abs min max sqr atn _d2r toradians csng cdbl float32 _pi",
    ),
    "constants": (expressions.LANGUAGE_CONSTANTS, "m_pi pi _pi false _false null nullptr none true _true __name__"),
}
"""For each part of the grammar: what the interpreter has, and what is pinned."""


@pytest.mark.parametrize("part", GRAMMAR)
def test_the_grammar_is_frozen(part):
    actual, pinned = GRAMMAR[part]
    assert set(actual) == set(pinned.split()), f"The {part} have changed. {FROZEN}"


@pytest.mark.parametrize(
    "text",
    [
        "for (int i = 0; i < 2; i++) glRectf(0, 0, i, 1);",
        "switch (1) { case 1: glDepthMask(0); }",
        "goto end; end: glDepthMask(0);",
        "#define HALF(x) ((x) / 2.0)\nglClearDepth(HALF(1));",
        "#if 1 && 1\nglDepthMask(0);\n#endif",
        "struct P { float x; }; P p = {1}; glClearDepth(p.x);",
        "float a[1] = {1}; glClearDepth(*a);",
        "int a = 3; a %= 2; glDepthMask(a);",
        "import math\nglClearDepth(0 if True else 1)",
        "import math\nf = lambda: 1\nglClearDepth(f())",
        "import math\nglVertex3fv([n for n in (1, 2, 3)])",
        "import math\nglVertex2fv([1, 2, 3][1:])",
        "import math\nglDepthRange(near=0, far=1)",
    ],
)
def test_syntax_outside_the_grammar_stays_refused(text):
    try:
        parse_calls(text)
    except InputError as error:
        assert error.place.startswith("line ")
    else:
        pytest.fail(f"{text!r} is now accepted. {FROZEN}")
