"""Turns the frame that an agent sent (see `schema`) into render passes and scenes. `assemble` is the entry point."""
