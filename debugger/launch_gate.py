"""Holds a program back until Frida has attached, and then execs it. On macOS this takes the place of /bin/sh.

It runs as a script or at the start of the desktop bundle, so it imports only the standard library.
"""

import json
import os
import signal
import sys

FLAG = "--hold-program-for-parent"
ENVIRONMENT_VARIABLE = "DEPTHSCOPE_PROGRAM_ENVIRONMENT"
"""Holds the program's environment as JSON, since Python and PyInstaller change that of their own process."""
_EXIT_CANNOT_START = 126


def serve_if_asked() -> None:
    """Given FLAG, a pipe's descriptor and a command: print a line, wait for one on the pipe, and exec the command."""
    if sys.argv[1:2] != [FLAG]:
        return
    pipe, command = int(sys.argv[2]), sys.argv[3:]
    variables = json.loads(os.environ[ENVIRONMENT_VARIABLE])
    os.write(1, b"\n")
    if os.read(pipe, 1):  # empty if Depthscope has ended
        os.close(pipe)
        for number in (signal.SIGPIPE, signal.SIGXFSZ):  # Python ignores these, and the program would inherit that
            signal.signal(number, signal.SIG_DFL)
        try:
            os.execve(command[0], command, variables)
        except OSError as error:
            os.write(2, os.fsencode(f"{command[0]} cannot be started: {error.strerror}.\n"))
    os._exit(_EXIT_CANNOT_START)


if __name__ == "__main__":
    serve_if_asked()
