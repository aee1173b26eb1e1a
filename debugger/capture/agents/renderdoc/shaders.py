"""What a shader does, as the driver's compiler or RenderDoc's reflection tells it."""

from __future__ import annotations

import re

from .api import exists, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FORBIDDEN_NAME = b"gl_DepthscopeProbe"
_SPIRV_DISCARDS = (252, 4416, 5380)
"""OpKill, OpTerminateInvocation and OpDemoteToHelperInvocation."""


class Shaders:
    """Each method takes a shader's reflection, or None for a stage that has no shader."""

    def __init__(self, controller: Any) -> None:
        self._controller = controller
        self._answers: dict[tuple[int, bytes], bool] = {}

    def discards(self, shader: Any) -> bool:
        if shader and shader.encoding != rd.ShaderEncoding.GLSL:
            return _spirv_discards(shader.rawBytes)
        return bool(shader) and self._uses(shader, b"discard|demote|terminateInvocation")

    def writes(self, shader: Any, glsl_names: bytes, builtin: str) -> bool:
        """`builtin` is how the name of RenderDoc's ShaderBuiltin begins."""
        if shader and shader.encoding != rd.ShaderEncoding.GLSL:
            return any(output.systemValue.name.startswith(builtin) for output in shader.outputSignature)
        return bool(shader) and self._uses(shader, glsl_names)

    def _uses(self, shader: Any, names: bytes) -> bool:
        """The names are replaced by one that may not be used. The compiler refuses that unless it is dead text."""
        key = int(shader.resourceId), names
        if key not in self._answers:
            pattern = rb"\b((?:float|int)\s+)?(?:" + names + rb")\b"  # to declare a built-in again is no use of it
            probe = re.sub(pattern, lambda use: use[0] if use[1] else _FORBIDDEN_NAME, shader.rawBytes)
            self._answers[key] = probe != shader.rawBytes and not self._compiles(shader, probe)
        return self._answers[key]

    def _compiles(self, shader: Any, source: bytes) -> bool:
        arguments = shader.entryPoint, shader.encoding, source, rd.ShaderCompileFlags(), shader.stage
        built, _ = self._controller.BuildTargetShader(*arguments)
        if exists(built):
            self._controller.FreeTargetResource(built)
        return exists(built)


def _spirv_discards(code: bytes) -> bool:
    words, at = memoryview(code).cast("I"), 5
    while at < len(words):
        if words[at] & 0xFFFF in _SPIRV_DISCARDS:
            return True
        at += max(words[at] >> 16, 1)
    return False
