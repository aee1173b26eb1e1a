"""Makes a smaller document from a larger one: a single render pass, or only what covers the pinned pixels."""
