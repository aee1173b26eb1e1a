"""Reads and edits SPIR-V. The numbers are those of its specification."""

import struct

from ..exchange import AgentError

_HEADER_WORDS, _BOUND = 5, 3
_ENTRY_POINT, _TYPE_INT, _TYPE_FLOAT, _TYPE_POINTER, _CONSTANT = 15, 21, 22, 32, 43
_FUNCTION, _VARIABLE, _LOAD, _STORE, _ACCESS_CHAIN = 54, 59, 61, 62, 65
_DECORATE, _MEMBER_DECORATE, _FLOAT_ADD, _FLOAT_MULTIPLY, _RETURN = 71, 72, 129, 133, 253
_DISCARDS = (252, 4416, 5380)
"""OpKill, OpTerminateInvocation and OpDemoteToHelperInvocation."""
_BUILT_IN_POSITION = [11, 0]
_VERTEX_MODEL, _OUTPUT_CLASS = 0, 3


def _instructions(code: bytes) -> "list[list[int]]":
    """Return each instruction as its opcode, followed by its operands."""
    words, index, found = memoryview(code).cast("I").tolist(), _HEADER_WORDS, []
    while index < len(words):
        end = index + max(words[index] >> 16, 1)
        found.append([words[index] & 0xFFFF, *words[index + 1 : end]])
        index = end
    return found


def discards(code: bytes) -> bool:
    return any(instruction[0] in _DISCARDS for instruction in _instructions(code))


def with_remapped_z(code: bytes, entry_point: str, terms: "list[float]") -> bytes:
    """Return a vertex shader that ends by setting the position's z to p·z + q·w + r, given those three terms."""
    module = _Module(code)
    function, interface = module.vertex_entry(entry_point)
    variable, members = module.position(interface)
    real, whole = module.type_id(_TYPE_FLOAT, 32), module.type_id(_TYPE_INT, 32, 0)
    pointer = module.declare(_TYPE_POINTER, [], [_OUTPUT_CLASS, real])
    *path, z_index, w_index = (module.declare(_CONSTANT, [whole], [index]) for index in (*members, 2, 3))
    p, q, r = (module.declare(_CONSTANT, [real], [word]) for word in struct.unpack("3I", struct.pack("3f", *terms)))
    body: list[list[int]] = []

    def emit(opcode: int, result_type: int, *operands: int) -> int:
        body.append([opcode, result_type, module.new_id(), *operands])
        return body[-1][2]

    current = None
    for instruction in module.functions:
        current = instruction[2] if instruction[0] == _FUNCTION else current
        if instruction[0] == _RETURN and current == function:
            z_at, w_at = (emit(_ACCESS_CHAIN, pointer, variable, *path, index) for index in (z_index, w_index))
            from_z = emit(_FLOAT_MULTIPLY, real, p, emit(_LOAD, real, z_at))
            from_w = emit(_FLOAT_MULTIPLY, real, q, emit(_LOAD, real, w_at))
            new_z = emit(_FLOAT_ADD, real, emit(_FLOAT_ADD, real, from_z, from_w), r)
            body.append([_STORE, z_at, new_z])
        body.append(instruction)
    words = list(module.header)
    for opcode, *operands in module.declarations + body:
        words += [(len(operands) + 1) << 16 | opcode, *operands]
    return struct.pack(f"{len(words)}I", *words)


class _Module:
    def __init__(self, code: bytes) -> None:
        self.header = memoryview(code).cast("I")[:_HEADER_WORDS].tolist()
        instructions = _instructions(code)
        first_function = [instruction[0] for instruction in instructions].index(_FUNCTION)
        self.declarations, self.functions = instructions[:first_function], instructions[first_function:]

    def new_id(self) -> int:
        self.header[_BOUND] += 1
        return self.header[_BOUND] - 1

    def declare(self, opcode: int, before_id: "list[int]", after_id: "list[int]") -> int:
        result = self.new_id()
        self.declarations.append([opcode, *before_id, result, *after_id])
        return result

    def type_id(self, opcode: int, *operands: int) -> int:
        """A scalar type may be declared only once."""
        known = [each[0] for each in self._operands_of(opcode) if each[1:] == list(operands)]
        return known[0] if known else self.declare(opcode, [], list(operands))

    def vertex_entry(self, name: str) -> "tuple[int, list[int]]":
        """Return the entry point's function, and the variables of its interface."""
        for model, function, *rest in self._operands_of(_ENTRY_POINT):
            text = struct.pack(f"{len(rest)}I", *rest).partition(b"\0")[0]
            if model == _VERTEX_MODEL and text == name.encode():
                return function, rest[len(text) // 4 + 1 :]
        raise AgentError("its vertex shader has no entry point")

    def position(self, interface: "list[int]") -> "tuple[int, list[int]]":
        """Return the output variable that holds the position, and the index of that member if it is a block."""
        plain = {each[0] for each in self._operands_of(_DECORATE) if each[1:] == _BUILT_IN_POSITION}
        blocks = {each[0]: each[1] for each in self._operands_of(_MEMBER_DECORATE) if each[2:] == _BUILT_IN_POSITION}
        pointees = {each[0]: each[2] for each in self._operands_of(_TYPE_POINTER)}
        for pointer, variable, storage, *_ in self._operands_of(_VARIABLE):
            if variable in interface and storage == _OUTPUT_CLASS:
                if variable in plain:
                    return variable, []
                if pointees[pointer] in blocks:
                    return variable, [blocks[pointees[pointer]]]
        raise AgentError("its vertex shader writes no position")

    def _operands_of(self, opcode: int) -> "list[list[int]]":
        return [instruction[1:] for instruction in self.declarations if instruction[0] == opcode]
