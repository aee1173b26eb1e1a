"""Loads the files of this folder inside a Python program, from their source, without touching its `sys.modules`.

They import only each other and modules that are built in or always loaded, because the program's own `json.py`, for
example, could shadow the standard one. They take a library from `sys.modules`, and never import it.
"""

from __future__ import annotations

import builtins

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


def load(sources: dict[str, str], main: str) -> Any:
    """Return the module `main`. `sources` has each module's text, by its name."""
    modules: dict[str, Any] = {}

    def import_module(name: str, _globals: Any = None, _locals: Any = None, names: Any = (), level: int = 0) -> Any:
        if not level:
            return builtins.__import__(name, fromlist=names)
        if name not in modules:
            modules[name] = module = type(builtins)(name)
            vars(module)["__builtins__"] = {**vars(builtins), "__import__": import_module}
            exec(compile(sources[name], f"<depthscope {name}>", "exec"), vars(module))
        return modules[name]

    return import_module(main, level=1)
