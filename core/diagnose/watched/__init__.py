"""The diagnosis of a watched run: which findings of its frames are one, and whether a fix holds in all of them."""
