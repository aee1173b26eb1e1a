"""Puts fixes into a running program's own calls, and measures what they do there."""
