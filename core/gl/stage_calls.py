"""The calls that set up the stages before the depth test: clip planes, the alpha test and the stencil test."""

import numpy as np
from numpy.typing import ArrayLike

from ..errors import InputError
from ..limits import MAX_CLIP_PLANES
from ..scene.state import Func, StencilOp, clamp_unit
from . import constants as gl
from .machine import Machine, choice, command
from .settings import CULLS
from .transform import through_inverse

_FUNC = "a func, such as GL_EQUAL"


class StageCalls(Machine):
    @command
    def glClipPlane(self, plane: int, v: ArrayLike) -> None:
        """The equation is taken to eye space by the modelview matrix as it is now."""
        known = range(gl.GL_CLIP_PLANE0, gl.GL_CLIP_PLANE0 + MAX_CLIP_PLANES)
        number, equation = choice(plane, known, "a clip plane, such as GL_CLIP_PLANE0") - known[0], np.ravel(v)
        if len(equation) < 4:
            raise InputError(f"a plane has 4 numbers, not {len(equation)}.")
        planes = list(self._settings.clip_planes)
        planes[number] = tuple(through_inverse(equation[:4], self._stacks[gl.GL_MODELVIEW][-1].matrix).tolist())
        self._set(clip_planes=tuple(planes))

    @command
    def glAlphaFunc(self, func: int, ref: float) -> None:
        self._set(alpha_func=choice(func, list(Func), _FUNC), alpha_ref=clamp_unit(ref))

    @command
    def glClearStencil(self, s: int) -> None:
        self._set(clear_stencil=int(s))

    @command
    def glStencilFunc(self, func: int, ref: int, mask: int) -> None:
        self._set_faces(gl.GL_FRONT_AND_BACK, 0, choice(func, list(Func), _FUNC), ref, mask)

    @command
    def glStencilFuncSeparate(self, face: int, func: int, ref: int, mask: int) -> None:
        self._set_faces(face, 0, choice(func, list(Func), _FUNC), ref, mask)

    @command
    def glStencilMask(self, mask: int) -> None:
        self._set_faces(gl.GL_FRONT_AND_BACK, 3, mask)

    @command
    def glStencilMaskSeparate(self, face: int, mask: int) -> None:
        self._set_faces(face, 3, mask)

    @command
    def glStencilOp(self, fail: int, zfail: int, zpass: int) -> None:
        self._set_faces(gl.GL_FRONT_AND_BACK, 4, *_ops(fail, zfail, zpass))

    @command
    def glStencilOpSeparate(self, face: int, fail: int, zfail: int, zpass: int) -> None:
        self._set_faces(face, 4, *_ops(fail, zfail, zpass))

    def _set_faces(self, face: int, start: int, *values: int) -> None:
        """Set a run of a Face's fields, as C's 32-bit integers."""
        face = choice(face, CULLS, "GL_FRONT, GL_BACK or GL_FRONT_AND_BACK")
        words = [(int(value) + 2**31) % 2**32 - 2**31 for value in values]
        faces = zip(self._settings.stencil, (gl.GL_BACK, gl.GL_FRONT), strict=True)
        self._set(
            stencil=tuple(
                it if face == other else (*it[:start], *words, *it[start + len(words) :]) for it, other in faces
            )
        )


def _ops(*ops: int) -> list[int]:
    return [choice(op, list(StencilOp), "a stencil op, such as GL_KEEP") for op in ops]
