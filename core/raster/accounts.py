"""Another name for `draw_statistics_kernels`."""

from .draw_statistics_kernels import DEPTH, OVERDRAWN

__all__ = ["DEPTH", "OVERDRAWN"]
