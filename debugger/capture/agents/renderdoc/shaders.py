"""Finds out what a shader does, by asking the driver's compiler for GLSL and RenderDoc's reflection for SPIR-V."""

import re

from . import spirv
from .api import exists, rd

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any

_FORBIDDEN_NAME = b"gl_DepthscopeProbe"


class ShaderInspector:
    """Each method takes a shader's reflection, or None for a stage that has no shader."""

    def __init__(self, controller: "Any") -> None:
        self._controller = controller
        self._answers: dict[tuple[int, bytes], bool] = {}

    def discards(self, shader: "Any") -> bool:
        if shader and shader.encoding != rd.ShaderEncoding.GLSL:
            return spirv.discards(shader.rawBytes)
        return bool(shader) and self._uses(shader, b"discard|demote|terminateInvocation")

    def writes(self, shader: "Any", glsl_names: bytes, builtin: str) -> bool:
        """Whether the shader writes a built-in. `builtin` is the start of its name in RenderDoc's ShaderBuiltin."""
        if shader and shader.encoding != rd.ShaderEncoding.GLSL:
            return any(output.systemValue.name.startswith(builtin) for output in shader.outputSignature)
        return bool(shader) and self._uses(shader, glsl_names)

    def _uses(self, shader: "Any", names: bytes) -> bool:
        """Whether the GLSL uses one of the names after preprocessing.

        Each use is replaced by a reserved name. The compiler then rejects the shader, unless the use was in a
        comment or an inactive #if.
        """
        key = int(shader.resourceId), names
        if key not in self._answers:
            pattern = rb"\b((?:float|int)\s+)?(?:" + names + rb")\b"  # a redeclaration is not a use
            probe = re.sub(pattern, lambda use: use[0] if use[1] else _FORBIDDEN_NAME, shader.rawBytes)
            self._answers[key] = probe != shader.rawBytes and not self._compiles(shader, probe)
        return self._answers[key]

    def _compiles(self, shader: "Any", source: bytes) -> bool:
        arguments = shader.entryPoint, shader.encoding, source, rd.ShaderCompileFlags(), shader.stage
        built, _ = self._controller.BuildTargetShader(*arguments)
        if exists(built):
            self._controller.FreeTargetResource(built)
        return exists(built)
