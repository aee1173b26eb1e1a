"""A call list's variables, and the declarations and assignments that set them."""

import math
from collections.abc import Callable

from ...errors import InputError
from .statements import split, top_level_tokens
from .tokens import Token, quoted
from .values import MAX_ARRAY_LENGTH, NUMBERS_PER_WORK_UNIT, Unknown, Value, apply_operator, cast_to, flatten

Evaluate = Callable[[list[Token]], list[Value]]
UNSET = Unknown("it uses a variable that is given no value.")
"""The value of a variable that is declared without an initialiser."""
_MAX_DIMENSIONS = 4
_DECLARATION_KEYWORDS = frozenset({"dim", "redim", "const", "let", "static", "shared", "var"})
_COMPOUND_ASSIGNMENTS = ("+=", "-=", "*=", "/=", "|=", "++", "--")


class Variables:
    def __init__(self, fold_case: bool, charge: Callable[[int], None]) -> None:
        """`fold_case` makes names case-insensitive, as in BASIC. `charge` counts work against the list's budget."""
        self.fold_case, self.charge = fold_case, charge
        self.global_scope: dict[str, Value] = {}
        self.local_scope = self.global_scope
        """The variables of the current function. Outside a function, this is the global scope."""
        self.global_names: set[str] = set()
        """The names in Python's `global` statements."""

    def key(self, name: str) -> str:
        return name.lower().rstrip("!#") if self.fold_case else name

    def get(self, name: str) -> Value | None:
        key = self.key(name)
        return self.local_scope.get(key, self.global_scope.get(key))

    def set(self, name: str, value: Value, declares: bool = False) -> None:
        """Assign to a variable. A new name is local, unless it is a member such as `self.near`."""
        key = self.key(name)
        is_local = declares or key in self.local_scope or (key not in self.global_scope and "." not in key)
        scope = self.local_scope if is_local else self.global_scope
        stays_float = isinstance(scope.get(key), float) and not declares
        scope[key] = cast_to(value, ["float"]) if stays_float else value

    def try_statement(self, tokens: list[Token], dialect: str, evaluate: Evaluate) -> bool:
        """Execute the statement if it is a declaration or an assignment, and return whether it was."""
        texts = [text for _, text in top_level_tokens(tokens)]
        word_count = 0
        while word_count < len(tokens) and (
            tokens[word_count].kind == "name" or (word_count and tokens[word_count].text in "*&")
        ):
            word_count += 1
        if word_count > 1 and (dialect == "c" or texts[0].lower() in _DECLARATION_KEYWORDS or "=" in texts):
            self._declare(tokens, word_count, evaluate)
        elif "=" in texts:
            position = next(position for position, text in top_level_tokens(tokens) if text == "=")
            parts = [tokens[:position], tokens[position + 1 :]] if dialect == "basic" else split(tokens, "=")
            self._assign(parts, dialect, evaluate)
        elif change := next(
            ((position, text) for position, text in top_level_tokens(tokens) if text in _COMPOUND_ASSIGNMENTS), None
        ):
            position, sign = change
            target, operand = (tokens[1:], []) if position == 0 else (tokens[:position], tokens[position + 1 :])
            old = _single_value(evaluate(target)) if not target or self.get(target[0].text) is not UNSET else 0
            self._store(
                target, apply_operator(sign[0], old, _single_value(evaluate(operand)) if operand else 1), evaluate
            )
        else:
            return False
        return True

    def _declare(self, tokens: list[Token], word_count: int, evaluate: Evaluate) -> None:
        """Execute a declaration that starts with `word_count` words, such as `const float x` or `DIM x AS SINGLE`."""
        texts = [token.text.lower() for token in tokens[:word_count]]
        # Find the first declared name. It is the last word in C, and the word before AS in BASIC.
        start = texts.index("as", 1) - 1 if "as" in texts[2:] and texts[1] != "shared" else word_count - 1
        start = 2 if texts[1:2] == ["shared"] and "as" in texts[3:] else start
        types = [token.text for token in tokens[:start]]
        for declarator in split(tokens[start:], ","):
            target, *initializers = split(declarator, "=")
            name = next((token for token in target if token.kind == "name"), None)
            if name is None:
                raise InputError("this declaration has no name. Complete it, or delete it.")
            if not initializers and any(token.text == "(" for token in target):
                continue  # a function prototype, or an object with constructor arguments
            brackets = [position for position, text in top_level_tokens(target) if text in "[]"]
            sizes = [evaluate(target[a + 1 : b]) for a, b in zip(brackets[::2], brackets[1::2], strict=True)]
            value = cast_to(_single_value(evaluate(initializers[-1])), types) if initializers else UNSET
            if sizes:
                value = self._shape_array(value if initializers else [], [size[0] if size else None for size in sizes])
            self.set(name.text, value, declares=True)

    def _shape_array(self, value: Value, sizes: list[Value | None]) -> Value:
        """Give an initialiser its declared dimensions. As in C, zeros pad it, and inner braces are optional."""
        known = [size for size in sizes if isinstance(size, int) and size > 0]
        if not isinstance(value, list) or len(known) < len(sizes) - (sizes[0] is None) or not known:
            return value
        if len(known) > _MAX_DIMENSIONS or math.prod(known) > MAX_ARRAY_LENGTH:
            return Unknown(f"an array is limited to {MAX_ARRAY_LENGTH:,} numbers.")
        inner_sizes = known[len(known) - len(sizes) + 1 :]
        row = math.prod(inner_sizes)
        flat: list[Value] = []
        for item in value:
            entries = flatten(item)
            flat += entries + [0] * (row - len(entries)) if isinstance(item, list) else entries
            self.charge(row // NUMBERS_PER_WORK_UNIT)
        flat += [0] * (math.prod(known) - len(flat) if sizes[0] is not None else -len(flat) % row)
        self.charge(len(flat) // NUMBERS_PER_WORK_UNIT)
        for size in reversed(inner_sizes):
            flat = [flat[start : start + size] for start in range(0, len(flat), size)]
        return flat

    def _assign(self, parts: list[list[Token]], dialect: str, evaluate: Evaluate) -> None:
        """Execute `a = b = value` or `a, b = values`. `parts` are the token runs between the equals signs."""
        value = _single_value(evaluate(parts[-1]))
        for part in parts[:-1]:
            targets = split(part[1:-1] if part and part[0].text == "(" else part, ",")
            values = [value] * len(targets)
            if len(targets) > 1 and not isinstance(value, Unknown):
                if not isinstance(value, list) or len(value) != len(targets):
                    raise InputError(
                        "the number of names differs from the number of values. Put each assignment on its own line."
                    )
                values = value
            for target, target_value in zip(targets, values, strict=True):
                if dialect == "python" and len(target) == 1 and "." not in target[0].text:
                    self.set(target[0].text, target_value, declares=target[0].text not in self.global_names)
                else:
                    self._store(target, target_value, evaluate)

    def _store(self, target: list[Token], value: Value, evaluate: Evaluate) -> None:
        """Assign to a name or an array element. Any other target makes its variable Unknown."""
        if not target or target[0].kind != "name":
            raise InputError(f"{quoted(target[0].text if target else '=')} cannot be assigned to. Delete the line.")
        name = target[0].text
        if len(target) == 1:
            return self.set(name, value)
        start = max((position for position, text in top_level_tokens(target) if text == "["), default=0)
        if start and target[-1].text == "]":
            array, index = _single_value(evaluate(target[:start])), _single_value(evaluate(target[start + 1 : -1]))
            if isinstance(array, list) and isinstance(index, int) and 0 <= index < len(array):
                array[index] = value
                return
        self.set(name, Unknown(f"{quoted(name)} was changed in a way that cannot be followed. Write out its numbers."))


def _single_value(values: list[Value]) -> Value:
    """Return the only value, or all of them as an array, because Python's `a = 1, 2` assigns a tuple."""
    if not values:
        raise InputError("a value is missing. Complete the statement.")
    return values[0] if len(values) == 1 else values
