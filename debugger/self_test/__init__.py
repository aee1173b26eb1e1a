"""The doctor's capture self-test: Depthscope captures a program of its own, whose z-fight is known.

`poster` is the scene, and `program` draws it. `steps` captures that program and checks each result, `machine` describes
where that happened, and `report` puts both into words.
"""

PROGRAM_FLAG = "--self-test-program"
"""With this as its first argument, Depthscope is the test program. The desktop bundle has no Python to run a script."""
