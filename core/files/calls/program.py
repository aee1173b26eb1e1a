"""Walks a call list in the order in which its calls would be made. It follows constants, and nothing else."""

import re
from collections.abc import Iterator, Sequence

from ...errors import InputError
from . import catalogue, toolkits
from .expressions import CONSTANTS, Nesting, bare, evaluate
from .names import Names
from .player import SPELLINGS, Player, bears, enum_value, key_of, skipped_as
from .statements import (
    TYPE,
    Choice,
    Function,
    Node,
    Simple,
    Unfollowed,
    every_token,
    outermost,
    parse,
    split,
)
from .tokens import Token, quoted, read_tokens
from .values import NO_RESULT, Address, Unknown, Value, converted, leaves
from .variables import UNSET, Variables

_IGNORED = frozenset({"import", "from", "using", "package", "typedef", "pass", "declare", "option", "@", "break"})
_MAIN = ("main", "winmain", "_tmain")
_CALLBACKS = ("glutreshapefunc", "glutdisplayfunc")
_RESIZES = re.compile("reshape|resize|changesize")
_SETS_UP = re.compile("init|setup|set_up")
_HANDLES_INPUT = re.compile("key|mouse|motion|idle|timer|special|menu")


class _Return(Exception):
    def __init__(self, value: Value) -> None:
        super().__init__()
        self.value = value


class Program:
    def __init__(self, text: str, player: Player, variables: dict[str, Value] | None = None) -> None:
        """`variables` are those of earlier texts, and get this one's."""
        self._source = source = read_tokens(text)
        self._player, self._names = player, Names(source)
        player.start(len(source.tokens), toolkits.declared(source))
        player.namer = self._name
        self._variables = Variables(source.basic, player.spend)
        if variables is not None:
            self._variables.inner = self._variables.outer = variables
        self._functions: dict[str, Function] = {}
        self._callbacks: dict[str, str] = {}
        self._read: set[str] = set()
        self._callers: list[Token] = []
        self._line = 0
        self.nesting = Nesting()
        self.title = self._names.title

    def run(self) -> None:
        nodes = parse(self._source)
        self._functions = {bare(node.name.text): node for node in nodes if isinstance(node, Function)}
        try:
            self._body(nodes)
            self._start_functions()
        except InputError as error:
            place = error.place if error.place and error.place.startswith("line") else f"line {self._line}"
            raise InputError(error.cause, place=place) from None

    def _start_functions(self) -> None:
        """main and the callbacks that it registers; failing those, what no other function calls."""
        main = next((name for name in _MAIN if name in self._functions), None)
        if main and main not in self._read:
            self._enter(main, [])
        for name in filter(None, map(self._callbacks.get, _CALLBACKS)):
            self._enter(name, [*self._player.size])
        complete = bool(main or self._callbacks) and self._player.has_drawn
        called = {
            bare(token.text)
            for name, function in self._functions.items()
            for token in every_token(function.body)
            if token.kind == "name" and name not in (*self._read, bare(token.text))
        }
        waiting = [name for name in self._functions if name not in self._read and name not in called]
        for name in sorted(waiting, key=lambda name: (not _SETS_UP.search(name), not _RESIZES.search(name))):
            if not (complete or _HANDLES_INPUT.search(name)) and self._bears(self._functions[name].body):
                self._enter(name, [*self._player.size] if _RESIZES.search(name) else [])
        for name, function in self._functions.items():
            if name not in self._read and self._bears(function.body):
                self._at(function.name)
                self.warn(f"{quoted(function.name.text)} is not called on the way to the first frame, and is skipped.")

    def _enter(self, name: str, arguments: list[Value]) -> Value:
        function, variables = self._functions[name], self._variables
        self._read.add(name)
        outside, variables.inner = variables.inner, {}
        # A resize callback's width and height come last, after a window or a corner.
        spare = len(function.parameters) - len(arguments) if _RESIZES.search(name) else 0
        given: list[Value | None] = [*[None] * spare, *arguments, *[None] * len(function.parameters)]
        for tokens, value in zip(function.parameters, given, strict=False):
            declared, *default = split(tokens, "=")
            words = [token.text for token in split(declared, ":")[0] if token.kind == "name"] or [""]
            name = words[0 if self._source.basic else -1]
            if value is None:
                unknown = Unknown(f"{quoted(name)} is a parameter with no value. Call the function with numbers.")
                value = self._values(default[0], "")[0] if default and default[0] else unknown
            variables.set(name, converted(value, words[:-1]), declares=True)
        result = self._body(function.body)
        variables.inner = outside
        return result

    def _body(self, nodes: Sequence[Node]) -> Value:
        try:
            self._walk(nodes)
        except _Return as end:
            if self._variables.inner is self._variables.outer:
                self.warn("nothing after this return is read.")
            return end.value
        return NO_RESULT

    def _walk(self, nodes: Sequence[Node]) -> None:
        with self.nesting:
            self._player.spend(4)
            for node in nodes:
                if isinstance(node, Simple):
                    self._simple(node)
                elif isinstance(node, Choice):
                    self._choice(node)
                elif isinstance(node, Unfollowed):
                    self._unfollowed(node)
                else:
                    self._functions[bare(node.name.text)] = node

    def _choice(self, node: Choice) -> None:
        for number, (condition, body) in enumerate(node.arms):
            holds: Value = 1
            if condition:
                self._at(condition[0])
                self._player.spend(len(condition))
                try:
                    holds = (self._values(condition, self._dialect(condition, True)) or [0])[-1]
                except InputError:
                    if self._bears([Simple(condition, False)]):
                        raise
                    holds = NO_RESULT
            if not isinstance(holds, int | float):
                if self._bears([Choice(node.arms[number:])]):
                    raise InputError(
                        "this condition cannot be decided without running it. Keep only the calls you mean."
                    )
                return self._leave_out("condition", [Choice(node.arms[number:])])
            if holds:
                return self._walk(body)

    def _unfollowed(self, node: Unfollowed) -> None:
        self._at(node.header[0])
        word = node.header[0].text
        if not self._bears([node]):
            return self._leave_out(f"{word} block", node.body)
        shows = any(catalogue.SHOWS_FRAME.fullmatch(bare(name)) for name in self._reached(node.body))
        if not (shows and word.lower() in ("while", "do", "for")):
            raise InputError(
                f"a call list is read, never run, so this {quoted(word)} is not followed. Write its calls out, "
                "or take the frame from the running program with `depthscope capture`."
            )
        self.warn("this is the frame loop, and is read once.")
        self._walk(node.body)

    def _leave_out(self, what: str, nodes: Sequence[Node]) -> None:
        """What a loop assigns to is no longer known, unless it is an answer to input."""
        self.warn(f"this {what} holds no call that is known to bear on depth, and is skipped with all that it sets.")
        counts = what.startswith(("for", "FOR", "while"))
        if counts and not any("event" in name.lower() for name in self._reached(nodes)):
            tokens = list(every_token(nodes))
            for at, token in enumerate(tokens[:-1]):
                if tokens[at + 1].text in ("=", "+=", "-=", "*=", "[") and self._variables.get(token.text) is not None:
                    why = f"{quoted(token.text)} may change in the loop at line {self._line}. Write out its numbers."
                    self._variables.set(token.text, Unknown(why))

    def _reached(self, nodes: Sequence[Node]) -> Iterator[str]:
        """Every name in the nodes, and in the functions that they name."""
        seen: set[str] = set()
        waiting = [nodes]
        while waiting:
            tokens = list(every_token(waiting.pop()))
            self._player.spend(len(tokens) // 4)
            for token in tokens:
                if token.kind == "name" and token.text not in seen:
                    seen.add(token.text)
                    yield token.text
                    if function := self._functions.get(bare(token.text)):
                        waiting.append(function.body)

    def _bears(self, nodes: Sequence[Node]) -> bool:
        return any(map(bears, self._reached(nodes)))

    def _dialect(self, tokens: list[Token], in_c: bool) -> str:
        if tokens[0].text.lower().startswith("_gl") or (self._source.basic and not (in_c and tokens[-1].text == ")")):
            return "basic"
        return "python" if self._source.python else "c" if in_c else ""

    def _simple(self, node: Simple) -> None:
        tokens, first = node.tokens, node.tokens[0]
        self._at(first)
        self._player.spend(len(tokens))
        if first.text.lower() == "call" and len(tokens) == 2:
            tokens, first = tokens[1:], tokens[1]
        word, dialect = first.text.lower(), self._dialect(tokens, node.in_c)
        outer = [text for _, text in outermost(tokens)]
        is_call = outer[1:] == ["(", ")"]
        if word in ("...", "…"):
            self.warn("something is left out here.")
        elif word == "return" or (word == "exit" and dialect == "basic"):
            values = self._values(tokens[1:], dialect) if word == "return" else []
            raise _Return(values[0] if len(values) == 1 else NO_RESULT)
        elif word == "global":
            self._variables.shared.update(outer)
        elif word in _IGNORED or (word.startswith("def") and dialect == "basic" and "=" not in outer):
            pass
        elif word in ("call", "screen") and "(" in outer and "=" not in outer and dialect != "c":
            self._values(tokens[1:], dialect)
        elif "=" not in outer and self._has_nothing_to_say(tokens):
            self._player.skip(first.text)
        elif not is_call and "=" not in outer and dialect in ("basic", "") and self._is_callable(first.text):
            self.call(first, self._values(tokens[1:], dialect))
        elif is_call or not self._variables.read(tokens, dialect, lambda part: self._values(part, dialect)):
            if "(" not in outer:
                called = self._is_callable(first.text)
                remedy = "Put its arguments in parentheses." if called else "Make it a comment, or delete it."
                raise InputError(f"{quoted(' '.join(token.text for token in tokens[:9]))} is not a call. {remedy}")
            self._values(tokens, dialect)

    def _is_callable(self, name: str) -> bool:
        return not TYPE.fullmatch(name) and (key_of(name).startswith("gl") or bare(name) in self._functions)

    def _has_nothing_to_say(self, tokens: list[Token]) -> bool:
        """A skipped call whose arguments need not be understood."""
        name, key = tokens[0].text, key_of(tokens[0].text)
        if not skipped_as(name) or key in (*toolkits.CALLS, *_CALLBACKS) or bare(name) in self._functions:
            return False
        inside = tokens[1:]
        outer = [text for _, text in outermost(inside)]
        if outer not in ([], ["(", ")"]) and not (self._source.basic or outer[0] == "<<" or name == "print"):
            return False  # a type, or more than one call
        keys = {key_of(token.text) for token in inside}
        return "&" not in keys and keys.isdisjoint(SPELLINGS) and keys.isdisjoint(self._functions)

    def _values(self, tokens: list[Token], dialect: str) -> list[Value]:
        return evaluate(tokens, self, dialect)

    def _at(self, token: Token) -> None:
        self._line = token.line
        self._player.place = self._player.locate(token.line)

    def _name(self, what: str) -> str:
        line, label = self._line, self._names.label(self._line)
        if what == "clear":
            return f"clear ({self._player.locate(line) or 'console'})"
        # A function that draws once for each call is told apart by where it is called.
        if self._callers and self._functions[bare(self._callers[-1].text)].parameters:
            caller = self._callers[-1]
            line, label = caller.line, self._names.label(caller.line) or label
        label = label or (self._callers[-1].text if self._callers else what)
        return f"{label} ({self._player.locate(line) or 'console'})"

    def warn(self, message: str) -> None:
        self._player.warn(message)

    def value_of(self, name: Token) -> Value:
        value, key = self._variables.get(name.text), bare(name.text)
        if value is UNSET:
            self.warn(f"{quoted(name.text)} is given no value, so it is taken as 0.")
            return 0
        if value is not None:
            return value
        if key in self._functions:
            return key
        if key in ("_width", "_height"):
            return self._player.size[key == "_height"]
        known = CONSTANTS[key] if key in CONSTANTS else enum_value(name.text)
        unknown = Unknown(f"{quoted(name.text)} has no known value. Write a number in its place, or define it above.")
        return unknown if known is None else known

    def call(self, name: Token, arguments: list[Value]) -> Value:
        self._at(name)
        key = key_of(name.text)
        if key not in SPELLINGS and bare(name.text) in self._functions:
            self._callers.append(name)
            result = self._enter(bare(name.text), arguments)
            self._at(self._callers.pop())
            return result
        if key in _CALLBACKS and arguments and isinstance(arguments[0], str | Address):
            callback = arguments[0] if isinstance(arguments[0], str) else bare(arguments[0].name)
            if callback in self._functions:
                self._callbacks[key] = callback
                return NO_RESULT
        result = self._player.play(name.text, arguments)
        if key in SPELLINGS and not key.startswith("glget"):
            return result
        written: list[Value] = leaves(result)
        if re.fullmatch("(glfw)?get_?(framebuffer|window)_?size", key):
            result = written = [*self._player.size]
        # C's queries write their answer through pointers.
        for target in arguments[1:] if key.startswith(("glget", "glfwget")) else ():
            if isinstance(target, Address):
                self._variables.set(target.name, written.pop(0) if written else NO_RESULT)
            elif isinstance(target, list):
                target[:] = written
        for target in arguments if not key.startswith(("glget", "glfwget")) else ():
            if isinstance(target, Address):
                self._variables.set(target.name, NO_RESULT)
        return result
