"""Source that other interpreters run: `opengl` and `callers` inside a program, and `replay` beside RenderDoc's module.

Its Python imports nothing from the rest of Depthscope, needs no numpy, and keeps to the language of Python 3.8.
It only measures: `exchange` describes what it hands over, and Depthscope's own process does the arithmetic.
"""
