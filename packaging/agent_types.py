"""Writes the TypeScript declarations of the capture schema, against which the JavaScript agents are checked."""

import json
from pathlib import Path
from typing import Any

from msgspec import inspect

FILE = Path(__file__).resolve().parents[1] / "debugger" / "capture" / "agents" / "schema.d.ts"
_HEADER = "// Generated from ../schema.py by packaging/agent_types.py. That file describes every field.\n"
_SCALARS = {
    inspect.IntType: "number",
    inspect.FloatType: "number",
    inspect.StrType: "string",
    inspect.BoolType: "boolean",
    inspect.NoneType: "null",
    inspect.CustomType: "ArrayBufferView",  # a Blob, until the frame is packed
}


def declarations(*roots: type) -> str:
    """Return the text of a .d.ts file that declares these structs, and every struct that they contain."""
    interfaces: dict[str, str] = {}
    for root in roots:
        _typescript(inspect.type_info(root), interfaces)
    return "\n".join([_HEADER, *interfaces.values()])


def _typescript(info: Any, interfaces: dict[str, str]) -> str:
    """Return a msgspec type as a TypeScript type. Each struct that it mentions is added to `interfaces`."""
    match info:
        case inspect.StructType():
            name = info.cls.__name__
            lines = [f"  {info.tag_field}: {json.dumps(info.tag)};"] if info.tag else []
            for field in info.fields:
                optional = "" if field.required else "?"
                lines.append(f"  {field.name}{optional}: {_typescript(field.type, interfaces)};")
            interfaces[name] = "\n".join([f"export interface {name} {{", *lines, "}\n"])
            return name
        case inspect.UnionType():
            return " | ".join(_typescript(member, interfaces) for member in info.types)
        case inspect.LiteralType():
            return " | ".join(map(json.dumps, info.values))
        case inspect.ListType():
            return f"Array<{_typescript(info.item_type, interfaces)}>"
        case inspect.TupleType():
            items = [_typescript(item, interfaces) for item in info.item_types]
            return f"Array<{items[0]}>"  # not a tuple type, since JavaScript's array methods lose a tuple's length
        case inspect.DictType():
            return f"Record<string, {_typescript(info.value_type, interfaces)}>"
    return _SCALARS[type(info)]


if __name__ == "__main__":
    from importlib import import_module

    schema = import_module("depthscope.debugger.capture.schema")
    FILE.write_text(declarations(schema.Status, schema.Frame), "utf-8")
