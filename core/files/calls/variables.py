"""Named constants: declarations and assignments, in the order of the text."""

import math
from collections.abc import Callable

from ...errors import InputError
from .statements import outermost, split
from .tokens import Token, quoted
from .values import MAX_ARRAY, Unknown, Value, converted, leaves, operate

Evaluate = Callable[[list[Token]], list[Value]]
UNSET = Unknown("it uses a variable that is given no value.")
_BASIC_WORDS = frozenset({"dim", "redim", "const", "let", "static", "shared", "var"})
_CHANGES = ("+=", "-=", "*=", "/=", "|=", "++", "--")


class Variables:
    def __init__(self, fold_case: bool, spend: Callable[[int], None]) -> None:
        self.fold_case, self.spend = fold_case, spend
        self.outer: dict[str, Value] = {}
        self.inner = self.outer
        """Those of the function that is being read."""
        self.shared: set[str] = set()
        """The names in Python's `global` statements."""

    def key(self, name: str) -> str:
        return name.lower().rstrip("!#") if self.fold_case else name

    def get(self, name: str) -> Value | None:
        key = self.key(name)
        return self.inner.get(key, self.outer.get(key))

    def set(self, name: str, value: Value, declares: bool = False) -> None:
        key = self.key(name)
        home = self.inner if declares or key in self.inner or (key not in self.outer and "." not in key) else self.outer
        home[key] = converted(value, ["float"]) if isinstance(home.get(key), float) and not declares else value

    def read(self, tokens: list[Token], dialect: str, evaluate: Evaluate) -> bool:
        """Take the statement if it is a declaration or an assignment."""
        texts = [text for _, text in outermost(tokens)]
        words = 0
        while words < len(tokens) and (tokens[words].kind == "name" or (words and tokens[words].text in "*&")):
            words += 1
        if words > 1 and (dialect == "c" or texts[0].lower() in _BASIC_WORDS or "=" in texts):
            self._declare(tokens, words, evaluate)
        elif "=" in texts:
            at = next(at for at, text in outermost(tokens) if text == "=")
            parts = [tokens[:at], tokens[at + 1 :]] if dialect == "basic" else split(tokens, "=")
            self._assign(parts, dialect, evaluate)
        elif change := next(((at, text) for at, text in outermost(tokens) if text in _CHANGES), None):
            at, sign = change
            target, by = (tokens[1:], []) if at == 0 else (tokens[:at], tokens[at + 1 :])
            old = _one(evaluate(target)) if not target or self.get(target[0].text) is not UNSET else 0
            self._store(target, operate(sign[0], old, _one(evaluate(by)) if by else 1), evaluate)
        else:
            return False
        return True

    def _declare(self, tokens: list[Token], words: int, evaluate: Evaluate) -> None:
        texts = [token.text.lower() for token in tokens[:words]]
        start = texts.index("as", 1) - 1 if "as" in texts[2:] and texts[1] != "shared" else words - 1
        start = 2 if texts[1:2] == ["shared"] and "as" in texts[3:] else start
        types = [token.text for token in tokens[:start]]
        for declarator in split(tokens[start:], ","):
            target, *given = split(declarator, "=")
            name = next((token for token in target if token.kind == "name"), None)
            if name is None:
                raise InputError("this declaration names nothing. Complete it, or delete it.")
            if not given and any(token.text == "(" for token in target):
                continue  # a prototype, or an object
            brackets = [at for at, text in outermost(target) if text in "[]"]
            sizes = [evaluate(target[a + 1 : b]) for a, b in zip(brackets[::2], brackets[1::2], strict=True)]
            value = converted(_one(evaluate(given[-1])), types) if given else UNSET
            if sizes:
                value = self._shaped(value if given else [], [size[0] if size else None for size in sizes])
            self.set(name.text, value, declares=True)

    def _shaped(self, value: Value, sizes: list[Value | None]) -> Value:
        """C fills an array up with zeros, and lets the inner braces be left out."""
        known = [size for size in sizes if isinstance(size, int) and size > 0]
        if not isinstance(value, list) or len(known) < len(sizes) - (sizes[0] is None) or not known:
            return value
        if len(known) > 4 or math.prod(known) > MAX_ARRAY:
            return Unknown(f"an array is limited to {MAX_ARRAY:,} numbers.")
        row = math.prod(known[len(known) - len(sizes) + 1 :])
        flat: list[Value] = []
        for item in value:
            entries = leaves(item)
            flat += entries + [0] * (row - len(entries)) if isinstance(item, list) else entries
            self.spend(row // 8)
        flat += [0] * (math.prod(known) - len(flat) if sizes[0] is not None else -len(flat) % row)
        self.spend(len(flat) // 8)
        for size in reversed(known[len(known) - len(sizes) + 1 :]):
            flat = [flat[start : start + size] for start in range(0, len(flat), size)]
        return flat

    def _assign(self, parts: list[list[Token]], dialect: str, evaluate: Evaluate) -> None:
        value = _one(evaluate(parts[-1]))
        for part in parts[:-1]:
            targets = split(part[1:-1] if part and part[0].text == "(" else part, ",")
            values = [value] * len(targets)
            if len(targets) > 1 and not isinstance(value, Unknown):
                if not isinstance(value, list) or len(value) != len(targets):
                    raise InputError("the names and the values do not pair up. Put each assignment on its own line.")
                values = value
            for target, each in zip(targets, values, strict=True):
                if dialect == "python" and len(target) == 1 and "." not in target[0].text:
                    self.set(target[0].text, each, declares=target[0].text not in self.shared)
                else:
                    self._store(target, each, evaluate)

    def _store(self, target: list[Token], value: Value, evaluate: Evaluate) -> None:
        if not target or target[0].kind != "name":
            raise InputError(f"{quoted(target[0].text if target else '=')} cannot be assigned to. Delete the line.")
        name = target[0].text
        if len(target) == 1:
            return self.set(name, value)
        start = max((at for at, text in outermost(target) if text == "["), default=0)
        if start and target[-1].text == "]":
            array, index = _one(evaluate(target[:start])), _one(evaluate(target[start + 1 : -1]))
            if isinstance(array, list) and isinstance(index, int) and 0 <= index < len(array):
                array[index] = value
                return
        self.set(name, Unknown(f"{quoted(name)} was changed in a way that cannot be followed. Write out its numbers."))


def _one(values: list[Value]) -> Value:
    """Python's `a = 1, 2` is a tuple."""
    if not values:
        raise InputError("a value is missing. Complete the statement.")
    return values[0] if len(values) == 1 else values
