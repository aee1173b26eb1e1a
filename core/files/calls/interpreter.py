"""Walks a call list in the order in which the program would make its calls. Only constant values are followed."""

import re
from collections.abc import Iterator, Sequence

from ...errors import InputError
from . import catalogue, toolkits
from .catalogue import SUPPORTED_CALLS, affects_scene, call_key, enum_value, skip_reason
from .dispatcher import WORK_PER_CALL, CallDispatcher
from .expressions import LANGUAGE_CONSTANTS, NestingGuard, bare_name, evaluate
from .statements import (
    TYPE_NAME,
    FunctionDefinition,
    IfStatement,
    OpaqueBlock,
    SimpleStatement,
    Statement,
    all_tokens,
    parse,
    split,
    top_level_tokens,
)
from .step_labels import StepLabels
from .tokens import Token, quoted, tokenize
from .values import UNKNOWN_RESULT, Unknown, Value, VariableAddress, cast_to, flatten
from .variables import UNSET, Variables

_IGNORED_KEYWORDS = frozenset(
    {"import", "from", "using", "package", "typedef", "pass", "declare", "option", "@", "break"}
)
_MAIN_NAMES = ("main", "winmain", "_tmain")
_CALLBACK_SETTERS = ("glutreshapefunc", "glutdisplayfunc")
_RESIZE_NAME = re.compile("reshape|resize|changesize")
_SETUP_NAME = re.compile("init|setup|set_up")
_INPUT_HANDLER_NAME = re.compile("key|mouse|motion|idle|timer|special|menu")
_TOKENS_SCANNED_PER_WORK_UNIT = 4
_MAX_QUOTED_TOKENS = 9


class _Return(Exception):
    """Unwinds the statements of a function at its `return`."""

    def __init__(self, value: Value) -> None:
        super().__init__()
        self.value = value


class Interpreter:
    def __init__(self, text: str, dispatcher: CallDispatcher, variables: dict[str, Value] | None = None) -> None:
        """`variables` are the globals of earlier console entries. The text's own globals are added to them."""
        self._source = source = tokenize(text)
        self._dispatcher, self._labels = dispatcher, StepLabels(source)
        dispatcher.start(len(source.tokens), toolkits.fields_from_comments(source))
        dispatcher.name_step = self._step_name
        self._variables = Variables(source.basic, dispatcher.charge)
        if variables is not None:
            self._variables.local_scope = self._variables.global_scope = variables
        self._functions: dict[str, FunctionDefinition] = {}
        self._callbacks: dict[str, str] = {}
        """The function that was registered with each of _CALLBACK_SETTERS."""
        self._entered: set[str] = set()
        """The functions that have been interpreted at least once."""
        self._callers: list[Token] = []
        """The call stack: the name token of each call of one of the list's own functions."""
        self._line = 0
        self.nesting = NestingGuard()
        self.title = self._labels.title

    def run(self) -> None:
        statements = parse(self._source)
        self._functions = {
            bare_name(statement.name.text): statement
            for statement in statements
            if isinstance(statement, FunctionDefinition)
        }
        try:
            self._run_body(statements)
            self._run_entry_points()
        except InputError as error:
            place = error.place if error.place and error.place.startswith("line") else f"line {self._line}"
            raise InputError(error.cause, place=place) from None

    def _run_entry_points(self) -> None:
        """Run main and the callbacks that it registers.

        If they draw nothing, run the functions that no other function calls: set-up first, then resizing, then the
        rest.
        """
        main = next((name for name in _MAIN_NAMES if name in self._functions), None)
        if main and main not in self._entered:
            self._call_function(main, [])
        for name in filter(None, map(self._callbacks.get, _CALLBACK_SETTERS)):
            self._call_function(name, [*self._dispatcher.size])
        frame_is_drawn = bool(main or self._callbacks) and self._dispatcher.has_drawn
        called = {
            bare_name(token.text)
            for name, function in self._functions.items()
            for token in all_tokens(function.body)
            if token.kind == "name" and name not in (*self._entered, bare_name(token.text))
        }
        pending = [name for name in self._functions if name not in self._entered and name not in called]
        for name in sorted(pending, key=lambda name: (not _SETUP_NAME.search(name), not _RESIZE_NAME.search(name))):
            if frame_is_drawn or _INPUT_HANDLER_NAME.search(name):
                continue
            if self._affects_scene(self._functions[name].body):
                self._call_function(name, [*self._dispatcher.size] if _RESIZE_NAME.search(name) else [])
        for name, function in self._functions.items():
            if name not in self._entered and self._affects_scene(function.body):
                self._move_to(function.name)
                self.warn(f"{quoted(function.name.text)} is not called before the first frame ends, so it is skipped.")

    def _call_function(self, name: str, arguments: list[Value]) -> Value:
        function, variables = self._functions[name], self._variables
        self._entered.add(name)
        caller_scope, variables.local_scope = variables.local_scope, {}
        # A resize callback's last parameters are the width and height. A window or a position may precede them.
        leading = len(function.parameters) - len(arguments) if _RESIZE_NAME.search(name) else 0
        padded: list[Value | None] = [*[None] * leading, *arguments, *[None] * len(function.parameters)]
        for tokens, value in zip(function.parameters, padded, strict=False):
            declared, *default = split(tokens, "=")
            words = [token.text for token in split(declared, ":")[0] if token.kind == "name"] or [""]
            parameter = words[0 if self._source.basic else -1]  # BASIC puts the type after the name, and C before it
            if value is None:
                unknown = Unknown(f"{quoted(parameter)} is a parameter with no value. Call the function with numbers.")
                value = self._evaluate(default[0], "")[0] if default and default[0] else unknown
            variables.set(parameter, cast_to(value, words[:-1]), declares=True)
        result = self._run_body(function.body)
        variables.local_scope = caller_scope
        return result

    def _run_body(self, statements: Sequence[Statement]) -> Value:
        try:
            self._run_block(statements)
        except _Return as end:
            if self._variables.local_scope is self._variables.global_scope:
                self.warn("nothing after this return is read.")
            return end.value
        return UNKNOWN_RESULT

    def _run_block(self, statements: Sequence[Statement]) -> None:
        with self.nesting:
            self._dispatcher.charge(WORK_PER_CALL)
            for statement in statements:
                if isinstance(statement, SimpleStatement):
                    self._run_simple(statement)
                elif isinstance(statement, IfStatement):
                    self._run_if(statement)
                elif isinstance(statement, OpaqueBlock):
                    self._run_opaque_block(statement)
                else:
                    self._functions[bare_name(statement.name.text)] = statement

    def _run_if(self, statement: IfStatement) -> None:
        for number, (condition, body) in enumerate(statement.branches):
            truth: Value = 1
            if condition:
                self._move_to(condition[0])
                self._dispatcher.charge(len(condition))
                try:
                    truth = (self._evaluate(condition, self._dialect(condition, True)) or [0])[-1]
                except InputError:
                    if self._affects_scene([SimpleStatement(condition, False)]):
                        raise
                    truth = UNKNOWN_RESULT
            if not isinstance(truth, int | float):
                if self._affects_scene([IfStatement(statement.branches[number:])]):
                    raise InputError(
                        "this condition cannot be decided without running the program. Keep only one branch."
                    )
                return self._skip_block("condition", [IfStatement(statement.branches[number:])])
            if truth:
                return self._run_block(body)

    def _run_opaque_block(self, statement: OpaqueBlock) -> None:
        """Skip a block that cannot affect the scene, run the frame loop once, and refuse any other block."""
        self._move_to(statement.header[0])
        word = statement.header[0].text
        if not self._affects_scene([statement]):
            return self._skip_block(f"{word} block", statement.body)
        presents_frame = any(
            catalogue.PRESENTS_FRAME.fullmatch(bare_name(name)) for name in self._reachable_names(statement.body)
        )
        if not (presents_frame and word.lower() in ("while", "do", "for")):
            raise InputError(
                f"a call list is never run, so this {quoted(word)} cannot be followed. Write its calls out, "
                "or take the frame from the running program with `depthscope capture`."
            )
        self.warn("this is the frame loop, so its body is read once.")
        self._run_block(statement.body)

    def _skip_block(self, description: str, statements: Sequence[Statement]) -> None:
        """Skip a block. The variables that a loop assigns to become Unknown, unless it is an event loop."""
        self.warn(
            f"this {description} has no call that is known to affect depth. It is skipped, and so are its assignments."
        )
        is_loop = description.startswith(("for", "FOR", "while"))
        if is_loop and not any("event" in name.lower() for name in self._reachable_names(statements)):
            tokens = list(all_tokens(statements))
            for index, token in enumerate(tokens[:-1]):
                may_be_assigned = tokens[index + 1].text in ("=", "+=", "-=", "*=", "[")
                if may_be_assigned and self._variables.get(token.text) is not None:
                    reason = f"{quoted(token.text)} may change in the loop at line {self._line}. Write out its numbers."
                    self._variables.set(token.text, Unknown(reason))

    def _reachable_names(self, statements: Sequence[Statement]) -> Iterator[str]:
        """Yield every name in the statements, and in the functions that they refer to, directly or not."""
        seen: set[str] = set()
        pending = [statements]
        while pending:
            tokens = list(all_tokens(pending.pop()))
            self._dispatcher.charge(len(tokens) // _TOKENS_SCANNED_PER_WORK_UNIT)
            for token in tokens:
                if token.kind == "name" and token.text not in seen:
                    seen.add(token.text)
                    yield token.text
                    if function := self._functions.get(bare_name(token.text)):
                        pending.append(function.body)

    def _affects_scene(self, statements: Sequence[Statement]) -> bool:
        return any(map(affects_scene, self._reachable_names(statements)))

    def _dialect(self, tokens: list[Token], is_c: bool) -> str:
        """Guess a statement's language: "basic", "python", "c", or "" if there is no evidence."""
        if tokens[0].text.lower().startswith("_gl") or (self._source.basic and not (is_c and tokens[-1].text == ")")):
            return "basic"
        return "python" if self._source.python else "c" if is_c else ""

    def _run_simple(self, statement: SimpleStatement) -> None:
        tokens, first = statement.tokens, statement.tokens[0]
        self._move_to(first)
        self._dispatcher.charge(len(tokens))
        if first.text.lower() == "call" and len(tokens) == 2:
            tokens, first = tokens[1:], tokens[1]
        word, dialect = first.text.lower(), self._dialect(tokens, statement.is_c)
        top_level = [text for _, text in top_level_tokens(tokens)]
        is_call = top_level[1:] == ["(", ")"]
        if word in ("...", "…"):
            self.warn("the text omits some code here.")
        elif word == "return" or (word == "exit" and dialect == "basic"):
            values = self._evaluate(tokens[1:], dialect) if word == "return" else []
            raise _Return(values[0] if len(values) == 1 else UNKNOWN_RESULT)
        elif word == "global":
            self._variables.global_names.update(top_level)
        elif word in _IGNORED_KEYWORDS or (word.startswith("def") and dialect == "basic" and "=" not in top_level):
            pass
        elif word in ("call", "screen") and "(" in top_level and "=" not in top_level and dialect != "c":
            self._evaluate(tokens[1:], dialect)  # BASIC's CALL f(x) or SCREEN _NEWIMAGE(…)
        elif "=" not in top_level and self._can_skip_unevaluated(tokens):
            self._dispatcher.skip(first.text)
        elif not is_call and "=" not in top_level and dialect in ("basic", "") and self._is_callable(first.text):
            self.call(first, self._evaluate(tokens[1:], dialect))  # BASIC's call without parentheses
        elif is_call or not self._variables.try_statement(tokens, dialect, lambda part: self._evaluate(part, dialect)):
            if "(" not in top_level:
                is_callable = self._is_callable(first.text)
                remedy = "Put its arguments in parentheses." if is_callable else "Make it a comment, or delete it."
                excerpt = " ".join(token.text for token in tokens[:_MAX_QUOTED_TOKENS])
                raise InputError(f"{quoted(excerpt)} is not a call. {remedy}")
            self._evaluate(tokens, dialect)

    def _is_callable(self, name: str) -> bool:
        return not TYPE_NAME.fullmatch(name) and (call_key(name).startswith("gl") or bare_name(name) in self._functions)

    def _can_skip_unevaluated(self, tokens: list[Token]) -> bool:
        """Return whether the statement is a skipped call whose arguments have no side effects."""
        name, key = tokens[0].text, call_key(tokens[0].text)
        if (
            not skip_reason(name)
            or key in (*toolkits.FRAMEBUFFER_CALLS, *_CALLBACK_SETTERS)
            or bare_name(name) in self._functions
        ):
            return False
        inside = tokens[1:]
        top_level = [text for _, text in top_level_tokens(inside)]
        if top_level not in ([], ["(", ")"]) and not (self._source.basic or top_level[0] == "<<" or name == "print"):
            return False  # the name is a type, or the statement has several calls
        keys = {call_key(token.text) for token in inside}
        return "&" not in keys and keys.isdisjoint(SUPPORTED_CALLS) and keys.isdisjoint(self._functions)

    def _evaluate(self, tokens: list[Token], dialect: str) -> list[Value]:
        return evaluate(tokens, self, dialect)

    def _move_to(self, token: Token) -> None:
        self._line = token.line
        self._dispatcher.location = self._dispatcher.describe_line(token.line)

    def _step_name(self, description: str) -> str:
        line, label = self._line, self._labels.label(self._line)
        if description == "clear":
            return f"clear ({self._dispatcher.describe_line(line) or 'console'})"
        # A function with parameters usually draws a different object at each call, so name the step by the call site.
        if self._callers and self._functions[bare_name(self._callers[-1].text)].parameters:
            caller = self._callers[-1]
            line, label = caller.line, self._labels.label(caller.line) or label
        label = label or (self._callers[-1].text if self._callers else description)
        return f"{label} ({self._dispatcher.describe_line(line) or 'console'})"

    def warn(self, message: str) -> None:
        self._dispatcher.warn(message)

    def value_of(self, name: Token) -> Value:
        value, key = self._variables.get(name.text), bare_name(name.text)
        if value is UNSET:
            self.warn(f"{quoted(name.text)} is given no value, so it is taken as 0.")
            return 0
        if value is not None:
            return value
        if key in self._functions:
            return key
        if key in ("_width", "_height"):
            return self._dispatcher.size[key == "_height"]
        known = LANGUAGE_CONSTANTS[key] if key in LANGUAGE_CONSTANTS else enum_value(name.text)
        unknown = Unknown(f"{quoted(name.text)} has no known value. Write a number in its place, or define it above.")
        return unknown if known is None else known

    def call(self, name: Token, arguments: list[Value]) -> Value:
        self._move_to(name)
        key = call_key(name.text)
        if key not in SUPPORTED_CALLS and bare_name(name.text) in self._functions:
            self._callers.append(name)
            result = self._call_function(bare_name(name.text), arguments)
            self._move_to(self._callers.pop())
            return result
        if key in _CALLBACK_SETTERS and arguments and isinstance(arguments[0], str | VariableAddress):
            callback = arguments[0] if isinstance(arguments[0], str) else bare_name(arguments[0].name)
            if callback in self._functions:
                self._callbacks[key] = callback
                return UNKNOWN_RESULT
        result = self._dispatcher.dispatch(name.text, arguments)
        if key in SUPPORTED_CALLS and not key.startswith("glget"):
            return result
        outputs: list[Value] = flatten(result)
        if re.fullmatch("(glfw)?get_?(framebuffer|window)_?size", key):
            result = outputs = [*self._dispatcher.size]
        if key.startswith(("glget", "glfwget")):
            self._write_outputs(arguments[1:], outputs)
        else:
            # Any other call may write anything through a pointer.
            for argument in arguments:
                if isinstance(argument, VariableAddress):
                    self._variables.set(argument.name, UNKNOWN_RESULT)
        return result

    def _write_outputs(self, targets: list[Value], outputs: list[Value]) -> None:
        """Store a query's results through its pointer arguments, as C's queries do."""
        for target in targets:
            if isinstance(target, VariableAddress):
                self._variables.set(target.name, outputs.pop(0) if outputs else UNKNOWN_RESULT)
            elif isinstance(target, list):
                target[:] = outputs
