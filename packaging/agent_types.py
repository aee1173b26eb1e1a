"""Writes the TypeScript declarations of the capture schema, against which the JavaScript agents are checked."""

import json
from pathlib import Path
from typing import Any

import msgspec.inspect as kinds

FILE = Path(__file__).resolve().parents[1] / "debugger" / "capture" / "agents" / "schema.d.ts"
_HEAD = "// Generated from ../schema.py by packaging/agent_types.py. That file describes every field.\n"
_SCALARS = {
    kinds.IntType: "number",
    kinds.FloatType: "number",
    kinds.StrType: "string",
    kinds.BoolType: "boolean",
    kinds.NoneType: "null",
    kinds.CustomType: "ArrayBufferView",  # a Blob, until the frame is packed
}


def declarations(*roots: type) -> str:
    interfaces: dict[str, str] = {}
    for root in roots:
        _spelled(kinds.type_info(root), interfaces)
    return "\n".join([_HEAD, *interfaces.values()])


def _spelled(kind: Any, interfaces: dict[str, str]) -> str:
    """The type in TypeScript. Each struct that it mentions is added to `interfaces`."""
    match kind:
        case kinds.StructType():
            lines = [f"  {kind.tag_field}: {json.dumps(kind.tag)};"] if kind.tag else []
            lines += [f"  {it.name}{'?' * (not it.required)}: {_spelled(it.type, interfaces)};" for it in kind.fields]
            interfaces[kind.cls.__name__] = "\n".join([f"export interface {kind.cls.__name__} {{", *lines, "}\n"])
            return kind.cls.__name__
        case kinds.UnionType():
            return " | ".join(_spelled(it, interfaces) for it in kind.types)
        case kinds.LiteralType():
            return " | ".join(map(json.dumps, kind.values))
        case kinds.ListType():
            return f"Array<{_spelled(kind.item_type, interfaces)}>"
        case kinds.TupleType():
            items = [_spelled(it, interfaces) for it in kind.item_types]
            return f"Array<{items[0]}>"  # JavaScript's array methods lose a tuple's length
        case kinds.DictType():
            return f"Record<string, {_spelled(kind.value_type, interfaces)}>"
    return _SCALARS[type(kind)]


if __name__ == "__main__":
    from importlib import import_module

    schema = import_module("depthscope.debugger.capture.schema")
    FILE.write_text(declarations(schema.Status, schema.Frame), "utf-8")
