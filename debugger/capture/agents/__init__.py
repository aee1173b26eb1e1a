"""Source that other interpreters run. Each agent only measures, and reports in the form of `capture/schema.py`.

`opengl` runs in a program and `webgl` in a page. Both are thin adapters over `recorder`. `renderdoc` runs beside
RenderDoc's module: it imports nothing from the rest of Depthscope, needs no numpy, and keeps to Python 3.8.
"""
