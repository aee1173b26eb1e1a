"""The calls that set up the stages before the depth test: clip planes, the alpha test and the stencil test."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..limits import MAX_CLIP_PLANES
from ..scene.state import Func, StencilOp, clamp_unit
from . import constants as gl
from .gl_state import CULL_OF_FACE
from .machine import StateMachine, gl_command, require_enum
from .transform import transform_planes


class StageCalls(StateMachine):
    @gl_command
    def glClipPlane(self, plane: int, v: ArrayLike) -> None:
        """Store the equation `v` in eye space, transformed by the current modelview matrix."""
        plane_enums = range(gl.GL_CLIP_PLANE0, gl.GL_CLIP_PLANE0 + MAX_CLIP_PLANES)
        number = require_enum(plane, plane_enums, "a clip plane, such as GL_CLIP_PLANE0") - gl.GL_CLIP_PLANE0
        equation = np.ravel(v)
        if len(equation) < 4:
            raise InputError(f"a plane has 4 numbers, not {len(equation)}.")
        planes = list(self._gl_state.clip_planes)
        planes[number] = tuple(transform_planes(equation[:4], self._matrix_stacks[gl.GL_MODELVIEW][-1].matrix).tolist())
        self._update_state(clip_planes=tuple(planes))

    @gl_command
    def glAlphaFunc(self, func: int, ref: float) -> None:
        self._update_state(alpha_func=_require_func(func), alpha_ref=clamp_unit(ref))

    @gl_command
    def glClearStencil(self, s: int) -> None:
        self._update_state(clear_stencil=int(s))

    @gl_command
    def glStencilFunc(self, func: int, ref: int, mask: int) -> None:
        self._set_stencil(gl.GL_FRONT_AND_BACK, func=_require_func(func), ref=ref, read=mask)

    @gl_command
    def glStencilFuncSeparate(self, face: int, func: int, ref: int, mask: int) -> None:
        self._set_stencil(face, func=_require_func(func), ref=ref, read=mask)

    @gl_command
    def glStencilMask(self, mask: int) -> None:
        self._set_stencil(gl.GL_FRONT_AND_BACK, write=mask)

    @gl_command
    def glStencilMaskSeparate(self, face: int, mask: int) -> None:
        self._set_stencil(face, write=mask)

    @gl_command
    def glStencilOp(self, fail: int, zfail: int, zpass: int) -> None:
        self._set_stencil(gl.GL_FRONT_AND_BACK, **_require_ops(fail=fail, depth_fail=zfail, depth_pass=zpass))

    @gl_command
    def glStencilOpSeparate(self, face: int, fail: int, zfail: int, zpass: int) -> None:
        self._set_stencil(face, **_require_ops(fail=fail, depth_fail=zfail, depth_pass=zpass))

    def _set_stencil(self, face: int, **fields: int) -> None:
        """Set fields of one StencilFace or of both. The values wrap around as C's 32-bit integers do."""
        face = require_enum(face, CULL_OF_FACE, "GL_FRONT, GL_BACK or GL_FRONT_AND_BACK")
        fields = {name: (int(value) + 2**31) % 2**32 - 2**31 for name, value in fields.items()}
        front, back = self._gl_state.stencil
        if face != gl.GL_BACK:
            front = front._replace(**fields)
        if face != gl.GL_FRONT:
            back = back._replace(**fields)
        self._update_state(stencil=(front, back))


def _require_func(func: int) -> int:
    return require_enum(func, list(Func), "a comparison function, such as GL_EQUAL")


def _require_ops(**ops: int) -> dict[str, int]:
    return {name: require_enum(op, list(StencilOp), "a stencil op, such as GL_KEEP") for name, op in ops.items()}
