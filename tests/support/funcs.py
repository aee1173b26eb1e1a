"""The eight depth functions, as the specification defines them."""

import operator

from depthscope.core.scene.state import Func

PASSES = {
    Func.NEVER: lambda _incoming, _stored: False,
    Func.LESS: operator.lt,
    Func.EQUAL: operator.eq,
    Func.LEQUAL: operator.le,
    Func.GREATER: operator.gt,
    Func.NOTEQUAL: operator.ne,
    Func.GEQUAL: operator.ge,
    Func.ALWAYS: lambda _incoming, _stored: True,
}
