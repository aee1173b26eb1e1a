"""Writes a model again without its z-fighting, reads it back, and proves it (docs/repairing.md)."""

from .repairing import OUTPUTS, Repair, repair

__all__ = ["OUTPUTS", "Repair", "repair"]
