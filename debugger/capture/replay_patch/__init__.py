"""Tries a live patch in a replay of the captured frame, for a program that RenderDoc captured."""
