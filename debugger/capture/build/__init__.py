"""Turns an agent's frame, as `schema` describes it, into render passes and scenes."""
