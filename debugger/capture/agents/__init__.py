"""Agents run outside the Depthscope process. They only measure, and report in the format of `capture/schema.py`.

`opengl` runs inside a desktop program and `webgl` inside a page. Both are thin JavaScript adapters over `recorder`.
`renderdoc` runs in the Python that has RenderDoc's module. So it imports nothing from the rest of Depthscope, does
not use numpy, and stays compatible with Python 3.8.
"""
