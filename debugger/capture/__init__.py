"""Takes a frame from a running program, or from a RenderDoc capture, as a Document."""

from .backends.renderdoc import read_rdc
from .request import Request, Route
from .routes import capture

__all__ = ["Request", "Route", "capture", "read_rdc"]
