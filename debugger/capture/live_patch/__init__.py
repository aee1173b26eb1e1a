"""Patches fixes into a running program's calls, and measures what they do to its own picture."""
