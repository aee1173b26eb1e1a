# pyright: basic, reportUndefinedVariable=false
# ruff: noqa: F821
# The set-up for Wine appends this to Frida 17.4's __init__.py. It adds the one class that Depthscope needs from 17.26.


class DeviceManager(core.DeviceManager):
    def __init__(self) -> None:
        super().__init__(_frida.DeviceManager())

    def close(self) -> None:
        self._impl.close()
