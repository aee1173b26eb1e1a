"""Backends start a program, load an agent into it and carry the agent's messages.

There are three: `opengl` uses Frida, `browser` uses Playwright, and `renderdoc` uses RenderDoc's Python module. The
first two share the loop in `run`.
"""
