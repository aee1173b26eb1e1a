"""The entry point of the desktop bundle."""

import importlib
import multiprocessing
import os
import sys

# The bundle has no separate Python interpreter. So `capture`, `check` and the model readers start this same program as
# their child processes, and these three calls take over in such a child.
importlib.import_module("depthscope.debugger.launch_gate").serve_if_asked()
multiprocessing.freeze_support()
if len(sys.argv) > 1:
    importlib.import_module("depthscope.core.files.models.isolate").serve_if_asked()

# These streams are None in a program without a console, such as the window on Windows.
sys.stdout = sys.stdout or open(os.devnull, "w")  # noqa: SIM115
sys.stderr = sys.stderr or open(os.devnull, "w")  # noqa: SIM115

sys.exit(importlib.import_module("depthscope.debugger.cli").main())
