"""Starts programs, puts an agent into them, and carries its messages: through Frida, a browser or RenderDoc."""
