"""Captures a frame from a running program, a web page or a RenderDoc file, and returns it as a Document.

A backend (`backends`) starts the program and loads an agent (`agents`) into it. The agent records frames and reports
them in the format of `schema`. `selection` decides which frame to keep, and `build` turns that frame into scenes.
"""

from .backends.renderdoc import read_rdc
from .dispatch import capture
from .request import CaptureBackend, Request

__all__ = ["CaptureBackend", "Request", "capture", "read_rdc"]
