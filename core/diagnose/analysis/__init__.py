"""Facts about a frame, each worked out once, on demand. Nothing here says what is to blame."""
